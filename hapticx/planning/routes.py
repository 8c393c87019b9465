"""Paths of the tool's seat round an object, and how fast they may be followed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotate, rotation

_STEP = 1e-3  # m between the points of a paced path
_BRAKING = 0.09  # s in which the clearance may be used up
_SETTLING = 1.4  # times the lag, at least, so that the tool slows down with its goal
_VAGUE = 4e-3, 8e-3  # m of margin, over which the directions of surfaces cease to be known
_ACCELERATION = 0.9  # m/s²


class Corridor(NamedTuple):
    """The strip that the seat keeps to, in front of an object whose edges are out of reach.

    Attributes:
        start: ``(3,)`` the seat's first pose, base frame. The strip runs along its +x.
        radius: m to either side.
        goal: ``(3,)`` the seat's pose at the likeliest goal.
    """

    start: Array
    radius: float
    goal: Array

    def holds(self, points: Array, spare: float = 0.0) -> NDArray[np.bool_]:
        """``(...)`` whether ``points`` ``(..., 2)`` are at least ``spare`` m inside it."""
        aside = (points - self.start[:2]) @ rotation(self.start[2])[:, 1]
        return np.asarray(np.abs(aside) <= self.radius - spare)


class Obstacles(NamedTuple):
    """Where the object might be.

    Attributes:
        poses: ``(H, 3)`` of its centroid, base frame.
        shapes: ``(H,)`` indices of candidates.
        margins: ``(H,)`` m by which each might be nearer than that.
        centre: ``(2,)`` m, of a circle round them all.
        radius: m, of that circle.
        corridor: If there is one, they all lie beyond the line across it through ``centre``.
    """

    poses: Tensor
    shapes: Tensor
    margins: Array
    centre: Array
    radius: float
    corridor: Corridor | None = None

    def inward(self, seats: Array) -> Array:
        """``(..., 2)`` the direction against which the tool backs out from ``seats``."""
        headings = seats[..., 2]
        if self.corridor is not None:
            headings = np.full_like(headings, self.corridor.goal[2])
        return np.stack([np.cos(headings), np.sin(headings)], -1)


class Pace(NamedTuple):
    """m/s near the object and away from it, and the s by which the tool trails its goal."""

    touch: float
    free: float
    lag: float = 0.0


class Route(NamedTuple):
    """``(N, 3)`` poses of the seat, ``(N,)`` m along the way and ``(N,)`` m/s allowed there."""

    poses: Array
    travel: Array
    speeds: Array

    @property
    def times(self) -> Array:
        """``(N,)`` s to reach each pose from rest."""
        speeds = np.minimum(self.speeds, np.sqrt(2 * _ACCELERATION * (self.travel + _STEP / 4)))
        return np.cumsum(np.diff(self.travel, prepend=0) / speeds)


def lever(tool: Tool) -> float:
    """m that a turn of one radian counts as, between the tip's swing and the wrist's."""
    return 0.6 * tool.outline.radius


def retracted(tool: Tool, seats: Array, obstacles: Obstacles, spare: float = 0.0) -> Array:
    """``seats`` ``(..., 3)`` drawn back until the tool is clear of the object."""
    ahead = obstacles.inward(seats)
    reach = (rotate(-seats[..., 2], ahead) @ (tool.outline.corners - tool.seat).T).max(-1)
    distance = ((obstacles.centre - seats[..., :2]) * ahead).sum(-1)
    back = (obstacles.radius + reach + spare - distance).clip(min=0)
    return np.asarray(seats - SE2.translation(back[..., None] * ahead))


def detours(tool: Tool, start: Array, ends: Array, obstacles: Obstacles, share: Array) -> Array:
    """``(M, 5, 3)`` paths from ``start`` ``(3,)`` that back out, swing round and come in again.

    Args:
        tool: Whose seat the poses are of.
        start: ``(3,)`` base frame.
        ends: ``(M, 3)`` base frame.
        obstacles: What to go round.
        share: ``(M, 1)`` from 0 for a straight line to 1 for a detour that is sure to be clear.
    """
    starts = np.broadcast_to(start, ends.shape)
    out, back = (retracted(tool, seats, obstacles) for seats in (starts, ends))
    halfway = (starts + ends) / 2
    swing = retracted(tool, (out + back) / 2, obstacles)
    waypoints = [(starts, starts), (starts, out), (halfway, swing), (ends, back), (ends, ends)]
    return np.stack([near + share * (far - near) for near, far in waypoints], 1)


def steady(tool: Tool, path: Array, speed: float) -> Route:
    """Follow ``path`` ``(N, 3)`` at one ``speed`` (m/s)."""
    steps = np.diff(path, axis=0) * (1, 1, lever(tool))
    lengths = np.linalg.norm(steps[:, :2], axis=1) + np.abs(steps[:, 2])
    return Route(path, np.concatenate([[0], np.cumsum(lengths)]), np.full(len(path), speed))


def paced(
    tool: Tool,
    proximity: Proximity,
    path: Array,
    obstacles: Obstacles,
    touch: float,
    free: float,
    lag: float = 0.0,
) -> Route:
    """Follow ``path`` ``(N, 3)`` at up to ``free`` m/s, and at ``touch`` wherever it could hit.

    A tool that trails its goal by ``lag`` s is slowed down earlier.
    """
    braking = max(_BRAKING, _SETTLING * lag)
    marks = steady(tool, path, touch).travel
    travel = np.linspace(0, marks[-1], max(3, math.ceil(marks[-1] / _STEP) + 1))
    poses = np.column_stack([np.interp(travel, marks, column) for column in path.T])
    step = max(float(travel[1]), 1e-9)

    wrists = proximity.tensor(SE2.shifted(poses, -tool.seat))
    ceiling = braking * free + float(obstacles.margins.max())
    gaps = proximity.gaps(wrists, obstacles.poses, obstacles.shapes, ceiling).cpu().numpy()
    closing = -np.gradient(gaps, step, axis=0)
    allowed = touch + (gaps - obstacles.margins).clip(min=0) / braking
    # A glancing or parting motion can only meet the object obliquely.
    oblique = np.interp(closing, [-0.5, 0, 0.7], [5, 2, 1])
    speeds = (allowed * oblique ** np.interp(obstacles.margins, _VAGUE, [1, 0])).min(axis=1)
    speeds = speeds.clip(max=free)

    directions = np.diff(poses, axis=0) * (1, 1, lever(tool)) / step
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    speeds[1:-1] = np.minimum(speeds[1:-1], 0.3 * free / np.maximum(bends, 1e-9))
    speeds[-1] = min(speeds[-1], 2 * touch)
    stopping = np.minimum.accumulate((speeds**2 + 2 * _ACCELERATION * travel)[::-1])[::-1]
    return Route(poses, travel, np.sqrt(stopping - 2 * _ACCELERATION * travel))


def accelerated(speed: float, allowed: float, dt: float) -> float:
    """The next speed (m/s), after ``dt`` s."""
    return min(allowed, speed + _ACCELERATION * dt)
