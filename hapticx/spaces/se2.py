"""Planar poses ``(x, y, phi)`` in m and rad, with any leading batch axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from torch import Tensor

from hapticx.spaces.space import Array, Poses, Space, Symmetry, library, numbers, single

Angle = TypeVar("Angle", float, Array, Tensor)


def wrap(angle: Angle, symmetry: Symmetry = 1) -> Angle:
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
    size, dof, linear, angular, approach = 3, 3, 2, 1, 0

    def compose(self, a: Poses, b: Poses) -> Poses:
        if single(a) and single(b):
            (x, y, phi), (u, v, turn) = numbers(a), numbers(b)
            cos, sin = _facing(phi)
            return np.array([x + (cos * u - sin * v), y + (sin * u + cos * v), phi + turn])  # type: ignore[return-value]
        x, y, phi = _coordinates(a)
        dx, dy = _turned(phi, b)
        pose: Poses = _stacked(x + dx, y + dy, phi + _coordinates(b)[2])
        return pose

    def inverse(self, pose: Poses) -> Poses:
        phi = _coordinates(pose)[2]
        inverse: Poses = -_stacked(*_turned(-phi, pose), phi)
        return inverse

    def difference(self, a: Poses, b: Poses, symmetry: Symmetry = 1) -> Poses:
        if single(gap := a - b) and type(symmetry) is int:
            x, y, phi = gap.tolist()
            return np.array([x, y, wrap(phi, symmetry)])  # type: ignore[return-value]
        x, y, phi = _coordinates(gap)
        step: Poses = _stacked(x, y, wrap(phi, symmetry))
        return step

    def retract(self, pose: Poses, step: Poses) -> Poses:
        return pose + step

    def way(self, a: Poses, b: Poses) -> Poses:
        return a - b

    def rotate(self, pose: Poses, vector: Poses) -> Poses:
        if single(pose) and single(vector):
            (cos, sin), (x, y, *_) = _facing(numbers(pose)[2]), numbers(vector)
            return np.array([cos * x - sin * y, sin * x + cos * y])  # type: ignore[return-value]
        return rotate(pose[..., 2], vector)

    def rotation(self, pose: Poses) -> Poses:
        if single(pose):
            return rotation(pose[2])  # type: ignore[return-value, arg-type]
        xp, phi = library(pose), _coordinates(pose)[2]
        cos, sin = xp.cos(phi), xp.sin(phi)
        matrix: Poses = _stacked(cos, -sin, sin, cos).reshape(*phi.shape, 2, 2)
        return matrix

    def axes(self, pose: Poses) -> Poses:
        if not single(pose):
            return super().axes(pose)
        cos, sin = _facing(numbers(pose)[2])
        return np.array([cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0]).reshape(3, 3)  # type: ignore[return-value]

    def cross(self, arm: Poses, force: Poses) -> Poses:
        if single(arm) and single(force):
            (x, y, *_), (u, v, *_) = numbers(arm), numbers(force)
            return np.array([x * v - y * u])  # type: ignore[return-value]
        return cross(arm, force)[..., None]

    def swing(self, turn: Poses, arm: Poses) -> Poses:
        x, y = _coordinates(arm)
        moved: Poses = turn * _stacked(-y, x)
        return moved

    def adjoint(self, pose: Poses) -> Poses:
        xp, (x, y, phi) = library(pose), _coordinates(pose)
        cos, sin, zero = xp.cos(phi), xp.sin(phi), xp.zeros_like(x)
        entries = _stacked(cos, -sin, y, sin, cos, -x, zero, zero, zero + 1)
        matrix: Poses = entries.reshape(*x.shape, 3, 3)
        return matrix

    def translation(self, point: Poses) -> Poses:
        x, y = _coordinates(point)
        pose: Poses = _stacked(x, y, library(point).zeros_like(x))
        return pose

    def copies(self, symmetry: int | Array) -> Array:
        return self.spin(math.tau * np.arange(int(symmetry), dtype=float) / int(symmetry))

    def symmetries(self, bodies: Sequence[int | Array]) -> Array:
        return np.array(bodies, dtype=float)


SE2: Space = _Plane()


def _facing(angle: float) -> tuple[float, float]:
    return (math.cos(angle), math.sin(angle)) if math.isfinite(angle) else (math.nan, math.nan)


def _turned(angle: Poses, vector: Poses) -> tuple[Any, Any]:
    xp, (x, y, *_) = library(vector), _coordinates(vector)
    cos, sin = xp.cos(angle), xp.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


def _coordinates(value: Array | Tensor) -> Any:
    """Split the last axis. One NumPy vector gives scalars, which a control step needs for speed."""
    if isinstance(value, Tensor):
        return value.unbind(-1)
    return value if value.ndim == 1 else [value[..., k] for k in range(value.shape[-1])]


def _stacked(*parts: Any) -> Any:
    first = parts[0]
    return np.array(parts) if isinstance(first, np.generic) else library(first).stack(parts, -1)
