"""Derivatives of a rollout, by implicit differentiation of each pass of each step.

A pass solves ``r(z, before, anchor) = 0``, the balance of forces with friction. The normal forces
and tangents are those at ``before``, the result of the last pass, and slip is measured from
``anchor``, the result of the last step. All passes are linearised in one batch, at the states that
either path has found, so only a recurrence of small matrices runs in sequence. Time is the first
axis here, which leaves the batch axes of a potential where it expects them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.charts import chart
from hapticx.physics.friction import Dissipation
from hapticx.physics.general.derivatives import Point, gradients, jacobians
from hapticx.physics.general.implicit import (
    masked,
    response,
    substitute,
    variation,
    wrench_variation,
)
from hapticx.physics.general.stepping import Step, Stepping, back_off, path_length, rest_command
from hapticx.physics.potential import Potential, Touches
from hapticx.physics.results import Rollout, Status

Solver = Callable[[Point, Tensor, Batch, Stepping], Rollout]


def attach_rollout(chain: Chain, moved: Rollout, point: Point, commands: Tensor) -> Rollout:
    """Connect ``moved``, solved for a spread ``point`` and ``commands``, to all its inputs.

    A step that did not converge is taken as a constant.
    """
    potential, options = chain.potential, chain.options
    count, stop = commands.shape[-2], moved.stop
    commands = commands.expand(*stop.shape, count, -1).movedim(-2, 0)
    states, wrenches = moved.states.movedim(-2, 0), moved.wrenches.movedim(-2, 0)
    converged = moved.statuses.movedim(-1, 0) == Status.CONVERGED
    stopped = torch.arange(count, device=stop.device).view(-1, *[1] * stop.ndim) >= stop
    states, wrenches = chain.attach(point, commands, states, wrenches, converged & ~stopped)

    if options.force_limit < math.inf and (stop.is_meta or stopped.any()):
        # The search for the limit is repeated with gradients, for the one step that needed it.
        index = stop.clamp(max=count - 1).long()[None, ..., None]
        anchor, before, command, good = (
            x.take_along_dim(index, 0)[0]
            for x in (
                torch.cat([point.state[None], states[:-1]]),
                torch.cat([rest_command(point)[None], commands[:-1]]),
                commands,
                converged[..., None],
            )
        )
        good = good[..., 0]
        point = masked(point._replace(state=anchor, command=before), good)
        full = chain.advance(point, substitute(command, good))
        over = good & stopped[-1]
        last = back_off(
            lambda to: chain.advance(point, to), potential, point, full, over, options.force_limit
        )
        held = (stopped & over)[..., None]
        states = states + torch.where(held, variation(last.state), 0.0)
        wrenches = wrenches + torch.where(held, variation(last.wrench), 0.0)
        commands = torch.where(held, last.command, commands)

    states, wrenches, commands = (x.movedim(0, -2) for x in (states, wrenches, commands))
    length = path_length(potential, states, commands, wrenches, options.metric_cost)
    cost = moved.cost + variation(length)
    return replace(moved, states=states, wrenches=wrenches, cost=cost)


@dataclass(frozen=True)
class Chain:
    """Differentiates steps that follow one another, and ignores the force limit.

    Attributes:
        potential: The energy ``W``.
        options: Of the rollout.
        solver: Gives a rollout without gradients.
        select: Turns the potential's touches into those at which ``solver`` applies friction.
    """

    potential: Potential
    options: Stepping
    solver: Solver
    select: Callable[[Touches], Touches] | None

    def advance(self, point: Point, command: Tensor) -> Step:
        """One differentiable step from a spread ``point``."""
        state, _, wrench, status = self._solve(point._replace(command=command), self.options)
        good = status == Status.CONVERGED
        states, wrenches = self.attach(point, *(x[None] for x in (command, state, wrench, good)))
        return Step(states[0], command, wrenches[0], status)

    def attach(
        self, point: Point, commands: Tensor, states: Tensor, wrenches: Tensor, good: Tensor
    ) -> tuple[Tensor, Tensor]:
        """``states`` and ``wrenches`` ``(T, ..., N)``, reached from ``point``, with gradients."""
        anchors = torch.cat([point.state.detach()[None], states[:-1]])
        starts = masked(Point(anchors, commands, point.pose, point.shape), good)
        ends = starts._replace(state=substitute(states, good))
        # A rollout keeps only the last pass of each step, so the earlier ones are solved again.
        friction, passes = self.options.friction, [starts.state]
        for count in range(1, friction.passes if self.options.rubs else 1):
            fewer = replace(self.options, friction=replace(friction, passes=count))
            solved = self._solve(starts, fewer).state
            passes.append(torch.where(solved.isfinite(), solved, ends.state))
        trail = torch.stack([*passes, ends.state])
        own, by_before, by_anchor = self._linearise(ends, trail, good)

        steps = chart(self.potential, states)
        start = point.state.nan_to_num(1.0, 1.0, 1.0)
        shift, shifts = variation(steps.difference(start, start.detach()))[..., None], []
        for step in zip(own.unbind(1), by_before.unbind(1), by_anchor.unbind(1), strict=True):
            anchor = shift
            for direct, from_before, from_anchor in zip(*step, strict=True):
                shift = direct + from_before @ shift + from_anchor @ anchor
            shifts.append(shift[..., 0])
        shift = torch.stack(shifts)
        wrenches = wrenches + wrench_variation(self.potential, ends, shift, good)
        return steps.retract(states, shift), wrenches

    def _linearise(self, point: Point, trail: Tensor, good: Tensor) -> list[Tensor]:
        """For each pass ``(P, T, ...)``: its own variation, and its derivatives by earlier states.

        ``trail`` ``(1 + P, T, ..., N)`` holds the state before each step and after each pass.
        """
        potential, options, solved = self.potential, self.options, trail[1:]
        point = point.spread(solved.shape[:-1])

        def imbalance(state: Tensor, before: Tensor, anchor: Tensor) -> tuple[Tensor, Tensor]:
            gradient = gradients(potential, point._replace(state=state))[1]
            if options.rubs and (touches := potential.touches(before, point.pose, point.shape)):
                touches = self.select(touches) if self.select else touches
                bound, fluidity = options.friction.bound(touches), options.dt / options.friction.b
                friction = Dissipation.of(bound, touches.directions, anchor, fluidity)
                gradient = gradient + friction.expansion(state, chart(potential, anchor))[1]
            return gradient, gradient

        arguments = solved, trail[:-1], trail[0].expand_as(solved)
        with torch.no_grad():
            _, (hessian, *slopes) = jacobians(potential, imbalance, *arguments)
        own = variation(imbalance(*arguments)[0])[..., None]
        return [response(hessian, columns, good) for columns in (own, *slopes)]

    def _solve(self, point: Point, options: Stepping) -> Step:
        options = replace(options, force_limit=math.inf)
        moved = self.solver(point, point.command[..., None, :], point.state.shape[:-1], options)
        return Step(moved.states[..., 0, :], point.command, moved.wrenches[..., 0, :], moved.status)
