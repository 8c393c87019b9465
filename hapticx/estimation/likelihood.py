"""The interface of a likelihood, and the robust cost of its residuals."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.flex import Presses
from hapticx.estimation.friction import Coefficient, Slides
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.solver import Objective, Quadratic
from hapticx.spaces import Array

_FREEDOM = 4.0  # degrees of freedom of Student's t
_LEAST_SCALE = 0.02  # of the nominal noise, however well a particle fits
_LOST = 1e3  # standard deviations that stand in for a residual that is not finite

Linearised = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]
"""From states ``(P, D)`` and shapes ``(P,)`` to residuals ``(P, N, R)`` and ``(P, N, R, D)``."""


class Assessment(NamedTuple):
    """How well the best particle fits.

    Attributes:
        scale: ``(R,)`` or ``(1,)`` the noise that its residuals show, over the nominal one.
        deviation: The test of its shape against unlisted ones, if the likelihood has one.
        friction: The Coulomb coefficient, if the likelihood has measured it.
        mount: ``(L,)`` m, tool frame: the tool's shift in its mount, if that is fitted.
        pose_noise: m; the standard deviation of a gap, if the likelihood has gaps.
        variance_factor: How many times larger the errors are, in variance, than the fit assumed.
        step: From its state to a better one, if there are errors that the fit ignores.
    """

    scale: Array
    deviation: Deviation | None = None
    friction: Coefficient | None = None
    mount: Array | None = None
    pose_noise: float | None = None
    variance_factor: float = 1.0
    step: Array | None = None


class Likelihood:
    """How observations bear on shape and pose. Subclass it and write :meth:`residuals`.

    The estimator differentiates the residuals, gives them Student's t distribution, and over
    keyframes also fits their scale. A likelihood holds no state, so estimators may share one.
    The other methods are where the built-in likelihoods replace those steps with faster ones.
    """

    work: ClassVar[int] = 2
    """Contact queries that one particle at one observation counts as."""
    resizes: ClassVar[bool] = False
    """Whether it stretches the candidates itself, and so takes those with a range of sizes."""
    skips: ClassVar[bool] = False
    """Whether its objective spends nothing on a state of NaN, which stands for a finished one."""

    def residuals(
        self, model: Model, observations: Observations, poses: Tensor, shapes: Tensor
    ) -> Tensor:
        """``(P, N, R)`` observed less predicted, in standard deviations; differentiable by pose.

        Args:
            model: Holds the potential.
            observations: ``N`` of them.
            poses: ``(P, S)`` of the objects' origins in the base frame, as the potential takes:
                its shape parameters follow, if it declares any.
            shapes: ``(P,)`` indices of candidates. No particle may depend on another.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a residuals method.")

    def parameters(self, model: Model) -> Array:
        """Prior standard deviations of the nuisance parameters that end a state."""
        return np.zeros(0)

    def linearised(self, model: Model, observations: Observations) -> Linearised:
        """The residuals with their Jacobian by the state."""

        @torch.enable_grad()
        def evaluate(states: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
            step = states.new_zeros(len(states), model.dof, requires_grad=True)
            found = self._checked(model, observations, model.retract(states, step), shapes)
            if not found.requires_grad:
                raise InputError(f"{type(self).__name__}.residuals must depend on the poses.")
            # The derivative of a backward pass gives a column of the Jacobian for every particle.
            # Unlike torch.func's forward mode, it also passes through `equilibrium`.
            seed = torch.zeros_like(found, requires_grad=True)
            (pulled,) = torch.autograd.grad(found, step, seed, create_graph=True)
            slopes = [torch.autograd.grad(x, seed, retain_graph=True)[0] for x in pulled.sum(0)]
            return found.detach(), torch.stack(slopes, -1)

        return evaluate

    def objective(self, model: Model, observations: Observations, scale: Array) -> Objective:
        """The negative log-likelihood, for ``scale`` times the nominal noise."""
        evaluate, factor = self.linearised(model, observations), model.tensor(1 / scale)

        @torch.no_grad()
        def objective(states: Tensor, shapes: Tensor) -> Quadratic:
            residuals, slopes = evaluate(states, shapes)
            residuals = residuals.nan_to_num(_LOST, _LOST, -_LOST) * factor
            slopes = slopes.nan_to_num(0.0, 0.0, 0.0) * factor[:, None]
            cost, weight = student(residuals.square().sum(-1), _FREEDOM)
            weighted = ((observations.weight * weight)[..., None, None] * slopes).flatten(1, 2).mT
            gradient = (weighted @ residuals.flatten(1)[..., None])[..., 0]
            return Quadratic(cost @ observations.weight, gradient, weighted @ slopes.flatten(1, 2))

        return objective

    def coarse(self, model: Model, scale: Array) -> Array:
        """The scale at which a global search works: wide enough for rough starts to descend."""
        return np.maximum(scale, 1.0)

    def screen(
        self, model: Model, observations: Observations, scale: Array
    ) -> Callable[[Tensor, Tensor], Tensor]:
        """A cost ``(P,)`` in nats by which to rank many starts."""
        if type(self).residuals is Likelihood.residuals:
            objective = self.objective(model, observations, scale)
            return lambda states, shapes: objective(states, shapes).cost

        @torch.no_grad()
        def cost(states: Tensor, shapes: Tensor) -> Tensor:
            found = self._checked(model, observations, states, shapes) / model.tensor(scale)
            squares = found.nan_to_num(_LOST, _LOST, -_LOST).square().sum(-1)
            return student(squares, _FREEDOM)[0] @ observations.weight

        return cost

    @torch.no_grad()
    def assess(
        self,
        model: Model,
        observations: Observations,
        state: Tensor,
        shape: Tensor,
        scale: Array,
        slides: Slides | None = None,
    ) -> Assessment:
        """Judge the particle ``state`` ``(D,)`` of ``shape`` ``()``, fitted at ``scale``.

        Without ``slides``, only the scale is wanted.
        """
        residuals = self.linearised(model, observations)(state[None], shape[None])[0][0]
        # Where there are surfaces, free space is predicted exactly and would hide the noise.
        used = observations.touching | (model.outlines is None)
        squares = residuals[used].nan_to_num(_LOST).square().cpu().numpy()
        weights = observations.weight[used].cpu().numpy()
        squares = np.minimum(squares, 25 * np.median(squares, axis=0))
        # The prior is the nominal noise, with a weight that fades as observations add up.
        spare = max(float(weights.sum()) - model.dof, 0.0)
        prior = 1 / (1 + spare)
        return Assessment(np.sqrt((weights @ squares + prior) / (spare + prior)).clip(_LEAST_SCALE))

    def compliance(
        self, model: Model, presses: Presses, state: Tensor, shape: Tensor
    ) -> Coefficient | None:
        """m/N by which the tool flexes in ``presses``, if the likelihood has a use for that."""
        return None

    def _checked(
        self, model: Model, observations: Observations, states: Tensor, shapes: Tensor
    ) -> Tensor:
        found = self.residuals(model, observations, model.origins(states, shapes), shapes)
        if found.ndim != 3 or found.shape[:2] != (len(states), len(observations)):
            raise InputError(
                f"{type(self).__name__}.residuals must give shape (P, N, R) with P = "
                f"{len(states)} and N = {len(observations)}, not {tuple(found.shape)}."
            )
        return found


def student(squares: Tensor, freedom: float) -> tuple[Tensor, Tensor]:
    """A loss in nats that is ``squares / 2`` at first and then logarithmic, and its weight."""
    share = squares / freedom
    return share.log1p() * (freedom / 2), (share + 1).reciprocal()
