"""Brings a pose and a wrench to one clock, and to base axes or the work plane."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io.logs.names import (
    COMMAND,
    EULER,
    FORCE,
    QUATERNION,
    ROTATION_VECTOR,
    STIFFNESS,
    TORQUE,
)
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Track
from hapticx.spaces import SE2, Array, Space

_GAP = 0.1  # s, and at least five periods; nothing is interpolated across more
_OFF_PLANE = 0.005  # m


def synchronised(pose: Track, wrench: Track, delay: float) -> tuple[Track, Track]:
    """Both at the stamps of the slower, so that only short steps are interpolated."""
    wrench = replace(wrench, t=wrench.t - delay)
    if np.array_equal(pose.t, wrench.t):
        return pose, wrench
    slow, fast = sorted((pose, wrench), key=_period, reverse=True)
    after = np.searchsorted(fast.t, slow.t).clip(max=len(fast.t) - 1)
    step = fast.t[after] - fast.t[(after - 1).clip(min=0)]
    inside = (slow.t >= fast.t[0]) & (slow.t <= fast.t[-1])
    kept = inside & ((step <= max(_GAP, 5 * _period(fast))) | (fast.t[after] == slow.t))
    if not kept.any():
        raise InputError(
            f"The pose ({pose.source}) and the wrench ({wrench.source}) share no time: the wrench "
            f"starts {wrench.t[0] - pose.t[0]:.3f} s after the pose. If their clocks differ, give "
            "by how much as read.wrench_delay=SECONDS."
        )
    if kept.mean() < 0.8:
        warnings.warn(
            f"Only {kept.mean():.0%} of the samples of {slow.source} have both a pose and a "
            "wrench. If the two clocks differ, give read.wrench_delay=SECONDS.",
            stacklevel=2,
        )
    t = slow.t[kept]
    slow_part = replace(slow, t=t, values={role: v[kept] for role, v in slow.values.items()})
    return (slow_part, _at(fast, t)) if slow is pose else (_at(fast, t), slow_part)


def poses(pose: Track, settings: ReadSettings, space: Space) -> Array:
    """``(N, S)`` the tool's poses, which in the plane are projected."""
    if space is SE2:
        return _planar_poses(pose, settings)
    return np.column_stack([pose.stack("x", "y", "z"), _rotation(pose).as_quat()])


def _planar_poses(pose: Track, settings: ReadSettings) -> Array:
    """``(N, 3)`` x, y (m) and the heading of the tool's axis (rad) in the work plane."""
    if not pose.spatial:
        if settings.tool_axis != "x":
            raise InputError(f"read.tool_axis needs a 3D orientation, which {pose.source} lacks.")
        return pose.stack(*settings.plane, "phi")
    axes = _axes(settings)
    forward = np.eye(3)["xyz".index(settings.tool_axis[-1])]
    forward = _rotation(pose, settings).apply(-forward if "-" in settings.tool_axis else forward)
    forward = forward @ axes.T
    if (steepest := float(np.abs(forward[:, 2]).max())) > 0.5:
        raise InputError(
            f"{pose.source}: the tool's {settings.tool_axis} axis leaves the {settings.plane} "
            f"plane by up to {np.degrees(np.arcsin(min(steepest, 1))):.0f} degrees, so it gives no "
            "heading. Check read.tool_axis, read.plane and the order of the quaternion."
        )
    position = pose.stack("x", "y", "z") @ axes.T
    if (rise := float(np.ptp(position[:, 2]))) > _OFF_PLANE:
        warnings.warn(
            f"{pose.source}: the tool moves {1e3 * rise:.0f} mm out of the {settings.plane} plane. "
            "Check read.plane, and cut out any part in which it passes over the object.",
            stacklevel=2,
        )
    return np.column_stack([position[:, :2], np.arctan2(forward[:, 1], forward[:, 0])])


def wrench_frame(pose: Track, wrench: Track, settings: ReadSettings) -> str:
    """``base`` or ``tool``: whose axes the wrench is in. It is refused if nothing says."""
    if settings.wrench_frame is not None:
        return settings.wrench_frame
    if wrench.frame and wrench.frame in (pose.frame, pose.child):
        return "base" if wrench.frame == pose.frame else "tool"
    if not pose.spatial and (pose.source == wrench.source or not wrench.has(*FORCE)):
        return "base"
    named = f" (its frame is {wrench.frame})" if wrench.frame else ""
    raise InputError(
        f"{wrench.source} does not say which axes the wrench is in{named}. Give "
        "read.wrench_frame=tool for a sensor that turns with the tool, or read.wrench_frame=base."
    )


