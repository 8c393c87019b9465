"""Implicit integration of the adaptive ODE: one minimisation for each command."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics.batch import finished, translations
from hapticx.physics.charts import chart
from hapticx.physics.constants import GUARD_ROUNDS, GUARD_TOLERANCE, MOST_ITERATIONS
from hapticx.physics.friction import Dissipation, Friction
from hapticx.physics.general.derivatives import Point, gradients
from hapticx.physics.general.newton import choose, minimise
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.results import Rollout, Status
from hapticx.spaces import SE2

_STILL = 1e-18  # a step of the haptic path whose square is less than this is rounding


@dataclass(frozen=True)
class Stepping:
    """The options of ``rollout``, once checked. An infinite ``force_limit`` is none."""

    dt: float
    friction: Friction
    rubs: bool
    force_limit: float
    metric_cost: bool
    tolerance: float


class Step(NamedTuple):
    """Where one command has led."""

    state: Tensor
    command: Tensor
    wrench: Tensor
    status: Tensor

    @property
    def force(self) -> Tensor:
        return _force(self.wrench)

    def where(self, mask: Tensor, otherwise: Step) -> Step:
        return Step(*(choose(mask, *pair) for pair in zip(self, otherwise, strict=True)))


def integrate(potential: Potential, point: Point, commands: Tensor, options: Stepping) -> Rollout:
    """Follow ``commands`` ``(..., T, K)`` from a spread ``point``, which holds the first one."""
    count = commands.shape[-2]
    status = torch.zeros_like(point.state[..., 0], dtype=torch.int32)
    stop = torch.full_like(status, count)
    unloaded = chart(potential, *point[:2]).difference(point.command, point.command)
    last = Step(point.state, rest_command(point), torch.zeros_like(unloaded), status)
    samples = []
    for index, command in enumerate(commands.unbind(-2)):
        moving = stop == count
        if not index or not finished(~moving):
            point = point._replace(state=last.state, command=last.command)
            command = choose(moving, command, last.command)
            sample = _advance(potential, point, command, options)
            over = moving & (sample.force > options.force_limit)
            if over.is_meta or over.any():
                advance = functools.partial(_advance, potential, point, options=options)
                sample = back_off(advance, potential, point, sample, over, options.force_limit)
            stop = torch.where(over, index, stop)
            last = sample.where(moving, last)
        samples.append(last)
    states, commands, wrenches, statuses = (
        torch.stack(each, status.ndim) for each in zip(*samples, strict=True)
    )
    status = statuses.amax(-1)
    cost = path_length(potential, states, commands, wrenches, options.metric_cost)
    cost = cost.masked_fill(status == Status.INVALID, torch.nan)
    return Rollout(states, wrenches, cost, status, stop, statuses)


def rest_command(point: Point) -> Tensor:
    """The command before the first, which ``point`` holds. The spring is taken to be at rest."""
    return point.state if point.state.shape == point.command.shape else point.command


def _advance(potential: Potential, point: Point, command: Tensor, options: Stepping) -> Step:
    friction, anchor = options.friction, point.state
    point = point._replace(command=command)
    for _ in range(friction.passes):
        touches = potential.touches(point.state, point.pose, point.shape) if options.rubs else None
        total = potential
        if touches is not None:
            total = potential + Dissipation(
                friction, touches, anchor, options.dt, chart(potential, anchor)
            )
        found = minimise(total, point, options.tolerance, MOST_ITERATIONS)
        point = point._replace(state=found.state)
        if touches is None:
            break
    return Step(found.state, command, found.wrench, found.status)


def back_off(
    advance: Callable[[Tensor], Step],
    potential: Potential,
    point: Point,
    sample: Step,
    over: Tensor,
    limit: float,
) -> Step:
    """Search the last step of the command, by secants, for where the force meets its limit.

    ``advance`` takes the step from ``point`` again, with another command.
    """
    step = _difference(potential, point.state, sample.command, point.command)
    retract = chart(potential, *point[:2]).retract
    held = gradients(potential, point._replace(state=sample.state))[2]
    # The force rises fastest against a tool that cannot move, so the first guess errs on the safe
    # side of the onset of contact.
    slope = _force(sample.wrench - held)
    share = torch.ones_like(slope)
    for _ in range(GUARD_ROUNDS):
        lower = (share - (sample.force - limit) / slope.clamp(min=1e-6)).clamp(0, 1)
        over = over & (lower != share) & ((sample.force - limit).abs() > GUARD_TOLERANCE * limit)
        if not over.is_meta and not over.any():
            break
        trial = advance(retract(point.command, choose(over, lower, share)[..., None] * step))
        secant = (trial.force - sample.force) / torch.where(over, lower - share, 1.0)
        slope = torch.where(secant > 0, secant, slope)
        sample, share = trial.where(over, sample), choose(over, lower, share)
        if over.is_meta:
            break
    return sample


def _force(wrench: Tensor) -> Tensor:
    size: Tensor = wrench[..., : translations(wrench.shape[-1])].norm(dim=-1)
    return size


def path_length(
    potential: Potential, states: Tensor, commands: Tensor, wrenches: Tensor, metric: bool
) -> Tensor:
    """``(...)`` the haptic cost of ``commands`` and ``wrenches`` ``(..., T, K)``, NaN taken as 0.

    Along the manifold ``G du = -dw``, so neither cost needs ``G`` itself.
    """
    change = other = wrenches.diff(dim=-2).nan_to_num(0.0, 0.0, 0.0)
    if metric:
        other = _difference(potential, states, commands[..., :-1, :], commands[..., 1:, :])
    squares = (other.nan_to_num(0.0, 0.0, 0.0) * change).sum(-1)
    # The root has no derivative at zero, which is where all of free space lies.
    return torch.where(squares > _STILL, squares.clamp(min=_STILL).sqrt(), 0.0).sum(-1)


def _difference(potential: Potential, state: Tensor, command: Tensor, other: Tensor) -> Tensor:
    planar = any(isinstance(term, Impedance) and term.planar for term in potential.terms)
    return (SE2 if planar else chart(potential, state, command)).difference(command, other)
