"""Equilibria, rollouts and their derivatives on SE(3)."""

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from hapticx import Solid
from hapticx.physics import (
    Friction,
    Impedance,
    Potential,
    SolidContact,
    Status,
    equilibrium,
    haptic_distance,
    haptic_metric,
    manifold_velocity,
    rollout,
)
from hapticx.spaces import SE3
from tests.physics.spatial import (
    HERE,
    MM,
    STIFFNESS,
    double,
    on_tool,
    peg_and_hole,
    plate,
    standard,
    tip_at,
    tip_of,
)

TILT = (0.1, 0.06, 0.02)


@pytest.fixture(scope="module")
def on_plate():
    return Impedance(STIFFNESS) + SolidContact(standard("peg-square-16"), [plate()])


@pytest.fixture(scope="module")
def at_hole():
    return Impedance(STIFFNESS) + SolidContact(*peg_and_hole("square"))


def line(start, end, count, turn=TILT):
    return tip_at(np.linspace(start, end, count), turn)


def slopes(function, pose, size=1e-7):
    """Central differences of a batched ``function`` by a step of ``pose``, in columns."""
    steps = size * torch.eye(6, dtype=torch.float64)
    return (function(SE3.retract(pose, steps)) - function(SE3.retract(pose, -steps))).T / (2 * size)


def test_the_wrench_is_both_the_objects_and_what_balances_the_drives_law(on_plate, path):
    command = tip_at((0, 0, -5), TILT)
    found = equilibrium(on_plate, tip_at((0, 0, 3), TILT), command, HERE, path=path)
    turn = (
        Rotation.from_quat(command[3:].numpy()) * Rotation.from_quat(found.state[3:].numpy()).inv()
    )
    drive = STIFFNESS @ torch.cat([command[:3] - found.state[:3], double(turn.as_rotvec())])
    assert found.converged
    assert found.wrench[2] > 5
    torch.testing.assert_close(found.wrench, -drive)
    torch.testing.assert_close(found.wrench, on_tool(on_plate.terms[1], found.state))


def test_the_jacobian_the_metric_and_autograd_agree_with_finite_differences(at_hole):
    start, command = tip_at((1, 0.5, 3), TILT), tip_at((1, 0.5, -3), TILT)
    pose = SE3.retract(HERE, double([1e-4, 0, 0, 0.01, -0.02, 0.03]))
    step = torch.zeros(6, dtype=torch.float64, requires_grad=True)
    found = equilibrium(at_hole, start, command, SE3.retract(pose, step), jacobian=True)
    state = found.state.detach()
    by_pose = slopes(lambda x: equilibrium(at_hole, state, command, x).wrench, pose)
    by_command = slopes(lambda x: equilibrium(at_hole, state, x, pose).wrench, command)
    close = {"rtol": 1e-3, "atol": 1e-2}
    torch.testing.assert_close(found.jacobian, by_pose, **close)
    torch.testing.assert_close(torch.autograd.grad(found.wrench[2], step)[0], by_pose[2], **close)
    torch.testing.assert_close(haptic_metric(at_hole, state, command, pose), -by_command, **close)

    def follows(commands):
        return SE3.difference(equilibrium(at_hole, state, commands, pose).state, state)

    velocity = double([1, 0, -2, 10, 0, 5]) * MM
    moving = manifold_velocity(at_hole, state, command, velocity, pose)
    torch.testing.assert_close(moving, slopes(follows, command) @ velocity, rtol=1e-3, atol=1e-6)


def test_the_haptic_distance_is_the_cost_of_a_frictionless_rollout(on_plate):
    commands = line((0, 0, 0.5), (1, 0, -2), 8)
    moved = rollout(on_plate, tip_at((0, 0, 3), TILT), commands, HERE, dt=0.1)
    distance = haptic_distance(on_plate, moved.states, commands, HERE)
    assert float(distance) == pytest.approx(float(moved.cost), rel=0.01)


