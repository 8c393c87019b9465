"""One reading of open files under given settings: from streams to tracks to a log."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hapticx.errors import InputError
from hapticx.io.header import plain_name
from hapticx.io.logs import clocks, frames, plane, selection, timestamps
from hapticx.io.logs.channels import Recording, listed
from hapticx.io.logs.column_messages import note_unused
from hapticx.io.logs.diagnostics import diagnose, unit_advice
from hapticx.io.logs.mapping import find, group_of, mapped_names
from hapticx.io.logs.names import LAYOUTS, OTHER
from hapticx.io.logs.orientation import rotation
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track, missing
from hapticx.io.logs.transforms import Tree, read_tree
from hapticx.records import Log
from hapticx.spaces import SE2, Array, Space


class File(NamedTuple):
    """An open file, and which of ``pose`` and ``wrench`` are looked for in it."""

    recording: Recording
    groups: tuple[str, ...]


def interpret(
    files: Sequence[File], settings: ReadSettings, space: Space
) -> tuple[Log | None, Findings]:
    """The log, unless there are errors, and all that was found on the way."""
    found = Findings(space)
    _check_names(files, settings, found)
    _read_tracks(files, settings, found)
    for group, track in found.tracks.items():
        found.notes.append((f"{group} rate", _extent(track)))
    if "pose" in found.tracks:
        t, pose = _alone(found.tracks["pose"], "pose", settings, space)
        for key, unit in unit_advice(t, pose, space).items():
            if key not in settings.units:
                found.advise(f"units.{key}", [unit])
    log = None
    try:
        log = _joined(found, settings)
    except InputError as refusal:
        found.errors.append(str(refusal))
    for group, track in found.tracks.items() if log is None else ():
        t, values = _alone(track, group, settings, space)
        if group == "pose":
            found.warnings += diagnose(t, values, None, space)
        elif not missing(group, track.values, space, "xy"):
            found.warnings += diagnose(t, None, values, space)
    return log, found


def _check_names(files: Sequence[File], settings: ReadSettings, found: Findings) -> None:
    streams = [stream for file in files for stream in file.recording.streams]
    for key, name in mapped_names(settings):
        if not any(find(stream.channels, name) for stream in streams):
            path, has = files[0].recording.path, listed(streams)
            unread = "".join(file.recording.unread for file in files)
            found.errors.append(
                f"read.columns.{key}={name} is not in {path}, which has {has}.{unread}"
            )


def _read_tracks(files: Sequence[File], settings: ReadSettings, found: Findings) -> None:
    links, posed = files[0].recording.links, True
    found.has_tree = links is not None
    for recording, groups in files:
        columns = {k: v for k, v in settings.columns.items() if group_of(k) in (*groups, "")}
        own = replace(settings, columns=columns)
        own = own if "pose" in groups else clocks.for_wrench(own)
        found.notes += recording.notes
        candidates = selection.candidates(recording, groups, own, found.space)
        if links and "pose" in groups:
            posed = not _tree_gives_pose(links, candidates, settings)
        for group, options in candidates.items():
            if posed or group != "pose":
                selection.read_group(recording, group, options, own, found)
        for stream in recording.streams:
            if not stream.topic:
                note_unused(stream, groups, own, found)
    # A topic does not say whose pose it gives, so /tf places the sensor only if the user does.
    if links and (not posed or (settings.tool_frame and "pose" in found.tracks)):
        read_tree(links(), settings, found, posed=posed)
    elif links:
        found.notes.append(("/tf", "not used; read.tool_frame=FRAME takes the pose from it"))
    elif settings.tool_frame or settings.base_frame:
        found.errors.append(
            f"{files[0].recording.path} has no /tf, so leave out read.tool_frame and base_frame."
        )
    for _, groups in files:
        tracks = [t for g, t in found.tracks.items() if g in groups and t.stamps is not None]
        if tracks and clocks.prefer_stamps(tracks, alone=len(files) == 1):
            found.notes.append(("time", "the headers' stamps"))
        elif tracks:
            found.notes.append(("time", "when recorded, as the headers give no common clock"))


def _tree_gives_pose(
    links: Callable[[], list[Track]],
    candidates: dict[str, list[selection.Option]],
    settings: ReadSettings,
) -> bool:
    """Whether /tf is asked for, or no topic has a pose, or only /tf can place the sensor."""
    if settings.pose_topic:
        return settings.pose_topic.split("/")[-1] in ("tf", "tf_static")
    poses = [s for s, _ in candidates["pose"] if not OTHER.search(f"{plain_name(s.topic)}_")]
    if settings.tool_frame or settings.base_frame or not poses:
        return True
    wrenches = selection.in_topic(candidates.get("wrench", []), settings.wrench_topic)
    if settings.wrench_frame or len(wrenches) != 1 or (sensor := wrenches[0][0]) in poses:
        return False
    if any(sensor.frame in (pose.frame, pose.child) for pose in poses) or not links():
        return False
    tree = Tree(links())
    return bool(tree.moves(tree.lineage(sensor.frame)[-1], sensor.frame))


def _joined(found: Findings, settings: ReadSettings) -> Log | None:
    if len(found.tracks) < 2:
        return None
    space, layout = found.space, LAYOUTS[found.space]
    pose, wrench = found.tracks["pose"], found.tracks["wrench"]
    told = frames.told_mount(pose, wrench, settings, space)
    earlier, mount = len(found.errors), None
    try:
        if tracks := None if earlier else _in_step(pose, wrench, settings, found):
            pose, wrench = tracks
            if (mount := frames.settled_mount(pose, wrench, told, settings, found)) is None:
                return None
    except InputError as refusal:
        found.errors.append(str(refusal))
    if mount is None:
        if told.wrench_frame is None:
            found.errors.insert(earlier, frames.unknown_frame(wrench, found))
        return None
    log = Log(
        pose.t - pose.t[0] if pose.calendar or pose.t[0] > timestamps.EPOCH[0] else pose.t,
        plane.planar_poses(pose, settings)
        if space is SE2
        else np.column_stack([pose.stack("x", "y", "z"), rotation(pose).as_quat()]),
        frames.wrenches(pose, wrench, mount, settings, found),
        pose.stack(*layout.command) if pose.has(*layout.command) else None,
        selection.stiffness_matrices(pose.values, layout) if pose.has(*layout.diagonal) else None,
    )
    subject, axes = "space", "3d"
    if space is SE2:
        subject, axes = "plane", settings.plane + ", turned" * (settings.plane_rotation is not None)
        axes += f", heading of the tool's {settings.tool_axis} axis" * plane.is_projected(
            pose, settings
        )
    how = ", negated" * (mount.wrench_sign < 0) + ", without torque" * (not log.has_torque)
    found.notes.append((subject, f"{axes}; wrench from {mount.wrench_frame} axes{how}"))
    other = partial(frames.other_reading, pose, wrench, mount, settings, found)
    found.warnings += diagnose(log.t, log.pose, log.wrench, space, other)
    return log


def _in_step(
    pose: Track, wrench: Track, settings: ReadSettings, found: Findings
) -> tuple[Track, Track] | None:
    """Both on one clock, and in the plane only while the tool is."""
    if settings.rate and pose.source != wrench.source and len(pose.t) != len(wrench.t):
        raise InputError(
            f"read.rate holds for both files, but they have {len(pose.t)} and {len(wrench.t)} "
            "rows. Files at different rates each need a time column, and no read.rate."
        )
    pose, wrench = clocks.synchronised(pose, wrench, settings.wrench_delay, found)
    if found.space is not SE2 or not plane.is_projected(pose, settings):
        return pose, wrench
    if (kept := plane.working_rows(pose, settings, found)) is None:
        return None
    return (pose, wrench) if kept.all() else (pose.only(kept), wrench.only(kept))


def _alone(track: Track, group: str, settings: ReadSettings, space: Space) -> tuple[Array, Array]:
    """The times and the values of a track by itself, as far as they can be checked."""
    roles = (*settings.plane, "phi") if space is SE2 else ("x", "y", "z")
    # Without time stamps, assume 100 Hz.
    t = track.t if track.timed else track.t / 100
    return t, track.stack(*(roles if group == "pose" else LAYOUTS[space].wrench))


def _extent(track: Track) -> str:
    count, span = len(track.t), float(np.ptp(track.t))
    if not track.timed or span == 0:
        return f"unknown; {count:,} samples"
    return f"{(count - 1) / span:.4g} Hz; {count:,} samples over {span:.3f} s"
