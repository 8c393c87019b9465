"""Write a contact model as an energy, and get its equilibria and their derivatives.

Run: python examples/new_potential.py
"""

import torch
from torch import Tensor

import hapticx


class BallOnWall(hapticx.Potential):
    """A rubber ball at the tool's origin, and a wall through the object's origin that faces -x.

    By Hertz's law the force is ``hardness * depth ** 1.5``. The energy is its integral.
    """

    def __init__(self, radius: float, hardness: float) -> None:
        super().__init__()
        self.radius, self.hardness = radius, hardness

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        inward = torch.stack([pose[..., 2].cos(), pose[..., 2].sin()], -1)
        depth = ((state - pose)[..., :2] * inward).sum(-1) + self.radius
        return self.hardness * depth.clamp(min=0) ** 2.5 / 2.5


arm = hapticx.Impedance(torch.diag(torch.tensor([1000.0, 1000.0, 15.0])))
potential = arm + BallOnWall(radius=0.010, hardness=1e5)

wall = torch.tensor([0.010, 0.0, 0.0])  # the ball just touches it at the start
pushes = torch.tensor([0.001, 0.002, 0.004, 0.008])
commands = pushes[:, None] * torch.tensor([1.0, 0.0, 0.0])
found = hapticx.equilibrium(potential, torch.zeros(3), commands, wall, jacobian=True)
assert found.converged.all()
assert found.jacobian is not None

print("push/mm  fx/N    dfx/dwall/(N/m)")
for push, wrench, jacobian in zip(pushes, found.wrench, found.jacobian, strict=True):
    print(f"{1e3 * push:7.0f}  {wrench[0]:.3f}  {jacobian[0, 0]:.1f}")
