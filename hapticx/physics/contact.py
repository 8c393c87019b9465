"""Planar contact: points of one body against the distance field of the other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from hapticx.checks import check_number
from hapticx.errors import InputError
from hapticx.geometry.field import DistanceFields, contact_points
from hapticx.geometry.outline import Outline
from hapticx.geometry.superquadric import Superquadric
from hapticx.physics.barrier import Barrier, ContactSettings
from hapticx.physics.constants import OVERSHOOT
from hapticx.physics.potential import Potential, Touches
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotate

_SHARP = 0.5  # rad; a corner that turns much more than this counts as one whole contact


class _Samples(NamedTuple):
    """For ``P`` points: signed distance (m), weight, and place from the tool's origin (m)."""

    distance: Tensor
    weight: Tensor
    arm: Tensor


class _Contact(Potential):
    """A weighted sum of one barrier over points.

    Attributes:
        barrier: Holds the parameters that can be fitted.
        radius: m from the tool's origin to its farthest point.
    """

    def __init__(self, settings: ContactSettings | None, radius: float) -> None:
        super().__init__()
        self.barrier = Barrier(settings or ContactSettings())
        self.radius = radius

    def _sample(self, state: Tensor, pose: Tensor, shape: Tensor, nudge: Tensor | None) -> _Samples:
        """``nudge`` ``(..., P, 2)`` moves the tool at each point alone, in base axes."""
        raise NotImplementedError

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        return self._energy(self._sample(state, pose, shape, None))

    def gap(self, state: Tensor, pose: Tensor, shape: Tensor | int = 0) -> Tensor:
        """``(...)`` m: the least signed distance of any point. Far away it is a lower bound."""
        index = torch.as_tensor(shape, device=state.device)
        return self._sample(state, pose, index, None).distance.amin(-1)

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        motion = step[..., :2].norm(dim=-1) + self.radius * step[..., 2].abs()
        room: Tensor = self.gap(state, pose, shape).clamp(min=0) + OVERSHOOT
        return torch.clamp(room / motion, max=1)

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches:
        distance, _, arm = self._sample(state, pose, shape, None)
        push = -torch.func.grad(
            lambda nudge: self._energy(self._sample(state, pose, shape, nudge)).sum()
        )(distance.new_zeros(*distance.shape, 2))
        force = push.norm(dim=-1)
        normal = push / force.clamp(min=1e-15)[..., None]
        # With t = (-n_y, n_x), the torque r x t is r . n.
        tangent = torch.stack([-normal[..., 1], normal[..., 0], (arm * normal).sum(-1)], -1)
        return Touches(force, tangent)

    def _energy(self, samples: _Samples) -> Tensor:
        energy: Tensor = (samples.weight * self.barrier(samples.distance)).sum(-1)
        return energy


class OutlineContact(_Contact):
    """Contact between a tool and one of several objects, convex or not.

    Two polygons can touch only at a convex corner of one of them, so each one's corners are
    tested against the other's field. A corner is weighted by the angle that it turns through,
    which keeps the force on an arc independent of its number of vertices.

    Args:
        tool: In the tool frame.
        objects: Each in its own frame; ``shape`` indexes them.
        settings: How hard the contact is.

    Attributes:
        fields: The tool's distance field, then those of the objects.
        corners: ``(1 + objects, most, 3)`` x (m), y (m) and weight, in the same order. Each row
            is padded with weightless copies of its last corner.
        counts: How many corners each row really has.
    """

    corners: Tensor

    def __init__(
        self, tool: Outline, objects: Sequence[Outline], settings: ContactSettings | None = None
    ) -> None:
        super().__init__(settings, tool.radius)
        if isinstance(objects, Outline) or not objects:
            raise InputError("OutlineContact needs a list of one or more object outlines.")
        self.tool, self.objects = tool, tuple(objects)
        self.fields = DistanceFields([tool, *objects])
        found = [contact_points(outline) for outline in (tool, *objects)]
        self.counts = tuple(len(each.points) for each in found)
        corners = np.zeros((len(found), max(self.counts), 3))
        for row, (points, turns, _) in zip(corners, found, strict=True):
            row[:, :2] = points[-1]
            row[: len(points)] = np.column_stack([points, np.tanh(turns / _SHARP)])
        self.register_buffer("corners", torch.from_numpy(corners), persistent=False)

    @property
    def shape_count(self) -> int:
        return len(self.objects)

    @property
    def outlines(self) -> tuple[Outline, Sequence[Outline]] | None:
        return self.tool, self.objects

    def _sample(self, state: Tensor, pose: Tensor, shape: Tensor, nudge: Tensor | None) -> _Samples:
        corners, count = self.corners.to(state.dtype), self.counts[0]
        index = torch.as_tensor(shape, device=state.device)[..., None] + 1
        own, other = corners[0, :count], corners[index][..., 0, : max(self.counts[1:]), :]
        origin = (state[..., :2] - pose[..., :2])[..., None, :]
        heading, angle = state[..., 2:], pose[..., 2:3]
        own_arm = rotate(heading, own[:, :2])
        other_arm = rotate(angle, other[..., :2]) - origin
        if nudge is not None:
            own_arm, other_arm = own_arm + nudge[..., :count, :], other_arm - nudge[..., count:, :]
        into_object = _lookup(self.fields, rotate(-angle, origin + own_arm), index)
        into_tool = _lookup(self.fields, rotate(-heading, other_arm), 0)
        return _Samples(
            torch.cat([into_object, into_tool], -1),
            torch.cat([own[:, 2].expand_as(into_object), other[..., 2].expand_as(into_tool)], -1),
            torch.cat([own_arm.expand(*into_object.shape, 2), other_arm], -2),
        )


