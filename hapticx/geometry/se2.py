"""Planar poses ``(x, y, phi)`` in m and rad, with any leading batch axes."""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

Array = NDArray[np.float64]
Angle = TypeVar("Angle", float, Array, Tensor)


def wrap(angle: Angle, symmetry: int | Tensor = 1) -> Angle:
    """Fold an angle (rad) into ``[-pi / symmetry, pi / symmetry)``."""
    half = math.pi / symmetry
    return (angle + half) % (2 * half) - half  # type: ignore[return-value]


def rotate(angle: Tensor, vector: Tensor) -> Tensor:
    """Turn ``vector`` ``(..., 2)`` counter-clockwise by ``angle`` ``(...)``."""
    cos, sin = angle.cos(), angle.sin()
    x, y = vector.unbind(-1)
    return torch.stack([cos * x - sin * y, sin * x + cos * y], -1)


def cross(a: Tensor, b: Tensor) -> Tensor:
    """The z component of ``a x b`` for vectors ``(..., 2)``."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def to_parent(pose: Tensor, point: Tensor) -> Tensor:
    """Map ``point`` ``(..., 2)`` from the frame at ``pose`` ``(..., 3)`` to its parent frame."""
    return pose[..., :2] + rotate(pose[..., 2], point)


def to_local(pose: Tensor, point: Tensor) -> Tensor:
    """Map ``point`` ``(..., 2)`` from the parent frame into the frame at ``pose`` ``(..., 3)``."""
    return rotate(-pose[..., 2], point - pose[..., :2])


def difference(a: Tensor, b: Tensor, symmetry: int | Tensor = 1) -> Tensor:
    """``a - b`` for poses ``(..., 3)``, the angle folded by ``symmetry``."""
    step = a - b
    return torch.cat([step[..., :2], wrap(step[..., 2], symmetry)[..., None]], -1)


def rotation(angle: float) -> Array:
    """The ``(2, 2)`` matrix that turns counter-clockwise by ``angle``."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def shifted(pose: Array, offset: Array) -> Array:
    """Move poses ``(..., 3)`` by ``offset`` ``(..., 2)``, given in their own frames."""
    cos, sin = np.cos(pose[..., 2]), np.sin(pose[..., 2])
    x, y = offset[..., 0], offset[..., 1]
    step = np.stack([cos * x - sin * y, sin * x + cos * y, np.zeros_like(cos * x)], -1)
    return pose + step
