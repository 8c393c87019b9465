"""The global search: new particles, drawn widely and ranked on a subsample of the observations."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from hapticx.estimation.belief import cheapest
from hapticx.estimation.likelihood import Likelihood
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.prior import GuessPrior
from hapticx.estimation.solver import Work
from hapticx.estimation.starts import WrenchAxis
from hapticx.records import Guess
from hapticx.spaces import Array

_ROWS = 14  # observations of contact, and again of free space, that starts are ranked on
_SLICE = 4_000  # pairs of a start and an observation between two pauses
_SURPLUS = 16  # draws from the wrench axes for each one that is kept for being near the guess


class Search:
    """Draws from the wrench axes where there are outlines, and from the guess where it bounds."""

    def __init__(
        self, model: Model, likelihood: Likelihood, prior: GuessPrior, generator: torch.Generator
    ) -> None:
        self._model, self._likelihood, self._prior = model, likelihood, prior
        self._generator, self._extra = generator, len(likelihood.parameters(model))
        cone, proximity = math.atan(model.settings.most_friction), model.proximity
        self._axes = None if proximity is None else WrenchAxis(proximity, cone, model.torque)

    def starts(
        self, observations: Observations, searched: Tensor, effort: int, scale: Array
    ) -> Work[tuple[Tensor, Tensor, Tensor, Observations]]:
        """States, shapes and costs of starts, and the subsample that the costs are from.

        Args:
            observations: With a contact among them, if there are outlines.
            searched: ``(shapes,)`` whether to draw for each candidate.
            effort: Multiplies the number of starts, and that of the observations used.
            scale: Of the likelihood's noise.
        """
        model, touching = self._model, observations.touching
        touches = self._subsample(observations, touching.nonzero()[:, 0], effort * _ROWS)
        free, candidates = (~touching).nonzero()[:, 0], searched.nonzero()[:, 0]
        count = effort * model.settings.starts
        poses, shapes = self._draw(observations.rows(*touches), candidates, count)
        if self._axes is not None and isinstance(self._prior.guess, Guess):
            yield 2 * _SURPLUS * len(shapes)
        states = torch.cat([poses, poses.new_zeros(len(poses), self._extra)], -1)
        if len(free) and model.proximity is not None:
            # Only free space that came close to a touch can tell the starts apart.
            centre = model.space.translation(poses[:, : model.space.linear].mean(0, keepdim=True))
            centre = poses[:1] if isinstance(self._prior.guess, Guess) else centre
            gaps = model.proximity.gaps(observations.pose[free], centre, shapes[:1])[:, 0]
            free = free[gaps < model.size / 2]
        clear = self._subsample(observations, free, effort * _ROWS)
        few = observations.rows(*map(torch.cat, zip(touches, clear, strict=True)))
        screen, costs = self._likelihood.screen(model, few, scale), []
        for part in torch.arange(len(shapes), device=shapes.device).split(1 + _SLICE // len(few)):
            costs.append(screen(states[part], shapes[part]))
            yield len(part) * len(few)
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

    def _draw(self, touches: Observations, candidates: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """``count`` poses of centroids for each of the ``candidates``, and their shapes."""
        prior, generator, shapes = self._prior, self._generator, candidates.repeat_interleave(count)
        if self._axes is None:
            return prior.draw(shapes, generator), shapes
        if not isinstance(prior.guess, Guess):
            poses = self._axes.draw(touches.pose, touches.wrench, shapes, generator)
            if prior.guess is None:
                return poses, shapes
            # The axis of a spike or an impact may pass nowhere near the object.
            rest = candidates.repeat_interleave(count // _SURPLUS)
            return torch.cat([poses, prior.draw(rest, generator)]), torch.cat([shapes, rest])
        many = candidates.repeat_interleave(_SURPLUS * count)
        poses = self._axes.draw(touches.pose, touches.wrench, many, generator)
        near = cheapest(many, prior.cost(poses, many), count // 2)
        rest = candidates.repeat_interleave(count - count // 2)
        return torch.cat([prior.draw(rest, generator), poses[near]]), torch.cat([rest, many[near]])
