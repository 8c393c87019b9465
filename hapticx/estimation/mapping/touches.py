"""What keyframes say without a candidate: where the tool was touched, and where it has been."""

from __future__ import annotations

import math

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hapticx.estimation.mapping.curve import Curve, Points, pairs
from hapticx.estimation.measured import LINE, SLANT
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, working_end
from hapticx.estimation.model import Model
from hapticx.geometry.outline import Outline
from hapticx.spaces import SE2, Array

TILT = 0.4  # rad; the standard deviation of the angle between a force and its surface's normal
_SPOTS = 48  # on the tool, that are kept for each keyframe
_UNEXPLAINED = 6.0  # nats, beyond which no single contact has made a wrench
_DOUBTFUL = 7.0  # nats behind a keyframe's best spot, beyond which another is ruled out
_SAME = 0.04  # of the object's width, within which the keyframes of one touch err alike
_TRUST = 1.0, 0.5, 0.25  # shares of the usual error of a line of action, that are tried
_CENTRES = 64  # that are tried for the object
_DEEPEST = 8  # times the blur of the swept space, beyond which depth in it is not measured


class Touches:
    """The ``K`` keyframes that one contact explains, each with the ``C`` spots where it may be.

    A spot is a point of the tool's outline. It lies on the wrench's line of action, has the force
    in its friction cone, and is not where the tool has been at another time.

    Args:
        model: Its tool is an outline.
        keys: ``(N, 10)`` keyframes of contact, oldest first, and of free space.

    Attributes:
        points: ``(K,)`` base frame: the best guess at each contact, whatever the outline.
        doubts: ``(K,)`` m by which each may be off.
        pushes: ``(K,)`` the directions of the forces on the tool, which point out of the object.
    """

    def __init__(self, model: Model, keys: Array) -> None:
        assert model.outlines is not None
        tool, settings = model.outlines[0], model.settings
        assert isinstance(tool, Outline)
        filling = keys if settings.free_space else keys[keys[:, LOAD] > 0]
        swept = shapely.union_all(shapely.polygons(SE2.act(filling[:, None, :3], tool.corners)))
        blur = 2 * (settings.pose_noise or settings.most_noise)
        border = shapely.get_coordinates(swept.boundary.segmentize(max(blur, tool.radius / 500)))
        self._border: Points = border @ (1, 1j)
        self._girth = working_end(tool)[1]

        keys = keys[keys[:, LOAD] > 0]
        own, costs = _spots(tool, keys, math.atan(settings.most_friction), model.torque)
        spots = (keys[:, :2] @ (1, 1j))[:, None] + np.exp(1j * keys[:, 2:3]) * own
        depths = KDTree(border).query(pairs(spots), distance_upper_bound=_DEEPEST * blur)[0]
        costs += np.minimum(depths / blur, _DEEPEST) ** 2 / 2
        pushes = np.exp(1j * np.arctan2(keys[:, 4], keys[:, 3]))
        kept = costs.min(axis=1) < _UNEXPLAINED
        costs += _apart(spots, pushes, costs, keys[:, WEIGHT] * kept, model.size / 2)
        costs -= costs.min(axis=1, keepdims=True)
        costs[costs > _DOUBTFUL] = np.inf
        best, doubts = _medoids(spots, costs)
        kept &= ~_wedged(tool, keys, own[best], kept)
        self._spots, self._costs = spots[kept], costs[kept]
        self.points: Points = spots[best][kept]
        self.pushes: Points = pushes[kept]
        self.doubts: Array = doubts[kept]
        self.explained = float(kept @ keys[:, WEIGHT] / keys[:, WEIGHT].sum())
        """The share of the keyframes of contact that these are."""

    def weights(self, width: float) -> Array:
        """``(K,)`` so that one touch of an object ``width`` m wide counts about once."""
        points = self.points
        touch = np.cumsum(np.abs(np.diff(points, prepend=points[0])) > _SAME * width)
        alike = np.exp(-((np.abs(points[:, None] - points) / (_SAME * width)) ** 2) / 2)
        return np.asarray(1 / (alike * (touch[:, None] == touch)).sum(axis=1))

    def free(self, centre: complex, reach: float) -> Points:
        """Points round the swept space, within ``reach`` m of ``centre``."""
        return self._border[np.abs(self._border - centre) < reach]

    def against(self, curve: Curve, slack: float) -> tuple[Points, Array]:
        """As :attr:`points` and :attr:`doubts`, given ``curve``, which errs by ``slack`` m."""
        possible, gaps = np.isfinite(self._costs), np.full(self._spots.shape, np.inf)
        gaps[possible] = curve.feet(self._spots[possible]).gap
        # The spot that reaches furthest into the curve would have touched first.
        first = np.maximum(gaps.min(axis=1, keepdims=True), -3 * slack)
        costs = self._costs + 2.5 * np.log1p(((gaps - first) / slack) ** 2 / 2)
        best, doubts = _medoids(self._spots, costs)
        # The curve was drawn through these very spots, so it only tells one jaw from the other.
        apart = np.abs(self._spots - self._spots[best][:, None])
        odds = softmax(-np.where(apart < self._girth, self._costs, np.inf), axis=1)
        return self._spots[best], np.maximum(doubts, (odds * apart).sum(axis=1))


