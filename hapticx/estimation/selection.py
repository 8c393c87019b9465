"""Which particles are kept: the cheapest of each shape, and of each cluster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hapticx.estimation.model import Model
from hapticx.geometry.body import Body
from hapticx.physics.device import fetch
from hapticx.spaces import SE2, Array, Space

DECIMALS = 5  # of a cost in nats or a probability; far above rounding, far below what matters

Indices = NDArray[np.int64]


def ranking(costs: Array | Tensor) -> Any:
    """Indices that sort ``costs`` ``(P,)``. Those that differ only by rounding keep their order."""
    return costs.round(decimals=DECIMALS).argsort(stable=True)


def distinct(
    objects: Sequence[Body],
    shapes: Indices | Tensor,
    poses: Array | Tensor,
    costs: Array | Tensor,
    radius: float,
    space: Space = SE2,
    reach: float = math.inf,
    most: float = math.inf,
) -> Indices:
    """Greedy clustering: for each particle, the index of the cheapest one of its cluster.

    Two poses of one shape are together if no point of its outline moves more than about
    ``radius`` (m) between them, the shape's symmetry allowed for. Points that are more than
    ``reach`` (m) from its centroid do not count. Any further columns of ``poses`` are more lengths.
    Beyond the ``most`` cheapest clusters of a shape, the index is -1.
    """
    kinds, places, nats = _on_host(shapes, poses, costs)
    symmetries = space.symmetries([each.symmetry for each in objects])
    levers, size = np.array([min(each.centred.radius, reach) for each in objects]), space.size
    rest, leaders, found = cheapest(kinds, nats, len(kinds)), np.full(len(kinds), -1), 0
    # Each round finds the next cluster of every shape.
    while len(rest) and found < most:
        own = kinds[rest]
        first = rest[own.searchsorted(own)]
        mine, theirs = places[rest], places[first]
        off = space.difference(mine[:, :size], theirs[:, :size], symmetries[own])
        apart = _norm(off[:, : space.linear]) + levers[own] * _norm(off[:, space.linear :])
        if places.shape[1] > size:
            apart += _norm((mine - theirs)[:, size:])
        together = (rest == first) | (apart < radius)
        leaders[rest[together]] = first[together]
        rest, found = rest[~together], found + 1
    return leaders


def leaders_of(
    model: Model, shapes: Indices, poses: Array, costs: Array, radius: float, most: int
) -> Indices:
    """The particles that lead :func:`distinct` clusters, for ``Model.comparable`` ``poses``."""
    # Of a large solid, only what can be touched tells two poses apart.
    reach = math.inf if model.space is SE2 else model.extent / 2
    leaders = distinct(model.objects, shapes, poses, costs, radius, model.space, reach, most)
    return np.flatnonzero(leaders == np.arange(len(leaders)))


def _on_host(*values: Any) -> Sequence[NDArray[Any]]:
    return fetch(*values) if isinstance(values[0], Tensor) else values


def _norm(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


def cheapest(shapes: Indices | Tensor, costs: Array | Tensor, count: int) -> Indices:
    """Indices of the ``count`` lowest ``costs`` ``(P,)`` of each shape, shape after shape."""
    kinds, nats = _on_host(shapes, costs)
    order = np.lexsort((nats.round(DECIMALS), kinds))
    grouped = kinds[order]
    return order[np.arange(len(order)) - grouped.searchsorted(grouped) < count]


def leading(costs: Tensor, groups: int, count: int) -> Tensor:
    """The same on the device, for ``costs`` that come as ``groups`` runs of one length."""
    order = ranking(costs.view(groups, -1))[:, :count]
    firsts = torch.arange(0, len(costs), len(costs) // groups, device=costs.device)
    indices: Tensor = (order + firsts[:, None]).flatten()
    return indices
