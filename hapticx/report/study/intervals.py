"""Rates, means and medians with 95 % confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

_Z = float(special.ndtri(0.975))


class Measure(NamedTuple):
    """A statistic of ``n`` trials. A part that they are too few to give is ``None``.

    Attributes:
        hits: The numerator, if this is a rate.
        sd: The sample standard deviation, if this is a mean.
    """

    n: int
    value: float | None = None
    low: float | None = None
    high: float | None = None
    hits: int | None = None
    sd: float | None = None


def rate(flags: Sequence[object]) -> Measure:
    """The share of ``flags`` that are true, with Wilson's score interval."""
    n, hits = len(flags), sum(map(bool, flags))
    if not n:
        return Measure(0)
    centre = (hits + _Z**2 / 2) / (n + _Z**2)
    half = _Z * math.sqrt(hits * (n - hits) / n + _Z**2 / 4) / (n + _Z**2)
    low, high = centre - half if hits else 0.0, centre + half if hits < n else 1.0
    return Measure(n, hits / n, low, high, hits)


def mean(values: Sequence[float]) -> Measure:
    """The mean of magnitudes, with Student's t interval cut off at zero."""
    if (n := len(values)) < 2:
        return Measure(n, values[0] if n else None)
    centre, sd = float(np.mean(values)), float(np.std(values, ddof=1))
    half = float(special.stdtrit(n - 1, 0.975)) * sd / math.sqrt(n)
    return Measure(n, centre, max(centre - half, 0.0), centre + half, sd=sd)


def median(values: Sequence[float]) -> Measure:
    """The median, between the order statistics that hold it whatever the distribution.

    Fewer than six values give no such interval.
    """
    if not (n := len(values)):
        return Measure(0)
    ranked, centre = sorted(values), float(np.median(values))
    rank = int((special.bdtr(np.arange(n), n, 0.5) <= 0.025).sum())
    return Measure(n, centre, ranked[rank - 1], ranked[-rank]) if rank else Measure(n, centre)


def greatest(values: Sequence[float]) -> Measure:
    """The maximum, which has no interval."""
    return Measure(len(values), max(values, default=None))
