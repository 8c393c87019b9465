"""Motion with friction, against Coulomb's law, the printed ODE and the paper's experiment."""

import math

import numpy as np
import pytest
import torch

from hapticx.errors import InputError
from hapticx.experiments.friction import misaligned_insertion
from hapticx.geometry.outline import Outline
from hapticx.physics import (
    Friction,
    Impedance,
    OutlineContact,
    Status,
    equilibrium,
    haptic_distance,
    haptic_metric,
    manifold_velocity,
    rollout,
)

PIN = Outline("pin", [(0.05, 0.01), (0, 0.015), (0, 0.005)])
WALL = Outline("wall", [(0, -0.04), (0.003, -0.04), (0.003, 0.04), (0, 0.04)])
AT = [0.051, 0, 0]  # the wall, 1 mm from the pin's tip


@pytest.fixture(scope="module")
def pin(device):
    return (Impedance(np.diag([1000, 1000, 200])) + OutlineContact(PIN, [WALL])).to(device)


def line(start, end, steps):
    return torch.lerp(start, end, torch.linspace(0, 1, steps).to(start)[:, None])


def drag(double, steps):
    """Press the pin on the wall with about 4 N, then pull it along."""
    origin, pressed, end = double([[0, 0, 0], [0.005, 0, 0], [0.005, 0.008, 0]])
    return torch.cat([line(origin, pressed, 3)[:-1], line(pressed, end, steps)])


def test_sliding_obeys_coulombs_law_with_the_torque_r_cross_f(pin, double, dtype, path):
    mu, commands = double([0, 0.3, 0.8]), drag(double, 5).to(dtype)
    moved = rollout(
        pin, commands[0], commands, double(AT), dt=0.1, friction=Friction(mu), path=path
    )
    fx, fy, torque = moved.wrenches[:, -1].double().T
    heading = moved.states[:, -1, 2].double()
    x = 0.05 * heading.cos() - 0.01 * heading.sin()
    y = 0.05 * heading.sin() + 0.01 * heading.cos()
    assert (moved.status == Status.CONVERGED).all()
    torch.testing.assert_close(fy / fx, mu, atol=5e-3, rtol=0)
    torch.testing.assert_close(torque, x * fy - y * fx, atol=1e-4, rtol=0)


def test_friction_never_adds_energy(spanner, double):
    generator = torch.Generator().manual_seed(0)
    poses = double([0.135, 0, 0]) + double(torch.randn(200, 3, generator=generator)) * double(
        [0, 0.004, 1]
    )
    commands = line(double([-0.01, 0, 0]), double([0.012, 0.003, 0.02]), 20)
    commands = torch.cat([commands, commands[-1:].expand(5, 3)])
    friction = Friction(0.6, b=1e3)
    states = rollout(spanner, commands[0], commands, poses, dt=0.05, friction=friction).states
    energy = spanner(states[:, 19:], commands[-1], poses[:, None], torch.tensor(0))
    assert energy.diff().max() < 1e-9
    assert energy.diff().min() < -1e-6

    touches = spanner.touches(states[:, -1], poses, torch.tensor(0))
    velocity = double(torch.randn(200, 3, generator=generator)) * double([0.01, 0.01, 1])
    power = (friction.wrench(touches, velocity) * velocity).sum(-1)
    assert power.max() <= 0
    assert power.min() < 0


def test_both_paths_agree_on_insertions_with_friction(spanner, double, device):
    poses = double([[0.135, 0.003, 0.0], [0.13, 0.012, 0.3], [0.1265, 0.002, 0.45]])
    commands = line(double([-0.003, 0, 0]), double([0.009, 0, 0]), 7)
    shapes, friction = torch.arange(3, device=device), Friction(double([0.2, 0.5, 0.3]))
    fused, general = (
        rollout(spanner, commands[0], commands, poses, shapes, dt=0.1, friction=friction, path=path)
        for path in ("fused", "general")
    )
    assert (fused.cost > 0.1).all()
    torch.testing.assert_close(fused.states, general.states, atol=1e-5, rtol=0)
    torch.testing.assert_close(fused.cost, general.cost, atol=0.01, rtol=0)


def test_large_steps_do_not_tunnel_through_a_thin_wall(pin, double, dtype, path):
    commands = line(double([0, 0, 0]), double([0.03, 0, 0]), 4).to(dtype)
    moved = rollout(pin, commands[0], commands, double(AT), dt=0.1, path=path)
    assert moved.states[:, 0].max() < 1.5e-3


def test_skipping_free_space_misses_no_contact(double, device):
    generator = torch.Generator().manual_seed(1)
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    radii = 0.012 + 0.003 * np.cos(5 * angles)
    star = Outline("star", radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], -1))
    contact = OutlineContact(PIN, [star]).to(device)
    potential = Impedance(np.diag([1000, 1000, 5])) + contact
    ends = double(torch.randn(30, 1, 3, generator=generator)) * double([0.01, 0.01, 0.2])
    commands, pose = line(double([-0.05, 0, 0]), ends, 40), double([0.055, 0.01, 0])
    moved = rollout(potential, commands[0, 0], commands, pose, dt=0.05)
    left = equilibrium(potential, moved.states, commands, pose, path="general", max_iterations=0)
    assert (moved.cost > 1).sum() > 5
    assert left.gradient.abs().max() < 1e-2


