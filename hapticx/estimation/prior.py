"""Priors on a particle: the user's guess, and what a recursive window carries over."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor

from hapticx.estimation.bounds import LEAST_EDGE, TiltBounds, add_bound
from hapticx.estimation.likelihood import student
from hapticx.estimation.model import Model
from hapticx.estimation.solver import Quadratic
from hapticx.records import Guess
from hapticx.spaces import SE2, Array, se3

_MOST_COPIES = 24  # of a solid; more make it round, and its angle free rather than known
_MOVE_FREEDOM = 6.0  # of Student's t


class Disc(NamedTuple):
    """A bare guess: the centroid lies within ``radius`` m of ``centre`` ``(L,)``, at any angle."""

    centre: Array
    radius: float


class Particles(NamedTuple):
    """``P`` hypotheses.

    Attributes:
        states: ``(P, D)`` as :class:`Model` describes.
        shapes: ``(P,)`` indices of candidates.
        costs: ``(P,)`` nats: the negative log-posterior at each state.
        precisions: ``(P, D, D)`` of each state, given its own hypothesis.
        log_weights: ``(P,)``, up to a constant.
    """

    states: Tensor
    shapes: Tensor
    costs: Tensor
    precisions: Tensor
    log_weights: Tensor

    def take(self, rows: Tensor) -> Particles:
        """Those at ``rows``, which are indices or a mask."""
        return Particles(*(field[rows] for field in self))


class GuessPrior:
    """Flat within the guess's bounds. It is heavy-tailed beyond, so touches can overrule it."""

    def __init__(self, model: Model, guess: Guess | Disc | None) -> None:
        self._model, self.guess = model, guess
        space, linear = model.space, model.space.linear
        orders = np.array([len(space.copies(each.symmetry)) for each in model.objects])
        orders = orders if space is SE2 else orders.clip(max=_MOST_COPIES)
        width, axes = model.size / 4, np.eye(space.dof)
        precisions = np.repeat(orders[:, None] ** (2 / space.angular) / math.tau, space.dof, 1)
        if isinstance(guess, Guess):
            self._pose, self._bounds = model.tensor(guess.pose), (guess.position, guess.twist)
            self._tilt, axes = min(guess.tilt, math.pi), space.axes(guess.pose)
            turns = np.append(np.full(space.dof - 1, self._tilt), guess.twist)
            precisions = np.maximum(precisions, np.maximum(turns / 2, LEAST_EDGE[1]) ** -2)
        elif guess is not None:
            self._pose = model.tensor(space.translation(guess.centre))
            self._bounds, self._tilt = (guess.radius, math.pi), math.pi
        if guess is not None:
            width = max(self._bounds[0] / 2, LEAST_EDGE[0])
        precisions[:, :linear] = width**-2
        matrices = axes * precisions[:, None] @ axes.T
        self._tilted: TiltBounds | None = None
        if isinstance(guess, Guess) and space is not SE2:
            self._tilted = TiltBounds(model, guess)
            # The guess bounds the origin, and a tilt about it swings the centroid.
            arms = space.rotate(guess.pose, np.array([each.centre for each in model.objects]))
            matrices = space.transfer(-arms).mT @ matrices @ space.transfer(-arms)
        deviations = model.shape_parameters.deviations
        matrices = np.array(list(map(block_diag, matrices, map(np.diag, deviations**-2))))
        self.widest = None if self._tilted is None else 4 * np.linalg.inv(matrices)
        """``(shapes, D, D)`` the covariance whose deviations are a spatial guess's bounds."""
        self.precision = model.tensor(matrices)
        """``(shapes, D, D)`` of a Gaussian as wide, which bounds what no touch has fixed."""
        self.log_peak = model.tensor(np.linalg.slogdet(matrices)[1] / 2)
        """``(shapes,)`` the logarithm of its greatest density, up to a constant."""

    def add_to(self, total: Quadratic, states: Tensor, shapes: Tensor) -> Quadratic:
        """``total``, changed in place by the cost of ``states`` ``(P, D)``."""
        model, space = self._model, self._model.space
        linear = space.linear
        if model.shape_parameters:
            values = states[:, space.size : model.placed]
            model.shape_parameters.add_to(total, values, shapes, space.dof)
        if self.guess is None:
            return total
        if isinstance(self.guess, Disc):
            add_bound(
                total,
                states[:, :linear] - self._pose[:linear],
                None,
                self._bounds[0],
                LEAST_EDGE[0],
            )
            return total
        if self._tilted is not None:
            self._tilted.add_to(total, states, shapes)
            return total
        origins = space.shifted(self.nearest(states, shapes), -model.centres_at(states, shapes))
        off = space.difference(origins, self._pose)
        slopes = space.transfer(origins[:, :linear] - states[:, :linear])
        add_bound(total, off[:, :linear], slopes[:, :linear], self._bounds[0], LEAST_EDGE[0])
        add_bound(total, off[:, linear:], slopes[:, linear:], self._bounds[1], LEAST_EDGE[1])
        return total

    def walls(self, states: Tensor, shapes: Tensor) -> Quadratic:
        """The cost of the shape parameters alone, beyond their ranges."""
        model = self._model
        return model.shape_parameters.walls(states[:, model.space.size : model.placed], shapes)

    def cost(self, states: Tensor, shapes: Tensor) -> Tensor:
        """``(P,)`` nats."""
        return self.add_to(Quadratic.zero(states, self._model.dof), states, shapes).cost

    def nearest(self, states: Tensor, shapes: Tensor) -> Tensor:
        """``(P, S)`` of each pose's symmetric copies, the nearest to the guess's angle, or to 0."""
        model, space = self._model, self._model.space
        poses = states[:, : space.size]
        if self._tilted is not None:
            return self._tilted.nearest(poses, shapes)
        unturned = space.translation(torch.zeros_like(poses[0, : space.linear]))
        reference = self._pose if isinstance(self.guess, Guess) else unturned
        return space.retract(reference, model.difference(poses, reference, shapes))

    def draw(self, shapes: Tensor, generator: torch.Generator) -> Tensor:
        """``(len(shapes), S + K)`` placements, uniform within the bounds."""
        model, space = self._model, self._model.space
        options = {"generator": generator, "device": shapes.device, "dtype": torch.float64}
        steps = torch.randn(len(shapes), space.dof, **options)  # type: ignore[call-overload]
        shares = torch.rand(2, len(shapes), 1, **options)  # type: ignore[call-overload]
        parts = steps[:, : space.linear], steps[:, -1:]
        for part, share, bound in zip(parts, shares, self._bounds, strict=True):
            part *= min(bound, math.pi) * share ** (1 / part.shape[1]) / part.norm(dim=1)[:, None]
        if space is SE2:
            poses: Tensor = space.retract(self._pose, steps)
        else:
            share = torch.rand(len(shapes), 1, **options)  # type: ignore[call-overload]
            angle, tilt = 2 * (share.sqrt() * math.sin(self._tilt / 2)).asin(), steps[:, 3:5]
            tilt = torch.nn.functional.pad(angle * tilt / tilt.norm(dim=1)[:, None], (0, 1))
            turn = se3.product(se3.exp(tilt), se3.exp(steps[:, 3:] * model.tensor([0, 0, 1])))
            poses = space.compose(self._pose, torch.cat([steps[:, :3], turn], -1))
        placements = torch.cat([poses, model.shape_parameters.draw(shapes, generator)], 1)
        if not isinstance(self.guess, Disc):
            centres = model.centres_at(placements, shapes)
            placements[:, : space.size] = space.shifted(poses, centres)
        return placements


