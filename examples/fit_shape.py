"""Fit a superellipse's semi-axes, exponent and pose to the touches of a ball-ended probe.

Run: python examples/fit_shape.py
"""

import numpy as np
import shapely
from torch import Tensor

import hapticx
from hapticx.physics import Superquadric
from hapticx.spaces import SE2

BALL, HARDNESS = 0.001, 1e5  # m, N/m


class Superellipse(hapticx.Potential):
    """A ball at the tool's origin, on a linear spring against the surface."""

    def __init__(self) -> None:
        super().__init__()
        self.shape_parameters = {"a": (0.012, 0.030), "b": (0.006, 0.018), "exponent": (0.3, 1.3)}

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        place, semi_axes, exponent = pose[..., :3], pose[..., 3:5], pose[..., 5]
        ball = SE2.act(SE2.inverse(place), state[..., :2])
        gap = Superquadric.distance(ball, semi_axes, exponent) - BALL
        return HARDNESS * gap.clamp(max=0) ** 2 / 2


# These stand in for your readings: the ball presses with 5 N at 24 places round a polygon.
angles, random = np.linspace(0, 2 * np.pi, 720, endpoint=False), np.random.default_rng(0)
circle = np.column_stack([np.cos(angles), np.sin(angles)])
corners = np.array([0.021, 0.011]) * np.sign(circle) * np.abs(circle) ** 0.6
part = shapely.Polygon(SE2.act(np.array([0.003, -0.002, 0.1]), corners))
centres = part.buffer(BALL - 5 / HARDNESS).exterior

guess = hapticx.Guess([0.0, 0.0, 0.0], position=0.005, twist=0.2)
estimator = hapticx.Estimator.from_potential(Superellipse(), ["superellipse"], guess)
for count in range(24):
    centre = centres.interpolate(count / 24, normalized=True)
    touch, ball = shapely.get_coordinates(shapely.shortest_line(part, centre))
    force = 5 * (ball - touch) / np.linalg.norm(ball - touch)
    pose = random.normal([*ball, 0], [1e-4, 1e-4, 1e-3])
    estimator.observe(count, pose, random.normal([*force, 0], [0.1, 0.1, 0.005]))
result = estimator.update()
assert result.pose is not None and result.parameters is not None  # noqa: PT018
print(f"at ({1e3 * result.pose[0]:.2f}, {1e3 * result.pose[1]:.2f}) mm, {result.pose[2]:.3f} rad")
for name, (value, deviation) in result.parameters.items():
    print(f"{name} {value:.5f}, standard deviation {deviation:.5f}")
