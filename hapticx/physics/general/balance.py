"""The forces on a list of elements: the spring's in closed form, and the rest by autograd."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics.batch import Batch, axis_lengths
from hapticx.physics.charts import SPATIAL, Chart, chart, unwinding
from hapticx.physics.friction import Dissipation
from hapticx.physics.general.derivatives import Point, expand, gradients, surpluses
from hapticx.physics.potential import Impedance, Potential, Sum, Touches
from hapticx.spaces import SE3

_NUDGE = 1e-9  # m for each m of the state's size, over which the gradient is differenced


class Local(NamedTuple):
    """For ``B`` elements: an energy, the force left unbalanced, and its derivative.

    ``load`` is the size of the wrench, by which the rounding of the state changes the energy.
    """

    energy: Tensor
    load: Tensor
    gradient: Tensor
    hessian: Tensor


class Elements(NamedTuple):
    """What stays fixed for each of ``B`` elements. A ``shape`` with no axes is that of all."""

    pose: Tensor
    shape: Tensor
    stiffness: Tensor | None
    mu: Tensor | None


class Balance:
    """A potential, split into a plain ``Impedance`` and the rest.

    Attributes:
        steps: The chart of the state.
        batch: That of the spread ``point``, if the rest has batch axes of its own. No element can
            then be left out.
    """

    def __init__(self, potential: Potential, point: Point) -> None:
        terms, self.steps = list(potential.terms), chart(potential, point.state)
        plain = [index for index, term in enumerate(terms) if type(term) is Impedance]
        spring = terms.pop(plain[0]) if plain and len(terms) > 1 else None
        self.spring = spring if isinstance(spring, Impedance) else None
        self.rest = terms[0] if len(terms) == 1 else Sum(*terms)
        if chart(self.rest, point.state) is not self.steps:  # only the spring has said so
            self.rest = Sum(*terms)
            self.rest.space = SE3
        self.batch: Batch | None = None
        if point.state.shape[:-1].numel() > 1 and _has_axes(self.rest, point):
            self.batch = tuple(point.state.shape[:-1])

    def expansions(self, state: Tensor, commands: Tensor, each: Elements) -> tuple[Local, Local]:
        """The rest at ``state`` ``(B, S)``, under the first and the last of ``commands``.

        In float64 the Hessian is a difference of gradients, all from one call. It only steers the
        search, and is the first command's in both.
        """
        steps: Chart = self.steps
        count, dof = len(commands), steps.dof(state)
        if state.dtype != torch.float64:
            at = expand(self.rest, self._point(state.expand(count, -1, -1), commands, each))
            energy, gradient, wrench, hessians = (self._listed(x, count) for x in at[:4])
            hessian = hessians[0]
        else:
            nudge = _NUDGE * (1 + state.abs().amax(-1, keepdim=True))
            nudge = nudge / axis_lengths(state[:, :dof])
            axes = torch.eye(dof + count, dof, dtype=state.dtype, device=state.device)
            states = steps.retract(state, axes[:, None] * nudge)
            commands = torch.cat([commands[:1].expand(dof, -1, -1), commands])
            found = gradients(self.rest, self._point(states, commands, each))
            energy, gradient, wrench = (self._listed(x, dof + count) for x in found)
            hessian = (gradient[:dof] - gradient[dof]).permute(1, 2, 0) / nudge[:, None]
        if steps is not SPATIAL:
            hessian = (hessian + hessian.mT) / 2
        load = wrench[-count].abs().sum(-1)
        now = Local(energy[-count], load, gradient[-count], hessian)
        return now, Local(energy[-1], load, gradient[-1], hessian)

    def total(
        self,
        rest: Local,
        state: Tensor,
        command: Tensor,
        each: Elements,
        friction: Dissipation | None,
    ) -> Local:
        """``rest`` at ``state``, with the spring and with ``friction``."""
        energy, load, gradient, hessian = rest
        if self.spring is not None and each.stiffness is not None:
            stretch = self.spring.stretch(state, command)
            pull = (each.stiffness * stretch[:, None]).sum(-1)
            energy, load = energy + (pull * stretch).sum(-1) / 2, load + pull.abs().sum(-1)
            slope = each.stiffness @ unwinding(stretch) if self.steps is SPATIAL else each.stiffness
            gradient, hessian = gradient + pull, hessian + slope
        if friction is not None:
            work, drag, grip = friction.expansion(state, self.steps)
            energy, gradient, hessian = energy + work, gradient + drag, hessian + grip
        return Local(energy, load, gradient, hessian)

    def surplus(self, state: Tensor, command: Tensor, each: Elements) -> Tensor:
        """``(B, 6)`` the part of the force that is the gradient of no energy, in space."""
        found = state.new_zeros(len(state), self.steps.dof(state))
        for on_state, _ in surpluses(self.rest, self._point(state, command, each)):
            found = found + self._listed(on_state)
        if self.spring is not None and each.stiffness is not None:
            stretch = self.spring.stretch(state, command)
            pull = (each.stiffness * stretch[:, None]).sum(-1)
            found = found + pull - (pull[..., None] * unwinding(stretch)).sum(-2)
        return found

    def safe_fraction(self, state: Tensor, step: Tensor, each: Elements) -> Tensor:
        """``(B,)`` as ``Potential.safe_fraction``."""
        point = self._point(state, step, each)
        return self._listed(self.rest.safe_fraction(*point).expand(point.state.shape[:-1]))

    def touches(self, state: Tensor, each: Elements) -> tuple[Tensor, Tensor] | None:
        """Normal forces ``(B, P)``, and ``Touches.directions`` ``(B, P, M, N)``."""
        state, _, pose, shape = self._point(state, state, each)
        touches: Touches | None = self.rest.touches(state, pose, shape)
        if touches is None:
            return None
        batch, rows = state.shape[:-1], touches.directions
        force = touches.force.expand(*batch, rows.shape[-3])
        return self._listed(force), self._listed(rows.expand(*batch, *rows.shape[-3:]))

    def _point(self, state: Tensor, second: Tensor, each: Elements) -> Point:
        """The arguments ``(..., B, *)`` as the rest takes them."""
        point = Point(state, second, each.pose.expand(*state.shape[:-1], -1), each.shape)
        if self.batch is None:
            return point
        state, second, pose = (x.unflatten(-2, self.batch) for x in point[:3])
        return Point(state, second, pose, each.shape.reshape(self.batch if each.shape.ndim else ()))

    def _listed(self, values: Tensor, copies: int = 0) -> Tensor:
        """A result of the rest with its elements along one axis, after that of any ``copies``."""
        first = min(copies, 1)
        if self.batch is None:
            return values
        return values.flatten(first, first + len(self.batch) - 1)


def _has_axes(potential: Potential, point: Point) -> bool:
    """Whether ``potential`` has batch axes of its own, which show when it gets one element."""
    first = (x[(0,) * (x.ndim - 1)][None] for x in point[:3])
    shape = point.shape[(0,) * point.shape.ndim][None] if point.shape.ndim else point.shape
    try:
        return bool(potential(*first, shape).shape != (1,))
    except (RuntimeError, IndexError):
        return True
