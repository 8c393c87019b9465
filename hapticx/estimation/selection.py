"""Which particles are kept: the cheapest of each shape, and of each cluster."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from hapticx.estimation.model import Model
from hapticx.spaces import SE2, Array

DECIMALS = 5  # of a cost in nats or a probability; far above rounding, far below what matters

Indices = NDArray[np.int64]


def ranking(costs: Array | Tensor) -> Any:
    """Indices that sort ``costs`` ``(P,)``. Those that differ only by rounding keep their order."""
    return costs.round(decimals=DECIMALS).argsort(stable=True)


class Clusters:
    """Tells which particles of the candidates of ``model`` are one hypothesis.

    Two poses of one shape are together if no point of its outline moves far between them, the
    shape's symmetry allowed for. Of a large solid, only what can be touched counts.
    """

    def __init__(self, model: Model) -> None:
        self._space = space = model.space
        self._symmetries = space.symmetries([each.symmetry for each in model.objects])
        reach = math.inf if space is SE2 else model.extent / 2
        self._levers = np.array([min(each.centred.radius, reach) for each in model.objects])

    def leaders(
        self, shapes: Indices, poses: Array, costs: Array, radius: float, count: int
    ) -> Indices:
        """The cheapest particle in each of every shape's ``count`` cheapest clusters.

        ``poses`` are as ``Model.comparable`` gives them, and a cluster's ``radius`` is in m.
        """
        space, rest, leaders = self._space, cheapest(shapes, costs, len(shapes)), [shapes[:0]]
        while len(rest) and len(leaders) <= count:
            own, size = shapes[rest], space.size
            first = rest[own.searchsorted(own)]
            mine, theirs = poses[rest], poses[first]
            off = space.difference(mine[:, :size], theirs[:, :size], self._symmetries[own])
            apart = _norm(off[:, : space.linear]) + self._levers[own] * _norm(
                off[:, space.linear :]
            )
            if poses.shape[1] > size:
                apart += _norm((mine - theirs)[:, size:])
            leads = rest == first
            leaders.append(rest[leads])
            rest = rest[~(leads | (apart < radius))]
        return np.sort(np.concatenate(leaders))


def _norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def cheapest(shapes: Indices, costs: Array, count: int) -> Indices:
    """Indices of the ``count`` lowest ``costs`` ``(P,)`` of each shape, shape after shape."""
    order = np.lexsort((costs.round(DECIMALS), shapes))
    grouped = shapes[order]
    return order[np.arange(len(order)) - grouped.searchsorted(grouped) < count]


def leading(costs: Tensor, groups: int, count: int) -> Tensor:
    """The same on the device, for ``costs`` that come as ``groups`` runs of one length."""
    order = ranking(costs.view(groups, -1))[:, :count]
    firsts = torch.arange(0, len(costs), len(costs) // groups, device=costs.device)
    indices: Tensor = (order + firsts[:, None]).flatten()
    return indices
