"""The two solvers, each with a general and a fused path behind it.

In space, states, commands and poses have 7 numbers, and wrenches and derivatives have 6.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Literal

import torch
from torch import Tensor

from hapticx.errors import InputError, unknown_name
from hapticx.physics.barrier import Barrier
from hapticx.physics.batch import Batch, broadcast, checked
from hapticx.physics.constants import MOST_ITERATIONS
from hapticx.physics.friction import Friction
from hapticx.physics.fused import solvers as fused
from hapticx.physics.fused.slots import slotted
from hapticx.physics.general.derivatives import Point
from hapticx.physics.general.implicit import attach
from hapticx.physics.general.marching import described, minimise
from hapticx.physics.general.sensitivity import Chain, attach_rollout
from hapticx.physics.general.stepping import Stepping, integrate
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.results import Equilibrium, Rollout
from hapticx.physics.translation.programs import translated

Path = Literal["auto", "general", "fused"]
Cost = Literal["wrench", "metric"]

_TOLERANCES = {torch.float32: 1e-6, torch.float64: 1e-9}  # m


def equilibrium(
    potential: Potential,
    start: Tensor,
    command: Tensor,
    pose: Tensor,
    shape: Tensor | int = 0,
    *,
    path: Path = "auto",
    tolerance: float | None = None,
    max_iterations: int = MOST_ITERATIONS,
    jacobian: bool = False,
) -> Equilibrium:
    """The state in which the forces balance, reached downhill from ``start`` without friction.

    The leading axes broadcast. Autograd reaches ``command``, ``pose`` and the parameters and
    buffers of ``potential`` by the implicit function theorem, to first order.

    Args:
        potential: The energy ``W``.
        start: ``(..., N)`` base frame (m, m, rad). It sets the dtype and the device.
        command: ``(..., K)`` the rest pose of the impedance, base frame.
        pose: ``(..., P)`` of the object, base frame.
        shape: ``(...)`` integers: which object it is.
        path: ``auto`` is ``fused`` for an ``Impedance`` plus a built-in contact, else ``general``.
            An ``OutlineContact`` may have a ``barrier`` of your own.
        tolerance: m, on the Newton step; 1e-6 in float32 and 1e-9 in float64 by default. The
            fused path solves in float64 for solids.
        max_iterations: With 0, the energy and its derivatives are evaluated at ``start``.
        jacobian: Whether to give the derivative of the wrench by ``pose`` too.
    """
    point = Point(*checked(potential, start, command, pose, shape))
    pair = fused_pair(potential, path, start)
    tolerance = _tolerance(pair, start) if tolerance is None else tolerance
    _check_positive("tolerance", tolerance)
    if max_iterations < 0:
        raise InputError(f"max_iterations must be zero or more, not {max_iterations}.")
    own = translated(potential, start) if pair is None and path == "auto" else None
    batch, traced = _survey(potential, point, _is_known(pair))
    with torch.no_grad():
        if pair is not None:
            launch = fused.built_in(pair, point.state, batch, rolling=False)
            found = launch.settle(point, batch, tolerance, max_iterations, jacobian)
        elif own and (ended := own.settle(point, batch, tolerance, max_iterations)):
            there = point._replace(state=ended.state).spread(batch)
            found = described(potential, there, ended.status, ended.iterations, jacobian)
        else:
            found = minimise(potential, point.spread(batch), tolerance, max_iterations, jacobian)
    if traced or _requires_grad(potential, point.command, point.pose):
        return attach(potential, found, point)
    return found


def rollout(
    potential: Potential,
    start: Tensor,
    commands: Tensor,
    pose: Tensor,
    shape: Tensor | int = 0,
    *,
    dt: float,
    friction: Friction | None = None,
    force_limit: float | None = None,
    cost: Cost = "wrench",
    path: Path = "auto",
) -> Rollout:
    """Follow a sequence of commands, with friction. The leading axes broadcast.

    Each step is a backward Euler step of the adaptive ODE, so it is stable at any size; friction
    is accurate for steps of up to about 2 mm.

    Autograd reaches ``start``, ``commands``, ``pose``, the friction's ``mu`` and the parameters and
    buffers of ``potential``, by implicit differentiation of each step, to first order.

    Args:
        potential: The energy ``W``.
        start: ``(..., N)`` base frame (m, m, rad). It sets the dtype and the device.
        commands: ``(..., T, K)`` rest poses of the impedance, base frame.
        pose: ``(..., P)`` of the object, base frame.
        shape: ``(...)`` integers: which object it is.
        dt: s from one command to the next.
        friction: None for none. It needs a potential with ``touches``.
        force_limit: N. Once the force passes it, the element takes its command back to where the
            force about equals it, and holds that state to the end.
        cost: ``wrench`` is the haptic length under ``G²`` (N), and ``metric`` under ``G`` (√J).
        path: As for :func:`equilibrium`.
    """
    start, commands, pose, index = checked(potential, start, commands, pose, shape)
    if commands.ndim < 2 or commands.shape[-2] == 0:
        raise InputError(f"commands need shape (..., T, K), T > 0, not {tuple(commands.shape)}.")
    follow = follower(potential, start, pose, index, dt, friction, force_limit, cost, path)
    return follow(commands)


def follower(
    potential: Potential,
    start: Tensor,
    pose: Tensor,
    shape: Tensor,
    dt: float,
    friction: Friction | None,
    force_limit: float | None,
    cost: Cost,
    path: Path,
) -> Callable[[Tensor], Rollout]:
    """:func:`rollout` as a function of its commands, for tensors that have been ``checked``."""
    if cost not in ("wrench", "metric"):
        raise unknown_name("cost", cost, ("wrench", "metric"))
    _check_positive("dt", dt)
    if force_limit is not None:
        _check_positive("force_limit", force_limit)
    friction = friction or Friction()
    limit = math.inf if force_limit is None else force_limit
    rubs = friction.acts_on(potential)
    pair = fused_pair(potential, path, start)
    own = translated(potential, start) if pair is None and path == "auto" else None
    options = Stepping(dt, friction, rubs, limit, cost == "metric", _tolerance(pair, start))

    def solver(point: Point, commands: Tensor, size: Batch, options: Stepping) -> Rollout:
        with torch.no_grad():
            if pair is not None:
                launch = fused.built_in(pair, point.state, size, rolling=True)
                return launch.integrate(point, commands, size, options)
            if own and (moved := own.integrate(point, commands, size, options)):
                return moved
            commands = commands.expand(*size, *commands.shape[-2:])
            return integrate(potential, point.spread(size), commands, options)

    def follow(commands: Tensor) -> Rollout:
        point, mu = Point(start, commands[..., 0, :], pose, shape), options.friction.mu
        known = _is_known(pair) or bool(own and own.used and not torch.is_grad_enabled())
        batch, traced = _survey(potential, point, known)
        if isinstance(mu, Tensor):
            batch = broadcast(inputs=batch, mu=mu.shape)
        moved = solver(point, commands, batch, options)
        if traced or _requires_grad(potential, start, commands, pose, mu):
            chain = Chain(
                potential, options, solver, slotted if pair or (own and own.used) else None
            )
            return attach_rollout(chain, moved, point.spread(batch), commands)
        return moved

    return follow


def fused_pair(potential: Potential, path: Path, start: Tensor) -> fused.Pair | None:
    """The two terms, if ``path`` leads to the built-in kernels."""
    if path not in ("auto", "general", "fused"):
        raise unknown_name("path", path, ("auto", "general", "fused"))
    usable = path != "general" and (start.is_cpu or start.is_cuda)
    pair = fused.match(potential, start.device) if usable else None
    if pair is None and path == "fused":
        terms = " + ".join(type(term).__name__ for term in potential.terms)
        raise InputError(
            f"The fused path takes Impedance + OutlineContact or SolidContact on cpu or cuda, "
            f"not {terms} on {start.device.type}. Use path='general'."
        )
    return pair


def _tolerance(pair: fused.Pair | None, start: Tensor) -> float:
    return _TOLERANCES[(fused.setting(pair[1], start)[1] if pair else start).dtype]


def _is_known(pair: fused.Pair | None) -> bool:
    """Whether a call of the potential could show no batch axes and no need for a gradient."""
    return pair is not None and (type(pair[1].barrier) is Barrier or not torch.is_grad_enabled())


def _survey(potential: Potential, point: Point, known: bool) -> tuple[Batch, bool]:
    """The batch axes, and whether the energy was seen to need a gradient."""
    springs = [term for term in potential.terms if isinstance(term, Impedance)]
    batch = broadcast(
        start=point.state.shape[:-1],
        command=point.command.shape[:-1],
        pose=point.pose.shape[:-1],
        shape=point.shape.shape,
        stiffness=springs[0].stiffness.shape[:-2] if springs else (),
    )
    if known:
        return batch, False
    # A user's potential may have batch axes of its own, and tensors that it has not registered.
    energy = potential(point.state.detach(), *point[1:])
    return broadcast(inputs=batch, potential=energy.shape), energy.requires_grad


def _requires_grad(potential: Potential, *inputs: Tensor | float) -> bool:
    sources = itertools.chain(inputs, potential.parameters(), potential.buffers())
    return torch.is_grad_enabled() and any(getattr(x, "requires_grad", False) for x in sources)


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
