"""A barrier of one's own runs on the fused kernels, wherever a table can stand for it."""

import pytest
import torch
from torch import nn

from benchmarks.own_contacts import Hertz
from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.physics import (
    ContactSettings,
    Friction,
    Impedance,
    OutlineContact,
    equilibrium,
    rollout,
)

TOOL, HEAD = standard_part("spanner-34"), standard_part("hex-36")
SPRING = Impedance(torch.tensor([1000.0, 1000.0, 15.0]).double().diag())
POSE = torch.tensor([0.1265, 0.002, 0.45]).double()
COMMANDS = torch.linspace(0.3, 1, 3).double()[:, None] * torch.tensor([0.009, 0.001, 0.0])
START = torch.tensor([-0.006, 0, 0]).double()


class Law(nn.Module):
    def __init__(self, energy, scale=1.0):
        super().__init__()
        self.energy, self.scale = energy, scale

    def forward(self, distance):
        return self.scale * self.energy(distance)


def spring_law(distance):
    return 1e4 * (-distance).relu() ** 2


def with_barrier(barrier):
    contact = OutlineContact(TOOL, [HEAD])
    contact.barrier = barrier
    return SPRING + contact


def pushed(potential, path, dtype=torch.float64):
    start, friction = START.to(dtype), Friction(0.3)
    return rollout(potential, start, COMMANDS, POSE, dt=0.1, friction=friction, path=path)


@pytest.mark.parametrize(
    "energy",
    [
        Hertz(),
        lambda d: spring_law(d - 2.1e-4),
        lambda d: 1e-4 * (-d / 5e-5).exp(),
        lambda d: spring_law(d) - 2e-4 * (-((d / 3e-4) ** 2)).exp(),
    ],
    ids=["Hertz", "padded", "overflowing", "adhesive"],
)
def test_the_table_gives_what_the_law_gives(energy):
    potential = with_barrier(Law(energy))
    fused, general = pushed(potential, "fused"), pushed(potential, "general")
    assert general.wrenches[-1, 0] < -1
    torch.testing.assert_close(fused.states, general.states, atol=2e-7, rtol=0)
    single = pushed(potential, "fused", torch.float32)
    torch.testing.assert_close(single.states.double(), general.states, atol=1e-4, rtol=0)


def test_a_change_of_the_law_is_followed():
    law = Law(spring_law)
    potential = with_barrier(law)
    hard, law.scale = pushed(potential, "fused").states, 0.1
    soft = pushed(potential, "fused").states
    torch.testing.assert_close(soft, pushed(with_barrier(Law(spring_law, 0.1)), "fused").states)
    assert (soft - hard).abs().max() > 1e-4


def test_a_change_of_the_built_in_barrier_is_followed():
    contact = OutlineContact(TOOL, [HEAD])
    hard = pushed(SPRING + contact, "fused").states
    contact.barrier.log_stiffness.data -= torch.tensor(4.0).double().log()
    softer = OutlineContact(TOOL, [HEAD], ContactSettings(stiffness=5e3))
    soft = pushed(SPRING + contact, "fused").states
    torch.testing.assert_close(soft, pushed(SPRING + softer, "fused").states, atol=1e-8, rtol=0)
    assert (soft - hard).abs().max() > 1e-5


def test_a_gradient_reaches_a_tensor_that_the_law_has_not_registered():
    def depth(scale):
        potential = with_barrier(Law(spring_law, scale))
        return equilibrium(potential, START, COMMANDS[-1], POSE, path="fused").state[0]

    scale = torch.ones((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(depth(scale), scale)
    assert slope == pytest.approx(float(depth(1.001) - depth(0.999)) / 0.002, rel=1e-3)
    assert slope < -1e-5


@pytest.mark.parametrize(
    "energy",
    [
        lambda d: spring_law(d) + 1e-3 * (-d / 0.1).exp(),
        lambda d: spring_law(d) + 5 * (2.1e-4 - d).relu(),
        lambda d: spring_law(d) + 1e-3 * (d < 0),
        lambda d: spring_law(d) * torch.arange(18),
        lambda d: spring_law(d) / d.shape[-1],
    ],
    ids=["far-reaching", "jump in force", "jump in energy", "for each corner", "averaged"],
)
def test_a_law_that_no_table_describes_is_left_to_the_general_path(energy):
    with pytest.raises(InputError, match="path='general'"):
        pushed(with_barrier(Law(energy)), "fused")
