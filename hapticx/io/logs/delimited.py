"""Poses and wrenches from delimited text."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hapticx.io.cells import number
from hapticx.io.logs import timestamps
from hapticx.io.logs.columns import Column, choose, describe, find, with_units
from hapticx.io.logs.missing_columns import describe_missing
from hapticx.io.logs.names import COMMAND, LAYOUTS, STIFFNESS, Layout, meaning
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track
from hapticx.io.logs.units import is_unit
from hapticx.io.table import Table, read_log_table
from hapticx.spaces import SE3, Array

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_delimited(
    path: Path, groups: Sequence[str], settings: ReadSettings, found: Findings
) -> None:
    """Add to ``found`` what the file holds of ``groups``: ``pose``, ``wrench`` or both."""
    given = [name for name in settings.columns.values() if isinstance(name, str)]
    table = read_log_table(
        path, lambda label: bool(meaning(label)) or any(find([label], n) for n in given), is_unit
    )
    roles = [role for group in groups for role in LAYOUTS[found.space].groups[group]]
    held = {known.role for label in table.labels if (known := meaning(label))}
    if found.space is not SE3 and "uqw" in held and "uphi" not in {*held, *settings.columns}:
        # A command in space is not projected.
        roles = [role for role in roles if role not in (*COMMAND, *STIFFNESS)]
    chosen, errors = choose(
        table.labels, roles if settings.rate else ["t", "nanosec", *roles], settings, found.space
    )
    if not settings.rate and "t" not in {*chosen, *settings.columns} and _unnamed_time(table):
        chosen["t"] = Column(0, "")
        warnings.warn(f"{path}: the unnamed first column is taken for the time.", stacklevel=2)
    errors = errors[:1] or describe_missing(table, groups, chosen, settings, found.space)
    columns, unclear = with_units(chosen, table.units, table.title, settings)
    errors += unclear
    header = f"header on line {table.header}" if table.has_header else "no header"
    found.notes.append(("file", f"{path}: {_SEPARATORS[table.delimiter]}, {header}"))
    found.labels += table.labels
    if columns:
        errors += _read(table, columns, groups, settings, found)
    used = {column.position for column in columns.values()}
    if unused := [label for i, label in enumerate(table.labels) if i not in used and label]:
        found.notes.append(("unused", ", ".join(unused)))
    for i, name in enumerate(table.names):
        role = name.partition("_")[0]
        wanted = role in roles and role not in {*columns, *settings.columns}
        if wanted and i not in used and role in ("tau", *COMMAND, *STIFFNESS):
            advice = f"If it holds {role}, give read.columns.{role}={i + 1}."
            warnings.warn(f"{path}: column {name} is ignored. {advice}", stacklevel=2)
    if "pose" not in groups:
        errors = [re.sub(r"(columns|units)\.t=", r"\1.wrench_t=", error) for error in errors]
    found.errors += [str(table.error(None, error)) for error in errors]


def _read(
    table: Table,
    columns: dict[str, Column],
    groups: Sequence[str],
    settings: ReadSettings,
    found: Findings,
) -> list[str]:
    clock = columns.get("t")
    written = clock is not None and any(":" in row[clock.position] for row in table.first[:3])
    converters = {clock.position: timestamps.from_text} if clock and written else {}
    numbers = table.read([column.position for column in columns.values()], converters)
    values = dict(zip(columns, numbers.T, strict=True))
    t, errors = _time(table, columns, values, written, settings, found)
    if re.search("counts per", table.title, re.IGNORECASE) and "fx" in values:
        if (values["fx"] % 1).any():
            found.notes.append(("counts", "not applied, as the values are not whole numbers"))
        elif not {"force", "fx"} & settings.units.keys():
            errors.append(
                "the wrench seems to be in counts. Give the SI value of one count, as in "
                "read.units.force=1e-6 read.units.torque=1e-6."
            )
    layout = LAYOUTS[found.space]
    # Our own format says that its wrench is in base axes.
    stems = {known.stem for c in columns.values() if (known := meaning(c.label))}
    needed = layout.columns[1 : 1 + len(layout.pose) + len(layout.wrench)]
    ours = found.space is SE3 and stems >= {*needed[: None if "tau" in columns else -3]}
    for group in groups:
        if not (roles := [role for role in layout.groups[group] if role in columns]):
            continue
        # A table of several topics leaves a row empty for those that had no message.
        empty = np.stack([np.isnan(values[role]) for role in roles], -1)
        _refuse_empty(table, empty & ~empty.all(1, keepdims=True), [columns[r] for r in roles])
        if empty.all():
            _refuse_empty(table, empty, [columns[r] for r in roles])
        for role in roles:
            values[role] *= columns[role].scale
        rows = ~empty[:, 0] if empty.any() else slice(None)
        own = {role: values[role][rows] for role in roles}
        timed = clock is not None or settings.rate is not None
        found.tracks[group] = Track(
            str(table.path), t[rows], own, timed, "base" if ours else "", calendar=written
        )
        found.notes.append((group, describe({role: columns[role] for role in roles})))
    if all(role in values for role in layout.diagonal):
        _check_stiffness(table, values, layout)
    return errors


def _time(
    table: Table,
    columns: dict[str, Column],
    values: dict[str, Array],
    written: bool,
    settings: ReadSettings,
    found: Findings,
) -> tuple[Array, list[str]]:
    if (column := columns.get("t")) is None:
        rows = np.arange(len(next(iter(values.values()))), dtype=float)
        if settings.rate is None:
            return rows, ["no column t. Give the rate as read.rate=HZ, or read.columns.t=LABEL."]
        found.notes.append(("time", f"rows at {settings.rate:g} Hz"))
        return rows / settings.rate, []
    t, error = values["t"], None
    _refuse_empty(table, np.isnan(t)[:, None], [column])
    if written:
        how = "date and time" if t[0] > timestamps.DAY else "time of day"
        t = timestamps.past_midnight(t)
    elif "nanosec" in values:
        _refuse_empty(table, np.isnan(values["nanosec"])[:, None], [columns["nanosec"]])
        t, how = t + values["nanosec"] / 1e9, f"s, plus {columns['nanosec'].label}"
    else:
        t, how, error = timestamps.from_numbers(t, column, rostopic=table.labels[0] == "%time")
    if (back := np.flatnonzero(np.diff(t) < 0)).size:
        row = int(back[0]) + 1
        cause = f"time runs backwards, from {t[row - 1]} s to {t[row]} s. Sort or split the log."
        raise table.error(row, cause)
    if repeats := int((np.diff(t) == 0).sum()):
        how += f"; {repeats} of {len(t)} stamps repeat"
    found.notes.append(("time", f"{column.label or 'column 1'}: {how}"))
    found.notes += _other_clocks(table, column, float(t[0]))
    if error and column.label == "t" and settings.wrench_file is None:
        # Our own format says that this column is in seconds.
        warnings.warn(f"{table.path}: {error}", stacklevel=2)
        return t, []
    return t, [error] if error else []


def _other_clocks(table: Table, used: Column, start: float) -> list[tuple[str, str]]:
    """Notes on the unused calendar stamps that disagree with the ``used`` one at its ``start``."""
    notes = []
    for i, label in enumerate(table.labels):
        known = meaning(label)
        if table.first and i != used.position and known and known.role == "t":
            first = np.array([number(table.first[0][i].replace(",", "."))])
            other = timestamps.from_numbers(first, Column(i, label), rostopic=False)[0][0]
            if min(other, start) > timestamps.EPOCH[0] and (apart := abs(other - start)) > 1:
                days = apart / timestamps.DAY
                gap = f"{days:.1f} days" if days > 1 else f"{apart:.1f} s"
                notes.append(("other clock", f"{label} is {gap} off; read.columns.t= chooses"))
    return notes


def _unnamed_time(table: Table) -> bool:
    """Whether the first column has no name and rises by fractions, as no row counter does."""
    if table.labels[0]:
        return False
    try:
        t = np.array([row[0].replace(",", ".") for row in table.first], float)
    except ValueError:
        return all(":" in row[0] for row in table.first)
    return bool((t % 1).any() and (np.diff(t) >= 0).all())


def _refuse_empty(table: Table, empty: np.ndarray, columns: Sequence[Column]) -> None:
    if empty.any():
        row, index = np.argwhere(empty)[0]
        label = columns[index].label or "the time"
        raise table.error(int(row), f"{label} is empty. Fill it in or remove the line.")


def stiffness_matrices(values: dict[str, Array], layout: Layout) -> Array:
    """``(N, D, D)`` from the entries in ``values``; those absent are zero."""
    matrices = np.zeros((len(values["kx"]), len(layout.axes), len(layout.axes)))
    for role, (row, column) in layout.stiffness.items():
        matrices[:, row, column] = matrices[:, column, row] = values.get(role, 0.0)
    return matrices


def _check_stiffness(table: Table, values: dict[str, Array], layout: Layout) -> None:
    rows = np.flatnonzero(~np.isnan(values["kx"]))
    matrices = stiffness_matrices({r: values[r][rows] for r in STIFFNESS if r in values}, layout)
    if (bad := np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] <= 0)).size:
        cause = f"the stiffness {matrices[bad[0]].tolist()} is not positive definite."
        raise table.error(int(rows[bad[0]]), cause)
