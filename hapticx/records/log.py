"""A recording of tool poses and wrenches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpotrf

from hapticx.errors import InputError
from hapticx.spaces import SE3, Array, Space, space_of
from hapticx.spaces.poses import unit_poses


@dataclass(frozen=True, eq=False, init=False)
class Log:
    """``N`` samples, in SI units and base axes.

    Args:
        t: ``(N,)`` s, never decreasing.
        pose: Measured tool poses: ``(N, 3)`` in the plane; ``(N, 7)`` or ``(N, 4, 4)`` in space.
        wrench: ``(N, 3)`` or ``(N, 6)``: what the object applies to the tool, the torque about the
            tool frame's origin. Without torque it is ``(N, 2)`` or ``(N, 3)``.
        command: Commanded poses, if recorded.
        stiffness: ``(N, 3, 3)`` or ``(N, 6, 6)`` commanded stiffness, if recorded.
    """

    t: Array
    pose: Array
    wrench: Array
    command: Array | None
    stiffness: Array | None

    def __init__(
        self,
        t: ArrayLike,
        pose: ArrayLike,
        wrench: ArrayLike,
        command: ArrayLike | None = None,
        stiffness: ArrayLike | None = None,
    ) -> None:
        count = np.size(t)
        if count == 0:
            raise InputError("The log has no samples.")
        space = space_of(pose)
        poses = [(count, space.size), *[(count, 4, 4)] * (space is SE3)]
        for name, value, shapes in (
            ("t", t, [(count,)]),
            ("pose", pose, poses),
            ("wrench", wrench, [(count, space.dof), (count, space.linear)]),
            ("command", command, poses),
            ("stiffness", stiffness, [(count, space.dof, space.dof)]),
        ):
            array = None if value is None else _finite(name, value, shapes)
            if array is not None and shapes is poses and space is SE3:
                array = unit_poses(f"The log's {name}", array, matrices=array.ndim == 3)
            object.__setattr__(self, name, array)
        if (back := np.flatnonzero(np.diff(self.t) < 0)).size:
            i = int(back[0])
            raise InputError(
                f"Time runs backwards at sample {i + 2}: {self.t[i]:g} s, then {self.t[i + 1]:g} s."
                " Sort the log by time, or split it."
            )
        if self.stiffness is not None:
            check_stiffness(self.stiffness)

    def __len__(self) -> int:
        return len(self.t)

    @property
    def space(self) -> Space:
        """That of the poses."""
        return space_of(self.pose)

    @property
    def has_torque(self) -> bool:
        """Whether the wrench has a torque."""
        return bool(self.wrench.shape[1] == self.space.dof)


def check_stiffness(stiffness: Array) -> None:
    """Refuse matrices ``(..., D, D)`` that are not symmetric and positive definite."""
    # A control step checks one good matrix, which is quicker this way.
    if stiffness.ndim == 2 and _symmetric(stiffness) and not dpotrf(stiffness)[1]:
        return
    matrices = stiffness.reshape(-1, *stiffness.shape[-2:])
    skew, size = (np.abs(x).max((1, 2)) for x in (matrices - matrices.mT, matrices))
    good = (skew <= 1e-5 * size) & (np.linalg.eigvalsh(matrices)[:, 0] > 0)
    if not good.all():
        k = int(good.argmin())
        where, rows = f" at sample {k + 1}" if stiffness.ndim > 2 else "", matrices[k].tolist()
        raise InputError(f"The stiffness{where} is not symmetric positive definite: {rows}.")


def _symmetric(matrix: Array) -> bool:
    return matrix.tobytes() == matrix.T.tobytes()


def _finite(name: str, value: ArrayLike, shapes: Sequence[tuple[int, ...]]) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The log's {name} is not an array of numbers ({error}).") from None
    if array.shape not in shapes:
        wanted = " or ".join(str(shape) for shape in shapes)
        raise InputError(f"The log's {name} needs shape {wanted}, not {array.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(array).reshape(len(array), -1).all(axis=1))).size:
        raise InputError(f"The log's {name} is NaN or infinite at sample {bad[0] + 1}.")
    return array
