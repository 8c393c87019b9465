"""The interface of a planner, and the simplest one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hapticx.checks import check_number
from hapticx.errors import InputError
from hapticx.physics import Friction, Potential
from hapticx.physics.device import fetch
from hapticx.planning.dmp import trajectories
from hapticx.spaces import SE2, Space

_LINE_STEPS = 25


@dataclass(frozen=True, eq=False)
class Plan:
    """A trajectory of commands, and what the planner can tell of its search.

    Attributes:
        commands: ``(T, S)`` base frame, evenly spaced from time 0 to the duration.
        weights: ``(B, D)`` of its DMP, in the target's axes.
        rollouts: ``(R, T, S)`` tool poses that the last samples predict under the likeliest
            hypothesis, base frame.
        costs: ``(R,)`` of those samples, expected over the hypotheses; infinite where a rollout
            failed or met a haptic obstacle. The first is that of the unperturbed weights.
        feasible: False if the planner found no trajectory that stays in stable equilibrium.
    """

    commands: Tensor
    weights: Tensor | None = None
    rollouts: Tensor | None = None
    costs: Tensor | None = None
    feasible: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Where the tool is, where it should go, and what it may meet. Poses are in the base frame.

    Attributes:
        potential: Impedance and contact.
        state: ``(S,)`` the tool's pose. It sets the dtype and the device.
        command: ``(S,)`` the present command.
        target: ``(S,)`` where both should end. The angle is reached the short way round.
        poses: ``(H, S)`` of the object under each hypothesis, and then the potential's shape
            parameters, if it declares any.
        shapes: ``(H,)`` integers: which object each supposes.
        probabilities: ``(H,)`` of the hypotheses; they need not add up to one.
        duration: s that the trajectory takes.
        friction: Its ``mu`` may be ``(H,)``. None for none.
        previous: The plan that was being followed until now, for a warm start.
        space: Of the poses.
        steps: The most commands that are worth rolling out, if the move is short or each is costly.
    """

    potential: Potential
    state: Tensor
    command: Tensor
    target: Tensor
    poses: Tensor
    shapes: Tensor
    probabilities: Tensor
    duration: float
    friction: Friction | None = None
    previous: Plan | None = None
    space: Space = SE2
    steps: int | None = None

    def __post_init__(self) -> None:
        size, chances = self.space.size, self.probabilities
        if not self.state.shape == self.command.shape == self.target.shape == (size,):
            raise InputError(f"The state, the command and the target each need shape ({size},).")
        shapes = tuple(tuple(x.shape) for x in (self.poses, self.shapes, chances))
        width = size + len(self.potential.shape_parameters)
        if chances.ndim != 1 or shapes[:2] != ((len(chances), width), (len(chances),)):
            raise InputError(
                f"poses, shapes and probabilities need shapes (H, {width}), (H,) and (H,), "
                f"not {shapes}."
            )
        old = chances[:0] if self.previous is None else self.previous.commands.to(chances.device)
        finite = np.array(True)
        if not chances.is_meta:
            values, finite = fetch(chances, old.isfinite().all())
            if not ((values >= 0).all() and 0 < values.sum() < torch.inf):
                raise InputError(
                    f"probabilities must be zero or more, and not all zero: {chances}."
                )
        if self.previous is not None and (old.shape[1:] != (size,) or len(old) < 2 or not finite):
            raise InputError(f"The previous plan needs finite commands (T, {size}), T > 1.")
        check_number("duration", self.duration)
        if self.steps is not None and self.steps < 2:
            raise InputError(f"A plan needs two or more steps, not {self.steps}.")


class Planner(ABC):
    """Chooses the commands that lead to a target. Subclass it and write :meth:`plan`."""

    @abstractmethod
    def plan(self, problem: Problem, generator: torch.Generator) -> Plan:
        """Commands from ``problem.command`` to ``problem.target``.

        A planner keeps no state between calls, and takes all its randomness from ``generator``.
        """


class StraightLine(Planner):
    """The straight path of minimum jerk. It predicts nothing, so it never reports an obstacle."""

    def plan(self, problem: Problem, generator: torch.Generator) -> Plan:
        start, space = problem.command.to(problem.state), problem.space
        way = space.difference(problem.target.to(start), start)
        zeros = torch.zeros_like(way)
        return Plan(space.retract(start, trajectories(zeros, way, zeros[None], _LINE_STEPS)))
