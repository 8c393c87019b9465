"""The model plant against statics and against MuJoCo."""

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.planning.stiffness import about_centre
from hapticx.robots.model import ModelRobot
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.robot import Simulated
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise
from hapticx.spaces import SE2, SE3
from tests.physics.spatial import STIFFNESS as SPATIAL
from tests.physics.spatial import standard, tip_at

STIFFNESS = np.diag([1000.0, 1000.0, 15.0])


def scene(head, pose, breakaway=0.4):
    parts = standard_part("spanner-34"), standard_part(head)
    return Scene(*parts, np.array(pose), 0.3, breakaway, np.zeros(3), np.array(pose[:2]))


def test_a_push_ends_where_it_does_in_mujoco():
    robots = [
        kind(scene("hex-36", (0.13, 0.002, 0.45)), Noise.none())
        for kind in (ModelRobot, MujocoRobot)
    ]
    for robot in robots:
        for x in np.linspace(0, 0.014, 80).clip(max=0.012):
            robot.apply(np.array([x, 0, 0]), STIFFNESS)
    model, mujoco = (robot.read() for robot in robots)
    assert isinstance(robots[0], Simulated)
    assert model.t == pytest.approx(mujoco.t)
    assert model.wrench[0] < -3
    assert model.pose[:2] == pytest.approx(mujoco.pose[:2], abs=3e-4)
    assert model.wrench == pytest.approx(mujoco.wrench, abs=0.4)
    assert robots[0].truth().turned == 0
    assert robots[0].truth().slip == pytest.approx(robots[1].truth().slip, rel=0.3)


@pytest.mark.parametrize(("breakaway", "sense"), [(0.4, 1), (0.4, -1), (50.0, 1)])
def test_the_screw_turns_only_once_its_breakaway_torque_is_passed(breakaway, sense):
    robot = ModelRobot(scene("hex-34", (0.101, 0, 0), breakaway), Noise.none())
    for angle in sense * np.linspace(0, 0.3, 31):
        command = SE2.shifted(np.array([0.101, 0, angle]), np.array([-0.101, 0]))
        robot.apply(command, about_centre((1000, 1000, 10), (0.101, 0), angle))
    truth = robot.truth()
    (x, y), (fx, fy, torque) = truth.tool_pose[:2] - (0.101, 0), truth.wrench
    if breakaway < 1:
        assert -sense * (torque + x * fy - y * fx) == pytest.approx(breakaway, abs=0.01)
        assert sense * truth.tool_pose[2] == pytest.approx(0.3 - breakaway / 10, abs=2e-3)
        # The screw lags by the play in the jaws, 0.026 rad, and by what its corners sink in.
        assert 0.026 < sense * (truth.tool_pose[2] - truth.turned) < 0.06
        assert truth.slip < 2e-3
    else:
        assert truth.turned == 0
    assert truth.head_pose == pytest.approx([0.101, 0, truth.turned])


def test_a_command_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="commanded pose"):
        ModelRobot(scene("hex-34", (0.2, 0, 0))).apply(np.full(3, np.nan), STIFFNESS)


def in_space(tool, head, start, breakaway):
    parts = standard(tool), standard(head)
    return Scene(*parts, SE3.identity, 0.3, breakaway, start.numpy(), np.zeros(3))


@pytest.mark.slow
def test_a_peg_pressed_on_a_rim_ends_where_it_does_in_mujoco():
    way = np.linspace((6, 0, 3), (4, 0, -4), 50)
    commands = tip_at(np.vstack([way, np.tile(way[-1], (25, 1))]), (0, -0.1, 0))
    setting = in_space("peg-square-16", "hole-square-16.3", commands[0], 1e3)
    robots = [kind(setting, Noise.none()) for kind in (ModelRobot, MujocoRobot)]
    for robot in robots:
        for command in commands.numpy():
            robot.apply(command, SPATIAL.numpy())
    model, mujoco = (robot.read() for robot in robots)
    assert model.wrench[2] > 3
    assert model.pose[:3] == pytest.approx(mujoco.pose[:3], abs=3e-4)
    assert model.wrench == pytest.approx(mujoco.wrench, abs=0.4)


def test_a_socket_turns_a_bolt_against_its_breakaway_torque():
    commands = tip_at((0, 0, -6), [(0, 0, angle) for angle in np.linspace(0, 0.3, 16)])
    robot = ModelRobot(in_space("socket-19", "bolt-hex-19", commands[0], 0.4), Noise.none())
    for command in commands.numpy():
        robot.apply(command, SPATIAL.numpy())
    truth = robot.truth()
    assert truth.wrench[5] == pytest.approx(-0.4, abs=0.01)
    # It lags by the spring's twist, 0.08 rad, and by the play in the socket, 0.03 rad.
    assert truth.turned == pytest.approx(0.19, abs=0.01)
    assert truth.slip < 1e-3
