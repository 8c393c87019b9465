"""A sensor or a clock that fails ends the task within the limits, and with the cause."""

import numpy as np
import pytest

import hapticx
from benchmarks.faults import trial
from hapticx.control.faults import PoseCheck
from hapticx.robots import MujocoRobot
from hapticx.robots.faults import FAULTS
from hapticx.robots.scene import draw_scene
from hapticx.tasks import Loosen

# The jump of seed 1 is 6 mm, which can pass for a fast motion; that of seed 2 is 28 mm.
CAUSES = {("frozen", 1): "frozen", ("jump", 2): "jumped"}
TOOL = Loosen().tool(hapticx.load_part("spanner-34"))


@pytest.mark.parametrize(("fault", "seed"), [*((fault, 1) for fault in FAULTS), ("jump", 2)])
def test_a_fault_passes_no_limit_and_turns_no_screw(fault, seed):
    outcome = trial(fault, seed=seed)
    assert outcome.force < hapticx.Limits().force
    assert outcome.moved < 5
    assert not outcome.wrong
    assert CAUSES.get((fault, seed), "") in outcome.reason


def test_a_sensor_that_gives_only_noise_is_found_out():
    scene, random = draw_scene(TOOL, hapticx.load_part("hex-36"), 1), np.random.default_rng(0)
    agent, robot = hapticx.Agent(TOOL.outline, ["hex-36"], scene.guess), MujocoRobot(scene)
    while not agent.done:
        robot.apply(*agent.step(*robot.read()[:2], random.normal(0, (0.05, 0.05, 0.002))))
        assert np.hypot(*robot.truth().wrench[:2]) < hapticx.Limits().force
    assert "the sensor does not show" in agent.result.reason


def test_a_jump_lasts_until_the_pose_comes_back():
    check, rest, off = PoseCheck(TOOL.travel, speed=0.35), np.zeros(3), np.array([0.02, 0, 0])
    check.jump(0.0, rest, None)
    assert check.jump(0.02, rest, rest) == 0
    assert [check.jump(t, off, rest) for t in (0.04, 1.0)] == pytest.approx([0.02, 0.02])
    assert check.jump(1.02, rest, rest) == 0


def test_a_pose_that_follows_its_command_through_a_gap_is_no_jump():
    check, rest, goal = PoseCheck(TOOL.travel, speed=0.35), np.zeros(3), np.array([0.02, 0, 0])
    check.jump(0.0, rest, None)
    assert check.jump(1.0, goal, goal) == 0


def test_a_tool_that_springs_out_as_it_is_unloaded_is_no_jump():
    check, rest, out = PoseCheck(TOOL.travel, speed=0.35), np.zeros(3), np.array([-0.004, 0, 0])
    check.jump(0.0, rest, None)
    assert check.jump(0.02, rest, np.array([0.008, 0, 0])) == 0
    assert check.jump(0.04, out, rest) == 0


def test_a_small_jump_that_reads_as_stiction_does_not_make_the_arm_hunt():
    assert trial("jump", 1123, "workshop").force < hapticx.Limits().force


@pytest.mark.slow
def test_a_heavy_arm_is_not_taken_for_a_massless_one_with_a_delay():
    assert 0 < trial("gap", 2394, "workshop", watch=6).force < hapticx.Limits().force
