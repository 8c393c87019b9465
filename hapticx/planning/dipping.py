"""Motions in a corridor that lean the tool, so that one edge of its tip dips below the surface.

A flat tip cannot enter a hole until it is placed to within the clearance. Its edge can, and then
feels the walls, or is led in by them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.planning.routes import (
    Corridor,
    Obstacles,
    Screen,
    detours,
    extended,
    retracted,
    sweeps,
)
from hapticx.spaces import Array

_LEANS = 0.12, 0.2, 0.3  # rad, of a probe
_ENTRY = 0.15  # rad
_SIDES = 16  # directions in which an entry is tried
_USUAL = 6e-3, 22e-3  # m of a tip's radius, for which the lengths of a dip are these:
_DEEPEST, _SHALLOWEST, _ASIDE, _FARTHEST = 3e-3, 6e-4, 1.5e-3, 5e-3
_STROKE = 0.01  # m that a probe goes on beyond where it is lined up
_WALL = 4e-3  # m inside a corridor that a probe keeps, for sliding and backing out
_NEAR = 2e-3  # m
_POINTS = 2048  # of the whole tool


class Entry(NamedTuple):
    """A way in, as poses ``(S,)`` of the seat in the base frame.

    Attributes:
        dipped: Leaning, with the leading edge below the surface and clear of the wall.
        caught: The same, with that edge against the wall.
        upright: On the goal's axis, just inside.
        side: ``(L,)`` the direction from ``dipped`` to ``caught``.
    """

    dipped: Array
    caught: Array
    upright: Array
    side: Array


class _Dip(NamedTuple):
    """The lengths of a tool's dips, in m.

    How deep an edge goes at a given lean is in proportion to the tip, and so is the room for it.

    Attributes:
        radius: Of the tip, round the seat.
        deepest: Below the surface.
        shallowest: The least depth that is of use.
        aside: From its place at the goal, at which an edge is lowered.
        farthest: The most of that, for a probe at the rim.
    """

    radius: float
    deepest: float
    shallowest: float
    aside: float
    farthest: float

    @classmethod
    def of(cls, tool: Tool) -> _Dip:
        """Those of ``tool``. Its tip is as much of it as can dip, so a wide grip does not count."""
        radii = np.linalg.norm(np.delete(tool.corners, tool.space.approach, 1), axis=1)
        heights = (tool.reach - tool.corners[:, tool.space.approach]).round(6)
        order = np.lexsort((radii, heights))
        # A taper has no corners between its ends.
        radius = float(np.interp(_DEEPEST, heights[order], np.maximum.accumulate(radii[order])))
        scale = radius / float(np.clip(radius, *_USUAL))
        return cls(radius, *(scale * x for x in (_DEEPEST, _SHALLOWEST, _ASIDE, _FARTHEST)))


class Dipping:
    """Draws up to ``wanted`` probes at a time. The other arguments are those of ``Prober``."""

    clear = 3  # legs of a path that pass above every hypothesis

    def __init__(
        self, tool: Tool, proximity: Proximity, random: np.random.Generator, wanted: int
    ) -> None:
        self._tool, self._proximity, self._random, self._wanted = tool, proximity, random, wanted

    def paths(
        self,
        seat: Array,
        headings: tuple[Array, float],
        poses: Array,
        shapes: np.ndarray,
        spreads: Array,
        obstacles: Obstacles,
        screen: Screen,
    ) -> Work[Array]:
        """``(M, 6, S)`` probes from ``seat``: down onto the surface, or down and then sideways.

        They are lined up for the first of the hypotheses, and screened on it.
        """
        tool, proximity, random, count = self._tool, self._proximity, self._random, self._wanted
        space, corridor = tool.space, obstacles.corridor
        assert corridor is not None
        ahead, dip = space.ahead(corridor.goal), _Dip.of(tool)
        sides, strokes = _across(tool, corridor.goal, random.uniform(0, 2 * np.pi, (2, count)))
        shifts = np.where(
            random.random(count) < 0.6,
            random.uniform(dip.aside, dip.farthest, count),
            random.uniform(0, 2 * dip.radius, count),
        )
        shifts = (shifts * random.choice([-1, 1], count))[:, None]
        # The twist is kept, unless the goal's is near.
        twist = float(space.way(seat, corridor.goal) @ space.axes(corridor.goal)[:, -1])
        twists = space.spin(np.where(random.random(count) < 0.5, twist, 0.0))
        level = space.compose(corridor.goal, space.retract(space.identity, twists))
        leaned = _leaned(tool, corridor, level, sides, random.choice(_LEANS, (count, 1)))
        leaned = space.confined(space.moved(leaned, shifts * sides), *headings)
        depths = (
            yield from _free_depths(tool, proximity, leaned, poses[:1], shapes[:1], obstacles)
        )[:, None]

        sideways = (depths > 2 * dip.shallowest) & (random.random((count, 1)) < 0.85)
        ready = space.moved(leaned, (depths - dip.shallowest) * ahead)
        ready = np.where(sideways, ready, retracted(tool, leaned, obstacles))
        strokes = strokes - 0.8 * np.sign(shifts) * sides
        # Some go on from where the tool is, which takes the least time.
        staying = np.arange(count)[:, None] % 6 == 0
        ready, strokes = (
            np.where(staying, seat, ready),
            np.where(staying, strokes + 0.3 * ahead, strokes),
        )
        strokes /= np.linalg.norm(strokes, axis=1, keepdims=True)
        ends = np.where(
            sideways | staying,
            space.moved(ready, _STROKE * strokes),
            space.moved(leaned, (depths + _STROKE / 2) * ahead),
        )
        spare = min(_WALL, corridor.radius / 4)
        held = np.asarray(
            corridor.holds(np.stack([ready, ends])[..., : space.linear], spare).all(0)
        )
        # With none inside, all that is left is to stay put.
        ready[~held] = ends[~held] = seat
        paths = detours(tool, seat, ready, obstacles, 1.0 * (held[:, None] & ~staying))
        paths = extended(paths, ends)[held | (not held.any())]
        near = obstacles.margins.min() + 1e-3
        rough = yield from sweeps(tool, proximity, paths, poses[:1], shapes[:1], near, self.clear)
        return np.asarray(paths[screen(paths, rough)])


def entry(
    tool: Tool,
    proximity: Proximity,
    goal: Array,
    poses: Array,
    shapes: np.ndarray,
    obstacles: Obstacles,
) -> Work[Entry | None]:
    """The way to ``goal`` that dips deepest under all of ``poses`` ``(H, S)``, if any does."""
    space, corridor, dip = tool.space, obstacles.corridor, _Dip.of(tool)
    assert corridor is not None
    angles = np.arange(2 * _SIDES) * 2 * np.pi / _SIDES
    sides, others = _across(tool, goal, np.stack([angles, angles + np.pi / 2]))
    # A peg's edge is lowered inside its place, and a socket's outside.
    towards = sides * np.repeat([1, -1], _SIDES)[:, None]
    leaned = _leaned(tool, corridor._replace(goal=goal), goal, sides, np.full((1, 1), _ENTRY))
    aside = space.moved(leaned, -dip.aside * towards)
    # It has to work when the tool is off to either side, too.
    depths = np.full(len(aside), dip.deepest)
    for index, sign in enumerate((1, -1)):
        tried = space.moved(aside, sign * dip.aside / 3 * others)
        some = slice(index, index + 1)
        found = yield from _free_depths(
            tool, proximity, tried, poses[some], shapes[some], obstacles
        )
        depths = np.minimum(depths, found)
    best = int(depths.round(6).argmax())
    if depths[best] < dip.shallowest:
        return None
    ahead, depth = space.ahead(goal), min(float(depths[best]), corridor.depth / 2)
    dipped, caught = (space.moved(each[best], depth * ahead) for each in (aside, leaned))
    upright = space.advanced(goal, min(depth + dip.shallowest - corridor.depth, 0.0))
    return Entry(dipped, caught, upright, towards[best])


def walls(tool: Tool) -> Array:
    """``(N, D)`` how far points of the tip's sides move outwards, for a unit step of the seat."""
    space = tool.space
    points, normals = tool.outline.resample(_POINTS)
    points = points - tool.seat
    near = points[:, space.approach] > tool.reach - _Dip.of(tool).radius
    sides = near & (np.abs(normals[:, space.approach]) < 0.5)
    points[:, space.approach] = 0.0
    return np.hstack([normals, space.cross(points, normals)])[sides]


