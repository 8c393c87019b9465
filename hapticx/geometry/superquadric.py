"""Superellipses, the paper's shapes, as distance fields."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from torch import Tensor, nn

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_BLUR = 1e-3  # share of a semi-axis by which |x| is rounded, to keep derivatives finite at 0
_VERTICES = 512
_FITTED = 192  # points of an outline
_SHARPEST = 0.05  # exponent that a fit may take


class Superquadric(nn.Module):
    """One or several shapes ``|x / a|^(2 / e) + |y / b|^(2 / e) = 1``.

    The parameters are frozen; call ``requires_grad_()`` on one to fit it.

    Args:
        semi_axes: ``(2,)`` or ``(S, 2)``: ``a`` and ``b`` in m.
        exponent: ``e``, a number or ``(S,)``: near 0 a rectangle, 1 an ellipse, 2 a rhombus.
        poses: ``(3,)`` or ``(S, 3)`` of each one's centre and axes, in its object's frame.
    """

    poses: Tensor

    def __init__(
        self, semi_axes: ArrayLike, exponent: ArrayLike = 1.0, poses: ArrayLike = (0, 0, 0)
    ) -> None:
        super().__init__()
        axes = np.atleast_2d(np.asarray(semi_axes, dtype=float))
        power = np.asarray(exponent, dtype=float)
        if axes.shape[1:] != (2,) or not ((axes > 0) & np.isfinite(axes)).all():
            raise InputError(f"semi_axes must be pairs of lengths above zero, not {semi_axes!r}.")
        if power.shape not in ((), (len(axes),)) or not ((power > 0) & (power <= 2)).all():
            raise InputError(f"Each shape needs an exponent in (0, 2], not {exponent!r}.")
        self.semi_axes = nn.Parameter(torch.tensor(axes), requires_grad=False)
        self.exponent = nn.Parameter(torch.tensor(np.full(len(axes), power)), requires_grad=False)
        places = checked_array("poses", poses, (3,) if np.ndim(poses) < 2 else (len(axes), 3))
        self.register_buffer("poses", torch.tensor(np.resize(places, (len(axes), 3))), False)

    @classmethod
    def fitted(cls, outlines: Sequence[Outline]) -> Superquadric:
        """The least-squares fit to each of ``outlines``, in that outline's frame."""
        values = np.array([_fit(outline) for outline in outlines])
        poses = np.column_stack([[outline.centre for outline in outlines], values[:, 3]])
        return cls(values[:, :2], values[:, 2], poses)

    @property
    def shape_count(self) -> int:
        """How many shapes there are."""
        return len(self.semi_axes)

    def forward(self, points: Tensor, shape: Tensor | int = 0) -> Tensor:
        """``(...)`` m from ``points`` ``(..., 2)``, in its frame, to the shape ``shape`` ``(...)``.

        It is the signed distance to the tangent where the ray from the centre crosses the shape:
        exact to first order near it, and a lower bound outside.
        """
        index = torch.as_tensor(shape, device=points.device)[..., None]
        axes = self.semi_axes[index][..., 0, :].to(points.dtype)
        exponent = self.exponent[index][..., 0].to(points.dtype)
        placed = SE2.inverse(self.poses[index][..., 0, :].to(points.dtype))
        return self.distance(SE2.act(placed, points), axes, exponent)

    @staticmethod
    def distance(points: Tensor, semi_axes: Tensor, exponent: Tensor) -> Tensor:
        """:meth:`forward` for ``semi_axes`` ``(..., 2)`` and an ``exponent`` ``(...)`` that vary.

        The leading axes broadcast, so each of an estimator's particles can have its own.
        """
        return _distance(points, semi_axes, 2 / exponent)

    def outline(self, shape: int = 0, name: str = "superquadric") -> Outline:
        """One of the shapes as a polygon, which the fused path takes."""
        axes, power = np.array(self.semi_axes[shape].tolist()), 2 / self.exponent[shape].item()
        angles = 2 * np.pi * np.arange(_VERTICES) / _VERTICES
        rays = np.stack([np.cos(angles), np.sin(angles)], -1)
        rays /= np.abs(rays).max(axis=1, keepdims=True)
        points = axes * rays / np.linalg.norm(rays, power, axis=1, keepdims=True)
        return Outline(name, SE2.act(np.array(self.poses[shape].tolist()), points))


def _distance(points: Tensor, axes: Tensor, power: Tensor) -> Tensor:
    # In logarithms, since the powers overflow far from a shape with sharp corners.
    (a, b), (x, y) = axes.log().unbind(-1), (points / axes).unbind(-1)
    x, y = (x * x + _BLUR**2).log() / 2, (y * y + _BLUR**2).log() / 2
    size = _log_sum(power * x, power * y) / power
    slope = _log_sum(2 * ((power - 1) * (x - size) - a), 2 * ((power - 1) * (y - size) - b)) / 2
    return size.expm1() * (-slope).exp()


def _log_sum(a: Tensor, b: Tensor) -> Tensor:
    """``log(exp a + exp b)``. The second derivative of ``torch.logaddexp`` overflows."""
    most = torch.maximum(a, b).detach()
    return most + ((a - most).exp() + (b - most).exp()).log()


def _fit(outline: Outline) -> Array:
    """The semi-axes (m), exponent and angle (rad) of the best shape about the centroid."""
    points, unit = outline.centred.resample(_FITTED)[0], outline.centred.radius
    angle = float(outline.flats[0][outline.flats[1].round(9).argmin()])

    def misses(values: Array) -> Array:
        local = torch.tensor(points @ rotation(values[3]) / unit, device="cpu")
        return (
            _distance(local, local.new_tensor(values[:2]), local.new_tensor(2 / values[2]))
            .cpu()
            .numpy()
        )

    bounds = [1e-3, 1e-3, _SHARPEST, -np.inf], [2, 2, 2, np.inf]
    extents = np.ptp(points @ rotation(angle), axis=0) / (2 * unit)
    fits = [least_squares(misses, [*extents, e, angle], bounds=bounds) for e in (0.2, 1.0)]
    return np.asarray(min(fits, key=lambda fit: round(fit.cost, 9)).x * (unit, unit, 1, 1))
