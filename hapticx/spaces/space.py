"""The interface of a space of rigid poses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

Array = NDArray[np.float64]
Poses = TypeVar("Poses", Array, Tensor)
Symmetry = int | Array | Tensor
"""The order of a body's symmetry about its z axis; or, in space, its quaternions ``(G, 4)``."""


class Space(ABC):
    """A group of rigid motions. Its methods take arrays or tensors, and broadcast leading axes.

    Derivatives, covariances, wrenches and stiffnesses live in the tangent space: a shift of the
    frame's origin (m), then a turn about it (rad), both in the parent frame's axes. The last
    number of a tangent vector is the turn about z.

    Attributes:
        size: Numbers in a pose, ``S``.
        dof: Numbers in a tangent vector, ``D``.
        linear: Numbers in a point, ``L``. A pose and a tangent vector both begin with as many.
        angular: Numbers in a turn or a torque, ``A = D - L``.
        approach: The axis of its own frame along which a tool goes in: x, or z in space.
    """

    size: int
    dof: int
    linear: int
    angular: int
    approach: int

    @abstractmethod
    def compose(self, a: Poses, b: Poses) -> Poses:
        """``(..., S)`` the pose ``b``, given in the frame at ``a``, in the parent of ``a``."""

    @abstractmethod
    def inverse(self, pose: Poses) -> Poses:
        """``(..., S)`` the parent frame, as seen from ``pose``."""

    @abstractmethod
    def difference(self, a: Poses, b: Poses, symmetry: Symmetry = 1) -> Poses:
        """``(..., D)`` the shortest step from ``b`` to ``a``, or to a symmetric copy of ``a``.

        ``symmetry`` is a body's, or rows of :meth:`symmetries`, which broadcast with the poses.
        """

    @abstractmethod
    def retract(self, pose: Poses, step: Poses) -> Poses:
        """``(..., S)`` ``pose`` moved by the tangent vector ``step``. It undoes ``difference``."""

    @abstractmethod
    def rotate(self, pose: Poses, vector: Poses) -> Poses:
        """``(..., L)`` ``vector``, given in the axes of ``pose``, in those of its parent."""

    @abstractmethod
    def rotation(self, pose: Poses) -> Poses:
        """``(..., L, L)`` the matrix that does :meth:`rotate`. Its columns are the frame's axes."""

    @abstractmethod
    def cross(self, arm: Poses, force: Poses) -> Poses:
        """``(..., A)`` the torque of ``force`` ``(..., L)`` at ``arm`` ``(..., L)``."""

    @abstractmethod
    def swing(self, turn: Poses, arm: Poses) -> Poses:
        """``(..., L)`` how ``arm`` ``(..., L)`` moves in a small ``turn`` ``(..., A)``."""

    @abstractmethod
    def adjoint(self, pose: Poses) -> Poses:
        """``(..., D, D)`` takes a twist from the frame at ``pose`` to the parent frame."""

    @abstractmethod
    def translation(self, point: Poses) -> Poses:
        """``(..., S)`` the pose at ``point`` ``(..., L)`` that is not turned."""

    @abstractmethod
    def copies(self, symmetry: int | Array) -> Array:
        """``(G, S)`` the turns about the origin that ``symmetry`` stands for. The first is none."""

    @abstractmethod
    def symmetries(self, bodies: Sequence[int | Array]) -> Array:
        """The symmetries of several ``bodies`` as one table, with a row for each."""

    def way(self, a: Poses, b: Poses) -> Poses:
        """``(..., D)`` as ``difference``, but an angle that counts whole turns is not wrapped."""
        return self.difference(a, b)

    def between(self, start: Poses, end: Poses, share: Poses | float) -> Poses:
        """``(..., S)`` the pose ``share`` ``(..., 1)`` of the :meth:`way` along."""
        return self.retract(start, share * self.way(end, start))

    def act(self, pose: Poses, point: Poses) -> Poses:
        """``(..., L)`` ``point``, given in the frame at ``pose``, in the parent frame."""
        return pose[..., : self.linear] + self.rotate(pose, point)

    def shifted(self, pose: Poses, offset: Poses) -> Poses:
        """``(..., S)`` ``pose`` moved by ``offset`` ``(..., L)``, given in its own frame."""
        return self.compose(pose, self.translation(offset))

    def moved(self, pose: Poses, offset: Poses) -> Poses:
        """``(..., S)`` ``pose`` moved by ``offset`` ``(..., L)``, given in the parent's axes."""
        return joined(pose[..., : self.linear] + offset, pose[..., self.linear :])

    def ahead(self, pose: Poses) -> Poses:
        """``(..., L)`` the direction of the :attr:`approach` axis of ``pose``."""
        return self.rotation(pose)[..., self.approach]

    def axes(self, pose: Poses) -> Poses:
        """``(..., D, D)`` takes a tangent vector from the axes of ``pose`` to the parent's."""
        return self.adjoint(self.moved(pose, -pose[..., : self.linear]))

    def transfer(self, offset: Poses) -> Poses:
        """``(..., D, D)`` from a body's step to that of its point at ``offset`` ``(..., L)``.

        The offset is in the parent's axes. The transpose takes a wrench the other way.
        """
        return self.adjoint(self.translation(-offset))

    def tangent(self, linear: float, angular: float) -> Array:
        """``(D,)`` with one value on each axis of translation, and another on each of rotation."""
        return np.array([linear] * self.linear + [angular] * self.angular, dtype=float)

    def directional(self, along: float, across: float, angular: float) -> Array:
        """``(D,)`` as :meth:`tangent`, with a value of its own on the :attr:`approach` axis."""
        values = self.tangent(across, angular)
        values[self.approach] = along
        return values

    def spin(self, angle: float | Array) -> Array:
        """``(..., D)`` the step that turns by ``angle`` ``(...)`` rad about z."""
        return np.asarray(np.multiply.outer(angle, np.eye(self.dof)[-1]))

    def advanced(self, pose: Array, distance: float | Array) -> Array:
        """``(..., S)`` ``pose`` moved by ``distance`` ``(...)`` m along its approach."""
        return self.moved(pose, np.asarray(distance)[..., None] * self.ahead(pose))

    def angle(self, a: Array, b: Array) -> Array:
        """``(...)`` rad: the size of the turn on the :meth:`way` between two poses."""
        return np.asarray(np.linalg.norm(self.way(a, b)[..., self.linear :], axis=-1))

    def confined(self, pose: Array, middle: Array, angle: float) -> Array:
        """``(..., S)`` ``pose``, turned back to within ``angle`` rad of ``middle`` if need be."""
        turn = self.way(pose, middle) * self.tangent(0, 1)
        size = np.linalg.norm(turn, axis=-1, keepdims=True).clip(min=1e-12)
        return self.retract(pose, -turn * (1 - max(angle, 0.0) / size).clip(min=0))

    def interpolated(self, poses: Array, marks: Array, at: float | Array) -> Array:
        """``(..., S)`` the place ``at`` ``(...)`` on ``poses`` ``(N, S)`` at rising ``marks``."""
        place = np.interp(at, marks, np.arange(len(marks)))
        if isinstance(at, float):
            whole = int(place)
            return self.between(poses[whole], poses[min(whole + 1, len(poses) - 1)], place - whole)
        index = np.floor(place).astype(int)
        after = poses[np.minimum(index + 1, len(poses) - 1)]
        return self.between(poses[index], after, np.asarray(place - index)[..., None])

    @cached_property
    def identity(self) -> Array:
        """``(S,)`` the parent frame itself. It is read-only."""
        pose = self.translation(np.zeros(self.linear))
        pose.setflags(write=False)
        return pose


def library(value: Array | Tensor) -> Any:
    """The module whose functions take ``value``."""
    return np if type(value) is np.ndarray or not isinstance(value, Tensor) else torch


def single(value: Array | Tensor) -> bool:
    """Whether it is one NumPy vector. A control step has many, and scalars are quicker for them."""
    return type(value) is np.ndarray and value.ndim == 1


numbers: Callable[[Any], list[float]] = np.ndarray.tolist
"""Those of a :func:`single` vector."""


def joined(first: Poses, second: Poses) -> Poses:
    """Two vectors end to end, their leading axes broadcast."""
    xp = library(first)
    if first.shape[:-1] != second.shape[:-1]:
        batch: tuple[int, ...] = np.broadcast_shapes(first.shape[:-1], second.shape[:-1])
        first, second = (xp.broadcast_to(x, (*batch, x.shape[-1])) for x in (first, second))
    both: Poses = xp.concatenate([first, second], -1)
    return both
