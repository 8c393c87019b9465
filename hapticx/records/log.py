"""A recording of tool poses and wrenches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.spaces import Array


@dataclass(frozen=True, eq=False, init=False)
class Log:
    """``N`` samples, in SI units and base axes.

    Args:
        t: ``(N,)`` s, never decreasing.
        pose: ``(N, 3)`` measured tool pose.
        wrench: ``(N, 3)`` what the object applies to the tool, the torque about the tool frame's
            origin; or ``(N, 2)`` without torque.
        command: ``(N, 3)`` commanded pose, if recorded.
        stiffness: ``(N, 3, 3)`` commanded stiffness, if recorded.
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
        for name, value, shapes in (
            ("t", t, [(count,)]),
            ("pose", pose, [(count, 3)]),
            ("wrench", wrench, [(count, 3), (count, 2)]),
            ("command", command, [(count, 3)]),
            ("stiffness", stiffness, [(count, 3, 3)]),
        ):
            object.__setattr__(self, name, None if value is None else _finite(name, value, shapes))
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
    def has_torque(self) -> bool:
        """Whether the wrench has a third column."""
        return bool(self.wrench.shape[1] == 3)


def check_stiffness(stiffness: Array) -> None:
    """Refuse matrices ``(..., 3, 3)`` that are not symmetric and positive definite."""
    for k, matrix in enumerate(stiffness.reshape(-1, 9).tolist()):
        xx, xy, xt, yx, yy, yt, tx, ty, tt = matrix
        symmetric = max(abs(xy - yx), abs(xt - tx), abs(yt - ty)) <= 1e-5 * max(map(abs, matrix))
        # Sylvester's criterion: every leading minor is positive.
        minor = xx * yy - yx * yx
        determinant = tt * minor - xx * ty * ty - yy * tx * tx + 2 * yx * tx * ty
        if not (symmetric and xx > 0 and minor > 0 and determinant > 0):
            where = f" at sample {k + 1}" if stiffness.ndim > 2 else ""
            rows = np.reshape(matrix, (3, 3)).tolist()
            raise InputError(f"The stiffness{where} is not symmetric positive definite: {rows}.")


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
