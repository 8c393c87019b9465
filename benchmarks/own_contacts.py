"""Two ways to write one's own contact. Both have Hertz's law in place of the built-in barrier."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from hapticx.geometry.field import contact_points
from hapticx.geometry.outline import Outline
from hapticx.physics import DistanceFields, OutlineContact, Potential, Touches
from hapticx.spaces import SE2

_HARDNESS = 5e6  # N / m^1.5; a corner sinks 0.1 mm under 5 N


class Hertz(nn.Module):
    """J for signed distances in m."""

    def forward(self, distance: Tensor) -> Tensor:
        return _HARDNESS / 2.5 * (-distance).clamp(min=0) ** 2.5


class Subclassed(OutlineContact):
    """The built-in geometry, with another energy."""

    def __init__(self, tool: Outline, objects: Sequence[Outline]) -> None:
        super().__init__(tool, objects)
        self.barrier = Hertz()  # type: ignore[assignment]


class FromScratch(Potential):
    """Only ``forward`` and ``touches``, in plain torch: every corner against the other's field."""

    corners: Tensor

    def __init__(self, tool: Outline, objects: Sequence[Outline]) -> None:
        super().__init__()
        self.fields, self.barrier = DistanceFields([tool, *objects]), Hertz()
        found = [contact_points(outline) for outline in (tool, *objects)]
        rows = [torch.tensor(np.column_stack([x.points, np.tanh(2 * x.turns)])) for x in found]
        self.count = len(rows[0])
        self.register_buffer("corners", nn.utils.rnn.pad_sequence(rows, batch_first=True))
        self.most = max(map(len, rows[1:]))

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        return self._energy(*self._places(state, pose, shape), state, pose, shape)

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches:
        own, other = self._places(state, pose, shape)
        on_own, on_other = torch.func.grad(
            lambda *places: self._energy(*places, state, pose, shape).sum(), (0, 1)
        )(own, other)
        push = torch.cat([-on_own, on_other], -2)
        arm = torch.cat([own, other], -2) - state[..., None, :2]
        force = push.norm(dim=-1)
        tangent = torch.stack([-push[..., 1], push[..., 0], (arm * push).sum(-1)], -1)
        return Touches(force, tangent / force.clamp(min=1e-15)[..., None])

    def _places(self, state: Tensor, pose: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
        """The corners of the tool and of the object, in the base frame."""
        own, other = self._corners(shape)
        return SE2.act(state[..., None, :], own[..., :2]), SE2.act(
            pose[..., None, :], other[..., :2]
        )

    def _corners(self, shape: Tensor) -> tuple[Tensor, Tensor]:
        return self.corners[0, : self.count], self.corners[shape + 1, : self.most]

    def _energy(
        self, own: Tensor, other: Tensor, state: Tensor, pose: Tensor, shape: Tensor
    ) -> Tensor:
        distances = (
            self.fields(SE2.act(SE2.inverse(pose)[..., None, :], own), shape[..., None] + 1),
            self.fields(SE2.act(SE2.inverse(state)[..., None, :], other)),
        )
        first, second = (
            (corners[..., 2] * self.barrier(distance)).sum(-1)
            for corners, distance in zip(self._corners(shape), distances, strict=True)
        )
        energy: Tensor = first + second
        return energy


def compiled(tool: Outline, objects: Sequence[Outline]) -> Potential:
    """The contact from scratch, which asks for a kernel of its own."""
    contact = FromScratch(tool, objects)
    contact.compile()
    return contact


Contact = Callable[[Outline, Sequence[Outline]], Potential]
OWN: dict[str, Contact] = {
    "a `barrier` of one's own (fused path, by a table)": Subclassed,
    "a contact from scratch, after `compile()` (translated into the kernel)": compiled,
    "a contact from scratch (general path)": FromScratch,
}
