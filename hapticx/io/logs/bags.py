"""Poses and wrenches from ROS 1 and ROS 2 bags."""

from __future__ import annotations

import dataclasses
import re
from array import array
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hapticx.errors import InputError
from hapticx.io.extras import optional
from hapticx.io.logs.columns import Column, choose, describe, with_units
from hapticx.io.logs.names import POSE, WRENCH
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track, missing
from hapticx.io.table import MOST_ROWS
from hapticx.spaces import Array

_ROLES = {"pose": POSE, "wrench": WRENCH}
_MOST_RIVALS = 4  # topics shown for each of pose and wrench
_SAME_CLOCK = 0.5  # s by which the topics' delays may differ, if their senders share a clock


class _Topic(NamedTuple):
    connections: list[Any]
    first: Any
    labels: list[str]


def is_bag(path: Path) -> bool:
    """Whether ``path`` is a bag's file, its ``metadata.yaml``, or the folder that holds that."""
    if path.is_dir():
        return (path / "metadata.yaml").is_file()
    return path.is_file() and (
        path.suffix in (".bag", ".mcap", ".db3") or path.name == "metadata.yaml"
    )


def read_bag(path: Path, groups: Sequence[str], settings: ReadSettings, found: Findings) -> None:
    """Add to ``found`` what the bag holds of ``groups``: ``pose``, ``wrench`` or both."""
    highlevel = optional("rosbags.highlevel", "ros", "Reading a ROS bag")
    typesys = optional("rosbags.typesys", "ros", "Reading a ROS bag")
    path = path.parent if path.name == "metadata.yaml" else path
    # Bags from before ROS 2 Iron hold no definitions.
    standard = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    try:
        reader = highlevel.AnyReader([path], default_typestore=standard)
        _check_type_names(path, reader.readers[0])
        with reader:
            _read(path, reader, groups, settings, found)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in sqlite, zstd, struct and elsewhere
        raise InputError(
            f"Cannot read the bag {path}: {str(error).rstrip('.') or type(error).__name__}. If its "
            "recording was cut short, run rosbag reindex, ros2 bag reindex or mcap recover."
        ) from None


def _check_type_names(path: Path, storage: Any) -> None:
    """rosbags generates its decoders, and parses all that goes into them but these names."""
    with storage:
        for connection in storage.connections:
            if not re.fullmatch(r"\w+(/\w+)*", connection.msgtype, re.ASCII):
                raise InputError(
                    f"{path}: {connection.topic} has the type {connection.msgtype[:60]!r}, which "
                    "is no name of a ROS message. Filter the topic out."
                )


def _read(
    path: Path, reader: Any, groups: Sequence[str], settings: ReadSettings, found: Findings
) -> None:
    topics = dict(_topics(reader))
    found.notes.append(("file", f"{path}: ROS {2 if reader.is2 else 1} bag"))
    counts = (f"{name} ({info.msgcount})" for name, info in sorted(reader.topics.items()))
    found.notes.append(("topics", ", ".join(counts)))
    found.labels += [label for topic in topics.values() for label in topic.labels]
    stamps = {}
    for group in groups:
        options = {}
        for name, topic in topics.items():
            chosen, errors = choose(
                topic.labels, _ROLES[group], settings, found.space, prefixes=False
            )
            # A topic that falls short may still be the one meant, so it counts as a rival.
            if errors or chosen.keys() >= ({"x", "y"} if group == "pose" else {"fx", "fy"}):
                options[name] = chosen, errors
        wanted = getattr(settings, f"{group}_topic")
        names = [name for name in options if not wanted or name.strip("/") == wanted.strip("/")]
        if len(names) != 1:
            found.errors.append(f"{path}: {_no_topic(group, wanted, list(options))}")
            for name in names[:_MOST_RIVALS]:
                if columns := with_units(options[name][0], None, "", settings)[0]:
                    found.rivals[name], _ = _track(f"{path}, {name}", reader, topics[name], columns)
            continue
        topic, (chosen, errors) = topics[names[0]], options[names[0]]
        columns, _ = with_units(chosen, None, "", settings)
        if lacking := missing(group, columns, found.space, settings.plane):
            cause = errors[0] if errors else f"no field {', '.join(lacking)}."
            found.errors.append(
                f"{path}, {names[0]}: {cause} It has {', '.join(topic.labels[:40])}. "
                f"Name one as in read.columns.{lacking[0]}=FIELD."
            )
        if columns:
            source = f"{path}, {names[0]}"
            found.tracks[group], stamps[group] = _track(source, reader, topic, columns)
            frame = f" in frame {found.tracks[group].frame}" if found.tracks[group].frame else ""
            found.notes.append((group, f"{names[0]}{frame}: {describe(columns)}"))
    if stamps:
        _choose_clock(stamps, found, alone=len(groups) > 1)


