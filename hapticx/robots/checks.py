"""Checks on the settings and commands that plants are given."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.geometry.se2 import Array


def check_number(name: str, value: object, *, zero: bool = False) -> None:
    """Refuse all but a finite number above zero, or also zero itself if ``zero``."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not (0 < number < math.inf or (zero and number == 0)):
        bound = "of zero or more" if zero else "above zero"
        raise InputError(f"{name} must be a finite number {bound}, not {value!r}.")


def checked_seed(seed: object) -> int:
    """``seed`` as an integer that NumPy's generators take."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number of zero or more, not {seed!r}.")
    return int(seed)


def checked_array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A finite float copy of ``value`` with the given shape."""
    try:
        array = np.asarray(value, dtype=float).copy()
    except (TypeError, ValueError):
        array = np.array(math.nan)
    if array.shape != shape or not np.isfinite(array).all():
        size = " x ".join(map(str, shape))
        raise InputError(f"{name} must be {size} finite numbers, not {value!r}.")
    return array
