"""Friction on a potential of one's own."""

import pytest
import torch

from hapticx.errors import InputError
from hapticx.physics import Friction, Impedance, Potential, Touches, manifold_velocity, rollout

SPRING = Impedance(1000 * torch.eye(2, dtype=torch.float64))
COMMANDS = torch.tensor([[0.0, -0.002], [0.01, -0.002], [0.02, -0.002]], dtype=torch.float64)
ZERO = torch.zeros(2, dtype=torch.float64)


class Floor(Potential):
    def forward(self, state, command, pose, shape):
        return 1e4 * (pose - state)[..., 1].clamp(min=0) ** 2 / 2


class RoughFloor(Floor):
    def touches(self, state, pose, shape):
        return Touches(1e4 * (pose - state)[..., 1:].clamp(min=0), state.new_tensor([[1, 0]]))


@pytest.mark.parametrize("mu", [0.3, torch.tensor([0, 0.3]), torch.zeros((), requires_grad=True)])
def test_friction_without_surfaces_is_an_error(mu):
    with pytest.raises(InputError, match=r"Floor has none.*touches"):
        rollout(SPRING + Floor(), ZERO, COMMANDS, ZERO, dt=0.1, friction=Friction(mu))
    with pytest.raises(InputError, match="touches"):
        manifold_velocity(SPRING + Floor(), ZERO, ZERO, ZERO, ZERO, friction=Friction(mu))


@pytest.mark.parametrize("mu", [0.0, torch.zeros(2)])
def test_zero_friction_needs_no_surfaces(mu):
    moved = rollout(SPRING + Floor(), ZERO, COMMANDS, ZERO, dt=0.1, friction=Friction(mu))
    assert moved.wrenches[..., 0].abs().max() < 1e-9


def test_the_touches_of_a_sum_broadcast():
    class Brake(Floor):
        def touches(self, state, pose, shape):
            return Touches(state.new_ones(1), state.new_tensor([[1, 0]]))

    potential, mu = SPRING + RoughFloor() + Brake(), COMMANDS.new_tensor([0.2, 0.4])
    moved = rollout(potential, ZERO, COMMANDS, ZERO, dt=0.1, friction=Friction(mu))
    along, normal = moved.wrenches[:, -1].T
    torch.testing.assert_close(along, -mu * (normal / 2 + 1))
