"""Checks on numbers that users give."""

from __future__ import annotations

import math
from collections.abc import Container
from numbers import Integral, Real
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hapticx.errors import InputError, unknown_name

Value = TypeVar("Value")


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


def checked_array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A finite float copy of ``value`` with the given shape."""
    try:
        # A tensor may be on a GPU or carry a gradient, and then has no view as an array.
        array = np.array(value.tolist() if hasattr(value, "detach") else value, dtype=float)  # type: ignore[union-attr]
    except (TypeError, ValueError):
        array = np.array(math.nan)
    if array.shape != shape or not all(map(math.isfinite, array.ravel().tolist())):
        size = " x ".join(map(str, shape))
        raise InputError(f"{name} must be {size} finite numbers, not {value!r}.")
    return array


def checked_range(name: str, value: ArrayLike, *, zero: bool | None = None) -> tuple[float, float]:
    """``value`` as ``(low, high)``. ``zero``, if given, is as for :func:`check_number`."""
    low, high = checked_array(f"The {name} range", value, (2,)).tolist()
    if low > high:
        raise InputError(f"The {name} range [{low:g}, {high:g}] needs its low end first.")
    if zero is not None:
        check_number(name, low, zero=zero)
    return low, high


def check_fields(settings: Any, *, zero: Container[str] = ()) -> None:
    """Check a dataclass: numbers are above zero, or zero if named, and choices are valid."""
    for name, kind in get_type_hints(type(settings)).items():
        value = getattr(settings, name)
        if get_origin(kind) is Literal and value not in get_args(kind):
            raise unknown_name(name, value, get_args(kind))
        if kind is int and not isinstance(value, Integral):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        if kind in (int, float) or (kind == float | None and value is not None):
            check_number(name, value, zero=name in zero)


def checked_instance(value: Value, kind: type) -> Value:
    """``value``, which has to be one of the package's interface ``kind``."""
    if not isinstance(value, kind):
        name = kind.__name__
        raise InputError(f"{name.lower()} must be an instance of hapticx.{name}, not {value!r}.")
    return value
