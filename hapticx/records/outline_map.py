"""The outline of an object that was mapped by touch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hapticx.spaces import Array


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
