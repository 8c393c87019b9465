"""Shape and pose from a recorded log."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from hapticx.estimation.estimator import ParticleEstimator
from hapticx.estimation.memory import working_end
from hapticx.estimation.sensing import Sample, Tare
from hapticx.estimation.solver import finish
from hapticx.geometry.outline import Outline
from hapticx.records import Log, Result, Snapshot, resting_wrench
from hapticx.records.bias import without_drift
from hapticx.spaces import Array

_PERIOD = 0.008  # s; samples closer together than this are averaged
_JUMP = (5e-3, 5e-3, 0.05)  # m, m, rad; more than a tool moves in that time
_MOST_UPDATES = 20
_TURNED = 0.25  # rad


def replay(
    estimator: ParticleEstimator, log: Log, observer: Callable[[Snapshot], object] | None = None
) -> Result:
    """Give ``log`` to a new estimator. ``observer`` sees the belief after each update."""
    estimator.expect_torque(log.has_torque)
    model, settings, log = estimator.model, estimator.model.settings, _averaged(log)
    assert model.outlines is not None
    log = without_drift(log) if settings.tare else log
    tool, (zero, noise) = model.outlines[0], resting_wrench(log)
    tare = Tare(tool.radius, track=settings.tare, zero=zero * settings.tare, noise=noise)
    estimator.tare = tare

    def update(t: float, *, thorough: bool) -> None:
        finish(estimator.stepwise_update(thorough=thorough))
        if observer is not None:
            belief = estimator.belief
            particles = None if belief is None else belief.origins(settings.particles)
            observer(Snapshot(t, "estimate", estimator.result, particles))

    every, news = max(settings.batch, len(log) // _MOST_UPDATES), False
    turned = _first_turn(log, zero, tool)
    for count, sample in enumerate(islice(_samples(log, tare), turned), start=1):
        estimator.add(sample)
        news |= sample.touching
        if news and count % every == 0:
            update(sample.t, thorough=False)
            news = False
    for _ in range(2):
        update(float(log.t[-1]), thorough=True)
    result = estimator.result
    if turned is None or result.shape is None:
        return result
    reason = f"The tool turned the object from {log.t[turned]:g} s on; the rest was left out."
    return replace(result, reason=f"{reason} {result.reason or ''}".strip())


def _first_turn(log: Log, zero: Array, tool: Outline) -> int | None:
    """The sample at which the tool began to turn the object, if it did.

    Nothing else lets a tool keep turning against a couple that no single contact could apply.
    """
    if not log.has_torque:
        return None
    end, girth = working_end(tool)
    wrench, heading = log.wrench - zero, np.unwrap(log.pose[:, 2])
    force = wrench[:, :2] @ (1, 1j)
    couple = wrench[:, 2] - ((end * np.exp(1j * heading)).conj() * force).imag
    held = np.abs(couple) > girth * (np.abs(force) + 1.0)
    edges = np.flatnonzero(np.diff(held, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        if (heading[start] - heading[stop - 1]) * np.sign(couple[start]) > _TURNED:
            return int(start)
    return None


def _samples(log: Log, tare: Tare) -> Iterator[Sample]:
    wrenches = np.pad(log.wrench, ((0, 0), (0, 3 - log.wrench.shape[1])))
    for i, t in enumerate(log.t.tolist()):
        sample = tare.sample(t, log.pose[i], wrenches[i])
        if log.command is not None and log.stiffness is not None:
            # A row's command answers its reading, so the one before was in force.
            before = max(i - 1, 0)
            sample = sample._replace(command=log.command[before], stiffness=log.stiffness[before])
        yield sample


def _averaged(log: Log) -> Log:
    """``log`` at about 100 Hz or less. A faster one holds no more, and has more noise."""
    period = float(log.t[-1] - log.t[0]) / max(len(log) - 1, 1)
    if not 0 < period < _PERIOD / 2:
        return log
    slots = np.floor((log.t - log.t[0]) / _PERIOD)
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    counts = np.diff(starts, append=len(log))[:, None]
    pose = np.column_stack([log.pose[:, :2], np.unwrap(log.pose[:, 2])])
    # Where recordings were joined, the mean is a place that the tool never was.
    spread = np.maximum.reduceat(pose, starts) - np.minimum.reduceat(pose, starts)
    joined = (spread > _JUMP).any(axis=1, keepdims=True)
    return Log(
        log.t[starts],
        np.where(joined, pose[starts], np.add.reduceat(pose, starts) / counts),
        np.where(joined, log.wrench[starts], np.add.reduceat(log.wrench, starts) / counts),
        None if log.command is None else log.command[starts],
        None if log.stiffness is None else log.stiffness[starts],
    )
