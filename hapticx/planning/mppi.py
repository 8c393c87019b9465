"""Model predictive path integral planning over DMP weights, on the haptic cost."""

from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics import Friction, Potential, Status
from hapticx.physics.batch import checked
from hapticx.physics.constants import LEVER
from hapticx.physics.device import upload
from hapticx.physics.fused.runtime import threads_to_kernels
from hapticx.physics.solve import Cost, Path, follower, fused_pair
from hapticx.planning.dmp import remaining_weights, trajectories
from hapticx.planning.planner import Plan, Planner, Problem
from hapticx.spaces import Array, space_of

# Cost for each m of RMS weight. It decides between trajectories that touch nothing, whose haptic
# costs differ only by rounding.
_DETOUR = 10.0


@dataclass(frozen=True)
class MppiSettings:
    """How widely and how long to search. Triples are along, across and angle in the target's frame.

    Attributes:
        rollouts: Trajectories tried in each iteration, the unperturbed one among them.
        elite: The share of them, cheapest first, whose weights are averaged.
        iterations: Rounds of sampling and averaging.
        steps: Commands in a trajectory, the first and the last included.
        basis: DMP weights for each axis.
        noise: m, m, rad; standard deviation of the exploration noise on each weight.
        tolerance: m, m, rad; the miss at the end that costs as much as one unit of haptic cost.
        cost: Which haptic cost, as for ``rollout``.
    """

    rollouts: int = 20
    elite: float = 0.2
    iterations: int = 3
    steps: int = 25
    basis: int = 5
    noise: tuple[float, float, float] = (1.5e-3, 1.5e-3, 0.015)
    tolerance: tuple[float, float, float] = (2e-3, 2e-3, 0.02)
    cost: Cost = "wrench"

    def __post_init__(self) -> None:
        for name, least in (("rollouts", 1), ("iterations", 1), ("steps", 2), ("basis", 1)):
            if not isinstance(value := getattr(self, name), int) or value < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
        if not 0 < self.elite <= 1:
            raise InputError(f"elite is a share above 0 and at most 1, not {self.elite!r}.")
        if len(self.noise) != 3 or not all(0 <= x < math.inf for x in self.noise):
            raise InputError(f"noise must be three numbers of zero or more, not {self.noise!r}.")
        if len(self.tolerance) != 3 or not all(x > 0 for x in self.tolerance):
            raise InputError(f"tolerance must be three numbers above zero, not {self.tolerance!r}.")


class Mppi(Planner):
    """Samples DMP weights, rolls them out under every hypothesis, and averages the cheapest.

    A trajectory is feasible if, under each hypothesis that has any probability, every step after
    the first ends in a stable equilibrium. The plan is the last average, unless a trajectory tried
    before it was cheaper. If none was feasible, it is the one that the search began with.
    """

    def __init__(self, settings: MppiSettings | None = None) -> None:
        self.settings = settings or MppiSettings()

    def plan(self, problem: Problem, generator: torch.Generator) -> Plan:
        weights, space = None, problem.space
        if problem.previous is not None:
            state = problem.state
            path = space.difference(problem.previous.commands.to(state), problem.command.to(state))
            path = path.detach() @ space.axes(problem.target.detach().to(state))
            weights = remaining_weights(path, space.tangent(1, LEVER), self.settings.basis)
        return _search(problem, self.settings, generator, weights, "auto")


def plan(
    potential: Potential,
    start_state: Tensor,
    start_command: Tensor,
    target: Tensor,
    poses: Tensor,
    shapes: Tensor,
    probabilities: Tensor,
    *,
    duration: float,
    friction: Friction | None = None,
    settings: MppiSettings | None = None,
    generator: torch.Generator,
    weights: Tensor | None = None,
    path: Path = "auto",
) -> Plan:
    """Commands that take the tool to ``target`` at the least expected haptic cost.

    It is :class:`Mppi` as a function; :class:`Problem` describes the arguments. ``weights``
    ``(B, D)`` are those to start from, by default a straight path. ``path`` is as for ``rollout``.
    """
    problem = Problem(
        potential=potential,
        state=start_state,
        command=start_command,
        target=target,
        poses=poses,
        shapes=shapes,
        probabilities=probabilities,
        duration=duration,
        friction=friction,
        space=space_of(target),
    )
    return _search(problem, settings or MppiSettings(), generator, weights, path)


def _search(
    problem: Problem,
    settings: MppiSettings,
    generator: torch.Generator,
    weights: Tensor | None,
    path: Path,
) -> Plan:
    state = problem.state
    fused = state.is_cpu and fused_pair(problem.potential, path, state)
    with torch.no_grad(), threads_to_kernels() if fused else nullcontext():
        return _iterated(problem, settings, generator, weights, path)


