"""The likelihood of bare points: their distances from a solid's surface."""

from __future__ import annotations

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.friction import Slides
from hapticx.estimation.likelihood import Assessment, Likelihood, student
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.solver import Objective, Quadratic
from hapticx.geometry.body import Body
from hapticx.spaces import SE3, Array

_FREEDOMS = 2.0, 5.0, 12.0  # of Student's t
_USUAL = 0.005  # share of the solids' size that is taken for the noise, until points show it
_REFITS = 4  # of each particle's noise
_NODES = 26  # along a lattice's side, if the solid is a cube
_LATTICES: WeakKeyDictionary[Body, dict[torch.device, tuple[Tensor, Tensor]]] = WeakKeyDictionary()

Loss = Callable[[Tensor], tuple[Tensor, Tensor, Tensor]]
"""From misses ``(P, N)`` in m to nats ``(P,)``, and their weights in gradient and curvature."""


class PointLikelihood(Likelihood):
    """Each observation's position is the centre of a ball that touches the surface.

    The misses follow Student's t. Each particle has the noise and the tails that suit it best, so
    one that fits most points closely beats one that fits all of them loosely. A scale above one
    asks for the heaviest tails, which lead a rough start past the outliers.

    Args:
        radius: m, of the ball.
    """

    work, resizes = 1, True

    def __init__(self, radius: float = 0.0) -> None:
        self.radius = radius

    def objective(self, model: Model, observations: Observations, scale: Array) -> Objective:
        freedoms, weights = _FREEDOMS[:1] if scale[0] > 1 else _FREEDOMS, observations.weight

        def loss(misses: Tensor) -> tuple[Tensor, Tensor, Tensor]:
            cost, variance, freedom = _fitted(model, misses, weights, freedoms)
            pull = weights * (freedom + 1) / (freedom * variance + misses.square())
            # That weight overstates the information, by this factor on average.
            return cost, pull, pull * (freedom + 1) / (freedom + 3)

        return point_objective(model, observations.pose[:, None, :3], loss, self.radius)

    def coarse(self, model: Model, scale: Array) -> Array:
        return 2 * scale

    def assess(
        self,
        model: Model,
        observations: Observations,
        state: Tensor,
        shape: Tensor,
        scale: Array,
        slides: Slides | None = None,
    ) -> Assessment:
        own = _in_frames(observations.pose[:, :3], state[None])[1]
        misses = _measured(model, own, state[None], shape[None])[0] - self.radius
        variance = _fitted(model, misses, observations.weight, _FREEDOMS)[1]
        return Assessment(scale, pose_noise=math.sqrt(variance.item()))


