"""Culling, a pace of its own for each element, and compiling change no result."""

import math

import pytest
import torch

from benchmarks.own_contacts import FromScratch, Subclassed
from hapticx.geometry.parts import standard_part
from hapticx.physics import (
    ContactSettings,
    Friction,
    Impedance,
    OutlineContact,
    Potential,
    Status,
    Touches,
    equilibrium,
    rollout,
)

TOOL, HEADS = standard_part("spanner-34"), [standard_part(x) for x in ("hex-36", "flw-33")]
SPRING = Impedance(torch.tensor([1000.0, 1000.0, 15.0]).double().diag())
POSES = torch.tensor([[0.1265, 0.002, 0.45], [0.128, 0.012, 0.3]]).double()
COMMANDS = torch.linspace(0, 1, 4).double()[:, None] * torch.tensor([0.009, 0.001, 0.0])
SHAPES, START = torch.arange(2), COMMANDS[0] - torch.tensor([0.006, 0, 0])


def pushed(contact):
    moved = rollout(
        SPRING + contact, START, COMMANDS, POSES, SHAPES, dt=0.1, friction=Friction(0.3)
    )
    assert (moved.status == Status.CONVERGED).all()
    assert (moved.wrenches[:, -1, 0] < -1).all()
    return moved.states


class Softer(OutlineContact):
    def forward(self, state, command, pose, shape):
        return super().forward(state, command, pose, shape) / 4

    def touches(self, state, pose, shape):
        force, tangent = super().touches(state, pose, shape)
        return Touches(force / 4, tangent)


def test_a_subclass_is_solved_with_its_own_forward_and_touches():
    expected = pushed(OutlineContact(TOOL, HEADS, ContactSettings(stiffness=5e3)))
    torch.testing.assert_close(pushed(Softer(TOOL, HEADS)), expected, atol=2e-7, rtol=0)
    assert (pushed(OutlineContact(TOOL, HEADS)) - expected).abs().max() > 1e-5


def test_a_barrier_of_ones_own_gives_what_the_same_contact_from_scratch_gives():
    states = pushed(Subclassed(TOOL, HEADS))
    torch.testing.assert_close(states, pushed(FromScratch(TOOL, HEADS)), atol=2e-7, rtol=0)


class Cushion(torch.nn.Module):
    def forward(self, distance):
        return 1e-3 * (-distance / 0.005).exp()


class Cushioned(OutlineContact):
    """Its barrier acts centimetres from the surface."""

    def __init__(self, *parts):
        super().__init__(*parts)
        self.barrier = Cushion()


class Leaning(OutlineContact):
    """Its energy holds a derivative."""

    def forward(self, state, command, pose, shape):
        with torch.enable_grad():
            at = state if state.requires_grad else state.clone().requires_grad_()
            energy = super().forward(at, command, pose, shape)
            (slope,) = torch.autograd.grad(energy.sum(), at, create_graph=True)
        energy = energy + 1e-5 * slope[..., :2].square().sum(-1)
        return energy if torch.is_grad_enabled() else energy.detach()


class Turning(OutlineContact):
    """It moves the object with the tool."""

    def forward(self, state, command, pose, shape):
        return super().forward(state, command, pose + state / 5, shape)


@pytest.mark.parametrize("kind", [Cushioned, Leaning, Turning])
def test_the_forces_of_an_unusual_subclass_balance(kind):
    potential, pose, shape = SPRING + kind(TOOL, HEADS), POSES[0], SHAPES[0]
    with torch.no_grad():
        state = rollout(potential, START, COMMANDS[-1:], pose, dt=0.1).states[0]
    state.requires_grad_()
    (left,) = torch.autograd.grad(potential(state, COMMANDS[-1], pose, shape), state)
    assert (state - COMMANDS[-1]).abs().max() > 3e-4
    assert left.abs().max() < 1e-5