def _iterated(
    problem: Problem,
    settings: MppiSettings,
    generator: torch.Generator,
    weights: Tensor | None,
    path: Path,
) -> Plan:
    space, state = problem.space, problem.state
    start, target, chances = (
        x.to(state) for x in (problem.command, problem.target, problem.probabilities)
    )
    size, warm = (settings.basis, space.dof), weights is not None
    weights = start.new_zeros(size) if weights is None else weights.to(start)
    if weights.shape != size:
        raise InputError(f"weights need shape {size}, not {tuple(weights.shape)}.")
    chances = chances / chances.sum()
    way, axes = space.difference(target, start), space.axes(target)
    scales = [space.directional(*x) for x in (settings.noise, settings.tolerance)]
    noise, tolerance, lengths = upload([*scales, space.tangent(1, LEVER)], state.device).to(state)
    steps = min(settings.steps, problem.steps or settings.steps)
    elite = max(1, round(settings.elite * settings.rollouts))

    potential, dt = problem.potential, problem.duration / (steps - 1)
    state, start, poses, shapes = checked(potential, state, start, problem.poses, problem.shapes)
    follow = follower(
        potential, state, poses, shapes, dt, problem.friction, None, settings.cost, path
    )

    def commands(weights: Tensor) -> Tensor:
        return space.retract(start, trajectories(0 * way, way, weights @ axes.T, steps))

    def evaluate(tried: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For weights ``(R, B, D)``: states ``(R, H, T, S)``, costs, and costs with the detour."""
        moved = follow(commands(tried)[:, None])
        miss = space.difference(moved.states[..., -1, :], target) @ axes / tolerance
        # No plan can change the first step, and a tool that starts on a ridge must still leave it.
        stable = (moved.statuses[..., 1:] == Status.CONVERGED).all(-1)
        each = torch.where(stable, moved.cost + miss.square().sum(-1), torch.inf)
        costs = (torch.where(chances > 0, each, 0.0) @ chances).nan_to_num(torch.inf, torch.inf)
        detours = (tried * lengths).square().mean((1, 2)).sqrt()
        return moved.states, costs, costs + _DETOUR * detours

    history = []
    for iteration in range(settings.iterations):
        draws = torch.randn(settings.rollouts, *size, generator=generator, device=generator.device)
        draws[0] = 0
        tried = weights + noise * draws.to(start)
        if warm and not iteration:
            tried[1:2] = 0  # the reason for the old detour may be gone
        states, costs, scores = evaluate(tried)
        history.append((tried, scores))
        best = scores.argsort(stable=True)[:elite]
        usable = scores[best].isfinite().to(start)[:, None, None]
        weights = weights + (usable * (tried[best] - weights)).sum(0) / usable.sum().clamp(min=1)

    # Detours to the left and to the right can average to the obstacle between them.
    history.append((weights[None], evaluate(weights[None])[2]))
    tried, scores = (torch.cat(each) for each in zip(*history, strict=True))
    weights = tried[scores.argmin(0, True)][0]
    feasible = scores.is_meta or bool(scores.isfinite().any())
    likeliest = states[:, chances.argmax(0, True)][:, 0]
    return Plan(commands(weights), weights, likeliest, costs, feasible)


def nearest_target(
    grips: Array,
    object_pose: Array,
    tool_pose: Array,
    heading: float | Array,
    heading_range: float,
) -> Array:
    """``(S,)`` base frame: of the grips at an allowed heading, the one nearest to the tool.

    If no grip is allowed, it is the one that is least out of range, with its heading unchanged.
    In the plane, the angle is given within half a turn of ``heading``.

    Args:
        grips: ``(G, S)`` tool poses in the object's frame, from ``Task.goals``.
        object_pose: ``(S,)`` base frame.
        tool_pose: ``(S,)`` base frame.
        heading: The middle of the allowed headings: rad, or a quaternion ``(4,)``.
        heading_range: rad allowed from it.
    """
    space = space_of(tool_pose)
    middle = np.append(tool_pose[: space.linear], heading)
    offsets = space.difference(space.compose(object_pose, grips), middle)
    # The turn is not wrapped, because the way through the far side is closed.
    steps = (offsets - space.difference(tool_pose, middle)) * space.tangent(1, LEVER)
    beyond = np.linalg.norm(offsets[:, space.linear :], axis=1) - heading_range
    best = np.lexsort((np.linalg.norm(steps, axis=1), beyond.clip(min=0)))[0]
    return space.retract(middle, offsets[best])
