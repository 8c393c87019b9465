"""The MuJoCo plant on solids: its clearance, and the laws of spring, Coulomb and breakaway."""

import math

import numpy as np
import pytest
import trimesh
from scipy.linalg import expm, sqrtm
from scipy.spatial.transform import Rotation

from hapticx import Guess, Solid, load_solid
from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.geometry.standard_solids import SECTIONS, standard_goal
from hapticx.robots import MujocoRobot, Noise, Scene
from hapticx.robots.faults import FaultyRobot
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.spaces import SE3

PLACE = SE3.retract(SE3.identity, np.array([0.4, -0.1, 0.2, 0.5, -0.3, 2.0]))
HOME = SE3.compose(PLACE, standard_goal("peg-square-16", "hole-square-16.3"))
TIP = np.array([0, 0, 0.08])
SQUARE = "peg-square-16", "hole-square-16.3"


def plant(tool, head, start, *, friction=0.3, breakaway=1e3, **settings):
    scene = Scene(
        load_solid(tool), load_solid(head), PLACE, friction, breakaway, start, Guess(PLACE)
    )
    return MujocoRobot(scene, Noise.none(), settings=MujocoSettings(**settings))


def at(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0), home=HOME):
    """The tool with its tip that many mm from home, in its own axes, and turned about the tip."""
    step = np.array([1e-3 * x, 1e-3 * y, 1e-3 * z, *turn])
    return SE3.shifted(SE3.compose(SE3.shifted(home, TIP), SE3.retract(SE3.identity, step)), -TIP)


def about_tip(pose, *gains):
    jacobian = SE3.axes(pose).T @ SE3.transfer(SE3.rotate(pose, TIP))
    return jacobian.T @ np.diag(gains) @ jacobian


def move(robot, start, end, stiffness, periods):
    """Ramp the command, and return the poses and wrenches along the way."""
    readings = []
    for share in np.linspace(0, 1, periods):
        robot.apply(SE3.between(start, end, share), stiffness)
        readings.append(robot.read())
    return np.array([r.pose for r in readings]), np.array([r.wrench for r in readings])


def reached(tool, head, home, mouth, offset):
    """mm by which a tool gets past the ``mouth``, when pushed 8 mm past it at a firm ``offset``."""
    start, end = (at(*offset, mouth + z, home=home) for z in (-0.5, 8))
    robot, stiffness = plant(tool, head, start), about_tip(home, 2e4, 2e4, 1500, 400, 400, 50)
    move(robot, start, end, stiffness, 15)
    poses, _ = move(robot, end, end, stiffness, 10)
    return 1e3 * SE3.act(SE3.inverse(home), SE3.act(poses[-1], TIP))[2] - 80 - mouth


@pytest.mark.parametrize(
    ("tool", "head", "mouth"),
    [
        *((f"peg-{s}-16", f"hole-{s}-16.3", -20) for s in SECTIONS),
        ("socket-19", "bolt-hex-19", -10),
    ],
)
def test_a_tool_passes_within_the_clearance_and_is_blocked_just_beyond_it(tool, head, mouth):
    home = SE3.compose(PLACE, standard_goal(tool, head))
    # Each section has a side that faces -x; the hexagon has one that faces y.
    way = np.array([0, 1] if "socket" in tool else [-1, 0])
    assert reached(tool, head, home, mouth, 0 * way) > 7.5
    assert reached(tool, head, home, mouth, 0.14 * way) > 7.5
    assert reached(tool, head, home, mouth, 0.17 * way) < 0.1


@pytest.mark.parametrize("section", ["round", "square"])
def test_a_peg_that_is_too_wide_is_not_squeezed_in(section):
    assert reached(f"peg-{section}-16.04", f"hole-{section}-16", HOME, -20, (0, 0)) < 0.1


