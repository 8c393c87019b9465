"""Candidates that stand for a range of sizes, such as ``hex-10..45``, and their members."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import shapely
from scipy.spatial import KDTree

from hapticx.errors import InputError
from hapticx.geometry.body import Body, Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.sizes import Sizes, factors
from hapticx.geometry.solid import Solid

Part = TypeVar("Part", bound=Rigid)

_RANGE = re.compile(r"(.*?)(\d+(?:\.\d+)?)\.\.(\d+(?:\.\d+)?)(.*)")
_SAME = 1e-6  # m
_WIDEST = 10.0  # times the least size
# The standard parts whose sizes are stretched copies of each other, where a tool can reach.
_AXES = {
    "hex-": (1, 1),
    "squ-": (1, 1),
    "slot-": (0, 1),
    **dict.fromkeys(("bolt-hex-", "bolt-square-"), (1, 1, 0)),
    **dict.fromkeys(("hole-round-", "hole-square-", "hole-triangle-"), (1, 1, 0)),
}


def least_member(name: str) -> str:
    """``hex-10`` for ``hex-10..45``. Any other name is returned as it is."""
    return _RANGE.sub(r"\1\2\4", name)


def standard_family(name: str, build: Callable[[str], Part]) -> Part:
    """The candidate for a ``name`` with a range in it. ``build`` makes one of a fixed size."""
    match = _RANGE.fullmatch(name)
    assert match is not None
    kind, low, high = match[1], float(match[2]), float(match[3])
    if match[4] or kind not in _AXES:
        raise InputError(
            f"{name!r} cannot have a range, as its form changes with its size. These can: "
            f"{', '.join(each + 'N' for each in _AXES)}. Or scale one size as a whole, as in "
            f"{least_member(name)}@scale=0.9..1.1."
        )
    _check_range(name, low, high)
    for end in match[2], match[3]:
        build(kind + end)
    middle = round(math.sqrt(low * high), 6)
    sizes = Sizes(1e-3 * low, 1e-3 * high, 1e-3 * middle, _AXES[kind])
    body: Any = build(f"{kind}{middle:f}")
    return body.stretched(1.0, name, sizes)  # type: ignore[no-any-return]


def scaled(part: Part, scale: float | Sequence[float]) -> Part:
    """``part`` at ``scale`` times its size; or, for two numbers, at every scale between them."""
    if part.sizes is not None:
        raise InputError(f"{part.name!r} has a range of sizes already. Leave out the scale.")
    try:
        ends = np.array(scale, dtype=float).ravel()
    except (TypeError, ValueError):
        ends = np.zeros(0)
    if len(ends) not in (1, 2) or not (np.isfinite(ends) & (ends > 0)).all():
        raise InputError(f"scale needs a number above zero or a range, as in 0.9..1.1: {scale!r}.")
    body: Any = part
    if len(ends) == 1:
        return body.stretched(ends[0])  # type: ignore[no-any-return]
    _check_range(part.name, *ends)
    middle, drawn = math.sqrt(ends.prod()), _width(part)
    low, high = (drawn * ends).tolist()
    sizes = Sizes(low, high, middle * drawn, (1,) * part.space.linear, drawn)
    return body.stretched(middle, sizes=sizes)  # type: ignore[no-any-return]


def member(part: Part, size: float | None) -> Part:
    """The fixed part of ``size`` m that ``part`` stands for; a fixed ``part`` is itself."""
    if part.sizes is None or size is None:
        return part
    body: Any = part
    return body.stretched(part.sizes.stretch(size))  # type: ignore[no-any-return]


def size_in(family: Rigid, part: Rigid) -> float | None:
    """m; the size at which ``family`` is ``part``, if there is one."""
    if (sizes := family.sizes) is None or family.vertices.shape != part.vertices.shape:
        return None
    axis = sizes.axes.index(1)
    # A slot's plate keeps its width, so it is the innermost corners that tell the size.
    own, other = (np.abs(each.vertices[:, axis]) for each in (family, part))
    own, other = (each[each > _SAME].min() for each in (own, other))
    size = float(sizes.nominal * other / own)
    apart = KDTree(part.vertices).query(family.vertices * sizes.stretch(size))[0]
    inside = sizes.low - _SAME <= size <= sizes.high + _SAME
    return size if inside and np.mean(apart < _SAME) >= 0.5 else None


@dataclass(frozen=True, eq=False)
class Stretches:
    """The :class:`Sizes` of several candidates as tables, in which a fixed one never stretches.

    The tables may be arrays or tensors.

    Attributes:
        nominal: ``(shapes,)`` m.
        rates: ``(shapes, L)`` per m.
    """

    nominal: Any
    rates: Any

    @classmethod
    def of(cls, bodies: Sequence[Body], convert: Callable[[Any], Any] = np.asarray) -> Stretches:
        """The tables of ``bodies``, each passed through ``convert``."""
        nominal = [0.0 if each.sizes is None else each.sizes.nominal for each in bodies]
        rates = [0 * each.centre if each.sizes is None else each.sizes.rates for each in bodies]
        return cls(convert(np.array(nominal)), convert(np.array(rates)))

    def at(self, shapes: Any, sizes: Any) -> Any:
        """``(..., L)`` the factors of candidates ``shapes`` ``(...)`` at ``sizes`` ``(..., 1)``."""
        return factors(sizes, self.nominal[shapes][..., None], self.rates[shapes])


def _check_range(name: str, low: float, high: float) -> None:
    if not 0 < low < high:
        raise InputError(f"{name!r}: a range goes up from above zero, not {low:g}..{high:g}.")
    if high > _WIDEST * low:
        raise InputError(
            f"{name!r}: a range may span a factor of {_WIDEST:g} at most. Split {low:g}..{high:g}."
        )


def _width(part: Rigid) -> float:
    """m between the nearest parallel jaws that hold ``part``; in space, jaws along its z axis."""
    if isinstance(part, Solid):
        shadow = shapely.multipoints(part.corners[:, :2]).convex_hull
        part = Outline(part.name, shapely.get_coordinates(shadow))
    return part.least_width