def _across(tool: Tool, goal: Array, angles: Array) -> Array:
    """``(..., L)`` unit vectors across the axis of ``goal``, at ``angles`` ``(...)`` round it."""
    space = tool.space
    axes = np.delete(space.rotation(goal), space.approach, 1)
    vectors = np.stack([np.cos(angles), np.sin(angles)], -1)[..., : axes.shape[1]] @ axes.T
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _leaned(tool: Tool, corridor: Corridor, level: Array, sides: Array, angles: Array) -> Array:
    """``(M, S)`` ``level`` tipped by ``angles`` about its corner at ``sides``, on the surface."""
    space, ahead = tool.space, tool.space.ahead(corridor.goal)
    step = np.hstack([0 * sides, angles * space.cross(sides, ahead)])
    leaned = space.retract(level, step)
    heights = ahead @ space.rotation(leaned) @ tool.corners.T
    corner = tool.corners[heights.round(9).argmax(1)]
    shift = space.act(level, corner) - space.act(leaned, corner)
    shift -= (shift @ ahead + heights.max(1) + corridor.depth)[:, None] * ahead
    return space.moved(leaned, shift)


def _free_depths(
    tool: Tool,
    proximity: Proximity,
    leaned: Array,
    poses: Array,
    shapes: np.ndarray,
    obstacles: Obstacles,
) -> Work[Array]:
    """``(M,)`` m that each of ``leaned`` can be lowered below the surface."""
    dip = _Dip.of(tool)
    heights = np.array([-dip.shallowest, dip.deepest])[:, None] * obstacles.inward(leaned[0])
    paths = tool.space.moved(leaned[:, None], heights)
    swept = yield from sweeps(tool, proximity, paths, poses, shapes, _NEAR)
    return np.asarray(swept.travel.amin(1).cpu().numpy() - dip.shallowest)