class PointCloudContact(_Contact):
    """The paper's contact: points on the tool against the object's field. General path only.

    Args:
        points: ``(P, 2)`` m, tool frame, in order round the tool.
        field: An outline, or a module such as ``Superquadric`` or ``DistanceFields`` that maps
            points ``(..., 2)`` in the object's frame and ``shape`` to signed distances in m.
        settings: How hard the contact is.
        weights: ``(P,)`` how much each point counts. By default, the distance to its nearer
            neighbour in mm, up to 1, so that the force does not grow with the cloud's density.
        nearest: If given, only this many points count, those nearest the object. That is faster.
    """

    points: Tensor
    weights: Tensor

    def __init__(
        self,
        points: Tensor | ArrayLike,
        field: nn.Module | Outline,
        settings: ContactSettings | None = None,
        *,
        weights: Tensor | ArrayLike | None = None,
        nearest: int | None = None,
    ) -> None:
        cloud = torch.asarray(points, dtype=torch.float64, copy=True)
        if cloud.ndim != 2 or cloud.shape[1] != 2 or not len(cloud) or not cloud.isfinite().all():
            raise InputError(f"points must be finite, of shape (P, 2), not {tuple(cloud.shape)}.")
        super().__init__(settings, float(cloud.norm(dim=1).max()))
        if weights is None:
            ahead = (cloud.roll(-1, 0) - cloud).norm(dim=1) / 1e-3
            weights = ahead.minimum(ahead.roll(1)).clamp(max=1) if len(cloud) > 1 else [1.0]
        shares = torch.as_tensor(weights).to(cloud)
        if shares.shape != (len(cloud),) or not (shares >= 0).all():
            raise InputError(f"weights must be {len(cloud)} numbers of zero or more.")
        if nearest is not None:
            check_number("nearest", nearest)
        self._nearest = nearest if nearest and nearest < len(cloud) else None
        self._outline = field if isinstance(field, Outline) else None
        self.field = DistanceFields([field]) if isinstance(field, Outline) else field
        self.register_buffer("points", cloud)
        self.register_buffer("weights", shares)

    @property
    def shape_count(self) -> int | None:
        if isinstance(self.field, DistanceFields):
            return len(self.field.layout)
        return getattr(self.field, "shape_count", None)

    @property
    def outlines(self) -> tuple[Outline, Sequence[Outline]] | None:
        field = self.field
        if isinstance(field, Superquadric):
            objects = [field.outline(shape, f"shape {shape}") for shape in range(field.shape_count)]
        elif self._outline is not None:
            objects = [self._outline]
        else:
            return None
        try:
            return Outline("tool", self.points.cpu().numpy()), objects
        except InputError:
            return None  # the points do not go round the tool

    def _sample(self, state: Tensor, pose: Tensor, shape: Tensor, nudge: Tensor | None) -> _Samples:
        points, weights = self.points.to(state.dtype), self.weights.to(state.dtype)
        pose = pose[..., : SE2.size]  # a subclass may declare shape parameters
        index = torch.as_tensor(shape, device=state.device)[..., None]
        if self._nearest is not None:
            with torch.no_grad():
                placed = SE2.act(SE2.compose(SE2.inverse(pose), state)[..., None, :], points)
                found = _lookup(self.field, placed, index).topk(self._nearest, largest=False)
            points, weights = points[found.indices], weights[found.indices]
        arm = rotate(state[..., 2:], points)
        point = (state[..., :2] - pose[..., :2])[..., None, :] + arm
        point = point if nudge is None else point + nudge
        return _Samples(_lookup(self.field, rotate(-pose[..., 2:], point), index), weights, arm)


def _lookup(field: nn.Module, points: Tensor, shape: Tensor | int) -> Tensor:
    """Distances, NaN where a point is. A table never sees the NaN, which it could not index."""
    lost = points.isnan()
    distance: Tensor = field(points.masked_fill(lost, 0.0), shape)
    return distance.masked_fill(lost.any(-1), torch.nan)
