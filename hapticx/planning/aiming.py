"""Candidate probes in the plane: a corner of one outline is aimed at a side of the other."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch

from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.planning.routes import Corridor, Obstacles, Screen, detours, extended, lengths
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_SITES = 96  # points of an outline that a probe may aim at
_TILT = 0.6  # rad from a corridor's axis; beyond it, the wrist would come near the object
_SWING, _SKEW = 0.7, 0.03  # rad
_WALL = 4e-3  # m inside a corridor that a probe keeps, for sliding and backing out
_FACING, _SIDED = 0.2, 0.4  # shares of the draws that face their site, and that use a side
_DRAWS = 5, 24  # for each candidate: round an object, and at a hole, where few can be lined up
_KEPT = 2  # of those, that go on to be screened
_SHARES = 0.0, 0.45, 1.0, 0.75  # of a full detour. The second stands for them all in screening.
_BEYOND = 4e-3  # m that a probe goes on, past where the object may be
_STROKES, _HOP = 8, 0.32  # directions of a stroke, and the share of its length that a hop has
_BACKS = 0.0, 0.1, 0.2, 0.3  # shares of the tool's radius along its way out, which must be free


class _Touches(NamedTuple):
    """``(M,)`` each. Places and directions are complex numbers in the base frame."""

    seat: np.ndarray
    heading: Array
    point: np.ndarray
    normal: np.ndarray


class Aiming:
    """Screens about ``wanted`` paths at a time. The other arguments are those of ``Prober``."""

    clear = 0

    def __init__(
        self,
        tool: Tool,
        proximity: Proximity,
        random: np.random.Generator,
        wanted: int,
        sites: Array | None,
        flanks: bool = False,
    ) -> None:
        self._tool, self._proximity, self._random, self._wanted = tool, proximity, random, wanted
        if sites is None:
            sites = np.array([outline.resample(_SITES) for outline in proximity.objects])
        self._points, self._normals = np.moveaxis(sites @ (1, 1j), 1, 0)
        corners = tool.corners @ (1, 1j)
        self._tips = corners[corners.real >= corners.real.max() - max(tool.reach / 2, 1e-3)]
        # Behind its widest point, the tool would hook round the object.
        widest = corners[np.abs(corners.imag) > np.abs(corners.imag).max() - 1e-6].real.max()
        self._flanks = corners[(corners.real >= widest) & flanks]
        sides, outward = (each @ (1, 1j) for each in tool.outline.resample(4 * _SITES))
        sides -= tool.seat @ (1, 1j)
        useful = (sides.real > -tool.reach / 2) & (outward.real > -0.05)
        self._sides, self._outward = sides[useful], outward[useful]

    def paths(
        self,
        seat: Array,
        allowed: tuple[Array, float],
        poses: Array,
        shapes: np.ndarray,
        spreads: Array,
        obstacles: Obstacles,
        screen: Screen,
        *,
        tight: bool,
    ) -> Work[Array]:
        """``(M, 6, 3)`` from ``seat``, at the hypotheses whose positions err by ``spreads`` m.

        Only if they may be ``tight`` do the tool's sides touch, and does it turn far at once.
        """
        tool, random, corridor = self._tool, self._random, obstacles.corridor
        count = _DRAWS[corridor is not None] * self._wanted
        aimed = random.integers(len(poses), size=count) * (random.random(count) < 0.6)
        touch = self._touches(seat[2], allowed, poses, shapes, aimed, corridor, tight)
        doubt = (2 * spreads[aimed]).clip(max=5e-3) + obstacles.margins.min()
        # Between the jaws there may be no room to keep clear of all the doubt.
        before = (doubt + 1e-3) * random.choice([0.4 if tight else 1.0, 1.0, 1.0], count)
        ready, meeting, end = (
            np.column_stack([_pairs(touch.seat + offset * touch.normal), touch.heading])
            for offset in (before, 0.0, -doubt - _BEYOND)
        )
        held = _within(corridor, ready) & _within(corridor, end)
        # With none inside, all that is left is to stay put.
        ready[~held] = end[~held] = seat
        # Those that cannot be lined up, or would hook round the object, are dropped first.
        out = SE2.advanced(ready[:, None], -tool.outline.radius * np.array(_BACKS))
        gaps = self._gaps(out.reshape(-1, SE2.size), poses[:1], shapes[:1], 1e-3)
        free = gaps.view(count, -1).amin(1).cpu().numpy() > 5e-4
        usable = np.argsort(2 * ~held + ~free, kind="stable")
        usable = usable[: min(_KEPT * self._wanted, max(int((held & free).sum()), 1))]
        ready, end, beyond = ready[usable], end[usable], (doubt + _BEYOND)[usable, None]

        # The gap at the touch says about how much later each hypothesis would stop the tool.
        paths = extended(detours(tool, seat, ready, obstacles, np.array([_SHARES[1:2]])), end)
        gaps = self._gaps(meeting[usable], poses, shapes, float(beyond.max()))
        yield count * len(_BACKS) + gaps.numel()
        tensor = self._proximity.tensor
        length, beyond = tensor(lengths(tool, paths).sum(1, keepdims=True)), tensor(beyond)
        travel = torch.minimum(length - beyond + gaps, length)
        point, normal = (
            tensor(_pairs(each[usable]))[:, None].expand(*gaps.shape, 2) for each in touch[2:]
        )
        kept = screen(paths, Sweep(travel, 0 * gaps, point, normal, (gaps < beyond).double()))

        # A probe is lined up clear of every hypothesis; and once as drawn, for lack of room.
        drawn = usable[kept]
        clear = obstacles.margins.max() + 1e-3 - gaps.amin(1).cpu().numpy()[kept]
        further = (clear - before[drawn]).clip(min=0) * (before > doubt)[drawn]
        ready = SE2.moved(ready[kept], _pairs(further * touch.normal[drawn]))
        ready = np.where(_within(corridor, ready)[:, None], ready, paths[kept, -2])
        ready = np.concatenate([ready] * (len(_SHARES) - 1) + [paths[kept, -2]])
        paths = detours(tool, seat, ready, obstacles, np.repeat(_SHARES, len(kept))[:, None])
        return extended(paths, np.tile(end[kept], (len(_SHARES), 1)))

    def nearby(self, seat: Array, obstacles: Obstacles) -> Array:
        """``(M, 6, 3)`` straight strokes without turning: from ``seat``, or after a hop aside."""
        radius = min(
            max(each.radius for each in self._proximity.objects), self._tool.outline.radius / 5
        )
        ways = radius * np.exp(1j * (seat[2] + np.arange(_STROKES) * math.tau / _STROKES))
        hops = np.outer([0, 1j, -1j], _HOP * ways).ravel()
        aside, ends = (SE2.moved(seat, _pairs(x)) for x in (hops, hops + np.tile(ways, 3)))
        paths = extended(detours(self._tool, seat, aside, obstacles, np.zeros((1, 1))), ends)
        held = _within(obstacles.corridor, aside) & _within(obstacles.corridor, ends)
        return np.asarray(paths[held])

    def _touches(
        self,
        present: float,
        allowed: tuple[Array, float],
        poses: Array,
        shapes: np.ndarray,
        aimed: np.ndarray,
        corridor: Corridor | None,
        tight: bool,
    ) -> _Touches:
        """One with each of the hypotheses ``aimed``, most at about the ``present`` heading."""
        random, count, middle = self._random, len(aimed), allowed[0][2]
        headings = float(middle - allowed[1]), float(middle + allowed[1])
        if corridor is not None:
            axis = float(corridor.goal[2])
            headings = max(headings[0], axis - _TILT), min(headings[1], axis + _TILT)
        stretches = self._proximity.stretches(poses, shapes)
        points = self._points[shapes]
        points = points.real * stretches[:, :1] + 1j * points.imag * stretches[:, 1:]
        points = (poses[:, :2] @ (1, 1j))[:, None] + np.exp(1j * poses[:, 2:3]) * points
        site = self._sites(points, aimed, corridor)
        point = points[aimed, site]
        normal = np.exp(1j * poses[aimed, 2]) * self._normals[shapes[aimed], site]
        swing = random.choice([0.0, 0.25, 0.7], count) * random.standard_normal(count)
        # A wide, quick turn changes a sensor's bias by more than its zero can follow.
        wide = tight or len(self._flanks)
        heading = present + (swing if wide else swing.clip(-_SWING, _SWING))
        if corridor is None and wide:
            # Some face their site, however far round that is. The far side is met from both limits.
            squarely = middle + np.angle(-normal * np.exp(1j * (swing - middle)))
            # Flat on flat, rounding would decide where the touch is.
            squarely += _SKEW * random.standard_normal(count)
            heading = np.where(random.random(count) < _FACING, squarely, heading)
        heading = heading.clip(*headings)
        turn, every = np.exp(1j * heading), np.arange(count)

        # Either side of the tool may do the touching, with whichever of its corners leads.
        tips = turn[:, None] * self._tips
        lead = -(tips * normal.conj()[:, None]).real
        lead -= random.choice([-1, 1], (count, 1)) * self._tips.imag < 0
        offset = tips[every, lead.argmax(axis=1)]
        if len(self._flanks):
            flanks = turn[:, None] * self._flanks
            leading = flanks[every, (flanks * normal.conj()[:, None]).real.argmin(axis=1)]
            offset = np.where(random.random(count) < 0.5, leading, offset)
        if tight and corridor is None and len(self._sides):
            # A side of the tool meets the object's outermost point, which may be on its far half.
            some = np.flatnonzero(random.random(count) < _SIDED)
            side, own = random.integers(len(self._sides), size=len(some)), points[aimed[some]]
            offset[some] = turn[some] * self._sides[side]
            normal[some] = -turn[some] * self._outward[side]
            outermost = (own * normal[some].conj()[:, None]).real.argmax(axis=1)
            point[some] = own[np.arange(len(some)), outermost]
        return _Touches(point - offset, heading, point, normal)

    def _gaps(self, seats: Array, poses: Array, shapes: np.ndarray, ceiling: float) -> torch.Tensor:
        return self._proximity.gaps(SE2.shifted(seats, -self._tool.seat), poses, shapes, ceiling)

    def _sites(
        self, points: np.ndarray, aimed: np.ndarray, corridor: Corridor | None
    ) -> np.ndarray:
        """For each of the hypotheses ``aimed``, the index of one of its ``points`` within reach."""
        if corridor is None:
            return self._random.integers(self._points.shape[1], size=len(aimed))
        places = _pairs(points)
        depths = (places - corridor.goal[:2]) @ rotation(corridor.goal[2])[:, 0]
        ends = (corridor.holds(places) & (depths < self._tool.reach)).cumsum(1)[aimed]
        return np.asarray((ends > self._random.random((len(aimed), 1)) * ends[:, -1:]).argmax(1))


def _within(corridor: Corridor | None, seats: Array) -> np.ndarray:
    if corridor is None:
        return np.ones(len(seats), dtype=bool)
    return corridor.holds(seats[:, :2], min(_WALL, corridor.radius / 4))


def _pairs(places: np.ndarray) -> Array:
    return np.stack([places.real, places.imag], -1)
