"""Equilibria against closed forms and invariances, and the solver's guards."""

import math

import pytest
import torch

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.physics import (
    ContactSettings,
    Friction,
    Impedance,
    OutlineContact,
    Potential,
    Status,
    equilibrium,
    haptic_metric,
    is_haptic_obstacle,
    manifold_velocity,
    rollout,
)
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotate

START, COMMAND, POSE = [0.0, 0.0, 0.0], [0.006, 0.0, 0.0], [0.1265, 0.002, 0.45]


class Anchor(Potential):
    """A second spring, from the state to the object."""

    def __init__(self, stiffness):
        super().__init__()
        self.stiffness = stiffness

    def forward(self, state, command, pose, shape):
        stretch = state - pose
        return (stretch @ self.stiffness * stretch).sum(-1) / 2


class Hill(Potential):
    def forward(self, state, command, pose, shape):
        return (state[..., :2] ** 4 - 2 * state[..., :2] ** 2).sum(-1)


def test_two_springs_in_six_dimensions_act_in_series(double):
    generator = torch.Generator().manual_seed(0)
    roots = double(torch.randn(2, 6, 6, generator=generator))
    own, other = roots @ roots.mT + double(torch.eye(6))
    command, pose = double(torch.randn(4, 1, 6, generator=generator)), double(torch.eye(6)[:5])
    potential = Impedance(own) + Anchor(other)
    found = equilibrium(potential, 0 * pose[0], command, pose, jacobian=True)

    series = (own.inverse() + other.inverse()).inverse()
    assert found.converged.all()
    torch.testing.assert_close(
        found.state, (command @ own + pose @ other) @ (own + other).inverse()
    )
    torch.testing.assert_close(found.wrench, (pose - command) @ series)
    torch.testing.assert_close(found.jacobian, series.expand(4, 5, 6, 6))
    metric = haptic_metric(potential, found.state, command, pose)
    torch.testing.assert_close(metric, series.expand(4, 5, 6, 6))


def test_a_hilltop_is_an_obstacle_although_its_determinant_is_positive(double):
    potential, zero = Impedance(double(torch.eye(3))) + Hill(), double(START)
    found = equilibrium(potential, double([START, [0.1, -0.1, 0]]), zero, zero)
    assert found.hessian[0].det() > 0
    assert found.status.tolist() == [Status.UNSTABLE, Status.CONVERGED]
    assert is_haptic_obstacle(found.hessian).tolist() == [True, False]
    torch.testing.assert_close(found.state[1], math.sqrt(0.75) * double([1, -1, 0]))


def test_the_obstacle_test_weighs_rotation_by_a_length(double):
    assert not is_haptic_obstacle(torch.diag(double([500, 500, 0.5])), margin=10)
    assert is_haptic_obstacle(torch.diag(double([500, 0.5, 500])), margin=10)


def test_moving_the_whole_scene_moves_the_answer(spanner, double, path):
    frame = double([0.4, -0.3, 2.9])
    turn = torch.block_diag(rotate(frame[2], double(torch.eye(2))).T, double([[1]]))

    def moved(pose):
        return torch.cat([SE2.act(frame, pose[:2]), frame[2:] + pose[2:]])

    spring, contact = spanner.terms
    start, command, pose = double([START, COMMAND, POSE])
    here = equilibrium(spanner, start, command, pose, 2, path=path)
    there = equilibrium(
        contact + Impedance(turn @ spring.stiffness @ turn.T),
        moved(start),
        moved(command) - double([0, 0, 2 * math.pi]),
        moved(pose),
        2,
        path=path,
    )
    assert here.wrench[0] < -1
    torch.testing.assert_close(there.state, moved(here.state))
    torch.testing.assert_close(there.wrench, turn @ here.wrench, atol=1e-5, rtol=0)


def test_a_distant_command_does_not_pull_the_tool_through(spanner, double, path):
    found = equilibrium(
        spanner, double(START), double([0.1, 0, 0]), double([0.16, 0, 0]), path=path
    )
    assert found.converged
    assert found.state[0].item() == pytest.approx(0.06, abs=1e-3)


def test_a_bad_element_leaves_the_others_alone(spanner, double, path):
    poses = double([POSE, [math.nan, 0, 0], [0.5, 0, 0]]).requires_grad_()
    found = equilibrium(spanner, double(START), double(COMMAND), poses, 2, path=path, jacobian=True)
    assert found.status.tolist() == [Status.CONVERGED, Status.INVALID, Status.CONVERGED]
    assert found.wrench.isnan().all(-1).tolist() == [False, True, False]
    found.wrench[found.converged].sum().backward()
    torch.testing.assert_close(poses.grad[0], found.jacobian[0].sum(0), rtol=1e-4, atol=1e-2)
    assert poses.grad.isfinite().all()


def test_running_out_of_iterations_is_reported(spanner, double, path):
    found = equilibrium(spanner, *double([START, COMMAND, POSE]), 2, path=path, max_iterations=1)
    assert found.status == Status.UNCONVERGED


def test_stiffness_and_shape_broadcast_with_the_rest(spanner, double, device):
    spring, contact = spanner.terms
    scales, shapes = double([0.5, 1.0]), torch.arange(3, device=device)[:, None]
    batched = Impedance(scales[:, None, None] * spring.stiffness) + contact
    fused, general = (
        equilibrium(batched, *double([START, COMMAND, POSE]), shapes, path=path).wrench
        for path in ("fused", "general")
    )
    assert fused.shape == (3, 2, 3)
    torch.testing.assert_close(fused, general, atol=1e-5, rtol=0)
    alone = equilibrium(spanner, *double([START, COMMAND, POSE]), 2)
    torch.testing.assert_close(fused[2, 1], alone.wrench)