def wrenches(pose: Track, wrench: Track, frame: str, settings: ReadSettings, space: Space) -> Array:
    """``(N, D)`` on the tool about its origin, in the axes of ``space``; or ``(N, L)`` forces."""
    axes = _axes(settings)
    force, torque = wrench.stack(*FORCE), wrench.stack(*TORQUE)
    # How much each of the sensor's axes bears on the plane's x and y, and on its normal.
    bearing = np.abs(axes)
    if frame == "tool" or any(settings.sensor_rotation):
        turn = Rotation.from_euler("xyz", settings.sensor_rotation)
        turn = _rotation(pose, settings) * turn if frame == "tool" else turn
        force, torque = turn.apply(force), turn.apply(torque)
        bearing = np.column_stack(
            [np.abs(turn.apply(e).reshape(-1, 3) @ axes.T).max(0) for e in np.eye(3)]
        )
    if any(settings.sensor_offset):
        torque += np.cross(_rotation(pose, settings).apply(settings.sensor_offset), force)
    if space is not SE2:
        return settings.wrench_sign * (np.hstack([force, torque]) if wrench.has(*TORQUE) else force)
    for role, share in zip(FORCE, bearing[:2].max(0), strict=True):
        if share > 0.1 and not wrench.has(role):
            raise InputError(
                f"{wrench.source}: no column {role}, though that axis of the sensor lies in the "
                f"work plane. Give read.columns.{role}=LABEL, or check read.sensor_rotation."
            )
    planar = force @ axes[:2].T
    if wrench.has(*(role for role, share in zip(TORQUE, bearing[2], strict=True) if share > 0.1)):
        planar = np.column_stack([planar, torque @ axes[2]])
    return settings.wrench_sign * planar


def _axes(settings: ReadSettings) -> Array:
    """Rows: the plane's x, y and normal in base axes."""
    first, second = (np.eye(3)["xyz".index(axis)] for axis in settings.plane)
    return np.stack([first, second, np.cross(first, second)])


def _rotation(pose: Track, settings: ReadSettings | None = None) -> Any:
    if pose.has(*QUATERNION):
        quaternions = pose.stack(*QUATERNION)
        lengths = np.linalg.norm(quaternions, axis=1)
        if (bad := np.flatnonzero(np.abs(lengths - 1) > 0.05)).size:
            raise InputError(
                f"{pose.source}: the quaternion of sample {bad[0] + 1} has length "
                f"{lengths[bad[0]]:.3g}, not 1. Remove the sample, or check read.columns."
            )
        return Rotation.from_quat(quaternions)
    if pose.has(*ROTATION_VECTOR):
        return Rotation.from_rotvec(pose.stack(*ROTATION_VECTOR))
    if pose.has(*EULER) or settings is None:
        return Rotation.from_euler("xyz", pose.stack(*EULER))
    return Rotation.from_rotvec(pose.stack("phi") * _axes(settings)[2])


def _period(track: Track) -> float:
    steps = np.diff(track.t)
    if not steps.any():
        return 0.0
    # Stamps that repeat come in bursts, so each step stands for several samples.
    return float(np.median(steps[steps > 0]) * (steps > 0).mean())


def _at(track: Track, t: Array) -> Track:
    """``track`` at the times ``t``: measurements are interpolated, and commands are held."""
    values = dict(track.values)
    if track.spatial:
        quaternions = _rotation(track).as_quat()
        # q and -q are one rotation, and halfway between them is none.
        flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0
        quaternions[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        values |= zip(QUATERNION, quaternions.T, strict=True)
    elif "phi" in values:
        values["phi"] = np.unwrap(values["phi"])
    before = np.searchsorted(track.t, t, side="right") - 1
    values = {
        role: v[before] if role in (*COMMAND, *STIFFNESS) else np.interp(t, track.t, v)
        for role, v in values.items()
    }
    return replace(track, t=t, values=values)
