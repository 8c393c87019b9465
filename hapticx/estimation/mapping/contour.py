"""The outline as a Gaussian-process contour, fitted to the touches and kept out of free space.

The unknowns are the offsets of a closed curve's nodes along their normals. The prior is on the
angle by which the curve turns at each node. Its variance follows the angle that was last found,
which makes it heavy-tailed: faces come out straight, and corners sharp.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import gaussian_filter1d

from hapticx.estimation.mapping.curve import Curve, Feet, pairs
from hapticx.estimation.mapping.sketch import sketch
from hapticx.estimation.mapping.symmetry import symmetric
from hapticx.estimation.mapping.touches import TILT, Touches
from hapticx.estimation.memory import LOAD
from hapticx.estimation.model import Model
from hapticx.estimation.solver import Work
from hapticx.geometry.band import SIGMAS
from hapticx.records import OutlineMap
from hapticx.spaces import Array

_NODES = 180
_SHARPNESS = (0.0,) * 4 + (0.3, 0.6) + (1.0,) * 8  # of the prior, in each iteration
_POLISH = (1.0,) * 12  # further iterations for the final outline, in which corners fill out
_BENDING = 10.0  # rad²; the sum of the squared turns round a usual head
_CORNER, _STRAIGHT = 1.5, 0.005  # the sharp prior's variance at a turn of 1 rad, and rad of none
_POWER = 1.8  # of the turn, to which that variance is proportional
_UNTOUCHED = 0.5, 0.9  # widths between two touches, over which the sharp prior fades
_ASTRAY = 0.02  # of the width, by which a contact may lie along the outline without harm
_TENSION = 0.7  # nats for each width of length, which closes the side that was never reached
_SHORTEST = 2.2  # widths of length, down to which it does so
_SMALLEST = 20  # times the most noise: the least width that an object is supposed to have
_STRIDE = 0.06  # of the width: the most that a node moves in one iteration
_NOISIEST = 0.02  # of the width; more scatter than this is taken for shape
_TAIL = 4.0  # degrees of freedom of Student's t
_LEAST_EXPLAINED = 0.3  # share of the wrenches, below which they are not those of this tool
_INTRUDING = 3.0  # times the resolution, by which a symmetric outline may enter swept space
_DETAIL = 1.5  # nats that it costs an outline to pass through one more touch
_WORK = 5500  # contact queries that one iteration counts as


@dataclass(frozen=True, eq=False)
class Contour:
    """A fitted outline.

    Attributes:
        curve: In the base frame.
        spread: ``(N,)`` m; the standard deviation of each node along its normal.
        noise: m by which a touch errs, apart from the others.
        common: m by which all may err together, which no touch reveals.
        resolution: m of ``spread`` up to which the outline counts as known.
    """

    curve: Curve
    spread: Array
    noise: float
    common: float
    resolution: float

    @cached_property
    def outline(self) -> OutlineMap:
        """The same as a record."""
        band = SIGMAS * np.hypot(self.spread, self.common)
        return OutlineMap(pairs(self.curve.nodes), band, self.spread <= self.resolution)

    def gain(self, points: Array, normals: Array) -> Array:
        """``(M,)`` nats that a touch at each of ``points`` ``(M, 2)`` is worth."""
        spread = self.spread[self.curve.feet(np.asarray(points @ (1, 1j))).edge]
        return np.asarray(np.log1p((spread / self.resolution) ** 2) / 2 * normals.any(axis=1))


def fit_contour(model: Model, keys: Array, *, final: bool = True) -> Work[Contour | None]:
    """The outline that the keyframes ``keys`` ``(N, 10)`` show; ``None`` if they show none.

    The ``final`` one has any symmetry that they bear out, which would be no guide for probing.
    """
    touches, settings = Touches(model, keys), model.settings
    yield 3 * _WORK
    if touches.explained < _LEAST_EXPLAINED:
        return None
    points = touches.points[touches.doubts <= np.quantile(touches.doubts, 0.8)]
    width = max(
        float(np.abs(points[:, None] - points).max()),
        model.size / 4,
        _SMALLEST * settings.most_noise,
    )
    fit = _Fit(touches, Curve(sketch(touches, width), _NODES), width, model)
    yield 3 * _WORK
    for sharpness in _SHARPNESS + _POLISH * final:
        fit.iterate(sharpness)
        yield _WORK
    resolution = max(min(1.5 * settings.most_noise, width / 40), width / 150, 1.5 * fit.noise)
    flex = settings.compliance * float(np.median(keys[keys[:, LOAD] > 0, LOAD]))
    common = math.hypot(settings.arm_error, settings.mount_error, flex, fit.noise)
    contour = Contour(fit.curve, fit.spread(), fit.noise, common, resolution)
    return (yield from _completed(contour, fit)) if final else contour


def _completed(contour: Contour, fit: _Fit) -> Work[Contour]:
    """``contour`` made symmetric under a turn, if that explains the touches with fewer numbers."""
    curve, spread, resolution = contour.curve, contour.spread, contour.resolution
    least = fit.price(curve, 1)
    for folds, found in symmetric(curve, np.hypot(spread, contour.noise), spread < 3 * resolution):
        yield _WORK
        if found is None or found.feet(fit.free).gap.min(initial=0) < -_INTRUDING * resolution:
            continue
        if (price := fit.price(found, folds)) < least:
            fit.curve, fit.folds, least = found, folds, price
    if fit.folds == 1:
        return contour
    # The mean of the copies has blunt corners. Now all the touches shape each sector.
    for sharpness in _POLISH:
        fit.iterate(sharpness)
        yield _WORK
    best = fit.curve
    # The symmetry is an assumption, so it makes no stretch better known than it was.
    feet = curve.feet(best.nodes)
    moved = (np.abs(feet.gap) - resolution).clip(min=0)
    return replace(contour, curve=best, spread=spread[feet.edge] + moved / SIGMAS)


class _Fit:
    """Gauss-Newton steps on ``curve``, for an object that is about ``width`` m wide."""

    def __init__(self, touches: Touches, curve: Curve, width: float, model: Model) -> None:
        self._touches, self.curve, self._width = touches, curve, width
        self._weights, settings = touches.weights(width), model.settings
        self.free = touches.free(complex(curve.nodes.mean()), 1.2 * width)
        self._stated, self._least = settings.pose_noise, settings.least_noise
        self.noise = self._stated or max(settings.most_noise, width / 150)
        self.folds = 1
        """The curve has as many like sectors, and keeps them."""
        self._slack, self._most = width / 30, settings.most_noise

    def iterate(self, sharpness: float) -> None:
        """Take one step, under a prior from smooth at 0 to cornered at 1."""
        curve, count = self.curve, len(self.curve)
        self._slack = max(self._slack / 2, self.noise)
        feet, slopes, weights, trust = self._gaps()
        # Far between touches, a corner would be a mere guess.
        copies = np.tile(np.eye(count // self.folds), (self.folds, 1))
        touched = np.flatnonzero(copies[:, feet.edge % (count // self.folds)].any(axis=1))
        between = np.diff(touched, prepend=touched[-1] - count, append=touched[0] + count)
        between = curve.step * between[np.searchsorted(touched, np.arange(count))]
        share = sharpness * np.interp(between / self._width, _UNTOUCHED, (1, 0))
        sharp = _CORNER * np.hypot(curve.turns, _STRAIGHT) ** _POWER
        variances = sharp**share * (_BENDING / count) ** (1 - share)
        precision = _gram(slopes, weights) + _gram(curve.bends, 1 / variances)
        pull = slopes.T @ (weights * feet.gap) - curve.bends.T @ (curve.turns / variances)
        # The force lies within the friction cone about the normal.
        tilts = np.angle(self._touches.pushes / curve.facing[feet.edge])
        firm = trust / (TILT**2 + tilts**2 / 2)
        precision += _gram(curve.tilts[feet.edge], firm)
        pull += curve.tilts[feet.edge].T @ (firm * tilts)
        tension = _TENSION / self._width
        precision += tension * curve.step * curve.tilts.T @ curve.tilts
        precision += np.eye(count) / (count * (_STRIDE * self._width) ** 2)
        pull -= (
            tension * curve.turns * np.tanh(3 * (count * curve.step / self._width / _SHORTEST - 1))
        )

        walls, room = self._walls()
        offsets = np.zeros(count // self.folds)
        stiffness = curve.step / (0.04 * self._width) / self.noise**2
        if self.folds > 1:
            precision, pull, walls = copies.T @ precision @ copies, pull @ copies, walls @ copies
        for _ in range(3):
            hit = walls @ offsets > room
            factor = cho_factor(precision + stiffness * walls[hit].T @ walls[hit])
            offsets = cho_solve(factor, pull + stiffness * walls[hit].T @ room[hit])
        offsets = copies @ offsets
        if self._stated is None and self.folds == 1:
            # MacKay's update. The prior is worth one touch at the least noise.
            used = weights @ (slopes * cho_solve(factor, slopes.T).T).sum(axis=1)
            squares = weights @ (feet.gap - slopes @ offsets) ** 2 * self.noise**2
            variance = (squares + self._least**2) / (max(trust.sum() - used, 0) + 1)
            self.noise = max(min(math.sqrt(variance), _NOISIEST * self._width), self._least)
        self.curve = curve.moved(offsets.clip(-_STRIDE * self._width, _STRIDE * self._width))

    def spread(self) -> Array:
        """``(N,)`` m, under a prior that allows for corners and notches that no touch has met."""
        curve, count = self.curve, len(self.curve)
        _, slopes, weights, _ = self._gaps()
        nearby = gaussian_filter1d(curve.turns, 1.5, mode="wrap")
        # What winds to and fro where it was touched will do so elsewhere.
        winding = np.abs(nearby).sum() / math.tau
        variances = _BENDING / count * winding**2 / 1.3 + 3 * gaussian_filter1d(
            nearby**2, 3, mode="wrap"
        )
        precision = _gram(slopes, weights) + _gram(curve.bends, 1 / variances)
        precision += np.eye(count) / (count * (self._width / 3) ** 2)
        return np.asarray(np.sqrt(np.linalg.inv(precision).diagonal()))

    def price(self, curve: Curve, folds: int) -> float:
        """nats for what ``curve`` leaves of the touches' gaps, and for one in ``folds`` of them."""
        # The arm's error changes round the object. A free outline absorbs that, and this cannot.
        noise = max(self.noise, min(self._width / 100, self._most))
        gaps = curve.feet(self._touches.against(curve, 2 * noise)[0]).gap / noise
        return float(
            self._weights @ ((_TAIL + 1) / 2 * np.log1p(gaps**2 / _TAIL) + _DETAIL / folds)
        )

    def _gaps(self) -> tuple[Feet, Array, Array, Array]:
        """The touches' feet and slopes, their weights in 1/m², and how many touches each is."""
        points, doubts = self._touches.against(self.curve, 2 * self._slack)
        # A contact that may be elsewhere on the tool says less of the outline at this place.
        astray = (doubts - _ASTRAY * self._width).clip(min=0)
        feet, variances = self.curve.feet(points), self.noise**2 + (TILT * astray) ** 2
        misses = feet.gap**2 / (variances + self._slack**2)
        trust = self._weights * _TAIL / (_TAIL + misses)
        return feet, self.curve.slopes(feet), trust / variances, trust

    def _walls(self) -> tuple[Array, Array]:
        """``(M, N)`` and ``(M,)`` m: ``walls @ offsets <= room`` keeps out of the swept space."""
        feet = self.curve.feet(self.free)
        order = np.argsort(feet.gap)
        nearest = order[np.unique(feet.edge[order], return_index=True)[1]]
        feet = Feet._make(each[nearest] for each in feet)
        return self.curve.slopes(feet), feet.gap + self.noise


def _gram(rows: Array, weights: Array) -> Array:
    return np.asarray(rows.T * weights @ rows)
