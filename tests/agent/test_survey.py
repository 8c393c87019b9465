"""Exploring an object that is not listed, in MuJoCo."""

import math

import numpy as np
import pytest

import hapticx
from benchmarks.mapping import SIX, accuracy, heads, trial
from hapticx.agent.survey import MappingSettings
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.io import write_outline
from hapticx.records import OutlineMap
from hapticx.robots.scene import SceneSettings


def run(truth, tool="spanner-34", objects=(), **more):
    settings = TrialSettings(
        tool=tool, objects=objects, truth=truth, seed=1000, device="cpu", **more
    )
    built, steps = build_trial(settings), []
    result, marks = built.run([steps.append])
    assert result.outcome == "unknown"
    assert marks.withdrawn
    assert math.degrees(marks.disturbed) < 1
    return accuracy(result.outline, built.scene.head.placed(marks.true_pose)), marks, steps


def test_without_candidates_it_maps_until_the_time_is_nearly_up():
    # Each probe adds a few mm of the 110, and the approach and the withdrawal take seconds.
    limits = hapticx.Limits(time=35)
    found, marks, steps = run("hex-32", limits=limits)
    assert marks.success
    mapping = [step.reading.t for step in steps if step.snapshot.phase == "map"]
    assert 0.6 * limits.time < mapping[-1] < marks.task_time < limits.time
    assert 0.15 < found.known < 1
    assert found.error < 0.5
    assert found.held > 0.8  # one misread touch is a tenth of what is known
    assert marks.peak_force < 10
    phases = list(dict.fromkeys(step.snapshot.phase for step in steps))
    assert phases == ["approach", "map", "withdraw", "done"]


@pytest.mark.slow
def test_a_mapped_head_is_recognised_among_the_six(tmp_path):
    head = next(head for head in heads() if head.name == "pentagon")
    result, marks = trial(head, (), 1000)
    found = accuracy(result.outline, head.placed(marks.true_pose))
    assert found.error < 0.5
    assert min(found.held, found.held_all) > 0.9
    write_outline(tmp_path / "pentagon.csv", result.outline)
    assert trial(head, [*SIX, tmp_path / "pentagon.csv"], 1500)[1].success


@pytest.mark.slow
def test_a_small_head_is_not_turned_for_the_side_that_its_map_made_up():
    head = hapticx.load_part("rec-40x30")
    points = head.resample(180)[0]
    unseen = points[:, 1].clip(min=0) / points[:, 1].max()
    points[:, 1] += 3e-3 * unseen
    part = OutlineMap(points, 1e-3 + 5e-3 * unseen, unseen == 0).part()
    # A map that is so far off is recognised about every other time. The head is left either way.
    for seed in range(1000, 1008):
        result, marks = trial(head, [part], seed)
        assert not marks.loosened
        if result.outcome != "unknown":
            break
    assert (result.shape, result.outcome) == ("mapped", "undersized")
    assert "never seen" in result.reason


@pytest.mark.slow
def test_a_stranger_is_explored_further_only_on_request():
    method = hapticx.Method(mapping=MappingSettings(explore=True, most=10))
    usual, _, steps = run("squ-25", objects=("hex-34", "squ-19"))
    explored, *_ = run("squ-25", objects=("hex-34", "squ-19"), method=method)
    assert "map" not in {step.snapshot.phase for step in steps}
    assert 0 < usual.known < explored.known - 0.1


@pytest.mark.slow
def test_a_plain_probe_is_gentle_with_a_bar_far_longer_than_it_expects():
    scene, limits = SceneSettings(distance=(0.085, 0.09)), hapticx.Limits(time=25)
    found, marks, steps = run("rec-140x20", "peg-6", scene=scene, limits=limits)
    assert found.error < 0.5
    assert marks.peak_force < 10
    headings = np.array([step.command.pose[2] for step in steps])
    assert np.abs(headings - headings[0]).max() <= limits.heading


def test_a_task_with_a_goal_cannot_explore():
    task, guess = hapticx.tasks.Insert(goal=(-0.06, 0, 0)), hapticx.Guess((0.4, 0, 0))
    with pytest.raises(hapticx.InputError, match="corridor"):
        hapticx.Agent("peg-16", [], guess, task=task)
