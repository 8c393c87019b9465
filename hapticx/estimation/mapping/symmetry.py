"""Most heads repeat under a turn, so the side that was touched can stand for the other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from hapticx.estimation.mapping.curve import Curve, Points, pairs
from hapticx.spaces import Array

_FOLDS = range(12, 1, -1)
_LEAST_KNOWN = 0.5  # share of the outline
_AGREED, _WORST = 1.0, 4.0  # standard deviations by which the copies may differ: RMS, and anywhere


def symmetric(
    curve: Curve, errors: Array, known: NDArray[np.bool_]
) -> Iterator[tuple[int, Curve | None]]:
    """Each count of turned copies of ``curve``, with their mean, or ``None`` if they disagree.

    ``errors`` ``(N,)`` are the standard deviations of its nodes in m, and ``known`` are sure ones.
    """
    if known.mean() < _LEAST_KNOWN:
        return
    for folds in _FOLDS:
        turns = np.exp(2j * np.pi * np.arange(folds) / folds)[:, None]
        centre, misses = _centre(curve, errors, known, turns[1:])
        agreed = np.sqrt(np.mean(misses**2)) < _AGREED and np.abs(misses).max() < _WORST
        yield folds, _mean(curve, errors, centre, turns) if agreed else None


def _centre(
    curve: Curve, errors: Array, known: NDArray[np.bool_], turns: Points
) -> tuple[complex, Array]:
    """The point about which ``turns`` fit best, and the misses in standard deviations."""
    start = complex(*shapely.Polygon(pairs(curve.nodes)).centroid.coords[0])

    def misses(shift: Array, every: int = 4) -> Array:
        centre = start + curve.step * complex(*shift)
        feet = curve.feet(centre + turns * (curve.nodes[known][::every] - centre))
        return np.ravel(feet.gap / np.hypot(errors[known][::every], errors[feet.edge]))

    shift = least_squares(misses, np.zeros(2), max_nfev=6).x
    return start + curve.step * complex(*shift), misses(shift, 1)


def _mean(curve: Curve, errors: Array, centre: complex, turns: Points) -> Curve | None:
    """One sector, moved to the weighted mean of the copies, and repeated."""
    folds = len(turns)
    count = len(curve) // folds
    # It starts as the best known stretch that ends where its next copy begins.
    ends = curve.feet(centre + turns[1] * (curve.nodes - centre))
    lengths = (ends.edge + ends.share - np.arange(len(curve))) % len(curve)
    along = np.arange(len(curve))[:, None] + lengths[:, None] * np.arange(count) / count
    first = errors[along.astype(int) % len(curve)].mean(axis=1).argmin()
    sector = np.interp(along[first], np.arange(len(curve)), curve.nodes, period=len(curve)) - centre
    for _ in range(3):
        feet = curve.feet(centre + turns * sector)
        weights = errors[feet.edge] ** -4
        shifts = (turns * (weights * feet.gap * feet.way / turns).sum(0) / weights.sum(0)).ravel()
        sector = sector - gaussian_filter1d(shifts, 1.0, mode="wrap")[:count]
    polygon = shapely.Polygon(pairs(centre + (turns * sector).ravel()))
    return Curve(polygon, count * folds) if polygon.is_valid else None
