"""Shape and pose from bare points, by the same particles, search and solver as from touches."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from hapticx.estimation.estimator import ParticleEstimator
from hapticx.estimation.memory import LOAD, WEIGHT, keyframes_of
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.points import PointLikelihood
from hapticx.estimation.prior import Disc
from hapticx.estimation.sensing import Sample, Tare
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import finish
from hapticx.estimation.windows import Window
from hapticx.geometry.solid import Solid
from hapticx.physics import Potential
from hapticx.physics.surfaces import Surfaces
from hapticx.records import Guess, Result
from hapticx.spaces import SE3, Array

_FINEST = 1e-4  # of the solids' size; no point is trusted more, since a mesh has facets
_SEARCHES = 6  # at most
_NEW = 1.0  # nats that a search must gain, to call for another


@dataclass(frozen=True, eq=False)
class PointModel(Model):
    """Solids with no tool and no forces."""

    solids: tuple[Solid, ...] = ()

    @cached_property
    def objects(self) -> tuple[Solid, ...]:
        return self.solids

    @cached_property
    def surfaces(self) -> Surfaces:
        return Surfaces([each.centred for each in self.solids], self.device)

    @cached_property
    def extent(self) -> float:
        return max(each.greatest_width for each in self.solids)

    @cached_property
    def size(self) -> float:
        return float(np.median([each.greatest_width for each in self.solids]))


class _Given(Window):
    """All the points, each a touch of its own."""

    recursive = False

    def __init__(self, model: Model, points: Array) -> None:
        table = keyframes_of(SE3.translation(points), np.zeros((len(points), SE3.dof)))
        table[:, [WEIGHT, LOAD]] = 1.0
        self._observations = Observations(model.tensor(table))

    def add(self, sample: Sample) -> None:
        raise NotImplementedError("The points are given once.")

    def take(self, tare: Tare) -> Iterator[Observations]:
        yield self._observations


class Locator(ParticleEstimator):
    """The estimator for ``points`` ``(N, 3)``: centres of a ball of ``radius`` m that touches."""

    def __init__(
        self,
        points: Array,
        solids: Sequence[Solid],
        radius: float,
        guess: Guess | Disc | None,
        generator: torch.Generator,
    ) -> None:
        least = _FINEST * min(each.greatest_width for each in solids)
        settings = EstimatorSettings(least_noise=least, arm_error=0.0, iterations=16, particles=20)
        names, device = tuple(each.name for each in solids), generator.device
        model = PointModel(Potential(), names, settings, device, space=SE3, solids=tuple(solids))
        super().__init__(model, PointLikelihood(radius), _Given(model, points), guess, generator)

    def update(self) -> Result:
        """Search until a new search finds nothing better."""
        least = math.inf
        for _ in range(_SEARCHES):
            finish(self._update(thorough=True))
            assert self._set.particles is not None
            before, least = least, float(self._set.particles.costs.min())
            if least > before - _NEW:
                break
        return self.result