@pytest.mark.parametrize(
    "pair",
    [
        "factory-rect-12mm",
        "factory-rect-16mm",
        pytest.param("industreal-rect-16mm", marks=pytest.mark.slow),
        pytest.param("industreal-round-8mm", marks=pytest.mark.slow),
    ],
)
def test_a_real_plug_passes_and_one_just_wider_than_its_socket_does_not(shared, pair):
    plug, socket = (
        load_solid(shared / f"real/meshes/{pair}/{n}.stl", "m") for n in ("plug", "socket")
    )
    (half, _, tip), top = -plug.mesh.bounds[0] * (1, 1, -1), socket.mesh.bounds[1, 2]
    home = SE3.compose(PLACE, goal := np.array([0, 0, tip + TIP[2], 1, 0, 0, 0]))
    # Half the hole's width along x, well below any lead-in, from a cut through the mesh.
    cut = trimesh.intersections.mesh_plane(socket.mesh, (0, 0, 1), (0, 0, top - 0.005))[..., :2]
    a, b = cut[cut[:, 0, 1] * cut[:, 1, 1] <= 0].transpose(1, 0, 2)
    wall = np.abs(a[:, 0] + (b - a)[:, 0] * a[:, 1] / ((a - b)[:, 1] + 1e-15)).min()

    def depth(width):
        tool = Solid("plug", plug.vertices * (width / half, 1, 1), plug.faces)
        return reached(tool.moved(SE3.inverse(goal)), socket, home, 1e3 * (tip - top), (0, 0))

    assert wall > half + 1e-4
    assert depth(half) > 7.5
    assert depth(wall - 2e-5) > 7.5
    assert depth(wall + 2e-5) < (0.1 if "factory" in pair else 3)


def test_a_small_step_is_followed_as_by_critically_damped_modes():
    start, stiffness = at(z=-100), about_tip(HOME, 200, 400, 100, 3, 1, 2)
    step = 1e-3 * np.array([1, -2, 1, 10, 5, -20])
    goal = SE3.retract(start, step)
    poses, wrenches = move(plant(*SQUARE, start, mass=2.0), goal, goal, stiffness, 30)
    rate = sqrtm(stiffness / SE3.tangent(2.0, 0.01)[:, None]).real
    left = [(np.eye(6) + rate * t) @ expm(-rate * t) @ step for t in np.arange(1, 31) / 50]
    assert np.all(np.abs(SE3.difference(goal, poses) - left) < 0.02 * SE3.tangent(2e-3, 0.02))
    assert not wrenches.any()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_wrench_at_rest_is_the_spring_law_even_for_a_large_turn(sign):
    stiffness = about_tip(HOME, 900, 500, 700, 2, 3, 0.3)
    goal = at(4, -3, 3, turn=(0.1, -0.05, 0.8))
    robot = plant(*SQUARE, HOME)
    move(robot, HOME, goal, stiffness, 30)
    for _ in range(80):
        robot.apply(goal * (1, 1, 1, sign, sign, sign, sign), stiffness)
    _, pose, wrench = robot.read()
    turn = (Rotation.from_quat(goal[3:]) * Rotation.from_quat(pose[3:]).inv()).as_rotvec()
    assert np.linalg.norm(turn) > 0.7
    error = wrench + stiffness @ np.append(goal[:3] - pose[:3], turn)
    assert np.all(np.abs(error) < SE3.tangent(0.03, 0.003))


@pytest.mark.parametrize("friction", [0.0, 0.15, 0.6])
def test_a_corner_slides_over_the_seams_of_a_plate_on_the_friction_cone(friction):
    # A slow pass near the round hole crosses a dozen seams.
    start, pressed, end = (
        at(x, 20, z, (0.1, 0.1, 0)) for x, z in ((-9, -22), (-9, -16), (22, -16))
    )
    robot = plant("peg-square-16", "hole-round-16.3", start, friction=friction)
    stiffness = about_tip(HOME, 2000, 2000, 1000, 50, 50, 50)
    move(robot, start, pressed, stiffness, 20)
    forces = move(robot, pressed, end, stiffness, 200)[1][50:, :3] @ SE3.rotation(HOME)
    np.testing.assert_allclose(forces[:, 0] / forces[:, 2], friction, atol=0.03)
    assert forces[:, 2].max() < -3
    assert robot.truth().slip == pytest.approx(0.030, abs=0.003)


