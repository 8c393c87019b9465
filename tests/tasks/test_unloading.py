"""How Insert leaves a tool that a sticky drive holds fast."""

import numpy as np
import pytest

import hapticx
from hapticx.control.arm import Arm
from hapticx.control.calibration import Drive
from hapticx.control.drive_stiffness import DriveStiffness
from hapticx.control.settings import Limits, MotionSettings
from hapticx.estimation.sensing import Sample
from hapticx.geometry.standard_solids import standard_goal
from hapticx.geometry.tool import Tool
from hapticx.robots import MujocoRobot, Noise, Scene
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.spaces import SE3
from hapticx.tasks import Engagement, Insert

FIRM, THRESHOLD = np.array([1200.0, 1200.0, 10.0]), 1.6
TOOL = Tool.at_tip(hapticx.load_solid("peg-square-16"))


def finished(felt, tilt=0.0):
    """The ending and the commands, with a sensor that reads ``felt`` N throughout."""
    arm = Arm(TOOL, Limits(), MotionSettings(), FIRM, DriveStiffness(SE3))
    wrench = np.array([felt, 0, 0, 0, 0, 0])
    arm.start(Sample(0.0, SE3.identity, wrench, felt, felt > THRESHOLD, False))
    arm.dt, arm.threshold, arm.drive = 0.02, THRESHOLD, Drive(170, 3, 6, 0.06, 0.09)
    home = SE3.retract(arm.seat, np.array([0, 0, 0, 0, tilt, 0]))
    steps, commands = Insert(SE3.identity).finish(arm, Engagement(None, None, home, None)), []
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value, [*commands, arm.command()]
        commands.append(arm.command())
        arm.sample = arm.sample._replace(
            t=arm.sample.t + arm.dt, command=commands[-1].pose, stiffness=commands[-1].stiffness
        )


def spring(command):
    return command.stiffness @ SE3.difference(command.pose, SE3.identity)


def test_a_sensors_bias_is_not_turned_into_a_load():
    ending, commands = finished(1.1)
    assert ending.outcome == "inserted"
    assert spring(commands[-1]) == pytest.approx(np.zeros(6), abs=1e-9)
    # Even a pose that is measured half a millimetre off then loads the tool by under 0.2 N.
    assert np.linalg.eigvalsh(commands[-1].stiffness[:3, :3]).max() * 5e-4 < 0.2


def test_a_load_that_stays_on_a_tool_without_play_is_not_called_inserted():
    assert finished(2.5)[0].reason == "The tool could not be unloaded at the goal."


def test_a_tool_that_swings_against_a_wall_is_not_called_unloaded_by_its_mean():
    arm = Arm(TOOL, Limits(), MotionSettings(), FIRM, DriveStiffness(SE3))
    free = Sample(0.0, SE3.identity, np.zeros(6), 0.0, False, True)
    arm.start(free)
    arm.dt, arm.threshold, arm.drive = 0.02, 0.45, Drive(90, 0, 7, 0, 0)
    tap = free._replace(wrench=0.6 * np.eye(6)[0], load=0.6, touching=True, free=False)
    steps = Insert(SE3.identity).finish(arm, Engagement(None, None, arm.seat, None))
    for count, _ in enumerate(steps, start=1):
        arm.sample = (tap if count < 30 and count % 3 == 0 else free)._replace(t=count * arm.dt)
    assert 27 < count < 45


def test_a_leaning_tool_is_stood_upright_by_more_than_the_stiction_at_its_wrist():
    _, commands = finished(0.0, tilt=0.012)
    assert min(spring(each)[0] for each in commands[:20]) < -3


@pytest.mark.parametrize("zero", ["hides the load", "reads a load"])
def test_a_peg_that_stiction_holds_against_a_wall_is_freed_whatever_the_sensors_zero(zero):
    names = "peg-square-16", "hole-square-16.3"
    peg, hole = map(hapticx.load_solid, names)
    place = SE3.retract(SE3.identity, np.array([0, 0, 0, 0.4, -0.3, 1.0]))
    home = SE3.compose(place, standard_goal(*names))
    scene = Scene(peg, hole, place, 0.5, 1e3, home, hapticx.Guess(place))
    robot = MujocoRobot(scene, Noise.none(), settings=MujocoSettings(mass=4.0, stiction=3.0))
    stiffness = np.diag(SE3.tangent(1200, 10))
    for goal in (SE3.shifted(home, np.array([x, x / 2, 0])) for x in (5e-3, 1e-3)):
        for _ in range(20):
            robot.apply(goal, stiffness)
    held = robot.read().wrench
    assert np.linalg.norm(held[:3]) > 1
    bias = -held if zero == "hides the load" else np.array([2.0, -1.5, 1.0, 0, 0, 0])

    def sensed(command):
        t, pose, wrench = robot.read()
        load = float(np.linalg.norm((wrench + bias)[:3]))
        return Sample(t, pose, wrench + bias, load, load > THRESHOLD, False, *command)

    arm = Arm(Tool.at_tip(peg), Limits(), MotionSettings(), FIRM, DriveStiffness(SE3))
    arm.start(sensed(()))
    arm.dt, arm.threshold, arm.drive = 0.02, THRESHOLD, Drive(140, 2.6, 4, 0, 0.09)
    engaged = Engagement(None, None, SE3.compose(home, arm.tool.frame), None)

    def run():
        ending = yield from Insert(SE3.identity).finish(arm, engaged)
        assert ending.outcome == "inserted"

    for _ in run():
        robot.apply(*(command := arm.command()))
        arm.sample = sensed(command)
    assert np.linalg.norm(robot.truth().wrench[:3]) < 0.2
    assert np.linalg.norm(robot.truth().tool_pose[:3] - home[:3]) < 7e-4
