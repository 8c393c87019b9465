"""Planar contact: points of one body against the distance field of the other."""

from __future__ import annotations

import math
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
from hapticx.physics.corners import Corners, is_plain, linearised, search
from hapticx.physics.potential import Potential, Touches
from hapticx.physics.tracing import in_eager_search, known, slopes
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotate

_SHARP = 0.5  # rad; a corner that turns much more than this counts as one whole contact
_REACH = 25.0  # smoothing widths beyond which a point carries under 1e-10 of k l
_WORTH_CULLING = 512  # points in a batch; fewer cost little more than the search

_Samples = tuple[Tensor, Tensor]  # signed distances (..., P) in m, and weights


class _Points(NamedTuple):
    """Points ``(..., P)`` of either body, each with the field that it is tested against.

    Attributes:
        offset: ``(..., P, 2)`` m from the origin of that field, in base axes.
        angle: rad of the field's frame.
        table: Which field it is.
        weight: How much the point counts.
        arm: ``(..., P, 2)`` m from the origin of the point's own body, in base axes.
        own: Whether that body is the tool.
    """

    offset: Tensor
    angle: Tensor
    table: Tensor
    weight: Tensor
    arm: Tensor
    own: Tensor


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

    def _points(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> _Points:
        """At least those that can carry a force if ``felt``, and else at least the nearest."""
        raise NotImplementedError

    def _distance(self, points: _Points) -> Tensor:
        raise NotImplementedError

    def _sample(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> _Samples:
        points = self._points(state, pose, shape, felt=felt)
        return self._distance(points), points.weight

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        return self._energies(*self._sample(state, pose, shape, felt=True)).sum(-1)

    def gap(self, state: Tensor, pose: Tensor, shape: Tensor | int = 0) -> Tensor:
        """``(...)`` m: the least signed distance of any point. Far away it is a lower bound."""
        index = torch.as_tensor(shape, device=state.device)
        return self._sample(state, pose, index, felt=False)[0].amin(-1)

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        motion = step[..., :2].norm(dim=-1) + self.radius * step[..., 2].abs()
        if known((motion <= OVERSHOOT).all()):
            return torch.ones_like(motion)
        room: Tensor = self.gap(state, pose, shape).clamp(min=0) + OVERSHOOT
        return torch.clamp(room / motion, max=1)

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches:
        points = self._points(state, pose, shape, felt=True)

        def total(offset: Tensor) -> tuple[Tensor, Tensor]:
            energies = self._energies(self._distance(points._replace(offset=offset)), points.weight)
            return energies.sum(), energies

        offset = torch.broadcast_tensors(points.offset, points.table[..., None])[0]
        (slope,), _ = slopes(total, offset)
        own = points.own[..., None]
        push, arm = torch.where(own, -slope, slope), torch.where(own, points.arm, offset)
        return _touches(push, (arm * push).sum(-1))

    def _energies(self, distance: Tensor, weight: Tensor) -> Tensor:
        energies: Tensor = weight * self.barrier(distance)
        return energies


def _touches(push: Tensor, lever: Tensor) -> Touches:
    """From the forces ``(..., P, 2)`` on the tool, and their dot products with their arms."""
    force, (x, y) = push.norm(dim=-1), push.unbind(-1)
    # With t = (-n_y, n_x), the torque r x t is r . n.
    return Touches(force, torch.stack([-y, x, lever], -1) / force.clamp(min=1e-15)[..., None])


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

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches:
        quick = not torch.is_grad_enabled() and self._is_quick(state, pose)
        if not quick or (found := self._search(state, pose, shape, felt=True)) is None:
            return super().touches(state, pose, shape)
        (slope,), _ = slopes(lambda x: (self._energies(x, found.weight).sum(), x), found.distance)
        return _touches(-slope[..., None] * found.slope[..., :2], -slope * found.lever)

    def _sample(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> _Samples:
        quick = self._is_quick(state, pose)
        if not quick or (found := self._search(state, pose, shape, felt=felt)) is None:
            return super()._sample(state, pose, shape, felt=felt)

        def exact(state: Tensor) -> Tensor:
            return self._distance(self._placed(state, pose, shape, found))

        return linearised(state, found, exact), found.weight

    def _points(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> _Points:
        found = None
        if not torch.compiler.is_compiling() and type(self.fields) is DistanceFields:
            batch = np.broadcast_shapes(state.shape[:-1], pose.shape[:-1], np.shape(shape))
            if math.prod(batch) * (self.counts[0] + max(self.counts[1:])) >= _WORTH_CULLING:
                # Under vmap and on the meta device, there are no values to search by.
                used = state, pose, torch.as_tensor(shape), self.corners, self.fields.frames
                if known(sum((x.sum() for x in used), self.fields.values[0])) is not None:
                    found = self._search(state, pose, shape, felt=felt)
        return self._placed(state, pose, shape, found)

    def _placed(self, state: Tensor, pose: Tensor, shape: Tensor, found: Corners | None) -> _Points:
        """The corners that were ``found``, or else all."""
        index, count = torch.as_tensor(shape, device=state.device)[..., None] + 1, self.counts[0]
        columns = torch.arange(count + max(self.counts[1:]), device=state.device)
        columns = columns if found is None else found.column.long()
        own = columns < count
        corners = self.corners[index * ~own, columns - count * ~own].to(state.dtype)
        weight = corners[..., 2] if found is None else corners[..., 2] * (found.weight != 0)
        heading, angle = state[..., 2:], pose[..., 2:3]
        arm = rotate(torch.where(own, heading, angle), corners)
        offset = arm + (state[..., :2] - pose[..., :2])[..., None, :] * (2 * own[..., None] - 1)
        return _Points(offset, torch.where(own, angle, heading), index * own, weight, arm, own)

    def _distance(self, points: _Points) -> Tensor:
        distance: Tensor = self.fields(rotate(-points.angle, points.offset), points.table)
        return distance

    def _is_quick(self, state: Tensor, pose: Tensor) -> bool:
        """Whether the search's own distances and slopes will do, with no graph of torch's."""
        if not in_eager_search() or not is_plain(state[..., 0] + pose[..., 0]):
            return False
        return not (pose.requires_grad and torch.is_grad_enabled())

    def _search(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> Corners | None:
        if type(self.fields) is not DistanceFields or not (state.is_cpu or state.is_cuda):
            return None
        reach = None
        if felt and type(self.barrier) is not Barrier:
            reach = math.inf  # the user's may act at any distance
        elif felt:
            if (width := known(self.barrier.log_smoothing)) is None:
                return None
            reach = _REACH * math.exp(width)
        index = torch.as_tensor(shape, device=state.device)
        return search(self.fields, self.corners, self.counts, state, pose, index, reach)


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

    def _points(self, state: Tensor, pose: Tensor, shape: Tensor, *, felt: bool) -> _Points:
        points, weights = self.points.to(state.dtype), self.weights.to(state.dtype)
        pose = pose[..., : SE2.size]  # a subclass may declare shape parameters
        index = torch.as_tensor(shape, device=state.device)[..., None]
        if self._nearest is not None:
            with torch.no_grad():
                placed = SE2.act(SE2.compose(SE2.inverse(pose), state)[..., None, :], points)
                found = _lookup(self.field, placed, index).topk(self._nearest, largest=False)
            points, weights = points[found.indices], weights[found.indices]
        arm = rotate(state[..., 2:], points)
        offset = (state[..., :2] - pose[..., :2])[..., None, :] + arm
        return _Points(
            offset, pose[..., 2:], index, weights, arm, index.new_ones(1, dtype=torch.bool)
        )

    def _distance(self, points: _Points) -> Tensor:
        return _lookup(self.field, rotate(-points.angle, points.offset), points.table)


def _lookup(field: nn.Module, points: Tensor, shape: Tensor | int) -> Tensor:
    """Distances, NaN where a point is. A table never sees the NaN, which it could not index."""
    lost = points.isnan()
    distance: Tensor = field(points.masked_fill(lost, 0.0), shape)
    return distance.masked_fill(lost.any(-1), torch.nan)
