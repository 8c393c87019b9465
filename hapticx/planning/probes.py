"""Choosing the next touch for what it will tell, and for how little time it takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from hapticx.checks import check_fields
from hapticx.estimation.belief import Belief
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.mapping.contour import Contour
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity, Sweep
from hapticx.planning.aiming import Aiming
from hapticx.planning.dipping import Dipping
from hapticx.planning.information import discrimination, placing, sizing
from hapticx.planning.routes import Obstacles, paced, sweeps
from hapticx.spaces import SE3, Array

_TEMPER = 0.4  # exponent on the weights, so that a rival at 1 % is still worth ruling out
_FIRM = 0.1, 0.4  # rates at which the gap closes, from a graze to a firm touch
_SCREENED = 6  # of so many candidates that are screened, one is rolled out on every hypothesis
_SAME = 3e-3  # m within which two touches are alike
_SIZE_WORTH = 4.0  # of a nat on the size, against one on all the rest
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
            With 0 it goes in on the guess, and learns only from its attempts.
        certainty: Probability of the best shape that is enough to act on.
        evidence: nats by which that shape must also beat the shapes that merely resemble it.
        size_error: m to which the object's size must have been measured.
        confirmations: The most probes that then go where that shape is least confirmed.
        capture: In space: standard deviations of the walls (m) and the tilt (rad) that are enough
            for a leaning entry, whatever the task's tolerance.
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

    def __post_init__(self) -> None:
        check_fields(self, zero=("evidence", "most", "confirmations"))


class Probe(NamedTuple):
    """The chosen motion, and those that it was chosen from. Poses are the seat's, base frame.

    Attributes:
        path: ``(N, S)`` to follow until something is touched.
        normal: ``(L,)`` of the contact that the best hypothesis expects; zero for none.
        candidates: ``(M, N, S)``.
        scores: ``(M,)``; the highest are the best.
        gain: nats that the chosen one promises.
    """

    path: Array
    normal: Array
    candidates: Array
    scores: Array
    gain: float = 0.0


class Prober:
    """Draws motions that should touch, and rolls each out on hypotheses drawn from the belief.

    Args:
        tool: What touches.
        proximity: That tool and the centred candidates.
        settings: See :class:`ProbeSettings`.
        speeds: m/s near the object, and away from it.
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
        speeds: tuple[float, float],
        random: np.random.Generator,
        sites: Array | None = None,
        *,
        survey: list[Array] | None = None,
    ) -> None:
        self._tool, self._proximity, self._settings = tool, proximity, settings
        self._speeds, self._random = speeds, random
        self._touched, self._surveying = [] if survey is None else survey, survey is not None
        self._same = min(_SAME, proximity.objects[0].radius / 6) if self._surveying else _SAME
        parts = tool, proximity, random, settings.candidates
        self._source = (
            Dipping(*parts) if tool.space is SE3 else Aiming(*parts, sites, self._surveying)
        )

    def choose(
        self,
        seat: Array,
        headings: tuple[Array, float],
        belief: Belief,
        deviation: Deviation | Contour | None,
        obstacles: Obstacles,
        *,
        shapes_only: bool = False,
        confirming: bool = False,
    ) -> Work[Probe]:
        """The next probe from ``seat`` ``(S,)``, within ``headings``: a pose, and rad from it.

        With ``shapes_only``, all that is left to learn is which candidate it is. With
        ``confirming``, the probe goes where the best candidate is least confirmed.
        """
        poses, shapes, spreads = self._hypotheses(belief, shapes_only)
        tool, proximity, (touch, free) = self._tool, self._proximity, self._speeds
        near, source = obstacles.margins.min() + 1e-3, self._source
        paths = yield from source.paths(seat, headings, poses, shapes, spreads, obstacles)
        if source.screened:
            swept = yield from sweeps(
                tool, proximity, paths, poses[:1], shapes[:1], near, source.clear
            )
            paths = paths[self._screen(belief, swept, shapes_only)]
        swept = yield from sweeps(tool, proximity, paths, poses, shapes, near, source.clear)
        gain = discrimination(swept).cpu().numpy()
        travel, close, point, normal, rate = (part.cpu().numpy() for part in swept)
        firm = np.interp(rate, _FIRM, [0, 1])
        if source.screened:
            placed = placing(belief, point[:, 0], normal[:, 0]) * firm[:, 0] * firm.mean(axis=1)
            gain = (gain + placed * (not shapes_only)) * self._novelty(point[:, 0], normal[:, 0])
        if deviation is not None and not shapes_only:
            # Credit goes only to a touch that the likely hypotheses agree will be made.
            gain += deviation.gain(point[:, 0], normal[:, 0]) * firm[:, 0] * firm.mean(axis=1)
        if belief.size is not None and not shapes_only:
            sized = sizing(belief, point[:, 0], normal[:, 0], paths[:, -1])
            gain += _SIZE_WORTH * sized * firm[:, 0] * firm.mean(axis=1)
        if confirming and isinstance(deviation, Deviation):
            gain = deviation.unconfirmed(point[:, 0]) * firm[:, 0] * firm.mean(axis=1)
        if self._surveying:
            gain *= self._novelty(point[:, 0], normal[:, 0])
        # The tool has to creep from the first place where any hypothesis would stop it.
        creep = np.maximum(close / 1.5, travel - travel.min(axis=1, keepdims=True))
        # Squared, or many cheap touches of what is known would beat one of what is not.
        scores = gain**2 / (_TOUCH_TIME + (travel / (0.6 * free) + creep / touch).mean(axis=1))

        if self._settings.choice == "random":
            best = int((firm[:, 0] * self._random.random(len(paths))).argmax())
            return Probe(paths[best], normal[best, 0], paths, scores, float(gain[best]))
        finalists, count = {}, min(_FINALISTS, 1 + len(paths) // _FINALISTS)
        for path in np.argsort(-scores.round(9), kind="stable")[:count].tolist():
            route = paced(self._tool, proximity, paths[path], obstacles, touch, free)
            time = np.interp(travel[path], route.travel, route.times).mean()
            finalists[path] = round(gain[path] ** 2 / (_TOUCH_TIME + time), 9)
            yield proximity.work * len(route.poses) * len(obstacles.poses) // 2
        best = max(finalists, key=finalists.__getitem__)
        self._touched.append(np.append(point[best, 0], self._same * normal[best, 0]))
        return Probe(paths[best], normal[best, 0], paths, scores, float(gain[best]))

    def _screen(self, belief: Belief, swept: Sweep, shapes_only: bool) -> np.ndarray:
        """Indices of the motions that promise most under the best hypothesis alone."""
        travel, close, point, normal, rate = (part[:, 0].cpu().numpy() for part in swept)
        gain = placing(belief, point, normal) * self._novelty(point, normal)
        gain = self._random.random(len(gain)) if shapes_only else gain
        time = _TOUCH_TIME + travel / (0.6 * self._speeds[1]) + close / 1.5 / self._speeds[0]
        scores = (gain * np.interp(rate, _FIRM, [0, 1])) ** 2 / time
        count = max(self._settings.candidates // _SCREENED, 1)
        return np.argsort(-scores.round(9), kind="stable")[:count]

    def _novelty(self, points: Array, normals: Array) -> Array:
        """``(M,)`` the share of a touch that is news. A repeated one repeats its errors."""
        places = np.hstack([points, self._same * normals])
        apart = cdist(places, np.reshape(self._touched, (-1, places.shape[1])), "sqeuclidean")
        return np.asarray(1 / (1 + np.exp(-apart / (2 * self._same**2)).sum(1)))

    def _hypotheses(self, belief: Belief, exact: bool) -> tuple[Array, np.ndarray, Array]:
        """Placements, shapes and position errors (m). The first is the best particle as it is."""
        count, space = self._settings.hypotheses, belief.space
        ends = (_TEMPER / (1 + exact) * belief.log_weights).softmax(0).cumsum(0).cpu().numpy()
        drawn = np.searchsorted(ends, (np.arange(count) + self._random.random()) / count)
        drawn = np.append(belief.best, drawn.clip(max=len(ends) - 1))
        poses, shapes = belief.poses.cpu().numpy()[drawn], belief.shapes.cpu().numpy()[drawn]
        dof = space.dof + (belief.sizes is not None)
        covariances = belief.placement_covariances.cpu().numpy()[drawn, :dof, :dof]
        roots = np.linalg.cholesky(covariances + 1e-14 * np.eye(dof))
        jitter = (roots @ self._random.standard_normal((len(drawn), dof, 1)))[..., 0]
        # Far from a particle its covariance means little, as the contacts that fix it curve away.
        most = np.append(space.tangent(2e-3, 0.1), 4e-3)[:dof]
        jitter /= np.maximum(np.linalg.norm(jitter / most, axis=1, keepdims=True), 1)
        jitter[: len(drawn) if exact else 1] = 0
        poses = space.retract(poses, jitter[:, : space.dof])
        if belief.sizes is not None:
            sizes = belief.sizes.cpu().numpy()[drawn]
            poses = np.column_stack([poses, np.maximum(sizes + jitter[:, -1], sizes / 2)])
        return poses, shapes, np.linalg.norm(roots[:, : space.linear], axis=(1, 2))
