"""``Ros2Robot`` against MuJoCo behind a node."""

import signal
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy import signals

from hapticx import HapticxError, InputError
from hapticx.robots import Ros2Robot

CRISP = {
    "pose_topic": "current_pose",
    "wrench_topic": "ft/wrench",
    "target_topic": "target_pose",
    "stiffness_topic": "target_stiffness",
}
GAINS = np.diag([800.0, 600.0, 20.0])


def connect(arm, space="2d", stiffness="diagonal", frame="base", **changes):
    return Ros2Robot(space, stiffness, frame, confirm=True, **CRISP | arm.settings | changes)


def press(robot, scene, stiffness=GAINS, force=6.0):
    """Lead the tool straight at the object until it feels ``force`` N, and give the rest pose."""
    rest = robot.read().pose.copy()
    way = scene.axis - rest[:2] if len(rest) == 3 else scene.space.ahead(rest)
    for _ in range(400):
        rest[: len(way)] += 5e-4 * way / np.linalg.norm(way)
        robot.apply(rest, stiffness)
        if np.linalg.norm(robot.read().wrench[: len(way)]) > force:
            return rest
    raise AssertionError("The tool touched nothing.")


def assert_unloaded(seen):
    # The last two commands are those that unload.
    assert seen.forces[-2] > 1.5
    assert np.linalg.norm(seen.truth.wrench) < 0.2


def test_at_rest_the_wrench_balances_a_full_spring(plant):
    arm = plant("3d", "crisp")
    root = np.diag([25.0, 22, 28, 4, 3, 5]) + np.random.default_rng(0).uniform(-1, 1, (6, 6))
    stiffness = root @ root.T
    with closing(connect(arm, "3d", "full")) as robot:
        rest, readings = press(robot, arm.scene, stiffness), []
        for _ in range(60):
            robot.apply(rest, stiffness)
            readings.append(robot.read())
    spring = stiffness @ arm.scene.space.difference(rest, readings[-1].pose)
    wrench = np.mean([each.wrench for each in readings[-20:]], axis=0)
    assert np.linalg.norm(spring) > 5
    np.testing.assert_allclose(wrench[:3], -spring[:3], atol=0.3)
    np.testing.assert_allclose(wrench[3:], -spring[3:], atol=0.02)
    np.testing.assert_allclose(np.diff([each.t for each in readings]), 0.02, atol=1e-6)
    assert_unloaded(arm.report())


@pytest.mark.parametrize(("fault", "topic"), [("pose", "current_pose"), ("wrench", "ft/wrench")])
def test_a_lost_topic_unloads_the_arm_without_a_call_of_close(plant, fault, topic):
    arm = plant("2d", "crisp", fault=fault, load=6.0)
    robot = connect(arm)
    with pytest.raises(
        HapticxError, match=f"^{topic} is .* s behind the clock. The run is stopped"
    ):
        press(robot, arm.scene, force=20.0)
    with pytest.raises(HapticxError, match="closed"):
        robot.apply(arm.scene.start, GAINS)
    assert_unloaded(arm.report())


def test_no_command_follows_a_long_step_in_which_the_topics_were_lost(plant, monkeypatch):
    arm = plant("2d", "crisp")
    robot = connect(arm)
    t, pose, _ = robot.read()
    # The plant waits for a command, so to a clock that runs on it has fallen silent.
    shift = t + 1 - time.monotonic()
    monkeypatch.setattr(type(robot._topics), "now", property(lambda _: time.monotonic() + shift))
    with pytest.raises(HapticxError, match="behind the clock"):
        robot.apply(pose, GAINS)
    assert not len(arm.report().targets)


def test_ctrl_c_unloads_the_arm_in_a_program_with_rclpy_handlers(plant):
    arm = plant("2d", "crisp")

    def interrupted():
        with closing(connect(arm)) as robot:
            press(robot, arm.scene)
            signal.raise_signal(signal.SIGINT)

    # A shell starts its background jobs with SIGINT ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    rclpy.init()
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted()
        assert rclpy.ok()
        assert signals.get_current_signal_handlers_options() == signals.SignalHandlerOptions.ALL
    finally:
        rclpy.try_shutdown()
        signal.signal(signal.SIGINT, inherited)
    assert_unloaded(arm.report())


