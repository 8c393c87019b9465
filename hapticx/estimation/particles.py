"""Inference over shape x pose particles: search, Levenberg-Marquardt, clustering and weights."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.belief import Belief, Hypotheses
from hapticx.estimation.likelihood import Likelihood
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.prior import GuessPrior, Parents, Particles
from hapticx.estimation.search import Search
from hapticx.estimation.selection import Indices, cheapest, leaders_of, ranking
from hapticx.estimation.solver import Objective, Quadratic, Work, minimise
from hapticx.physics.device import fetch, upload
from hapticx.spaces import SE2, Array

_CLUSTER, _FIRST_CLUSTER = 0.03, 0.15  # shares of the objects' size within which particles merge
_DORMANT = 25.0  # nats behind the best, beyond which a shape is not searched
_FORESEEN = 4.0  # nats of new cost, below which a concentrated belief needs no search
_FLOOR = 60.0  # nats; under a recursive window no shape falls further behind, so any can recover
_THRIFT = 4  # times fewer starts are fitted between solids, where each costs more
_REDRAWN = 4  # particles of each shape that a batch with contact replaces


class _Fetched(NamedTuple):
    """All that the host needs of ``particles``, which it waits for once."""

    particles: Particles
    arrays: list[Any]
    belief: Belief
    nearest: Array


class ParticleSet:
    """The particles of all candidates, and the steps that fit them to observations.

    Attributes:
        particles: ``None`` before the first fit.
        scale: Of the likelihood's noise, over the nominal one.
    """

    def __init__(
        self, model: Model, likelihood: Likelihood, prior: GuessPrior, generator: torch.Generator
    ) -> None:
        self._model, self._likelihood, self._prior = model, likelihood, prior
        self._search = Search(model, likelihood, prior, generator)
        self._spread, tangent = likelihood.parameters(model), model.space.tangent
        own = model.shape_parameters
        if own.sized and not likelihood.resizes:
            raise InputError(
                f"{type(likelihood).__name__} cannot fit a range of sizes. Use method=hapticx with "
                "the geometric likelihood, or list each size as a candidate."
            )
        self._reach = model.tensor(
            [*tangent(0.1 * model.size, 0.25), *own.reach, *4 * self._spread]
        )
        self._vague = np.array([*tangent(0.15 * model.size, 0.3), *1.5 * own.reach, *self._spread])
        self._precision = model.tensor(np.append(np.zeros(model.dof), self._spread**-2))
        self._count = model.settings.particles * own.breadth
        self._everyone = np.arange(len(model.names))
        self._thrifty, self._rough = (
            model.space is not SE2,
            max(6, model.settings.iterations * 3 // 4),
        )
        self._fetched: _Fetched | None = None
        self.particles: Particles | None = None
        self.scale = np.ones(1)

    def belief(self, tool: Array | None = None) -> Belief:
        """The particles' poses and weights, without the nuisance parameters.

        With a ``tool`` pose ``(S,)``, the first of those are its mount, which is taken off.
        """
        if self._fetched is None or self._fetched.particles is not self.particles:
            assert self.particles is not None
            states, shapes, _, precisions, log_weights = self.particles
            roots = torch.linalg.cholesky_ex(precisions).L
            unit = torch.ones_like(roots[0, 0]).diag()
            halves = torch.linalg.solve_triangular(roots, unit, upper=False)
            nearest = self._prior.nearest(states, shapes)
            *arrays, copies = fetch(states, shapes, halves.mT @ halves, log_weights, nearest)
            self._fetched = _Fetched(self.particles, arrays, self._believed(arrays), copies)
        return self._fetched.belief if tool is None else self._believed(self._fetched.arrays, tool)

    def nearest(self, belief: Belief) -> Array:
        """``(S,)`` the symmetric copy of the best pose of ``belief`` that suits the guess."""
        if self._fetched is not None and self._fetched.belief is belief:
            return np.array(self._fetched.nearest[belief.best])
        return np.array(fetch(self._prior.nearest(belief.poses, belief.shapes))[0][belief.best])

    def _believed(self, arrays: list[Any], tool: Array | None = None) -> Belief:
        states, shapes, joint, logs = arrays
        model, space, linear = self._model, self._model.space, self._model.space.linear
        placements = states[:, : model.placed].copy()
        if tool is not None:
            slopes = np.eye(joint.shape[-1])
            slopes[:linear, model.dof : model.dof + linear] = turn = -space.rotation(tool)
            placements[:, :linear] += states[:, model.placed : model.placed + linear] @ turn.T
            joint = slopes @ joint @ slopes.T
        host = Hypotheses.of(space, shapes, placements, joint, logs)
        return Belief.from_host(model.objects, host, space, self._prior.widest, model.device)

    def objective(
        self, observations: Observations, scale: Array, parents: Parents | None = None
    ) -> Objective:
        """The negative log-posterior, of states and their shapes, or else their ``parents``."""
        likelihood = self._likelihood.objective(self._model, observations, scale)

        def objective(states: Tensor, index: Tensor) -> Quadratic:
            shapes = index if parents is None else parents.particles.shapes[index]
            total = self._prior.add_to(likelihood(states, shapes), states, shapes)
            if parents is not None:
                return parents.add_to(total, states, index)
            if len(self._spread):
                total.add_gaussian(states[:, -len(self._precision) :], self._precision)
            return total

        return objective

    def refit(self, observations: Observations, effort: int, sparing: bool = False) -> Work[None]:
        """Fit to all the evidence, from the old particles and from new starts.

        With an ``effort`` of 1, shapes that are far behind are left as they are. With 0, there are
        no new starts. Nor are there with 1 if it is ``sparing``, and one particle that has nearly
        all the weight has foreseen the new evidence.
        """
        model, old, searched, dormant = self._model, self.particles, self._everyone, None
        objective, known = self.objective(observations, self.scale), None
        if old is not None:
            kinds, awake = self.belief().host.shapes, np.full(len(searched), True)
            if effort == 1 and (len(searched) > 1 or sparing):
                # More evidence only adds cost, so an old cost is a bound on the new one. A wider
                # noise can still lower it.
                leader = old.take(ranking(old.costs)[:1])
                cost = objective(leader.states, leader.shapes).cost.maximum(leader.costs)
                nats, bound = fetch(old.costs, cost)
                awake = self._least(kinds, nats) < bound + _DORMANT
                sole = sparing and self.belief().concentrated
                effort = int(not (sole and bound[0] < nats.min() + _FORESEEN))
            if not awake.all():
                dormant = old.take(self._index(np.flatnonzero(~awake[kinds])))
                old = old.take(self._index(np.flatnonzero(awake[kinds])))
            searched, known = searched[awake], (old, kinds[awake[kinds]])
        parts = [] if old is None else [old[:2]]
        if effort:
            coarse = self._likelihood.coarse(model, self.scale)
            count = math.ceil(effort * self._count / min(_THRIFT, model.query))
            states, shapes, _, few = yield from self._search.starts(
                observations, searched, effort, coarse, count, known
            )
            states, fit = yield from self._minimise(
                self.objective(few, coarse),
                states,
                shapes,
                len(few),
                self._rough,
                0.05,
                sparing=True,
            )
            keep = self._survivors(states, shapes, fit.cost, count, 8.0)
            parts.append((states[keep], shapes[keep]))
        states, shapes = map(torch.cat, zip(*parts, strict=True))
        states, fit = yield from self._minimise(
            objective,
            states,
            shapes,
            len(observations),
            model.settings.iterations,
            0.02,
            sparing=True,
        )
        keep = self._survivors(states, shapes, fit.cost, self._count, 15.0, sharing=self._thrifty)
        prior, precisions = self._prior.precision[shapes[keep]], fit.curvature[keep]
        precisions[:, : prior.shape[1], : prior.shape[1]] += prior
        if self._model.shape_parameters:
            # The end of a range holds a particle, but is no measurement.
            own = slice(self._model.space.dof, self._model.dof)
            precisions[:, own, own] -= self._prior.walls(states[keep], shapes[keep]).curvature
            if self._model.shape_parameters.sized:
                # Where touches leave the size open, the particles share its range between them.
                precisions[:, own, own] += (2 * _CLUSTER * self._model.size) ** -2
        # Laplace's approximation: a hypothesis that had to be placed finely is worth less.
        roots = torch.linalg.cholesky_ex(precisions).L.diagonal(dim1=1, dim2=2)
        volume = self._prior.log_peak[shapes[keep]] - roots.log().sum(-1)
        if model.shape_parameters.sized:
            volume -= model.crowding(states[keep], shapes[keep], precisions).log()
        costs = fit.cost[keep]
        new = Particles(states[keep], shapes[keep], costs, precisions, volume - costs)
        if dormant is not None:
            new = Particles(*map(torch.cat, zip(new, dormant, strict=True)))
        self.particles = new

    def advance(self, observations: Observations) -> Work[None]:
        """Fit to new evidence, with the particles so far as the prior, as in the paper."""
        model, settings, old = self._model, self._model.settings, self.particles
        if old is None:
            # One touch fixes too little to fit, so the first particles are only spread widely.
            states, shapes, costs, _ = yield from self._search.starts(
                observations, self._everyone, 4, self.scale
            )
            vague = model.tensor(self._vague**-2).diag().expand(len(shapes), -1, -1)
            drawn = Particles(states, shapes, costs, vague, -costs)
            keep = self._index(cheapest(shapes, costs, settings.starts))
            self._keep(drawn.take(keep), _FIRST_CLUSTER)
            return
        touching = bool(observations.touching.any())
        parents = Parents(model, old, self._vague, drifting=touching)
        states, index = old.states, torch.arange(len(old.shapes), device=model.device)
        if touching:
            fresh, shapes, costs, _ = yield from self._search.starts(
                observations, self._everyone, 1, self.scale
            )
            inherited, adopted = parents.adopt(fresh, shapes)
            keep = self._index(cheapest(shapes, costs + inherited, _REDRAWN))
            states, index = torch.cat([states, fresh[keep]]), torch.cat([index, adopted[keep]])
        objective = self.objective(observations, self.scale, parents)
        states, fit = yield from self._minimise(
            objective, states, index, len(observations), settings.iterations, 0.05
        )
        precisions = fit.curvature + parents.forgotten(states, index)
        self._keep(Particles(states, old.shapes[index], fit.cost, precisions, -fit.cost), _CLUSTER)

    def track(self, observations: Observations, best: int, pose: Array) -> Work[Array]:
        """``(S,)`` the pose of particle ``best`` once it has turned about its own z axis.

        The search starts from ``pose``; all but that turn is held to what the touches found.
        """
        assert self.particles is not None
        model, space = self._model, self._model.space
        start, shape = self.particles.states[best, None].clone(), self.particles.shapes[best, None]
        start[0, space.linear : space.size] = model.tensor(pose[space.linear :])
        held = model.settings.least_noise * space.tangent(1, 1 / model.size)
        own = model.shape_parameters.reach * held[0] / (0.1 * model.size)
        precision = model.tensor([*held[:-1], 0.2, *own, *self._spread / 2]) ** -2
        axes = torch.ones_like(precision).diag()
        axes[: space.dof, : space.dof] = space.axes(start[0, : space.size])
        precision = axes * precision @ axes.T
        likelihood = self._likelihood.objective(model, observations, self.scale)

        def objective(states: Tensor, shapes: Tensor) -> Quadratic:
            total = likelihood(states, shapes)
            total.add_gaussian(model.difference(states, start, shapes), precision)
            return total

        state, _ = yield from self._minimise(objective, start, shape, len(observations), 6, 0.02)
        return state[0, : space.size].cpu().numpy()

    def _minimise(
        self,
        objective: Objective,
        states: Tensor,
        index: Tensor,
        rows: int,
        most: int,
        gain: float,
        sparing: bool = False,
    ) -> Work[tuple[Tensor, Quadratic]]:
        model = self._model
        return minimise(
            objective,
            states,
            index,
            self._reach,
            iterations=most,
            samples=rows * self._likelihood.work * model.query / model.settings.throughput,
            tolerance=2 * gain if self._thrifty else gain,
            margin=_DORMANT if sparing or self._thrifty else math.inf,
            skips=self._likelihood.skips,
        )

    def _keep(self, particles: Particles, cluster: float) -> None:
        """Keep the survivors of a batch, with no shape beyond the floor."""
        particles = particles.take(self._survivors(*particles[:3], self._count, math.inf, cluster))
        costs = particles.costs - particles.costs.min()
        beyond = (self._least(*fetch(particles.shapes, costs)) - _FLOOR).clip(min=0)
        costs -= self._model.tensor(beyond)[particles.shapes]
        self.particles = particles._replace(costs=costs, log_weights=-costs)

    def _survivors(
        self,
        states: Tensor,
        shapes: Tensor,
        costs: Tensor,
        count: int,
        margin: float,
        cluster: float = _CLUSTER,
        sharing: bool = False,
    ) -> Tensor:
        """Indices of each cluster's best, if within ``margin`` nats of the best of its shape.

        A shape keeps ``count`` at most. With ``sharing``, those that are still in the running share
        two shapes' worth.
        """
        model = self._model
        own, poses, nats = fetch(shapes, model.comparable(states), costs)
        least = self._least(own, nats)
        if sharing:
            rivals = int((least < least.min() + _DORMANT).sum())
            count = min(count, max(2 * count // max(rivals, 1), 3))
        # In space, a shape that is far behind keeps only its best.
        most = np.maximum(least + 1e-6, least.min() + margin) if self._thrifty else least + margin
        rows, radius = np.flatnonzero(nats <= most[own]), cluster * model.size
        rows = rows[leaders_of(model, own[rows], poses[rows], nats[rows], radius, count)]
        return self._index(rows[cheapest(own[rows], nats[rows], count)])

    def _least(self, shapes: Indices, costs: Array) -> Array:
        """``(shapes,)`` the least of ``costs`` for each candidate."""
        least = np.full(len(self._everyone), math.inf)
        np.fmin.at(least, shapes, costs)
        return least

    def _index(self, rows: Indices) -> Tensor:
        return upload(rows, self._model.device, np.int64)
