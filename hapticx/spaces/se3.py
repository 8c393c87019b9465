"""Poses ``(x, y, z, qx, qy, qz, qw)`` in m, with any leading batch axes. ``q`` and ``-q`` agree.

Products are written as an outer product times a constant table. That takes three calls for any
batch, and the same code serves NumPy and torch.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hapticx.spaces.space import Array, Poses, Space, Symmetry, joined, library, numbers, single

_SMALL = 1e-6  # a squared angle below which series take over, which keeps derivatives finite

_LEVI = np.zeros((3, 3, 3))
for _i, _j, _k in itertools.permutations(range(3)):
    _LEVI[_i, _j, _k] = (_j - _i) * (_k - _i) * (_k - _j) / 2
_PRODUCT = np.zeros((4, 4, 4))
_PRODUCT[:3, :3, :3], _PRODUCT[:3, :3, 3] = _LEVI, -np.eye(3)
_PRODUCT[3], _PRODUCT[:, 3] = np.eye(4), np.eye(4)
_CONJUGATE = np.array([-1.0, -1.0, -1.0, 1.0])
_ROTATION = np.einsum("ajm,mbi,b->abij", _PRODUCT[:, :3], _PRODUCT[..., :3], _CONJUGATE)


def product(a: Poses, b: Poses) -> Poses:
    """``(..., 4)`` Hamilton's product of quaternions, scalar last."""
    return _bilinear(a, b, _PRODUCT.reshape(16, 4))


def conjugate(quaternion: Poses) -> Poses:
    """``(..., 4)`` the opposite rotation."""
    return quaternion * _like(_CONJUGATE, quaternion)


def exp(turn: Poses) -> Poses:
    """``(..., 4)`` the unit quaternion of a rotation vector ``(..., 3)`` in rad."""
    if single(turn):
        return _array(_exp(*numbers(turn)), turn)
    xp, square = library(turn), (turn * turn).sum(-1)[..., None]
    small = square < _SMALL
    angle = xp.sqrt(xp.where(small, 1.0, square))
    sine = xp.where(small, 0.5 - square / 48, xp.sin(angle / 2) / angle)
    cosine = xp.where(small, 1 - square / 8 + square**2 / 384, xp.cos(angle / 2))
    quaternion: Poses = joined(sine * turn, cosine)
    return quaternion


def log(quaternion: Poses) -> Poses:
    """``(..., 3)`` rad: the shortest rotation vector of a quaternion ``(..., 4)``."""
    if single(quaternion):
        return _array(_log(*numbers(quaternion)), quaternion)
    xp = library(quaternion)
    quaternion = xp.where(quaternion[..., 3:] < 0, -quaternion, quaternion)
    vector, cosine = quaternion[..., :3], quaternion[..., 3:]
    square = (vector * vector).sum(-1)[..., None]
    small = square < _SMALL / 4
    sine, near = xp.sqrt(xp.where(small, 1.0, square)), xp.where(small, cosine, 1.0)
    ratio = xp.where(small, (1 - square / (3 * near**2)) / near, xp.arctan2(sine, cosine) / sine)
    turn: Poses = 2 * ratio * vector
    return turn


class _Space(Space):
    size, dof, linear, angular, approach = 7, 6, 3, 3, 2

    def compose(self, a: Poses, b: Poses) -> Poses:
        if single(a) and single(b):
            return _array(_composed(numbers(a), numbers(b)), a)
        return joined(self.act(a, b[..., :3]), product(a[..., 3:], b[..., 3:]))

    def inverse(self, pose: Poses) -> Poses:
        back = -(pose[..., None, :3] @ self.rotation(pose))[..., 0, :]
        return joined(back, conjugate(pose[..., 3:]))

    def difference(self, a: Poses, b: Poses, symmetry: Symmetry = 1) -> Poses:
        if single(a) and single(b) and type(symmetry) is int and symmetry == 1:
            return _array(_difference(numbers(a), numbers(b)), a)
        turned, back = a[..., 3:], conjugate(b[..., 3:])
        if not isinstance(symmetry, int) or symmetry > 1:
            table = self.copies(symmetry)[:, 3:] if isinstance(symmetry, int) else symmetry
            turned = product(turned, _nearest(conjugate(product(back, turned)), _like(table, a)))
        return joined(a[..., :3] - b[..., :3], log(product(turned, back)))

    def retract(self, pose: Poses, step: Poses) -> Poses:
        if single(pose) and single(step):
            return _array(_retracted(numbers(pose), numbers(step)), pose)
        turned = product(exp(step[..., 3:]), pose[..., 3:])
        length = library(pose).sqrt((turned * turned).sum(-1))[..., None]
        return joined(pose[..., :3] + step[..., :3], turned / length)

    def rotate(self, pose: Poses, vector: Poses) -> Poses:
        if single(pose) and single(vector):
            return _array(_turned(numbers(pose)[3:], *numbers(vector)), pose)
        return (self.rotation(pose) @ vector[..., None])[..., 0]

    def rotation(self, pose: Poses) -> Poses:
        entries = _bilinear(pose[..., 3:], pose[..., 3:], _ROTATION.reshape(16, 9))
        return entries.reshape(*pose.shape[:-1], 3, 3)

    def axes(self, pose: Poses) -> Poses:
        if not single(pose):
            return super().axes(pose)
        matrix: Any = np.zeros((6, 6))
        matrix[:3, :3] = matrix[3:, 3:] = self.rotation(pose)
        return matrix  # type: ignore[no-any-return]

    def cross(self, arm: Poses, force: Poses) -> Poses:
        return _bilinear(arm, force, _LEVI.reshape(9, 3))

    def swing(self, turn: Poses, arm: Poses) -> Poses:
        return self.cross(turn, arm)

    def adjoint(self, pose: Poses) -> Poses:
        xp, turn = library(pose), self.rotation(pose)
        lever = self.cross(pose[..., None, :3], turn.mT).mT
        rows = [joined(turn, lever), joined(xp.zeros_like(turn), turn)]
        matrix: Poses = xp.concatenate(rows, -2)
        return matrix

    def translation(self, point: Poses) -> Poses:
        return joined(point, _like(np.eye(4)[3], point))

    def copies(self, symmetry: int | Array) -> Array:
        if isinstance(symmetry, int):
            symmetry = exp(np.arange(symmetry)[:, None] * np.array([0, 0, 2 * np.pi / symmetry]))
        return joined(np.zeros(3), symmetry)

    def symmetries(self, bodies: Sequence[int | Array]) -> Array:
        groups = [self.copies(each)[:, 3:] for each in bodies]
        return np.stack([np.resize(each, (max(map(len, groups)), 4)) for each in groups])


