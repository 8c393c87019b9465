"""Choosing the next touch for what it will tell, and for how little time it takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hapticx.checks import check_fields
from hapticx.estimation.belief import Belief
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.mapping.contour import Contour
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.device import fetch
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.planning.aiming import Aiming
from hapticx.planning.dipping import Dipping
from hapticx.planning.information import discrimination, placing, sizing
from hapticx.planning.routes import Obstacles, Pace, creeping, detours, extended, paced, sweeps
from hapticx.spaces import SE2, SE3, Array

_TEMPER = 0.4  # exponent on the weights, so that a rival at 1 % is still worth ruling out
_FIRM = 0.1, 0.4  # rates at which the gap closes, from a graze to a firm touch
_SCREENED = 6  # of so many candidates, one gets past the screening
_SAME = 3e-3  # m within which two touches are alike
_FINALISTS = 8  # candidates whose time is worked out in full
_COARSE, _CROWD = 2.5e-3, 64  # m between the poses of their routes, and obstacles, at most
_TOUCH_TIME = 0.4  # s to press, let go, think and speed up again
_SHORT = 1e-3  # m before the goal, from which a probe that goes in touches
_SKEW = 1e-3  # rad by which it is turned; flat on flat, rounding would decide where it touches
# The exponent on the gain. The greater one keeps many cheap touches of what is nearly known from
# beating one of what is not.
_BRISK, _THOROUGH = 1.15, 1.6
# What a nat is worth, against one that tells the hypotheses apart: of a fitted size; of a size or
# stretch that is still too rough; and of the rest of the outline, until and once it is borne out.
_SIZE_WORTH, _MEASURE_WORTH, _OUTLINE_WORTH = 4.0, 1.2, (0.6, 0.2)
_CONFIRM_WORTH = 4.0  # nats for each radius by which a touch is far from those so far
_WITHIN = 0.8  # share of a bound that a measurement aims for


@dataclass(frozen=True, kw_only=True)
class ProbeSettings:
    """How probes are chosen, and when to stop.

    Attributes:
        choice: ``information`` takes the best candidate; ``random`` any that should touch.
        candidates: Motions rolled out for each probe.
        hypotheses: Drawn from the belief to roll them out on.
        most: Probes before the agent settles for what it has; a quarter as many after a jam.
            With 0 it goes in on the guess, and learns only from its attempts.
        certainty: Probability of the best shape that is enough to act on.
        evidence: nats by which that shape must also beat the shapes that merely resemble it.
        size_error: m to which the object's size must have been measured.
        confirmations: The most probes that then go where that shape is least confirmed.
        capture: In space: standard deviations of the walls (m) and the tilt (rad) that are enough
            for a leaning entry, whatever the task's tolerance.
        head_on: The share of ``motion.touch_speed`` at which the tool creeps along its approach,
            where an impact is hardest.
    """

    choice: Literal["information", "random"] = "information"
    candidates: int = 96
    hypotheses: int = 16
    most: int = 24
    certainty: float = 0.999
    evidence: float = 6.0
    size_error: float = 2e-4
    capture: tuple[float, float] = 5e-4, 0.04
    confirmations: int = 2
    head_on: float = 0.8

    def __post_init__(self) -> None:
        check_fields(self, zero=("evidence", "most", "confirmations"))


class Wanted(NamedTuple):
    """What the next probe is for.

    Attributes:
        shapes_only: Whether all that is left to learn is which candidate it is.
        confirming: Whether it should go where the best candidate is least confirmed.
        stretch: The share of its length to which the object has to be measured.
        brisk: Whether to favour quick touches over those that tell most.
        precise: Whether the arm is so precise that a probe may pass close to the object.
        goal: ``(S,)`` the seat's, in the plane, if going in may serve as the probe.
        chance: The probability that the tool has to go there in the end.
        relative: The belief as the tool meets it at its present heading, if that differs. An error
            of the mount that both share cannot tell two hypotheses apart.
    """

    shapes_only: bool = False
    confirming: bool = False
    stretch: float = 1.0
    brisk: bool = False
    precise: bool = False
    goal: Array | None = None
    chance: float = 0.0
    relative: Belief | None = None


_ANYTHING = Wanted()


class Probe(NamedTuple):
    """The chosen motion, and those that it was chosen from. Poses are the seat's, base frame.

    Attributes:
        path: ``(N, S)`` to follow until something is touched.
        normal: ``(L,)`` of the contact that the best hypothesis expects; zero for none.
        candidates: ``(M, N, S)``.
        scores: ``(M,)``; the highest are the best.
        gain: nats that the chosen one promises.
        entering: Whether that is to go in.
    """

    path: Array
    normal: Array
    candidates: Array
    scores: Array
    gain: float = 0.0
    entering: bool = False


class Prober:
    """Draws motions that should touch, and rolls each out on hypotheses drawn from the belief.

    Args:
        tool: What touches.
        proximity: That tool and the centred candidates.
        settings: See :class:`ProbeSettings`.
        random: The only source of randomness.
        sites: ``(shapes, 2, K, 2)`` points (m) of outlines to aim at, and their normals.
        survey: When mapping, the touches that earlier probers expected; it is added to. The tool's
            flanks may then touch as well as its tips, to reach the far side.
    """

    def __init__(
        self,
        tool: Tool,
        proximity: Proximity,
        settings: ProbeSettings,
        random: np.random.Generator,
        sites: Array | None = None,
        *,
        survey: list[Array] | None = None,
    ) -> None:
        self._tool, self._proximity, self._settings = tool, proximity, settings
        self._random = random
        self._touched, surveying = [] if survey is None else survey, survey is not None
        self._same = min(_SAME, max(each.radius for each in proximity.objects) / 6)
        parts = tool, proximity, random, settings.candidates
        self._source = Dipping(*parts) if tool.space is SE3 else Aiming(*parts, sites, surveying)

    def choose(
        self,
        seat: Array,
        headings: tuple[Array, float],
        belief: Belief,
        deviation: Deviation | Contour | None,
        obstacles: Obstacles,
        pace: Pace,
        wanted: Wanted = _ANYTHING,
    ) -> Work[Probe]:
        """The next probe from ``seat`` ``(S,)``, within ``headings``: a pose, and rad from it."""
        tool, proximity, source = self._tool, self._proximity, self._source
        poses, shapes, spreads = self._hypotheses(wanted.relative or belief, wanted.shapes_only)

        def score(gains: Array, times: Array) -> Array:
            power = _BRISK if wanted.brisk else _THOROUGH
            return np.asarray(gains**power / (_TOUCH_TIME + times))

        def rated(paths: Array, swept: Sweep) -> tuple[Array, Array, list[Array]]:
            """The gains, the rough times and the sweep's own arrays."""
            gains, *found = fetch(discrimination(swept), *swept)
            travel, close, point, normal, rate = found
            firm = np.interp(rate, _FIRM, [0, 1])
            # Credit goes only to a touch that the likely hypotheses agree will be made.
            touches = point[:, 0], normal[:, 0], firm[:, 0] * firm.mean(axis=1), paths[:, -1]
            gains = self._gains(gains, *touches, belief, deviation, wanted)
            # The tool has to creep from the first place where any hypothesis would stop it.
            creep = np.maximum(close / 1.5, travel - travel.min(axis=1, keepdims=True)).mean(1)
            times = creep / creeping(tool, paths[:, -1], paths[:, -2], pace)
            return gains, times + travel.mean(1) / (0.6 * pace.free), found

        def screen(paths: Array, rough: Sweep) -> np.ndarray:
            gains, times, (*_, rate) = rated(paths, rough)
            if self._settings.choice == "random" or not gains.any():
                gains, times = self._random.random(len(paths)) * (rate[:, 0] > 0), 0 * times
            return _best(score(gains, times), max(self._settings.candidates // _SCREENED, 1))

        scene = seat, headings, poses, shapes, spreads, obstacles
        if isinstance(source, Dipping):
            paths = yield from source.paths(*scene, screen)
        else:
            paths = yield from source.paths(*scene, screen, tight=wanted.precise)
            if wanted.precise and wanted.brisk:
                paths = np.concatenate([paths, source.nearby(seat, obstacles)])
        drawn = len(paths)
        if wanted.goal is not None:
            paths = np.concatenate([paths, _entering(tool, seat, wanted.goal, obstacles)])
        near = obstacles.margins.min() + 1e-3
        swept = yield from sweeps(tool, proximity, paths, poses, shapes, near, source.clear)
        gains, times, (travel, _, point, normal, rate) = rated(paths, swept)
        # The way in is no loss of time, if it has to be gone anyway.
        lost = np.where(np.arange(len(paths)) < drawn, 1.0, 1 - wanted.chance)
        scores = score(gains, lost * times)
        if self._settings.choice == "random":
            firm = np.interp(rate[:drawn, 0], _FIRM, [0, 1])
            best = int((firm * self._random.random(drawn)).argmax())
        else:
            finalists = _best(scores, min(_FINALISTS, 1 + len(paths) // 4))
            obstacles = obstacles.thinned(_CROWD)
            routes = paced(tool, proximity, paths[finalists], obstacles, pace, _COARSE)
            yield proximity.work * sum(len(x.poses) for x in routes) * len(obstacles.poses) // 2
            for path, route in zip(finalists, routes, strict=True):
                times[path] = np.interp(travel[path], route.travel, route.times).mean()
            best = int(finalists[_best(score(gains, lost * times)[finalists], 1)[0]])
        self._touched.append(np.append(point[best, 0], self._same * normal[best, 0]))
        return Probe(paths[best], normal[best, 0], paths, scores, float(gains[best]), best >= drawn)

    def _gains(
        self,
        gain: Array,
        point: Array,
        normal: Array,
        sure: Array,
        tools: Array,
        belief: Belief,
        deviation: Deviation | Contour | None,
        wanted: Wanted,
    ) -> Array:
        """``(M,)`` nats: the ``gain`` in telling the hypotheses apart, and all the other news."""
        test, settings = deviation if isinstance(deviation, Deviation) else None, self._settings
        if wanted.confirming and test is not None:
            return np.asarray(test.unconfirmed(point) * sure)
        if self._tool.space is SE3:
            gain += placing(belief, point, normal) * sure * (not wanted.shapes_only)
        gain *= (novelty := self._novelty(point, normal))
        if self._tool.space is SE2 and test is not None:
            gain += _CONFIRM_WORTH * belief.certainty**2 * test.unconfirmed(point) * sure
        if wanted.shapes_only:
            return gain
        if deviation is not None:
            proven = test is not None and test.evidence > settings.evidence
            worth = 1.0 if test is None else _OUTLINE_WORTH[proven]
            gain += worth * deviation.gain(point, normal) * sure * novelty
        if test is not None:
            bounds = _WITHIN * settings.size_error, _WITHIN * wanted.stretch
            gain += _MEASURE_WORTH * test.measuring(point, normal, *bounds) * sure * novelty
        if belief.size is not None:
            gain += _SIZE_WORTH * sizing(belief, point, normal, tools) * sure
        return gain

    def _novelty(self, points: Array, normals: Array) -> Array:
        """``(M,)`` the share of a touch that is news. A repeated one repeats its errors."""
        places = np.hstack([points, self._same * normals])
        apart = cdist(places, np.reshape(self._touched, (-1, places.shape[1])), "sqeuclidean")
        return np.asarray(1 / (1 + np.exp(-apart / (2 * self._same**2)).sum(1)))

    def _hypotheses(self, belief: Belief, exact: bool) -> tuple[Array, np.ndarray, Array]:
        """Placements, shapes and position errors (m). The first is the best particle as it is."""
        count, space, host = self._settings.hypotheses, belief.space, belief.host
        if space is SE2 and belief.concentrated:
            count = math.ceil(count / 2)
        ends = softmax(_TEMPER / (1 + exact) * host.log_weights).cumsum()
        drawn = np.searchsorted(ends, (np.arange(count) + self._random.random()) / count)
        drawn = np.append(belief.best, drawn.clip(max=len(ends) - 1))
        poses, shapes = host.poses[drawn], host.shapes[drawn]
        dof = space.dof + (belief.sizes is not None)
        covariances = host.placement_covariances[drawn, :dof, :dof]
        roots = np.linalg.cholesky(covariances + 1e-14 * np.eye(dof))
        jitter = (roots @ self._random.standard_normal((len(drawn), dof, 1)))[..., 0]
        # Far from a particle its covariance means little, as the contacts that fix it curve away.
        most = np.append(space.tangent(2e-3, 0.1), 4e-3)[:dof]
        jitter /= np.maximum(np.linalg.norm(jitter / most, axis=1, keepdims=True), 1)
        jitter[: len(drawn) if exact else 1] = 0
        poses = space.retract(poses, jitter[:, : space.dof])
        if belief.sizes is not None:
            sizes = host.placements[drawn, space.size]
            poses = np.column_stack([poses, np.maximum(sizes + jitter[:, -1], sizes / 2)])
        return poses, shapes, np.linalg.norm(roots[:, : space.linear], axis=(1, 2))


def _best(scores: Array, count: int) -> np.ndarray:
    return np.argsort(-scores.round(9), kind="stable")[:count]


def _entering(tool: Tool, seat: Array, goal: Array, obstacles: Obstacles) -> Array:
    """``(3, 6, 3)`` ways in to ``goal``, which touch ahead of it and to each side."""
    inside = np.tile(SE2.advanced(goal, -_SHORT) + SE2.spin(_SKEW), (3, 1))
    ends = SE2.shifted(inside, 4 * _SHORT * np.array([(1, 0), (0, 1), (0, -1)]))
    return extended(detours(tool, seat, inside, obstacles, np.ones((1, 1))), ends)
