"""Checks of the arm's settings."""

from __future__ import annotations

import numpy as np


def check(name: str, value: object, size: int | None = None, *, sign: str = "") -> None:
    """Raise ``ValueError`` unless ``value`` is a finite number, or ``size`` of them.

    ``sign`` is ``"positive"``, ``"non-negative"``, or empty for any.
    """
    try:
        numbers = np.asarray(value)
    except ValueError:
        numbers = np.asarray(None)
    good = numbers.dtype.kind in "fiu" and numbers.shape == (() if size is None else (size,))
    good = good and bool(np.isfinite(numbers).all())
    if good and sign:
        good = bool((numbers > 0 if sign == "positive" else numbers >= 0).all())
    if not good:
        kind = f"finite {sign}".strip()
        wanted = f"a {kind} number" if size is None else f"{size} {kind} numbers"
        raise ValueError(f"{name} must be {wanted}, not {value!r}.")