def _spots(tool: Outline, keys: Array, cone: float, torque: bool) -> tuple[Points, Array]:
    """``(K, C)`` points in the tool frame that may have felt each wrench, and their nats."""
    lever = LINE * tool.radius
    spacing = max(lever * 0.7, tool.polygon.length / 1000) if torque else tool.polygon.length / 150
    points = shapely.get_coordinates(tool.polygon.exterior.segmentize(spacing))[:-1] @ (1, 1j)
    edges = np.roll(points, -1) - points
    turns = np.angle(edges / np.roll(edges, 1))
    normals, turns = -1j * edges * np.exp(-0.5j * turns), turns.clip(min=0)
    forces = (keys[:, 3:5] @ (1, 1j) * np.exp(-1j * keys[:, 2]))[:, None]
    sizes = np.abs(forces).clip(min=1e-9)
    tilts = (np.abs(np.angle(-forces / normals)) - turns / 2).clip(min=0)
    costs = ((tilts - cone).clip(min=0) / (SLANT + keys[:, FORCE_NOISE, None] / sizes)) ** 2 / 2
    costs += (np.minimum(tilts, cone) / TILT) ** 2 / 2
    # A corner can meet any face, and a stretch of an edge only a corner of the object.
    costs -= np.log1p(turns * working_end(tool)[1] / (2 * spacing))
    if torque:
        misses = keys[:, 5, None] - (points.conj() * forces).imag
        squares = (misses / (keys[:, MOMENT_NOISE, None] + lever * sizes)) ** 2 / 2

        # That allows for a poor sensor. A good one shows itself by lines that hit the corners.
        def evidence(share: float) -> float:
            odds = np.exp(-costs - squares / share**2).sum(axis=1) / share
            return float(keys[:, WEIGHT] @ np.log(odds + 1)) + _DOUBTFUL / 2 * math.log(share)

        costs += squares / max(_TRUST, key=evidence) ** 2
    best = costs.argsort(axis=1, kind="stable")[:, :_SPOTS]
    return points[best], np.take_along_axis(costs, best, 1)


def _apart(spots: Points, pushes: Points, costs: Array, weights: Array, radius: float) -> Array:
    """``(K, C)`` nats for being far from where the touches agree that the object is.

    A line of action may cross both jaws. Only the other touches tell which was meant.
    """
    inner = spots - 0.7 * radius * pushes[:, None]

    def against(centre: complex) -> Array:
        return np.asarray((1 + np.abs(inner - centre) ** 2 / radius**2) ** 3)

    likely = inner[costs < costs.min(axis=1, keepdims=True) + 3]
    centres = likely[:: 1 + len(likely) // _CENTRES]
    odds = softmax(-costs, axis=1)
    scores = [weights @ np.log((odds / against(centre)).sum(axis=1)) for centre in centres]
    return np.log(against(centres[np.argmax(scores)]))


def _medoids(spots: Points, costs: Array) -> tuple[tuple[np.ndarray, np.ndarray], Array]:
    """The index of the spot of each row that is least far from the truth on average; and that."""
    means = np.abs(spots[:, :, None] - spots[:, None]) @ softmax(-costs, axis=1)[..., None]
    best = np.arange(len(spots)), np.where(np.isfinite(costs), means[..., 0], np.inf).argmin(axis=1)
    return best, means[..., 0][best]


def _wedged(tool: Outline, keys: Array, own: Points, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """``(K,)`` whether the spots ``own``, tool frame, may only be the resultants of two contacts.

    A head between two jaws pushes as one would in their throat. But it has touched one of them a
    moment before, with the tool in much the same place.
    """
    end, girth = working_end(tool)
    depths = shapely.distance(tool.polygon.convex_hull.exterior, shapely.points(pairs(own)))
    hidden, ends = depths > girth / 4, SE2.act(keys[:, :3], end)
    beside = (cdist(ends, ends) < girth / 5) & (np.abs(own[:, None] - own) > girth / 2) & kept
    deeper = np.abs(own[:, None]) < np.abs(own)
    return np.asarray((beside & deeper & (hidden[:, None] | np.tri(len(own), dtype=bool))).any(1))
