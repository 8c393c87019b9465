"""How a potential's arguments are stepped and subtracted: as vectors, or as poses in space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import torch
from torch import Tensor

from hapticx.spaces import SE3
from hapticx.spaces.se3 import conjugate, product

if TYPE_CHECKING:
    from hapticx.physics.potential import Potential


class Chart:
    """Plain vectors. A planar pose is one too, since its steps add."""

    def dof(self, point: Tensor) -> int:
        """``D``: the numbers in a step from ``point`` ``(..., S)``."""
        return point.shape[-1]

    def retract(self, point: Tensor, step: Tensor) -> Tensor:
        return point + step

    def difference(self, a: Tensor, b: Tensor) -> Tensor:
        return a - b

    def lowered(self, point: Tensor, slope: Tensor) -> Tensor:
        """``(..., D)`` a derivative by a step, from one ``(..., S)`` by ``point`` itself."""
        return slope

    def normalised(self, point: Tensor) -> Tensor:
        return point


class _Spatial(Chart):
    """Poses in space. An object's may be followed by shape parameters, which are plain."""

    def dof(self, point: Tensor) -> int:
        return SE3.dof

    def retract(self, point: Tensor, step: Tensor) -> Tensor:
        return SE3.retract(point, step)

    def difference(self, a: Tensor, b: Tensor) -> Tensor:
        return SE3.difference(a, b)

    def lowered(self, point: Tensor, slope: Tensor) -> Tensor:
        torque = product(slope[..., 3:7], conjugate(point[..., 3:7]))[..., :3] / 2
        return torch.cat([slope[..., :3], torque, slope[..., 7:]], -1)

    def normalised(self, point: Tensor) -> Tensor:
        place, turn, rest = point.tensor_split([3, 7], -1)
        return torch.cat([place, turn / turn.norm(dim=-1, keepdim=True), rest], -1)


FLAT, SPATIAL = Chart(), _Spatial()


def unwinding(difference: Tensor) -> Tensor:
    """``(..., 6, 6)`` the derivative of ``SE3.difference(a, b)`` by a step of ``a``."""
    square = difference[..., 3:].square().sum(-1)[..., None, None]
    half = square.clamp(min=1e-2).sqrt() / 2
    series = 1 / 12 + square / 720 + square**2 / 30240
    factor = torch.where(square > 1e-2, (1 - half / half.tan()) / (2 * half) ** 2, series)
    turn = crossing(difference)
    return (
        torch.eye(SE3.dof, dtype=turn.dtype, device=turn.device) - turn / 2 + factor * turn @ turn
    )


def crossing(step: Tensor) -> Tensor:
    """``(..., 6, 6)`` takes a step to the cross product of the angular parts of ``step`` and it."""
    axes = torch.eye(3, dtype=step.dtype, device=step.device)
    return torch.nn.functional.pad(SE3.cross(axes, step[..., None, 3:]), (3, 0, 3, 0))


def chart(potential: Potential, state: Tensor, argument: Tensor | None = None) -> Chart:
    """That of ``state``, or of another ``argument`` that goes with it.

    Seven numbers are a pose only if the state has seven too, and a term says that it is spatial.
    """
    extra = 0 if argument is None else argument.shape[-1] - SE3.size
    sized = state.shape[-1] == SE3.size and extra in (0, len(potential.shape_parameters))
    spatial = sized and any(term.space is SE3 for term in (potential, *potential.terms))
    return SPATIAL if spatial else FLAT
