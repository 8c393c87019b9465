"""The interface of a space of rigid poses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

Array = NDArray[np.float64]
Poses = TypeVar("Poses", Array, Tensor)


class Space(ABC):
    """A group of rigid motions. Its methods take arrays or tensors, and broadcast leading axes.

    Derivatives, covariances, wrenches and stiffnesses live in the tangent space: a shift of the
    frame's origin (m), then a turn about it (rad), both in the parent frame's axes.

    Attributes:
        size: Numbers in a pose, ``S``.
        dof: Numbers in a tangent vector, ``D``.
        linear: Numbers in a point, ``L``. A pose and a tangent vector both begin with as many.
    """

    size: int
    dof: int
    linear: int

    @abstractmethod
    def compose(self, a: Poses, b: Poses) -> Poses:
        """``(..., S)`` the pose ``b``, given in the frame at ``a``, in the parent of ``a``."""

    @abstractmethod
    def inverse(self, pose: Poses) -> Poses:
        """``(..., S)`` the parent frame, as seen from ``pose``."""

    @abstractmethod
    def difference(self, a: Poses, b: Poses, symmetry: int | Tensor = 1) -> Poses:
        """``(..., D)`` the shortest step from ``b`` to ``a``.

        ``symmetry`` is the order of the body's rotational symmetry about its z axis.
        """

    @abstractmethod
    def retract(self, pose: Poses, step: Poses) -> Poses:
        """``(..., S)`` ``pose`` moved by the tangent vector ``step``. It undoes ``difference``."""

    @abstractmethod
    def act(self, pose: Poses, point: Poses) -> Poses:
        """``(..., L)`` ``point``, given in the frame at ``pose``, in the parent frame."""

    @abstractmethod
    def adjoint(self, pose: Poses) -> Poses:
        """``(..., D, D)`` takes a twist from the frame at ``pose`` to the parent frame."""

    @abstractmethod
    def translation(self, point: Poses) -> Poses:
        """``(..., S)`` the pose at ``point`` ``(..., L)`` that is not turned."""

    def shifted(self, pose: Poses, offset: Poses) -> Poses:
        """``(..., S)`` ``pose`` moved by ``offset`` ``(..., L)``, given in its own frame."""
        return self.compose(pose, self.translation(offset))

    def axes(self, pose: Poses) -> Poses:
        """``(..., D, D)`` takes a tangent vector from the axes of ``pose`` to the parent's."""
        return self.adjoint(self.compose(self.translation(-pose[..., : self.linear]), pose))

    def transfer(self, offset: Poses) -> Poses:
        """``(..., D, D)`` from a body's step to that of its point at ``offset`` ``(..., L)``.

        The offset is in the parent's axes. The transpose takes a wrench the other way.
        """
        return self.adjoint(self.translation(-offset))

    def tangent(self, linear: float, angular: float) -> Array:
        """``(D,)`` with one value on each axis of translation, and another on each of rotation."""
        return np.repeat([linear, angular], [self.linear, self.dof - self.linear]).astype(float)
