"""A rigid tool against rigid candidates: gaps, and guarded moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
import warp as wp
from torch import Tensor

from hapticx.geometry.field import DistanceFields, contact_points
from hapticx.geometry.outline import Outline
from hapticx.physics.fused.kernels import proximity as kernels
from hapticx.physics.fused.runtime import launch, view
from hapticx.spaces import Array

_FILLERS = 24  # points round an outline, besides its corners


class Sweep(NamedTuple):
    """Where each of ``M`` paths stops under each of ``H`` hypotheses, in the base frame.

    Attributes:
        travel: ``(M, H)`` m to the first contact, or the path's length if there is none.
        close: ``(M, H)`` m of that travel spent near the object.
        point: ``(M, H, 2)`` m, of the contact.
        normal: ``(M, H, 2)`` from the object to the tool; zero if there is no contact.
        rate: ``(M, H)`` how fast the gap was closing: 1 head on, 0 for a graze or a miss.
    """

    travel: Tensor
    close: Tensor
    point: Tensor
    normal: Tensor
    rate: Tensor


class Proximity:
    """Batched distance queries. Poses are float64 ``(x, y, phi)`` in the base frame.

    Args:
        tool: In the tool frame.
        objects: The candidates, which ``shapes`` arguments index.
        device: Of every tensor.
    """

    def __init__(self, tool: Outline, objects: Sequence[Outline], device: torch.device) -> None:
        self.tool, self.objects, self.device = tool, tuple(objects), device
        outlines = [tool, *objects]
        fields = DistanceFields(outlines).to(device)
        clouds = [contact_points(each, each.polygon.length / _FILLERS) for each in outlines]
        points = np.vstack([np.column_stack([c.points, c.arc, c.turns]) for c in clouds])
        ends = np.cumsum([0, *(len(cloud.arc) for cloud in clouds)])
        spans = torch.tensor(
            np.column_stack([ends[:-1], ends[1:]]), dtype=torch.int32, device=device
        )
        view(fields.values)  # starts Warp
        self.bodies = kernels.Bodies()
        for name, tensor, kind in (
            ("values", fields.values, wp.float64),
            ("layout", fields.layout, wp.vec3i),
            ("frames", fields.frames, wp.vec3d),
            ("points", self.tensor(points), wp.vec4d),
            ("spans", spans, wp.vec2i),
            ("radii", self.tensor([each.radius for each in outlines]), wp.float64),
        ):
            setattr(self.bodies, name, wp.from_torch(tensor, dtype=kind))

    def tensor(self, values: Array | Sequence[float]) -> Tensor:
        """A float64 copy of ``values`` on this device."""
        return torch.tensor(np.asarray(values), dtype=torch.float64, device=self.device)

    def gaps(self, tools: Tensor, poses: Tensor, shapes: Tensor, ceiling: float = 1.0) -> Tensor:
        """``(M, H)`` m between ``tools`` ``(M, 3)`` and objects at ``poses`` ``(H, 3)``.

        A gap is negative where the two overlap, and never above ``ceiling``.
        """
        tools, poses, shapes = tools.contiguous(), poses.contiguous(), shapes.contiguous()
        out = poses.new_empty(len(tools), len(poses))
        inputs = [view(tools, wp.vec3d), view(poses, wp.vec3d), view(shapes), ceiling]
        launch(kernels.gaps, out.numel(), [self.bodies, *inputs, view(out)], self.device, grain=512)
        return out

    def sweep(
        self, paths: Tensor, pivot: Tensor, lever: float, poses: Tensor, shapes: Tensor, near: float
    ) -> Sweep:
        """Move the tool along each path until it meets each object.

        Args:
            paths: ``(M, waypoints, 3)`` poses of the pivot, joined by straight legs.
            pivot: ``(2,)`` m, tool frame.
            lever: m; a leg's length is its shift plus ``lever`` times its turn.
            poses: ``(H, 3)`` of the objects.
            shapes: ``(H,)`` int64.
            near: m; gaps under this count towards ``Sweep.close``.
        """
        paths, poses, shapes = paths.contiguous(), poses.contiguous(), shapes.contiguous()
        out = poses.new_empty(len(paths), len(poses), 7)
        inputs = [view(paths, wp.vec3d), view(poses, wp.vec3d), view(shapes)]
        arguments = [self.bodies, *inputs, wp.vec2d(*pivot.tolist()), lever, near, view(out)]
        launch(kernels.sweeps, len(paths) * len(poses), arguments, self.device)
        return Sweep(out[..., 0], out[..., 1], out[..., 2:4], out[..., 4:6], out[..., 6])
