"""``OutlineContact`` in plain batched torch, with closed-form derivatives and culling."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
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


class FusibleContact(TorchContact):
    """The same for ``torch.compile``, which fuses neither complex numbers nor matrix products."""

    def __init__(self, contact: OutlineContact, like: Tensor) -> None:
        super().__init__(contact, like)
        places = map(torch.view_as_real, (self._corners, self._origin))
        self._rows = torch.cat([*places, self._last, self._traits], 1)

    def __call__(self, state: Tensor) -> Tensor:
        x, y, angle = state[:, :, None].unbind(1)
        cos, sin = angle.cos(), angle.sin()

        def placed(rows: Tensor) -> tuple[Tensor, ...]:
            """The corners' arms, and their places in their grids."""
            a, b, left, low, right, top, _, sign, scale = rows.unbind(-1)
            own = sign > 0
            arm_x = torch.where(own, cos * a - sin * b, a - x)
            arm_y = torch.where(own, sin * a + cos * b, b - y)
            u = (torch.where(own, arm_x + x, cos * arm_x + sin * arm_y) - left) * scale
            v = (torch.where(own, arm_y + y, cos * arm_y - sin * arm_x) - low) * scale
            u, v = u.clamp(min=1).minimum(right), v.clamp(min=1).minimum(top)
            return arm_x, arm_y, u, v

        def cells(u: Tensor, v: Tensor, first: Tensor, columns: Tensor) -> Tensor:
            return first + v.long() * columns + u.long()

        coarse = cells(*placed(self._rows)[2:], self._first, self._columns)
        near = self._values[coarse].topk(_NEAREST, largest=False, sorted=False).indices
        arm_x, arm_y, u, v = placed(self._rows[near])
        columns, (weight, sign, scale) = self._columns[near], self._traits[near].unbind(-1)
        at = cells(u, v, self._first[near], columns)
        patch = [[self._values[at + j * columns + i] for i in range(-1, 3)] for j in range(-1, 3)]
        across, up = _weights(u.frac()), _weights(v.frac())
        lines = [[_dot(each, row) for row in patch] for each in across]
        d, du, dv, uu, uv, vv = (
            _dot(up[j], lines[i]) for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        c, s = torch.where(sign > 0, 1, cos) * scale, torch.where(sign > 0, 0, sin) * scale
        nx, ny = sign * (c * du - s * dv), sign * (s * du + c * dv)
        slope, tangent = (nx, ny, arm_x * ny - arm_y * nx), (-ny, nx, arm_x * nx + arm_y * ny)
        moves = (c, -s), (s, c), (s * arm_x - c * arm_y, c * arm_x + s * arm_y)
        bend = [[_dot(b, (_dot(a, (uu, uv)), _dot(a, (uv, vv)))) for b in moves] for a in moves]
        for k in range(2):
            bend[k][2] = bend[2][k] = bend[k][2] + tangent[k] * (sign < 0)
        bend[2][2] = bend[2][2] - sign * tangent[2]
        energy, first, second = (weight * each for each in self._barrier(d))
        size = (nx * nx + ny * ny).sqrt().clamp(min=1e-12)
        sums = [energy.sum(1), d.amin(1), *((first * a).sum(1) for a in slope)]
        sums += [(second * a * b).sum(1) for a in slope for b in slope]
        sums += [(first * each).sum(1) for row in bend for each in row]
        tangents = torch.stack([each / size for each in tangent], -1).flatten(1)
        return torch.cat([torch.stack(sums, 1), tangents, -first * size], 1)


def _weights(t: Tensor) -> list[list[Tensor]]:
    """The spline's four weights, and their first two derivatives."""
    columns = [[each / 6 for each in column] for column in zip(*_SPLINE, strict=True)]
    return [
        [a + t * (b + t * (c + t * d)) for a, b, c, d in columns],
        [b + t * (2 * c + t * (3 * d)) for _, b, c, d in columns],
        [2 * c + t * (6 * d) for _, _, c, d in columns],
    ]


def _dot(a: Sequence[Tensor], b: Sequence[Tensor]) -> Tensor:
    return functools.reduce(torch.add, map(torch.mul, a, b))
