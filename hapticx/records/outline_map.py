"""The outline of an object that was mapped by touch."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from hapticx.geometry.band import Band
from hapticx.geometry.outline import Outline
from hapticx.spaces import Array

_FACETS = 16


@dataclass(frozen=True, eq=False)
class OutlineMap:
    """A closed outline, with how well each point of it is known.

    Attributes:
        points: ``(N, 2)`` m, base frame, counter-clockwise and evenly spaced.
        band: ``(N,)`` m to either side of each point, within which the true boundary lies with a
            probability of 95 %.
        known: ``(N,)`` whether touches fix the boundary there. The rest only closes the outline.
    """

    points: Array
    band: Array
    known: NDArray[np.bool_]

    @cached_property
    def centre(self) -> Array:
        """``(2,)`` m, base frame: the centroid."""
        return np.array(shapely.Polygon(self.points).centroid.coords[0])

    @cached_property
    def region(self) -> shapely.Geometry:
        """The band as an area, in m in the base frame."""
        turns = np.linspace(0, math.tau, _FACETS, endpoint=False)
        discs = np.multiply.outer(self.band, np.column_stack([np.cos(turns), np.sin(turns)]))
        discs += self.points[:, None]
        links = shapely.linestrings(np.hstack([discs, np.roll(discs, -1, axis=0)]))
        return shapely.union_all(shapely.convex_hull(links)).simplify(self.band.min() / 10)

    def part(self, name: str = "mapped") -> Outline:
        """It as a candidate, which keeps its band, with its origin at :attr:`centre`."""
        points = self.points - self.centre
        return Outline(name, points, band=Band(points, self.band, self.known))
