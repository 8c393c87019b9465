"""Paths of the tool's seat round an object, and how fast they may be followed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.spaces import SE3, Array, space_of

_STEP = 1e-3  # m between the points of a paced path
_BRAKING = 0.09  # s in which the clearance may be used up
_SETTLING = 1.4  # times the lag, at least, so that the tool slows down with its goal
_VAGUE = 4e-3, 8e-3  # m of margin, over which the directions of surfaces cease to be known
_ACCELERATION = 0.9  # m/s²
_SWEEP, _SLICE = 12, 5000  # contact queries that a sweep counts as, and between two pauses


class Corridor(NamedTuple):
    """The strip or cylinder for the seat, in front of an object whose edges are out of reach.

    Attributes:
        start: ``(S,)`` the seat's first pose, base frame. The axis is its approach.
        radius: m from the axis.
        goal: ``(S,)`` the seat's pose at the likeliest goal.
        depth: m from the object's foremost point to that goal.
    """

    start: Array
    radius: float
    goal: Array
    depth: float = 0.0

    def holds(self, points: Array, spare: float = 0.0) -> NDArray[np.bool_]:
        """``(...)`` whether ``points`` ``(..., L)`` are at least ``spare`` m inside it."""
        space = space_of(self.start)
        local = (points - self.start[: space.linear]) @ space.rotation(self.start)
        aside = np.linalg.norm(np.delete(local, space.approach, -1), axis=-1)
        return np.asarray(aside <= self.radius - spare)


class Obstacles(NamedTuple):
    """Where the object might be.

    Attributes:
        poses: ``(H, S)`` of its centroid, base frame; and then its size, if that is fitted.
        shapes: ``(H,)`` indices of candidates.
        margins: ``(H,)`` m by which each might be nearer than that.
        centre: ``(L,)`` m, of a circle or sphere round them all.
        radius: m, of that.
        corridor: If there is one, they all lie beyond the plane across it through ``centre``.
    """

    poses: Tensor
    shapes: Tensor
    margins: Array
    centre: Array
    radius: float
    corridor: Corridor | None = None

    def inward(self, seats: Array) -> Array:
        """``(..., L)`` the direction against which the tool backs out from ``seats``."""
        if self.corridor is not None:
            seats = np.broadcast_to(self.corridor.goal, seats.shape)
        return space_of(seats).ahead(seats)


class Pace(NamedTuple):
    """m/s near the object and away from it, and the s by which the tool trails its goal.

    ``safe`` is the share of ``touch`` at which an impact is safe, if a heavy arm makes that less.
    """

    touch: float
    free: float
    lag: float = 0.0
    safe: float = 1.0


class Route(NamedTuple):
    """``(N, S)`` poses of the seat, ``(N,)`` m along the way and ``(N,)`` m/s allowed there."""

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
    """``seats`` ``(..., S)`` drawn back until the tool is clear of the object."""
    back = (spare - _clearance(tool, seats, obstacles)).clip(min=0)
    return tool.space.moved(seats, -back[..., None] * obstacles.inward(seats))


def _clearance(tool: Tool, seats: Array, obstacles: Obstacles) -> Array:
    """``(...)`` m that the tool can advance before it enters the bound of the ``obstacles``."""
    space, ahead = tool.space, obstacles.inward(seats)
    reach = (ahead[..., None, :] @ space.rotation(seats) @ tool.corners.T).max((-1, -2))
    distance = ((obstacles.centre - seats[..., : space.linear]) * ahead).sum(-1)
    return np.asarray(distance - obstacles.radius - reach)


def detours(tool: Tool, start: Array, ends: Array, obstacles: Obstacles, share: Array) -> Array:
    """``(M, 5, S)`` paths from ``start`` ``(S,)`` that back out, swing round and come in again.

    Args:
        tool: Whose seat the poses are of.
        start: ``(S,)`` base frame.
        ends: ``(M, S)`` base frame.
        obstacles: What to go round.
        share: ``(M, 1)`` from 0 for a straight line to 1 for a detour that is sure to be clear.
    """
    starts, between = np.broadcast_to(start, ends.shape), tool.space.between
    out, back = (retracted(tool, seats, obstacles) for seats in (starts, ends))
    halfway = between(starts, ends, 0.5)
    swing = retracted(tool, between(out, back, 0.5), obstacles)
    waypoints = [(starts, starts), (starts, out), (halfway, swing), (ends, back), (ends, ends)]
    return np.stack([between(near, far, share) for near, far in waypoints], 1)


def steady(tool: Tool, path: Array, speed: float) -> Route:
    """Follow ``path`` ``(N, S)`` at one ``speed`` (m/s)."""
    lengths = _lengths(tool, path)
    return Route(path, np.concatenate([[0], np.cumsum(lengths)]), np.full(len(path), speed))


def paced(
    tool: Tool,
    proximity: Proximity,
    path: Array,
    obstacles: Obstacles,
    touch: float,
    free: float,
    lag: float = 0.0,
    safe: float = 1.0,
) -> Route:
    """Follow ``path`` ``(N, S)`` at up to ``free`` m/s, and at ``touch`` wherever it could hit.

    A tool that trails its goal by ``lag`` s is slowed down earlier. See :class:`Pace`.
    """
    braking = max(_BRAKING, _SETTLING * lag)
    marks = steady(tool, path, touch).travel
    travel = np.linspace(0, marks[-1], max(3, math.ceil(marks[-1] / _STEP) + 1))
    poses = tool.space.interpolated(path, marks, travel)
    step = max(float(travel[1]), 1e-9)

    wrists = proximity.tensor(tool.space.shifted(poses, -tool.seat))
    ceiling = braking * free + float(obstacles.margins.max())
    gaps = proximity.gaps(wrists, obstacles.poses, obstacles.shapes, ceiling).cpu().numpy()
    closing = -np.gradient(gaps, step, axis=0)
    allowed = touch + (gaps - obstacles.margins).clip(min=0) / braking
    # A glancing or parting motion can only meet the object obliquely.
    oblique = np.interp(closing, [-0.5, 0, 0.7], [5, max(2 * safe, 1), 1])
    speeds = (allowed * oblique ** np.interp(obstacles.margins, _VAGUE, [1, 0])).min(axis=1)
    speeds = speeds.clip(max=free)
    if tool.space is SE3:
        # Solids come with only a few of the hypotheses, so nothing beyond their bound is fast.
        height = _clearance(tool, poses, obstacles) + obstacles.margins.min()
        rising = np.gradient(height, step) > 0.5
        speeds = np.minimum(
            speeds, np.where(rising, free, 2 * touch + height.clip(min=0) / braking)
        )

    directions = _steps(tool, poses) / step
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    speeds[1:-1] = np.minimum(speeds[1:-1], 0.3 * free / np.maximum(bends, 1e-9))
    speeds[-1] = min(speeds[-1], 2 * touch)
    stopping = np.minimum.accumulate((speeds**2 + 2 * _ACCELERATION * travel)[::-1])[::-1]
    return Route(poses, travel, np.sqrt(stopping - 2 * _ACCELERATION * travel))


def sweeps(
    tool: Tool,
    proximity: Proximity,
    paths: Array,
    poses: Array,
    shapes: np.ndarray,
    near: float,
    clear: int = 0,
) -> Work[Sweep]:
    """``Proximity.sweep`` of the seat's ``paths`` ``(M, N, S)``, a few at a time.

    Their first ``clear`` legs are known to meet nothing.
    """
    hypotheses = proximity.tensor(poses), torch.tensor(shapes, device=proximity.device)
    seat, each, parts = proximity.tensor(tool.seat), _SWEEP * proximity.work * len(poses), []
    for some in proximity.tensor(paths[:, clear:]).split(max(_SLICE // each, 1)):
        parts.append(proximity.sweep(some, seat, lever(tool), *hypotheses, near))
        yield each * len(some)
    swept = Sweep(*map(torch.cat, zip(*parts, strict=True)))
    passed = _lengths(tool, paths[:, : clear + 1]).sum(1, keepdims=True)
    return swept._replace(travel=swept.travel + proximity.tensor(passed))


def accelerated(speed: float, allowed: float, dt: float) -> float:
    """The next speed (m/s), after ``dt`` s."""
    return min(allowed, speed + _ACCELERATION * dt)


def _steps(tool: Tool, path: Array) -> Array:
    """``(..., N - 1, D)`` m between the poses of ``path``."""
    return tool.space.way(path[..., 1:, :], path[..., :-1, :]) * tool.space.tangent(1, lever(tool))


def _lengths(tool: Tool, path: Array) -> Array:
    parts = np.split(_steps(tool, path), [tool.space.linear], -1)
    return np.asarray(sum(np.linalg.norm(part, axis=-1) for part in parts))
