"""Implicit integration of the adaptive ODE: one minimisation for each command."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics.batch import finished, translations
from hapticx.physics.constants import GUARD_ROUNDS, GUARD_TOLERANCE, MOST_ITERATIONS
from hapticx.physics.friction import Dissipation, Friction
from hapticx.physics.general.derivatives import Point, gradients
from hapticx.physics.general.newton import choose, minimise
from hapticx.physics.potential import Potential
from hapticx.physics.results import Rollout, Status


@dataclass(frozen=True)
class Stepping:
    """The options of ``rollout``, once checked. An infinite ``force_limit`` is none."""

    dt: float
    friction: Friction
    force_limit: float
    metric_cost: bool
    tolerance: float


class _Sample(NamedTuple):
    state: Tensor
    command: Tensor
    wrench: Tensor
    status: Tensor

    @property
    def force(self) -> Tensor:
        return _force(self.wrench)

    def where(self, mask: Tensor, otherwise: _Sample) -> _Sample:
        return _Sample(*(choose(mask, *pair) for pair in zip(self, otherwise, strict=True)))


def integrate(potential: Potential, point: Point, commands: Tensor, options: Stepping) -> Rollout:
    """Follow ``commands`` ``(..., T, K)`` from a spread ``point``, which holds the first one."""
    count = commands.shape[-2]
    cost = torch.zeros_like(point.state[..., 0])
    status = torch.zeros_like(cost, dtype=torch.int32)
    stop = torch.full_like(status, count)
    # Before the first command, the spring is taken to be at rest.
    rest = point.state if point.state.shape == point.command.shape else point.command
    last = _Sample(point.state, rest, torch.zeros_like(point.command), status)
    samples = []
    for index, command in enumerate(commands.unbind(-2)):
        moving = stop == count
        if not index or not finished(~moving):
            point = point._replace(state=last.state, command=last.command)
            command = choose(moving, command, last.command)
            sample = _advance(potential, point, command, options)
            over = moving & (sample.force > options.force_limit)
            if over.is_meta or over.any():
                sample = _back_off(potential, point, sample, over, options)
            stop = torch.where(over, index, stop)
            sample = sample.where(moving, last)
            if index:
                cost = cost + _length(last, sample, options.metric_cost)
            status, last = status.maximum(sample.status), sample
        samples.append(last)
    states = torch.stack([sample.state for sample in samples], -2)
    wrenches = torch.stack([sample.wrench for sample in samples], -2)
    return Rollout(
        states, wrenches, cost.masked_fill(status == Status.INVALID, torch.nan), status, stop
    )


def _advance(potential: Potential, point: Point, command: Tensor, options: Stepping) -> _Sample:
    friction, anchor = options.friction, point.state
    rubs = isinstance(friction.mu, Tensor) or friction.mu > 0
    point = point._replace(command=command)
    for _ in range(friction.passes):
        touches = potential.touches(point.state, point.pose, point.shape) if rubs else None
        total = potential
        if touches is not None:
            total = potential + Dissipation(friction, touches, anchor, options.dt)
        found = minimise(total, point, options.tolerance, MOST_ITERATIONS)
        point = point._replace(state=found.state)
        if touches is None:
            break
    return _Sample(found.state, command, found.wrench, found.status)


def _back_off(
    potential: Potential, point: Point, sample: _Sample, over: Tensor, options: Stepping
) -> _Sample:
    """Search the last step of the command, by secants, for where the force meets its limit."""
    limit, step = options.force_limit, sample.command - point.command
    held = gradients(potential, point._replace(state=sample.state))[2]
    # The force rises fastest against a tool that cannot move, so the first guess errs on the safe
    # side of the onset of contact.
    slope = _force(sample.wrench - held)
    share = torch.ones_like(slope)
    for _ in range(GUARD_ROUNDS):
        lower = (share - (sample.force - limit) / slope.clamp(min=1e-6)).clamp(0, 1)
        over = over & (lower != share) & ((sample.force - limit).abs() > GUARD_TOLERANCE * limit)
        command = point.command + choose(over, lower, share)[..., None] * step
        trial = _advance(potential, point, command, options)
        secant = (trial.force - sample.force) / (lower - share)
        slope = torch.where(secant > 0, secant, slope)
        sample, share = trial.where(over, sample), choose(over, lower, share)
        if finished(~over):
            break
    return sample


def _force(wrench: Tensor) -> Tensor:
    size: Tensor = wrench[..., : translations(wrench.shape[-1])].norm(dim=-1)
    return size


def _length(before: _Sample, after: _Sample, metric: bool) -> Tensor:
    """Along the manifold ``G du = -dw``, so neither cost needs ``G`` itself."""
    change = after.wrench - before.wrench
    if metric:
        return ((before.command - after.command) * change).sum(-1).clamp(min=0).sqrt()
    length: Tensor = change.norm(dim=-1)
    return length
