"""The MuJoCo plant against closed forms: spring law, Coulomb's law and the screw's breakaway."""

import math

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.robots.mujoco_plant import MujocoRobot, MujocoSettings
from hapticx.robots.scene import Scene, draw_scene
from hapticx.robots.sensor import Noise
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotation
from hapticx.tasks.spanner import Spanner

SPANNER = Spanner.from_outline(standard_part("spanner-34"))
# A point 50 mm ahead of the wrist, and a wall with two bumps that cut it into convex pieces.
STYLUS = Outline("stylus", [(0, -0.005), (0.05, 0), (0, 0.005)])
WALL = standard_part("rec-20x200")
COMB = Outline(
    "comb",
    1e-3
    * np.array(
        [(-10, -100), (10, -100), (-5, -20), (10, 0), (-5, 20), (10, 100), (-10, 100)]
        + [(-10, y) for y in (20, -20)]
    ),
)
FIRM = np.diag([1000.0, 1000.0, 50.0])


def plant(tool, head, start, *, friction=0.3, breakaway=100.0, head_pose=(0, 0, 0), **settings):
    scene = Scene(tool, head, head_pose, friction, breakaway, start, (0, 0))
    return MujocoRobot(scene, Noise.none(), settings=MujocoSettings(**settings))


def move(robot, start, end, stiffness, periods):
    """Ramp the command, and return the poses and wrenches along the way."""
    readings = []
    for command in np.linspace(start, end, periods):
        robot.apply(command, stiffness)
        readings.append(robot.read())
    return np.array([r.pose for r in readings]), np.array([r.wrench for r in readings])


def about_seat(heading, along, across, turn):
    """A stiffness in base axes that is diagonal at the spanner's seat."""
    jacobian = np.eye(3)
    jacobian[:2, :2] = rotation(heading).T
    jacobian[1, 2] = SPANNER.seat[0]
    return jacobian.T @ np.diag([along, across, turn]) @ jacobian


@pytest.mark.parametrize(
    "stiffness",
    [np.diag([3000.0, 3000, 50]), np.diag([50.0, 3000, 0.5]), about_seat(0.7, 3000, 3000, 20)],
)
def test_free_tool_settles_on_the_command_and_feels_nothing(stiffness):
    robot, goal = plant(STYLUS, WALL, (-0.3, 0, 0)), np.array([-0.28, 0.01, 0.3])
    poses, wrenches = move(robot, goal, goal, stiffness, 120)
    np.testing.assert_allclose(poses[-1], goal, atol=1e-5)
    assert not wrenches.any()


@pytest.mark.parametrize("mass", [0.5, 4.0])
def test_step_response_is_that_of_a_critically_damped_mass(mass):
    robot = plant(STYLUS, WALL, (-0.3, 0, 0), mass=mass, rate=100.0)
    poses, _ = move(robot, (-0.29, 0, 0), (-0.29, 0, 0), np.diag([200.0, 200, 5]), 40)
    phase = math.sqrt(200 / mass) * np.arange(1, 41) / 100
    np.testing.assert_allclose(poses[:, 0], -0.29 - 0.01 * (1 + phase) * np.exp(-phase), atol=5e-5)
    assert robot.read().t == pytest.approx(0.4)


def test_wrench_is_what_the_object_applies_with_torque_about_the_wrist():
    start = np.array([-0.06, 0.0, 0.5])
    robot = plant(STYLUS, WALL, start, friction=0.0)
    goal = start + np.array([0.012, 0, 0])
    move(robot, start, goal, FIRM, 30)
    poses, wrenches = move(robot, goal, goal, FIRM, 30)
    fx, fy, tau = wrenches[-1]
    assert fx < -3
    assert fy == pytest.approx(0, abs=1e-2)
    assert tau == pytest.approx(-0.05 * math.sin(poses[-1, 2]) * fx, rel=1e-2)
    assert SE2.shifted(poses[-1], np.array([0.05, 0]))[0] == pytest.approx(-0.01, abs=3e-5)


@pytest.mark.parametrize("head", ["hex-36", "flw-33", "squ-19", "rec-20"])
@pytest.mark.parametrize("seed", range(2))
def test_wrench_at_rest_is_the_spring_law(head, seed):
    scene = draw_scene(SPANNER, standard_part(head), seed)
    robot = MujocoRobot(scene, Noise.none())
    stiffness = about_seat(scene.start[2], 600, 600, 20)
    goal = SE2.shifted(scene.start, np.array([0.085, 0.0]))
    move(robot, scene.start, goal, stiffness, 100)
    poses, wrenches = move(robot, goal, goal, stiffness, 80)
    assert np.hypot(*wrenches[-1, :2]) > 1
    error = wrenches[-1] - stiffness @ (poses[-1] - goal)
    assert np.all(np.abs(error) < (0.05, 0.05, 0.005))


