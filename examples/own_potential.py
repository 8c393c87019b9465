"""Locate a magnet by the pull that it exerts, and plan a path past it.

Run: python examples/own_potential.py
"""

import torch
from torch import Tensor

import hapticx
from hapticx.planning import Mppi, MppiSettings, Problem
from hapticx.spaces import SE2

# The places (m) of each candidate's three poles, in its own frame.
POLES = {
    "bar": [[-0.012, 0.0], [0.0, 0.0], [0.012, 0.0]],
    "elbow": [[-0.012, 0.0], [0.0, 0.0], [0.0, 0.012]],
    "vee": [[-0.010, 0.007], [0.0, 0.0], [0.010, 0.007]],
}


class Magnet(hapticx.Potential):
    """A Gaussian well at each pole attracts the tool's origin. There is no surface."""

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        poles = SE2.act(pose[..., None, :], state.new_tensor(list(POLES.values()))[shape])
        squares = (state[..., None, :2] - poles).square().sum(-1)
        return -0.02 * (-squares / (2 * 0.008**2)).exp().sum(-1)


# These stand in for your readings: the arm visits a grid, with 0.05 N of noise on the force.
generator = torch.Generator().manual_seed(0)
stiffness = torch.tensor([1500.0, 1500.0, 15.0]).double().diag()
model = hapticx.Impedance(stiffness) + Magnet()
side = torch.linspace(-0.02, 0.02, 9).double()
commands = torch.cartesian_prod(side, side, side[4:5])
felt = hapticx.equilibrium(model, commands, commands, torch.tensor([0.003, -0.002, 0.1]), shape=1)
noise = torch.randn(len(commands), 3, generator=generator) * torch.tensor([0.05, 0.05, 0.002])

guess = hapticx.Guess([0.0, 0.0, 0.0], position=0.005, twist=0.2)
estimator = hapticx.Estimator.from_potential(Magnet(), list(POLES), guess)
for count, (pose, wrench) in enumerate(zip(felt.state, felt.wrench + noise, strict=True)):
    estimator.observe(0.1 * count, pose, wrench)
result, belief = estimator.update(), estimator.belief
assert result.pose is not None and belief is not None  # noqa: PT018
print(f"{result.shape} at ({1e3 * result.pose[0]:.2f}, {1e3 * result.pose[1]:.2f}) mm")

start, target = torch.tensor([[-0.04, -0.012, 0.0], [0.04, -0.012, 0.0]]).double()
problem = Problem(
    potential=model, state=start, command=start, target=target, duration=2.0,
    poses=belief.object_poses, shapes=belief.shapes, probabilities=belief.weights,
)  # fmt: skip
plan = Mppi(MppiSettings(steps=12, noise=(0.0, 0.004, 0.0))).plan(problem, generator)
print(f"the path keeps {-1e3 * (plan.commands[:, 1].min() - start[1]):.1f} mm further away")
