"""Gradients through a rollout, against finite differences of the same call."""

import math

import numpy as np
import pytest
import torch

from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, Potential, Status, Touches, rollout

PIN = Outline("pin", [(0.05, 0.01), (0, 0.015), (0, 0.005)])
WALL = Outline("wall", [(0, -0.04), (0.003, -0.04), (0.003, 0.04), (0, 0.04)])
STIFFNESS = [[1000, 100, 5], [100, 800, 20], [5, 20, 50]]
SCALE = np.array([1, 1, 10])  # rad for each m

# Tool, object, its pose, and the commands. Each starts in contact, so that the start matters.
SCENES = {
    "sticking": (PIN, WALL, [0.04995, 0, 0.02], [[3, 0.1, 0], [4, 0.3, 0], [5, 0.2, 2]]),
    "sliding": (PIN, WALL, [0.04995, 0, 0.02], [[3, 0.1, 0], [4, 4, 0], [5, 7, 2]]),
    "jaws": (
        standard_part("spanner-34"),
        standard_part("hex-36"),
        [0.1263, 0.002, 0.45],
        [[2, 0, 0], [4, 1, 3], [7, 4, 0]],
    ),
}


def scene(name, double):
    """The inputs, each with a small step in a random direction, and a function that rolls out."""
    tool, head, pose, commands = SCENES[name]
    contact = OutlineContact(tool, [head]).to(double(0).device)
    random = np.random.default_rng(0)
    skew = random.normal(size=(3, 3))
    inputs = {
        "start": (np.zeros(3), 1e-8 * SCALE * random.normal(size=3)),
        "commands": (1e-3 * np.array(commands), 1e-7 * SCALE * random.normal(size=(3, 3))),
        "pose": (pose, 1e-8 * SCALE * random.normal(size=3)),
        "mu": (0.4, 1e-4),
        "stiffness": (STIFFNESS, 1e-3 * (skew + skew.T)),
        "log_stiffness": (math.log(2e4), 1e-3),
        "log_depth": (math.log(1e-4), 1e-3),
        "corners": (contact.corners, 1e-8 * random.normal(size=contact.corners.shape)),
    }

    class Model(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.contact = contact

        def forward(self, start, commands, pose, mu, stiffness, passes=2, **options):
            potential, friction = Impedance(stiffness) + self.contact, Friction(mu, passes=passes)
            return rollout(potential, start, commands, pose, dt=0.1, friction=friction, **options)

    def run(log_stiffness, log_depth, corners, **arguments):
        tensors = {
            "contact.barrier.log_stiffness": log_stiffness,
            "contact.barrier.log_depth": log_depth,
            "contact.corners": corners,
        }
        return torch.func.functional_call(Model(), tensors, (), arguments)

    return {key: tuple(map(double, pair)) for key, pair in inputs.items()}, run


def errors(inputs, run, **options):
    """For each input, the worst relative error of the change in states, wrenches or cost."""
    values = {key: value.clone().requires_grad_() for key, (value, _) in inputs.items()}
    moved, worst = run(**values, **options), dict.fromkeys(inputs, 0.0)
    assert (moved.status == Status.CONVERGED).all()
    generator = torch.Generator().manual_seed(0)
    fields = {"states": 1e-12, "wrenches": 1e-9, "cost": 1e-9}  # and what the solver resolves
    weights = {
        field: torch.rand(getattr(moved, field).shape, generator=generator).to(moved.cost) + 0.5
        for field in fields
    }
    slopes = {
        field: torch.autograd.grad(
            getattr(moved, field), list(values.values()), weights[field], retain_graph=True
        )
        for field in fields
    }
    for index, (key, (value, step)) in enumerate(inputs.items()):
        with torch.no_grad():
            ahead, behind = (run(**values | {key: value + s * step}, **options) for s in (1, -1))
        for field, floor in fields.items():
            change = (weights[field] * (getattr(ahead, field) - getattr(behind, field))).sum() / 2
            error = ((slopes[field][index] * step).sum() - change).abs() / (change.abs() + floor)
            worst[key] = np.maximum(worst[key], error.item())
        assert not torch.equal(ahead.states, behind.states), key
    return worst


def assert_within_two_percent(worst):
    assert all(error < 0.02 for error in worst.values()), worst


@pytest.mark.parametrize("route", ["fused", pytest.param("general", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SCENES)
def test_gradients_match_finite_differences(double, route, name):
    assert_within_two_percent(errors(*scene(name, double), path=route))


def test_the_scenes_stick_and_slide(double):
    slips = []
    for name in ("sticking", "sliding"):
        inputs, run = scene(name, double)
        _, y, angle = run(**{key: value for key, (value, _) in inputs.items()}).states[-1]
        slips.append(abs(y + 0.05 * angle))
    assert slips[0] < 2e-5
    assert slips[1] > 2e-3


@pytest.mark.parametrize("options", [{"passes": 1}, {"passes": 4}, {"cost": "metric"}], ids=str)
def test_gradients_hold_for_other_options(double, options):
    assert_within_two_percent(errors(*scene("sliding", double), **options))


@pytest.mark.parametrize("cost", ["wrench", "metric"])
def test_gradients_pass_through_a_force_limit(double, cost):
    inputs, run = scene("sliding", double)
    values = {key: value for key, (value, _) in inputs.items()}
    assert run(**values, force_limit=3.5).stop == 1
    assert_within_two_percent(errors(inputs, run, force_limit=3.5, cost=cost))


class Bump(Potential):
    """A rough, wavy floor under a point. Its hardness is neither a parameter nor a buffer."""

    def __init__(self, hardness):
        super().__init__()
        self.hardness = hardness

    def _depth(self, state, pose):
        x, y = (state - pose).unbind(-1)
        return (1e-3 * (100 * x).sin() - y).clamp(min=0), 0.1 * (100 * x).cos()

    def forward(self, state, command, pose, shape):
        return self.hardness * self._depth(state, pose)[0] ** 3 / 3

    def touches(self, state, pose, shape):
        depth, slope = self._depth(state, pose)
        tangent = torch.stack([torch.ones_like(slope), slope], -1)
        return Touches((self.hardness * depth**2)[..., None], tangent[..., None, :])


def on_bumps(start, commands, pose, mu, hardness, **options):
    potential = Impedance(1000 * torch.eye(2).to(start)) + Bump(hardness)
    return rollout(potential, start, commands, pose, dt=0.1, friction=Friction(mu), **options)


@pytest.mark.parametrize("limit", [None, 3.0])
def test_gradients_reach_a_batched_potential_of_ones_own(double, limit):
    inputs = {
        "start": ([0, -2e-4], [1e-8, 2e-8]),
        "commands": ([[0, -2e-3], [3e-3, -3e-3], [5e-3, -4e-3]], [[1e-7, 2e-7]] * 3),
        "pose": ([0, 0], [1e-8, -1e-8]),
        "mu": ([[0.1], [0.9]], [[1e-4], [2e-4]]),
        "hardness": ([1e5, 1e6, 1e7], [10, 100, 1e3]),
    }
    inputs = {key: tuple(map(double, pair)) for key, pair in inputs.items()}
    if limit:
        stop = on_bumps(*(value for value, _ in inputs.values()), force_limit=limit).stop
        assert set(stop.flatten().tolist()) == {1, 2, 3}
    assert_within_two_percent(errors(inputs, on_bumps, force_limit=limit))


def test_an_unregistered_tensor_alone_gets_its_gradient(double):
    hardness = double(1e6).requires_grad_()
    moved = on_bumps(double([0, 0]), double([[0, -2e-3]]), double([0, 0]), 0.0, hardness)
    assert torch.autograd.grad(moved.wrenches[0, 1], hardness)[0] > 0


@pytest.mark.parametrize(
    ("route", "cost", "limit"),
    [("fused", "wrench", None), ("fused", "metric", 3.5), ("general", "metric", None)],
)
def test_failed_and_free_elements_leave_the_gradients_alone(double, dtype, route, cost, limit):
    inputs, run = scene("sliding", double)
    shared = {key: value.to(dtype).requires_grad_() for key, (value, _) in inputs.items()}
    commands, pose = shared["commands"].repeat(4, 1, 1), shared["pose"].repeat(4, 1)
    commands[1, 1, 0], pose[2, 0], pose[3, 0] = math.nan, math.nan, 0.5
    options = {"cost": cost, "force_limit": limit, "path": route}
    costs = run(**shared | {"commands": commands, "pose": pose}, **options).cost
    assert costs.isnan().tolist() == [False, True, True, False]
    together, alone = (
        torch.autograd.grad(loss, list(shared.values()))
        for loss in (costs[[0, 3]].sum(), run(**shared, **options).cost)
    )
    for got, expected in zip(together, alone, strict=True):
        assert (got - expected).norm() < 0.01 * expected.norm()


def test_asking_for_gradients_changes_no_value(double):
    inputs, run = scene("jaws", double)
    values = {key: value.requires_grad_() for key, (value, _) in inputs.items()}
    traced = run(**values, force_limit=3)
    with torch.no_grad():
        plain = run(**values, force_limit=3)
    for field in ("states", "wrenches", "cost"):
        assert torch.equal(getattr(traced, field), getattr(plain, field))


def test_in_free_space_the_state_follows_the_command_alone(spanner, double, path):
    commands = double([[0, 0, 0], [0.01, 0, 0]]).requires_grad_()
    moved = rollout(spanner, double([0, 0, 0]), commands, double([1, 0, 0]), dt=0.1, path=path)
    (slope,) = torch.autograd.grad(moved.states[1].sum() + moved.cost, commands)
    torch.testing.assert_close(slope, double([[0, 0, 0], [1, 1, 1]]))


def test_gradients_follow_the_fused_path_where_it_merges_contacts(double):
    angles = np.linspace(-0.2, 0.2, 81)
    arc = np.column_stack([0.03 + 0.02 * np.cos(angles), 0.02 * np.sin(angles)])
    contact = OutlineContact(Outline("dome", [(0, 0), *arc]), [WALL]).to(double(0).device)
    potential, pose = Impedance(STIFFNESS) + contact, double([0.04995, 0, 0.02])

    def run(commands, mu):
        return rollout(potential, double([0, 0, 0]), commands, pose, dt=0.1, friction=Friction(mu))

    commands = 1e-3 * double(SCENES["sticking"][3])
    touches = contact.touches(run(commands, 0.4).states[-1], pose, torch.tensor(0))
    assert (touches.force > 1e-3).sum() > 12  # the kernels keep eight
    inputs = {"commands": (commands, 1e-4 * commands), "mu": (double(0.4), double(1e-3))}
    assert max(errors(inputs, run).values()) < 1e-4


@pytest.mark.parametrize(("where", "count"), [("meta", 2), ("cpu", 0)])
def test_gradients_need_no_values(where, count):
    potential = (Impedance(torch.eye(3)) + OutlineContact(PIN, [WALL])).to(where)
    start, commands = torch.zeros(3, device=where), torch.zeros(2, 3, device=where)
    poses = torch.zeros(count, 3, device=where, requires_grad=True)
    moved = rollout(potential, start, commands, poses, dt=0.1, friction=Friction(0.3, passes=1))
    assert torch.autograd.grad(moved.cost.sum(), poses)[0].shape == (count, 3)
