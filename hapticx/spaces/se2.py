"""Planar poses ``(x, y, phi)`` in m and rad, with any leading batch axes."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from hapticx.spaces.space import Array, Poses, Space

Angle = TypeVar("Angle", float, Array, Tensor)


def wrap(angle: Angle, symmetry: int | Tensor = 1) -> Angle:
    """Fold an angle (rad) into ``[-pi / symmetry, pi / symmetry)``."""
    half = math.pi / symmetry
    return (angle + half) % (2 * half) - half  # type: ignore[return-value]


def rotate(angle: Poses, vector: Poses) -> Poses:
    """Turn ``vector`` ``(..., 2)`` counter-clockwise by ``angle`` ``(...)``."""
    turned: Poses = _stacked(*_turned(angle, vector))
    return turned


def cross(a: Poses, b: Poses) -> Poses:
    """The z component of ``a x b`` for vectors ``(..., 2)``."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def rotation(angle: float) -> Array:
    """The ``(2, 2)`` matrix that turns counter-clockwise by ``angle``."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


class _Plane(Space):
    size, dof, linear = 3, 3, 2

    def compose(self, a: Poses, b: Poses) -> Poses:
        x, y, phi = _coordinates(a)
        dx, dy = _turned(phi, b)
        pose: Poses = _stacked(x + dx, y + dy, phi + _coordinates(b)[2])
        return pose

    def inverse(self, pose: Poses) -> Poses:
        phi = _coordinates(pose)[2]
        inverse: Poses = -_stacked(*_turned(-phi, pose), phi)
        return inverse

    def difference(self, a: Poses, b: Poses, symmetry: int | Tensor = 1) -> Poses:
        x, y, phi = _coordinates(a - b)
        step: Poses = _stacked(x, y, wrap(phi, symmetry))
        return step

    def retract(self, pose: Poses, step: Poses) -> Poses:
        return pose + step

    def act(self, pose: Poses, point: Poses) -> Poses:
        return pose[..., :2] + rotate(pose[..., 2], point)

    def adjoint(self, pose: Poses) -> Poses:
        xp, (x, y, phi) = _library(pose), _coordinates(pose)
        cos, sin, zero = xp.cos(phi), xp.sin(phi), xp.zeros_like(x)
        entries = _stacked(cos, -sin, y, sin, cos, -x, zero, zero, zero + 1)
        matrix: Poses = entries.reshape(*x.shape, 3, 3)
        return matrix

    def translation(self, point: Poses) -> Poses:
        x, y = _coordinates(point)
        pose: Poses = _stacked(x, y, _library(point).zeros_like(x))
        return pose


SE2: Space = _Plane()


def _turned(angle: Poses, vector: Poses) -> tuple[Any, Any]:
    xp, (x, y, *_) = _library(vector), _coordinates(vector)
    cos, sin = xp.cos(angle), xp.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


def _coordinates(value: Array | Tensor) -> Any:
    """Split the last axis. One NumPy vector gives scalars, which a control step needs for speed."""
    if isinstance(value, Tensor):
        return value.unbind(-1)
    return value if value.ndim == 1 else [value[..., k] for k in range(value.shape[-1])]


def _stacked(*parts: Any) -> Any:
    first = parts[0]
    return np.array(parts) if isinstance(first, np.generic) else _library(first).stack(parts, -1)


def _library(value: Array | Tensor) -> Any:
    return torch if isinstance(value, Tensor) else np
