"""The kernels' choice of friction points, in torch, so that gradients follow the same model."""

from __future__ import annotations

import torch

from hapticx.physics.batch import axis_lengths
from hapticx.physics.fused.kernels.touch import FAINT, SLOTS
from hapticx.physics.potential import Touches


def slotted(touches: Touches) -> Touches:
    """``touches`` without the faint ones, and merged down to ``SLOTS`` as ``add_point`` does it."""
    felt = touches.force > FAINT
    count = max(1, int(felt.sum(-1).max())) if felt.numel() else 1
    order = felt.int().argsort(dim=-1, descending=True, stable=True)[..., :count]
    forces = (touches.force * felt).gather(-1, order)
    rows = touches.directions
    tangents = rows.flatten(-2).take_along_dim(order[..., None], -2)
    force, tangent = forces[..., :SLOTS], tangents[..., :SLOTS, :]
    slots = torch.arange(SLOTS, device=force.device)
    scale = 1 / axis_lengths(rows).repeat(rows.shape[-2])
    for index in range(SLOTS, count):
        extra, apart = forces[..., index, None], tangents[..., index, None, :] - tangent
        change = force.minimum(extra) * (apart * scale).norm(dim=-1)
        added = extra * (slots == change.argmin(-1, keepdim=True))
        force = force + added
        tangent = tangent + (added / force.clamp(min=FAINT))[..., None] * apart
    return Touches(force, tangent.unflatten(-1, rows.shape[-2:]).flatten(-3, -2))
