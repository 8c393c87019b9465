"""Model predictive path integral planning over DMP weights, on the haptic cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.geometry.se2 import Array, difference, rotate, rotation, wrap
from hapticx.physics import Friction, Potential, rollout
from hapticx.physics.constants import LEVER
from hapticx.physics.solve import Cost, Path
from hapticx.planning.dmp import trajectories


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


@dataclass(frozen=True, eq=False)
class Plan:
    """The averaged trajectory, and the last iteration's samples.

    Attributes:
        commands: ``(T, 3)`` base frame, evenly spaced from time 0 to the duration.
        weights: ``(B, 3)`` of its DMP, in the target's axes. They can warm-start the next plan.
        rollouts: ``(R, T, 3)`` predicted tool poses under the likeliest hypothesis, base frame.
        costs: ``(R,)`` expected over the hypotheses; infinite where a rollout failed. The first is
            that of the unperturbed weights.
    """

    commands: Tensor
    weights: Tensor
    rollouts: Tensor
    costs: Tensor


@torch.no_grad()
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

    Args:
        potential: Impedance and contact.
        start_state: ``(3,)`` the tool's pose, base frame. It sets the dtype and the device.
        start_command: ``(3,)`` the present command.
        target: ``(3,)`` where both should end. The angle is reached the short way round.
        poses: ``(H, 3)`` of the object under each hypothesis.
        shapes: ``(H,)`` integers: which object each supposes.
        probabilities: ``(H,)`` of the hypotheses; they are normalised here.
        duration: s that the trajectory takes.
        friction: Its ``mu`` may be ``(H,)``. None for none.
        settings: Of the search.
        generator: The only source of randomness.
        weights: ``(B, 3)`` to start from; zeros, a straight path, by default.
        path: As for ``rollout``.
    """
    settings = settings or MppiSettings()
    start, target, chances = (x.to(start_state) for x in (start_command, target, probabilities))
    size = (settings.basis, 3)
    weights = start.new_zeros(size) if weights is None else weights.to(start)
    _check(start_state, start, target, poses, shapes, chances, duration)
    if weights.shape != size:
        raise InputError(f"weights need shape {size}, not {tuple(weights.shape)}.")
    chances = chances / chances.sum()
    target = start + difference(target, start)
    noise, tolerance = start.new_tensor([settings.noise, settings.tolerance])
    to_base = torch.eye(3, dtype=start.dtype, device=start.device)
    to_base[:2, :2] = rotate(target[2], to_base[:2, :2])  # acts on rows
    elite = max(1, round(settings.elite * settings.rollouts))

    for _ in range(settings.iterations):
        draws = torch.randn(settings.rollouts, *size, generator=generator, device=generator.device)
        draws[0] = 0
        tried = weights + noise * draws.to(start)
        moved = rollout(
            potential,
            start_state,
            trajectories(start, target, tried @ to_base, settings.steps)[:, None],
            poses,
            shapes,
            dt=duration / (settings.steps - 1),
            friction=friction,
            cost=settings.cost,
            path=path,
        )
        miss = difference(moved.states[..., -1, :], target) @ to_base.T / tolerance
        each = torch.where(chances > 0, moved.cost + miss.square().sum(-1), 0.0)
        costs = (each @ chances).nan_to_num(torch.inf, torch.inf)
        cheapest, best = costs.topk(elite, largest=False)
        usable = cheapest.isfinite().to(start)[:, None, None]
        weights = weights + (usable * (tried[best] - weights)).sum(0) / usable.sum().clamp(min=1)

    commands = trajectories(start, target, weights @ to_base, settings.steps)
    return Plan(commands, weights, moved.states[:, chances.argmax(0, True)][:, 0], costs)


def nearest_target(
    grips: Array, object_pose: Array, tool_pose: Array, heading: float, heading_range: float
) -> Array:
    """``(3,)`` base frame: of the grips at an allowed heading, the one nearest to the tool.

    If no grip is allowed, it is the one that is least out of range, with its heading unchanged.
    The angle is given within half a turn of ``heading``.

    Args:
        grips: ``(G, 3)`` tool poses in the object's frame, from ``Tool.grips``.
        object_pose: ``(3,)`` base frame.
        tool_pose: ``(3,)`` base frame.
        heading: rad; the middle of the allowed headings.
        heading_range: rad allowed to either side of it.
    """
    places = object_pose[:2] + grips[:, :2] @ rotation(float(object_pose[2])).T
    offsets = wrap(grips[:, 2] + object_pose[2] - heading)
    # The turn is not wrapped, because the way through the far side is closed.
    turns = offsets - wrap(float(tool_pose[2]) - heading)
    distances = np.hypot(np.linalg.norm(places - tool_pose[:2], axis=1), LEVER * turns)
    best = np.lexsort((distances, np.maximum(np.abs(offsets) - heading_range, 0)))[0]
    return np.append(places[best], heading + offsets[best])


def _check(
    state: Tensor,
    command: Tensor,
    target: Tensor,
    poses: Tensor,
    shapes: Tensor,
    chances: Tensor,
    duration: float,
) -> None:
    if not state.shape == command.shape == target.shape == (3,):
        raise InputError("start_state, start_command and target each need shape (3,).")
    if chances.ndim != 1 or shapes.shape != chances.shape or poses.shape != (len(chances), 3):
        raise InputError(
            "poses, shapes and probabilities need shapes (H, 3), (H,) and (H,), not "
            f"{tuple(poses.shape)}, {tuple(shapes.shape)} and {tuple(chances.shape)}."
        )
    if not chances.is_meta and not ((chances >= 0).all() and 0 < chances.sum() < math.inf):
        raise InputError(f"probabilities must be zero or more, and not all zero: {chances}.")
    if not 0 < duration < math.inf:
        raise InputError(f"duration must be a finite number above zero, not {duration!r}.")
