"""The closed outline of a tool or an object."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import shapely
from numpy.typing import ArrayLike

from hapticx.checks import check_number, checked_array
from hapticx.errors import InputError
from hapticx.geometry.band import Band
from hapticx.geometry.detail import MOST_CORNERS, averaged, simplified
from hapticx.geometry.sizes import Sizes
from hapticx.spaces import SE2, Array, Space
from hapticx.spaces.se2 import rotation

MOST_VERTICES = 250_000
_FARTHEST = 1e6  # m
_MOST_FOLDS = 24
_MOST_TEETH = 120
_ROUND = 360


@dataclass(frozen=True)
class Jaws:
    """What a tool states about itself, in the tool frame. ``None`` is found from its outline.

    Attributes:
        seat: m; where the centre of a held head sits.
        approach: rad from +x, counter-clockwise: the way the tool moves to take a head.
        opening: The gap between the jaws, in m.
    """

    seat: tuple[float, float] | None = None
    approach: float = 0.0
    opening: float | None = None

    def __post_init__(self) -> None:
        if self.seat is not None:
            object.__setattr__(self, "seat", tuple(checked_array("seat", self.seat, (2,)).tolist()))
        if self.opening is not None:
            check_number("opening", self.opening)
        if abs(checked_array("approach", self.approach, ())) > 2 * math.pi:
            raise InputError(f"approach is in rad, and {self.approach:g} is more than a full turn.")


@dataclass(frozen=True, eq=False, init=False)
class Outline:
    """A simple polygon, convex or not.

    Args:
        name: What results call this shape.
        vertices: ``(N, 2)`` in m, in the part's own frame, in either winding. They are stored
            counter-clockwise, without repeats.
        jaws: For a tool, its seat, approach direction and opening.
        band: For a candidate that was mapped by touch, how well each stretch is known.

    Attributes:
        sizes: Those that it stands for, if it is a candidate such as ``hex-10..45``.
    """

    space: ClassVar[Space] = SE2
    name: str
    vertices: Array
    jaws: Jaws
    band: Band | None
    sizes: Sizes | None = None

    def __init__(
        self, name: str, vertices: ArrayLike, jaws: Jaws | None = None, *, band: Band | None = None
    ) -> None:
        object.__setattr__(self, "band", band)
        object.__setattr__(self, "jaws", jaws or Jaws())
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "vertices", _checked(name, vertices))

    def __repr__(self) -> str:
        return f"Outline({self.name!r}, {len(self.vertices)} vertices)"

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The outline without noise, and without detail finer than 5 µm."""
        return self._simplified[0]

    @property
    def roughness(self) -> float:
        """m beyond those 5 µm by which :attr:`polygon` may miss a noisy or intricate outline."""
        return self._simplified[1]

    @cached_property
    def _simplified(self) -> tuple[shapely.Polygon, float]:
        polygon, roughness = simplified(self.vertices)
        if shapely.get_num_coordinates(polygon) > 2 * MOST_CORNERS:
            raise InputError(
                f"Outline {self.name!r} is too intricate: over {MOST_CORNERS} corners stand out by "
                "a thousandth of its size. Smooth it, or leave out knurls and threads."
            )
        return polygon, roughness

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
        if np.abs(self.centre).max() < 1e-12:
            return self
        band = self.band and self.band.moved(np.eye(2), -self.centre)
        centred = Outline(self.name, self.vertices - self.centre, band=band)
        vars(centred).update(sizes=self.sizes)
        return centred

    @cached_property
    def radius(self) -> float:
        """The greatest distance of the outline from its origin, in m."""
        return float(np.linalg.norm(self.corners, axis=1).max())

    @cached_property
    def symmetry(self) -> int:
        """How many turns about the centroid map the outline onto itself; 360 for a circle."""
        # The corners are there for a notch or a key that is narrower than the samples' spacing.
        points = np.vstack([self.resample(96)[0], self.corners]) - self.centre
        ring = shapely.LinearRing(self.corners - self.centre)
        tolerance = 1.5e-3 * self._extent + 1.5 * self.roughness

        def repeats(folds: int, steps: int = 1) -> bool:
            turned = shapely.points(points @ rotation(2 * math.pi * steps / folds).T)
            return all(shapely.dwithin(ring, point, tolerance) for point in turned)

        shapely.prepare(ring)
        if repeats(_MOST_FOLDS) and repeats(_MOST_FOLDS - 1) and repeats(4):
            return _ROUND
        # A small turn moves a nearly round outline little, so all its multiples must hold too.
        most = max(_MOST_FOLDS, min(_MOST_TEETH, len(self.corners)))
        orders = range(most, 0, -1)
        return next(n for n in orders if all(repeats(n, k) for k in range(1, n // 2 + 1)))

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

    def turned(self, angle: float) -> Outline:
        """The same outline, turned counter-clockwise about its origin by ``angle`` rad."""
        if not angle:
            return self
        turn = rotation(-angle)
        return Outline(self.name, self.vertices @ turn, band=self.band and self.band.moved(turn))

    def stretched(
        self, factors: Array | float, name: str | None = None, sizes: Sizes | None = None
    ) -> Outline:
        """A copy with x and y times ``factors``, which must leave its symmetry as it is."""
        band = self.band and self.band.moved(np.eye(2) * factors)
        copy = Outline(name or self.name, self.vertices * factors, self.jaws, band=band)
        vars(copy).update(sizes=sizes, symmetry=self.symmetry)
        return copy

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
    if len(points) > MOST_VERTICES:
        raise InputError(
            f"Outline {name!r} has {len(points):,} vertices; the limit is {MOST_VERTICES:,}. "
            "Export it with a coarser tolerance."
        )
    if not np.isfinite(points).all():
        row = int(np.flatnonzero(~np.isfinite(points).all(axis=1))[0])
        raise InputError(f"Outline {name!r}: vertex {row + 1} is NaN or infinite.")
    if np.abs(points).max(initial=0) > _FARTHEST:
        raise InputError(f"Outline {name!r} has a vertex {np.abs(points).max():.3g} m away.")
    points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
    if len(points) < 3 or shapely.LineString(points).convex_hull.area == 0:
        raise InputError(f"Outline {name!r} encloses no area: give three or more vertices.")
    polygon = shapely.Polygon(points)
    # Noise or rounding makes tiny loops among vertices that are closer together than it is.
    if not polygon.is_valid and len(means := averaged(points)) >= 3:
        points, polygon = means, shapely.Polygon(means)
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
