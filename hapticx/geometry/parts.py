"""Standard spanners, screw heads, pegs and slots, built from their names."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable

import numpy as np
import shapely

from hapticx.errors import InputError, unknown_name
from hapticx.geometry.outline import Outline
from hapticx.spaces import Array

NAME_PATTERNS = (
    "spanner-N",
    "hex-N",
    "squ-N",
    "flw-N",
    "rec-LxW",
    "rec-20",
    "rec-30",
    "peg-N",
    "slot-N",
)
_NUMBER = r"(\d+(?:\.\d+)?)"
_LEAST, _LEAST_SPANNER, _GREATEST = 0.01, 1.0, 10_000  # mm
_RECTANGLES = {"rec-20": "rec-40x20", "rec-30": "rec-45x30"}


def _ring(count: int, radius: float) -> Array:
    angles = 2 * np.pi * np.arange(count) / count
    return np.stack([radius * np.cos(angles), radius * np.sin(angles)], -1)


def _spanner(size: float) -> Array:
    # Small spanners shrink their jaw tips and handle, and large ones grow the handle too.
    small, large = min(size / 21, 1.0), max(size / 36, 1.0)
    unit, seat = small * large, 100 * large
    half = (size + 0.5) / 2
    tip, outside = seat + 0.55 * size, half + 0.3 * size
    upper = np.array(
        [
            (0, 8 * unit),
            (seat - 1.1 * size, 8 * unit),
            (seat - 0.6 * size, outside),
            (seat + 0.2 * size, outside),
            (tip, half + 4 * unit),
            (tip, half + 2 * unit),
            (tip - 2 * unit, half),
            (seat - half * math.tan(math.pi / 6), half),
        ]
    )
    return np.vstack([upper, [(seat - half / math.cos(math.pi / 6), 0)], upper[::-1] * (1, -1)])


def _rectangle(length: float, width: float) -> Array:
    x, y = length / 2, width / 2
    return np.array([(x, -y), (x, y), (-x, y), (-x, -y)])


def _flower(size: float) -> Array:
    # Lobes of 5 mm would swallow a small head and leave the core of a large one.
    lobe = 5 * min(size / 21, 1.0) * max(size / 36, 1.0)
    centres = _ring(6, (size / 2 - lobe) / math.cos(math.pi / 6))
    discs = [_ring(96, 14 * size / 33), *(centre + _ring(48, lobe) for centre in centres)]
    return np.array(shapely.union_all([shapely.Polygon(disc) for disc in discs]).exterior.coords)


def _peg(size: float) -> Array:
    length = 80 * max(size / 20, 1.0)
    return np.add(_rectangle(length, size), (length / 2, 0), dtype=float)


def _slot(size: float) -> Array:
    large = max(size / 40, 1.0)
    upper = np.array(
        [(25 * large, size / 2), (0, size / 2), (0, 60 * large), (40 * large, 60 * large)]
    )
    return np.vstack([upper, upper[::-1] * (1, -1)])


_FAMILIES: dict[str, Callable[..., Array]] = {
    f"spanner-{_NUMBER}": _spanner,
    f"hex-{_NUMBER}": lambda size: _ring(6, size / math.sqrt(3)),
    f"squ-{_NUMBER}": lambda size: _rectangle(size, size),
    f"rec-{_NUMBER}x{_NUMBER}": _rectangle,
    f"flw-{_NUMBER}": _flower,
    f"peg-{_NUMBER}": _peg,
    f"slot-{_NUMBER}": _slot,
}


def is_standard(name: str) -> bool:
    """Whether ``name`` has the form of a standard part's name."""
    return any(re.fullmatch(pattern, _RECTANGLES.get(name, name)) for pattern in _FAMILIES)


@functools.lru_cache(maxsize=256)
def standard_part(name: str) -> Outline:
    """The outline for a name such as ``spanner-34``, ``hex-36`` or ``rec-45x30`` (sizes in mm)."""
    for pattern, build in _FAMILIES.items():
        if match := re.fullmatch(pattern, _RECTANGLES.get(name, name)):
            sizes = [float(size) for size in match.groups()]
            if min(sizes) <= 0:
                raise InputError(f"Part {name!r} needs a size above zero.")
            least = _LEAST_SPANNER if build is _spanner else _LEAST
            if min(sizes) < least or max(sizes) > _GREATEST:
                raise InputError(f"Part {name!r} needs a size from {least:g} to {_GREATEST} mm.")
            return Outline(name, 1e-3 * build(*sizes))
    raise unknown_name("part", name, NAME_PATTERNS)
