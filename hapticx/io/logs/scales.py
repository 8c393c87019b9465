"""Finds the unit of each chosen column."""

from __future__ import annotations

import re

import numpy as np

from hapticx.io.cells import number
from hapticx.io.logs.channels import Stream
from hapticx.io.logs.names import ALL_KINDS, EULER, meaning, unit_in
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings
from hapticx.io.logs.units import factor, is_unit
from hapticx.io.logs.vectors import Column
from hapticx.spaces import Array

_ASSIGNED = r"\s*[:=][ \t,;\"]*"


def with_units(
    chosen: dict[str, Column], stream: Stream, settings: ReadSettings
) -> tuple[dict[str, Column], list[str]]:
    """``chosen`` with units, and a message for each ambiguity.

    A unit comes from the settings, the label, the channel or the title, in that order.
    """
    columns, errors = dict(chosen), []
    for role, column in chosen.items():
        if (kind := ALL_KINDS[role]) == "number" or role == "nanosec":
            continue
        titled = re.search(rf"\b{kind} units?{_ASSIGNED}([^\n,;\t\"]+)", stream.title, re.I)
        # The angles that go with a heading are in its unit.
        unit = settings.units.get(role, settings.units.get(kind)) or _stated(stream, column, kind)
        unit = unit or (settings.units.get("phi", "") if role in EULER else "")
        unit = unit or (titled[1].strip() if titled else "")
        if (scale := factor(kind, unit)) is not None:
            columns[role] = column._replace(unit=str(unit), scale=scale)
        elif unit and not (role == "t" and re.search(r":|utc|iso", str(unit), re.IGNORECASE)):
            errors.append(
                f"{column.label} is in {unit!r}, which is no known unit of {kind}. "
                f"Give read.units.{_key(role)}=UNIT, or the unit's value in SI units."
            )
    for role, column in columns.items():
        kind = ALL_KINDS[role]
        odd = [c for r, c in columns.items() if ALL_KINDS[r] == kind and c.scale != 1]
        if odd and not column.unit and kind != "time" and not errors:
            errors.append(
                f"{odd[0].label} is in {odd[0].unit}, but {column.label} states no unit. "
                f"Give read.units.{_key(role)}=UNIT, or read.units.{kind}=UNIT for all."
            )
    return columns, errors


def _key(role: str) -> str:
    return role if role.isidentifier() else ALL_KINDS[role]


def _stated(stream: Stream, column: Column, kind: str) -> str:
    channel = stream.channels[column.position]
    known = meaning(channel.label) if channel.size == 1 else None
    unit = (known.unit if known else unit_in(channel.label, kind)) or channel.unit
    if channel.size == 1 or factor(kind, unit) is not None:
        return unit
    # A vector of two kinds may give the unit of either, or both, as in [N, Nm].
    parts = re.split(r"\s*[,;/&]\s*", unit)
    fitting = [part for part in parts if factor(kind, part) is not None]
    return fitting[0] if fitting else "" if channel.size > 2 and all(map(is_unit, parts)) else unit


def titled_number(title: str, name: str) -> float | None:
    """The number above zero that ``title`` gives for ``name``, a pattern."""
    found = re.search(rf"(?:{name}){_ASSIGNED}(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(khz)?", title, re.I)
    value = number(found[1].replace(",", ".")) * (1e3 if found[2] else 1) if found else 0.0
    return value or None


def describe(columns: dict[str, Column]) -> str:
    """Each quantity with its column and its unit, where they are not its own name and SI."""
    parts = []
    for role, column in columns.items():
        text = column.label if role == column.label or " " in role else f"{role} = {column.label}"
        parts.append(text if column.scale == 1 else f"{text} in {column.unit}")
    return ", ".join(parts)


def in_counts(
    stream: Stream,
    columns: dict[str, Column],
    values: dict[str, Array],
    settings: ReadSettings,
    found: Findings,
) -> dict[str, Column]:
    """Whole numbers under a title that gives the counts per unit are counts."""
    columns = dict(columns)
    for kind in ("force", "torque") if re.search("counts per", stream.title, re.IGNORECASE) else ():
        roles = [role for role in columns if ALL_KINDS[role] == kind]
        counts = titled_number(stream.title, rf"counts per (?:unit )?{kind}(?: unit)?")
        if not roles or {kind, *roles} & settings.units.keys():
            continue
        if any(np.nan_to_num(values[role] % 1).any() for role in roles):
            found.notes.append(("counts", "not applied, as the values are not whole numbers"))
        elif counts:
            for role in roles:
                unit = f"counts, {counts:g} to the {columns[role].unit or 'SI unit'}"
                scale = columns[role].scale / counts
                columns[role] = columns[role]._replace(unit=unit, scale=scale)
        else:
            cause = f"the {kind} seems to be in counts. Give the SI value of one count, as in"
            found.errors.append(str(stream.error(None, f"{cause} read.units.{kind}=1e-6.")))
    return columns