SE3: Space = _Space()


# A control step has dozens of single poses, and plain numbers are many times quicker for them.


def _array(values: Sequence[float], like: Poses) -> Poses:
    return np.array(values)  # type: ignore[return-value]


def _composed(a: list[float], b: list[float]) -> list[float]:
    x, y, z = _turned(a[3:], *b[:3])
    return [a[0] + x, a[1] + y, a[2] + z, *_product(a[3:], b[3:])]


def _difference(a: list[float], b: list[float]) -> list[float]:
    x, y, z, i, j, k, real = b
    return [a[0] - x, a[1] - y, a[2] - z, *_log(*_product(a[3:], (-i, -j, -k, real)))]


def _retracted(pose: list[float], step: list[float]) -> list[float]:
    turned = _product(_exp(*step[3:]), pose[3:])
    length = math.hypot(*turned) or math.nan
    return [pose[0] + step[0], pose[1] + step[1], pose[2] + step[2], *(x / length for x in turned)]


def _product(a: Sequence[float], b: Sequence[float]) -> list[float]:
    (x, y, z, w), (i, j, k, real) = a, b
    return [
        w * i + x * real + y * k - z * j,
        w * j + y * real + z * i - x * k,
        w * k + z * real + x * j - y * i,
        w * real - x * i - y * j - z * k,
    ]


def _turned(quaternion: Sequence[float], x: float, y: float, z: float) -> list[float]:
    i, j, k, real = quaternion
    return _product(_product(quaternion, (x, y, z, 0.0)), (-i, -j, -k, real))[:3]


def _exp(x: float, y: float, z: float) -> list[float]:
    half = math.hypot(x, y, z) / 2
    scale = math.sin(half) / half / 2 if half else 0.5
    return [scale * x, scale * y, scale * z, math.cos(half)]


def _log(x: float, y: float, z: float, real: float) -> list[float]:
    sine = math.hypot(x, y, z)
    scale = 2 * math.atan2(sine, abs(real)) / math.copysign(sine or 1.0, real)
    return [scale * x, scale * y, scale * z]


def _nearest(quaternion: Any, table: Any) -> Any:
    """The row of ``table`` ``(..., G, 4)`` nearest ``quaternion``. Rounding breaks no tie."""
    xp = library(quaternion)
    nearness = abs(xp.einsum("...i,...gi->...g", quaternion, table))
    best = (nearness * 1e9).round().argmax(-1)[..., None, None]
    take: Any = torch.take_along_dim if xp is torch else np.take_along_axis
    return take(xp.broadcast_to(table, (*nearness.shape, 4)), best, -2)[..., 0, :]


def _bilinear(a: Poses, b: Poses, table: Array) -> Poses:
    if single(a) and single(b):
        return b @ (a @ table.reshape(len(a), -1)).reshape(len(b), -1)  # type: ignore[return-value]
    outer = a[..., :, None] * b[..., None, :]
    return outer.reshape(*outer.shape[:-2], len(table)) @ _like(table, outer)


def _like(table: Array | Tensor, value: Poses) -> Poses:
    if isinstance(value, Tensor):
        if isinstance(table, Tensor):
            return table.to(value)
        return torch.from_numpy(table).to(value, non_blocking=True)
    return np.asarray(table)
