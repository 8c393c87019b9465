"""Paths of the tool's seat round an object, and how fast they may be followed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.spaces import SE3, Array, space_of

_STEP = 1e-3  # m between the points of a paced path
_BRAKING = 0.09  # s in which the clearance may be used up
_SETTLING = 1.4  # times the lag, at least, so that the tool slows down with its goal
_VAGUE = 4e-3, 8e-3  # m of margin, over which the directions of surfaces cease to be known
ACCELERATION = 0.9  # m/s², unless the tool is known to be light
_ASKEW = 0.33  # by which a gap may close faster than it is believed to, as a share of the speed
_PARTING = 5.0  # times the touch speed, away from a surface
_CORNERING = 0.33  # s²/m; times the acceleration, the share of the free speed at a bend of 60°
_NORMALS = np.linspace(0, math.pi / 2, 10)  # rad from the approach
_SWEEP, _SLICE = 12, 5000  # contact queries that a sweep counts as, and between two pauses


Screen = Callable[[Array, Sweep], np.ndarray]
"""From paths ``(M, N, S)`` and a rough sweep of them, to the indices of the most promising."""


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

    poses: Array
    shapes: np.ndarray
    margins: Array
    centre: Array
    radius: float
    corridor: Corridor | None = None

    def thinned(self, most: int) -> Obstacles:
        """An even sample of ``most`` of them, or fewer, in the same bound."""
        some = slice(None, None, math.ceil(len(self.poses) / most))
        return self._replace(
            poses=self.poses[some], shapes=self.shapes[some], margins=self.margins[some]
        )

    def inward(self, seats: Array) -> Array:
        """``(..., L)`` the direction against which the tool backs out from ``seats``."""
        if self.corridor is not None:
            seats = np.broadcast_to(self.corridor.goal, seats.shape)
        return space_of(seats).ahead(seats)


class Pace(NamedTuple):
    """m/s near the object and away from it, and the s by which the tool trails its goal.

    ``safe`` is the multiple of ``touch`` at which an impact is safe. ``gyration`` is the arm's
    radius of gyration about the wrist, in m, and ``acceleration`` is in m/s².
    """

    touch: float
    free: float
    lag: float = 0.0
    safe: float = 1.0
    gyration: float = math.inf
    acceleration: float = ACCELERATION


class Route(NamedTuple):
    """``(N, S)`` poses of the seat; at each, m along the way, m/s allowed and m of clearance."""

    poses: Array
    travel: Array
    speeds: Array
    gaps: Array

    @property
    def times(self) -> Array:
        """``(N,)`` s to reach each pose from rest."""
        speeds = np.minimum(self.speeds, np.sqrt(2 * ACCELERATION * (self.travel + _STEP / 4)))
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


def extended(paths: Array, ends: Array) -> Array:
    """``(M, N + 1, S)`` ``paths`` with one more leg, to ``ends`` ``(M, S)``."""
    return np.concatenate([paths, ends[:, None]], axis=1)


def steady(tool: Tool, path: Array, speed: float) -> Route:
    """Follow ``path`` ``(N, S)`` at one ``speed`` (m/s)."""
    travel = np.append(0, lengths(tool, path).cumsum())
    return Route(path, travel, np.full(len(path), speed), np.full(len(path), math.inf))


def creeping(tool: Tool, ends: Array, starts: Array, pace: Pace) -> Array:
    """``(...)`` m/s between these poses ``(..., S)`` that strike no harder than a touch head on.

    An impact grows with the effective mass along the contact's normal. Across the approach that is
    less, since the tool gives by turning about the wrist. The worst normal counts.
    """
    space = tool.space
    step = (space.way(ends, starts)[..., None, :] @ space.axes(starts))[..., 0, :]
    shift, turn = (np.linalg.norm(x, axis=-1) for x in np.split(step, [space.linear], -1))
    along = np.abs(step[..., space.approach])
    across = np.sqrt((shift**2 - along**2).clip(min=0))
    tip = np.linalg.norm(tool.seat) + tool.reach
    rates = along[..., None] * np.cos(_NORMALS) + across[..., None] * np.sin(_NORMALS)
    rates += turn[..., None] * lever(tool)
    impact = (rates / (1 + (tip / pace.gyration * np.sin(_NORMALS)) ** 2)).max(-1)
    ease = (shift + turn * lever(tool)) / np.maximum(impact, 1e-12)
    # Safety does not rest on that: even the whole mass stays well within the safe speed.
    return np.asarray(pace.touch * ease.clip(1, max(pace.safe / 2, 1)))


def paced(
    tool: Tool,
    proximity: Proximity,
    paths: Array,
    obstacles: Obstacles,
    pace: Pace,
    step: float = _STEP,
) -> list[Route]:
    """Follow each of ``paths`` ``(M, N, S)`` at the free speed, but creep wherever it could hit.

    A tool that trails its goal is slowed down earlier. The poses are ``step`` m apart.
    """
    braking, routes = max(_BRAKING, _SETTLING * pace.lag), []
    for path in paths:
        marks = steady(tool, path, pace.touch).travel
        travel = np.linspace(0, marks[-1], max(3, math.ceil(marks[-1] / step) + 1))
        routes.append((tool.space.interpolated(path, marks, travel), travel))
    wrists = tool.space.shifted(np.concatenate([poses for poses, _ in routes]), -tool.seat)
    ceiling = braking * pace.free + float(obstacles.margins.max())
    gaps = proximity.gaps(wrists, obstacles.poses, obstacles.shapes, ceiling).cpu().numpy()
    parts = np.split(gaps, np.cumsum([len(travel) for _, travel in routes])[:-1])
    return [
        _route(tool, *route, own, obstacles, pace, braking)
        for route, own in zip(routes, parts, strict=True)
    ]


def _route(
    tool: Tool,
    poses: Array,
    travel: Array,
    gaps: Array,
    obstacles: Obstacles,
    pace: Pace,
    braking: float,
) -> Route:
    """The speeds for evenly spaced ``poses``, from their ``gaps`` ``(N, H)`` to the obstacles."""
    touch, free, step = pace.touch, pace.free, max(float(travel[1]), 1e-9)
    closing = np.diff(gaps, axis=0) / -step
    closing = np.maximum(np.vstack([closing, closing[-1]]), np.vstack([closing[0], closing]))
    creep = creeping(tool, poses[1:], poses[:-1], pace)
    creep = np.append(creep, creep[-1])
    # A glancing or parting motion can only meet the object obliquely.
    glancing = np.clip(min(2 * pace.safe, max(pace.safe / 2, 2)), 1, 1 / _ASKEW)
    oblique = np.minimum(1 / (closing.clip(0, 1 - _ASKEW) + _ASKEW), glancing)
    oblique = np.maximum(oblique, np.interp(closing, [-0.5, 0], [_PARTING, glancing], right=1))
    oblique **= np.interp(obstacles.margins, _VAGUE, [1, 0])
    spare = oblique * (gaps - obstacles.margins).clip(min=0) / braking
    speeds = (np.maximum(creep[:, None], oblique * touch) + spare).min(axis=1).clip(max=free)
    # Beside a near surface, the gap does not show one that lies ahead, such as a spanner's throat.
    hits = np.asarray(((gaps < 0) & (closing > _ASKEW)).any(axis=1))
    hits[-1] |= (gaps[-1] < obstacles.margins).any()
    marks = np.where(hits, creep + (travel - obstacles.margins.min()) / braking, math.inf)
    ahead = np.minimum.accumulate(marks[::-1])[::-1] - travel / braking
    speeds = np.minimum(speeds, np.maximum(ahead, creep))
    if tool.space is SE3:
        # Solids come with only a few of the hypotheses, so nothing beyond their bound is fast.
        height = _clearance(tool, poses, obstacles) + obstacles.margins.min()
        rising = np.gradient(height, step) > 0.5
        speeds = np.minimum(
            speeds, np.where(rising, free, 2 * touch + height.clip(min=0) / braking)
        )

    directions = _steps(tool, poses) / step
    bends = np.linalg.norm(np.diff(directions, axis=0), axis=1)
    cornering = _CORNERING * pace.acceleration * free
    speeds[1:-1] = np.minimum(speeds[1:-1], cornering / np.maximum(bends, 1e-9))
    speeds[-1] = min(speeds[-1], 2 * touch)
    gained = 2 * pace.acceleration * travel
    stopping = np.minimum.accumulate((speeds**2 + gained)[::-1])[::-1]
    return Route(poses, travel, np.sqrt(stopping - gained), gaps.min(1))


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
    each, parts = _SWEEP * proximity.work * len(poses), []
    for some in proximity.tensor(paths[:, clear:]).split(max(_SLICE // each, 1)):
        parts.append(proximity.sweep(some, tool.seat, lever(tool), poses, shapes, near))
        yield each * len(some)
    swept = Sweep(*map(torch.cat, zip(*parts, strict=True)))
    passed = lengths(tool, paths[:, : clear + 1]).sum(1, keepdims=True)
    return swept._replace(travel=swept.travel + proximity.tensor(passed))


def _steps(tool: Tool, path: Array) -> Array:
    """``(..., N - 1, D)`` m between the poses of ``path``."""
    return tool.space.way(path[..., 1:, :], path[..., :-1, :]) * tool.space.tangent(1, lever(tool))


def lengths(tool: Tool, path: Array) -> Array:
    """``(..., N - 1)`` m of each leg of ``path`` ``(..., N, S)``; turns count by :func:`lever`."""
    parts = np.split(_steps(tool, path), [tool.space.linear], -1)
    return np.asarray(sum(np.linalg.norm(part, axis=-1) for part in parts))
