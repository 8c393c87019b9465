"""Paths of the tool's seat round an object, and how fast they may be followed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from torch import Tensor

from hapticx.geometry.se2 import Array, shifted
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity

_STEP = 1e-3  # m between the points of a paced path
_BRAKING = 0.09  # s in which the clearance may be used up
_ACCELERATION = 0.9  # m/s²


class Obstacles(NamedTuple):
    """Where the object might be.

    Attributes:
        poses: ``(H, 3)`` of its centroid, base frame.
        shapes: ``(H,)`` indices of candidates.
        margins: ``(H,)`` m by which each might be nearer than that.
        centre: ``(2,)`` m, of a circle round them all.
        radius: m, of that circle.
    """

    poses: Tensor
    shapes: Tensor
    margins: Array
    centre: Array
    radius: float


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
    """m that a turn of one radian counts as, between the jaws' swing and the wrist's."""
    return 0.6 * tool.outline.radius


def retracted(tool: Tool, seats: Array, obstacles: Obstacles, spare: float = 0.0) -> Array:
    """``seats`` ``(..., 3)`` drawn back along their headings, clear of the object."""
    ahead = np.stack([np.cos(seats[..., 2]), np.sin(seats[..., 2])], -1)
    distance = ((obstacles.centre - seats[..., :2]) * ahead).sum(-1)
    back = (obstacles.radius + tool.reach + spare - distance).clip(min=0)
    return shifted(seats, np.stack([-back, np.zeros_like(back)], -1))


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


def paced(
    tool: Tool, proximity: Proximity, path: Array, obstacles: Obstacles, touch: float, free: float
) -> Route:
    """Follow ``path`` ``(N, 3)`` at up to ``free`` m/s, and at ``touch`` wherever it could hit."""
    steps = np.diff(path, axis=0) * (1, 1, lever(tool))
    lengths = np.linalg.norm(steps[:, :2], axis=1) + np.abs(steps[:, 2])
    marks = np.concatenate([[0], np.cumsum(lengths)])
    travel = np.linspace(0, marks[-1], max(3, math.ceil(marks[-1] / _STEP) + 1))
    poses = np.column_stack([np.interp(travel, marks, column) for column in path.T])
    step = max(float(travel[1]), 1e-9)

    wrists = proximity.tensor(shifted(poses, -tool.seat))
    ceiling = _BRAKING * free + float(obstacles.margins.max())
    gaps = proximity.gaps(wrists, obstacles.poses, obstacles.shapes, ceiling).cpu().numpy()
    closing = -np.gradient(gaps, step, axis=0)
    allowed = touch + (gaps - obstacles.margins).clip(min=0) / _BRAKING
    # A glancing or parting motion can only meet the object obliquely.
    speeds = (allowed * np.interp(closing, [-0.5, 0, 0.7], [5, 2, 1])).min(axis=1).clip(max=free)

    directions = np.diff(poses, axis=0) * (1, 1, lever(tool)) / step
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    speeds[1:-1] = np.minimum(speeds[1:-1], 0.3 * free / np.maximum(bends, 1e-9))
    speeds[-1] = min(speeds[-1], 2 * touch)
    stopping = np.minimum.accumulate((speeds**2 + 2 * _ACCELERATION * travel)[::-1])[::-1]
    return Route(poses, travel, np.sqrt(stopping - 2 * _ACCELERATION * travel))


def accelerated(speed: float, allowed: float, dt: float) -> float:
    """The next speed (m/s), after ``dt`` s."""
    return min(allowed, speed + _ACCELERATION * dt)
