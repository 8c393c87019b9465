"""The numbers of a shape that are fitted with its pose: a size, or what a potential declares."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.solver import Quadratic
from hapticx.geometry.body import Body
from hapticx.spaces import Array

_EDGE = 1e-3  # share of a range over which its prior falls off beyond it
_PINNED = 1e-7  # share of the widest range that a fixed value is given
_BAND = 1.6  # ratio of sizes that the usual number of particles covers
_BROADEST = 4


class ShapeParameters:
    """``K`` parameters, which follow the pose in a state. Each is uniform within its range.

    Args:
        declared: The potential's ranges, by name.
        objects: The candidates. If any has a range of sizes, that size in m is the one parameter.
        size: m, their usual width.
        device: Of the tensors.

    Attributes:
        names: Of the parameters.
        sized: Whether the parameter is the size, which a potential does not take.
        ranges: ``(shapes, K, 2)``. The ends are equal where a shape has a fixed value.
        free: ``(shapes, K)`` 1 where they differ, and else 0.
        deviations: ``(shapes, K)`` of a Gaussian that is as dense at its peak as the prior.
        reach: ``(K,)`` a step that moves the surface by about a tenth of the object's width.
        breadth: How many times the usual number of particles it takes to cover the ranges.
    """

    def __init__(
        self,
        declared: Mapping[str, ArrayLike],
        objects: Sequence[Body],
        size: float,
        device: torch.device,
    ) -> None:
        families = [each.sizes for each in objects]
        self.sized = any(families)
        self.names = ("size",) if self.sized else tuple(declared)
        self.ranges = np.zeros((len(objects), len(self.names), 2))
        if self.sized:
            self.ranges[:, 0] = [(each.low, each.high) if each else (0, 0) for each in families]
            bands = max(math.log(each.high / each.low, _BAND) for each in families if each)
        else:
            for index, (name, ends) in enumerate(declared.items()):
                self.ranges[:, index] = _checked(name, ends, len(objects))
            bands = len(declared)
        widths = np.ptp(self.ranges, axis=2)
        self.reach: Array = np.array([0.1 * size]) if self.sized else widths.max(0) / 4
        self.breadth = min(1 + round(bands), _BROADEST)
        self.free = torch.tensor(widths > 0, dtype=torch.float64, device=device)
        widths = np.maximum(widths, _PINNED * widths.max(0))
        self.deviations: Array = widths / math.sqrt(math.tau)
        self._lows, self._highs, self._edges = (
            torch.tensor(x, dtype=torch.float64, device=device)
            for x in (self.ranges[..., 0], self.ranges[..., 1], _EDGE * widths)
        )

    def __len__(self) -> int:
        return len(self.names)

    def draw(self, shapes: Tensor, generator: torch.Generator) -> Tensor:
        """``(len(shapes), K)`` values within the ranges."""
        lows = self._lows[shapes]
        return lows.lerp(self._highs[shapes], torch.empty_like(lows).uniform_(generator=generator))

    def walls(self, values: Tensor, shapes: Tensor) -> Quadratic:
        """The cost of ``values`` ``(P, K)`` that lie beyond their ranges."""
        edges = self._edges[shapes]
        excess = (values - values.clamp(self._lows[shapes], self._highs[shapes])) / edges
        curvature = (excess != 0) / edges**2
        return Quadratic(excess.square().sum(-1) / 2, excess / edges, curvature.diag_embed())

    def add_to(self, total: Quadratic, values: Tensor, shapes: Tensor, first: int) -> None:
        """Add :meth:`walls` to ``total``, whose steps hold the parameters from column ``first``."""
        walls, own = self.walls(values, shapes), slice(first, first + len(self))
        total.cost.add_(walls.cost)
        # A step that moved a fixed value would only be refused, and the pose's with it.
        free = self.free[shapes]
        total.gradient[:, own] = (total.gradient[:, own] + walls.gradient) * free
        total.curvature[:, own, own] += walls.curvature
        total.curvature[:, own] *= free[:, :, None]
        total.curvature[:, :, own] *= free[:, None]

    def described(
        self, shape: int, values: Array, errors: Array
    ) -> tuple[dict[str, tuple[float, float]], str | None]:
        """``values`` and ``errors`` ``(K,)`` by name, and a warning if a range holds one back."""
        lows, highs = self.ranges[shape].T
        free, inside = lows < highs, values.clip(lows, highs)
        pairs = zip(inside.tolist(), (errors * free).tolist(), strict=True)
        near = np.minimum(inside - lows, highs - inside) < _EDGE * (highs - lows)
        # One that the touches leave open may lie anywhere.
        held = np.flatnonzero(near & (errors < self.deviations[shape] / 2))
        warning = " ".join(
            f"{self.names[i]!r} is at the end of its range, and may lie beyond it." for i in held
        )
        return dict(zip(self.names, pairs, strict=True)), warning or None


def _checked(name: str, ends: ArrayLike, count: int) -> Array:
    try:
        ranges = np.broadcast_to(np.asarray(ends, dtype=float), (count, 2))
    except (TypeError, ValueError):
        ranges = np.full((count, 2), np.nan)
    widths = ranges[:, 1] - ranges[:, 0]
    if not (np.isfinite(ranges).all() and widths.min() >= 0 and widths.max() > 0):
        raise InputError(
            f"The shape parameter {name!r} needs a range (low, high) with low under high, or one "
            f"such pair for each of the {count} candidates, not {ends!r}."
        )
    return ranges
