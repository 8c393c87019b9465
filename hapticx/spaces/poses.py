"""Poses as users give them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.spaces.se2 import SE2
from hapticx.spaces.se3 import SE3
from hapticx.spaces.space import Array, Space

_ROUNDED = 0.02  # by which a rotation that was written with few digits may be off


def space_of(pose: ArrayLike) -> Space:
    """The space of poses ``(..., 3)``; or of poses ``(..., 7)`` or matrices ``(..., 4, 4)``."""
    try:
        shape = pose.shape if type(pose) is np.ndarray else np.shape(pose)
    except ValueError:
        return SE2
    return SE3 if shape[-1:] == (SE3.size,) or shape[-2:] == (4, 4) else SE2


def checked_pose(name: str, value: ArrayLike, space: Space | None = None) -> Array:
    """``(S,)`` a finite copy of one pose. In space it may be a 4 x 4 matrix."""
    given = space_of(value)
    space = space or given
    matrix = space is given is SE3 and np.ndim(value) == 2
    pose = checked_array(name, value, (4, 4) if matrix else (space.size,))
    return pose if space is SE2 else unit_poses(name, pose, matrices=matrix)


def unit_poses(name: str, poses: Array, *, matrices: bool = False) -> Array:
    """``(..., 7)`` with unit quaternions, from finite ``(..., 7)`` or ``matrices``."""
    if matrices:
        turn = poses[..., :3, :3]
        skewed = np.abs(turn @ turn.mT - np.eye(3)).max() > _ROUNDED
        last = np.abs(poses[..., 3, :] - (0, 0, 0, 1)).max() > _ROUNDED
        if skewed or last or np.linalg.det(turn).min() < 0:
            raise InputError(
                f"{name} is no rigid motion. It needs a rotation at the top left, the position in "
                "the last column, and 0, 0, 0, 1 in the last row."
            )
        return np.concatenate([poses[..., :3, 3], Rotation.from_matrix(turn).as_quat()], -1)
    if poses.ndim == 1 and abs((length := math.hypot(*poses.tolist()[3:])) - 1) <= _ROUNDED:
        return np.concatenate([poses[:3], poses[3:] / length])
    lengths = np.linalg.norm(poses[..., 3:], axis=-1, keepdims=True)
    if (off := np.abs(lengths - 1)).max() > _ROUNDED:
        where = f" at sample {off.argmax() + 1}" if poses.ndim > 1 else ""
        raise InputError(
            f"{name} needs a unit quaternion, as in (x, y, z, qx, qy, qz, qw); its length{where} "
            f"is {lengths.flat[off.argmax()]:.3g}."
        )
    return np.concatenate([poses[..., :3], poses[..., 3:] / lengths], -1)
