"""A potential that is translated into the kernels gives what its own torch code gives."""

import math

import pytest
import torch
from torch import nn

from benchmarks.own_contacts import FromScratch
from hapticx.physics import Impedance, Potential, Status, equilibrium, rollout
from hapticx.physics.general import newton
from hapticx.spaces import SE2
from tests.physics.test_general_path import HEADS, TOOL, pushed

SPRING = Impedance(torch.tensor([1000.0, 1000.0, 15.0]).double().diag())
COMMANDS = torch.linspace(0, 1, 5).double()[:, None] * torch.tensor([0.02, 0.004, 0.1])
POSES = torch.tensor([[0.01, 0.003, 0.3, 1.0], [0.012, -0.002, -2.0, 1.5]]).double()
SHAPES = torch.arange(2)


class Bumps(Potential):
    """A network, tables, a shape parameter and writes in place. Gravity ties it to the base."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.shape_parameters, self.weights = {"height": (0.5, 2.0)}, [0.3]
        self.net = nn.Sequential(
            nn.Linear(2, 3), nn.Softplus(), nn.Linear(3, 1), nn.Tanh()
        ).double()
        self.widths = nn.Parameter(torch.tensor([0.008, 0.012]).double())
        self.register_buffer("poles", 0.01 * torch.randn(2, 3, 2).double())

    def forward(self, state, command, pose, shape):
        place = SE2.act(SE2.inverse(pose[..., :3]), state[..., :2])
        apart = (place[..., None, :] - self.poles[shape - 2]) / self.widths[shape][..., None, None]
        terms = place.new_zeros(*place.shape[:-1], 4)
        terms[..., 0] = (-(apart.norm(dim=-1) ** 2)).exp().mean(-1)
        terms[..., 1] = self.net(100 * place)[..., 0]
        terms[..., 2] = (SE2.difference(state, pose[..., :3])[..., 2].abs() + 1).log1p()
        terms[..., 3] = torch.where(place[..., 0] > 0, (50 * place[..., 0]).expm1() ** 2, 0.0)
        terms *= 0.005
        return pose[..., 3] * terms.sum(-1) + self.weights[0] * state[..., 1]


def compiled(potential):
    potential.compile()
    return potential


@pytest.fixture
def no_general_path(monkeypatch):
    """Call it to forbid the general path's iteration from then on."""
    return lambda: monkeypatch.delattr(newton, "iterate")


def swept(potential, poses=POSES):
    return rollout(SPRING + potential, COMMANDS[0], COMMANDS, poses, SHAPES, dt=0.1)


@pytest.mark.slow
def test_a_contact_from_scratch_rubs_as_it_does_in_torch(no_general_path):
    expected = pushed(FromScratch(TOOL, HEADS[:1] * 2))
    no_general_path()
    states = pushed(compiled(FromScratch(TOOL, HEADS[:1] * 2)))
    torch.testing.assert_close(states, expected, atol=2e-7, rtol=0)


@pytest.mark.slow
def test_the_kernel_follows_parameters_and_python_numbers(no_general_path):
    def changes(potential):
        yield swept(potential)
        potential.widths.data *= 1.5
        yield swept(potential)
        potential.weights[0] = 0.6
        yield swept(potential)

    expected = [*changes(plain := Bumps())]
    no_general_path()
    own = compiled(Bumps())
    for moved, reference in zip(changes(own), expected, strict=True):
        torch.testing.assert_close(moved.states, reference.states, atol=1e-9, rtol=0)
    assert all((x.states - expected[1].states).abs().max() > 1e-5 for x in expected[::2])
    slopes = (
        torch.autograd.grad(x.cost.sum(), y.widths) for x, y in ((moved, own), (reference, plain))
    )
    torch.testing.assert_close(*slopes, rtol=1e-4, atol=0)
    lost = swept(own, POSES * torch.tensor([[1], [math.nan]]))
    assert lost.status.tolist() == [Status.CONVERGED, Status.INVALID]


@pytest.mark.slow
def test_a_change_that_few_elements_feel_is_followed():
    def last(potential):
        poses, shapes = POSES[:1].expand(40, -1), (torch.arange(40) == 39).long()
        return rollout(SPRING + potential, COMMANDS[0], COMMANDS, poses, shapes, dt=0.1).states[-1]

    own, plain = compiled(Bumps()), Bumps()
    before = last(own)
    for each in (own, plain):
        each.poles[1] += 0.002
    torch.testing.assert_close(last(own), last(plain), atol=1e-9, rtol=0)
    assert (last(own) - before).abs().max() > 1e-5


@pytest.mark.slow
def test_an_equilibrium_has_exact_derivatives(no_general_path):
    def solved(potential):
        return equilibrium(
            SPRING + potential, COMMANDS[0], COMMANDS[2], POSES, SHAPES, jacobian=True
        )

    expected = solved(Bumps())
    no_general_path()
    found = solved(compiled(Bumps()))
    assert found.converged.all()
    for name in ("state", "wrench", "energy", "hessian", "jacobian"):
        torch.testing.assert_close(getattr(found, name), getattr(expected, name))


class Custom(Potential):
    def __init__(self, energy):
        super().__init__()
        self.energy = energy

    def forward(self, state, command, pose, shape):
        return self.energy(state, command)


@pytest.mark.parametrize(
    ("energy", "reason"),
    [
        (lambda z, u: (z * u).sum(-1), "depends on the command"),
        (lambda z, u: z[..., 0] * (2 if z.sum() > -1 else 1), "reads the value"),
        (lambda z, u: z.sort().values[..., 0] ** 2, "uses aten.sort"),
        (lambda z, u: z[..., 0] * torch.arange(2), "batch axes"),
    ],
)
def test_what_has_no_translation_is_left_to_torch(energy, reason, monkeypatch):
    monkeypatch.setattr(torch, "compile", lambda function, **options: function)
    own = compiled(Custom(energy))
    with pytest.warns(UserWarning, match=reason) as caught:
        first, second = (swept(own, POSES[:, :3]).states for _ in range(2))
    assert len(caught) == 1
    torch.testing.assert_close(first, swept(Custom(energy), POSES[:, :3]).states)
    torch.testing.assert_close(second, first)
