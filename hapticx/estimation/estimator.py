"""What the two estimators share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import torch

from hapticx.estimation.belief import Belief
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.result import Result
from hapticx.estimation.sensing import Sample, Tare
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import Work
from hapticx.estimation.starts import WrenchAxis
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation, shifted, wrap
from hapticx.physics.proximity import Proximity

_REFUTED = -6.0  # nats of evidence for a candidate, below which it is not the object


class Estimator(ABC):
    """Turns samples into a belief. Within it, every object's origin is its centroid.

    Args:
        tool: In the tool frame.
        objects: The candidates.
        settings: See :class:`EstimatorSettings`.
        tare: The source of the samples.
        generator: Its device is the estimator's.
        torque: Whether the samples have one.
        guess: ``(3,)`` m, base frame: x, y and radius of a disc that holds the centroid.

    Attributes:
        belief: ``None`` until an update has seen contact.
        friction: The Coulomb coefficient, if it has been measured.
        deviation: The test of the best particle against other shapes, if the estimator has one.
    """

    def __init__(
        self,
        tool: Outline,
        objects: Sequence[Outline],
        settings: EstimatorSettings,
        tare: Tare,
        generator: torch.Generator,
        *,
        torque: bool = True,
        guess: Array | None = None,
    ) -> None:
        self.objects, self.settings = tuple(objects), settings
        self.proximity = Proximity(tool, [each.centred for each in objects], generator.device)
        self.belief: Belief | None = None
        self.friction: float | None = None
        self.deviation: Deviation | None = None
        self._tare, self._generator, self._torque, self._guess = tare, generator, torque, guess
        self._cone = math.atan(settings.most_friction)
        self._starts = WrenchAxis(self.proximity, self._cone, torque)
        self._size = float(np.median([each.greatest_width for each in objects]))
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Build the estimator's own parts, and run its kernels once so that they are loaded."""

    @abstractmethod
    def add(self, sample: Sample) -> None:
        """Take the next sample. It is cheap; the belief changes only with :meth:`update`."""

    @abstractmethod
    def update(self, *, thorough: bool = False) -> Work[None]:
        """Bring the belief up to date. ``thorough`` looks again at what had been ruled out."""

    @abstractmethod
    def track(self, samples: Sequence[Sample], pose: Array) -> Work[Array]:
        """``(3,)`` the pose of the believed shape during ``samples``, starting from ``pose``."""

    @property
    def refuted(self) -> bool:
        """Whether even the best candidate does not fit."""
        return self.deviation is not None and self.deviation.evidence < _REFUTED

    def result(self) -> Result:
        """The answer so far, for the outline's own origin."""
        names, belief = [each.name for each in self.objects], self.belief
        if belief is None:
            return Result(
                None, dict.fromkeys(names, 1 / len(names)), reason="There was no contact."
            )
        weights = dict(zip(names, belief.shape_weights.tolist(), strict=True))
        outline = self.objects[belief.shape]
        if self.refuted:
            reason = f"No candidate fits the touches; {outline.name} comes closest."
            return Result(None, weights, reason=reason)
        pose = np.append(belief.pose[:2], wrap(float(belief.pose[2]), outline.symmetry))
        arm = self.settings.arm_error / np.array(
            [1, 1, max(self.proximity.tool.radius, self._size)]
        )
        to_origin = np.eye(3)
        to_origin[:2, 2] = rotation(pose[2] - math.pi / 2) @ outline.centre
        covariance = to_origin @ (belief.covariance + np.diag(arm**2)) @ to_origin.T
        origin = shifted(pose, -outline.centre)
        return Result(outline.name, weights, origin, (covariance + covariance.T) / 2, self.friction)
