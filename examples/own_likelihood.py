"""A likelihood of your own: a loaded tool touches the object, and a free one is clear of it.

Run: python examples/own_likelihood.py
"""

from pathlib import Path

from torch import Tensor

import hapticx
from hapticx.estimation import Model, Observations


class GapOnly(hapticx.Likelihood):
    """Ignores the direction of the force, as for a sensor that tells only touch from no touch."""

    def __init__(self, noise: float = 2e-4) -> None:
        self.noise = noise  # m

    def residuals(
        self, model: Model, observations: Observations, poses: Tensor, shapes: Tensor
    ) -> Tensor:
        assert isinstance(model.potential, hapticx.OutlineContact)
        gaps = model.potential.gap(observations.pose, poses[:, None], shapes[:, None])
        return gaps.where(observations.touching, gaps.clamp(max=0))[..., None] / self.noise


log = Path(__file__).with_name("touches.csv")
heads, guess = ["hex-36", "hex-34", "squ-19"], (0.41, 0.06)
result = hapticx.estimate(log, "spanner-34", heads, guess=guess, likelihood=GapOnly())
if result.pose is None:
    raise SystemExit(result.reason)
print(f"{result.shape} at ({1e3 * result.pose[0]:.2f}, {1e3 * result.pose[1]:.2f}) mm")
