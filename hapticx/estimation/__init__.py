"""Shape and pose from readings. The names below are all that a likelihood of one's own needs."""

from hapticx.estimation.belief import Belief
from hapticx.estimation.likelihood import Likelihood
from hapticx.estimation.measured import GeometricLikelihood
from hapticx.estimation.mismatch import WrenchLikelihood
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations

__all__ = [
    "Belief",
    "GeometricLikelihood",
    "Likelihood",
    "Model",
    "Observations",
    "WrenchLikelihood",
]
