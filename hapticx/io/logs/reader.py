"""Reads files as a log, and reports how they were interpreted."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hapticx.errors import InputError
from hapticx.io.logs import frames
from hapticx.io.logs.bags import is_bag, read_bag
from hapticx.io.logs.columns import find
from hapticx.io.logs.delimited import read_delimited, stiffness_matrices
from hapticx.io.logs.diagnostics import diagnose
from hapticx.io.logs.names import LAYOUTS, SYNONYMS
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.timestamps import EPOCH
from hapticx.io.logs.tracks import Findings, Track, missing
from hapticx.io.text import PathLike
from hapticx.records import Log
from hapticx.spaces import SE2, SE3, Array, Space

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Inspection:
    """How a log file was understood.

    Attributes:
        log: What an estimate would be given; ``None`` if there are errors.
        notes: Pairs of a subject and a text: the layout, the clock, each column.
        errors: Whatever prevents an estimate, each with its remedy.
        tracks: ``pose`` and ``wrench`` as far as found, in SI units and the file's own axes.
        rivals: Likewise by name, a bag's topics among which the settings do not choose.
    """

    log: Log | None
    notes: list[tuple[str, str]]
    errors: list[str]
    tracks: dict[str, Track]
    rivals: dict[str, Track]


def read_log(path: PathLike, settings: ReadSettings | None = None, space: Space = SE2) -> Log:
    """Read a delimited text file or a ROS bag as a log in SI units and base axes.

    It needs a time, a pose and a force: in our own format the columns ``t, x, y, phi, fx, fy``,
    and optionally ``tau``, the command ``ux, uy, uphi``, and its stiffness ``kx, ky, kphi`` with
    ``kxy, kxphi, kyphi`` unless diagonal. Usual aliases and units are understood, and ``settings``
    say the rest. Calendar times are counted from the first sample.

    A six-axis log is projected on a plane, unless ``space`` is ``hapticx.spaces.SE3``. Our own
    columns are then ``t, x, y, z, qx, qy, qz, qw, fx, fy, fz``, and optionally ``tx, ty, tz``, the
    command ``ux`` to ``uqw``, and its stiffness ``kx`` to ``krz`` with ``kxy`` to ``kryrz``.

    An ambiguous file is refused with the setting to give. Suspect values raise warnings.
    """
    reading = _read(path, settings or ReadSettings(), space)
    if (log := reading.log) is None:
        rest = " hapticx inspect lists what else it lacks." if reading.errors[1:] else ""
        raise InputError(reading.errors[0] + rest)
    del reading  # its tracks are a second copy of the log
    _warn(path, diagnose(log.t, log.pose, log.wrench, space))
    return log


def inspect_log(
    path: PathLike, settings: ReadSettings | None = None, space: Space = SE2
) -> Inspection:
    """As :func:`read_log`, but a file that lacks something is read as far as it goes."""
    settings = settings or ReadSettings()
    reading = _read(path, settings, space)
    if (log := reading.log) is not None:
        _warn(path, diagnose(log.t, log.pose, log.wrench, space))
    else:
        for group, track in reading.tracks.items():
            _warn(path, _diagnose_track(group, track, settings, space))
    return reading


def _read(path: PathLike, settings: ReadSettings, space: Space) -> Inspection:
    if space not in (SE2, SE3):
        raise InputError(f"space must be hapticx.spaces.SE2 or SE3, not {space!r}.")
    if space is SE3 and (settings.plane, settings.tool_axis) != ("xy", "x"):
        raise InputError(
            "read.plane and read.tool_axis project a log on a plane. In space, leave them out, "
            "and give the tool's solid in the logged frame, as with tool.stl@approach=-z."
        )
    settings = replace(settings, columns=_roles(settings.columns), units=_roles(settings.units))
    found = Findings(space)
    files: list[tuple[PathLike, tuple[str, ...]]] = [(path, ("pose", "wrench"))]
    if settings.wrench_file is not None:
        files = [(path, ("pose",)), (settings.wrench_file, ("wrench",))]
    for name, groups in files:
        file = Path(os.path.expanduser(name))
        own = settings
        if "pose" not in groups:
            own = replace(own, columns=_second(own.columns), units=_second(own.units))
        (read_bag if is_bag(file) else read_delimited)(file, groups, own, found)
    for role, label in settings.columns.items():
        if label is not None and not find(found.labels, label):
            has = ", ".join(list(dict.fromkeys(found.labels))[:40])
            error = f"read.columns.{role}={label} is not in {path}, which has {has}."
            found.errors.insert(0, error)
    for group, track in found.tracks.items():
        found.notes.append((f"{group} rate", _extent(track)))
    log = None
    try:
        log = _joined(found, settings)
    except InputError as refusal:
        found.errors.append(str(refusal))
    return Inspection(log, found.notes, found.errors, found.tracks, found.rivals)


def _warn(path: PathLike, texts: list[str]) -> None:
    for text in texts:
        warnings.warn(f"{path}: {text}", stacklevel=3)


def _roles(values: dict[str, Value]) -> dict[str, Value]:
    return {SYNONYMS.get(key, key): value for key, value in values.items()}


def _second(values: dict[str, Value]) -> dict[str, Value]:
    """A map of columns or units for the wrench's own file, where ``wrench_t`` is the time."""
    return {key.removeprefix("wrench_"): value for key, value in values.items() if key != "t"}


def _joined(found: Findings, settings: ReadSettings) -> Log | None:
    if len(found.tracks) < 2:
        return None
    pose, wrench = found.tracks["pose"], found.tracks["wrench"]
    frame = frames.wrench_frame(pose, wrench, settings)
    if found.errors:
        return None
    if settings.rate and pose.source != wrench.source and len(pose.t) != len(wrench.t):
        raise InputError(
            f"read.rate holds for both files, but they have {len(pose.t)} and {len(wrench.t)} "
            "rows. Files at different rates each need a time column, and no read.rate."
        )
    pose, wrench = frames.synchronised(pose, wrench, settings.wrench_delay)
    space, layout = found.space, LAYOUTS[found.space]
    log = Log(
        pose.t - pose.t[0] if pose.calendar or pose.t[0] > EPOCH[0] else pose.t,
        frames.poses(pose, settings, space),
        frames.wrenches(pose, wrench, frame, settings, space),
        pose.stack(*layout.command) if pose.has(*layout.command) else None,
        stiffness_matrices(pose.values, layout) if pose.has(*layout.diagonal) else None,
    )
    heading = f", heading of the tool's {settings.tool_axis} axis" if pose.spatial else ""
    subject, axes = ("plane", settings.plane + heading) if space is SE2 else ("space", "3d")
    torque = "" if log.has_torque else ", without torque"
    found.notes.append((subject, f"{axes}; wrench from {frame} axes{torque}"))
    return log


def _diagnose_track(group: str, track: Track, settings: ReadSettings, space: Space) -> list[str]:
    # Without time stamps, assume 100 Hz.
    t: Array = track.t if track.timed else track.t / 100
    if group == "pose":
        roles = (*settings.plane, "phi") if space is SE2 else ("x", "y", "z")
        return diagnose(t, track.stack(*roles), None, space)
    if missing(group, track.values, space, "xy"):
        return []
    return diagnose(t, None, track.stack(*LAYOUTS[space].wrench), space)


def _extent(track: Track) -> str:
    count, span = len(track.t), float(np.ptp(track.t))
    if not track.timed or span == 0:
        return f"unknown; {count:,} samples"
    return f"{(count - 1) / span:.4g} Hz; {count:,} samples over {span:.3f} s"
