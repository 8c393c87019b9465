"""The estimator for each likelihood."""

from __future__ import annotations

from hapticx.estimation.estimator import Estimator
from hapticx.estimation.mismatch import MismatchEstimator
from hapticx.estimation.remembering import RememberingEstimator

ESTIMATORS: dict[str, type[Estimator]] = {
    "measured": RememberingEstimator,
    "mismatch": MismatchEstimator,
}
