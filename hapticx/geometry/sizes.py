"""Ranges of sizes that one candidate stands for, and the standard sizes of spanners."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hapticx.spaces import Array

_INCH = 0.0254
_METRIC = (
    2, 2.5, 3, 3.2, 3.5, 4, 4.5, 5, 5.5, *range(6, 29), 30, 32, 34, 36, 38, 41, 46,
    *range(50, 155, 5),
)  # fmt: skip
# Sets go by 32nds of an inch up to 3/8, by 16ths up to 2, and by 8ths beyond.
_INCHES = (
    *(Fraction(n, 32) for n in range(4, 12)),
    *(Fraction(n, 16) for n in range(6, 32)),
    *(Fraction(n, 8) for n in range(16, 49)),
)


@dataclass(frozen=True)
class Sizes:
    """The sizes of a family of parts: copies of one body, stretched about its origin.

    Attributes:
        low: m, the least size.
        high: m, the greatest.
        nominal: m, the size of the body itself.
        axes: For each of its axes, 1 if it is in proportion to the size, and 0 if it is fixed.
        drawn: m, the size at ``@scale=1``; ``None`` for a standard part.
    """

    low: float
    high: float
    nominal: float
    axes: tuple[int, ...]
    drawn: float | None = None

    @property
    def rates(self) -> Array:
        """``(L,)`` what each axis's factor gains for each m of size."""
        return np.divide(self.axes, self.nominal)

    def stretch(self, size: ArrayLike) -> Array:
        """``(..., L)`` the factors that take the body to each ``size`` ``(...)`` in m."""
        return np.asarray(factors(np.asarray(size)[..., None], self.nominal, self.rates))


def factors(size: Any, nominal: Any, rates: Any) -> Any:
    """The stretch along each axis at ``size`` m, for arrays or tensors that broadcast."""
    return 1 + (size - nominal) * rates


def standard_size(size: float) -> str:
    """The metric or inch size of spanner that is nearest to ``size`` m, such as ``3/4 in``."""
    known = {f"{each:g} mm": 1e-3 * each for each in _METRIC}
    for inches in _INCHES:
        whole, part = divmod(inches, 1)
        known[" ".join(str(x) for x in (whole, part) if x) + " in"] = _INCH * float(inches)
    return min(known, key=lambda name: abs(known[name] - size))
