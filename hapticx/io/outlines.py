"""Outlines from files and from names."""

from __future__ import annotations

import os
from pathlib import Path

from hapticx.errors import InputError, unknown_name
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import NAME_PATTERNS, is_standard, standard_part
from hapticx.io.table import PathLike, read_table

_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}


def read_outline(path: PathLike) -> Outline:
    """Read a CSV of vertices under ``x_mm, y_mm``; the outline is named after the file's stem.

    The header may give another unit instead: ``cm``, ``m`` or ``in``.
    """
    table = read_table(path, [f"{axis}_{unit}" for unit in _METRES for axis in "xy"])
    unit = next((unit for unit in _METRES if f"x_{unit}" in table.names), "mm")
    vertices = table.numbers([f"x_{unit}", f"y_{unit}"]) * _METRES[unit]
    try:
        return Outline(table.path.stem, vertices)
    except InputError as error:
        raise InputError(f"{path}, lines {table.lines[0]} to {table.lines[-1]}: {error}") from None


def load_part(part: PathLike | Outline) -> Outline:
    """The outline for a standard part's name or a file's path. An outline is passed through.

    A standard name wins over a file of that name; write ``./hex-34`` for the file.
    """
    if isinstance(part, Outline):
        return part
    if isinstance(part, os.PathLike):
        return read_outline(part)
    if isinstance(part, str):
        if is_standard(part):
            return standard_part(part)
        path = Path(os.path.expanduser(part))
        if os.path.isfile(path) or path.suffix[1:].isalpha() or os.path.dirname(part):
            return read_outline(path)
    raise unknown_name("part", part, (*NAME_PATTERNS, "or the path of an outline file"))