def test_a_program_that_dies_of_an_exception_unloads_the_arm(plant):
    arm = plant("2d", "crisp")
    program = f"""
import numpy as np
from hapticx.robots import Ros2Robot
robot = Ros2Robot("2d", "diagonal", confirm=True, **{CRISP | arm.settings})
rest = robot.read().pose
way = np.append({arm.scene.axis.tolist()} - rest[:2], 0)
while np.linalg.norm(robot.read().wrench) < 6:
    rest = rest + 5e-4 * way / np.linalg.norm(way)
    robot.apply(rest, np.array({GAINS.tolist()}))
raise RuntimeError("a bug")
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ended.stderr.endswith("RuntimeError: a bug\n")
    assert_unloaded(arm.report())


def test_the_arm_is_not_sent_after_a_pose_that_has_jumped(plant):
    arm = plant("2d", "crisp", fault="jump")
    with closing(connect(arm)) as robot:
        press(robot, arm.scene, force=3.5)
        reported = robot.read().pose
    seen = arm.report()
    assert reported[0] - seen.poses[-2, 0] == pytest.approx(0.03, abs=1e-3)
    # Each goes to a place where the tool has truly been.
    for target in seen.targets[-2:, :2]:
        assert np.linalg.norm(seen.poses[-30:-1, :2] - target, axis=1).min() < 2e-4


def test_on_the_systems_clock_what_queued_up_during_a_long_step_is_passed_over(plant):
    arm = plant("2d", "crisp", free=True)
    with closing(connect(arm, use_sim_time=False, timeout=300.0)) as robot:
        _, pose, _ = robot.read()
        time.sleep(1.0)
        resumed = time.time()
        robot.apply(pose, GAINS)
        assert robot.read().t >= resumed - 0.02


def test_an_arm_that_was_moved_while_the_robot_lay_idle_is_not_pulled_back(plant):
    arm = plant("2d", "crisp", free=True)
    with closing(connect(arm, use_sim_time=False, timeout=300.0)) as robot:
        robot.apply(robot.read().pose, GAINS)
        topics, (link, gains) = robot._topics, robot._command
        away = link + 0.3 * np.append(link[:2] - arm.scene.axis, np.zeros(5))
        topics.publish(away, gains)
        topics.wait(lambda: None if np.allclose(topics.poses.latest[:2], away[:2], 0, 1e-3) else "")
        robot._t -= 1000
    assert np.linalg.norm(away - link) > 0.03
    np.testing.assert_allclose(arm.report().targets[-2:, :2], [away[:2]] * 2, atol=2e-3)


def test_a_stiffness_that_the_controller_cannot_take_is_not_published(plant):
    arm = plant("2d", "crisp")
    robot = connect(arm)
    with pytest.raises(InputError, match="its own is diagonal"):
        robot.apply(robot.read().pose, GAINS + 10)
    seen = arm.report()
    assert not len(seen.targets) + len(seen.stiffnesses)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wrench_topic": "absent", "wait": 0.5}, "absent has sent nothing"),
        ({"use_sim_time": False, "wait": 0.5}, "current_pose .* robot.use_sim_time"),
        ({"target_topic": "no name"}, "robot.target_topic, 'no name', is no name of a topic"),
        ({"sensor_origin": None, "sensor_angles": None}, "in the frame 'ft'. Say where"),
        ({"pose_topic": None, "base_frame": "a", "link_frame": "b"}, "needs tf2_ros"),
    ],
)
def test_a_cell_that_cannot_be_read_is_refused(plant, changes, message):
    arm = plant("2d", "crisp")
    with pytest.raises(InputError, match=message):
        connect(arm, **changes)
    assert not len(arm.report().targets)


def test_a_command_needs_a_listener_and_no_rival(plant):
    arm = plant("2d", "crisp")
    with closing(connect(arm)) as first:
        topics = first._topics
        assert topics.unheard() is topics.contested() is None
        with closing(type(topics)(first._settings)):
            topics.wait(lambda: None if topics.contested() else "")
            assert topics.contested() == "Another node publishes on /target_pose."
        arm.report()
        topics.wait(lambda: None if topics.unheard() else "")
        assert topics.unheard().startswith("Nothing subscribes to /target_")


@pytest.fixture
def tf2_ros(monkeypatch):
    """A stand-in for ``tf2_ros``, which this ROS 2 lacks. It knows only direct transforms."""

    class Buffer(dict):
        def lookup_transform(self, target_frame, source_frame, when):
            assert when.nanoseconds == 0
            return self[target_frame, source_frame]

    def listener(buffer, node):
        def store(message):
            buffer[message.header.frame_id, message.child_frame_id] = message

        node.create_subscription(TransformStamped, "transforms", store, 100)
        return SimpleNamespace(buffer=buffer)

    names = {"Buffer": Buffer, "TransformListener": listener, "TransformException": KeyError}
    monkeypatch.setitem(sys.modules, "tf2_ros", SimpleNamespace(**names))


@pytest.mark.usefixtures("tf2_ros")
def test_pose_and_sensor_from_tf_and_a_diagonal_in_the_links_axes(plant):
    arm = plant("2d", "mayr", local=True)
    changes = {
        "pose_topic": None,
        "base_frame": "base",
        "link_frame": "link",
        "sensor_origin": None,
        "sensor_angles": None,
        "target_topic": "reference_pose",
        "stiffness_topic": "set_cartesian_stiffness",
        "stiffness_type": "WrenchStamped",
    }
    with closing(connect(arm, frame="tool", **changes)) as robot:
        np.testing.assert_allclose(robot.read().pose, arm.scene.start, atol=1e-3)
        rest = robot.read().pose.copy()
        way = arm.scene.axis - rest[:2]
        for _ in range(400):
            _, pose, wrench = robot.read()
            rest[:2] += 4e-4 * way / np.linalg.norm(way) * (np.linalg.norm(wrench) < 4)
            axes = arm.scene.space.axes(pose)
            robot.apply(rest, stiffness := axes @ GAINS @ axes.T)
    assert np.linalg.norm(wrench) > 3
    np.testing.assert_allclose(wrench, stiffness @ (pose - rest), atol=0.4)
    np.testing.assert_allclose(arm.report().stiffnesses[-1], [800, 600, 800, 30, 30, 20])
