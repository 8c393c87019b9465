"""Superellipses, the paper's shapes, as distance fields."""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline

_BLUR = 1e-3  # share of a semi-axis by which |x| is rounded, to keep derivatives finite at 0
_VERTICES = 512


class Superquadric(nn.Module):
    """One or several shapes ``|x / a|^(2 / e) + |y / b|^(2 / e) = 1``.

    The parameters are frozen; call ``requires_grad_()`` on one to fit it.

    Args:
        semi_axes: ``(2,)`` or ``(S, 2)``: ``a`` and ``b`` in m.
        exponent: ``e``, a number or ``(S,)``: near 0 a rectangle, 1 an ellipse, 2 a rhombus.
    """

    def __init__(self, semi_axes: ArrayLike, exponent: ArrayLike = 1.0) -> None:
        super().__init__()
        axes = np.atleast_2d(np.asarray(semi_axes, dtype=float))
        power = np.asarray(exponent, dtype=float)
        if axes.shape[1:] != (2,) or not ((axes > 0) & np.isfinite(axes)).all():
            raise InputError(f"semi_axes must be pairs of lengths above zero, not {semi_axes!r}.")
        if power.shape not in ((), (len(axes),)) or not ((power > 0) & (power <= 2)).all():
            raise InputError(f"Each shape needs an exponent in (0, 2], not {exponent!r}.")
        self.semi_axes = nn.Parameter(torch.tensor(axes), requires_grad=False)
        self.exponent = nn.Parameter(torch.tensor(np.full(len(axes), power)), requires_grad=False)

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
        power = 2 / self.exponent[index].to(points.dtype)
        # In logarithms, since the powers overflow far from a shape with sharp corners.
        logs = ((points / axes).square() + _BLUR**2).log() / 2
        size = (power * logs).logsumexp(-1, keepdim=True) / power
        slope = (2 * ((power - 1) * (logs - size) - axes.log())).logsumexp(-1) / 2
        return size[..., 0].expm1() * (-slope).exp()

    def outline(self, shape: int = 0, name: str = "superquadric") -> Outline:
        """One of the shapes as a polygon, which the fused path takes."""
        axes, power = np.array(self.semi_axes[shape].tolist()), 2 / self.exponent[shape].item()
        angles = 2 * np.pi * np.arange(_VERTICES) / _VERTICES
        rays = np.stack([np.cos(angles), np.sin(angles)], -1)
        rays /= np.abs(rays).max(axis=1, keepdims=True)
        return Outline(name, axes * rays / np.linalg.norm(rays, power, axis=1, keepdims=True))
