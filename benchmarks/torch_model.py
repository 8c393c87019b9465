"""``rollout`` in plain batched torch: the model that ``pytorch-mppi`` is given."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from benchmarks.torch_contact import TorchContact, unpack
from hapticx.physics import Friction, constants

_CULL = 4.2e-4  # m beyond which a corner carries no force
_FAINT = 1e-4  # N below which friction is left out


class TorchModel:
    """The fused path's algorithm. An element leaves the batch once it has converged.

    Args:
        contact: The tool and the object.
        stiffness: ``(3, 3)`` of the impedance.
        friction: With one coefficient.
        dt: s from one command to the next.
        tolerance: m, on the Newton step.
    """

    def __init__(
        self,
        contact: TorchContact,
        stiffness: Tensor,
        friction: Friction,
        dt: float,
        tolerance: float,
    ) -> None:
        self._contact, self._stiffness, self._friction = contact, stiffness, friction
        self._fluidity, self._tolerance = dt / friction.b, tolerance
        self._lengths = stiffness.new_tensor([1, 1, constants.LEVER])

    def rollout(self, start: Tensor, commands: Tensor) -> tuple[Tensor, Tensor]:
        """Last states ``(K, 3)`` and haptic costs ``(K,)`` of ``commands`` ``(K, T, 3)``."""
        state = start.repeat(len(commands), 1)
        touch, trend, wrenches = self._contact(state), torch.zeros_like(state), []
        for command in commands.unbind(1):
            anchor, gap = state, unpack(touch).gap - self._travel(command - state)
            free = gap > _CULL
            state = torch.where(free, command, state)
            unpack(touch).gap.copy_(torch.where(free, gap, unpack(touch).gap))
            rows = (~free[:, 0]).nonzero()[:, 0]
            was_touching = unpack(touch).forces.amax(1, keepdim=True) > _FAINT
            for done in range(self._friction.passes):
                if len(rows):
                    guess = None if done else trend[rows]
                    state[rows], touch[rows] = self._descend(
                        state[rows], touch[rows], command[rows], anchor[rows], guess
                    )
                touching = unpack(touch).forces.amax(1, keepdim=True) > _FAINT
                rows = rows[(touching | was_touching)[rows, 0]]
            trend = (state - anchor) * (touching & was_touching)
            wrenches.append((state - command) @ self._stiffness)
        return state, torch.stack(wrenches).diff(dim=0).norm(dim=-1).sum(0)

    def _travel(self, step: Tensor) -> Tensor:
        shift: Tensor = step[:, :2].norm(dim=1, keepdim=True)
        return shift + self._contact.radius * step[:, 2:].abs()

    def _total(self, state: Tensor, packed: Tensor, fixed: list[Tensor]) -> Tensor:
        """``(K, 13)`` the energy, its gradient, and its Hessian without the bending."""
        command, anchor, tangents, bound, width = fixed
        touch, stretch = unpack(packed), state - command
        pull = stretch @ self._stiffness
        slip = (tangents * (state - anchor)[:, None]).sum(-1) / width
        tanh, rubbing = slip.tanh(), bound * width * (torch.logaddexp(slip, -slip) - math.log(2))
        energy = touch.energy + ((pull * stretch).sum(1) / 2 + rubbing.sum(1))[:, None]
        gradient = pull + touch.gradient + ((bound * tanh)[..., None] * tangents).sum(1)
        grip = ((bound / width * (1 - tanh * tanh))[..., None] * tangents).mT @ tangents
        return torch.cat(
            [energy, gradient, touch.pressing + (grip + self._stiffness).flatten(1)], 1
        )

    def _descend(
        self, state: Tensor, touch: Tensor, command: Tensor, anchor: Tensor, guess: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """Newton's method with backtracking, under the normal forces of ``touch``."""
        bound = self._friction.mu * unpack(touch).forces
        width = (bound * self._fluidity).clamp(min=constants.SLIP_FLOOR)
        fixed = [command, anchor, unpack(touch).tangents.unflatten(1, (-1, 3)), bound, width]
        total, fraction = self._total(state, touch, fixed), torch.ones_like(state[:, :1])
        states, touches = state.clone(), touch.clone()
        rows = torch.arange(len(state), device=state.device)
        for _ in range(constants.MOST_ITERATIONS):
            convex = total[:, 4:].unflatten(1, (3, 3))
            full = convex + unpack(touch).bending.unflatten(1, (3, 3))
            definite = torch.linalg.cholesky_ex(full).info == 0
            hessian = torch.where(definite[:, None, None], full, convex)
            step = torch.linalg.solve_ex(hessian, -total[:, 1:4]).result
            going = (step * self._lengths).abs().amax(1) >= self._tolerance
            if guess is not None:
                step = torch.where(guess.any(1, keepdim=True) & going[:, None], guess, step)
            if not going.all():
                states[rows], touches[rows] = state + step * ~going[:, None], touch
                if not len(keep := going.nonzero()[:, 0]):
                    break
                rows, state, touch, total, fraction, step, *fixed = (
                    each[keep] for each in (rows, state, touch, total, fraction, step, *fixed)
                )
            room = (unpack(touch).gap.clamp(min=0) + constants.OVERSHOOT) / self._travel(step)
            fraction = fraction.minimum(room).minimum(_before_reversal(state, step, fixed))
            step = fraction * step
            trial = self._contact(state + step)
            new = self._total(state + step, trial, fixed)
            slope, rise = (total[:, 1:4] * step).sum(1, keepdim=True), new[:, :1] - total[:, :1]
            better = rise <= constants.DESCENT * slope.clamp(max=0) + 1e-15
            wall = 1 - 2 * (rise - slope) / ((new[:, 1:4] * step).sum(1, keepdim=True) - slope)
            afresh = better if guess is None else better | guess[rows].any(1, keepdim=True)
            fraction = torch.where(afresh, 1.0, fraction * wall.nan_to_num(0.1).clamp(0.1, 0.9))
            state, touch = state + step * better, torch.where(better, trial, touch)
            total, guess = torch.where(better, new, total), None
        return states, touches


def _before_reversal(state: Tensor, step: Tensor, fixed: list[Tensor]) -> Tensor:
    """``(K, 1)`` the share of ``step`` at which a sliding contact first comes to rest."""
    _, anchor, tangents, bound, width = fixed
    slip, change = (tangents @ torch.stack([state - anchor, step], -1)).unbind(-1)
    strong = bound > (0.1 * bound.amax(1, keepdim=True)).clamp(min=_FAINT)
    reverses = strong & (slip.abs() > constants.SLIDING * width) & (slip * (slip + change) < 0)
    return torch.where(reverses, -slip / change, 1.0).amin(1, keepdim=True)
