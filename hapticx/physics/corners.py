"""The search for the corners of two outlines that are near touching."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
import warp as wp
from torch import Tensor

from hapticx.geometry.field import DistanceFields
from hapticx.physics.fused.kernels.corners import Row, near_corners
from hapticx.physics.fused.runtime import launch, view

_ROOM = 16  # corners for each element in a first launch; there is a second if that is too few


class Corners(NamedTuple):
    """``(..., P, *)`` corners of either body, as constants. Weightless ones fill up the last axis.

    Attributes:
        distance: ``(..., P)`` m, signed.
        slope: ``(..., P, 3)`` its derivative by the tool's pose: ``(n, r x n)``.
        lever: ``(..., P)`` m; ``r . n``.
        weight: ``(..., P)``.
        column: ``(..., P)`` which corner it is, counting the tool's and then the object's.
    """

    distance: Tensor
    slope: Tensor
    lever: Tensor
    weight: Tensor
    column: Tensor


def search(
    fields: DistanceFields,
    corners: Tensor,
    counts: Sequence[int],
    state: Tensor,
    pose: Tensor,
    shape: Tensor,
    reach: float | None,
) -> Corners:
    """The corners within ``reach`` m of touching, in their order, or the nearest if it is None.

    The first three arguments are those of an ``OutlineContact``.
    """
    batch = np.broadcast_shapes(state.shape[:-1], pose.shape[:-1], shape.shape)
    parts = state, pose[..., :3], shape[..., None]
    inputs = torch.cat([x.detach().expand(*batch, -1) for x in parts], -1).double().view(-1, 7)
    values, frames, corners = (
        x.detach().double().contiguous() for x in (fields.values, fields.frames, corners)
    )
    tensors = inputs, values, fields.layout, frames, corners
    # The function of autograd only unwraps the tensors of `torch.func`, and is slow to call.
    run = _Search.forward if is_plain(inputs) else _Search.apply
    rows = run(*tensors, counts, reach).to(state.dtype)
    rows = rows.view(*batch, *rows.shape[1:])
    return Corners(rows[..., 0], rows[..., 1:4], *rows[..., 4:].unbind(-1))


def is_plain(tensor: Tensor) -> bool:
    """Whether ``tensor`` has memory of its own, which one inside ``torch.func`` has not."""
    try:
        tensor.data_ptr()
    except RuntimeError:
        return False
    return True


def linearised(state: Tensor, found: Corners, exact: Callable[[Tensor], Tensor]) -> Tensor:
    """``found.distance`` with its gradient by ``state``. ``exact`` gives it by torch instead."""
    distance: Tensor = _Linearised.apply(state, found, exact)  # type: ignore[no-untyped-call]
    return distance


class _Search(torch.autograd.Function):
    @staticmethod
    def forward(
        inputs: Tensor,
        values: Tensor,
        layout: Tensor,
        frames: Tensor,
        corners: Tensor,
        counts: Sequence[int],
        reach: float | None,
    ) -> Tensor:
        sizes, found = layout.new_tensor(counts), layout.new_empty(len(inputs))
        tables = [view(values), view(layout, wp.vec3i), view(frames, wp.vec3d)]
        tables += [view(corners, wp.vec3d), view(sizes), view(inputs)]
        most = counts[0] + max(counts[1:]) if reach == math.inf else _ROOM
        needed, room = 0 if reach is None else most, -1
        while needed > room:
            room, rows = needed, inputs.new_empty(len(inputs), 1 + needed, 7)
            outputs = [-math.inf if reach is None else reach, view(rows, Row), view(found)]
            launch(near_corners, len(inputs), [*tables, *outputs], inputs.device, grain=512)
            if reach is None:
                return rows
            needed = int(found.max()) if len(found) else 0
        return rows[:, 1 : 1 + max(needed, 1)]

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.mark_non_differentiable(output)

    @staticmethod
    def vmap(*arguments: Any) -> Any:
        # Torch asks that it exists under any vmap, but calls it only for a mapped argument.
        raise NotImplementedError("A search needs the values of its arguments.")


class _Linearised(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, state: Tensor, found: Corners, exact: Any) -> Tensor:
        ctx.save_for_backward(state)
        ctx.slope, ctx.exact = found.slope, exact
        return found.distance.clone()

    @staticmethod
    def backward(ctx: Any, by_distance: Tensor) -> Any:
        if not torch.is_grad_enabled():
            return (by_distance[..., None] * ctx.slope).sum(-2), None, None
        # This gradient will be differentiated in turn.
        (state,) = ctx.saved_tensors
        (slope,) = torch.autograd.grad(ctx.exact(state), state, by_distance, create_graph=True)
        return slope, None, None
