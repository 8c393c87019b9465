"""Derivatives of an equilibrium by the implicit function theorem."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import torch
from torch import Tensor

from hapticx.physics.general.derivatives import Point, expand, gradients
from hapticx.physics.potential import Potential
from hapticx.physics.results import Equilibrium


def solve(matrix: Tensor, columns: Tensor) -> Tensor:
    """``matrix^-1 columns``. A singular element gives infinities and leaves the others alone."""
    result: Tensor = torch.linalg.solve_ex(matrix, columns).result
    return result


def wrench_derivative(potential: Potential, point: Point, by: Literal["command", "pose"]) -> Tensor:
    """``(..., K, M)`` how the wrench changes with ``by``, while the state stays in equilibrium."""
    balance = expand(potential, point, "gradient", by)
    wrench = expand(potential, point, "wrench", by)
    return wrench.by_other - wrench.by_state @ solve(balance.by_state, balance.by_other)


def attach(potential: Potential, found: Equilibrium, point: Point) -> Equilibrium:
    """Connect a solved state and wrench to the command, the pose and the potential's parameters.

    One Newton step whose value is zero has the derivative ``-H^-1 d(dW/dz)`` that the theorem
    asks for. It is exact to first order. Elements that did not converge pass no gradient back.
    """
    good = found.converged[..., None]
    # Zeros stand in for failed elements, whose NaN would otherwise reach shared parameters.
    state, command, pose = (
        torch.where(good, x, 0.0) for x in (found.state, point.command, point.pose)
    )
    point = Point(state, command, pose, point.shape)
    identity = torch.eye(state.shape[-1], dtype=state.dtype, device=state.device)
    hessian = torch.where(good[..., None], found.hessian, identity)
    gradient = gradients(potential, point)[1]
    step = -solve(hessian, (gradient - gradient.detach())[..., None])[..., 0]
    wrench = gradients(potential, point._replace(state=state + step))[2]
    return replace(
        found,
        state=found.state + torch.where(good, step, 0.0),
        wrench=found.wrench + torch.where(good, wrench - wrench.detach(), 0.0),
    )
