"""The stiffness laws. Each gives ``(along, across, angular)`` about the seat, for an insertion."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hapticx.agent.settings import StiffnessSettings
from hapticx.geometry.se2 import Array
from hapticx.planning.stiffness import anisotropy

_SIDE_FORCE = 0.8  # N that a jaw may press with, for each standard deviation of misplacement


def _fixed(settings: StiffnessSettings, covariance: Array, radius: float) -> Array:
    return np.array([settings.along, settings.across, settings.angular])


def _paper(settings: StiffnessSettings, covariance: Array, radius: float) -> Array:
    along = anisotropy(covariance, radius) * settings.angular
    return np.array([along, settings.across, settings.angular])


def _adaptive(settings: StiffnessSettings, covariance: Array, radius: float) -> Array:
    """As stiff as it can be while the likely misplacement costs only a light force."""
    shift = math.sqrt(covariance[0, 0] + covariance[1, 1] + 1e-3**2)
    turn = math.sqrt(covariance[2, 2] + 0.01**2)
    across = np.clip(_SIDE_FORCE / shift, settings.across / 4, settings.across)
    angular = np.clip(4 * _SIDE_FORCE * radius / turn, settings.angular / 4, settings.angular)
    return np.array([settings.along, across, angular])


LAWS: dict[str, Callable[[StiffnessSettings, Array, float], Array]] = {
    "adaptive": _adaptive,
    "paper": _paper,
    "fixed": _fixed,
}
