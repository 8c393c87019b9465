"""An outline as a table of vertices."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import numpy as np

from hapticx.errors import InputError
from hapticx.geometry.outline import MOST_VERTICES
from hapticx.io.logs.units import UNITS, factor
from hapticx.io.shapes.files import check_count, check_file, commented_unit
from hapticx.io.shapes.options import METRES, PartFile, unit_name
from hapticx.io.table import Table, read_table, read_text
from hapticx.spaces import Array

_LENGTHS = {
    **UNITS["length"],
    **METRES,
    "\N{MICRO SIGN}m": 1e-6,
    "\N{GREEK SMALL LETTER MU}m": 1e-6,
}
_SUFFIXES = {f"_{unit}": metres for unit, metres in _LENGTHS.items()} | {"": None}
_HEADER = re.compile(r"(?<![a-z])x(?![a-z]).*(?<![a-z])y(?![a-z])|\by(?![a-z]).*\bx(?![a-z])", re.I)
_DELIMITERS = (";", "\t", "|", ",", None)


def read_vertices(file: PartFile) -> Array:
    """``(N, 2)`` m from columns x and y, or from two without a header.

    A mapped outline has two more: its band in m, and 1 where it is known.
    """
    check_file(path := file.path, 32)
    text = read_text(path)
    check_count(path, text.count("\n"), "lines", 2 * MOST_VERTICES)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    rows = [(n, line) for n, line in lines if not re.match(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))", line)]
    if rows and not any(_HEADER.search(line[:500]) for _, line in lines[:200]):
        above = " ".join(line for number, line in lines[:200] if number < rows[0][0])
        units = [_length(word) for word in re.findall(r"[^\s,;|]+", rows[0][1][:500])]
        if len(rows) > 1 and len(units) in (2, 3) and all(units):
            return _bare(path, rows[1:]) * (file.unit or np.array(units[:2]))
        return _bare(path, rows) * (file.unit or commented_unit(above) or METRES["mm"])
    known = [axis + suffix for suffix in _SUFFIXES for axis in "xy"]
    table = read_table(path, known, lambda cell: bool(_length(cell)), "x and y, such as x_mm, y_mm")
    suffix = next((suffix for suffix in _SUFFIXES if f"x{suffix}" in table.names), "_mm")
    points = table.numbers(names := [f"x{suffix}", f"y{suffix}"])
    if (depth := f"z{suffix}") in table.names:
        _check_flat(path, points, table.numbers([depth]))
    comments = " ".join(line for _, line in lines[:200] if line.lstrip()[0] in "#%")
    over = {_length(word) for word in re.findall(r"[^\s,;|]+", table.title[:500])}
    titled = over.pop() if len(over) == 1 else None
    titled = titled or commented_unit(f"{table.title} {comments}") or METRES["mm"]
    scale = file.unit or np.array([_unit(file, table, name) or titled for name in names])
    band = next((name for suffix in _SUFFIXES if (name := f"band{suffix}") in table.names), None)
    if band is None or "known" not in table.names:
        if band or "known" in table.names:
            warnings.warn(
                f"{path} has only one of the columns band_mm and known, so all of its outline is "
                "taken as drawn. A mapped outline needs both.",
                stacklevel=2,
            )
        return points * scale
    widths, known = table.numbers([band, "known"]).T
    if (bad := np.flatnonzero((widths < 0) | ~np.isin(known, (0, 1)))).size:
        raise table.error(int(bad[0]), f"{band} must not be negative, and known must be 0 or 1.")
    unit = file.unit or _unit(file, table, band) or np.max(scale)
    return np.column_stack([points * scale, widths * unit, known])


def _length(text: str) -> float | None:
    return factor("length", text) or METRES.get(text.strip('[]()" ').lower())


def _unit(file: PartFile, table: Table, name: str) -> float | None:
    """m for a column's numbers: from its name or the row of units."""
    named, cell = _SUFFIXES["".join(name.partition("_")[1:])], table.units[table.names.index(name)]
    below = _length(cell)
    if cell.strip("[-]") and not (below and named in (None, below)):
        settings = (file.setting(unit=unit_name(x)) for x in (named or METRES["mm"], below) if x)
        cause = f"{name} has the unit {cell!r} under it. Write {' or '.join(settings)}."
        raise table.error(None, cause)
    return below or named


def _bare(path: Path, rows: list[tuple[int, str]]) -> Array:
    delimiter = max(_DELIMITERS, key=lambda mark: len(_cells(rows[0][1], mark)) in (2, 3))
    values = [_cells(line, delimiter) for _, line in rows]
    for (number, line), cells in zip(rows, values, strict=True):
        if len(cells) not in (2, 3) or len(cells) != len(values[0]):
            raise InputError(
                f"{path}, line {number}: expected two numbers, or a header such as x_mm, y_mm; "
                f"found {line[:60]!r}."
            )
    points = np.array(values)
    _check_flat(path, points[:, :2], points[:, 2:])
    return points[:, :2]


def _cells(line: str, delimiter: str | None) -> list[float]:
    cells = line.replace("\N{MINUS SIGN}", "-").rstrip(" \t,;|").split(delimiter)
    try:
        return [float(cell.strip(' "').replace(",", ".")) for cell in cells]
    except ValueError:
        return []


def _check_flat(path: Path, points: Array, third: Array) -> None:
    if third.size and np.ptp(third) > 0.01 * np.ptp(points, axis=0).max():
        raise InputError(
            f"{path} has a third coordinate that varies. Keep only the two columns of the "
            "outline's plane, under x_mm, y_mm."
        )
