"""Plausibility checks of a log: wrong units, a frozen sensor, a bias or a reversed sign."""

from __future__ import annotations

import math

import numpy as np

from hapticx.records import Log, resting_wrench
from hapticx.spaces import Array

_FEWEST = 20  # samples needed for a check over time
_FROZEN = 0.5  # s
_BIAS = 2.0, 0.2  # N, N m
_REACH, _SPAN = 10.0, 3.0  # m
_FASTEST_TURN = 6.0  # rad/s
_WINDOW = 0.1  # s over which a motion or a force is averaged


def diagnose(t: Array, pose: Array | None, wrench: Array | None) -> list[str]:
    """Warnings about a ``pose`` ``(N, 3)``, a ``wrench`` ``(N, 2 or 3)`` or both, at ``t`` (s)."""
    found = []
    if pose is not None:
        found += [_millimetres(pose), _degrees(t, pose[:, 2])]
    if wrench is not None and len(t) >= _FEWEST:
        found.append(_frozen(t, pose, wrench))
        zero = np.zeros(3)
        if pose is not None:
            zero, noise = resting_wrench(Log(t, pose, wrench))
            found.append(_reversed(t, pose[:, :2], wrench[:, :2] - zero[:2], noise))
        if zero.any():
            found.append(_bias(zero, "in free motion, which is"))
        else:
            start = np.median(wrench[:_FEWEST], axis=0)
            found.append(_bias(start, "at the start. Unless the tool touches there, that is"))
    return [text for text in found if text]


def _millimetres(pose: Array) -> str | None:
    reach, span = np.abs(pose[:, :2]).max(), np.ptp(pose[:, :2], axis=0).max()
    if reach < _REACH and span < _SPAN:
        return None
    return (
        f"positions reach {reach:.4g} m and span {span:.4g} m. If they are in millimetres, "
        "give read.units.length=mm."
    )


def _degrees(t: Array, phi: Array) -> str | None:
    remedy = "If it is in degrees, give read.units.angle=deg."
    if (largest := np.abs(phi).max()) > 4 * math.pi:
        return f"the heading reaches {largest:.4g} rad. {remedy}"
    later = np.searchsorted(t, t + _WINDOW).clip(max=len(t) - 1)
    turned = np.abs((phi[later] - phi + math.pi) % math.tau - math.pi)
    rate = np.quantile(turned / np.maximum(t[later] - t, _WINDOW), 0.95)
    if len(t) >= _FEWEST and rate > _FASTEST_TURN:
        return f"the heading often turns at {rate:.0f} rad/s. {remedy}"
    return None


def _frozen(t: Array, pose: Array | None, wrench: Array) -> str | None:
    remedy = "Check the sensor's link, and cut that part out."
    same = (wrench[1:, :2] == wrench[:-1, :2]).all(1)
    if same.all():
        return "the force is frozen throughout. Check the sensor's link and the columns."
    starts, stops = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
    long = (t[stops] - t[starts] >= _FROZEN) & (stops - starts >= 10)
    for start, stop in zip(starts[long], stops[long], strict=True):
        # A simulator or a dead band gives exact zeros, and a tool at rest may read a constant.
        moves = pose is None or np.ptp(pose[start : stop + 1, :2], axis=0).max() > 1e-4
        if moves and wrench[start, :2].any():
            span = f"from {t[start] - t[0]:.2f} s to {t[stop] - t[0]:.2f} s"
            return f"the force is frozen {span}. {remedy}"
    return None


def _bias(zero: Array, when: str) -> str | None:
    force, torque = math.hypot(*zero[:2]), float(np.abs(zero[2:]).sum())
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
