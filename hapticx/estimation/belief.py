"""Shape weights over pose particles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.linalg import eigh
from torch import Tensor

from hapticx.geometry.body import Body
from hapticx.spaces import SE2, Array, Space

_DECIMALS = 5  # of a cost in nats or a probability; far above rounding, far below what matters
_PAIRS = 32_768  # of particles that are compared at once


@dataclass(frozen=True, eq=False)
class Belief:
    """``P`` weighted hypotheses, each a shape and a pose of its centroid in the base frame.

    Attributes:
        objects: The candidates, with their origins where the user put them.
        shapes: ``(P,)`` indices into ``objects``.
        poses: ``(P, S)``.
        covariances: ``(P, D, D)`` of each pose, given its own hypothesis.
        log_weights: ``(P,)``, up to a constant.
        space: Of the poses.
        widest: ``(len(objects), D, D)`` a bound on :attr:`covariance`, if a guess sets one.
    """

    objects: Sequence[Body]
    shapes: Tensor
    poses: Tensor
    covariances: Tensor
    log_weights: Tensor
    space: Space = SE2
    widest: Array | None = None

    @cached_property
    def weights(self) -> Tensor:
        """``(P,)`` probabilities."""
        return self.log_weights.softmax(0)

    @cached_property
    def object_poses(self) -> Tensor:
        """``(P, S)`` the poses of the objects' origins, which a potential takes."""
        centres = self.poses.new_tensor(np.array([each.centre for each in self.objects]))
        return self.space.shifted(self.poses, -centres[self.shapes])

    @cached_property
    def shape_weights(self) -> Array:
        """``(len(objects),)`` probabilities."""
        shapes, weights = self.shapes.cpu().numpy(), self.weights.cpu().numpy()
        return np.bincount(shapes, weights, len(self.objects)).astype(float)

    @cached_property
    def shape(self) -> int:
        """The most probable shape."""
        return int(self.shape_weights.round(_DECIMALS).argmax())

    @cached_property
    def best(self) -> int:
        """The most probable particle of that shape."""
        return int(ranking((-self.log_weights).where(self.shapes == self.shape, math.inf))[0])

    @cached_property
    def pose(self) -> Array:
        """``(S,)`` that particle's pose."""
        return self.poses[self.best].cpu().numpy()

    @cached_property
    def covariance(self) -> Array:
        """``(D, D)`` about :attr:`pose`, over all the particles of that shape."""
        own = self.shapes == self.shape
        weights = self.log_weights[own].softmax(0)[:, None, None]
        off = self.space.difference(
            self.poses[own], self.poses[self.best], self.objects[self.shape].symmetry
        )
        spread = self.covariances[own] + off[:, :, None] * off[:, None, :]
        covariance: Array = (weights * spread).sum(0).cpu().numpy()
        if self.widest is None:
            return covariance
        # Along a free direction, the particles' spread and their own widths count the guess twice.
        shares, axes = eigh(covariance, widest := self.widest[self.shape])
        bounded: Array = widest @ axes * shares.clip(max=1) @ (widest @ axes).T
        return bounded

    def origins(self, count: int) -> Array:
        """``(len(objects), count, S)`` poses of the origins of each shape's best particles."""
        order = ranking(-self.log_weights)
        shapes, poses = self.shapes[order].cpu().numpy(), self.object_poses[order].cpu().numpy()
        return np.stack(
            [
                np.resize(poses[shapes == shape], (count, self.space.size))
                for shape in range(len(self.objects))
            ]
        )


def ranking(costs: Tensor) -> Tensor:
    """Indices that sort ``costs`` ``(P,)``. Those that differ only by rounding keep their order."""
    return costs.round(decimals=_DECIMALS).argsort(stable=True)


def distinct(
    objects: Sequence[Body],
    shapes: Tensor,
    poses: Tensor,
    costs: Tensor,
    radius: float,
    space: Space = SE2,
    reach: float = math.inf,
) -> Array:
    """Greedy clustering: for each particle, the index of the cheapest one of its cluster.

    Two poses of one shape are together if no point of its outline moves more than about
    ``radius`` (m) between them, the shape's symmetry allowed for. Points that are more than
    ``reach`` (m) from its centroid do not count.
    """
    symmetry = poses.new_tensor(space.symmetries([each.symmetry for each in objects]))[shapes]
    lever = poses.new_tensor([min(each.centred.radius, reach) for each in objects])[shapes]
    leaders = np.full(len(shapes), -1)
    # A few rows of the table at a time, so that memory does not grow with the square of the count.
    for rows in ranking(costs).split(max(1, _PAIRS // max(1, len(shapes)))):
        off = space.difference(poses[rows, None], poses, symmetry)
        shift, turn = off.tensor_split([space.linear], -1)
        apart = shift.norm(dim=-1) + lever * turn.norm(dim=-1)
        together = ((apart < radius) & (shapes[rows, None] == shapes)).cpu().numpy()
        for particle, near in zip(rows.tolist(), together, strict=True):
            if leaders[particle] < 0:
                leaders[near & (leaders < 0)] = particle
                leaders[particle] = particle
    return leaders


def cheapest(shapes: Tensor, costs: Tensor, count: int) -> Tensor:
    """Indices of the ``count`` lowest ``costs`` ``(P,)`` of each shape."""
    order = ranking(costs)
    order = order[shapes[order].argsort(stable=True)]
    grouped = shapes[order]
    rank = torch.arange(len(order), device=order.device) - torch.searchsorted(grouped, grouped)
    return order[rank < count]
