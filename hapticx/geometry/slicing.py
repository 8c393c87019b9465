"""Cuts through a mesh, across its z axis."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hapticx.spaces import Array


def cut(vertices: Array, faces: NDArray[np.int64], z: float) -> Array:
    """``(K, 2, 2)`` x and y of the ends of each segment, with the material to its left.

    A vertex at that height counts as below it. So the cut is that just above ``z``, and faces
    that share an edge give exactly the same point on it.
    """
    above = (vertices[:, 2] > z)[faces]
    ahead, ends = np.roll(faces, -1, axis=1), []
    rising, falling = ~above & np.roll(above, -1, axis=1), above & ~np.roll(above, -1, axis=1)
    for below, over in ((ahead[falling], faces[falling]), (faces[rising], ahead[rising])):
        low, high = vertices[below], vertices[over]
        share = (z - low[:, 2:]) / (high[:, 2:] - low[:, 2:])
        ends.append(low[:, :2] + share * (high[:, :2] - low[:, :2]))
    segments = np.stack(ends, 1)
    return np.array(segments[(segments[:, 0] != segments[:, 1]).any(-1)])


def region(segments: Array) -> shapely.Geometry:
    """The area that directed ``segments`` ``(K, 2, 2)`` go around. Lines bridge any gaps."""
    points, index = np.unique(segments.reshape(-1, 2), axis=0, return_inverse=True)
    surplus = np.bincount(index, np.tile([1, -1], len(segments))).astype(int)
    starts, stops = (np.repeat(points, np.maximum(s * surplus, 0), axis=0) for s in (1, -1))
    rows, columns = linear_sum_assignment(cdist(stops, starts))
    segments = np.vstack([segments, np.stack([stops[rows], starts[columns]], 1)])
    lines = shapely.union_all(shapely.linestrings(segments))
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    ends = segments @ (1, 1j)

    def filled(cell: shapely.Polygon) -> bool:
        seen = ends - complex(*cell.point_on_surface().coords[0])
        return bool(abs(np.angle(seen[:, 1] * seen[:, 0].conj()).sum()) > np.pi)

    area = shapely.union_all([cell for cell in cells if filled(cell)])
    return area.simplify(1e-9 * area.length) if area.area else shapely.Polygon()
