"""The closed outline of a tool or an object."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.geometry.se2 import Array, rotation

_DETAIL = 5e-6  # m; finer features than this are dropped before any heavy work
_MOST_FOLDS = 24
_ROUND = 360


@dataclass(frozen=True, eq=False, init=False)
class Outline:
    """A simple polygon, convex or not.

    Args:
        name: What results call this shape.
        vertices: ``(N, 2)`` in m, in the part's own frame, in either winding. They are stored
            counter-clockwise, without repeats.
    """

    name: str
    vertices: Array

    def __init__(self, name: str, vertices: ArrayLike) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "vertices", _checked(name, vertices))

    def __repr__(self) -> str:
        return f"Outline({self.name!r}, {len(self.vertices)} vertices)"

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The outline without detail finer than 5 µm."""
        return shapely.Polygon(self.vertices).simplify(min(_DETAIL, self._extent / 1000))

    @cached_property
    def corners(self) -> Array:
        """``(M, 2)`` counter-clockwise vertices of :attr:`polygon`, in m."""
        return np.array(self.polygon.exterior.coords)[:-1]

    @cached_property
    def centre(self) -> Array:
        """``(2,)`` centroid in m. A screw turns about it."""
        return np.array(self.polygon.centroid.coords[0])

    @cached_property
    def centred(self) -> Outline:
        """The same outline with its origin moved to its centroid."""
        return Outline(self.name, self.vertices - self.centre)

    @cached_property
    def radius(self) -> float:
        """The greatest distance of the outline from its origin, in m."""
        return float(np.linalg.norm(self.corners, axis=1).max())

    @cached_property
    def symmetry(self) -> int:
        """How many turns about the centroid map the outline onto itself; 360 for a circle."""
        points = self.resample(96)[0] - self.centre
        ring = shapely.LinearRing(self.corners - self.centre)
        tolerance = 1.5e-3 * self._extent

        def repeats(folds: int) -> bool:
            turned = shapely.points(points @ rotation(2 * math.pi / folds).T)
            return bool(shapely.distance(turned, ring).max() < tolerance)

        order = next(n for n in range(_MOST_FOLDS, 0, -1) if repeats(n))
        return _ROUND if order == _MOST_FOLDS and repeats(order - 1) else order

    @cached_property
    def flats(self) -> tuple[Array, Array]:
        """Direction (rad) of each edge of the convex hull, and the width (m) across it."""
        hull = np.array(self.polygon.convex_hull.exterior.coords)
        edges = np.diff(hull, axis=0)
        angles = np.arctan2(edges[:, 1], edges[:, 0])
        return angles, np.ptp(hull @ np.stack([-np.sin(angles), np.cos(angles)]), axis=0)

    @property
    def least_width(self) -> float:
        """The narrowest gap between parallel jaws that the outline passes, in m."""
        return float(self.flats[1].min())

    @cached_property
    def greatest_width(self) -> float:
        """The greatest distance between two points of the outline, in m."""
        hull = np.array(self.polygon.convex_hull.exterior.coords)
        return float(np.linalg.norm(hull[:, None] - hull, axis=-1).max())

    def resample(self, count: int) -> tuple[Array, Array]:
        """Evenly spaced points (m) and their outward unit normals, both ``(count, 2)``."""
        edges = np.roll(self.corners, -1, axis=0) - self.corners
        lengths = np.linalg.norm(edges, axis=1)
        ends = np.cumsum(lengths)
        along = (np.arange(count) + 0.5) * ends[-1] / count
        edge = np.searchsorted(ends, along)
        tangent = edges[edge] / lengths[edge, None]
        points = self.corners[edge] + tangent * (along - ends[edge] + lengths[edge])[:, None]
        return points, np.stack([tangent[:, 1], -tangent[:, 0]], -1)

    def placed(self, pose: ArrayLike) -> Array:
        """``(M, 2)`` corners in the base frame, in m, with the origin at ``pose`` ``(3,)``."""
        x, y, phi = np.asarray(pose, dtype=float)
        return self.corners @ rotation(phi).T + (x, y)

    @property
    def _extent(self) -> float:
        return float(np.ptp(self.vertices, axis=0).max())


def _checked(name: str, vertices: ArrayLike) -> Array:
    try:
        points = np.array(vertices, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Outline {name!r}: the vertices are not numbers ({error}).") from None
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"Outline {name!r}: vertices need shape (N, 2), not {points.shape}.")
    if not np.isfinite(points).all():
        row = int(np.flatnonzero(~np.isfinite(points).all(axis=1))[0])
        raise InputError(f"Outline {name!r}: vertex {row + 1} is NaN or infinite.")
    points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    if len(points) < 3 or shapely.MultiPoint(points).convex_hull.area == 0:
        raise InputError(f"Outline {name!r} encloses no area: give three or more vertices.")
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        where = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").split()
        near = ", ".join(f"{1e3 * float(value):.2f}" for value in where)
        raise InputError(
            f"Outline {name!r} crosses itself near ({near}) mm. "
            "List the vertices in order around the part."
        )
    ordered: Array = points if polygon.exterior.is_ccw else points[::-1].copy()
    ordered.setflags(write=False)
    return ordered
