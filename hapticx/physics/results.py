"""What the solvers return."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import torch
from torch import Tensor


class Status(IntEnum):
    """How the solve of one element ended, from best to worst.

    Attributes:
        CONVERGED: At a stable equilibrium.
        UNSTABLE: The forces balance, but the Hessian is not positive definite: a haptic obstacle.
        UNCONVERGED: Out of iterations. Start nearer, or allow more.
        INVALID: An input or the energy is NaN or infinite. The element's results are NaN.
    """

    CONVERGED = 0
    UNSTABLE = 1
    UNCONVERGED = 2
    INVALID = 3


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A batch of equilibria, in base axes. Autograd flows through ``state`` and ``wrench``.

    Attributes:
        state: ``(..., N)``; in the plane, the tool's pose (m, m, rad).
        wrench: ``(..., K)`` ``-dW/du``: what the object applies to the tool (N, N, N·m).
        status: ``(...)`` int32 values of :class:`Status`.
        iterations: ``(...)`` int32 trial steps taken, rejected ones included.
        energy: ``(...)`` J at ``state``.
        gradient: ``(..., N)`` ``dW/dz`` at ``state``: the force left unbalanced.
        hessian: ``(..., N, N)`` ``d2W/dz2`` at ``state``.
        jacobian: ``(..., K, P)`` derivative of ``wrench`` by the object's pose, if asked for.
    """

    state: Tensor
    wrench: Tensor
    status: Tensor
    iterations: Tensor
    energy: Tensor
    gradient: Tensor
    hessian: Tensor
    jacobian: Tensor | None = None

    @property
    def converged(self) -> Tensor:
        """``(...)`` whether each element is at a stable equilibrium."""
        return self.status == Status.CONVERGED


@dataclass(frozen=True, eq=False)
class Rollout:
    """A batch of motions, in base axes. Autograd flows through states, wrenches and cost.

    Attributes:
        states: ``(..., T, N)`` after each command (m, m, rad).
        wrenches: ``(..., T, K)`` what the object applies to the tool, friction included.
        cost: ``(...)`` haptic length of the path from the first command to the last.
        status: ``(...)`` int32: the worst :class:`Status` of any step.
        stop: ``(...)`` int32: the step at which the force limit ended the move, or else ``T``.
        statuses: ``(..., T)`` int32: the :class:`Status` of each step.
    """

    states: Tensor
    wrenches: Tensor
    cost: Tensor
    status: Tensor
    stop: Tensor
    statuses: Tensor = field(default_factory=lambda: torch.empty(0, dtype=torch.int32))
