"""Coulomb friction, regularised by tanh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics.charts import SPATIAL, Chart, crossing, unwinding
from hapticx.physics.constants import SLIDING, SLIP_FLOOR
from hapticx.physics.potential import Potential, Touches

_REST = 1e-8  # added in squares to a slip, since a length has no slope at zero


@dataclass(frozen=True, eq=False)
class Friction:
    """A force ``mu N tanh(b v / (mu N))`` against the slip speed ``v`` at each contact.

    In space it is the same in every direction along the surface.

    Attributes:
        mu: The Coulomb coefficient: a number, or a tensor ``(...)`` that broadcasts with the batch.
        b: N·s/m. A stuck contact creeps at its tangential force divided by this.
        passes: Solves in each step of a rollout. Each takes its normal forces from the one before.
    """

    mu: float | Tensor = 0.0
    b: float = 1e5
    passes: int = 2

    def __post_init__(self) -> None:
        if isinstance(self.mu, Tensor):
            good = self.mu.is_meta or bool(((self.mu >= 0) & self.mu.isfinite()).all())
        else:
            good = 0 <= self.mu < math.inf
        if not good:
            raise InputError(f"Friction's mu must be finite and zero or more, not {self.mu!r}.")
        if not 0 < self.b < math.inf:
            raise InputError(f"Friction's b must be a finite number above zero, not {self.b!r}.")
        if not isinstance(self.passes, int) or self.passes < 1:
            raise InputError(f"Friction needs one or more passes, not {self.passes!r}.")

    def acts_on(self, potential: Potential) -> bool:
        """Whether there can be any friction. Asking it of a potential with no surfaces raises."""
        mu = self.mu
        if potential.has_surfaces:
            return isinstance(mu, Tensor) or mu > 0
        if (mu.requires_grad or (not mu.is_meta and mu.any())) if isinstance(mu, Tensor) else mu:
            terms = " + ".join(type(term).__name__ for term in potential.terms)
            raise InputError(
                f"Friction needs surfaces to act on, and {terms} has none. "
                "Write a `touches` method for the potential, or pass no friction."
            )
        return False

    def bound(self, touches: Touches) -> Tensor:
        """``(..., P)`` N: the most that each contact can resist."""
        force = touches.force
        return torch.as_tensor(self.mu, dtype=force.dtype, device=force.device)[..., None] * force

    def wrench(self, touches: Touches, velocity: Tensor) -> Tensor:
        """``(..., N)`` total friction on a tool moving at ``velocity`` ``(..., N)``, base axes."""
        bound, rows = self.bound(touches), touches.directions
        slip = (rows * velocity[..., None, None, :]).sum(-1)
        speed = (slip.square().sum(-1) + 1e-30).sqrt()
        drag = -bound * torch.tanh(self.b * speed / bound.clamp(min=1e-12)) / speed
        return ((drag[..., None] * slip)[..., None] * rows).sum((-3, -2))


class Dissipation(NamedTuple):
    """The energy whose gradient is friction over one step, from the state ``anchor``.

    The normal forces are held fixed, which makes an implicit step a minimisation.

    Attributes:
        rows: ``(..., P, M, N)`` slip for a unit step, in units of that which saturates a contact.
        work: ``(..., P)`` J that each contact takes over one such unit, when it slides.
        bound: ``(..., P)`` N: the most that each can resist.
        anchor: ``(..., S)``.
    """

    rows: Tensor
    work: Tensor
    bound: Tensor
    anchor: Tensor

    @classmethod
    def of(
        cls, bound: Tensor, rows: Tensor, anchor: Tensor, fluidity: float | Tensor
    ) -> Dissipation:
        """For ``Friction.bound``, ``Touches.directions`` and a ``fluidity`` ``dt / b`` (m/N)."""
        width = (bound * fluidity).clamp(min=SLIP_FLOOR)
        return cls(rows / width[..., None, None], bound * width, bound, anchor)

    def expansion(self, state: Tensor, chart: Chart) -> tuple[Tensor, Tensor, Tensor]:
        """The energy ``(...)`` at ``state``, its gradient, and the derivative of that."""
        motion = chart.difference(state, self.anchor)
        slip = self._slip(motion)
        size = ((slip * slip).sum(-1) + _REST**2).sqrt()
        tanh = size.tanh()
        log_cosh = size - tanh.log1p()
        across, along = self.work * tanh / size, self.work * (1 - tanh * tanh)
        against = (slip[..., None] * self.rows).sum(-2)
        gradient = (across[..., None] * against).sum(-2)
        if slip.shape[-1] == 1:
            hessian = _squares(along, self.rows[..., 0, :])
        else:
            hessian = _squares((along - across) / size**2, against)
            hessian = hessian + _squares(across[..., None], self.rows).sum(-3)
        if chart is SPATIAL:
            chain = unwinding(motion)
            gradient = (gradient[..., None] * chain).sum(-2)
            hessian = chain.mT @ hessian @ chain - crossing(gradient) / 2
        return (self.work * log_cosh).sum(-1), gradient, hessian

    def safe_fraction(self, state: Tensor, step: Tensor, chart: Chart) -> Tensor:
        """``(...)`` the share of ``step`` at which a sliding contact first comes to rest."""
        # Newton's method sees no curvature at a sliding contact, and would jump over sticking.
        slip, change = self._slip(chart.difference(state, self.anchor)), self._slip(step)
        strong = self.bound > 0.1 * self.bound.amax(-1, keepdim=True)
        size, ahead = (slip * slip).sum(-1), (slip * change).sum(-1)
        reverses = strong & (size > SLIDING**2) & (size + ahead < 0)
        return torch.where(reverses, -ahead / (change * change).sum(-1), 1.0).amin(-1)

    def _slip(self, motion: Tensor) -> Tensor:
        return (self.rows * motion[..., None, None, :]).sum(-1)


def _squares(weights: Tensor, vectors: Tensor) -> Tensor:
    """``(..., N, N)`` the weighted sum of the outer squares of ``vectors`` ``(..., P, N)``."""
    weighted = weights[..., None] * vectors
    if torch.compiler.is_compiling():  # a matrix product would split the kernel
        return (weighted[..., None] * vectors[..., None, :]).sum(-3)
    return weighted.mT @ vectors
