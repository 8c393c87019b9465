"""Levenberg-Marquardt for many particles at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

Value = TypeVar("Value")
Work = Generator[int, None, Value]
"""A computation that can be paused. It yields roughly how many contact queries it just made."""

_ROUNDING = 5e-6  # share of the tolerance below which a gain is none
_HOPE = 6.0  # times its predicted gain that a particle may yet make, under a heavy-tailed cost
_SLICE = 40_000  # contact queries between two pauses, where they are costly
_OVERHEAD = 600  # the torch calls of one iteration, in contact queries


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
    samples: int,
    tolerance: float = 0.02,
    retract: Callable[[Tensor, Tensor], Tensor] = torch.add,
    margin: float | None = None,
) -> Work[tuple[Tensor, Quadratic]]:
    """Move each particle downhill, with its own damping and its own end.

    Args:
        objective: What to minimise.
        states: ``(P, D)`` starts.
        shapes: ``(P,)``, handed to the objective.
        reach: ``(D,)`` the longest step in each parameter. It also scales the damping, so that
            metres and radians can mix.
        iterations: At most.
        samples: How many the objective sums over, for the count of work.
        tolerance: nats; a particle that stands to gain less has converged.
        retract: Moves states by steps, if they do not simply add.
        margin: nats. If given, evaluations are spared: a particle also stops once it cannot come
            this near the best, or once two steps running have gained less than the tolerance.
    """

    def evaluate(states: Tensor, shapes: Tensor) -> Work[Quadratic]:
        size, parts = len(states) if margin is None else 1 + _SLICE // samples, []
        for part in zip(states.split(size), shapes.split(size), strict=True):
            parts.append(objective(*part))
            yield len(part[0]) * samples + _OVERHEAD
        return parts[0] if len(parts) == 1 else Quadratic(*map(torch.cat, zip(*parts, strict=True)))

    states = states.clone()
    now = yield from evaluate(states, shapes)
    damping = torch.ones_like(now.cost)
    metric = torch.diag(reach**-2)
    idle = torch.zeros_like(now.cost)
    for iteration in range(iterations):
        damped = now.curvature + damping[:, None, None] * metric
        step = torch.linalg.solve_ex(damped, now.gradient).result
        gain = (step * now.gradient).sum(-1) / 2
        going = gain > tolerance
        if margin is not None and iteration:
            going &= (idle < 2) & (
                now.cost - _HOPE * gain < now.cost.nan_to_num(math.inf).min() + margin
            )
        active = going.nonzero()[:, 0]
        if not len(active):
            break
        step = step[active]
        step /= (step.abs() / reach).amax(-1, keepdim=True).clamp(min=1)
        moved = retract(states[active], -step)
        trial = yield from evaluate(moved, shapes[active])
        better = trial.cost < now.cost[active] - _ROUNDING * tolerance
        if margin is not None:
            # A failure is no sign of the end while much is to be gained.
            slow = trial.cost > now.cost[active] - tolerance
            idle[active] = (idle[active] + (gain[active] < 1) / 2 + 0.5) * slow
        accepted = active[better]
        for kept, tried in zip((states, *now), (moved, *trial), strict=True):
            kept[accepted] = tried[better]
        # After a failure the next step is under half as long, whatever the damping was.
        stiffness = (step * now.gradient[active]).sum(-1) / (step / reach).square().sum(-1)
        damping[active] = torch.where(better, damping[active] / 4, damping[active] + 2 * stiffness)
    return states, now
