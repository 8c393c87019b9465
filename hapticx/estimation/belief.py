"""Shape weights over pose particles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from scipy.linalg import eigh
from torch import Tensor

from hapticx.estimation.selection import DECIMALS, Indices, cheapest
from hapticx.estimation.selection import distinct as distinct
from hapticx.estimation.selection import ranking as ranking
from hapticx.geometry.body import Body
from hapticx.geometry.families import Stretches, member
from hapticx.physics.device import fetch, upload
from hapticx.spaces import SE2, Array, Space

_SAME = 0.02  # share of its radius within which a member of a family is a listed part
_SOLE = 0.9  # weight of the best particle, above which a belief is concentrated


class Hypotheses(NamedTuple):
    """The tensors of the same names in a :class:`Belief`, as arrays."""

    shapes: Indices
    poses: Array
    placements: Array
    covariances: Array
    placement_covariances: Array
    joint: Array
    log_weights: Array
    weights: Array

    @staticmethod
    def of(
        space: Space, shapes: Indices, placements: Array, joint: Array, logs: Array
    ) -> Hypotheses:
        """From the fields that hold all the others; ``logs`` are the log weights."""
        own = space.dof + placements.shape[1] - space.size
        blocks = joint[:, : space.dof, : space.dof], joint[:, :own, :own], joint
        poses = placements[:, : space.size]
        return Hypotheses(shapes, poses, placements, *blocks, logs, _normalised(logs))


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
        widest: For each object, a bound on :attr:`placement_covariance`, if a guess sets one.
        parameters: ``(P, K)`` the size in m, if a candidate has a range of them, or else the
            potential's shape parameters; ``None`` if there are none. A fixed candidate's size is 0.
        joint: The covariances of each pose together with those, and then with the likelihood's own
            parameters; ``None`` likewise.
    """

    objects: Sequence[Body]
    shapes: Tensor
    poses: Tensor
    covariances: Tensor
    log_weights: Tensor
    space: Space = SE2
    widest: Array | None = None
    parameters: Tensor | None = None
    joint: Tensor | None = None

    @staticmethod
    def from_host(
        objects: Sequence[Body],
        host: Hypotheses,
        space: Space,
        widest: Array | None,
        device: torch.device,
    ) -> Belief:
        """The belief whose tensors are copies of ``host`` on ``device``."""
        parameters = host.placements[:, space.size :]
        own = (upload(x, device) for x in (parameters, host.joint) if parameters.shape[1])
        reals = (upload(x, device) for x in (host.poses, host.covariances, host.log_weights))
        poses, covariances, logs = reals
        shapes = upload(host.shapes, device, np.int64)
        belief = Belief(objects, shapes, poses, covariances, logs, space, widest, *own)
        vars(belief)["host"] = host  # as the property would cache it
        return belief

    @cached_property
    def host(self) -> Hypotheses:
        """The particles as arrays. Read these: each read of a tensor waits for its device."""
        joint = self.covariances if self.joint is None else self.joint
        return Hypotheses.of(
            self.space, *fetch(self.shapes, self.placements, joint, self.log_weights)
        )

    @cached_property
    def placements(self) -> Tensor:
        """``(P, S + K)`` each pose, followed by its parameters."""
        extra = self.parameters
        return self.poses if extra is None else torch.cat([self.poses, extra], 1)

    @property
    def placement_covariances(self) -> Tensor:
        """``(P, D + K, D + K)`` of each placement, given its own hypothesis."""
        dof = self.space.dof + self.placements.shape[1] - self.space.size
        return self.covariances if self.joint is None else self.joint[:, :dof, :dof]

    @cached_property
    def weights(self) -> Tensor:
        """``(P,)`` probabilities."""
        return self.log_weights.softmax(0)

    @cached_property
    def object_poses(self) -> Tensor:
        """``(P, S)`` the poses of the objects' origins, as a potential takes them.

        If it declares shape parameters, they follow: ``(P, S + K)``.
        """
        return upload(self._object_poses, self.poses.device)

    @cached_property
    def _object_poses(self) -> Array:
        host = self.host
        centres = np.array([each.centre for each in self.objects])[host.shapes]
        if self._sizes is not None:
            return self.space.shifted(host.poses, -centres * self._stretches)
        declared = host.placements[:, self.space.size :]
        return np.hstack([self.space.shifted(host.poses, -centres), declared])

    @cached_property
    def sizes(self) -> Tensor | None:
        """``(P,)`` m, if a candidate has a range of sizes."""
        sized = self.parameters is not None and any(each.sizes for each in self.objects)
        return self.placements[:, self.space.size] if sized else None

    @cached_property
    def _sizes(self) -> Array | None:
        return None if self.sizes is None else self.host.placements[:, self.space.size]

    @cached_property
    def _stretches(self) -> Array:
        """``(P, L)`` the factors that give each particle's object its size."""
        assert self._sizes is not None
        return np.asarray(Stretches.of(self.objects).at(self.host.shapes, self._sizes[:, None]))

    @cached_property
    def shape_weights(self) -> Array:
        """``(len(objects),)`` probabilities."""
        return np.bincount(self.host.shapes, self.host.weights, len(self.objects)).astype(float)

    @cached_property
    def shape(self) -> int:
        """The most probable shape."""
        return int(self.shape_weights.round(DECIMALS).argmax())

    @property
    def concentrated(self) -> bool:
        """Whether one particle has nearly all the weight."""
        return bool(self.host.weights.max() > _SOLE)

    @cached_property
    def certainty(self) -> float:
        """Its probability, and that of any family which claims to be the same part."""
        shapes = self.host.shapes
        same = shapes == self.shape
        if self.sizes is not None and self.size is None:
            radii = np.array([each.centred.radius for each in self.objects])
            radii = radii[shapes] * self._stretches.max(1)
            orders = np.array([len(self.space.copies(each.symmetry)) for each in self.objects])
            alike = (orders == orders[self.shape]) & [bool(each.sizes) for each in self.objects]
            same |= (np.abs(radii / radii[self.best] - 1) < _SAME) & alike[shapes]
        return float(self.host.weights[same].sum())

    @cached_property
    def best(self) -> int:
        """The most probable particle of that shape; of several sizes, one near their mean."""
        host = self.host
        costs = np.where(host.shapes == self.shape, -host.log_weights, math.inf)
        if self._sizes is not None:
            weights = _normalised(-costs)
            squares = np.square(self._sizes - weights @ self._sizes)
            costs = costs + squares / (weights @ (squares + host.placement_covariances[:, -1, -1]))
        return int(ranking(costs)[0])

    @cached_property
    def pose(self) -> Array:
        """``(S,)`` that particle's pose."""
        return np.array(self.host.poses[self.best])

    @cached_property
    def placement(self) -> Array:
        """``(S + K,)`` the same, followed by its parameters."""
        return np.array(self.host.placements[self.best])

    @cached_property
    def size(self) -> float | None:
        """m; its size, if its candidate has a range of them."""
        return float(self.placement[-1]) if self.objects[self.shape].sizes else None

    @cached_property
    def part(self) -> Body:
        """Its candidate, at that size."""
        whole: Any = self.objects[self.shape]
        return cast("Body", member(whole, self.size))

    @property
    def covariance(self) -> Array:
        """``(D, D)`` about :attr:`pose`, over all the particles of that shape."""
        return self.placement_covariance[: self.space.dof, : self.space.dof]

    @cached_property
    def placement_covariance(self) -> Array:
        """``(D + K, D + K)`` the same, about :attr:`placement`."""
        host, size = self.host, self.space.size
        own = host.shapes == self.shape
        weights = _normalised(host.log_weights[own])[:, None, None]
        off = self.space.difference(host.poses[own], self.pose, self.objects[self.shape].symmetry)
        off = np.hstack([off, host.placements[own, size:] - self.placement[size:]])
        spread = host.placement_covariances[own] + off[:, :, None] * off[:, None, :]
        covariance: Array = (weights * spread).sum(0)
        if self.widest is None:
            return covariance
        # Along a free direction, the particles' spread and their own widths count the guess twice.
        shares, axes = eigh(covariance, widest := self.widest[self.shape])
        bounded: Array = widest @ axes * shares.clip(max=1) @ (widest @ axes).T
        return bounded

    def origins(self, count: int) -> Array:
        """``(len(objects), count, S)`` poses of the origins of each shape's best particles."""
        return np.asarray(self._object_poses[self._leaders(count), : self.space.size])

    def leading_sizes(self, count: int) -> Array | None:
        """``(len(objects), count)`` the :attr:`sizes` of the same particles."""
        return None if self._sizes is None else self._sizes[self._leaders(count)]

    def _leaders(self, count: int) -> Indices:
        shapes = self.host.shapes
        order = cheapest(shapes, -self.host.log_weights, count)
        counts = np.bincount(shapes[order], minlength=len(self.objects))[:, None]
        places = counts.cumsum(0) - counts + np.arange(count) % counts.clip(min=1)
        return np.asarray(order.take(places, mode="clip"))


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())
