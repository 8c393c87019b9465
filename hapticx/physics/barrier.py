"""The energy of one contact point as a function of its signed distance."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import torch
from torch import Tensor, nn

from hapticx.errors import InputError
from hapticx.physics.constants import KNEE


@dataclass(frozen=True)
class ContactSettings:
    """How hard a contact is. With the defaults, a corner sinks 0.09 mm under 5 N.

    Attributes:
        stiffness: N/m at the onset of contact.
        depth: m of penetration over which the force grows by a factor e; the paper's ``1 / ζ2``.
        smoothing: m over which the contact sets in; ``ζ1``.
    """

    stiffness: float = 2e4
    depth: float = 1e-4
    smoothing: float = 3e-5

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 < (value := getattr(self, field.name)) < math.inf:
                raise InputError(
                    f"The contact's {field.name} must be a finite number above zero, not {value!r}."
                )


class Barrier(nn.Module):
    """``k l² expm1(p / l)`` with the penetration ``p = ζ1 softplus(-d / ζ1)``.

    Its parameters are the logarithms of the settings, and are frozen. To fit one, call for
    instance ``barrier.log_stiffness.requires_grad_()``.
    """

    def __init__(self, settings: ContactSettings) -> None:
        super().__init__()
        self.log_stiffness = _frozen_log(settings.stiffness)
        self.log_depth = _frozen_log(settings.depth)
        self.log_smoothing = _frozen_log(settings.smoothing)

    def values(self) -> Tensor:
        """``(3,)`` the present stiffness (N/m), depth (m) and smoothing (m)."""
        return torch.stack([self.log_stiffness, self.log_depth, self.log_smoothing]).exp()

    def forward(self, distance: Tensor) -> Tensor:
        """J for signed distances in m, negative inside."""
        stiffness, depth, smoothing = self.values().to(distance).unbind()
        # Far outside, the second derivative of softplus would divide infinity by infinity.
        inside = (distance / -smoothing).clamp(min=-60)
        return _wall(nn.functional.softplus(inside, threshold=30) * smoothing, stiffness, depth)

    def overlapping(self, depth: Tensor) -> Tensor:
        """J for depths of zero or more m, with ``p = sqrt(depth² + ζ1²) - ζ1``.

        The contact then sets in wholly under the surface, and leaves a clearance as it is.
        """
        stiffness, length, smoothing = self.values().to(depth).unbind()
        return _wall(depth**2 / ((depth**2 + smoothing**2).sqrt() + smoothing), stiffness, length)


def _wall(penetration: Tensor, stiffness: Tensor, depth: Tensor) -> Tensor:
    sunk = penetration / depth
    shallow = sunk.clamp(max=KNEE)
    beyond = sunk - shallow
    return stiffness * depth**2 * (shallow.expm1() + math.exp(KNEE) * beyond * (1 + beyond / 2))


def _frozen_log(value: float) -> nn.Parameter:
    logarithm = torch.tensor(math.log(value), dtype=torch.float64, device="cpu")
    return nn.Parameter(logarithm, requires_grad=False)