@pytest.mark.parametrize("section", ["round", "square", "triangle"])
def test_a_peg_passes_within_the_clearance_and_is_blocked_just_beyond_it(section):
    upright = STIFFNESS + double(np.diag([0, 0, 0, 100, 100, 100]))
    potential = Impedance(upright) + SolidContact(*peg_and_hole(section))
    offsets = [(0, 0), (0.14, 0), (-0.14, 0), (-0.21, 0), (0.37, 0)]  # a triangle points to +x
    commands = torch.stack([line((*x, 1.3), (*x, -5), 7, (0, 0, 0)) for x in offsets])
    moved = rollout(potential, commands[:, 0], commands, HERE, dt=0.05, friction=Friction(0.4))
    depths = -tip_of(moved.states[:, -1])[:, 2]
    assert not moved.status.any()
    assert moved.wrenches[:2].abs().max() < 1e-9
    assert (depths[:3] > 4.9).all()
    assert (depths[3:] < 0.1).all()


@pytest.mark.slow
def test_the_two_paths_roll_out_alike_up_to_a_force_limit(at_hole):
    commands = line((1, 0.5, 2), (2, 0, -4), 5)
    options = {"dt": 0.1, "friction": Friction(0.4), "force_limit": 4.0, "cost": "metric"}
    fused, general = (
        rollout(at_hole, commands[0], commands, HERE, path=x, **options)
        for x in ("fused", "general")
    )
    assert fused.stop == general.stop == 3
    assert float(fused.wrenches[-1, :3].norm()) == pytest.approx(4, rel=0.03)
    torch.testing.assert_close(fused.wrenches, general.wrenches, atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(fused.cost, general.cost, atol=0, rtol=1e-3)


def test_friction_is_coulombs_in_every_direction_and_never_adds_energy(on_plate):
    angles = np.linspace(0, 2 * np.pi, 7)[:-1] + 0.2
    commands = torch.stack(
        [line((0, 0, -1), (8 * np.cos(a), 8 * np.sin(a), -1), 40) for a in angles]
    )
    moved = rollout(
        on_plate, tip_at((0, 0, 2), TILT), commands, HERE, dt=0.05, friction=Friction(0.3, passes=4)
    )
    force, slid = moved.wrenches[:, -1, :3], tip_of(moved.states).diff(dim=1)[:, -1, :2]
    expected = -0.3 * force[:, 2:] * slid / slid.norm(dim=1, keepdim=True)
    torch.testing.assert_close(force[:, :2], expected, atol=0.01, rtol=0)
    friction = moved.wrenches - on_tool(on_plate.terms[1], moved.states)
    work = (friction[:, 1:] * SE3.difference(moved.states[:, 1:], moved.states[:, :-1])).sum(-1)
    assert (work < 0).all()


@pytest.mark.parametrize("turn", [(0.7, -2.0, 1.1), (np.pi, 0, 0), (0, np.pi / 2, 0)])
def test_moving_the_whole_scene_and_negating_quaternions_changes_nothing(at_hole, turn, dtype):
    commands, options = line((1, 0.5, 2), (2, 0, -4), 8), {"dt": 0.1, "friction": Friction(0.4)}
    plain = rollout(at_hole, commands[0], commands, HERE, **options)
    pose = SE3.retract(HERE, double([0.4, -0.2, 0.3, *turn]))
    axes, carried = SE3.axes(pose), SE3.compose(pose, commands)
    carried[::2, 3:] *= -1
    potential = Impedance(axes @ STIFFNESS @ axes.T) + at_hole.terms[1]
    moved = rollout(potential, carried[0].to(dtype), carried, pose, **options)
    assert moved.wrenches.dtype == dtype
    torch.testing.assert_close(moved.wrenches.double() @ axes, plain.wrenches, atol=0.01, rtol=0)
    assert SE3.difference(moved.states.double(), SE3.compose(pose, plain.states)).abs().max() < 1e-4


@pytest.mark.parametrize(
    ("section", "turn"), [("square", TILT), ("round", (0.001, 0.0005, 0))], ids=["rim", "flat"]
)
def test_rollout_gradients_are_within_two_percent_of_finite_differences(section, turn):
    """The flat case has more contacts than the kernels have slots for."""
    contact = SolidContact(*peg_and_hole(section))
    base = line((3, 1.5, 0.3), (7, -1, -3), 6, turn)
    start = tip_at((3, 1.5, 1.5), turn)
    draws = torch.randn(3, 6, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    way = draws * double([MM, MM, MM, 0.001, 0.001, 0.001])

    def loss(x):
        commands, pose = SE3.retract(base, x[..., 0, None, None] * way[0]), x[..., 1:2] * way[1]
        potential = Impedance(STIFFNESS * (1 + x[..., 3, None, None])) + contact
        moved = rollout(
            potential,
            SE3.retract(start, x[..., 4:] * way[2]),
            commands,
            SE3.retract(HERE, pose),
            dt=0.1,
            friction=Friction(0.3 + x[..., 2]),
        )
        assert not moved.status.any()
        ends = tip_of(moved.states[..., -1, :]).sum(-1)
        return moved.cost + moved.wrenches.square().sum((-1, -2)) + ends

    at = torch.zeros(5, dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(loss(at), at)
    steps = 1e-5 * torch.eye(5, dtype=torch.float64)
    torch.testing.assert_close(gradient, (loss(steps) - loss(-steps)) / 2e-5, rtol=0.02, atol=1e-3)


def test_an_open_surface_holds_a_tool_up():
    corners = np.array([[-20, -20, 0], [20, -20, 0], [20, 20, 0], [-20, 20, 0], [0, 0, -0.1]])
    dish = Solid("dish", corners * MM, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
    potential = Impedance(STIFFNESS) + SolidContact(standard("stylus"), [dish])
    found = equilibrium(potential, tip_at((10, 1, 3)), tip_at((10, 1, -3)), HERE)
    assert float(found.wrench[2]) == pytest.approx(1500 * 2.9 * MM, abs=0.1)


def test_a_bad_pose_spoils_only_its_own_element(on_plate, path):
    poses = torch.stack([HERE, HERE * torch.nan, HERE * 0])
    found = equilibrium(
        on_plate, tip_at((0, 0, 2), TILT), tip_at((0, 0, 0), TILT), poses, path=path
    )
    assert found.status.tolist() == [Status.CONVERGED, Status.INVALID, Status.INVALID]


class Well(Potential):
    """Draws the tool to the object's pose, as hard as the spring below draws it to the command."""

    def forward(self, state, command, pose, shape):
        away = SE3.difference(state, pose) if self.space is SE3 else state - pose
        return 50 * away.square().sum(-1)


def test_seven_numbers_are_a_pose_only_for_a_potential_that_says_so():
    command, pose = (SE3.retract(HERE, double([x, 0, 0, 0, 0, 20 * x])) for x in (0.1, 0.2))
    flat = equilibrium(Impedance(100 * np.eye(7)) + Well(), HERE, command, pose, jacobian=True)
    torch.testing.assert_close(flat.state, (command + pose) / 2)
    assert flat.jacobian.shape == (7, 7)

    well = Well()
    well.space = SE3
    found = equilibrium(Impedance(100 * np.eye(6)) + well, command, command, pose, jacobian=True)
    halfway = SE3.between(command, pose, 0.5)
    torch.testing.assert_close(SE3.difference(found.state, halfway), double(np.zeros(6)))
    assert found.jacobian.shape == (6, 6)
    assert equilibrium(well, command, command, pose).gradient.shape == (6,)


@pytest.mark.parametrize("section", ["square", "round"])
def test_features_that_a_rollout_skips_are_not_touching(section):
    """A fresh search at each state finds the forces balanced."""
    potential = Impedance(STIFFNESS) + SolidContact(*peg_and_hole(section))
    draws = np.random.default_rng(1).normal(size=(2, 20, 15, 3))
    commands = tip_at(np.linspace((0, 0, 5), (0, 0, -10), 15) + 0.3 * draws[0], 0.02 * draws[1])
    moved = rollout(potential, commands[:, 0], commands, HERE, dt=0.1)
    fresh = equilibrium(potential, moved.states, commands, HERE, max_iterations=0)
    converged = moved.statuses == Status.CONVERGED
    assert converged.double().mean() > 0.95
    assert (moved.wrenches.norm(dim=-1) > 0.1).sum() > 100
    assert fresh.gradient[converged].abs().max() < 1e-3
