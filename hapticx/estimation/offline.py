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
from hapticx.geometry.body import Rigid
from hapticx.records import Log, Result, Snapshot, resting_wrench
from hapticx.records.bias import LIGHTEST, without_drift
from hapticx.spaces import SE3, Array

_PERIOD = 0.008  # s; samples closer together than this are averaged
_JUMP = 5e-3, 0.05  # m and rad; more than a tool moves in that time
_MOST_UPDATES = 20, 4  # in the plane, and in space, where each costs more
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
    tare = Tare(
        tool.radius, track=settings.tare, zero=zero * settings.tare, noise=noise, space=log.space
    )
    estimator.tare = tare

    def update(t: float, *, thorough: bool) -> None:
        if observer is None and not model.names:
            return  # unlike particles, an outline does not build on the one before
        finish(estimator.stepwise_update(thorough=thorough))
        if observer is not None:
            belief = estimator.belief
            particles = None if belief is None else belief.origins(settings.particles)
            sizes = None if belief is None else belief.leading_sizes(settings.particles)
            observer(Snapshot(t, "estimate", estimator.result, particles, sizes=sizes))

    every, news = max(settings.batch, len(log) // _MOST_UPDATES[log.space is SE3]), False
    turned = _first_turn(log, zero, tool)
    for count, sample in enumerate(islice(_samples(log, tare), turned), start=1):
        estimator.add(sample)
        news |= sample.touching
        if news and count % every == 0:
            update(sample.t, thorough=False)
            news = False
    for _ in range(2):
        update(float(log.t[-1]), thorough=True)
    if estimator.result.shape is None:
        finish(estimator.stepwise_map())
    result = estimator.result
    if turned is None or (result.shape is None and result.outline is None):
        return result
    reason = f"The tool turned the object from {log.t[turned]:g} s on; the rest was left out."
    return replace(result, reason=f"{reason} {result.reason or ''}".strip())


def _first_turn(log: Log, zero: Array, tool: Rigid) -> int | None:
    """The sample at which the tool began to turn the object, if it did.

    Nothing else lets a tool keep turning against a couple that no single contact could apply.
    """
    if not log.has_torque:
        return None
    space, (end, girth) = log.space, working_end(tool)
    force, torque = np.hsplit(log.wrench - zero, [space.linear])
    couple = torque - space.cross(space.rotate(log.pose, end), force)
    # On a slim tool that bound is within the sensor's noise, so it has a floor.
    most = np.maximum(girth * (np.linalg.norm(force, axis=1) + 1.0), LIGHTEST / 2 * tool.radius)
    held = np.linalg.norm(couple, axis=1) > most
    turns = space.difference(log.pose, np.vstack([log.pose[:1], log.pose[:-1]]))[:, space.linear :]
    # A leap is a join between recordings.
    heading = (turns * (np.linalg.norm(turns, axis=1, keepdims=True) < _TURNED)).cumsum(axis=0)
    edges = np.flatnonzero(np.diff(held, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        against = (heading[start] - heading[stop - 1]) @ couple[start]
        if against > _TURNED * np.linalg.norm(couple[start]):
            return int(start)
    return None


def _samples(log: Log, tare: Tare) -> Iterator[Sample]:
    wrenches = np.pad(log.wrench, ((0, 0), (0, log.space.dof - log.wrench.shape[1])))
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
    space, first = log.space, log.pose[starts]
    off = space.difference(log.pose, first.repeat(counts[:, 0], axis=0))
    # Where recordings were joined, the mean is a place that the tool never was.
    spread = np.maximum.reduceat(off, starts) - np.minimum.reduceat(off, starts)
    joined = (spread > space.tangent(*_JUMP)).any(axis=1, keepdims=True)
    return Log(
        log.t[starts],
        space.retract(first, np.where(joined, 0.0, np.add.reduceat(off, starts) / counts)),
        np.where(joined, log.wrench[starts], np.add.reduceat(log.wrench, starts) / counts),
        None if log.command is None else log.command[starts],
        None if log.stiffness is None else log.stiffness[starts],
    )
