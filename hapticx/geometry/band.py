"""How well each stretch of a mapped outline is known."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from hapticx.spaces import Array

SIGMAS = float(ndtri(0.975))
"""Standard deviations to either side of an outline that its band spans."""
_SHARED = 0.9  # share of the best known point's variance that is the cell's, and not its own
_UNSEEN = 2.0  # times its deviation that an unknown stretch is given, since it may hide a hollow


@dataclass(frozen=True, eq=False)
class Band:
    """What goes with an outline that was mapped by touch.

    Attributes:
        points: ``(N, 2)`` m along the outline, in the part's frame.
        widths: ``(N,)`` m to either side that hold the true boundary with a probability of 95 %.
        known: ``(N,)`` whether touches fixed the boundary there.
    """

    points: Array
    widths: Array
    known: NDArray[np.bool_]

    def moved(self, matrix: ArrayLike, shift: ArrayLike = 0.0) -> Band:
        """The band of the outline whose vertices are ``vertices @ matrix + shift``."""
        widths = self.widths * float(np.linalg.norm(np.asarray(matrix), 2))
        return replace(self, points=self.points @ np.asarray(matrix) + shift, widths=widths)

    @cached_property
    def deviations(self) -> Array:
        """``(N,)`` m by which each point errs, less the cell's error, which any fit allows for."""
        cell = _SHARED * self.widths[self.known].min() ** 2 if self.known.any() else 0.0
        return np.asarray(np.sqrt((self.widths**2 - cell).clip(min=0)) / SIGMAS)

    def near(self, points: Array) -> Array:
        """``(M,)`` m by which the outline may be off at ``points`` ``(M, 2)``.

        Away from the outline, the true boundary may belong to a stretch that is not the nearest.
        """
        squares = cdist(points, self.points, "sqeuclidean").clip(min=1e-18)
        shares = squares.min(axis=1, keepdims=True) / squares
        return np.asarray((shares * self.deviations * np.where(self.known, 1, _UNSEEN)).max(axis=1))

    def hulls(self, risk: float) -> tuple[shapely.Geometry, shapely.Geometry]:
        """Convex bounds on the part, that each stretch passes with a probability of ``risk``.

        The inner one holds only what was seen, and is empty if nothing was.
        """
        arms = self.points - self.points.mean(axis=0)
        shares = ndtri(1 - risk) * self.deviations / np.linalg.norm(arms, axis=1).clip(min=1e-9)
        inner = (self.points - arms * shares.clip(max=1)[:, None])[self.known]
        outer = self.points + arms * shares[:, None]
        return shapely.MultiPoint(inner).convex_hull, shapely.MultiPoint(outer).convex_hull
