"""Brings a wrench to base axes or the work plane, and checks its frame against the touches."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io.logs.diagnostics import backwardness, opposition, touches
from hapticx.io.logs.names import FORCE, TORQUE, WRENCH
from hapticx.io.logs.orientation import plane_axes, rotation
from hapticx.io.logs.plane import is_projected
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Advice, Findings, Mount, Track, typed
from hapticx.records import Log, resting_wrench
from hapticx.spaces import SE2, SE3, Array, Space

_MOST = 100_000  # samples in which touches are looked for
_CLEARLY = 0.15  # by which a mean cosine must exceed another
_FITS = 0.5  # the least mean cosine between the force and the way back, for a reading that fits
_LONGEST = 0.5  # m from the tool's origin to a contact
_FLIP = (round(math.pi, 6), 0.0, 0.0)
_QUARTER = (0.0, 0.0, round(math.pi / 2, 6))


class Reading(NamedTuple):
    """A mount, and for each touch the cosine between its force and the way that the tool came."""

    mount: Mount
    cosines: Array

    def beats(self, other: Reading, margin: float = _CLEARLY) -> bool:
        """Whether it fits the touches, and clearly better than ``other``."""
        gain = self.cosines - other.cosines
        wins, losses = (int((sign * gain > _CLEARLY).sum()) for sign in (1, -1))
        return wins >= max(2, 3 * losses) and self.fit >= _FITS and self.fit > other.fit + margin

    @property
    def fit(self) -> float:
        """The mean cosine; zero without a touch."""
        return float(self.cosines.sum()) / max(len(self.cosines), 1)


def told_mount(pose: Track, wrench: Track, settings: ReadSettings, space: Space) -> Mount:
    """What the settings say, or else the file. The frame is ``None`` if neither does."""
    mount, one = wrench.mount, pose.source == wrench.source
    if mount.wrench_frame is None and wrench.frame and wrench.frame in (pose.frame, pose.child):
        mount = mount._replace(wrench_frame="base" if wrench.frame == pose.frame else "tool")
    planar = space is SE2 and not is_projected(pose, settings)
    # Beside a heading, all six axes come from a sensor, whose axes may turn with the tool.
    ours = one and pose.ours and wrench.ours
    plain = planar and not wrench.has(*(WRENCH if one else FORCE))
    if mount.wrench_frame is None and (ours or plain):
        mount = mount._replace(wrench_frame="base")
    if settings.wrench_frame not in (None, mount.wrench_frame):
        mount = Mount(settings.wrench_frame, wrench_sign=mount.wrench_sign)
    for name in ("sensor_rotation", "sensor_offset"):
        if any(value := getattr(settings, name)):
            mount = mount._replace(**{name: value}, about_base=False)
    return mount._replace(wrench_sign=settings.wrench_sign or mount.wrench_sign)


def unknown_frame(wrench: Track, found: Findings) -> str:
    """The error for a wrench whose axes nothing tells."""
    named = f" (its frame is {wrench.frame})" if wrench.frame else ""
    tree = " If /tf has that frame, read.tool_frame=FRAME names the pose's." * found.has_tree
    return (
        f"{wrench.source} does not say which axes the wrench is in{named}. Give read.wrench_frame="
        f"tool for a sensor that turns with the tool, or read.wrench_frame=base.{tree}"
    )


def settled_mount(
    pose: Track, wrench: Track, mount: Mount, settings: ReadSettings, found: Findings
) -> Mount | None:
    """``mount``, completed from the touches where they may do that; ``None`` if the user must."""
    if mount.wrench_frame is not None:
        if settings.wrench_sign is None and mount.wrench_sign < 0:
            cosines = _readings(pose, wrench, mount, settings, found.space)[0].cosines
            if opposition(cosines) < 0:
                found.warnings.append(
                    "by its name the wrench is what the robot applies, but it opposes the touches, "
                    "so it is taken as it is. Give read.wrench_sign=1 to confirm that, or -1."
                )
                return mount._replace(wrench_sign=1)
        return mount
    base = mount._replace(wrench_frame="base")
    readings = _readings(pose, wrench, base, settings, found.space)
    best = _best(readings)
    plain = [each for each in readings if each.mount.sensor_rotation != _QUARTER]
    rivals = [each for each in plain if each.mount.wrench_frame != best.mount.wrench_frame]
    shown = all(best.beats(each) for each in rivals)
    projected = is_projected(pose, settings)
    if found.space is SE2 and pose.source == wrench.source:
        based = best.mount.wrench_frame == "base"
        unturned = rotation(pose.thinned(_MOST), settings).magnitude().max() < 0.02
        if based and (shown or unturned) and not (projected and wrench.has(*FORCE)):
            return base
        # Beside a heading, base axes hold until the touches contradict them.
        if not projected and (based or not (shown or best.fit > readings[0].fit + 2 * _CLEARLY)):
            found.warnings.append(
                "the six-axis wrench is taken to be in base axes, and the touches do not show "
                "whether it is. Give read.wrench_frame=base, or tool if it turns with the tool."
            )
            return base
    changes = _changes(best.mount, mount)
    evidence = f" The forces oppose the touches with {typed(changes)}." * shown
    found.errors.append(unknown_frame(wrench, found) + evidence)
    others: list[dict[str, Any]] = [] if shown else [{"wrench_frame": rivals[0].mount.wrench_frame}]
    # Forces along the tool's x axis look the same whichever way up it is.
    flips = [each for each in readings if each.mount.sensor_rotation == _FLIP]
    if best.mount.wrench_frame == "tool" and not any(best.mount.sensor_rotation):
        others += [{"sensor_rotation": _FLIP}] * (not all(best.beats(each) for each in flips))
    found.advice.append(Advice(changes, tuple(map(typed, others))))
    return None


def other_reading(
    pose: Track, wrench: Track, mount: Mount, settings: ReadSettings, found: Findings, opposed: bool
) -> str | None:
    """The settings of another reading of the frames, if the touches contradict ``mount``.

    ``opposed`` is whether most touches push the tool back as they are read now.
    """
    own, *others = readings = _readings(pose, wrench, mount, settings, found.space)
    likely = [each for each in others if each.fit > max(own.fit - _CLEARLY, _FITS / 2)]
    likely.sort(key=lambda each: -round(each.fit, 1))
    found.rereadings = [_changes(each.mount, mount) for each in likely]
    # Oblique touches favour a wrong reading a little, so a format that fixes the axes is trusted.
    fixed = (pose.ours and wrench.ours) or not wrench.has(*WRENCH)
    fixed &= mount.wrench_frame == "base"
    if (opposed and fixed) or not (best := _best(readings)).beats(own, 2 * _CLEARLY):
        return None
    found.advice.append(Advice(changes := _changes(best.mount, mount)))
    return typed(changes)


def _changes(new: Mount, old: Mount) -> dict[str, Any]:
    return {name: a for name, a, b in zip(Mount._fields, new, old, strict=True) if a != b}


def _best(readings: list[Reading]) -> Reading:
    """The simplest, unless a later one is better; and clearly so, if it turns the sensor."""
    best = readings[0]
    for each in readings[1:]:
        plain = each.mount.sensor_rotation != _QUARTER
        if each.beats(best) or (plain and each.fit > max(best.fit + _CLEARLY / 3, _FITS)):
            best = each
    return best


def _readings(
    pose: Track, wrench: Track, mount: Mount, settings: ReadSettings, space: Space
) -> list[Reading]:
    """``mount`` and the usual mistakes for it, the simplest first."""
    frames = [mount.wrench_frame, "tool" if mount.wrench_frame == "base" else "base"]
    mounts = [mount._replace(wrench_frame=frame) for frame in frames]
    if not any(mount.sensor_rotation):
        # A heading alone does not say that the tool points down.
        turns = [_FLIP, _QUARTER][pose.spatial :]
        mounts += [mount._replace(wrench_frame="tool", sensor_rotation=turn) for turn in turns]
    pose, wrench = pose.thinned(_MOST), wrench.thinned(_MOST)
    position, loads = pose.stack("x", "y", "z"), wrench.stack(*WRENCH)
    # The sensor's zero is found in its own axes. The orientation plays no part in that.
    within = SE3 if wrench.has(*FORCE) else SE2
    held = [i for i in range(3) if wrench.has(FORCE[i])]
    places = np.tile([0.0] * (within.size - 1) + [1.0], (len(position), 1))
    places[:, : within.linear] = position[:, held]
    held += [3, 4, 5] if within is SE3 else [6 - sum(held)]
    zero, noise = resting_wrench(Log(pose.t, places, loads[:, held]))
    loads[:, held] -= zero
    before, start, push = touches(pose.t, loads, 3, noise)
    readings = []
    for each in mounts:
        cosines = (
            _cosines(pose, before, start, push, each, settings, space) if len(push) else push[:, 0]
        )
        for sign in (mount.wrench_sign, -mount.wrench_sign):
            readings.append(Reading(each._replace(wrench_sign=sign), sign * cosines))
    return readings


def _cosines(
    pose: Track,
    before: np.ndarray,
    start: np.ndarray,
    push: Array,
    mount: Mount,
    settings: ReadSettings,
    space: Space,
) -> Array:
    """How far each ``push`` opposes the approach of the place that it acts on."""
    early, late = pose.only(before), pose.only(start)
    turn, attitude = _turn(late, mount, settings), rotation(late, settings)
    force, torque = turn.apply(push[:, :3]), turn.apply(push[:, 3:])
    lever = np.cross(force, torque) / np.maximum((force**2).sum(1, keepdims=True), 1e-300)
    lever += attitude.apply(mount.sensor_offset)
    # A longer one is a torque about some other point, or in another unit.
    lever *= (np.linalg.norm(lever, axis=1, keepdims=True) < _LONGEST) & (not mount.about_base)
    swing = (attitude * rotation(early, settings).inv()).as_rotvec()
    approach = late.stack("x", "y", "z") - early.stack("x", "y", "z") + np.cross(swing, lever)
    axes = plane_axes(settings)[: space.linear]
    return backwardness(approach @ axes.T, force @ axes.T)


def _turn(pose: Track, mount: Mount, settings: ReadSettings) -> Any:
    """From the sensor's axes to those of the base."""
    turn = Rotation.from_euler("xyz", mount.sensor_rotation)
    return rotation(pose, settings) * turn if mount.wrench_frame == "tool" else turn


