"""``rollout`` in plain batched torch: the model that ``pytorch-mppi`` is given."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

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

    def compile(self) -> None:
        """Compile all the arithmetic of an iteration, for any number of elements."""
        for name in ("_total", "_direction", "_attempt"):
            setattr(self, name, _for_any_count(getattr(self, name)))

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
        pull = _product(stretch, self._stiffness)
        slip = (tangents * (state - anchor)[:, None]).sum(-1) / width
        tanh, rubbing = slip.tanh(), bound * width * (torch.logaddexp(slip, -slip) - math.log(2))
        energy = touch.energy + ((pull * stretch).sum(1) / 2 + rubbing.sum(1))[:, None]
        gradient = pull + touch.gradient + ((bound * tanh)[..., None] * tangents).sum(1)
        grip = _product(((bound / width * (1 - tanh * tanh))[..., None] * tangents).mT, tangents)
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
            step, going = self._direction(total, touch)
            if guess is not None:
                step = torch.where(guess.any(1, keepdim=True) & going[:, None], guess, step)
            if not going.all():
                states[rows], touches[rows] = state + step * ~going[:, None], touch
                if not len(keep := going.nonzero()[:, 0]):
                    break
                rows, state, touch, total, fraction, step, *fixed = (
                    each[keep] for each in (rows, state, touch, total, fraction, step, *fixed)
                )
            guessed = torch.zeros_like(fraction, dtype=torch.bool)
            if guess is not None:
                guessed, guess = guess[rows].any(1, keepdim=True), None
            state, touch, total, fraction = self._attempt(
                state, touch, total, fraction, step, guessed, fixed
            )
        return states, touches

    def _direction(self, total: Tensor, touch: Tensor) -> tuple[Tensor, Tensor]:
        """Newton's step, and whether it is over the tolerance."""
        convex = total[:, 4:].unflatten(1, (3, 3))
        full = convex + unpack(touch).bending.unflatten(1, (3, 3))
        if torch.compiler.is_compiling():
            step, definite = _solved(full, -total[:, 1:4])
            step = torch.where(definite[:, None], step, _solved(convex, -total[:, 1:4])[0])
        else:
            definite = torch.linalg.cholesky_ex(full).info == 0
            hessian = torch.where(definite[:, None, None], full, convex)
            step = torch.linalg.solve_ex(hessian, -total[:, 1:4]).result
        return step, (step * self._lengths).abs().amax(1) >= self._tolerance

    def _attempt(
        self,
        state: Tensor,
        touch: Tensor,
        total: Tensor,
        fraction: Tensor,
        step: Tensor,
        guessed: Tensor,
        fixed: list[Tensor],
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The first four arguments, after a share of ``step`` has been tried."""
        room = (unpack(touch).gap.clamp(min=0) + constants.OVERSHOOT) / self._travel(step)
        fraction = fraction.minimum(room).minimum(_before_reversal(state, step, fixed))
        step = fraction * step
        trial = self._contact(state + step)
        new = self._total(state + step, trial, fixed)
        slope, rise = (total[:, 1:4] * step).sum(1, keepdim=True), new[:, :1] - total[:, :1]
        better = rise <= constants.DESCENT * slope.clamp(max=0) + 1e-15
        wall = 1 - 2 * (rise - slope) / ((new[:, 1:4] * step).sum(1, keepdim=True) - slope)
        fraction = torch.where(
            better | guessed, 1.0, fraction * wall.nan_to_num(0.1).clamp(0.1, 0.9)
        )
        touch, total = torch.where(better, trial, touch), torch.where(better, new, total)
        return state + step * better, touch, total, fraction


def _for_any_count(function: Callable[..., Any]) -> Callable[..., Any]:
    """``function`` compiled. The first axis of each tensor that it takes may change."""
    compiled = torch.compile(function, fullgraph=True, dynamic=False)

    def run(*arguments: Any) -> Any:
        if torch.compiler.is_compiling():
            return function(*arguments)
        # Torch would compile anew for a batch of one, and for other strides.
        count = len(arguments[0])

        def prepared(x: Tensor) -> Tensor:
            x = (x if count > 1 else x.expand(2, *x.shape[1:])).contiguous()
            torch._dynamo.maybe_mark_dynamic(x, 0)
            return x

        found = compiled(
            *([*map(prepared, x)] if type(x) is list else prepared(x) for x in arguments)
        )
        if count > 1:
            return found
        return found[:1] if isinstance(found, Tensor) else [x[:1] for x in found]

    return run


def _product(a: Tensor, b: Tensor) -> Tensor:
    """``a @ b``, in a form that ``torch.compile`` can fuse."""
    return (a[..., None] * b[..., None, :, :]).sum(-2) if torch.compiler.is_compiling() else a @ b


def _solved(matrix: Tensor, column: Tensor) -> tuple[Tensor, Tensor]:
    """The solutions of symmetric 3 x 3 systems by LDL', and whether each is positive definite."""
    (a, b, c, _, d, e, _, _, f), (x, y, z) = matrix.flatten(1).unbind(1), column.unbind(1)
    d, e, y = d - b / a * b, e - c / a * b, y - b / a * x
    f = f - c / a * c - e / d * e
    z = (z - c / a * x - e / d * y) / f
    y = (y - e * z) / d
    return torch.stack([(x - b * y - c * z) / a, y, z], 1), (a > 0) & (d > 0) & (f > 0)


def _before_reversal(state: Tensor, step: Tensor, fixed: list[Tensor]) -> Tensor:
    """``(K, 1)`` the share of ``step`` at which a sliding contact first comes to rest."""
    _, anchor, tangents, bound, width = fixed
    slip, change = _product(tangents, torch.stack([state - anchor, step], -1)).unbind(-1)
    strong = bound > (0.1 * bound.amax(1, keepdim=True)).clamp(min=_FAINT)
    reverses = strong & (slip.abs() > constants.SLIDING * width) & (slip * (slip + change) < 0)
    return torch.where(reverses, -slip / change, 1.0).amin(1, keepdim=True)
