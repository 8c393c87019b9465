"""The global search: new particles, drawn widely and ranked on a subsample of the observations."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.alignment import Alignment
from hapticx.estimation.likelihood import Likelihood
from hapticx.estimation.memory import LOAD, WEIGHT
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.prior import GuessPrior, Particles
from hapticx.estimation.selection import Indices, cheapest, leaders_of, leading, ranking
from hapticx.estimation.solver import Work
from hapticx.estimation.starts import WrenchAxis
from hapticx.physics.device import fetch, upload
from hapticx.records import Guess
from hapticx.spaces import Array

_ROWS = 14  # observations of contact, and again of free space, that starts are ranked on
# Each round of the ranking: the share of those observations seen so far, and of the starts kept.
_ROUNDS = (0.1, 0.3), (0.35, 0.12), (1.0, 0.0)
_SLICE = 10_000  # pairs of a start and an observation between two pauses
_GOLDEN = 0.618034  # its multiples fill an interval evenly, however few are taken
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
        self._random = np.random.default_rng(generator.initial_seed())
        self._axes = self._alignment = None
        if model.surfaces is not None:
            self._alignment = Alignment(model, prior, getattr(likelihood, "radius", 0.0))
        elif proximity is not None:
            self._axes = WrenchAxis(proximity, cone, model.torque)

    def starts(
        self,
        observations: Observations,
        candidates: Indices,
        effort: int,
        scale: Array,
        keep: int | None = None,
        old: tuple[Particles, Indices] | None = None,
    ) -> Work[tuple[Tensor, Tensor, Tensor, Observations]]:
        """States, shapes and costs of starts, and the subsample that the costs are from.

        Args:
            observations: With a contact among them, if there are outlines.
            candidates: The shapes to draw for, in rising order.
            effort: Multiplies the number of starts, and that of the observations used.
            scale: Of the likelihood's noise.
            keep: How many of each shape are wanted, if only the best are.
            old: Their particles so far, and those shapes as an array. In space, what they leave
                open is drawn again.
        """
        model, table, linear = self._model, observations.host, self._model.space.linear
        touching, every = table[:, LOAD] > 0, self._index(candidates)
        touches = self._subsample(table, np.flatnonzero(touching), effort * _ROWS)
        count = effort * model.settings.starts * model.shape_parameters.breadth
        even = True  # whether each candidate has as many starts
        if self._alignment is None:
            poses, shapes = self._draw(self._rows(observations, *touches), every, count)
            states = torch.nn.functional.pad(poses, (0, self._extra))
        else:
            even = old is not None and effort == 1 and not self._alignment.wide
            drawn = self._solids(self._rows(observations, *touches), every, effort, old, not even)
            states, shapes = yield from drawn
        if self._axes is not None and isinstance(self._prior.guess, Guess):
            yield 2 * _SURPLUS * len(shapes) // model.settings.throughput
        if len(free := np.flatnonzero(~touching)) and model.proximity is not None:
            # Only free space that came close to a touch can tell the starts apart.
            centre = states[:1, : model.placed]
            if not isinstance(self._prior.guess, Guess):
                centre = model.space.translation(states[:, :linear].mean(0, keepdim=True))
            gaps = model.proximity.gaps(table[free, : model.space.size], centre, shapes[:1])
            free = free[fetch(gaps)[0][:, 0] < model.size / 2]
        clear = self._subsample(table, free, effort * _ROWS)
        rows, weights = np.append(touches[0], clear[0]), np.append(touches[1], clear[1])
        few, costs = self._rows(observations, rows, weights), self._prior.cost(states, shapes)
        if keep is None or self._alignment is not None:
            costs += yield from self._screened(few, scale, states, shapes)
            if keep is None:
                return states, shapes, costs, few
            if even:
                best = leading(costs, len(candidates), keep)
            else:
                best = self._index(cheapest(shapes, costs, keep))
            return states[best], shapes[best], costs[best], few
        # Most starts are ruled out by any few observations, and need not meet the rest.
        places, seen = np.argsort(np.arange(len(rows)) * _GOLDEN % 1), 0
        for share, kept in _ROUNDS:
            part = places[seen : (seen := math.ceil(share * len(rows)))]
            if len(part):
                some = self._rows(observations, rows[part], weights[part])
                costs += yield from self._screened(some, scale, states, shapes)
            best = leading(costs, len(candidates), max(keep, math.ceil(kept * count)))
            states, shapes, costs = states[best], shapes[best], costs[best]
        return states, shapes, costs, few

    def _screened(
        self, observations: Observations, scale: Array, states: Tensor, shapes: Tensor
    ) -> Work[Tensor]:
        screen, costs = self._likelihood.screen(self._model, observations, scale), []
        work = len(observations) * self._model.query / self._model.settings.throughput
        slices = 1 + int(len(shapes) * work / _SLICE)
        for part in zip(states.chunk(slices), shapes.chunk(slices), strict=True):
            costs.append(screen(*part))
            yield int(len(part[0]) * work)
        return torch.cat(costs)

    def _index(self, values: Indices) -> Tensor:
        return upload(values, self._model.device, np.int64)

    def _rows(self, source: Observations, index: Indices, weights: Array) -> Observations:
        return source.rows(self._index(index), self._model.tensor(weights))

    def _subsample(self, table: Array, index: Indices, count: int) -> tuple[Indices, Array]:
        """About ``count`` of the rows ``index``, and weights with which they stand for them all."""
        if len(index) <= count:
            return index, table[index, WEIGHT]
        ends = table[index, WEIGHT].cumsum()
        marks = (np.arange(count) + self._random.random()) * ends[-1] / count
        rows, repeats = np.unique(ends.searchsorted(marks), return_counts=True)
        return index[rows.clip(max=len(index) - 1)], repeats * ends[-1] / count

    def _solids(
        self,
        touches: Observations,
        candidates: Tensor,
        effort: int,
        old: tuple[Particles, Indices] | None,
        anew: bool,
    ) -> Work[tuple[Tensor, Tensor]]:
        """States and shapes in space: near the ``old`` ones, and from the touches if ``anew``."""
        model, alignment = self._model, self._alignment
        assert alignment is not None
        starts = model.settings.starts * model.shape_parameters.breadth
        few = math.ceil(starts / _SCARCE)
        parts = (
            []
            if old is None
            else [self._redrawn(*old, math.ceil(few * (effort / len(candidates)) ** 0.5))]
        )
        if anew:
            count = effort * starts
            poses, shapes, fit = yield from alignment.draw(
                touches, candidates, count, self._generator
            )
            own, places, costs = fetch(shapes, model.comparable(poses), fit)
            keep = cheapest(own, costs, count // 4 + 1)
            apart, most = _HOP / 2 * model.size, effort * few
            keep = keep[leaders_of(model, own[keep], places[keep], costs[keep], apart, most)]
            yield len(keep) * most // model.settings.throughput
            # The best of each shape, and the best of all.
            best = keep[cheapest(own[keep], costs[keep], math.ceil(few / 4))]
            rows = self._index(np.union1d(best, keep[ranking(costs[keep])[:most]]))
            parts.append((torch.nn.functional.pad(poses[rows], (0, self._extra)), shapes[rows]))
        states, shapes = map(torch.cat, zip(*parts, strict=True))
        return states, shapes

    def _redrawn(self, old: Particles, shapes: Indices, count: int) -> tuple[Tensor, Tensor]:
        """``count`` states for each of the ``shapes`` of ``old``, scattered round its particles."""
        own = (np.flatnonzero(shapes == each) for each in np.unique(shapes))
        rows = self._index(np.concatenate([self._random.choice(each, count) for each in own]))
        generator, roots = self._generator, torch.linalg.cholesky_ex(old.precisions).L[rows]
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
        """As many placements for each of the ``candidates`` in turn, and their shapes."""
        prior, generator, shapes = self._prior, self._generator, candidates.repeat_interleave(count)
        if self._axes is None:
            return prior.draw(shapes, generator), shapes
        if isinstance(prior.guess, Guess):
            many, blind = candidates.repeat_interleave(_SURPLUS * count), count - count // 2
            poses = self._touching(touches, many)
            poses = poses[leading(prior.cost(poses, many), len(candidates), count // 2)]
        else:
            # The axis of a spike or an impact may pass nowhere near the object.
            poses, blind = self._touching(touches, shapes), count // _SURPLUS
            if prior.guess is None:
                return poses, shapes
        kinds = prior.draw(candidates.repeat_interleave(blind), generator), poses
        runs = torch.cat([x.view(len(candidates), -1, x.shape[1]) for x in kinds if len(x)], 1)
        return runs.flatten(0, 1), candidates.repeat_interleave(runs.shape[1])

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
