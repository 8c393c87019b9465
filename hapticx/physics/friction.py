"""Coulomb friction, regularised by tanh."""

from __future__ import annotations

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics.charts import Chart
from hapticx.physics.constants import SLIDING, SLIP_FLOOR
from hapticx.physics.potential import Potential, Touches

_CREEP = 1e-3  # the squared slip under which a series is used, since a length has no slope at zero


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


class Dissipation(Potential):
    """The term whose gradient is friction over one step of ``dt`` s from the state ``anchor``.

    The normal forces are held fixed, which makes an implicit step a minimisation.
    """

    def __init__(
        self, friction: Friction, touches: Touches, anchor: Tensor, dt: float, chart: Chart
    ) -> None:
        super().__init__()
        self._tangent, self._anchor, self._chart = touches.directions, anchor, chart
        self._bound = friction.bound(touches)
        self._width = (self._bound * dt / friction.b).clamp(min=SLIP_FLOOR)

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        square = self._slip(self._chart.difference(state, self._anchor)).square().sum(-1)
        # log cosh, in a form that cannot overflow and has the right curvature at zero.
        slip, small = square.clamp(min=_CREEP).sqrt(), square.clamp(max=_CREEP)
        near = slip.clamp(max=20)
        series = small * (1 / 2 - small * (1 / 12 - small / 45))
        log_cosh = torch.where(square > _CREEP, near.cosh().log() + (slip - near), series)
        return (self._bound * self._width * log_cosh).sum(-1)

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        # Newton's method sees no curvature at a sliding contact, and would jump over sticking.
        slip, change = self._slip(self._chart.difference(state, self._anchor)), self._slip(step)
        strong = self._bound > 0.1 * self._bound.amax(-1, keepdim=True)
        size, ahead = slip.square().sum(-1), (slip * change).sum(-1)
        reverses = strong & (size > SLIDING**2) & (size + ahead < 0)
        return torch.where(reverses, -ahead / change.square().sum(-1), 1.0).amin(-1)

    def _slip(self, motion: Tensor) -> Tensor:
        """``(..., P, M)`` in units of the slip that saturates each contact."""
        return (self._tangent * motion[..., None, None, :]).sum(-1) / self._width[..., None]
