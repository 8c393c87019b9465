"""Launches of whole Newton solves and whole rollouts, one element to a thread."""

from __future__ import annotations

import math
from typing import Any
from weakref import WeakKeyDictionary

import torch
import warp as wp
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.contact import OutlineContact
from hapticx.physics.fused.kernels.contact import contact_functions
from hapticx.physics.fused.kernels.equilibrium import equilibrium_kernel
from hapticx.physics.fused.kernels.rollout import rollout_kernel
from hapticx.physics.fused.runtime import REALS, launch, view
from hapticx.physics.general.derivatives import Point
from hapticx.physics.general.stepping import Stepping
from hapticx.physics.potential import Impedance, Potential
from hapticx.physics.results import Equilibrium, Rollout

Pair = tuple[Impedance, OutlineContact]

_TABLES: WeakKeyDictionary[OutlineContact, dict[tuple[torch.dtype, torch.device], Any]]
_TABLES = WeakKeyDictionary()


def match(potential: Potential) -> Pair | None:
    """The two terms, if the kernels compute exactly ``potential``. A subclass may differ."""
    if len(potential.terms) == 2:
        for spring, contact in (potential.terms, potential.terms[::-1]):
            if type(spring) is Impedance and spring.planar and type(contact) is OutlineContact:
                return spring, contact
    return None


def settle(
    spring: Impedance,
    contact: OutlineContact,
    point: Point,
    batch: Batch,
    tolerance: float,
    max_iterations: int,
    jacobian: bool,
) -> Equilibrium:
    """The fused path of ``equilibrium``."""
    like, count = point.state, math.prod(batch)
    reals = like.new_empty(count, 28)
    integers = like.new_empty(count, 2, dtype=torch.int32)
    tensors = [*_inputs(spring, contact, point, batch), _flat(point.command, batch, 3)]
    arguments = [*map(view, (*tensors, reals, integers)), tolerance, max_iterations]
    kernel = equilibrium_kernel(REALS[like.dtype])
    launch(kernel, count, [_tables(contact, like), *arguments], like.device)
    state, wrench, gradient, hessian, slope, energy = reals.view(*batch, 28).split(
        [3, 3, 3, 9, 9, 1], -1
    )
    status, iterations = integers.view(*batch, 2).unbind(-1)
    return Equilibrium(
        state,
        wrench,
        status,
        iterations,
        energy[..., 0],
        gradient,
        hessian.view(*batch, 3, 3),
        slope.view(*batch, 3, 3) if jacobian else None,
    )


def integrate(
    spring: Impedance,
    contact: OutlineContact,
    point: Point,
    commands: Tensor,
    batch: Batch,
    options: Stepping,
) -> Rollout:
    """The fused path of ``rollout``. Elements that share their commands read the same rows."""
    like, count, steps = point.state, math.prod(batch), commands.shape[-2]
    friction, paths = options.friction, commands.shape[:-2]
    rows = torch.arange(math.prod(paths), dtype=torch.int32, device=like.device).view(paths)
    states, wrenches = like.new_empty(2, count, steps, 3).unbind()
    cost = like.new_empty(count)
    integers = like.new_empty(count, 2 + steps, dtype=torch.int32)
    tensors = [
        *_inputs(spring, contact, point, batch),
        _flat(commands, paths, steps, 3),
        _flat(rows, batch),
        _flat(torch.as_tensor(friction.mu, dtype=like.dtype, device=like.device), batch),
    ]
    arguments = [
        _tables(contact, like),
        *map(view, (*tensors, states, wrenches, cost, integers)),
        options.dt / friction.b,
        friction.passes,
        options.force_limit,
        int(options.metric_cost),
        options.tolerance,
    ]
    grain = max(1, 400 // steps)
    launch(rollout_kernel(REALS[like.dtype]), count, arguments, like.device, grain=grain)
    integers, size = integers.view(*batch, 2 + steps), (*batch, steps, 3)
    status, stop, statuses = integers[..., 0], integers[..., 1], integers[..., 2:]
    return Rollout(states.view(size), wrenches.view(size), cost.view(batch), status, stop, statuses)


def _inputs(spring: Impedance, contact: OutlineContact, point: Point, batch: Batch) -> list[Tensor]:
    return [
        contact.barrier.values().to(point.state),
        _flat(spring.stiffness.to(point.state), batch, 3, 3),
        _flat(point.state, batch, 3),
        _flat(point.pose, batch, 3),
        _flat(point.shape.int(), batch),
    ]


def _flat(tensor: Tensor, batch: Batch, *size: int) -> Tensor:
    """One row for each element. An input that all share is not copied: its stride is zero."""
    return tensor.detach().expand((*batch, *size)).reshape(math.prod(batch), *size)


def _tables(contact: OutlineContact, like: Tensor) -> Any:
    """The outlines as one kernel argument, made once for each dtype and device."""
    known = _TABLES.setdefault(contact, {})
    key, fields = (like.dtype, like.device), contact.fields
    sources = fields.values, fields.frames, contact.corners
    # A buffer that has been replaced, or is being fitted, differs from its copy.
    if key not in known or any(
        new is not old or new.requires_grad for new, old in zip(sources, known[key][0], strict=True)
    ):
        real = REALS[like.dtype]
        vec3 = wp.types.vector(3, real)
        counts = torch.tensor(contact.counts, dtype=torch.int32, device=like.device)
        view(counts)  # starts Warp quietly, before anything else can
        tables = contact_functions(real).Tables()
        tables.values = wp.from_torch(fields.values.detach().to(like))
        tables.layout = wp.from_torch(fields.layout.to(like.device), dtype=wp.vec3i)
        tables.frames = wp.from_torch(fields.frames.detach().to(like), dtype=vec3)
        tables.corners = wp.from_torch(contact.corners.detach().to(like), dtype=vec3)
        tables.counts = wp.from_torch(counts)
        tables.radius = contact.radius
        known[key] = sources, tables
    return known[key][1]
