"""``OutlineContact`` in plain batched torch, with closed-form derivatives and culling."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics import OutlineContact
from hapticx.physics.constants import KNEE

_NEAREST = 6  # corners that are evaluated in full
# Rows are the powers of t, and columns the four weights of a cubic B-spline.
_SPLINE = ((1, 4, 1, 0), (-3, 0, 3, 0), (3, -6, 3, 0), (-1, 3, -3, 1))


class Touch(NamedTuple):
    """The contact at ``K`` tool poses, each flattened so that a batch packs into one matrix.

    The Hessian is ``pressing``, which is never negative, plus ``bending``. ``tangents`` and
    ``forces`` are those of the nearest corners.
    """

    energy: Tensor
    gap: Tensor
    gradient: Tensor
    pressing: Tensor
    bending: Tensor
    tangents: Tensor
    forces: Tensor


def unpack(packed: Tensor) -> Touch:
    """Views of a matrix from :class:`TorchContact`."""
    return Touch(*packed.split_with_sizes([1, 1, 3, 9, 9, 3 * _NEAREST, _NEAREST], 1))


class TorchContact:
    """The tool against the first object of ``contact``, which lies at the origin."""

    def __init__(self, contact: OutlineContact, like: Tensor) -> None:
        fields, (own, other) = contact.fields, contact.counts[:2]
        corners = torch.cat([contact.corners[0, :own], contact.corners[1, :other]]).to(like)
        table = torch.tensor([1] * own + [0] * other, device=like.device)
        layout, frames = fields.layout[table].long(), fields.frames[table].to(like)
        self.radius, self._own, self._values = contact.radius, own, fields.values.to(like)
        self._corners = torch.complex(corners[:, 0], corners[:, 1])
        self._origin, self._scale = torch.complex(frames[:, 0], frames[:, 1]), 1 / frames[:, 2]
        self._first, self._columns, self._last = (
            layout[:, 0],
            layout[:, 1],
            layout[:, 1:].to(like) - 3,
        )
        self._traits = torch.stack([corners[:, 2], 2.0 * table - 1, self._scale], -1)
        taps = torch.arange(-1, 3, device=like.device)
        self._patch = taps[:, None] * self._columns[:, None, None] + taps
        self._powers = torch.arange(4).to(like)
        spline, derive = like.new_tensor(_SPLINE) / 6, self._powers[1:].diag(1)
        self._basis = torch.cat([spline, derive @ spline, derive @ derive @ spline], 1)
        self._stiffness, self._depth, self._smoothing = contact.barrier.values().tolist()

    def __call__(self, state: Tensor) -> Tensor:
        """A packed :class:`Touch` for ``state`` ``(K, 3)``. Points are complex numbers."""
        origin, turn = torch.complex(state[:, :1], state[:, 1:2]), (1j * state[:, 2:]).exp()
        own, other = turn * self._corners[: self._own], self._corners[self._own :] - origin
        points = torch.cat([own + origin, other * turn.conj()], 1)
        grid = torch.view_as_real((points - self._origin) * self._scale)
        inside = torch.minimum(grid.clamp(min=1), self._last)
        cell = inside.long()
        at = self._first + cell[..., 1] * self._columns + cell[..., 0]
        # One entry of the table picks the corners that are worth sixteen.
        near = self._values[at].topk(_NEAREST, largest=False, sorted=False).indices
        patch = self._values[at.gather(1, near)[..., None, None] + self._patch[near]]
        t = inside.gather(1, near[..., None].expand(-1, -1, 2)).frac()
        across, up = (t[..., None] ** self._powers @ self._basis).unflatten(-1, (3, 4)).unbind(2)
        table = up @ patch @ across.mT  # by the order of the derivative in y, then in x
        weight, sign, scale = self._traits[near].unbind(-1)
        distance, arm = table[..., 0, 0], torch.cat([own, other], 1).gather(1, near)

        spin = torch.where(sign > 0, 1, turn)
        normal = torch.complex(table[..., 0, 1], table[..., 1, 0]) * (scale * sign) * spin
        lever = arm.conj() * normal
        slope = torch.stack([normal.real, normal.imag, lever.imag], -1)
        tangent = torch.stack([-normal.imag, normal.real, lever.real], -1)
        # How a point moves in its field's axes with each of the tool's three coordinates.
        back = spin.conj() * scale
        moves = torch.view_as_real(torch.stack([back, 1j * back, 1j * back * arm], -1))
        bend = table.flatten(-2)[..., [2, 4, 4, 6]].unflatten(-1, (2, 2))
        curvature = moves @ bend @ moves.mT
        twist = tangent[..., :2] * (sign < 0)[..., None]
        curvature[..., 2, :2] += twist
        curvature[..., :2, 2] += twist
        curvature[..., 2, 2] -= sign * lever.real

        energy, first, second = (weight * each for each in self._barrier(distance))
        size = normal.abs().clamp(min=1e-12)
        parts = (
            energy.sum(1, keepdim=True),
            distance.amin(1, keepdim=True),
            (first[..., None] * slope).sum(1),
            (second[..., None] * slope).mT @ slope,
            (first[..., None, None] * curvature).sum(1),
            tangent / size[..., None],
            -first * size,
        )
        return torch.cat([part.flatten(1) for part in parts], 1)

    def _barrier(self, distance: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The energy and its first two derivatives by the distance."""
        k, depth, smoothing = self._stiffness, self._depth, self._smoothing
        x = (distance / -smoothing).clamp(min=-30)
        onset, sunk = x.sigmoid(), torch.nn.functional.softplus(x) * (smoothing / depth)
        beyond = (sunk - KNEE).clamp(min=0)
        second = (sunk - beyond).exp()
        first = second * (1 + beyond) * onset
        return (
            k * depth**2 * (second - 1 + math.exp(KNEE) * beyond * (1 + beyond / 2)),
            -k * depth * first,
            k * (second * onset * onset + first * (1 - onset) * (depth / smoothing)),
        )
