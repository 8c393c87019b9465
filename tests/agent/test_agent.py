import dataclasses
import math

import numpy as np
import pytest
import shapely
import torch

import hapticx
from hapticx.experiments.scoring import score
from hapticx.experiments.trial import run_trial
from hapticx.geometry.parts import standard_part
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.spaces.se2 import wrap
from hapticx.tasks.spanner import Spanner

TOOL = Spanner.from_outline(standard_part("spanner-34"))
EXP1 = ["hex-36", "hex-34", "squ-19"]


def trial(truth, *, plant=None, change=None, objects=EXP1, **options):
    scene = dataclasses.replace(draw_scene(TOOL, standard_part(truth), 7), **change or {})
    agent = hapticx.Agent("spanner-34", objects, scene.guess, **options)
    samples = run_trial(agent, MujocoRobot(scene, seed=7, settings=plant))
    end = samples[-1].truth
    head = shapely.Polygon(scene.head.placed(end.head_pose))
    assert head.distance(shapely.Polygon(scene.tool.placed(end.tool_pose))) > 1e-3
    return agent.result, score(scene, TOOL, agent.result, samples), samples


@pytest.fixture(scope="module")
def loosening():
    return trial("hex-34")


def test_a_matched_screw_is_found_tracked_and_loosened(loosening):
    result, marks, _ = loosening
    assert (result.shape, result.outcome) == ("hex-34", "loosened")
    assert marks.turned > math.radians(30)
    assert marks.position_error < 2e-4
    assert marks.angle_error < 0.02
    assert marks.tracking_angle_error < 0.05
    assert marks.inside_ellipse
    assert marks.peak_force < 10


def test_commands_keep_to_the_default_limits(loosening):
    samples = loosening[2]
    stiffness = np.array([sample.command.stiffness for sample in samples])
    assert np.linalg.eigvalsh(stiffness).min() > 0
    assert np.linalg.eigvalsh(stiffness[:, :2, :2]).max() <= 3000
    assert stiffness[:, 2, 2].max() <= 50
    before = [s for s in samples if s.snapshot.phase in ("approach", "explore", "insert")]
    assert max(abs(s.reading.pose[2] - samples[0].reading.pose[2]) for s in before) < math.pi / 2


def test_the_same_readings_give_the_same_commands_as_tensors_with_wrapped_angles(loosening):
    samples = loosening[2][:200]
    guess = draw_scene(TOOL, standard_part("hex-34"), 7).guess
    agent = hapticx.Agent("spanner-34", EXP1, torch.tensor(guess))
    for count, sample in enumerate(samples):
        t, pose, wrench = sample.reading
        turns = np.array([0, 0, 2 * math.pi * (count % 3)])
        with pytest.raises(hapticx.InputError, match="wrench"):
            agent.step(t, pose, [0, math.nan, 0])
        command = agent.step(torch.tensor(t, dtype=float), torch.tensor(pose + turns), list(wrench))
        assert command.pose - turns == pytest.approx(sample.command.pose, abs=1e-6)
    with pytest.raises(hapticx.InputError, match="backwards"):
        agent.step(0.0, pose, wrench)


@pytest.mark.parametrize(("truth", "outcome"), [("hex-36", "oversized"), ("squ-19", "undersized")])
def test_the_tool_backs_off_from_a_screw_that_it_cannot_turn(truth, outcome):
    result, marks, _ = trial(truth)
    assert (result.shape, result.outcome) == (truth, outcome)
    assert abs(marks.turned) < 0.01


def test_tight_limits_on_heading_and_stiffness_are_kept():
    limits = hapticx.Limits(heading=0.6, stiffness=700, angular_stiffness=12)
    result, _, samples = trial("hex-36", limits=limits)
    commands = [sample.command for sample in samples]
    assert result.shape == "hex-36"
    assert max(abs(wrap(c.pose[2] - commands[0].pose[2])) for c in commands) <= 0.6
    assert max(np.linalg.eigvalsh(c.stiffness[:2, :2]).max() for c in commands) <= 700
    assert max(c.stiffness[2, 2] for c in commands) <= 12


def test_the_time_limit_aborts_the_task_with_the_tool_withdrawn():
    result, marks, _ = trial("hex-34", limits=hapticx.Limits(time=3.0))
    assert (result.outcome, "time" in result.reason) == ("aborted", True)
    assert marks.task_time < 6


def test_a_force_limit_that_is_too_low_to_work_in_is_kept_and_aborts_the_task():
    result, marks, _ = trial("hex-34", limits=hapticx.Limits(force=2.0))
    assert (result.outcome, "force" in result.reason) == ("aborted", True)
    assert marks.peak_force < 3


def test_a_seized_screw_aborts_at_the_torque_limit():
    result, marks, _ = trial("hex-34", change={"breakaway": 10.0})
    assert (result.shape, result.outcome) == ("hex-34", "aborted")
    assert "torque" in result.reason
    assert not marks.loosened


def test_nothing_at_the_guess_aborts():
    result, _, _ = trial("hex-34", change={"head_pose": np.array([2.0, 2.0, 0.0])})
    assert (result.shape, result.pose, result.outcome) == (None, None, "aborted")
    assert "Nothing was touched" in result.reason


def test_a_tool_that_is_held_fast_is_given_up_without_pulling_hard():
    agent, pose = hapticx.Agent("spanner-34", EXP1, (0.12, 0.0)), np.zeros(3)
    for step in range(1000):
        command = agent.step(0.02 * step, pose, [-50.0 * (step > 10), 0, 0])
        assert np.hypot(*(command.stiffness @ (command.pose - pose))[:2]) < 10
    assert agent.done
    assert "caught" in agent.result.reason
