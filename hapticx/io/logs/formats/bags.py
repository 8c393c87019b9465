"""ROS 1 and ROS 2 bags, as a stream for each topic."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from hapticx.errors import InputError
from hapticx.io.extras import damaged, optional
from hapticx.io.logs.channels import WIDEST, Channel, Recording, Stream
from hapticx.io.logs.names import LAYOUTS
from hapticx.io.logs.tracks import Track
from hapticx.io.table import check_rows
from hapticx.spaces import SE3, Array

_TRANSFORM = attrgetter(*(f"translation.{a}" for a in "xyz"), *(f"rotation.{a}" for a in "xyzw"))


def is_bag(path: Path) -> bool:
    """Whether ``path`` is a bag's file, its ``metadata.yaml``, or the folder that holds that."""
    if path.is_dir():
        return (path / "metadata.yaml").is_file()
    return path.is_file() and (
        path.suffix.lower() in (".bag", ".mcap", ".db3") or path.name == "metadata.yaml"
    )


def open_bag(path: Path, stack: ExitStack) -> Recording:
    """The topics that have messages of a known type, with the numeric fields of the first."""
    highlevel = optional("rosbags.highlevel", "ros", "Reading a ROS bag")
    typesys = optional("rosbags.typesys", "ros", "Reading a ROS bag")
    path = path.parent if path.name == "metadata.yaml" else path
    # Bags from before ROS 2 Iron hold no definitions.
    standard = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    streams, trees = [], []
    with _damaged(path):
        reader = highlevel.AnyReader([path], default_typestore=standard)
        _check_type_names(path, reader.readers[0])
        stack.enter_context(reader)
        for name, info in sorted(reader.topics.items()):
            if not info.msgcount or info.msgtype not in reader.typestore.fielddefs:
                continue
            if info.msgtype.lower().endswith("/tfmessage"):
                trees += info.connections
                continue
            for connection, _, data in reader.messages(info.connections):
                first = reader.deserialize(data, connection.msgtype)
                streams.append(_stream(path, reader, name, first))
                break
    counts = (f"{name} ({info.msgcount})" for name, info in sorted(reader.topics.items()))
    notes = [("file", f"{path}: ROS {2 if reader.is2 else 1} bag"), ("topics", ", ".join(counts))]
    links = functools.cache(lambda: _links(path, reader, trees)) if trees else None
    return Recording(str(path), streams, notes, links)


def _damaged(path: Path) -> AbstractContextManager[None]:
    remedy = "If its recording was cut short, run rosbag reindex, ros2 bag reindex or mcap recover."
    return damaged(f"the bag {path}", remedy)


def _check_type_names(path: Path, storage: Any) -> None:
    """rosbags generates its decoders, and parses all that goes into them but these names."""
    with storage:
        for connection in storage.connections:
            if not re.fullmatch(r"\w+(/\w+)*", connection.msgtype, re.ASCII):
                raise InputError(
                    f"{path}: {connection.topic} has the type {connection.msgtype[:60]!r}, which "
                    "is no name of a ROS message. Filter the topic out."
                )


def _fields(message: Any, prefix: str) -> Iterator[Channel]:
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if dataclasses.is_dataclass(value) and field.name != "header":
            yield from _fields(value, f"{prefix}{field.name}.")
        elif isinstance(value, float):
            yield Channel(prefix + field.name)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "f" and 1 < value.size <= WIDEST:
            yield Channel(prefix + field.name, value.size)


def _stream(path: Path, reader: Any, topic: str, first: Any) -> Stream:
    # Vectors come last, so that they do not count among the numbers of the other fields.
    fields = sorted(_fields(first, ""), key=lambda channel: channel.size > 1)
    channels = [*fields, Channel(""), Channel("")]

    def load(positions: Sequence[int]) -> list[Array]:
        wanted = [i for i in positions if i < len(fields)]
        getters = [(attrgetter(fields[i].label), fields[i]) for i in wanted]
        flat = array("d")
        with _damaged(path):
            for time, message in _messages(stream.source, reader, reader.topics[topic].connections):
                for get, field in getters:
                    if field.size == 1:
                        flat.append(get(message))
                    elif len(value := get(message)) == field.size:
                        flat.extend(value.tolist())
                    else:
                        raise stream.error(None, f"{field.label} changes its length.")
                flat.extend((time, _stamp(message)))
        held = [*wanted, len(fields), len(fields) + 1]
        ends = np.cumsum([channels[i].size for i in held])
        rows = np.frombuffer(flat).reshape(-1, ends[-1])
        rows = rows[np.argsort(rows[:, -2], kind="stable")]
        if (bad := np.flatnonzero(~np.isfinite(rows[:, :-1]).all(1))).size:
            raise stream.error(None, f"message {bad[0] + 1} holds NaN or infinity. Filter it out.")
        parts = dict(zip(held, np.split(rows, ends[:-1], axis=1), strict=True))
        return [parts[i] for i in positions]

    frame = getattr(getattr(first, "header", None), "frame_id", "").strip("/")
    child = getattr(first, "child_frame_id", "").strip("/")
    stream = Stream(f"{path}, {topic}", channels, load, topic=topic, frame=frame, child=child)
    return stream


def _messages(source: str, reader: Any, connections: Sequence[Any]) -> Iterator[tuple[float, Any]]:
    check_rows(source, sum(connection.msgcount for connection in connections), "messages")
    for connection, time, data in reader.messages(connections):
        yield time / 1e9, reader.deserialize(data, connection.msgtype)


def _stamp(message: Any) -> float:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return math.nan if stamp is None else float(stamp.sec + stamp.nanosec / 1e9)


def _links(path: Path, reader: Any, connections: Sequence[Any]) -> list[Track]:
    """A track for each pair of a frame and its parent, in ``/tf`` and ``/tf_static``."""
    source = f"{path}, /tf"
    links: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    count = 0
    with _damaged(path):
        for static in (True, False):
            some = [c for c in connections if c.topic.endswith("tf_static") == static]
            for time, message in _messages(source, reader, some) if some else ():
                check_rows(source, count := count + len(message.transforms), "transforms")
                for link in message.transforms:
                    rows = links[link.header.frame_id.strip("/"), link.child_frame_id.strip("/")]
                    if static:  # the latest holds for all time
                        del rows[:]
                    rows.extend((time, _stamp(link), *_TRANSFORM(link.transform)))
    tracks = []
    for (frame, child), flat in links.items():
        t, stamps, *pose = np.frombuffer(flat).reshape(-1, 9).T
        values = dict(zip(LAYOUTS[SE3].pose, pose, strict=True))
        tracks.append(Track(source, t, values, frame=frame, child=child, stamps=stamps))
    return tracks
