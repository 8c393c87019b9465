"""Levenberg-Marquardt for many particles at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from hapticx.estimation.step_kernel import COST, NOTES, iterate
from hapticx.physics.fused.runtime import launch, view

Value = TypeVar("Value")
Work = Generator[int, None, Value]
"""A computation that can be paused. It yields roughly how many contact queries it just made."""

_SLICE = 40_000  # contact queries between two pauses, where they are costly
_LOOKS = 3  # iterations between two looks at whether all have converged, which waits for a GPU
_GOING = 0.75  # share of the particles that are reckoned to go on, where there is no look
_OVERHEAD = 400  # the torch calls of one iteration, in contact queries


class Quadratic(NamedTuple):
    """A cost ``(P,)`` in nats, its gradient ``(P, D)`` and Gauss-Newton Hessian ``(P, D, D)``."""

    cost: Tensor
    gradient: Tensor
    curvature: Tensor

    @staticmethod
    def zero(like: Tensor, size: int) -> Quadratic:
        """No cost, for as many particles as ``like`` has rows and ``size`` parameters."""
        return Quadratic(*(like.new_zeros(len(like), *[size] * rank) for rank in range(3)))

    def add_gaussian(self, off: Tensor, precision: Tensor) -> None:
        """Add, in place, the cost of being ``off`` ``(P, D)`` a mean.

        ``precision`` is ``(D, D)``, or its diagonal.
        """
        precision = precision.diag() if precision.ndim == 1 else precision
        pull = off @ precision
        self.cost.add_((pull * off).sum(-1) / 2)
        self.gradient.add_(pull)
        self.curvature.add_(precision)


Objective = Callable[[Tensor, Tensor], Quadratic]
"""From states ``(P, D)`` and shape indices ``(P,)``."""


def finish(work: Work[Value]) -> Value:
    """Run ``work`` to its end."""
    while True:
        try:
            next(work)
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]


def minimise(
    objective: Objective,
    states: Tensor,
    shapes: Tensor,
    reach: Tensor,
    *,
    iterations: int,
    samples: float,
    tolerance: float = 0.02,
    margin: float = math.inf,
    skips: bool = False,
) -> Work[tuple[Tensor, Quadratic]]:
    """Move each particle downhill, with its own damping and its own end.

    Args:
        objective: What to minimise.
        states: ``(P, D)`` starts; or ``(P, D + 1)``, if they begin with a pose in space.
        shapes: ``(P,)``, handed to the objective.
        reach: ``(D,)`` the longest step in each parameter. It also scales the damping, so that
            metres and radians can mix.
        iterations: At most.
        samples: The work that the objective is for one particle, in contact queries.
        tolerance: nats; a particle that stands to gain less has converged.
        margin: nats. If finite, evaluations are spared: a particle also stops once it cannot come
            this near the best, or once two steps running have gained less than the tolerance.
        skips: Whether the objective spends nothing on a state of NaN. A particle that has stopped
            is then handed over as that, and the device decides alone which have. Otherwise they are
            taken out of the batch, for which every iteration waits.
    """

    if (kind := states.dtype) != torch.float64:

        def doubled(states: Tensor, shapes: Tensor, given: Objective = objective) -> Quadratic:
            return Quadratic(*(each.double() for each in given(states.to(kind), shapes)))

        objective, states = doubled, states.double()

    def evaluate(states: Tensor, shapes: Tensor, live: int) -> Work[Quadratic]:
        slices = 1 if math.isinf(margin) else 1 + int(live * samples / _SLICE)
        if slices == 1:
            whole = objective(states, shapes)
            yield int(live * samples) + _OVERHEAD
            return whole
        parts = []
        for part in zip(states.chunk(slices), shapes.chunk(slices), strict=True):
            parts.append(objective(*part))
            yield int(live * samples / slices) + _OVERHEAD
        return Quadratic(*map(torch.cat, zip(*parts, strict=True)))

    count, size, moved = len(states), len(reach), states.clone()
    states, notes = torch.empty_like(states), states.new_zeros(count, NOTES)
    now = Quadratic(
        notes[:, COST], notes.new_empty(count, size), notes.new_empty(count, size, size)
    )
    roots, tally = notes.new_empty(count, size + 1, size), notes.new_zeros(iterations + 1, 2)
    tally[:, 0].fill_(math.inf)
    held = [
        *map(view, (moved, states, *now[1:], notes, roots, tally, reach.double())),
        tolerance,
        margin,
    ]
    trial, live = (yield from evaluate(moved, shapes, count)), count
    for iteration in range(iterations + 1):
        # One thread on a CPU, where Warp's atomics are plain operations.
        launch(iterate, count, [iteration, *map(view, trial), *held], states.device, grain=count)
        if iteration == iterations:
            break
        if not skips:
            if not (live := len(active := (~moved[:, 0].isnan()).nonzero()[:, 0])):
                break
            some = yield from evaluate(moved[active], shapes[active], live)
            trial = Quadratic(*(x.index_copy(0, active, y) for x, y in zip(now, some, strict=True)))
            continue
        looking = count == 1 or (
            iteration % _LOOKS == _LOOKS - 1 and iteration + _LOOKS < iterations
        )
        if not (live := int(tally[iteration, 1]) if looking else math.ceil(_GOING * live)):
            break
        trial = yield from evaluate(moved, shapes, live)
    return states.to(kind), now
