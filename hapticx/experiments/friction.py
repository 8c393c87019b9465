"""The paper's friction experiment: a straight push at a screw that is slightly to one side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import torch

from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, rollout
from hapticx.physics.solve import Path
from hapticx.spaces import Array
from hapticx.tasks.spanner import Spanner

_STIFFNESS = (1000.0, 300.0, 20.0)  # N/m, N/m, N·m/rad
_SPEED = 0.01  # m/s
_PERIOD = 0.02  # s
_RUN_UP = 3e-3  # m


@dataclass(frozen=True, eq=False)
class InsertionCurves:
    """One push for each of ``M`` friction coefficients.

    Attributes:
        mu: ``(M,)``.
        t: ``(T,)`` s.
        depth: ``(M, T)`` m by which the jaws' tips have passed the start of the screw's flats.
        force: ``(M, T)`` N of net contact force.
        seated: The depth at which the screw is in its seat, in m.
    """

    mu: Array
    t: Array
    depth: Array
    force: Array
    seated: float


def misaligned_insertion(
    mu: Sequence[float] = (0.0, 0.5, 1.0), offset: float = 3e-3, *, path: Path = "auto"
) -> InsertionCurves:
    """Push ``spanner-30`` onto a ``hex-30`` that is ``offset`` m to the left of its line."""
    tool, head = Spanner.from_outline(standard_part("spanner-30")), standard_part("hex-30")
    # The command stops short of the seat, so that the throat adds no force.
    seated = tool.reach + head.radius / 2
    steps = round((_RUN_UP + seated - 1e-3) / (_SPEED * _PERIOD))
    t = _PERIOD * torch.arange(steps + 1, dtype=torch.float64)
    commands = torch.nn.functional.pad((_SPEED * t - _RUN_UP)[:, None], (0, 2))
    coefficients = t.new_tensor(mu)
    moved = rollout(
        Impedance(torch.diag(t.new_tensor(_STIFFNESS))) + OutlineContact(tool.outline, [head]),
        commands[0],
        commands,
        t.new_tensor([tool.seat[0] + seated, offset, 0.0]),
        dt=_PERIOD,
        friction=Friction(coefficients),
        path=path,
    )
    depth, force = moved.states[..., 0], moved.wrenches[..., :2].norm(dim=-1)
    return InsertionCurves(coefficients.numpy(), t.numpy(), depth.numpy(), force.numpy(), seated)
