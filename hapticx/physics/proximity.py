"""A rigid tool against rigid candidates: gaps, and guarded moves."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import torch
import warp as wp
from numpy.typing import NDArray
from torch import Tensor

from hapticx.geometry.body import Rigid
from hapticx.geometry.families import Stretches
from hapticx.geometry.field import DistanceFields, contact_points
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.physics.device import upload
from hapticx.physics.fused.kernels import proximity, solid_proximity, sweeps
from hapticx.physics.fused.runtime import launch, view
from hapticx.physics.surfaces import Surfaces
from hapticx.spaces import Array

_FILLERS = 24  # points round an outline, besides its corners
_SOLID_WORK = 16

Values = Tensor | NDArray[Any]
"""A tensor on the device, or an array, which is copied there."""


class Sweep(NamedTuple):
    """Where each of ``M`` paths stops under each of ``H`` hypotheses, in the base frame.

    Attributes:
        travel: ``(M, H)`` m to the first contact, or the path's length if there is none.
        close: ``(M, H)`` m of that travel spent near the object.
        point: ``(M, H, L)`` m, of the contact.
        normal: ``(M, H, L)`` from the object to the tool; zero if there is no contact.
        rate: ``(M, H)`` how fast the gap was closing: 1 head on, 0 for a graze or a miss.
    """

    travel: Tensor
    close: Tensor
    point: Tensor
    normal: Tensor
    rate: Tensor


class Proximity:
    """Batched distance queries. Poses are float64, in the base frame.

    If a candidate has a range of sizes, each object's pose may be followed by its size in m.

    Args:
        tool: In the tool frame.
        objects: The candidates, which ``shapes`` arguments index.
        device: Of every tensor.

    Attributes:
        bodies: The parts as a kernel argument, the tool first.
        work: Queries between outlines that one of its own takes as long as.
        sized: Whether any candidate has a range of sizes.
        surfaces: For solids, the signed distances to them, in that order.
    """

    def __init__(self, tool: Rigid, objects: Sequence[Rigid], device: torch.device) -> None:
        self.tool, self.objects, self.device = tool, tuple(objects), device
        self.space, self._linear = tool.space, tool.space.linear
        self.work = _SOLID_WORK if isinstance(tool, Solid) else 1
        self.sized = any(each.sizes is not None for each in objects)
        self._stretches = Stretches.of(objects)
        self._types: ModuleType
        parts: list[Any] = [tool, *objects]
        if isinstance(tool, Solid):
            self.surfaces = Surfaces(parts, device)
            self.bodies, self._types = self.surfaces.tables, solid_proximity
            self._gaps, self._sweeps = sweeps.solid_gaps, sweeps.solid_sweeps
        else:
            self.bodies, self._types = _outline_tables(parts, device), proximity
            self._gaps, self._sweeps = sweeps.outline_gaps, sweeps.outline_sweeps

    def tensor(self, values: Array | Sequence[float]) -> Tensor:
        """A float64 copy of ``values`` on this device."""
        return upload(values, self.device)

    def stretches(self, poses: Array, shapes: Any) -> Array:
        """``(..., L)`` the factors by which the objects at ``poses`` ``(..., S)`` are stretched."""
        if not self._has_sizes(poses):
            return np.ones_like(poses[..., : self._linear])
        return np.asarray(self._stretches.at(shapes, poses[..., self.space.size, None]))

    def gaps(self, tools: Values, poses: Values, shapes: Values, ceiling: float = 1.0) -> Tensor:
        """``(M, H)`` m between ``tools`` ``(M, S)`` and objects at ``poses`` ``(H, S)``.

        A gap is negative where the two overlap, and never above ``ceiling``.
        """
        tools, poses, shapes = self._placed(tools, poses, shapes)
        out = poses.new_empty(len(tools), len(poses))
        inputs = [view(tools, self._types.Pose), *self._objects(poses, shapes), ceiling]
        launch(self._gaps, out.numel(), [self.bodies, *inputs, view(out)], self.device, grain=512)
        return out

    def sweep(
        self, paths: Values, pivot: Values, lever: float, poses: Values, shapes: Values, near: float
    ) -> Sweep:
        """Move the tool along each path until it meets each object.

        Args:
            paths: ``(M, waypoints, S)`` poses of the pivot, joined by straight legs.
            pivot: ``(L,)`` m, tool frame.
            lever: m; a leg's length is its shift plus ``lever`` times its turn.
            poses: ``(H, S)`` of the objects.
            shapes: ``(H,)`` int64.
            near: m; gaps under this count towards ``Sweep.close``.
        """
        paths, poses, shapes = self._placed(paths, poses, shapes)
        out = poses.new_empty(len(paths), len(poses), 3 + 2 * self._linear)
        inputs = [view(paths, self._types.Pose), *self._objects(poses, shapes)]
        arguments = [
            self.bodies,
            *inputs,
            self._types.Point(*pivot.tolist()),
            lever,
            near,
            view(out),
        ]
        launch(self._sweeps, len(paths) * len(poses), arguments, self.device)
        point, normal = out[..., 3:].split(self._linear, -1)
        return Sweep(out[..., 0], out[..., 1], point, normal, out[..., 2])

    def _placed(self, tools: Values, poses: Values, shapes: Values) -> list[Tensor]:
        return [
            each.contiguous() if isinstance(each, Tensor) else upload(each, self.device, kind)
            for each, kind in ((tools, np.float64), (poses, np.float64), (shapes, np.int64))
        ]

    def _objects(self, poses: Tensor, shapes: Tensor) -> list[Any]:
        return [view(poses), self._has_sizes(poses), view(shapes)]

    def _has_sizes(self, poses: Array | Tensor) -> bool:
        return self.sized and poses.shape[-1] > self.space.size


def _outline_tables(outlines: Sequence[Outline], device: torch.device) -> Any:
    fields = DistanceFields(outlines)
    clouds = [contact_points(each, each.polygon.length / _FILLERS) for each in outlines]
    points = np.vstack([np.column_stack([c.points, c.arc, c.turns]) for c in clouds])
    ends = np.cumsum([0, *(len(cloud.arc) for cloud in clouds)])
    stretches = Stretches.of(outlines)
    view(fields.values)  # starts Warp
    bodies = proximity.Bodies()
    for name, values, kind in (
        ("values", fields.values, wp.float64),
        ("layout", fields.layout, wp.vec3i),
        ("frames", fields.frames, wp.vec3d),
        ("points", points, wp.vec4d),
        ("spans", np.column_stack([ends[:-1], ends[1:]]).astype(np.int32), wp.vec2i),
        ("radii", np.array([each.radius for each in outlines]), wp.float64),
        ("sizes", np.column_stack([stretches.rates, stretches.nominal]), wp.vec3d),
    ):
        setattr(bodies, name, wp.from_torch(torch.as_tensor(values, device=device), dtype=kind))
    return bodies
