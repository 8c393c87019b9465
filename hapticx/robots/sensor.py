"""What a simulated robot's sensors make of the true state."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from hapticx.checks import check_number, checked_seed
from hapticx.geometry.se2 import Array
from hapticx.robots.robot import Reading

_STREAM = 1  # keeps the noise apart from whatever else is drawn from a trial's seed


@dataclass(frozen=True)
class Noise:
    """Standard deviations of the sensing errors, for each axis.

    Attributes:
        position: m, white.
        angle: rad, white.
        force: N, white.
        torque: N·m, white.
        force_bias: N, drawn once and then constant in base axes.
        torque_bias: N·m, likewise.
    """

    position: float = 5e-5
    angle: float = 3e-4
    force: float = 0.05
    torque: float = 2e-3
    force_bias: float = 0.1
    torque_bias: float = 3e-3

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(f"The noise's {field.name}", getattr(self, field.name), zero=True)

    @classmethod
    def none(cls) -> Noise:
        """Perfect sensors."""
        return cls(**{field.name: 0.0 for field in fields(cls)})


class Sensor:
    """The arm's encoders and its wrist sensor. One seed gives one bias and one noise sequence."""

    def __init__(self, noise: Noise, seed: int) -> None:
        self._random = np.random.default_rng([checked_seed(seed), _STREAM])
        self._pose_noise = np.array([noise.position, noise.position, noise.angle])
        self._wrench_noise = np.array([noise.force, noise.force, noise.torque])
        self._bias = self._draw(np.array([noise.force_bias, noise.force_bias, noise.torque_bias]))

    def measure(self, t: float, pose: Array, wrench: Array) -> Reading:
        """A reading of the true ``pose`` and ``wrench``, both ``(3,)``; call it once a sample."""
        return Reading(
            t,
            pose + self._draw(self._pose_noise),
            wrench + self._bias + self._draw(self._wrench_noise),
        )

    def _draw(self, deviation: Array) -> Array:
        return deviation * self._random.standard_normal(3)