class Parents:
    """The particles before a batch, as its prior: each a robust Gaussian with its cost so far.

    Args:
        model: Gives the drift.
        particles: As the last batch left them.
        spread: ``(D,)`` standard deviations of a particle that nothing is known of.
        drifting: Whether they may move freely by ``settings.drift``.
    """

    def __init__(self, model: Model, particles: Particles, spread: Array, drifting: bool) -> None:
        self._model, self._vague = model, model.tensor(spread**-2).diag()
        if drifting:
            drift = np.zeros(len(spread))
            drift[: model.space.dof] = model.settings.drift * model.space.tangent(1, 2 / model.size)
            covariances = particles.precisions.inverse() + model.tensor(drift**2).diag()
            particles = particles._replace(precisions=covariances.inverse())
        self.particles = particles

    def adopt(self, states: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
        """``(P,)`` the cost of each new state under its best parent, and that parent's index."""
        old = self.particles
        costs = old.costs + student(self._moved(states[:, None], old)[0], _MOVE_FREEDOM)[0]
        costs = costs.where(shapes[:, None] == old.shapes, math.inf)
        return costs.amin(1), costs.round(decimals=5).argmin(1)

    def add_to(self, total: Quadratic, states: Tensor, parents: Tensor) -> Quadratic:
        """``total``, changed in place by the cost of the move from each state's parent."""
        old = self.particles.take(parents)
        squares, pull = self._moved(states, old)
        cost, weight = student(squares, _MOVE_FREEDOM)
        total.cost.add_(old.costs + cost)
        total.gradient.add_(weight[:, None] * pull)
        total.curvature.add_(weight[:, None, None] * old.precisions)
        return total

    def forgotten(self, states: Tensor, parents: Tensor) -> Tensor:
        """``(P, D, D)`` precision that keeps a particle which had to jump as sure as a new one."""
        kept = student(self._moved(states, self.particles.take(parents))[0], _MOVE_FREEDOM)[1]
        return (1 - kept)[:, None, None] * self._vague

    def _moved(self, states: Tensor, old: Particles) -> tuple[Tensor, Tensor]:
        """Squared Mahalanobis distances of ``states`` from ``old``, and half their gradients."""
        off = self._model.difference(states, old.states, old.shapes)
        pull = (old.precisions @ off[..., None])[..., 0]
        return (pull * off).sum(-1), pull