@pytest.mark.parametrize("seed", range(4))
def test_gentle_poke_leaves_the_screw_where_it_is(seed):
    scene = draw_scene(SPANNER, standard_part("hex-36"), seed)
    robot = MujocoRobot(scene, Noise.none())
    stiffness, command = about_seat(scene.start[2], 600, 600, 20), scene.start
    while np.hypot(*robot.read().wrench[:2]) < 5:
        command = SE2.shifted(command, np.array([4e-4, 0.0]))
        robot.apply(command, stiffness)
    move(robot, command, command, stiffness, 50)
    assert abs(robot.truth().turned) < math.radians(0.3)


@pytest.mark.parametrize("head", [WALL, COMB], ids=["one piece", "over seams"])
@pytest.mark.parametrize("friction", [0.0, 0.15, 0.6])
def test_sliding_force_lies_on_the_friction_cone(head, friction):
    start, pressed = np.array([-0.061, -0.04, 0]), np.array([-0.055, -0.04, 0])
    robot = plant(STYLUS, head, start, friction=friction)
    move(robot, start, pressed, FIRM, 30)
    _, wrenches = move(robot, pressed, (-0.055, 0.04, 0), FIRM, 200)
    ratio = wrenches[30:, 1] / wrenches[30:, 0]
    np.testing.assert_allclose(ratio, friction, atol=0.02)
    assert wrenches[30:, 0].mean() == pytest.approx(-5, abs=0.3)
    assert wrenches[30:, 0].max() < -2.5
    assert robot.truth().slip == pytest.approx(0.08, abs=0.008)


def test_force_inside_the_cone_sticks():
    start, pressed = np.array([-0.061, 0, 0]), np.array([-0.055, 0, 0])
    robot, goal = plant(STYLUS, WALL, start, friction=0.5), (-0.055, 0.0015, 0)
    move(robot, start, pressed, FIRM, 30)
    move(robot, pressed, goal, FIRM, 20)
    poses, _ = move(robot, goal, goal, FIRM, 50)
    assert abs(SE2.shifted(poses[-1], np.array([0.05, 0]))[1]) < 5e-5


@pytest.mark.parametrize("name", ["hex-34", "flw-33"])
@pytest.mark.parametrize("share", [0.9, 1.2])
def test_screw_turns_only_past_its_breakaway_torque(name, share):
    head = standard_part(name)
    start = SE2.shifted(np.zeros(3), -SPANNER.seat - (2e-4, 0))
    robot = plant(SPANNER.outline, head, start, breakaway=0.5)
    angles = []
    for torque in np.minimum(np.arange(150) / 50, 1) * share * 0.5:
        heading = robot.read().pose[2]
        command = SE2.shifted(np.array([0, 0, heading]), -SPANNER.seat + (0.002, 0))
        stiffness = about_seat(heading, 2000, 2000, 10)
        command += np.linalg.solve(stiffness, (0, 0, torque))
        robot.apply(command, stiffness)
        angles.append(robot.truth().head_pose[2])
    # The jaws strike the head as they take up the play, so only the steady part counts.
    turned = angles[-1] - angles[70]
    assert turned > 0.1 if share > 1 else abs(turned) < 1e-3


def test_command_a_full_turn_away_does_not_spin_the_tool():
    robot = plant(STYLUS, WALL, (-0.3, 0, 3.1))
    poses, _ = move(robot, (-0.3, 0, -3.1), (-0.3, 0, -3.1), FIRM, 30)
    assert poses[-1, 2] == pytest.approx(2 * math.pi - 3.1, abs=1e-4)


@pytest.mark.parametrize(
    ("pose", "stiffness", "cause"),
    [
        ((0, math.nan, 0), FIRM, "pose must be 3 finite"),
        ((0, 0, 0), np.diag([1.0, -1, 1]), "positive definite"),
        ((0, 0, 0), np.ones(3), "3 x 3"),
    ],
)
def test_bad_command_is_refused(pose, stiffness, cause):
    with pytest.raises(InputError, match=cause):
        plant(STYLUS, WALL, (-0.3, 0, 0)).apply(pose, stiffness)
