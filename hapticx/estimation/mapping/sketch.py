"""A first, smooth outline. An implicit surface finds the order in which the touches join up."""

from __future__ import annotations

import contourpy
import numpy as np
import shapely
from scipy.interpolate import RBFInterpolator

from hapticx.estimation.mapping.curve import Points, pairs
from hapticx.estimation.mapping.touches import Touches

# Lengths are shares of the object's width.
_APART, _ASIDE, _FAR = 0.04, 0.03, 1.1  # between points, from a touch to its helpers, to the rim
_VAGUE = 0.15  # by which a touch may be off and still be used
_GRID = np.linspace(-_FAR, _FAR, 56)
_SMOOTHING = 1e-4, 3e-3  # at a touch, and at a point whose distance is only supposed
_CARVINGS = 2


def sketch(touches: Touches, width: float) -> shapely.Geometry:
    """The region in which a thin-plate spline through ``touches`` is negative.

    That spline is the mean of a Gaussian-process implicit surface. It is zero at each touch,
    rises along the force, and is positive where the tool has been and all round, ``width`` m off.
    """
    order = touches.doubts.argsort(kind="stable")
    order = order[touches.doubts[order] <= max(_VAGUE * width, 2 * touches.doubts.min())]
    points, pushes = touches.points[order], touches.pushes[order]
    kept = _spaced(points, _APART * width)
    points, pushes = points[kept], pushes[kept]
    centre = complex((points - width / 4 * pushes).mean())
    points, free = (points - centre) / width, (touches.free(centre, width) - centre) / width
    rim = _FAR * np.exp(2j * np.pi * np.arange(12) / 12) * max(1, 1.3 * np.abs(points).max())
    sites = np.concatenate([points, points + _ASIDE * pushes, points - _ASIDE * pushes, rim])
    values = np.repeat([0, _ASIDE, -_ASIDE, _FAR / 2], [len(points)] * 3 + [len(rim)])
    for _ in range(_CARVINGS + 1):
        smoothing = np.where(values == 0, *_SMOOTHING)
        spline = RBFInterpolator(pairs(sites), values, smoothing=smoothing)
        depths = -spline(pairs(free))
        inside = free[np.argsort(-depths)[: np.count_nonzero(depths > _ASIDE)]]
        if not len(inside := inside[_spaced(inside, 2 * _APART)]):
            break
        sites, values = np.append(sites, inside), np.append(values, [_ASIDE / 3] * len(inside))
    heights = spline(pairs((_GRID + 1j * _GRID[:, None]).ravel())).reshape(len(_GRID), -1)
    heights[[0, -1]] = heights[:, [0, -1]] = _FAR
    rings = contourpy.contour_generator(_GRID, _GRID, heights).lines(0.0)
    marks = shapely.multipoints(pairs(np.append(points, points - _ASIDE * pushes)))
    pieces = [shapely.Polygon(ring) for ring in rings if len(ring) > 3]
    pieces = [piece for piece in pieces if shapely.dwithin(piece, marks, _APART)]
    region = shapely.union_all(shapely.make_valid(pieces))
    if not isinstance(region, shapely.Polygon):
        # The touches are too few to join up, yet they are of one object.
        region = shapely.union(region, marks).convex_hull.buffer(_ASIDE / 3)
    return shapely.transform(region, lambda xy: width * xy + (centre.real, centre.imag))


def _spaced(points: Points, least: float) -> list[int]:
    """Indices of the first of ``points`` that are at least ``least`` apart."""
    left, kept = np.arange(len(points)), []
    while len(left):
        kept.append(int(left[0]))
        left = left[np.abs(points[left] - points[left[0]]) >= least]
    return kept
