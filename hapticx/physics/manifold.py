"""The geometry of the equilibrium manifold, for any potential.

In space, poses have 7 numbers, and velocities and each side of a matrix have 6.
"""

from __future__ import annotations

import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics.batch import axis_lengths, broadcast, checked
from hapticx.physics.charts import chart
from hapticx.physics.constants import LEVER
from hapticx.physics.friction import Friction
from hapticx.physics.general.derivatives import Point, expand
from hapticx.physics.general.implicit import solve, wrench_derivative
from hapticx.physics.potential import Potential


def haptic_metric(
    potential: Potential, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor | int = 0
) -> Tensor:
    """``(..., K, K)`` the paper's ``G``: the stiffness felt through the command, in base axes.

    ``state`` ``(..., N)`` must be an equilibrium for ``command`` ``(..., K)``. ``G`` is zero in
    free space, and can be indefinite in contact.
    """
    return -wrench_derivative(potential, _point(potential, state, command, pose, shape), "command")


def haptic_distance(
    potential: Potential,
    states: Tensor,
    commands: Tensor,
    pose: Tensor,
    shape: Tensor | int = 0,
    *,
    squared: bool = True,
) -> Tensor:
    """``(...)`` length of a path, by the trapezoid rule on ``G`` at its samples.

    Args:
        potential: Any batch axes of its own must leave room for the time axis.
        states: ``(..., T, N)`` the equilibria for ``commands``.
        commands: ``(..., T, K)`` base frame.
        pose: ``(..., P)`` of the object.
        shape: ``(...)`` which object it is.
        squared: Use ``G²``, which gives the length of the wrench's path (N). Otherwise use ``G``
            (√J), counting directions of negative stiffness as free.
    """
    index = torch.as_tensor(shape)[..., None]
    metric = haptic_metric(potential, states, commands, pose[..., None, :], index)
    steps = chart(potential, states, commands)
    step = steps.difference(commands[..., 1:, :], commands[..., :-1, :]).to(metric)
    ends = torch.stack([metric[..., 1:, :, :], metric[..., :-1, :, :]])
    pull = (ends * step[..., None, :]).sum(-1)
    lengths: Tensor = pull.norm(dim=-1) if squared else (pull * step).sum(-1).clamp(min=0).sqrt()
    return lengths.mean(0).sum(-1)


def is_haptic_obstacle(hessian: Tensor, *, margin: float = 1.0, length: float = LEVER) -> Tensor:
    """``(...)`` whether an equilibrium is unstable or nearly so.

    Args:
        hessian: ``(..., N, N)`` such as ``Equilibrium.hessian``.
        margin: N/m; the least stiffness in any direction that counts as stable.
        length: m; the lever that makes rotations comparable with translations.
    """
    lengths = axis_lengths(hessian, length)
    shifted = (hessian + hessian.mT) / 2 - torch.diag(margin * lengths**2)
    failed: Tensor = torch.linalg.cholesky_ex(shifted).info != 0
    return failed | ~hessian.isfinite().all(-1).all(-1)


def manifold_velocity(
    potential: Potential,
    state: Tensor,
    command: Tensor,
    command_velocity: Tensor,
    pose: Tensor,
    shape: Tensor | int = 0,
    *,
    rate: float = 50.0,
    friction: Friction | None = None,
) -> Tensor:
    """``(..., N)`` ``dz/dt`` in base axes: the paper's adaptive ODE, as printed.

    Friction is computed from the frictionless velocity, as in the paper. The equation is stiff in
    contact; ``rollout`` integrates it implicitly.

    Args:
        potential: The energy ``W``.
        state: ``(..., N)`` on or near the manifold.
        command: ``(..., K)``.
        command_velocity: ``(..., K)`` m/s and rad/s.
        pose: ``(..., P)`` of the object.
        shape: ``(...)`` which object it is.
        rate: 1/s at which the state returns to the manifold; the paper's ``η``.
        friction: None for none.
    """
    if not rate >= 0:
        raise InputError(f"rate must be zero or more, not {rate!r}.")
    point = _point(potential, state, command, pose, shape)
    at = expand(potential, point)
    drive = (at.by_other * command_velocity.to(state)[..., None, :]).sum(-1) + rate * at.gradient
    velocity = -solve(at.by_state, drive[..., None])[..., 0]
    rubs = friction is not None and friction.acts_on(potential)
    if friction and rubs and (touches := potential.touches(point.state, point.pose, point.shape)):
        drag = friction.wrench(touches, velocity)
        velocity = velocity + rate * solve(at.by_state, drag[..., None])[..., 0]
    return velocity


def _point(
    potential: Potential, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor | int
) -> Point:
    point = Point(*checked(potential, state, command, pose, shape))
    batch = broadcast(
        state=point.state.shape[:-1],
        command=point.command.shape[:-1],
        pose=point.pose.shape[:-1],
        shape=point.shape.shape,
    )
    return point.spread(broadcast(inputs=batch, potential=potential(*point).shape))
