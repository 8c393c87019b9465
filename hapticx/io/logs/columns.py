"""Chooses the column and the unit of each quantity."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from hapticx.io.header import plain_name
from hapticx.io.logs.names import (
    EULER,
    KINDS,
    POSE,
    QUATERNION,
    ROTATION_VECTOR,
    WRENCH,
    meaning,
    unit_in,
)
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.units import factor
from hapticx.spaces import SE2, Space


class Column(NamedTuple):
    """A column's position from 0, its label, its unit (empty if unstated) and that in SI."""

    position: int
    label: str
    unit: str = ""
    scale: float = 1.0


def choose(
    labels: Sequence[str],
    roles: Collection[str],
    settings: ReadSettings,
    space: Space,
    *,
    prefixes: bool = True,
) -> tuple[dict[str, Column], list[str]]:
    """The column of each of ``roles`` that ``labels`` hold, and a message for each ambiguity.

    With ``prefixes``, the settings' topics narrow the choice to labels that start with them.
    """
    mapped = {role: find(labels, name) for role, name in settings.columns.items() if role in roles}
    taken = {i for found in mapped.values() for i in found}
    known = {i: m for i, label in enumerate(labels) if i not in taken and (m := meaning(label))}
    chosen, errors = {}, []
    for role in roles:
        group = "pose" if role in POSE else "wrench" if role in WRENCH else None
        found = mapped.get(role, [i for i, m in known.items() if m.role == role])
        if role not in mapped:
            if prefixes and group and (start := getattr(settings, f"{group}_topic")):
                start = f"{plain_name(start)}_"
                found = [i for i in found if known[i].stem.startswith(start)]
            # Our own name wins over an alias, and the recorder's clock over a sender's.
            found = [i for i in found if known[i].stem == role] or found
            found = [i for i in found if "stamp" not in known[i].stem.split("_")] or found
        if len(found) == 1:
            chosen[role] = Column(found[0], labels[found[0]])
        elif found:
            options = " or ".join(f"{labels[i]} (column {i + 1})" for i in found)
            topic = f", or how its label starts as read.{group}_topic=" if group else ""
            errors.append(f"{role} could be {options}. Give read.columns.{role}=NUMBER{topic}.")
    # A heading that is named as ours, or by the user, is not overruled by other angles.
    heading = "phi" in chosen and ("phi" in mapped or known[chosen["phi"].position].stem == "phi")
    if heading and space is SE2:
        for role in {*EULER[:2], *QUATERNION, *ROTATION_VECTOR} - mapped.keys():
            chosen.pop(role, None)
    # A part of a second has no meaning beside a time that is not its own whole seconds.
    if "nanosec" in chosen and "nanosec" not in mapped:
        whole = "t" in chosen and re.search(r"(^|_)secs?$", plain_name(chosen["t"].label))
        if not whole:
            del chosen["nanosec"]
    return chosen, errors


def find(labels: Sequence[str], name: str | int | None) -> list[int]:
    """The positions of the columns that a user's label, or number from 1, may stand for."""
    if name is None:
        return []
    if isinstance(name, int):
        return [name - 1] if 0 < name <= len(labels) else []
    for form in (str, plain_name, lambda label: plain_name(re.split(r"[\[(]", label)[0])):
        wanted = name if form is str else plain_name(str(name))
        if found := [i for i, label in enumerate(labels) if form(label) == wanted]:
            return found
    return []


def with_units(
    chosen: dict[str, Column], row: Sequence[str] | None, title: str, settings: ReadSettings
) -> tuple[dict[str, Column], list[str]]:
    """``chosen`` with units, and a message for each ambiguity.

    A unit comes from the settings, the label, the ``row`` of units or the ``title``, in that order.
    """
    columns, errors = dict(chosen), []
    for role, column in chosen.items():
        if (kind := KINDS[role]) == "number" or role == "nanosec":
            continue
        known = meaning(column.label)
        stated = re.search(rf"\b{kind} units?\s*[:=][ \t,;]*([^\n,;\t\"]+)", title, re.IGNORECASE)
        unit = (
            settings.units.get(role, settings.units.get(kind))
            or (known.unit if known else unit_in(column.label, kind))
            or (row[column.position].strip("[](){}- ") if row else "")
            or (stated[1].strip() if stated else "")
        )
        if (scale := factor(kind, unit)) is not None:
            columns[role] = column._replace(unit=str(unit), scale=scale)
        elif unit and not (role == "t" and re.search(r":|utc|iso", str(unit), re.IGNORECASE)):
            errors.append(
                f"{column.label} is in {unit!r}, which is no known unit of {kind}. "
                f"Give read.units.{role}=UNIT, or the unit's value in SI units."
            )
    for role, column in columns.items():
        kind = KINDS[role]
        odd = [c for r, c in columns.items() if KINDS[r] == kind and c.scale != 1]
        if odd and not column.unit and kind != "time" and not errors:
            errors.append(
                f"{odd[0].label} is in {odd[0].unit}, but {column.label} states no unit. "
                f"Give read.units.{role}=UNIT, or read.units.{kind}=UNIT for all."
            )
    return columns, errors


def describe(columns: dict[str, Column]) -> str:
    """Each quantity with its column and its unit, where they are not its own name and SI."""
    parts = []
    for role, column in columns.items():
        text = role if column.label == role else f"{role} = {column.label}"
        parts.append(text if column.scale == 1 else f"{text} in {column.unit}")
    return ", ".join(parts)
