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
_LOOKS = 3  # iterations between two looks at whether all have converged, which waits for a GPU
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
    samples: float,
    tolerance: float = 0.02,
    retract: Callable[[Tensor, Tensor], Tensor] = torch.add,
    margin: float | None = None,
    skips: bool = False,
) -> Work[tuple[Tensor, Quadratic]]:
    """Move each particle downhill, with its own damping and its own end.

    Args:
        objective: What to minimise.
        states: ``(P, D)`` starts.
        shapes: ``(P,)``, handed to the objective.
        reach: ``(D,)`` the longest step in each parameter. It also scales the damping, so that
            metres and radians can mix.
        iterations: At most.
        samples: The work that the objective is for one particle, in contact queries.
        tolerance: nats; a particle that stands to gain less has converged.
        retract: Moves states by steps, if they do not simply add.
        margin: nats. If given, evaluations are spared: a particle also stops once it cannot come
            this near the best, or once two steps running have gained less than the tolerance.
        skips: Whether the objective spends nothing on a state of NaN. A particle that has stopped
            is then handed over as that, and the device decides alone which have. Otherwise they are
            taken out of the batch, for which every iteration waits.
    """

    def evaluate(states: Tensor, shapes: Tensor, live: int) -> Work[Quadratic]:
        slices = 1 if margin is None else 1 + int(live * samples / _SLICE)
        parts = []
        for part in zip(states.chunk(slices), shapes.chunk(slices), strict=True):
            parts.append(objective(*part))
            yield int(live * samples / slices) + _OVERHEAD
        return parts[0] if len(parts) == 1 else Quadratic(*map(torch.cat, zip(*parts, strict=True)))

    live = len(states)
    now = yield from evaluate(states, shapes, live)
    damping, idle = torch.ones_like(now.cost), torch.zeros_like(now.cost)
    metric = torch.diag(reach**-2)
    for iteration in range(1, iterations + 1):
        damped = now.curvature.addcmul(damping[:, None, None], metric)
        step = torch.linalg.solve_ex(damped, now.gradient).result
        gain = (step * now.gradient).sum(-1) / 2
        going = gain > tolerance
        if margin is not None and iteration > 1:
            near = now.cost.nan_to_num(math.inf).min() + margin
            going &= (idle < 2) & (now.cost.sub(gain, alpha=_HOPE) < near)
        if not skips or iteration % _LOOKS == 0:
            active = going.nonzero()[:, 0]
            if not (live := len(active)):
                break
        shares = step / reach
        excess = shares.abs().amax(-1).clamp(min=1)
        moved = retract(states, step / -excess[:, None])
        if skips:
            trial = yield from evaluate(moved.where(going[:, None], math.nan), shapes, live)
        else:
            some = yield from evaluate(moved[active], shapes[active], live)
            trial = Quadratic(*(x.index_copy(0, active, y) for x, y in zip(now, some, strict=True)))
        gained = now.cost - trial.cost
        better = going & (gained > _ROUNDING * tolerance)
        if margin is not None:
            # A failure is no sign of the end while much is to be gained.
            idle = ((idle + (gain < 1) / 2 + 0.5) * (gained < tolerance)).where(going, idle)
        # After a failure the next step is under half as long, whatever the damping was.
        stiffer = damping.addcdiv(gain * excess, shares.square().sum(-1), value=4)
        damping = (damping / 4).where(better, stiffer.where(going, damping))
        rows = better[:, None]
        states = moved.where(rows, states)
        now = Quadratic(
            trial.cost.where(better, now.cost),
            trial.gradient.where(rows, now.gradient),
            trial.curvature.where(rows[..., None], now.curvature),
        )
    return states, now