def test_an_empty_batch_gives_empty_results(spanner, double, path):
    none = double(torch.zeros(0, 3))
    assert equilibrium(spanner, none, none, none, path=path).wrench.shape == (0, 3)


def test_autograd_matches_finite_differences(spanner, double, path):
    contact = spanner.terms[1]

    def solved(diagonal, command, pose):
        potential = Impedance(torch.diag(diagonal)) + contact
        found = equilibrium(potential, rest, command, pose, 2, path=path, tolerance=1e-12)
        return found.state, found.wrench

    inputs = [double(x).requires_grad_() for x in ([1000, 800, 15], COMMAND, POSE)]
    rest = double(START)
    rest = solved(*inputs)[0].detach()
    assert torch.autograd.gradcheck(solved, inputs, eps=1e-7, atol=1e-3, fast_mode=True)


def test_gradient_descent_recovers_the_contact_stiffness(double, device, path):
    def model(stiffness):
        parts = standard_part("spanner-34"), [standard_part("hex-36")]
        contact = OutlineContact(*parts, ContactSettings(stiffness=stiffness))
        return (Impedance(torch.diag(double([1000, 1000, 15]))) + contact).to(device)

    commands, pose = double([[0.005, 0, 0], [0.008, 0, 0]]), double(POSE)
    seen = equilibrium(model(5e4), double(START), commands, pose)
    fitted = model(2e4)
    parameter = fitted.terms[1].barrier.log_stiffness.requires_grad_()
    optimiser = torch.optim.SGD([parameter], lr=25)
    for _ in range(8):
        optimiser.zero_grad()
        wrench = equilibrium(fitted, seen.state, commands, pose, path=path).wrench
        (wrench - seen.wrench).square().sum().backward()
        optimiser.step()
    assert parameter.exp().item() == pytest.approx(5e4, rel=0.02)


def test_the_general_path_runs_on_the_meta_device():
    contact = OutlineContact(standard_part("spanner-34"), [standard_part("hex-34")])
    potential = (Impedance(torch.eye(3)) + contact).to("meta")
    state, commands = torch.zeros(4, 3, device="meta"), torch.zeros(2, 3, device="meta")
    found = equilibrium(potential, state, commands[0], state, jacobian=True)
    friction = Friction(torch.ones(4, device="meta"), passes=1)
    moved = rollout(potential, state, commands, state, dt=0.1, friction=friction, force_limit=5)
    velocity = manifold_velocity(potential, state, state, state, state, friction=friction)
    obstacle = is_haptic_obstacle(found.hessian)
    results = [found.jacobian, found.status, moved.states, moved.cost, velocity, obstacle]
    assert all(result.is_meta and len(result) == 4 for result in results)


@pytest.mark.parametrize(
    "stiffness",
    [[[1, 2], [2, 1]], [[2, 1], [0, 2]], [[math.nan]], [[math.inf]], [1, 2, 3], [[[1]], [[0]]]],
)
def test_a_stiffness_that_is_not_positive_definite_is_refused(stiffness):
    with pytest.raises(InputError, match="stiffness"):
        Impedance(stiffness)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": 3}, "from 0 to 2, not 3"),
        ({"shape": 0.5}, "integers"),
        ({"path": "fast"}, "auto, general, fused"),
        ({"tolerance": 0}, "tolerance"),
        ({"pose": torch.zeros(2)}, "pose of 3 numbers"),
        ({"pose": torch.zeros(5, 3)}, "do not broadcast"),
        ({"start": torch.zeros(3, dtype=torch.int64)}, "float32 or float64"),
        ({"potential": Hill(), "path": "fused"}, "path='general'"),
    ],
)
def test_bad_input_is_named(spanner, device, change, message):
    zero = torch.zeros(2, 3, device=device)
    arguments = {"potential": spanner, "start": zero, "command": zero, "pose": zero}
    with pytest.raises(InputError, match=message):
        equilibrium(**arguments | change)


class Hollow(Potential):
    """Quartic, so that Newton's method takes longer from further off."""

    def __init__(self, hardness):
        super().__init__()
        self.hardness = hardness

    def forward(self, state, command, pose, shape):
        return self.hardness * (state - pose).pow(4).sum(-1)


@pytest.mark.parametrize("hardness", [1e8, torch.linspace(1e8, 2e8, 40).double()])
def test_an_element_ends_as_it_would_alone_when_the_rest_of_its_batch_has_converged(hardness):
    stiffness = torch.linspace(500, 1500, 40).double()[:, None, None] * torch.eye(3)
    commands = torch.logspace(-7, -1, 40).double()[:, None].expand(-1, 3)
    zero, each = torch.zeros(3).double(), torch.as_tensor(hardness).expand(40)
    found = equilibrium(Impedance(stiffness) + Hollow(hardness), commands, commands, zero)
    assert found.iterations.median() < found.iterations.max() / 2
    for row in (0, 30, 39):
        potential = Impedance(stiffness[row]) + Hollow(each[row])
        alone = equilibrium(potential, commands[row], commands[row], zero)
        assert (found.iterations[row], found.status[row]) == (alone.iterations, alone.status)
        torch.testing.assert_close(found.wrench[row], alone.wrench)
