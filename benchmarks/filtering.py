"""Finding a known head to 0.5 mm in a log, against a plain particle filter."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import torch
from torch import Tensor

from benchmarks.measure import Options, Row, duration, number, timed
from benchmarks.scenes import GUESS_RADIUS, loaded, poked
from hapticx import Estimator
from hapticx.estimation.measured import MeasuredPose
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import Quadratic, finish
from hapticx.spaces import Array

_GOAL = 5e-4  # m
_PASSES = 5  # over the log, at most
_PARTICLES = (10, 30, 100, 300, 1000, 3000, 10_000)
_NOISES = (3e-4, 1e-3)  # m, of a gap

Search = Callable[[Estimator, int], Iterator[Array]]
"""From a loaded estimator and a seed, the centroid ``(2,)`` after each pass over the log."""


class Effort(NamedTuple):
    """Median s and calls to reach the goal, and the seeds that did. A miss counts as infinite."""

    seconds: float
    calls: float
    reached: int


def ours(estimator: Estimator, seed: int) -> Iterator[Array]:
    """The estimator's own updates."""
    while True:
        finish(estimator.stepwise_update())
        assert estimator.belief is not None
        yield estimator.belief.pose[:2]


def bootstrap(count: int, noise: float, source: Estimator, seed: int) -> Iterator[Array]:
    """Weigh, resample and roughen, on the keyframes and the likelihood of ``source``."""
    model, random = source.model, np.random.default_rng(seed)
    tensor, (seen,) = model.tensor, source._window.take(source.tare)
    contacts, scale = seen.touching.nonzero(), np.array([noise / model.settings.least_noise])
    near = (~seen.touching).nonzero()[:, 0].tensor_split(len(contacts))
    batches = [
        source._set.objective(seen.rows(torch.cat([key, part])), scale)
        for key, part in zip(contacts, near, strict=True)
    ]
    area, bearing, angle = random.random((3, count))
    places = poked()[0].guess @ (1, 1j) + GUESS_RADIUS * np.sqrt(area) * np.exp(
        2j * math.pi * bearing
    )
    poses = np.column_stack(
        [places.real, places.imag, angle * math.tau / model.objects[0].symmetry]
    )
    shapes = torch.zeros(count, dtype=torch.int64, device=model.device)
    costs = np.zeros(count)
    while True:
        for objective in batches:
            states = tensor(np.pad(poses, ((0, 0), (0, 3))))
            costs += objective(states, shapes).cost.cpu().numpy()
            weights = np.exp(costs.min() - costs)
            weights /= weights.sum()
            mean = weights @ poses[:, :2]
            if 1 / (weights @ weights) < count / 2:
                marks = (np.arange(count) + random.random()) / count
                poses = poses[np.searchsorted(weights.cumsum(), marks).clip(max=count - 1)]
                # Gordon's roughening, with a floor so that a collapsed cloud can still move.
                spread = 0.2 * np.ptp(poses, axis=0) * count ** (-1 / 3) + (1e-4, 1e-4, 5e-3)
                poses, costs = poses + random.normal(0, spread, poses.shape), np.zeros(count)
        yield mean


def _attempt(search: Search, seed: int, options: Options) -> tuple[float, float]:
    """The s and the likelihood calls (one pose at one keyframe) until the goal is reached."""
    scene, _ = poked()
    estimator = loaded([scene.head], EstimatorSettings(), options.device, seed)
    calls, evaluate = 0, MeasuredPose.data_term

    def counted(
        self: MeasuredPose, keys: Tensor, noise: float, states: Tensor, *rest: Tensor
    ) -> Quadratic:
        nonlocal calls
        calls += len(keys) * len(states)
        return evaluate(self, keys, noise, states, *rest)

    found = itertools.islice(search(estimator, seed), _PASSES)
    with mock.patch.object(MeasuredPose, "data_term", counted):
        reached, seconds = timed(
            lambda: any(np.linalg.norm(each - scene.axis) < _GOAL for each in found), options
        )
    return (seconds, calls) if reached else (math.inf, math.inf)


def _effort(search: Search, seeds: int, options: Options) -> Effort:
    seconds, calls = zip(*(_attempt(search, seed, options) for seed in range(seeds)), strict=True)
    reached = sum(map(math.isfinite, seconds))
    return Effort(statistics.median(seconds), statistics.median(calls), reached)


def run(options: Options) -> Iterator[Row]:
    """The filter gets the fewest particles, and the best noise, that work for 4 seeds in 5."""
    seeds = 1 if options.tiny else 10
    own = _effort(ours, seeds, options)
    for count in (1000,) if options.tiny else _PARTICLES:
        tried = [_effort(partial(bootstrap, count, noise), seeds, options) for noise in _NOISES]
        if reliable := [each for each in tried if each.reached >= 0.8 * seeds]:
            break
    peer = min(reliable or tried)
    yield Row(
        work=f"Reaching 0.5 mm on a log, against a filter of {count:,} particles",
        measured=f"{duration(own.seconds)} against {duration(peer.seconds)}; "
        f"{number(own.calls)} calls against {number(peer.calls)}",
        figure=peer.seconds / own.seconds,
        check=f"{own.reached} and {peer.reached} of {seeds} seeds get there",
        agrees=math.isfinite(own.seconds + peer.seconds),
        data={"ours": own._asdict(), "peer": peer._asdict()},
    )
