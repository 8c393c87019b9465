"""The global search: new particles, drawn widely and ranked on a subsample of the observations."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.alignment import Alignment
from hapticx.estimation.belief import cheapest, distinct, ranking
from hapticx.estimation.likelihood import Likelihood
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.prior import GuessPrior, Particles
from hapticx.estimation.solver import Work
from hapticx.estimation.starts import WrenchAxis
from hapticx.records import Guess
from hapticx.spaces import Array

_ROWS = 14  # observations of contact, and again of free space, that starts are ranked on
_SLICE = 4_000  # pairs of a start and an observation between two pauses
_SCARCE = 8  # times fewer starts are ranked in space, where each costs more
_HOP = 0.03  # share of the objects' size by which a particle that is drawn again may hop
_SURPLUS = 16  # draws from the wrench axes for each one that is kept for being near the guess


class Search:
    """Draws from the wrench axes where there are outlines, and from the guess where it bounds."""

    def __init__(
        self, model: Model, likelihood: Likelihood, prior: GuessPrior, generator: torch.Generator
    ) -> None:
        self._model, self._likelihood, self._prior = model, likelihood, prior
        self._generator, self._extra = generator, len(likelihood.parameters(model))
        cone, proximity = math.atan(model.settings.most_friction), model.proximity
        self._axes = self._alignment = None
        if model.surfaces is not None:
            self._alignment = Alignment(model, prior, getattr(likelihood, "radius", 0.0))
        elif proximity is not None:
            self._axes = WrenchAxis(proximity, cone, model.torque)

    def starts(
        self,
        observations: Observations,
        searched: Tensor,
        effort: int,
        scale: Array,
        old: Particles | None = None,
    ) -> Work[tuple[Tensor, Tensor, Tensor, Observations]]:
        """States, shapes and costs of starts, and the subsample that the costs are from.

        Args:
            observations: With a contact among them, if there are outlines.
            searched: ``(shapes,)`` whether to draw for each candidate.
            effort: Multiplies the number of starts, and that of the observations used.
            scale: Of the likelihood's noise.
            old: The particles so far. In space, what they leave open is drawn again.
        """
        model, touching = self._model, observations.touching
        touches = self._subsample(observations, touching.nonzero()[:, 0], effort * _ROWS)
        free, candidates = (~touching).nonzero()[:, 0], searched.nonzero()[:, 0]
        count = effort * model.settings.starts * model.shape_parameters.breadth
        if self._alignment is None:
            poses, shapes = self._draw(observations.rows(*touches), candidates, count)
            states = torch.nn.functional.pad(poses, (0, self._extra))
        else:
            known = None if old is None else old.take(searched[old.shapes])
            drawn = self._solids(observations.rows(*touches), candidates, effort, known)
            states, shapes = yield from drawn
            poses = states[:, : model.placed]
        if self._axes is not None and isinstance(self._prior.guess, Guess):
            yield 2 * _SURPLUS * len(shapes)
        if len(free) and model.proximity is not None:
            # Only free space that came close to a touch can tell the starts apart.
            centre = model.space.translation(poses[:, : model.space.linear].mean(0, keepdim=True))
            centre = poses[:1] if isinstance(self._prior.guess, Guess) else centre
            gaps = model.proximity.gaps(observations.pose[free], centre, shapes[:1])[:, 0]
            free = free[gaps < model.size / 2]
        clear = self._subsample(observations, free, effort * _ROWS)
        few = observations.rows(*map(torch.cat, zip(touches, clear, strict=True)))
        screen, costs = self._likelihood.screen(model, few, scale), []
        work = len(few) * model.query
        for part in torch.arange(len(shapes), device=shapes.device).split(1 + _SLICE // work):
            costs.append(screen(states[part], shapes[part]))
            yield len(part) * work
        return states, shapes, torch.cat(costs) + self._prior.cost(states, shapes), few

    def _subsample(self, source: Observations, index: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """About ``count`` of ``index``, and weights with which they stand for all of it."""
        if len(index) <= count:
            return index, source.weight[index]
        ends = source.weight[index].cumsum(0)
        offset = torch.rand(1, generator=self._generator, device=ends.device, dtype=ends.dtype)
        marks = (torch.arange(count, device=ends.device) + offset) * ends[-1] / count
        rows, repeats = torch.searchsorted(ends, marks).unique(return_counts=True)
        return index[rows.clamp(max=len(index) - 1)], repeats * ends[-1] / count

    def _solids(
        self, touches: Observations, candidates: Tensor, effort: int, old: Particles | None
    ) -> Work[tuple[Tensor, Tensor]]:
        """States and shapes in space: some near the ``old`` ones, and some from the touches."""
        model, alignment = self._model, self._alignment
        assert alignment is not None
        starts = model.settings.starts * model.shape_parameters.breadth
        few = math.ceil(starts / _SCARCE)
        parts = (
            []
            if old is None
            else [self._redrawn(old, math.ceil(few * (effort / len(candidates)) ** 0.5))]
        )
        if old is None or effort > 1 or alignment.wide:
            count = effort * starts
            poses, shapes, costs = yield from alignment.draw(
                touches, candidates, count, self._generator
            )
            apart, reach = _HOP / 2 * model.size, model.extent / 2
            kept = []
            for rows in cheapest(shapes, costs, count // 4 + 1).view(len(candidates), -1):
                own = shapes[rows], model.comparable(poses[rows]), costs[rows]
                leaders = distinct(model.objects, *own, apart, model.space, reach)
                kept.append(rows[rows.new_tensor(leaders).unique()])
                yield len(rows) ** 2 // 4
            keep = torch.cat(kept)
            # The best of each shape, and the best of all.
            best = keep[cheapest(shapes[keep], costs[keep], math.ceil(few / 4))]
            keep = torch.cat([best, keep[ranking(costs[keep])[: effort * few]]]).unique()
            parts.append((torch.nn.functional.pad(poses[keep], (0, self._extra)), shapes[keep]))
        states, shapes = map(torch.cat, zip(*parts, strict=True))
        return states, shapes

    def _redrawn(self, old: Particles, count: int) -> tuple[Tensor, Tensor]:
        """``count`` states for each shape of ``old``, scattered round its particles; and shapes."""
        generator, own = self._generator, old.shapes.unique()[:, None] == old.shapes
        rows = own.double().multinomial(count, replacement=True, generator=generator).flatten()
        roots = torch.linalg.cholesky_ex(old.precisions).L[rows]
        noise = torch.empty_like(roots[..., :1]).normal_(generator=generator)
        # Only the placement is drawn. The nuisance parameters stay, which keeps the gaps small.
        model, dof = self._model, self._model.dof
        steps = torch.linalg.solve_triangular(roots[:, :dof, :dof].mT, noise[:, :dof], upper=True)
        # Half go farther, since a neighbouring minimum is not in a particle's own Gaussian.
        far = torch.empty_like(steps).normal_(generator=generator)[..., 0]
        far *= torch.empty_like(far[:, :1]).uniform_(-1, 1, generator=generator).relu()
        hop = np.append(model.space.tangent(model.size, 2), 20 * model.shape_parameters.reach)
        far *= model.tensor(_HOP * hop)
        steps = torch.nn.functional.pad(steps[..., 0] + far, (0, self._extra))
        steps[:, model.space.dof : dof] *= model.shape_parameters.free[old.shapes[rows]]
        return model.retract(old.states[rows], steps), old.shapes[rows]

    def _draw(self, touches: Observations, candidates: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """``count`` placements for each of the ``candidates``, and their shapes."""
        prior, generator, shapes = self._prior, self._generator, candidates.repeat_interleave(count)
        if self._axes is None:
            return prior.draw(shapes, generator), shapes
        if not isinstance(prior.guess, Guess):
            poses = self._touching(touches, shapes)
            if prior.guess is None:
                return poses, shapes
            # The axis of a spike or an impact may pass nowhere near the object.
            rest = candidates.repeat_interleave(count // _SURPLUS)
            return torch.cat([poses, prior.draw(rest, generator)]), torch.cat([shapes, rest])
        many = candidates.repeat_interleave(_SURPLUS * count)
        poses = self._touching(touches, many)
        near = cheapest(many, prior.cost(poses, many), count // 2)
        rest = candidates.repeat_interleave(count - count // 2)
        return torch.cat([prior.draw(rest, generator), poses[near]]), torch.cat([rest, many[near]])

    def _touching(self, touches: Observations, shapes: Tensor) -> Tensor:
        """Placements of ``shapes`` that each explain one of the ``touches``."""
        model, generator = self._model, self._generator
        assert self._axes is not None
        values = model.shape_parameters.draw(shapes, generator)
        placements = torch.nn.functional.pad(values, (model.space.size, 0))
        placements[:, : model.space.size] = self._axes.draw(
            touches.pose, touches.wrench, shapes, generator, model.stretches(placements, shapes)
        )
        return placements