def _fitted(
    model: Model, misses: Tensor, weights: Tensor, freedoms: tuple[float, ...]
) -> tuple[Tensor, Tensor, Tensor]:
    """The nats ``(P,)`` of ``misses``, with the best variance and freedom for each ``(P, 1)``."""
    # A placement takes its degrees of freedom. One made-up miss stands in where none are left.
    squares = torch.nn.functional.pad(misses, (0, 1), value=_USUAL * model.size).square()
    spare = (weights.sum() - model.dof).clamp(min=0) + 1
    weights, least = torch.nn.functional.pad(weights, (0, 1), value=1.0), model.settings.least_noise
    freedom = model.tensor(freedoms)[:, None, None]
    typical = min((squares.shape[1] + SE3.dof) // 2 + 1, squares.shape[1])
    variance = squares.kthvalue(typical, 1, keepdim=True).values.clamp(min=least**2)
    for _ in range(_REFITS):
        shares = squares / (freedom + squares / variance) @ weights[:, None]
        variance = (shares * (freedom + 1) / spare).clamp(min=least**2)
    peaks = ((freedom + 1) / 2).lgamma() - (freedom / 2).lgamma() - freedom.log() / 2
    costs = (freedom + 1) / 2 * (squares / (freedom * variance)).log1p() @ weights[:, None]
    cost, best = (costs + spare * ((variance / least**2).log() / 2 - peaks)).min(0, keepdim=True)
    return cost[0, :, 0], variance.take_along_dim(best, 0)[0], freedom.take_along_dim(best, 0)[0]


def known_noise(weights: Tensor, noise: float) -> Loss:
    """Student's t of scale ``noise`` m, for touches that count as ``weights`` ``(N,)``."""

    def loss(misses: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        cost, weight = student((misses / noise).square(), _FREEDOMS[1])
        pull = weight * (weights / noise**2)
        return cost @ weights, pull, pull

    return loss


def point_objective(
    model: Model, points: Tensor, loss: Loss, radius: float, *, rough: bool = False
) -> Objective:
    """The cost of touches that miss the surface.

    Args:
        model: Has the surfaces.
        points: ``(N, K, 3)`` m, base frame. Of each ``K``, the deepest is the one that touches.
        loss: Of the misses.
        radius: m of distance that is expected.
        rough: Whether to measure to the tangent planes of a coarse lattice, as a search may.
    """
    lattices, flat = _Lattices(model) if rough else None, points.flatten(0, 1)
    firsts = torch.arange(0, len(flat), points.shape[1], device=flat.device)

    def objective(states: Tensor, shapes: Tensor) -> Quadratic:
        turn, own = _in_frames(flat, states)
        distance, slope = _measured(model, own, states, shapes, lattices)
        if len(flat) > len(points):
            distance, deepest = distance.unflatten(1, points.shape[:2]).min(-1)
            own, slope = (x.take_along_dim((firsts + deepest)[..., None], 1) for x in (own, slope))
        miss = distance - radius
        cost, pull, firmness = loss(miss)
        # The sums are taken in each object's axes, and turned to the base's once.
        rows = torch.cat([-slope, torch.linalg.cross(slope, own)], -1)
        axes = turn.new_zeros(len(turn), model.dof, 6)
        axes[:, :3, :3] = axes[:, 3:6, 3:] = turn
        if (stretches := model.stretches(states, shapes)) is not None:
            swell = (slope * own) @ (model.growth(shapes) / stretches)[..., None]
            rows, axes = torch.cat([rows, -swell], -1), torch.nn.functional.pad(axes, (0, 1))
            axes[:, 6, 6] = 1.0
        gradient = axes @ (rows.mT @ (pull * miss)[..., None])
        curvature = axes @ (rows.mT @ (rows * firmness[..., None])) @ axes.mT
        return Quadratic(cost, gradient[..., 0], curvature)

    return objective


def _in_frames(points: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
    """The rotations ``(P, 3, 3)`` of ``states``, and ``points`` in those frames ``(P, N, 3)``."""
    turn = SE3.rotation(states[:, : SE3.size])
    return turn, (points - states[:, None, :3]) @ turn


def _measured(
    model: Model, points: Tensor, states: Tensor, shapes: Tensor, rough: _Lattices | None = None
) -> tuple[Tensor, Tensor]:
    """Distances and gradients at ``points`` ``(P, N, 3)``, from the objects at their sizes."""
    if (stretches := model.stretches(states, shapes)) is not None:
        points = points / stretches[:, None]
    distance, slope = (
        rough.distances(points, shapes) if rough else _distances(model, points, shapes[:, None])
    )
    if stretches is None:
        return distance, slope
    slope = slope / stretches[:, None]
    steepness = slope.norm(dim=-1).clamp(min=1e-9)
    return distance / steepness, slope / steepness[..., None]


def _distances(model: Model, points: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
    assert model.surfaces is not None
    first = len(model.surfaces.tables) - len(model.objects)
    return model.surfaces.distances(points, shapes + first)[:2]


class _Lattices:
    """The tangent plane nearest to each node of a coarse lattice round each candidate."""

    def __init__(self, model: Model) -> None:
        for shape, body in enumerate(model.objects):
            if model.device not in (known := _LATTICES.setdefault(body, {})):
                known[model.device] = _lattice(model, shape)
        planes, frames = zip(
            *(_LATTICES[each][model.device] for each in model.objects), strict=True
        )
        self._planes, self._frames = torch.cat(planes), torch.stack(frames)
        self._starts = model.tensor(np.cumsum([0, *map(len, planes)]))

    def distances(self, points: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
        """Of ``points`` ``(P, N, 3)`` from the centred ``shapes`` ``(P,)``, with gradients."""
        low, pitch, last, strides = self._frames[shapes, None].unbind(2)
        node = ((points - low) / pitch).nan_to_num(0.0).round().clamp(min=0).minimum(last)
        plane = self._planes[((node @ strides.mT)[..., 0] + self._starts[shapes, None]).long()]
        return torch.linalg.vecdot(plane[..., :3], points) + plane[..., 3], plane[..., :3]


def _lattice(model: Model, shape: int) -> tuple[Tensor, Tensor]:
    """Planes ``(nodes, 4)``; and rows of the least node, pitch, last index and strides."""
    corners = model.objects[shape].centred.corners  # type: ignore[attr-defined]
    margin = 0.1 * np.ptp(corners, axis=0).max()
    low, size = corners.min(axis=0) - margin, np.ptp(corners, axis=0) + 2 * margin
    counts = np.ceil(size / size.prod() ** (1 / 3) * _NODES).astype(int)
    pitch = size / (counts - 1)
    nodes = model.tensor(low + np.indices(counts).reshape(3, -1).T * pitch)
    distance, slope = _distances(model, nodes, torch.tensor(shape, device=model.device))
    planes = torch.column_stack([slope, distance - (slope * nodes).sum(-1)])
    strides = counts[1] * counts[2], counts[2], 1
    return planes, model.tensor(np.array([low, pitch, counts - 1, strides]))
