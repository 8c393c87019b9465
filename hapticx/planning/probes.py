"""Choosing the next touch for what it will tell, and for how little time it takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.checks import check_fields
from hapticx.estimation.belief import Belief
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.planning.routes import Corridor, Obstacles, detours, lever, paced
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_SITES = 96  # points of an outline that a probe may aim at
_TILT = 0.6  # rad from a corridor's axis; beyond it, the wrist would come near the object
_WALL = 4e-3  # m inside a corridor that a probe keeps, for sliding and backing out
_TEMPER = 0.4  # exponent on the weights, so that a rival at 1 % is still worth ruling out
_RESOLUTIONS = (0.4e-3, 1.5e-3, 5e-3)  # m; far-apart outcomes are worth more than close ones
_SWEEP, _SLICE = 12, 24  # contact queries that a rollout counts as; motions between two pauses
_DRAWS = 6, 24  # for each candidate: round an object, and at a hole, where few can be lined up
_FINALISTS = 8  # candidates whose time is worked out in full
_TOUCH_TIME = 0.5  # s to press, let go and think


@dataclass(frozen=True, kw_only=True)
class ProbeSettings:
    """How probes are chosen, and when to stop.

    Attributes:
        choice: ``information`` takes the best candidate; ``random`` any that should touch.
        candidates: Motions rolled out for each probe.
        hypotheses: Drawn from the belief to roll them out on.
        most: Probes before the agent settles for what it has; a quarter as many after a jam.
        certainty: Probability of the best shape that is enough to act on.
        evidence: nats by which that shape must also beat the shapes that merely resemble it.
        size_error: m to which the object's size must have been measured.
    """

    choice: Literal["information", "random"] = "information"
    candidates: int = 96
    hypotheses: int = 16
    most: int = 24
    certainty: float = 0.999
    evidence: float = 6.0
    size_error: float = 2e-4

    def __post_init__(self) -> None:
        check_fields(self, zero=("evidence",))


class Probe(NamedTuple):
    """The chosen motion, and those that it was chosen from. Poses are the seat's, base frame.

    Attributes:
        path: ``(N, 3)`` to follow until something is touched.
        normal: ``(2,)`` of the contact that the best hypothesis expects; zero for none.
        candidates: ``(M, N, 3)``.
        scores: ``(M,)``; the highest are the best.
    """

    path: Array
    normal: Array
    candidates: Array
    scores: Array


class Prober:
    """Aims the tool at random points of the likely outlines, and rolls each motion out on them all.

    Args:
        tool: What touches.
        proximity: That tool and the centred candidates.
        settings: See :class:`ProbeSettings`.
        speeds: m/s near the object, and away from it.
        random: The only source of randomness.
        sites: ``(shapes, 2, K, 2)`` points (m) to aim at, and their normals; by default, all round.
    """

    def __init__(
        self,
        tool: Tool,
        proximity: Proximity,
        settings: ProbeSettings,
        speeds: tuple[float, float],
        random: np.random.Generator,
        sites: Array | None = None,
    ) -> None:
        self._tool, self._proximity, self._settings = tool, proximity, settings
        self._speeds, self._random = speeds, random
        if sites is None:
            sites = np.array([outline.resample(_SITES) for outline in proximity.objects])
        self._points, self._normals = np.moveaxis(sites @ (1, 1j), 1, 0)
        corners = (tool.outline.corners - tool.seat) @ (1, 1j)
        self._tips = corners[corners.real >= corners.real.max() - max(tool.reach / 2, 1e-3)]

    def choose(
        self,
        seat: Array,
        headings: tuple[float, float],
        belief: Belief,
        deviation: Deviation | None,
        obstacles: Obstacles,
        *,
        shapes_only: bool = False,
    ) -> Work[Probe]:
        """The next probe from ``seat`` ``(3,)``, keeping its heading within ``headings`` (rad).

        With ``shapes_only``, all that is left to learn is which candidate it is.
        """
        poses, shapes, spreads = self._hypotheses(belief, shapes_only)
        paths = self._candidates(seat, headings, poses, shapes, spreads, obstacles)
        if obstacles.corridor is not None:
            yield _SWEEP * _DRAWS[1] * len(paths)
        proximity, (touch, free) = self._proximity, self._speeds
        hypotheses = proximity.tensor(poses), torch.tensor(shapes, device=proximity.device)
        seat_in_tool, near = proximity.tensor(self._tool.seat), obstacles.margins.min() + 1e-3
        parts = []
        for some in proximity.tensor(paths).split(_SLICE):
            parts.append(proximity.sweep(some, seat_in_tool, lever(self._tool), *hypotheses, near))
            yield _SWEEP * len(some) * len(poses)
        swept = Sweep(*map(torch.cat, zip(*parts, strict=True)))
        gain = _discrimination(swept).cpu().numpy()
        travel, close, point, normal, rate = (part.cpu().numpy() for part in swept)
        firm = np.interp(rate, [0.1, 0.4], [0, 1])
        if deviation is not None and not shapes_only:
            # Credit goes only to a touch that the likely hypotheses agree will be made.
            gain += deviation.gain(point[:, 0], normal[:, 0]) * firm[:, 0] * firm.mean(axis=1)
        # The tool has to creep from the first place where any hypothesis would stop it.
        creep = np.maximum(close / 1.5, travel - travel.min(axis=1, keepdims=True))
        # Squared, or many cheap touches of what is known would beat one of what is not.
        scores = gain**2 / (_TOUCH_TIME + (travel / (0.6 * free) + creep / touch).mean(axis=1))

        if self._settings.choice == "random":
            best = int((firm[:, 0] * self._random.random(len(paths))).argmax())
            return Probe(paths[best], normal[best, 0], paths, scores)
        finalists = {}
        for path in np.argsort(-scores.round(9), kind="stable")[:_FINALISTS].tolist():
            route = paced(self._tool, proximity, paths[path], obstacles, touch, free)
            time = np.interp(travel[path], route.travel, route.times).mean()
            finalists[path] = round(gain[path] ** 2 / (_TOUCH_TIME + time), 9)
            yield len(route.poses) * len(obstacles.poses) // 2
        best = max(finalists, key=finalists.__getitem__)
        return Probe(paths[best], normal[best, 0], paths, scores)

    def _hypotheses(self, belief: Belief, exact: bool) -> tuple[Array, np.ndarray, Array]:
        """Poses, shapes and position errors (m). The first is the best particle as it is."""
        count = self._settings.hypotheses
        ends = (_TEMPER / (1 + exact) * belief.log_weights).softmax(0).cumsum(0).cpu().numpy()
        drawn = np.searchsorted(ends, (np.arange(count) + self._random.random()) / count)
        drawn = np.append(belief.best, drawn.clip(max=len(ends) - 1))
        poses, shapes = belief.poses.cpu().numpy()[drawn], belief.shapes.cpu().numpy()[drawn]
        roots = np.linalg.cholesky(belief.covariances.cpu().numpy()[drawn] + 1e-14 * np.eye(3))
        jitter = (roots @ self._random.standard_normal((len(drawn), 3, 1)))[..., 0]
        # Far from a particle its covariance means little, as the contacts that fix it curve away.
        jitter /= np.maximum(np.linalg.norm(jitter / (2e-3, 2e-3, 0.1), axis=1, keepdims=True), 1)
        jitter[: len(drawn) if exact else 1] = 0
        return poses + jitter, shapes, np.linalg.norm(roots[:, :2], axis=(1, 2))

    def _candidates(
        self,
        seat: Array,
        headings: tuple[float, float],
        poses: Array,
        shapes: np.ndarray,
        spreads: Array,
        obstacles: Obstacles,
    ) -> Array:
        random, wanted = self._random, self._settings.candidates
        corridor = obstacles.corridor
        count = _DRAWS[corridor is not None] * wanted
        if corridor is not None:
            axis = float(corridor.goal[2])
            headings = max(headings[0], axis - _TILT), min(headings[1], axis + _TILT)
        aimed = random.integers(len(poses), size=count) * (random.random(count) < 0.6)
        site = shapes[aimed], self._sites(poses, shapes, aimed, corridor)
        turn = np.exp(1j * poses[aimed, 2])
        point = poses[aimed, :2] @ (1, 1j) + turn * self._points[site]
        normal = turn * self._normals[site]
        swing = random.choice([0.0, 0.25, 0.7], count) * random.standard_normal(count)
        heading = (seat[2] + swing).clip(*headings)

        # Either side of the tool may do the touching, with whichever of its corners leads.
        tips = np.exp(1j * heading)[:, None] * self._tips
        lead = -(tips * normal.conj()[:, None]).real
        lead -= random.choice([-1, 1], (count, 1)) * self._tips.imag < 0
        touch = point - tips[np.arange(count), lead.argmax(axis=1)]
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
        return np.concatenate([paths, end[keep, None]], axis=1)

    def _sites(
        self, poses: Array, shapes: np.ndarray, aimed: np.ndarray, corridor: Corridor | None
    ) -> np.ndarray:
        """For each of the hypotheses ``aimed``, the index of a random point within reach."""
        if corridor is None:
            return self._random.integers(self._points.shape[1], size=len(aimed))
        points = poses[:, :2, None] * [[1], [1j]]
        points = points.sum(1) + np.exp(1j * poses[:, 2:]) * self._points[shapes]
        places = np.stack([points.real, points.imag], -1)
        depths = (places - corridor.goal[:2]) @ rotation(corridor.goal[2])[:, 0]
        ends = (corridor.holds(places) & (depths < self._tool.reach)).cumsum(1)[aimed]
        return np.asarray((ends > self._random.random((len(aimed), 1)) * ends[:, -1:]).argmax(1))


def _discrimination(swept: Sweep) -> Tensor:
    """``(M,)`` nats: the mutual information of each motion's outcome and the hypothesis."""
    # A graze stops the tool at a poorly defined place, so it is the gap that is compared.
    rate = torch.minimum(swept.rate[:, :, None], swept.rate[:, None]).clamp(min=0.3)
    stop = ((swept.travel[:, :, None] - swept.travel[:, None]) * rate).square()
    line = (torch.cdist(swept.point, swept.point) / 10).square()
    tilt = (torch.cdist(swept.normal, swept.normal) * 1e-3).square()
    scales = stop.new_tensor(_RESOLUTIONS)[:, None, None, None]
    alike = (-(stop + line + tilt) / (2 * scales**2)).clamp(min=-30).exp()
    return -alike.mean(-1).log().mean((0, 2)) * math.sqrt(len(_RESOLUTIONS))
