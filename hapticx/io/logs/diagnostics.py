"""Plausibility checks of a log: wrong units, a frozen sensor, a bias or a reversed sign."""

from __future__ import annotations

import math

import numpy as np

from hapticx.records import Log, resting_wrench
from hapticx.spaces import SE2, Array, Space

_FEWEST = 20  # samples needed for a check over time
_MOST = 50_000  # samples at which the rate of turning is taken
_FROZEN = 0.5  # s
_BIAS = 2.0, 0.2  # N, N m
_REACH, _SPAN = 10.0, 3.0  # m
_FASTEST_TURN = 6.0  # rad/s
_WINDOW = 0.1  # s over which a motion or a force is averaged


def diagnose(t: Array, pose: Array | None, wrench: Array | None, space: Space) -> list[str]:
    """Warnings about the ``pose`` of a log, its ``wrench`` or both, at ``t`` (s).

    Alone, the pose may lack its orientation.
    """
    found, position, linear = [], None, space.linear
    if pose is not None:
        position = pose[:, :linear]
        found.append(_millimetres(position))
        if pose.shape[1] == space.size:
            found.append(_degrees(t, pose, space))
    if wrench is not None and len(t) >= _FEWEST:
        found.append(_frozen(t, position, wrench[:, :linear]))
        zero = np.zeros(space.dof)
        if pose is not None:
            zero, noise = resting_wrench(Log(t, pose, wrench))
            found.append(_reversed(t, pose[:, :linear], wrench[:, :linear] - zero[:linear], noise))
        when = "in free motion, which is"
        if not zero.any():
            zero = np.median(wrench[:_FEWEST], axis=0)
            when = "at the start. Unless the tool touches there, that is"
        found.append(_bias(math.hypot(*zero[:linear]), math.hypot(*zero[linear:]), when))
    return [text for text in found if text]


def _millimetres(position: Array) -> str | None:
    reach, span = np.abs(position).max(), np.ptp(position, axis=0).max()
    if reach < _REACH and span < _SPAN:
        return None
    return (
        f"positions reach {reach:.4g} m and span {span:.4g} m. If they are in millimetres, "
        "give read.units.length=mm."
    )


def _degrees(t: Array, pose: Array, space: Space) -> str | None:
    remedy = "If it is in degrees, give read.units.angle=deg."
    if space is SE2 and (largest := np.abs(pose[:, 2]).max()) > 4 * math.pi:
        return f"the heading reaches {largest:.4g} rad. {remedy}"
    rows = slice(None, None, 1 + len(t) // _MOST)
    later = np.searchsorted(t, t[rows] + _WINDOW).clip(max=len(t) - 1)
    turned = np.linalg.norm(space.difference(pose[later], pose[rows])[:, space.linear :], axis=1)
    rate = np.quantile(turned / np.maximum(t[later] - t[rows], _WINDOW), 0.95)
    if len(t) >= _FEWEST and rate > _FASTEST_TURN:
        return f"the heading often turns at {rate:.0f} rad/s. {remedy}"
    return None


def _frozen(t: Array, position: Array | None, force: Array) -> str | None:
    remedy = "Check the sensor's link, and cut that part out."
    same = (force[1:] == force[:-1]).all(1)
    if same.all():
        return "the force is frozen throughout. Check the sensor's link and the columns."
    starts, stops = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
    long = (t[stops] - t[starts] >= _FROZEN) & (stops - starts >= 10)
    for start, stop in zip(starts[long], stops[long], strict=True):
        # A simulator or a dead band gives exact zeros, and a tool at rest may read a constant.
        moves = position is None or np.ptp(position[start : stop + 1], axis=0).max() > 1e-4
        if moves and force[start].any():
            span = f"from {t[start] - t[0]:.2f} s to {t[stop] - t[0]:.2f} s"
            return f"the force is frozen {span}. {remedy}"
    return None


def _bias(force: float, torque: float, when: str) -> str | None:
    if force < _BIAS[0] and torque < _BIAS[1]:
        return None
    return (
        f"the sensor reads {force:.1f} N and {torque:.2f} N m {when} a large bias. Zero it "
        "before recording: a bias is taken off only if it stays constant in base axes."
    )


def _reversed(t: Array, position: Array, force: Array, noise: float) -> str | None:
    """An object pushes back: as a touch begins, the force opposes the tool's approach."""
    touching = np.linalg.norm(force, axis=1) > max(0.4, 7 * noise)
    starts, stops = np.flatnonzero(np.diff(touching, prepend=False, append=False)).reshape(-1, 2).T
    cosines = []
    for start, stop in zip(starts, stops, strict=True):
        if t[stop - 1] - t[start] < _WINDOW:
            continue
        before, after = np.searchsorted(t, [t[start] - 2 * _WINDOW, t[start] + _WINDOW])
        approach, push = position[start] - position[before], force[start : after + 1].mean(0)
        if (size := np.linalg.norm(approach) * np.linalg.norm(push)) > 0:
            cosines.append(approach @ push / size)
    along, against = (int((sign * np.array(cosines) > 0.3).sum()) for sign in (1, -1))
    if along <= max(2 * against, len(cosines) / 2):
        return None
    return (
        f"the wrench's sign looks reversed: in {along} of {len(cosines)} touches it pulls the tool "
        "onward. It must be what the object applies to the tool. Change read.wrench_sign (1 or "
        "-1), or check read.wrench_frame."
    )
