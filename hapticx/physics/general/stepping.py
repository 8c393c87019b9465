"""Implicit integration of the adaptive ODE: one minimisation for each command."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics.batch import finished, translations
from hapticx.physics.charts import chart
from hapticx.physics.constants import GUARD_ROUNDS, GUARD_TOLERANCE, MOST_ITERATIONS
from hapticx.physics.friction import Friction
from hapticx.physics.general.derivatives import Point, wrenches
from hapticx.physics.general.marching import march
from hapticx.physics.general.newton import choose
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
    stop = torch.full_like(point.state[..., 0], commands.shape[-2], dtype=torch.int32)
    commands = commands.movedim(-2, 0)
    if options.force_limit == math.inf:
        steps = _follow(potential, point, commands, options)
    else:
        steps, stop = _guarded(potential, point, commands, stop, options)
    states, commands, felt, statuses = (x.movedim(0, stop.ndim).contiguous() for x in steps)
    status = statuses.amax(-1)
    cost = path_length(potential, states, commands, felt, options.metric_cost)
    cost = cost.masked_fill(status == Status.INVALID, torch.nan)
    return Rollout(states, felt, cost, status, stop, statuses)


def _follow(potential: Potential, point: Point, commands: Tensor, options: Stepping) -> Step:
    """The steps ``(T, ...)`` of ``commands`` ``(T, ..., K)``, whatever the force."""
    friction = options.friction if options.rubs else None
    states, statuses, _ = march(
        potential, point, commands, options.tolerance, MOST_ITERATIONS, friction, options.dt
    )
    solved = point._replace(state=states, command=commands).spread(statuses.shape)
    felt = wrenches(potential, solved).masked_fill(statuses[..., None] == Status.INVALID, torch.nan)
    return Step(states, commands, felt, statuses)


def _guarded(
    potential: Potential, point: Point, commands: Tensor, stop: Tensor, options: Stepping
) -> tuple[Step, Tensor]:
    """As :func:`_follow`, but one step at a time, and with the step at which each has stopped."""

    def advance(command: Tensor) -> Step:
        return Step(*(x[0] for x in _follow(potential, point, command[None], options)))

    unloaded = chart(potential, *point[:2]).difference(point.command, point.command)
    last = Step(point.state, rest_command(point), *map(torch.zeros_like, (unloaded, stop)))
    samples = []
    for index, command in enumerate(commands):
        moving = stop == len(commands)
        if not index or not finished(~moving):
            point = point._replace(state=last.state, command=last.command)
            sample = advance(choose(moving, command, last.command))
            over = moving & (sample.force > options.force_limit)
            if over.is_meta or over.any():
                sample = back_off(advance, potential, point, sample, over, options.force_limit)
            stop = torch.where(over, index, stop)
            last = sample.where(moving, last)
        samples.append(last)
    return Step(*map(torch.stack, zip(*samples, strict=True))), stop


def rest_command(point: Point) -> Tensor:
    """The command before the first, which ``point`` holds. The spring is taken to be at rest."""
    return point.state if point.state.shape == point.command.shape else point.command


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
    held = wrenches(potential, point._replace(state=sample.state))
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
    potential: Potential, states: Tensor, commands: Tensor, felt: Tensor, metric: bool
) -> Tensor:
    """``(...)`` the haptic cost of ``commands`` and wrenches ``felt`` ``(..., T, K)``; NaN is 0.

    Along the manifold ``G du = -dw``, so neither cost needs ``G`` itself.
    """
    change = other = felt.diff(dim=-2).nan_to_num(0.0, 0.0, 0.0)
    if metric:
        other = _difference(potential, states, commands[..., :-1, :], commands[..., 1:, :])
    squares = (other.nan_to_num(0.0, 0.0, 0.0) * change).sum(-1)
    # The root has no derivative at zero, which is where all of free space lies.
    return torch.where(squares > _STILL, squares.clamp(min=_STILL).sqrt(), 0.0).sum(-1)


def _difference(potential: Potential, state: Tensor, command: Tensor, other: Tensor) -> Tensor:
    planar = any(isinstance(term, Impedance) and term.planar for term in potential.terms)
    return (SE2 if planar else chart(potential, state, command)).difference(command, other)