def test_culling_changes_no_energy_gap_or_force():
    contact, generator = OutlineContact(TOOL, HEADS), torch.Generator().manual_seed(0)
    draws = torch.randn(60, 3, generator=generator).double() * torch.tensor([0.01, 0.004, 1.0])
    poses, shapes = torch.tensor([0.12, 0, 0]) + draws, torch.arange(60) % 2
    poses[0, 0], poses[1, 0] = math.nan, 1.0
    state = torch.zeros(3).double()

    def measures(pose, shape):
        force, tangent = contact.touches(state, pose, shape)
        wrench = (force[..., None] * tangent).sum(-2)
        return contact(state, state, pose, shape), contact.gap(state, pose, shape), wrench

    culled, whole = measures(poses, shapes), torch.func.vmap(measures)(poses, shapes)
    assert (whole[0] > 1e-4).sum() > 10
    assert (whole[1] > 1e-3).sum() > 5
    torch.testing.assert_close(culled, whole, equal_nan=True, atol=1e-8, rtol=1e-9)
    slopes = torch.func.jacfwd(lambda x: contact.gap(x, poses[1:], shapes[1:]))(state)
    each = torch.func.vmap(torch.func.grad(contact.gap), (None, 0, 0))(state, poses[1:], shapes[1:])
    torch.testing.assert_close(slopes, each)
    clear = poses[whole[1] > 1e-4], shapes[whole[1] > 1e-4]
    assert contact.touches(state, *clear).force.shape[-1] < 20 < contact.counts[2]


class Hollow(Potential):
    """Quartic, and moved by the command in a way that has no derivative."""

    def __init__(self, hardness=1e8):
        super().__init__()
        self.hardness = hardness

    def forward(self, state, command, pose, shape):
        return self.hardness * (state - pose - 0.01 * (command > 0.02)).pow(4).sum(-1)


SWEEPS = torch.logspace(-5, -1, 6).double()[:, None, None] * torch.arange(4)[:, None].expand(4, 3)
ZERO = torch.zeros(3).double()


def swept(potential, commands=SWEEPS):
    return rollout(potential, ZERO, commands, ZERO, dt=0.1).states


@pytest.mark.parametrize("hardness", [1e8, torch.linspace(1e8, 2e8, 6).double()])
def test_elements_at_their_own_pace_reach_the_equilibrium_of_each_command(hardness):
    potential, state = SPRING + Hollow(hardness), ZERO
    for commands, states in zip(SWEEPS.unbind(1), swept(potential).unbind(1), strict=True):
        state = equilibrium(potential, state, commands, ZERO).state
        torch.testing.assert_close(states, state, atol=1e-9, rtol=0)


def test_the_general_path_works_in_inference_mode():
    with torch.inference_mode():
        states = swept(SPRING + Hollow())
    torch.testing.assert_close(states, swept(SPRING + Hollow()))


def test_a_potential_that_cannot_be_compiled_is_solved_all_the_same():
    potential = SPRING + Hollow()
    potential.compile(backend="none such")
    with pytest.warns(UserWarning, match="uncompiled.*none such") as caught:
        first, second = swept(potential), swept(potential)
    assert len(caught) == 1
    torch.testing.assert_close(first, swept(SPRING + Hollow()))
    torch.testing.assert_close(second, first)


@pytest.mark.slow
def test_one_compiled_program_serves_every_batch_and_follows_the_parameters():
    graphs = []

    def backend(graph, inputs):
        graphs.append(graph)
        return graph.forward

    own = Hollow(torch.tensor(1e8).double())
    own.compile(backend=backend)
    one = SWEEPS[-1, :3]
    torch.testing.assert_close(swept(SPRING + own, one), swept(SPRING + Hollow(), one))
    count, own.hardness = len(graphs), torch.tensor(3e8).double()
    spring = Impedance(2 * SPRING.stiffness)
    torch.testing.assert_close(swept(spring + own), swept(spring + Hollow(3e8)))
    assert len(graphs) == count > 0