def wrenches(
    pose: Track, wrench: Track, mount: Mount, settings: ReadSettings, found: Findings
) -> Array:
    """``(N, D)`` on the tool about its origin, in the axes of the log; or ``(N, L)`` forces."""
    axes = plane_axes(settings)
    force, torque = wrench.stack(*FORCE), wrench.stack(*TORQUE)
    # How much each of the sensor's axes bears on the plane's x and y, and on its normal.
    bearing = np.abs(axes)
    if mount.wrench_frame == "tool" or any(mount.sensor_rotation):
        turn = _turn(pose, mount, settings)
        force, torque = turn.apply(force), turn.apply(torque)
        bearing = np.column_stack(
            [np.abs(turn.apply(e).reshape(-1, 3) @ axes.T).max(0) for e in np.eye(3)]
        )
    if any(mount.sensor_offset):
        torque += np.cross(rotation(pose, settings).apply(mount.sensor_offset), force)
    if mount.about_base and wrench.has(*WRENCH):
        # A contact is nearer to the tool than to the base, so the smaller torque is about the tool.
        moved = torque - np.cross(pose.stack("x", "y", "z"), force)
        if moved.var(0).sum() < torque.var(0).sum() / 2:
            torque = moved
            found.notes.append(("torque", "moved from the origin of the base to that of the tool"))
    if found.space is not SE2:
        return mount.wrench_sign * (np.hstack([force, torque]) if wrench.has(*TORQUE) else force)
    for role, share in zip(FORCE, bearing[:2].max(0), strict=True):
        if share > 0.1 and not wrench.has(role):
            raise InputError(
                f"{wrench.source}: no column {role}, though that axis of the sensor lies in the "
                f"work plane. Give read.columns.{role}=LABEL, or check read.sensor_rotation."
            )
    planar = force @ axes[:2].T
    if wrench.has(*(role for role, share in zip(TORQUE, bearing[2], strict=True) if share > 0.1)):
        planar = np.column_stack([planar, torque @ axes[2]])
    return mount.wrench_sign * planar
