"""Candidate probes that aim the tool at points of an outline."""

from __future__ import annotations

import numpy as np
import torch

from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.planning.routes import Corridor, Obstacles, detours
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_SITES = 96  # points of an outline that a probe may aim at
_TILT = 0.6  # rad from a corridor's axis; beyond it, the wrist would come near the object
_WALL = 4e-3  # m inside a corridor that a probe keeps, for sliding and backing out
_FACING = 0.3  # share of the draws
_WORK = 12  # contact queries that one draw at a hole counts as
_DRAWS = 6, 24  # for each candidate: round an object, and at a hole, where few can be lined up


class Aiming:
    """Draws ``wanted`` paths at a time. The other arguments are those of ``Prober``."""

    clear, screened = 0, False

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

    def paths(
        self,
        seat: Array,
        allowed: tuple[Array, float],
        poses: Array,
        shapes: np.ndarray,
        spreads: Array,
        obstacles: Obstacles,
    ) -> Work[Array]:
        """``(M, 6, 3)`` from ``seat``, at the hypotheses whose positions err by ``spreads`` m."""
        random, wanted, heading = self._random, self._wanted, allowed[0][2]
        headings = float(heading - allowed[1]), float(heading + allowed[1])
        corridor = obstacles.corridor
        count = _DRAWS[corridor is not None] * wanted
        if corridor is not None:
            axis = float(corridor.goal[2])
            headings = max(headings[0], axis - _TILT), min(headings[1], axis + _TILT)
        aimed = random.integers(len(poses), size=count) * (random.random(count) < 0.6)
        stretches = self._proximity.stretches(poses, shapes)
        points = self._points[shapes]
        points = points.real * stretches[:, :1] + 1j * points.imag * stretches[:, 1:]
        points = (poses[:, :2] @ (1, 1j))[:, None] + np.exp(1j * poses[:, 2:3]) * points
        site = self._sites(points, aimed, corridor)
        point = points[aimed, site]
        normal = np.exp(1j * poses[aimed, 2]) * self._normals[shapes[aimed], site]
        swing = random.choice([0.0, 0.25, 0.7], count) * random.standard_normal(count)
        heading = (seat[2] + swing).clip(*headings)
        if len(self._flanks):
            # Some face their site, however far round that is. The far side is met from both limits.
            middle = allowed[0][2]
            squarely = middle + np.angle(-normal * np.exp(1j * (swing - middle)))
            heading = np.where(random.random(count) < _FACING, squarely.clip(*headings), heading)

        # Either side of the tool may do the touching, with whichever of its corners leads.
        tips = np.exp(1j * heading)[:, None] * self._tips
        lead = -(tips * normal.conj()[:, None]).real
        lead -= random.choice([-1, 1], (count, 1)) * self._tips.imag < 0
        touch = point - tips[np.arange(count), lead.argmax(axis=1)]
        if len(self._flanks):
            flanks = np.exp(1j * heading)[:, None] * self._flanks
            leading = flanks[
                np.arange(count), (flanks * normal.conj()[:, None]).real.argmin(axis=1)
            ]
            touch = np.where(random.random(count) < 0.5, point - leading, touch)
        doubt = (2 * spreads[aimed]).clip(max=5e-3) + obstacles.margins.min()
        before, after = touch + normal * (doubt + 1e-3), touch - normal * (doubt + 4e-3)
        ready, end = (np.column_stack([z.real, z.imag, heading]) for z in (before, after))

        # Those that cannot even be lined up are dropped before the costlier rollouts.
        proximity = self._proximity
        gaps = proximity.gaps(
            proximity.tensor(SE2.shifted(ready, -self._tool.seat)),
            proximity.tensor(poses[:1]),
            torch.tensor(shapes[:1], device=proximity.device),
            1e-3,
        )
        blocked = gaps[:, 0].cpu().numpy() < 5e-4
        inside = np.arange(count)
        if corridor is not None:
            spare = min(_WALL, corridor.radius / 4)
            held = corridor.holds(ready[:, :2], spare) & corridor.holds(end[:, :2], spare)
            # With none inside, all that is left is to stay put.
            ready[~held] = end[~held] = seat
            # Take turns among the directions that surfaces face, or the broad face has them all.
            facing = np.round(np.angle(normal * np.exp(-1j * axis)) * 4 / np.pi) % 8
            alike = (facing[:, None] == np.arange(8)) & (held & ~blocked)[:, None]
            turns = (alike.cumsum(0) * alike).sum(1)
            inside = np.lexsort((turns, ~held))[: max(held.sum(), 1)]
        keep = inside[np.argsort(blocked[inside], kind="stable")[:wanted]]
        share = random.choice([0.0, 0.35, 0.7, 1.0], (len(keep), 1))
        paths = detours(self._tool, seat, ready[keep], obstacles, share)
        if corridor is not None:
            yield _WORK * count
        return np.concatenate([paths, end[keep, None]], axis=1)

    def _sites(
        self, points: np.ndarray, aimed: np.ndarray, corridor: Corridor | None
    ) -> np.ndarray:
        """For each of the hypotheses ``aimed``, the index of one of its ``points`` within reach."""
        if corridor is None:
            return self._random.integers(self._points.shape[1], size=len(aimed))
        places = np.stack([points.real, points.imag], -1)
        depths = (places - corridor.goal[:2]) @ rotation(corridor.goal[2])[:, 0]
        ends = (corridor.holds(places) & (depths < self._tool.reach)).cumsum(1)[aimed]
        return np.asarray((ends > self._random.random((len(aimed), 1)) * ends[:, -1:]).argmax(1))
