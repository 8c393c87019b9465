"""An outline as a table of vertices."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from hapticx.errors import InputError
from hapticx.geometry.outline import MOST_VERTICES
from hapticx.io.shapes.files import check_count, check_file
from hapticx.io.shapes.options import METRES
from hapticx.io.table import read_table, read_text
from hapticx.spaces import Array

_SUFFIXES = {f"_{unit}": metres for unit, metres in METRES.items()} | {
    "_inch": METRES["in"],
    "_inches": METRES["in"],
    "_\N{MICRO SIGN}m": METRES["um"],
    "_\N{GREEK SMALL LETTER MU}m": METRES["um"],
    "": METRES["mm"],
}
_HEADER = re.compile(r"(?<![a-z])x(?![a-z]).*(?<![a-z])y(?![a-z])|\by(?![a-z]).*\bx(?![a-z])", re.I)
_DELIMITERS = (";", "\t", "|", ",", None)


def read_vertices(path: Path, unit: str | None = None) -> Array:
    """``(N, 2)`` m from columns x and y, or from two without a header. ``unit`` overrides it."""
    check_file(path, 32)
    text = read_text(path)
    check_count(path, text.count("\n"), "lines", 2 * MOST_VERTICES)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    rows = [(n, line) for n, line in lines if not re.match(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))", line)]
    if rows and not any(_HEADER.search(line[:500]) for _, line in lines[:200]):
        return _bare(path, rows) * METRES[unit or "mm"]
    table = read_table(path, [axis + suffix for suffix in _SUFFIXES for axis in "xy"])
    suffixes = [suffix for suffix in _SUFFIXES if f"x{suffix}" in table.names] or ["_mm"]
    points = table.numbers([f"x{suffixes[0]}", f"y{suffixes[0]}"])
    if (depth := f"z{suffixes[0]}") in table.names:
        _check_flat(path, points, table.numbers([depth]))
    return points * (METRES[unit] if unit else _SUFFIXES[suffixes[0]])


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