@pytest.mark.parametrize("share", [0.9, 1.2])
def test_a_bolt_turns_about_its_own_axis_only_past_its_breakaway_torque(share):
    home = SE3.compose(PLACE, standard_goal("socket-19", "bolt-hex-19"))
    robot, angles = plant("socket-19", "bolt-hex-19", home, breakaway=0.4), []
    axis = SE3.ahead(PLACE)
    for torque in np.minimum(np.arange(90) / 40, 1) * share * 0.4:
        spun = SE3.difference(robot.read().pose, home)[3:] @ axis + torque / 10
        command = SE3.retract(home, np.append(np.zeros(3), spun * axis))
        robot.apply(command, np.diag(SE3.tangent(2000, 10)))
        angles.append(robot.truth().turned)
    assert angles[-1] - angles[50] > 0.05 if share > 1 else abs(angles[-1] - angles[50]) < 1e-3
    moved = SE3.difference(robot.truth().head_pose, PLACE)
    np.testing.assert_allclose(moved, np.append(np.zeros(3), angles[-1] * axis), atol=1e-6)


@pytest.mark.parametrize("axis", range(6))
def test_stiction_holds_each_axis_of_the_drive_and_is_not_felt(axis):
    start, stiffness = SE3.translation(np.zeros(3)), np.diag(SE3.tangent(1000, 10))
    holds = np.eye(6)[axis] * SE3.tangent(2 / 1000, 0.06 / 10)
    for share, left in ((0.8, 0.8), (3, 1)):
        goal = SE3.retract(start, share * holds)
        poses, wrenches = move(plant(*SQUARE, start, stiction=2.0), goal, goal, stiffness, 30)
        assert SE3.difference(goal, poses[-1])[axis] == pytest.approx(left * holds[axis], rel=0.03)
        assert not wrenches.any()


def test_the_sensor_feels_the_tools_mass_and_a_command_comes_late():
    start = at(z=-100)
    robot, goal = plant(*SQUARE, start, tool_mass=0.5, delay=0.04, rate=200.0), at(10, z=-100)
    poses, wrenches = move(robot, goal, goal, np.diag(SE3.tangent(100, 10)), 40)
    np.testing.assert_allclose(SE3.difference(poses[:8], start), 0, atol=1e-12)
    acceleration = np.diff(poses[:, :3], 2, axis=0)[9:] * 200**2
    felt = (wrenches[10:-1] + wrenches[11:]) / 2
    np.testing.assert_allclose(felt[:, :3], -0.5 * acceleration, atol=0.005)
    lever = SE3.rotate(start, TIP / 2)
    np.testing.assert_allclose(felt[:, 3:], np.cross(lever, felt[:, :3]), atol=1e-6)


def test_an_obstacle_stops_the_tool_short_of_the_plate():
    start, end = at(z=-45), at(z=-35)
    scene = Scene(*map(load_solid, SQUARE), PLACE, 0.3, 1e3, start, Guess(PLACE))
    robot = FaultyRobot(scene, Noise.none(), fault="obstacle")
    move(robot, start, end, np.diag(SE3.tangent(1000, 50)), 40)
    assert robot.most_force > 3


def test_parts_or_poses_of_the_other_space_are_refused():
    with pytest.raises(InputError, match="all outlines or all solids"):
        Scene(load_solid("socket-19"), standard_part("hex-19"), PLACE, 0.3, 1, HOME, Guess(PLACE))
    with pytest.raises(InputError, match="7 finite"):
        plant(*SQUARE, HOME).apply((0, 0, math.pi), np.eye(6))
