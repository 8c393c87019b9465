"""First and second derivatives of a potential, for a whole batch at once.

All are by steps in the tangent space.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import torch
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.charts import SPATIAL, chart
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.tracing import slopes

Extra = TypeVar("Extra")


class Point(NamedTuple):
    """The arguments of a potential."""

    state: Tensor
    command: Tensor
    pose: Tensor
    shape: Tensor

    def spread(self, batch: Batch) -> Point:
        """Views with a state, command and pose for each element, so that gradients stay apart."""
        state, command, pose = (x.expand(*batch, x.shape[-1]) for x in self[:3])
        return Point(state, command, pose, self.shape)


class Expansion(NamedTuple):
    """``W``, ``dW/dz``, ``-dW/du``, and the derivatives of ``dW/dz``."""

    energy: Tensor
    gradient: Tensor
    wrench: Tensor
    by_state: Tensor
    by_other: Tensor


def gradients(potential: Potential, point: Point) -> tuple[Tensor, Tensor, Tensor]:
    """``W`` ``(...)``, ``dW/dz`` ``(..., N)`` and ``-dW/du`` ``(..., K)`` at a spread point."""

    def total(state: Tensor, command: Tensor) -> tuple[Tensor, Tensor]:
        # Elements are independent, so the gradient of their sum holds the gradient of each.
        energy = potential(state, command, point.pose, point.shape)
        return energy.sum(), energy

    (by_state, by_command), energy = slopes(total, *point[:2])
    gradient = chart(potential, point.state).lowered(point.state, by_state)
    wrench = -chart(potential, *point[:2]).lowered(point.command, by_command)
    for on_state, on_command in surpluses(potential, point):
        gradient, wrench = gradient + on_state, wrench + on_command
    return energy, gradient, wrench


def wrenches(potential: Potential, point: Point) -> Tensor:
    """``-dW/du`` alone, which spares the derivatives of the terms that take no command."""

    def total(command: Tensor) -> tuple[Tensor, Tensor]:
        energy = potential(point.state, command, point.pose, point.shape)
        return energy.sum(), energy

    (by_command,), _ = slopes(total, point.command)
    wrench = -chart(potential, *point[:2]).lowered(point.command, by_command)
    return sum((on_command for _, on_command in surpluses(potential, point)), wrench)


def surpluses(potential: Potential, point: Point) -> list[tuple[Tensor, Tensor]]:
    """``Impedance.surplus`` of each spring that acts in space."""
    if chart(potential, point.state) is not SPATIAL:
        return []
    return [term.surplus(*point[:2]) for term in potential.terms if isinstance(term, Impedance)]


def expand(
    potential: Potential, point: Point, other: Literal["command", "pose"] = "command"
) -> Expansion:
    """The gradients at a spread point, and the derivatives of ``dW/dz`` by state and ``other``."""

    def balance(state: Tensor, second: Tensor) -> tuple[Tensor, tuple[Tensor, Tensor, Tensor]]:
        values = gradients(potential, point._replace(state=state, **{other: second}))
        return values[1], values

    values, (by_state, by_other) = jacobians(potential, balance, point.state, getattr(point, other))
    return Expansion(values[0], values[1], values[2], by_state, by_other)


def jacobians(
    potential: Potential, function: Callable[..., tuple[Tensor, Extra]], *inputs: Tensor
) -> tuple[Extra, list[Tensor]]:
    """The second result of ``function``, and the derivatives ``(..., M, N)`` of its first.

    The first is ``(..., M)`` and the inputs are arguments of ``potential``, a state first. All
    have the same, independent elements.
    """
    traced: Any = torch.func.vjp(function, *inputs, has_aux=True)
    vector, pull_back, extra = traced
    size = vector.shape[-1]
    basis = torch.eye(size, dtype=vector.dtype, device=vector.device).expand(*vector.shape, size)
    # Not `out_dims=-2`: torch 2.13 crashes on a negative one if a derivative is identically zero.
    rows = torch.func.vmap(pull_back)(basis.movedim(-2, 0))
    return extra, [
        chart(potential, inputs[0], x).lowered(x, matrix).movedim(0, -2)
        for x, matrix in zip(inputs, rows, strict=True)
    ]