def test_a_guarded_move_stops_at_its_limit_and_holds(pin, double, dtype, path):
    commands = line(double([0, 0, 0]), double([0.012, 0, 0]), 5).to(dtype)
    walls = double([AT, [0.0545, 0, 0], [0.2, 0, 0]])
    moved = rollout(
        pin, commands[0], commands, walls, dt=0.1, friction=Friction(0.3), force_limit=1, path=path
    )
    force = moved.wrenches[..., :2].norm(dim=-1)
    assert moved.stop.tolist() == [1, 2, 5]
    assert force[:, -1].tolist() == pytest.approx([1, 1, 0], abs=0.021)
    assert moved.cost.tolist() == pytest.approx([1, 1, 0], abs=0.021)
    assert (moved.states[0, 1:] == moved.states[0, 1]).all()
    torch.testing.assert_close(moved.states[2], commands)


@pytest.mark.parametrize("cost", ["wrench", "metric"])
def test_the_cost_is_the_haptic_distance_under_either_metric(pin, double, cost):
    commands, pose = line(double([0.003, 0, 0]), double([0.007, 0.002, 0.01]), 12), double(AT)
    moved = rollout(pin, double([0, 0, 0]), commands, pose, dt=0.1, cost=cost)
    length = haptic_distance(pin, moved.states, commands, pose, squared=cost == "wrench")
    assert moved.cost.item() == pytest.approx(length.item(), rel=1e-3)


def test_the_metric_can_be_indefinite_while_both_costs_stay_real(pin, double, path):
    commands, pose = line(double([0.01, 0, -0.2]), double([0.01, 0, -0.19]), 3), double(AT)
    moved = rollout(pin, double([-0.01, 0, -0.2]), commands, pose, dt=0.1, cost="metric", path=path)
    metric = haptic_metric(pin, moved.states[0], commands[0], pose)
    assert torch.linalg.eigvalsh(metric)[0] < -0.01
    assert moved.cost.isfinite()


def test_the_printed_ode_gives_the_velocity_of_the_implicit_steps(pin, double):
    command, speed, pose = double([[0.004, 0, 0], [0.01, 0.02, 0.1], AT])
    commands = command + double([-1e-4, 0, 1e-4])[:, None] * speed
    before, state, after = rollout(pin, double([0, 0, 0]), commands, pose, dt=1e-4).states
    velocity = manifold_velocity(pin, state, command, speed, pose)
    torch.testing.assert_close(velocity, (after - before) / 2e-4, atol=1e-5, rtol=0)
    slowed = manifold_velocity(pin, state, command, speed, pose, rate=5, friction=Friction(0.3))
    assert 0 < slowed[1] < 0.9 * velocity[1]


def test_the_printed_ode_returns_to_the_manifold_at_its_rate(pin, double):
    state, zero = double([[-0.002, 0.001, 0.01], [0, 0, 0]])
    torch.testing.assert_close(
        manifold_velocity(pin, state, zero, zero, double(AT), rate=7), -7 * state
    )


def test_a_bad_command_spoils_only_its_own_rollout(pin, double, path):
    commands = line(double([0, 0, 0]), double([0.002, 0, 0]), 3).repeat(2, 1, 1)
    commands[0, 1, 0] = math.nan
    moved = rollout(pin, commands[0, 0], commands, double(AT), dt=0.1, path=path)
    assert moved.status.tolist() == [Status.INVALID, Status.CONVERGED]
    assert moved.cost.isnan().tolist() == [True, False]


def test_under_misalignment_friction_first_slows_and_then_jams_the_tool():
    curves = misaligned_insertion((0.0, 0.5, 1.0))
    entered = (curves.depth > 3e-3).argmax(axis=1)
    peak = curves.force.max(axis=1)
    assert (curves.depth[:2, -1] > curves.seated - 2e-3).all()
    assert entered[1] > entered[0]
    assert peak[0] < 1
    assert peak[1] > 2 * peak[0]
    assert curves.depth[2].max() < 1e-3
    assert peak[2] > 20
    assert (np.diff(curves.force[2]) >= 0).all()


@pytest.mark.parametrize(
    "change",
    [{"dt": 0}, {"force_limit": -1}, {"cost": "energy"}, {"commands": torch.zeros(3)}],
)
def test_bad_options_are_named(pin, double, change):
    arguments = {"commands": double([AT]), "pose": double(AT), "dt": 0.1}
    with pytest.raises(InputError, match=next(iter(change))):
        rollout(pin, double(AT), **arguments | change)


@pytest.mark.parametrize("mu", [-0.1, math.nan, torch.tensor([0.1, -1.0])])
def test_impossible_friction_is_refused(mu):
    with pytest.raises(InputError, match="mu"):
        Friction(mu)