def _no_topic(group: str, wanted: str | None, options: Sequence[str]) -> str:
    if not options:
        return (
            f"no topic holds a {group} under field names that are known (/tf is not read). "
            "Name a custom message's fields with read.columns.QUANTITY=FIELD."
        )
    cause = f"{wanted} holds no {group}" if wanted else f"several topics could hold the {group}"
    return f"{cause}. Give read.{group}_topic= one of {', '.join(sorted(options))}."


def _topics(reader: Any) -> Iterator[tuple[str, _Topic]]:
    """The topics that have messages of a known type, with the numeric fields of the first."""
    for name, info in reader.topics.items():
        if info.msgcount and info.msgtype in reader.typestore.fielddefs:
            for connection, _, data in reader.messages(info.connections):
                first = reader.deserialize(data, connection.msgtype)
                yield name, _Topic(info.connections, first, list(_fields(first, "")))
                break


def _fields(message: Any, prefix: str) -> Iterator[str]:
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if dataclasses.is_dataclass(value) and field.name != "header":
            yield from _fields(value, f"{prefix}{field.name}.")
        elif isinstance(value, float):
            yield prefix + field.name


def _track(
    source: str, reader: Any, topic: _Topic, columns: dict[str, Column]
) -> tuple[Track, Array | None]:
    """The topic's samples at the times of their recording, and their headers' stamps (s)."""
    if sum(connection.msgcount for connection in topic.connections) > MOST_ROWS:
        raise InputError(f"{source} is over the limit of {MOST_ROWS:,} messages. Split the bag.")
    header = getattr(topic.first, "header", None)
    stamp = ["header.stamp.sec", "header.stamp.nanosec"] if hasattr(header, "stamp") else []
    getters = [attrgetter(label) for label in [*(c.label for c in columns.values()), *stamp]]
    flat = array("d")
    for connection, time, data in reader.messages(topic.connections):
        message = reader.deserialize(data, connection.msgtype)
        flat.extend([time / 1e9, *(get(message) for get in getters)])
    rows = np.frombuffer(flat).reshape(-1, 1 + len(getters))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    if (bad := np.flatnonzero(~np.isfinite(rows).all(1))).size:
        raise InputError(f"{source}: message {bad[0] + 1} holds NaN or infinity. Filter it out.")
    values = {role: rows[:, i] * c.scale for i, (role, c) in enumerate(columns.items(), 1)}
    frame, child = getattr(header, "frame_id", ""), getattr(topic.first, "child_frame_id", "")
    track = Track(source, rows[:, 0], values, frame=frame.strip("/"), child=child.strip("/"))
    return track, rows[:, -2] + rows[:, -1] / 1e9 if stamp else None


def _choose_clock(stamps: dict[str, Array | None], found: Findings, *, alone: bool) -> None:
    """Prefer the headers' stamps, which are free of transport delay, if they share a clock."""
    usable = {
        group: t
        for group, t in stamps.items()
        if t is not None and t[-1] > t[0] and (np.diff(t) >= 0).all()
    }
    delays = [float(np.median(found.tracks[group].t - t)) for group, t in usable.items()]
    # Beside another file, the senders' clock must be the recorder's too.
    if len(usable) == len(stamps) and np.ptp(delays if alone else [0, *delays]) < _SAME_CLOCK:
        for group, t in usable.items():
            found.tracks[group].t = t
        found.notes.append(("time", "the headers' stamps"))
    else:
        found.notes.append(("time", "when recorded, as the headers give no common clock"))
