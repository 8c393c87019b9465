"""Derivatives of an equilibrium by the implicit function theorem.

A state ``z`` that solves ``r(z, x) = 0`` varies by ``dz = -(dr/dz)^-1 (dr/dx) dx``. Here such a
variation is a tensor whose value is zero and whose gradient is that of ``dz``. Adding it to a
state that was solved without autograd connects that state to ``x``, exactly to first order.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import torch
from torch import Tensor

from hapticx.physics.charts import chart
from hapticx.physics.general.derivatives import (
    Expansion,
    Point,
    expand,
    gradients,
    jacobians,
    wrenches,
)
from hapticx.physics.potential import Potential
from hapticx.physics.results import Equilibrium


def solve(matrix: Tensor, columns: Tensor) -> Tensor:
    """``matrix^-1 columns``. A singular element gives infinities and leaves the others alone."""
    result: Tensor = torch.linalg.solve_ex(matrix, columns).result
    return result


def wrench_derivative(
    potential: Potential,
    point: Point,
    by: Literal["command", "pose"],
    balance: Expansion | None = None,
) -> Tensor:
    """``(..., K, M)`` how the wrench changes with ``by``, while the state stays in equilibrium.

    ``balance`` is the expansion by ``by`` at ``point``, if that is at hand.
    """

    def felt(state: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
        wrench = wrenches(potential, point._replace(state=state, **{by: second}))
        return wrench, wrench

    balance = balance or expand(potential, point, by)
    _, (by_state, by_other) = jacobians(potential, felt, point.state, getattr(point, by))
    return by_other - by_state @ solve(balance.by_state, balance.by_other)


def attach(potential: Potential, found: Equilibrium, point: Point) -> Equilibrium:
    """Connect a solved state and wrench to the command, the pose and the potential's parameters."""
    good = found.converged
    point = masked(point._replace(state=found.state), good)
    imbalance = variation(gradients(potential, point)[1])
    shift = response(found.hessian, imbalance[..., None], good)[..., 0]
    wrench = wrench_variation(potential, point, shift, good)
    state = chart(potential, found.state).retract(found.state, shift)
    return replace(found, state=state, wrench=found.wrench + wrench)


def variation(tensor: Tensor) -> Tensor:
    """Zeros with the gradient of ``tensor``."""
    return tensor - tensor.detach()


def response(hessian: Tensor, imbalances: Tensor, good: Tensor) -> Tensor:
    """``(..., N, M)`` the changes of state that cancel ``imbalances``; zero if not ``good``."""
    good = good[..., None, None]
    identity = torch.eye(hessian.shape[-1], dtype=hessian.dtype, device=hessian.device)
    return torch.where(good, -solve(torch.where(good, hessian, identity), imbalances), 0.0)


def wrench_variation(potential: Potential, point: Point, shift: Tensor, good: Tensor) -> Tensor:
    """``(..., K)`` that of the wrench at a masked ``point`` whose state varies by ``shift``."""
    state = chart(potential, point.state).retract(point.state, shift)
    wrench = wrenches(potential, point._replace(state=state))
    return torch.where(good[..., None], variation(wrench), 0.0)


def masked(point: Point, good: Tensor) -> Point:
    """``point`` spread, with :func:`substitute` applied to its state, command and pose."""
    state, command, pose = (substitute(x, good) for x in point[:3])
    return Point(state, command, pose, point.shape)


def substitute(vectors: Tensor, good: Tensor) -> Tensor:
    """``(..., N)`` with a copy of a ``good`` element in place of each other one.

    The NaN of a failed element would otherwise reach the parameters that all share. Zeros would
    not do, since a potential may be singular there.
    """
    vectors = vectors.expand(*good.shape, -1)
    first = good.flatten().int().argsort(descending=True, stable=True)[:1]
    copy = vectors.detach().reshape(-1, vectors.shape[-1])[first].sum(0).nan_to_num(0.0, 0.0, 0.0)
    return torch.where(good[..., None], vectors, copy)
