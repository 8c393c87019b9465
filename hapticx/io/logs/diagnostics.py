"""Plausibility checks of a log: wrong units, a frozen sensor, a bias or a reversed sign."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hapticx.records import Log, resting_wrench
from hapticx.spaces import SE2, Array, Space

# Is told whether the touches push back, and gives the settings of any better reading of the frames.
Rereading = Callable[[bool], str | None]
_FEWEST = 20  # samples needed for a check over time
_MOST = 50_000  # samples at which the rate of turning is taken
_FROZEN = 0.5  # s
_BIAS = 2.0, 0.2  # N, N m
_REACH, _SPAN = 10.0, 3.0  # m
_FASTEST_TURN = 6.0  # rad/s
_WINDOW = 0.1  # s over which a motion or a force is averaged


def diagnose(
    t: Array,
    pose: Array | None,
    wrench: Array | None,
    space: Space,
    reread: Rereading | None = None,
) -> list[str]:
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
            force = wrench[:, :linear] - zero[:linear]
            found.append(_unopposed(t, pose[:, :linear], force, noise, reread))
        when = "in free motion, which is"
        if not zero.any():
            zero = np.median(wrench[:_FEWEST], axis=0)
            when = "at the start. Unless the tool touches there, that is"
        found.append(_bias(math.hypot(*zero[:linear]), math.hypot(*zero[linear:]), when))
    return [text for text in found if text]


def unit_advice(t: Array, pose: Array, space: Space) -> dict[str, str]:
    """The units of length and of angle that :func:`diagnose` suspects of ``pose``."""
    degrees = pose.shape[1] == space.size and _degrees(t, pose, space)
    suspects = {("length", "mm"): _millimetres(pose[:, : space.linear]), ("angle", "deg"): degrees}
    return dict(unit for unit, suspect in suspects.items() if suspect)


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


def stretches(mask: np.ndarray) -> np.ndarray:
    """``(runs, 2)``: where each run of true values starts, and where it has ended."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _frozen(t: Array, position: Array | None, force: Array) -> str | None:
    remedy = "Check the sensor's link, and cut that part out."
    same = (force[1:] == force[:-1]).all(1)
    if same.all():
        return "the force is frozen throughout. Check the sensor's link and the columns."
    starts, stops = stretches(same).T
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


def touches(
    t: Array, load: Array, linear: int, noise: float
) -> tuple[np.ndarray, np.ndarray, Array]:
    """For each touch: a row of the approach, its first row, and the mean ``load`` as it begins.

    The first ``linear`` columns of ``load`` are a force, with ``noise`` (N) on each.
    """
    touching = np.linalg.norm(load[:, :linear], axis=1) > max(0.4, 7 * noise)
    starts, stops = stretches(touching).T
    starts = starts[t[stops - 1] - t[starts] >= _WINDOW]
    before, after = np.searchsorted(t, [t[starts] - 2 * _WINDOW, t[starts] + _WINDOW])
    push = [load[a : b + 1].mean(0) for a, b in zip(starts, after, strict=True)]
    return before, starts, np.reshape(push, (-1, load.shape[1]))


def backwardness(approach: Array, push: Array) -> Array:
    """For each touch, the cosine between its force and the way that the tool came from."""
    sizes = np.linalg.norm(approach, axis=1) * np.linalg.norm(push, axis=1)
    return np.asarray(-np.einsum("ij,ij->i", approach, push) / np.maximum(sizes, 1e-300))


def opposition(cosines: Array) -> int:
    """1 if most touches push the tool back, -1 if most pull it onward, and otherwise 0."""
    back, onward = (int((sign * cosines > 0.3).sum()) for sign in (1, -1))
    most = len(cosines) / 2
    return (back > max(2 * onward, most)) - (onward > max(2 * back, most))


def _unopposed(
    t: Array, position: Array, force: Array, noise: float, reread: Rereading | None
) -> str | None:
    """An object pushes back: as a touch begins, the force opposes the tool's approach."""
    before, start, push = touches(t, force, force.shape[1], noise)
    approach = position[start] - position[before]
    cosines = backwardness(approach, push)[approach.any(1) & push.any(1)]
    other = reread(opposition(cosines) > 0) if reread else None
    remedy = f"The forces would oppose the touches with: {other}"
    if opposition(cosines) < 0:
        vague = "Change read.wrench_sign (1 or -1), or check read.wrench_frame."
        return (
            f"the wrench's sign looks reversed: in {(cosines < -0.3).sum()} of {len(cosines)} "
            "touches it pulls the tool onward. It must be what the object applies to the tool. "
        ) + (remedy if other else vague)
    return other and f"the wrench's axes look wrong, as it does not push the tool back. {remedy}"
