"""Pose particles in space: random poses, slid until their surfaces meet the touched points.

One wrench leaves too much of a pose open to draw it as in the plane. But it does say where the
tool was touched, and a point's distance costs a hundredth of a query between two solids.
"""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.points import known_noise, point_objective
from hapticx.estimation.prior import GuessPrior
from hapticx.estimation.selection import leading
from hapticx.estimation.solver import Quadratic, Work, minimise
from hapticx.geometry.skeleton import convex_edges
from hapticx.geometry.solid import Solid
from hapticx.records import Guess
from hapticx.spaces import SE3, Array

_SITES = 1024  # of each kind on the tool, and a quarter as many on each candidate
# Each round's noise as a share of the objects' size, its iterations, and the share that it keeps.
_WIDE = (1 / 12, 5, 1 / 3), (1 / 30, 6, 1 / 4), (1 / 80, 6, 1.0)
_NARROW = ((1 / 30, 4, 1.0),)
_LOOSE = 0.6  # rad of a guess's tilt, beyond which the search is as wide as without one
_DRAWN = 4  # times the usual number of starts for a wide search, and times fewer for a narrow one
_SPOTS = 8  # at which the tool may have been touched, if there is no torque to say where
_SLICE = 512  # particles between two pauses


class Alignment:
    """Draws poses of centroids that bring the candidates' surfaces to the touches.

    Args:
        model: With surfaces. If it has no tool, an observation's position is the touch.
        prior: Bounds the poses, if there is a guess.
        radius: m at which the surface passes those positions.
    """

    def __init__(self, model: Model, prior: GuessPrior, radius: float = 0.0) -> None:
        self._model, self._prior, guess = model, prior, prior.guess
        self.wide = not isinstance(guess, Guess) or guess.tilt > _LOOSE
        self._radius = radius
        solids = [each.centred for each in model.objects if isinstance(each, Solid)]
        self._sites = model.tensor(np.array([each.resample(_SITES // 4)[0] for each in solids]))
        tool = None if model.outlines is None else model.outlines[0]
        self._tool = model.tensor(_tool_sites(tool)) if isinstance(tool, Solid) else None

    def draw(
        self, touches: Observations, candidates: Tensor, count: int, generator: torch.Generator
    ) -> Work[tuple[Tensor, Tensor, Tensor]]:
        """Placements, shapes and rough costs, from a search ``count`` wide for each shape."""
        model, prior, points = self._model, self._prior, self._touched(touches)
        count = count * _DRAWN if self.wide else math.ceil(count / _DRAWN)
        shapes = candidates.repeat_interleave(count)
        if prior.guess is None:
            poses = self._anywhere(points.mean(1), shapes, generator)
        else:
            poses = prior.draw(shapes, generator)
        reach = np.append(SE3.tangent(0.25 * model.size, 0.5), 2.5 * model.shape_parameters.reach)
        for noise, iterations, share in _WIDE if self.wide else _NARROW:
            loss = known_noise(touches.weight, noise * model.size)
            misses = point_objective(model, points, loss, self._radius, rough=self.wide)

            def objective(states: Tensor, shapes: Tensor, misses=misses) -> Quadratic:  # type: ignore[no-untyped-def]
                # A narrow search is too short to be worth a wait, and keeps finished states.
                return prior.add_to(misses(states.nan_to_num(), shapes), states, shapes)

            moved, costs, size = [], [], _SLICE * model.settings.throughput
            for part in zip(poses.split(size), shapes.split(size), strict=True):
                states, fit = yield from minimise(
                    objective,
                    *part,
                    model.tensor(reach),
                    iterations=iterations,
                    samples=(1 + points.numel() // 48) / model.settings.throughput,
                    tolerance=0.05,
                    skips=not self.wide,
                )
                moved.append(states)
                costs.append(fit.cost)
            count = math.ceil(count * share)
            keep = leading(torch.cat(costs), len(candidates), count)
            poses, shapes, cost = torch.cat(moved)[keep], shapes[keep], torch.cat(costs)[keep]
        return poses, shapes, cost

    def _anywhere(self, points: Tensor, shapes: Tensor, generator: torch.Generator) -> Tensor:
        """Placements at any attitude, with the points' mean between a centroid and its surface."""
        options = {"generator": generator, "device": shapes.device}
        turns = torch.randn(len(shapes), 4, dtype=points.dtype, **options)  # type: ignore[call-overload]
        site = torch.randint(self._sites.shape[1], shapes.shape, **options)  # type: ignore[call-overload]
        middle, sites = points.mean(0), self._sites[shapes, site]
        # The more the points spread, the nearer their mean is to the centroid.
        spread = (points - middle).square().sum(-1).mean()
        share = (1 - spread / self._sites.square().sum(-1).mean(1)).clamp(min=0.05).sqrt()
        poses = torch.cat([middle.expand(len(shapes), 3), turns / turns.norm(dim=1)[:, None]], -1)
        values = self._model.shape_parameters.draw(shapes, generator)
        return torch.cat([SE3.shifted(poses, -share[shapes, None] * sites), values], 1)

    def _touched(self, touches: Observations) -> Tensor:
        """``(N, K, 3)`` base frame: the spots at which each of ``touches`` may have been."""
        if self._tool is None:
            return touches.pose[:, None, :3]
        model, turn = self._model, SE3.rotation(touches.pose)
        force, torque = (touches.wrench.view(-1, 2, 3) @ turn).unbind(1)
        size = force.norm(dim=1, keepdim=True).clamp(min=1e-9)
        points, normals = self._tool[:, :3], self._tool[:, 3:]
        # The object pushes into the tool's surface, somewhere on the line of action.
        slant = (-force / size @ normals.T).clamp(-1, 1).acos()
        if model.torque:
            moments = torch.linalg.cross(points[None], force[:, None]) - torque[:, None]
            misfit = moments.square().sum(-1) / (0.01 * model.lever * size) ** 2
            misfit += ((slant - math.atan(model.settings.most_friction)).clamp(min=0) / 0.1) ** 2
        else:
            # Most likely it is the far end, where that faces the force.
            misfit = (slant / 0.4) ** 2 - points.norm(dim=1) / (0.05 * model.lever)
        chance = (-misfit / 2).softmax(-1)
        if model.torque:
            return SE3.act(touches.pose, chance @ points)[:, None]
        # The likeliest spot, and then each time the one that is likely and far from the others.
        spots, apart = [], torch.ones_like(chance)
        for _ in range(_SPOTS):
            spots.append(points[(chance * apart).argmax(1)])
            apart = apart.minimum(torch.cdist(spots[-1], points).square())
        return SE3.act(touches.pose[:, None], torch.stack(spots, 1))


def _tool_sites(tool: Solid) -> Array:
    """``(M, 6)`` points and outward normals: on faces, and on the fans at edges and corners."""
    random, mesh = np.random.default_rng(0), tool.mesh
    normals = random.normal(size=(_SITES, 3))
    corners = tool.corners[[(tool.corners @ each).argmax() for each in normals]]
    sites = [tool.resample(_SITES), (corners, normals)]
    edges, faces, angles = convex_edges(tool)
    if len(edges):
        ends, sides = mesh.vertices[edges], mesh.face_normals[faces]
        areas = angles * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        at = np.searchsorted(areas.cumsum(), np.linspace(0, areas.sum(), _SITES, endpoint=False))
        shares = random.dirichlet((1, 1), (2, _SITES))[..., None]
        sites.append(((ends[at] * shares[0]).sum(1), (sides[at] * shares[1]).sum(1)))
    points, normals = map(np.vstack, zip(*sites, strict=True))
    return np.hstack([points, normals / np.linalg.norm(normals, axis=1)[:, None].clip(min=1e-12)])
