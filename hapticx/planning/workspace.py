"""Where the object may be, where the tool may go, and how fast."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.estimator import ParticleEstimator
from hapticx.estimation.memory import working_end
from hapticx.estimation.prior import Disc
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.planning.mppi import nearest_target
from hapticx.planning.routes import Corridor, Obstacles, Pace, Route, paced
from hapticx.records import Guess
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_PLAUSIBLE = 7.0  # nats behind the best particle, within which one is still steered round
_MARGIN = 1e-3  # m of clearance that is never trusted
_ANGLES = 16  # at which the object is supposed, until it is touched
_SITES = 96  # points of an outline, or of as much of it as is within reach


class Workspace:
    """The geometry of moving near the believed object. Poses are the seat's, in the base frame.

    Args:
        tool: What is moved.
        goals: For each candidate, ``(G, 3)`` poses of the tool in its frame.
        estimator: Its belief says where the object is. Its model has outlines.
        guess: Where the object is until there is a belief.
        corridor: m from its starting axis that the seat keeps within, or ``None`` if it may go
            round the object.

    Attributes:
        tool: In the frame whose +x is its approach.
        proximity: That tool against the centred candidates.
        sites: ``(shapes, 2, K, 2)`` points (m) of those candidates, and their normals.
        home: ``(3,)`` the first pose. It has to be set before anything is asked.
    """

    home: Array

    def __init__(
        self,
        tool: Tool,
        goals: Sequence[Array],
        estimator: ParticleEstimator,
        guess: Guess | Disc,
        corridor: float | None,
    ) -> None:
        model, self.tool = estimator.model, tool.aligned
        assert model.outlines is not None
        parts = model.outlines[1]
        self.proximity = Proximity(self.tool.outline, [p.centred for p in parts], model.device)
        self._estimator, self._guess, self.corridor = estimator, guess, corridor
        self._centres = np.array([part.centre for part in parts])
        self._goals = [
            poses + np.append(-centre, tool.approach)
            for poses, centre in zip(goals, self._centres, strict=True)
        ]
        self._radii = np.array([each.radius for each in self.proximity.objects])
        around = max(part.polygon.length for part in parts) / model.size
        count = _SITES if corridor is None else min(round(_SITES * around), 40 * _SITES)
        self.sites = np.array([each.resample(count) for each in self.proximity.objects])
        far = self.proximity.tensor(np.eye(3)[:1])
        self.proximity.gaps(far, 0 * far, far.new_zeros(1, dtype=torch.int64))  # loads the kernel

    def target(self, shape: int, pose: Array, near: Array, swing: float) -> Array:
        """``(3,)`` of the goals within ``swing`` rad of the first heading, the nearest to ``near``.

        They are those of the candidate ``shape`` with its centroid at ``pose`` ``(3,)``.
        """
        seat, heading = self.tool.seat, float(self.home[2])
        wrist = nearest_target(self._goals[shape], pose, SE2.shifted(near, -seat), heading, swing)
        return SE2.shifted(wrist, seat)

    def goal_headings(self, shape: int, pose: Array) -> Array:
        """``(G,)`` rad: the headings of all the goals, as for :meth:`target`."""
        return np.asarray(self._goals[shape][:, 2] + pose[2])

    def first_target(self) -> Array:
        """``(3,)`` a pose beyond which an advance on the guess can meet nothing."""
        obstacles = self.obstacles()
        if obstacles.corridor is None:
            ahead = obstacles.radius - self.tool.reach / 2
            return SE2.shifted(np.append(obstacles.centre, self.home[2]), np.array([ahead, 0]))
        return SE2.shifted(obstacles.corridor.goal, np.array([obstacles.margins[0], 0]))

    def route(self, path: Array, obstacles: Obstacles, pace: Pace) -> Route:
        """``path`` ``(N, 3)`` with the speeds at which it is safe."""
        return paced(self.tool, self.proximity, path, obstacles, *pace)

    def obstacles(self) -> Obstacles:
        """Every place where the object may well be."""
        belief, deviation = self._estimator.belief, self._estimator.deviation
        if belief is None:
            return self.guessed()
        likely = belief.log_weights > belief.log_weights.max() - _PLAUSIBLE
        poses, shapes = belief.poses[likely], belief.shapes[likely]
        radii = self._radii[shapes.cpu().numpy()]
        variances = belief.covariances[likely].diagonal(dim1=1, dim2=2).cpu().numpy()
        spread = np.sqrt(variances[:, 0] + variances[:, 1] + radii**2 * variances[:, 2])
        margins = _MARGIN + spread.clip(max=2e-3)
        if deviation is not None:
            margins += min(deviation.size_error, 5e-4) + 3e-3 * (deviation.evidence < -2)
        return self._bounded(poses, shapes, margins, belief.shape, belief.pose)

    def guessed(self) -> Obstacles:
        """The largest candidate at the guess, at any angle that it allows, with its error."""
        guess, shape = self._guess, int(self._radii.argmax())
        if isinstance(guess, Guess):
            turns = np.linspace(-1, 1, _ANGLES)[:, None] * (0, 0, min(guess.twist, math.pi))
            poses = SE2.shifted(guess.pose + turns, self._centres[shape])
            pose, error = SE2.shifted(guess.pose, self._centres[shape]), guess.position
        else:
            period = math.tau / self.proximity.objects[shape].symmetry
            angles = np.linspace(0, period, _ANGLES, endpoint=False)
            poses = np.column_stack([np.tile(guess.centre, (_ANGLES, 1)), angles])
            pose, error = poses[0], guess.radius
        shapes = torch.full((_ANGLES,), shape, device=self.proximity.device)
        margins = np.full(_ANGLES, max(error, _MARGIN))
        return self._bounded(self.proximity.tensor(poses), shapes, margins, shape, pose)

    def _bounded(
        self, poses: Tensor, shapes: Tensor, margins: Array, shape: int, pose: Array
    ) -> Obstacles:
        """The hypotheses in a circle or behind a line. ``shape`` at ``pose`` is the likeliest."""
        places, index = poses.cpu().numpy(), shapes.cpu().numpy()
        # An object that has been turned no longer faces the corridor.
        if self.corridor is None or self._estimator.tracked is not None:
            reach = np.linalg.norm(places[:, :2] - pose[:2], axis=1) + self._radii[index] + margins
            return Obstacles(poses, shapes, margins, pose[:2], float(reach.max()))
        goal = self.target(shape, pose, self.home, math.pi)
        corridor, axis = Corridor(self.home, self.corridor, goal), rotation(goal[2])[:, 0]
        points = SE2.act(places[:, None], self.sites[index, 0, ::4])
        within = corridor.holds(points, -working_end(self.tool.outline)[1])
        depths = np.where(within, (points - goal[:2]) @ axis, 0.0).min(axis=1) - margins
        return Obstacles(poses, shapes, margins, goal[:2] + depths.min() * axis, 0.0, corridor)
