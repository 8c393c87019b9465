"""Delimited text as one stream."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hapticx.errors import InputError
from hapticx.io.cells import Converter, number
from hapticx.io.logs import timestamps
from hapticx.io.logs.channels import Channel, Recording, Stream
from hapticx.io.logs.mapping import group_of, is_called, mapped_names
from hapticx.io.logs.names import leaf, meaning
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.units import is_unit
from hapticx.io.logs.vectors import is_element, is_vector
from hapticx.io.table import Table, read_log_table
from hapticx.spaces import Array

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_POSE = [*(f"position.{a}" for a in "xyz"), *(f"orientation.{a}" for a in "xyzw")]
# ros2 topic echo --csv prints no names, so a message is known by its count of fields.
_ECHOES = {
    9: ("WrenchStamped", [f"{part}.{a}" for part in ("force", "torque") for a in "xyz"]),
    10: ("PoseStamped", _POSE),
    11: ("TransformStamped", ["child_frame_id", *_POSE]),
    46: ("PoseWithCovarianceStamped", _POSE),
    89: ("Odometry", ["child_frame_id", *_POSE]),
}


def open_delimited(path: Path, groups: Sequence[str], settings: ReadSettings) -> Recording:
    """The table in which ``groups`` will be looked for. ``settings`` help to find its header."""
    given = [(key, name) for key, name in mapped_names(settings) if group_of(key) in (*groups, "")]
    names = [name for _, name in given if isinstance(name, str)]

    def known(label: str) -> bool:
        return bool(meaning(label)) or is_element(label) or any(is_called(label, n) for n in names)

    table = read_log_table(path, known, is_vector, is_unit)
    labels, layout = table.labels, f"header on line {table.header}"
    if not table.has_header:
        layout = "no header"
        if len(names) == len(given) and _is_echo(table):
            message, fields = _ECHOES[len(labels)]
            labels = table.labels = [*_HEADER, *fields, *[""] * len(labels)][: len(labels)]
            layout = f"a {message} as ros2 topic echo prints it"
    channels = [_channel(table, i, label) for i, label in enumerate(labels)]
    if _unnamed_time(table):
        channels[0] = channels[0]._replace(alias="t")
    child = _only(labels, "child_frame_id")
    frames = [i if i is None else table.cell(i) for i in (_only(labels, "frame_id"), child)]

    def load(positions: Sequence[int]) -> list[Array]:
        converters: dict[int, Converter] = {
            i: timestamps.from_text for i in positions if channels[i].dated
        }
        if child is not None:
            converters[child] = lambda cells: _one_frame(path, cells)
        numbers = table.read([*positions, *converters.keys() - {*positions}], converters)
        ends = np.cumsum([channels[i].size for i in positions])
        return np.split(numbers, ends, axis=1)[:-1]

    def place(row: int | None) -> str:
        return f", line {max(table.header, 1) if row is None else table.lines[row]}"

    stream = Stream(str(path), channels, load, place, table.title, labels[0] != "1")
    # Beside both a pose and a wrench, a frame's name could be that of either.
    if len(groups) == 1:
        stream.frame, stream.child = ((name or "").strip("/") for name in frames)
    note = f"{path}: {_SEPARATORS[table.delimiter]}, {layout}"
    return Recording(str(path), [stream], [("file", note)])


def _channel(table: Table, column: int, label: str) -> Channel:
    cell = table.cell(column)
    unit = table.units[column].strip("[](){}- ")
    dated = timestamps.is_dated(cell)
    return Channel(label, table.sizes[column], unit, "", dated, number(cell.replace(",", ".")))


def _is_echo(table: Table) -> bool:
    """Whether the rows begin as a ROS header does: seconds, nanoseconds and a frame's name."""
    return len(table.labels) in _ECHOES and all(
        re.fullmatch(r"\d+(\.0)? \d{1,9}(\.0)? (?![-+.]?\d[-+.,\deE]*$).*", " ".join(row[:3]))
        for row in table.first
    )


def _only(labels: Sequence[str], field: str) -> int | None:
    found = [i for i, label in enumerate(labels) if leaf(label) == field]
    return found[0] if len(found) == 1 else None


def _one_frame(path: Path, cells: Any) -> Array:
    if len(names := sorted({*cells} - {""})) > 1:
        raise InputError(
            f"{path} mixes the poses of the frames {', '.join(names[:8])}. Keep the rows of one, "
            "or give the bag itself, with read.tool_frame=FRAME."
        )
    return np.zeros(len(cells))


def _unnamed_time(table: Table) -> bool:
    """Whether the only time is a first column that has no name, and is no counter of rows."""
    if table.labels[0] or any((m := meaning(label)) and m.role == "t" for label in table.labels):
        return False
    try:
        t = np.array([row[0].replace(",", ".") for row in table.first], float)
    except ValueError:
        return all(":" in row[0] for row in table.first)
    return bool((t % 1).any() and (np.diff(t) >= 0).all())
