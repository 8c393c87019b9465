"""What keyframes say without a candidate: where the tool was touched, and where it has been."""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hapticx.estimation.mapping.curve import Curve, Points, pairs
from hapticx.estimation.measured import LINE, SLANT
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, working_end
from hapticx.estimation.model import Model
from hapticx.geometry.outline import Outline
from hapticx.spaces import SE2, Array

TILT = 0.4  # rad; the standard deviation of the angle between a force and its surface's normal
_SPOTS = 32  # on the tool, that are kept for each keyframe
_UNEXPLAINED = 6.0  # nats, beyond which no single contact has made a wrench
_DOUBTFUL = 4.0  # nats behind a keyframe's best spot, beyond which another is ruled out
_SAME = 0.04  # of the object's width, within which the keyframes of one touch err alike


class Touches:
    """The ``K`` keyframes that one contact explains, each with the ``C`` spots where it may be.

    A spot is a point of the tool's outline. It lies on the wrench's line of action, has the force
    in its friction cone, and is not where the tool has been at another time.

    Args:
        model: Its tool is an outline.
        keys: ``(N, 10)`` keyframes of contact, oldest first, and of free space.

    Attributes:
        swept: All that the tool has filled, base frame.
        spots: ``(K, C)`` base frame, the likeliest first.
        costs: ``(K, C)`` nats behind the likeliest.
        pushes: ``(K,)`` the directions of the forces on the tool, which point out of the object.
        sure: ``(K,)`` false where two contacts could have made the same wrench.
        explained: The share of the keyframes of contact that these are.
    """

    def __init__(self, model: Model, keys: Array) -> None:
        assert model.outlines is not None
        tool, settings = model.outlines[0], model.settings
        assert isinstance(tool, Outline)
        filling = keys if settings.free_space else keys[keys[:, LOAD] > 0]
        self.swept = shapely.union_all(
            shapely.polygons(SE2.act(filling[:, None, :3], tool.corners))
        )
        keys = keys[(keys[:, LOAD] > 0) & keys[:, 3:5].any(axis=1)]
        own, costs = _spots(tool, keys, math.atan(settings.most_friction), model.torque)
        spots = (keys[:, :2] @ (1, 1j))[:, None] + np.exp(1j * keys[:, 2:3]) * own
        blur = 2 * (settings.pose_noise or settings.most_noise)
        border = shapely.get_coordinates(self.swept.boundary.segmentize(max(blur, 1e-4)))
        self._border = border @ (1, 1j)
        depths = KDTree(border).query(pairs(spots), distance_upper_bound=8 * blur)[0]
        costs += np.minimum(depths / blur, 8) ** 2 / 2
        order = costs.argsort(axis=1, kind="stable")
        own, spots, costs = (np.take_along_axis(x, order, 1) for x in (own, spots, costs))

        kept = costs[:, 0] < _UNEXPLAINED
        self.explained = float(kept @ keys[:, WEIGHT] / max(keys[:, WEIGHT].sum(), 1e-9))
        keys, own, self.spots, costs = keys[kept], own[kept, 0], spots[kept], costs[kept]
        self.costs = np.where(costs < costs[:, :1] + _DOUBTFUL, costs - costs[:, :1], np.inf)
        self.pushes: Points = np.exp(1j * np.arctan2(keys[:, 4], keys[:, 3]))
        # A head that is wedged between two jaws pushes as one would in their throat. It has
        # then touched one of them a moment before, with the tool in much the same place.
        hull, girth = tool.polygon.convex_hull.exterior, working_end(tool)[1]
        hidden = shapely.distance(hull, shapely.points(pairs(own))) > girth / 4
        ends = SE2.act(keys[:, :3], working_end(tool)[0])
        self.sure = ~(hidden & (cdist(ends, ends[~hidden]) < girth / 8).any(axis=1))

    def __len__(self) -> int:
        return len(self.spots)

    def weights(self, width: float) -> Array:
        """``(K,)`` so that one touch of an object ``width`` m wide counts about once."""
        points = self.spots[:, 0]
        touch = np.cumsum(np.abs(np.diff(points, prepend=points[0])) > _SAME * width)
        alike = np.exp(-((np.abs(points[:, None] - points) / (_SAME * width)) ** 2) / 2)
        return np.asarray(1 / (alike * (touch[:, None] == touch)).sum(axis=1))

    def free(self, centre: complex, reach: float) -> Points:
        """Points round the swept space, within ``reach`` m of ``centre``."""
        return self._border[np.abs(self._border - centre) < reach]

    def contacts(self, curve: Curve, slack: float) -> tuple[Points, Array]:
        """The spots ``(K,)`` that touch ``curve`` first, if it errs by ``slack`` m.

        Also ``(K,)`` m²: the variance that the doubt about each spot adds to its gap.
        """
        possible, gaps = np.isfinite(self.costs), np.zeros(self.spots.shape)
        gaps[possible] = curve.feet(self.spots[possible]).gap
        # Of two spots that lie far apart, the one that is nearer the curve is meant.
        apart = np.abs(self.spots - self.spots[:, :1]) > 8 * slack
        costs = self.costs + np.where(apart, np.abs(gaps), gaps) / slack
        best = costs.argmin(axis=1)[:, None]
        odds = np.exp(np.take_along_axis(costs, best, 1) - costs)
        spread = (odds * (gaps - np.take_along_axis(gaps, best, 1)) ** 2).sum(1) / odds.sum(1)
        return np.take_along_axis(self.spots, best, 1)[:, 0], spread


def _spots(tool: Outline, keys: Array, cone: float, torque: bool) -> tuple[Points, Array]:
    """``(K, C)`` points in the tool frame that may have felt each wrench, and their nats."""
    lever = LINE * tool.radius
    ring = tool.polygon.exterior.segmentize(max(lever / 2, tool.polygon.length / 1000))
    points = shapely.get_coordinates(ring)[:-1] @ (1, 1j)
    edges = np.roll(points, -1) - points
    turns = np.angle(edges / np.roll(edges, 1))
    normals = -1j * edges * np.exp(-0.5j * turns)
    forces = (keys[:, 3:5] @ (1, 1j) * np.exp(-1j * keys[:, 2]))[:, None]
    tilts = (np.abs(np.angle(-forces / normals)) - turns.clip(min=0) / 2).clip(min=0)
    slant = SLANT + keys[:, FORCE_NOISE, None] / np.abs(forces)
    costs = ((tilts - cone).clip(min=0) / slant) ** 2 / 2 + (
        np.minimum(tilts, cone) / TILT
    ) ** 2 / 2
    if torque:
        misses = keys[:, 5, None] - (points.conj() * forces).imag
        costs += (misses / (keys[:, MOMENT_NOISE, None] + lever * np.abs(forces))) ** 2 / 2
    # A corner can meet any face, and an edge only a corner of the object.
    costs -= np.log1p(turns.clip(min=0) * working_end(tool)[1] / (5 * lever)) * torque
    if not torque:
        costs -= np.log1p(10 * turns.clip(min=0))
    best = costs.argsort(axis=1, kind="stable")[:, :_SPOTS]
    return points[best], np.take_along_axis(costs, best, 1)
