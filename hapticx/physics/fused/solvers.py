"""Launches of whole Newton solves and whole rollouts, one element to a thread."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.charts import chart
from hapticx.physics.contact import OutlineContact
from hapticx.physics.fused.kernels.equilibrium import equilibrium_kernel
from hapticx.physics.fused.kernels.rollout import rollout_kernel
from hapticx.physics.fused.outlines import fits, outline_tables
from hapticx.physics.fused.runtime import REALS, launch, view
from hapticx.physics.general.derivatives import Point
from hapticx.physics.general.stepping import Stepping
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.results import Equilibrium, Rollout
from hapticx.physics.solid_contact import SolidContact, bodies
from hapticx.spaces import SE2, SE3, Space

Contact = OutlineContact | SolidContact
Pair = tuple[Impedance, Contact]


def match(potential: Potential, device: torch.device) -> Pair | None:
    """The two terms, if the kernels compute ``potential``."""
    if len(potential.terms) == 2:
        for spring, contact in (potential.terms, potential.terms[::-1]):
            if type(spring) is not Impedance:
                continue
            if type(contact) is SolidContact:
                return spring, contact
            if spring.planar and isinstance(contact, OutlineContact) and fits(contact, device):
                return spring, contact
    return None


def settle(
    spring: Impedance,
    contact: Contact,
    point: Point,
    batch: Batch,
    tolerance: float,
    max_iterations: int,
    jacobian: bool,
) -> Equilibrium:
    """The fused path of ``equilibrium``."""
    (space, like), count = setting(contact, point.state), math.prod(batch)
    size, dof = space.size, space.dof
    columns = [size, dof, dof, dof**2, dof**2, 1]
    reals = like.new_empty(count, sum(columns))
    integers = like.new_empty(count, 2, dtype=torch.int32)
    tables, settings = _tables(contact, like, count, exact=True)
    tensors = [settings, *_inputs(spring, contact, point, batch, like)]
    tensors += [_flat(point.command.to(like), batch, size), reals, integers]
    arguments = [tables, *map(view, tensors), tolerance, max_iterations]
    launch(equilibrium_kernel(REALS[like.dtype], space), count, arguments, like.device)
    results = reals.to(point.state).view(*batch, sum(columns))
    state, wrench, gradient, hessian, slope, energy = results.split(columns, -1)
    status, iterations = integers.view(*batch, 2).unbind(-1)
    return Equilibrium(
        state,
        wrench,
        status,
        iterations,
        energy[..., 0],
        gradient,
        hessian.view(*batch, dof, dof),
        slope.view(*batch, dof, dof) if jacobian else None,
    )


def integrate(
    spring: Impedance,
    contact: Contact,
    point: Point,
    commands: Tensor,
    batch: Batch,
    options: Stepping,
) -> Rollout:
    """The fused path of ``rollout``. Elements that share their commands read the same rows."""
    space, like = setting(contact, point.state)
    count, steps = math.prod(batch), commands.shape[-2]
    friction, mu, paths = options.friction, options.friction.mu, commands.shape[:-2]
    rows = torch.arange(math.prod(paths), dtype=torch.int32, device=like.device).view(paths)
    states, wrenches = (like.new_empty(count, steps, size) for size in (space.size, space.dof))
    cost = like.new_empty(count)
    integers = like.new_empty(count, 2 + steps, dtype=torch.int32)
    tables, settings = _tables(contact, like, count, exact=False)
    tensors = [
        settings,
        *_inputs(spring, contact, point, batch, like),
        _flat(commands.to(like), paths, steps, space.size),
        _flat(rows, batch),
        _flat(mu.to(like) if isinstance(mu, Tensor) else like.new_full((), mu), batch),
    ]
    arguments = [
        tables,
        *map(view, (*tensors, states, wrenches, cost, integers)),
        options.dt / friction.b,
        friction.passes,
        options.force_limit,
        int(options.metric_cost),
        options.tolerance,
    ]
    grain = max(1, (40 if space is SE3 else 400) // steps)
    launch(rollout_kernel(REALS[like.dtype], space), count, arguments, like.device, grain=grain)
    integers = integers.view(*batch, 2 + steps)
    status, stop, statuses = integers[..., 0], integers[..., 1], integers[..., 2:]
    states, wrenches, cost = (
        x.to(point.state).view((*batch, *x.shape[1:])) for x in (states, wrenches, cost)
    )
    return Rollout(states, wrenches, cost, status, stop, statuses)


def setting(contact: Contact, state: Tensor) -> tuple[Space, Tensor]:
    """The space, and ``state`` in the kernels' precision. That is always float64 for solids."""
    return (SE3, state.double()) if isinstance(contact, SolidContact) else (SE2, state)


def _inputs(
    spring: Impedance, contact: Contact, point: Point, batch: Batch, like: Tensor
) -> list[Tensor]:
    state, pose = (chart(contact, x).normalised(x.to(like)) for x in (point.state, point.pose))
    return [
        _flat(spring.stiffness.to(like), batch, *spring.stiffness.shape[-2:]),
        _flat(state, batch, state.shape[-1]),
        _flat(pose, batch, pose.shape[-1]),
        _flat(point.shape.int(), batch),
    ]


def _flat(tensor: Tensor, batch: Batch, *size: int) -> Tensor:
    """One row for each element. An input that all share is not copied: its stride is zero."""
    return tensor.detach().expand((*batch, *size)).reshape(math.prod(batch), *size)


def _tables(contact: Contact, like: Tensor, count: int, *, exact: bool) -> tuple[Any, Tensor]:
    """The kernels' first two arguments: the parts, and the barrier's settings."""
    if isinstance(contact, OutlineContact):
        return outline_tables(contact, like, exact=exact)
    tables = bodies(contact.tool, contact.objects, like.device).tables(count)
    return tables, contact.barrier.values().to(like)
