"""Few corners from many vertices, so that no later step depends on how densely a part is drawn."""

from __future__ import annotations

import numpy as np
import shapely

from hapticx.spaces import Array

DETAIL = 5e-6  # m; finer features than this are dropped before any heavy work
MOST_CORNERS = 2000
_AMPLE_CORNERS = 600
_AMPLE_VERTICES = 1000
_ROUGHEST = 1 / 400  # of the extent; a zigzag larger than this is the part's shape, not noise


def averaged(vertices: Array) -> Array:
    """``vertices`` ``(N, 2)`` with each run of very close ones replaced by its mean."""
    run = len(vertices) // _AMPLE_VERTICES
    if run < 2:
        return vertices
    starts = np.arange(0, len(vertices), run)
    counts = np.diff(starts, append=len(vertices))
    spans = np.maximum.reduceat(vertices, starts) - np.minimum.reduceat(vertices, starts)
    close = spans.max(axis=1) < np.ptp(vertices, axis=0).max() / 100
    means = np.add.reduceat(vertices, starts) / counts[:, None]
    keep = np.repeat(~close, counts)
    keep[starts] = True
    points = vertices.copy()
    points[starts[close]] = means[close]
    kept: Array = points[keep]
    return kept


def simplified(vertices: Array) -> tuple[shapely.Polygon, float]:
    """The polygon without fine detail, and how far beyond ``DETAIL`` it had to go, in m.

    That is zero unless the vertices are noisy or leave hundreds of corners.
    """
    extent = float(np.ptp(vertices, axis=0).max())
    finest = min(DETAIL, extent / 1000)
    polygon, noise = shapely.Polygon(vertices), _noise(vertices, extent)
    if 6 * noise > finest and (smooth := shapely.Polygon(points := averaged(vertices))).is_valid:
        polygon, noise = smooth, _noise(points, extent)
    tolerance = max(finest, 6 * noise)
    # Keeping the topology is slow on many corners, so they are counted without it.
    while (count := _corners(polygon, tolerance)) > _AMPLE_CORNERS and tolerance < extent / 1000:
        tolerance *= 1.5
    if count > MOST_CORNERS:
        return polygon, tolerance - finest
    return polygon.simplify(tolerance), tolerance - finest


def _corners(polygon: shapely.Polygon, tolerance: float) -> int:
    line = shapely.LineString(polygon.exterior).simplify(tolerance, preserve_topology=False)
    return int(shapely.get_num_coordinates(line))


def _noise(vertices: Array, extent: float) -> float:
    """The standard deviation (m) of vertices that zigzag at random; zero for a clean drawing."""
    if len(vertices) < 100:
        return 0.0
    points = vertices @ (1, 1j)
    before, after = np.roll(points, 1), np.roll(points, -1)
    offsets = ((points - before) * np.exp(-1j * np.angle(after - before))).imag
    if np.mean(offsets * np.roll(offsets, 1) < 0) < 0.4:
        return 0.0
    # The lower quartile, since every other vertex of a mesh's slice lies on a straight edge.
    noise = 2.5 * float(np.quantile(np.abs(offsets), 0.25))
    return noise if 1e-9 < noise < _ROUGHEST * extent else 0.0
