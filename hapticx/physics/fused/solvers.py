"""Launches of whole Newton solves and whole rollouts, one element to a thread."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.charts import FLAT, SPATIAL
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


class Launch(NamedTuple):
    """A solver's kernel, and what it reads of the potential.

    Attributes:
        kernel: From ``equilibrium_of`` or ``rollout_of``.
        tables: Its contact's.
        settings: ``(3,)`` the barrier's, in the kernel's precision and on its device.
        spring: The impedance.
        space: Of the poses.
    """

    kernel: Any
    tables: Any
    settings: Tensor
    spring: Impedance
    space: Space

    def settle(
        self, point: Point, batch: Batch, tolerance: float, max_iterations: int, jacobian: bool
    ) -> Equilibrium:
        """The fused path of ``equilibrium``."""
        like, count, size, dof = self.settings, math.prod(batch), self.space.size, self.space.dof
        columns = [size, dof, dof, dof**2, dof**2, 1]
        reals = like.new_empty(count, sum(columns))
        integers = like.new_empty(count, 2, dtype=torch.int32)
        tensors = self._inputs(point, batch)
        tensors += [flat(point.command.to(like), batch, size), reals, integers]
        arguments = [self.tables, *map(view, tensors), tolerance, max_iterations]
        launch(self.kernel, count, arguments, like.device)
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

    def integrate(self, point: Point, commands: Tensor, batch: Batch, options: Stepping) -> Rollout:
        """The fused path of ``rollout``. Elements that share their commands read the same rows."""
        like, space, count, steps = self.settings, self.space, math.prod(batch), commands.shape[-2]
        friction, mu, paths = options.friction, options.friction.mu, commands.shape[:-2]
        rows = torch.arange(math.prod(paths), dtype=torch.int32, device=like.device).view(paths)
        states, wrenches = (like.new_empty(count, steps, size) for size in (space.size, space.dof))
        cost = like.new_empty(count)
        integers = like.new_empty(count, 2 + steps, dtype=torch.int32)
        tensors = [
            *self._inputs(point, batch),
            flat(commands.to(like), paths, steps, space.size),
            flat(rows, batch),
            flat(mu.to(like) if isinstance(mu, Tensor) else like.new_full((), mu), batch),
        ]
        arguments = [
            self.tables,
            *map(view, (*tensors, states, wrenches, cost, integers)),
            options.dt / friction.b,
            friction.passes,
            options.force_limit,
            int(options.metric_cost),
            options.tolerance,
        ]
        grain = max(1, (40 if space is SE3 else 400) // steps)
        launch(self.kernel, count, arguments, like.device, grain=grain)
        integers = integers.view(*batch, 2 + steps)
        status, stop, statuses = integers[..., 0], integers[..., 1], integers[..., 2:]
        states, wrenches, cost = (
            x.to(point.state).view((*batch, *x.shape[1:])) for x in (states, wrenches, cost)
        )
        return Rollout(states, wrenches, cost, status, stop, statuses)

    def _inputs(self, point: Point, batch: Batch) -> list[Tensor]:
        like, stiffness = self.settings, self.spring.stiffness
        steps = SPATIAL if self.space is SE3 else FLAT
        state, pose = (steps.normalised(x.to(like)) for x in (point.state, point.pose))
        return [
            like,
            flat(stiffness.to(like), batch, *stiffness.shape[-2:]),
            flat(state, batch, state.shape[-1]),
            flat(pose, batch, pose.shape[-1]),
            flat(point.shape.int(), batch),
        ]


def built_in(pair: Pair, state: Tensor, batch: Batch, *, rolling: bool) -> Launch:
    """For rollouts if ``rolling``. Else for equilibria, whose derivatives need an exact barrier."""
    spring, contact = pair
    space, like = setting(contact, state)
    kernel = (rollout_kernel if rolling else equilibrium_kernel)(REALS[like.dtype], space)
    if isinstance(contact, OutlineContact):
        return Launch(kernel, *outline_tables(contact, like, exact=not rolling), spring, space)
    tables = bodies(contact.tool, contact.objects, like.device).tables(math.prod(batch))
    return Launch(kernel, tables, contact.barrier.values().to(like), spring, space)


def setting(contact: Contact, state: Tensor) -> tuple[Space, Tensor]:
    """The space, and ``state`` in the kernels' precision. That is always float64 for solids."""
    return (SE3, state.double()) if isinstance(contact, SolidContact) else (SE2, state)


def flat(tensor: Tensor, batch: Batch, *size: int) -> Tensor:
    """One row for each element. An input that all share is not copied: its stride is zero."""
    return tensor.detach().expand((*batch, *size)).reshape(math.prod(batch), *size)
