"""Scenes, scores and studies of a task with a goal."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely

from hapticx import Command, Result, load_part
from hapticx.cli.main import main
from hapticx.experiments.scoring import score
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.experiments.trial import Step
from hapticx.io import read_result, write_result
from hapticx.records import Reading, Snapshot
from hapticx.report.verdict import headline
from hapticx.robots import Truth
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE2
from hapticx.tasks import Insert, Loosen

GOAL = np.array([-0.06, 0, 0])
TASK = Insert(GOAL)
PEG = TASK.tool(load_part("peg-16"))


def test_a_screws_scene_is_the_one_that_the_first_release_drew():
    stored = json.loads((Path(__file__).parents[1] / "formats/run-1/result.json").read_text())
    scene = draw_scene(Loosen().tool(load_part("spanner-34")), load_part("hex-34"), 3)
    assert scene.head_pose == pytest.approx(stored["score"]["true_pose"], abs=1e-12)
    assert scene.friction == pytest.approx(stored["score"]["true_friction"], abs=1e-12)


@pytest.mark.parametrize("turn", [0.0, 2.0])
def test_the_tool_starts_clear_and_aligned_under_a_guess_within_its_bounds(turn):
    slot = load_part("slot-16.4").turned(turn)
    goal, errors = SE2.compose(np.array([0, 0, turn]), GOAL), []
    for seed in range(200):
        scene = draw_scene(PEG, slot, seed, goal=goal)
        error, mouth = scene.guess.pose - scene.head_pose, scene.guess.pose + np.array([0, 0, turn])
        tip = SE2.compose(SE2.inverse(mouth), SE2.shifted(scene.start, PEG.seat))
        assert tip[1:] == pytest.approx([0, 0], abs=1e-9)
        errors.append([math.hypot(*error[:2]), abs(error[2]), -tip[0]])
        parts = scene.tool.placed(scene.start), slot.placed(scene.head_pose)
        assert not shapely.intersects(*map(shapely.Polygon, parts))
    bounds = np.array([0.008, math.radians(12), 0.035])
    assert (scene.guess.position, scene.guess.twist) == pytest.approx(bounds[:2])
    assert np.all(np.max(errors, axis=0) <= bounds)
    assert np.min(errors, axis=0)[2] >= 0.020
    # The means of a radius in a disc, and of two intervals.
    assert np.mean(errors, axis=0) == pytest.approx(bounds * [2 / 3, 1 / 2, 11 / 14], rel=0.1)


@pytest.mark.parametrize("robot", ["mujoco", "model"])
def test_the_plate_stays_put_under_a_hard_push(robot):
    task = {"_target_": "hapticx.tasks.Insert", "goal": GOAL.tolist()}
    trial = build_trial(TrialSettings(tool="peg-16", objects=("slot-15",), task=task, robot=robot))
    into = SE2.compose(trial.scene.head_pose, np.array([-0.07, 0.015, 0]))
    for share in np.linspace(0, 2, 100).clip(max=1):
        pose = trial.scene.start + share * (into - trial.scene.start)
        trial.robot.apply(pose, np.diag([3000.0, 3000, 50]))
    truth = trial.robot.truth()
    assert math.hypot(*truth.wrench[:2]) > 20
    assert abs(truth.turned) < 1e-3


@pytest.mark.parametrize(
    ("slot", "outcome", "offset", "force", "success"),
    [
        ("slot-18", "inserted", (-9e-4, 0, 0), 0.1, True),
        ("slot-18", "inserted", (-11e-4, 0, 0), 0.1, False),
        ("slot-18", "inserted", (0, 0, 0.02), 0.1, False),
        ("slot-18", "inserted", (0, 0, 0), 2.0, False),
        ("slot-18", "aborted", (0, 0, 0), 0.0, False),
        ("slot-18", "misfit", (-0.04, 0, 0), 0.0, False),
        ("slot-15", "misfit", (-0.04, 0, 0), 0.0, True),
        ("slot-15", "misfit", (-0.02, 0, 0), 0.0, False),
    ],
)
def test_success_needs_the_expected_outcome_and_a_true_state_to_match(
    slot, outcome, offset, force, success
):
    scene = draw_scene(PEG, load_part(slot), 0, goal=GOAL)
    pose, wrench = SE2.compose(scene.head_pose, GOAL + offset), np.array([force, 0, 0])
    result, truth = Result(slot, {}, outcome=outcome), Truth(pose, scene.head_pose, 0, wrench, 0, 0)
    step = Step(Reading(0, pose, wrench), Command(pose, None), Snapshot(0, "done", result), truth)
    marks = score(scene, PEG, result, [step], TASK)
    assert marks.success is success
    assert marks.home_error == pytest.approx(abs(offset[0]) + 0.08 * offset[2], abs=1e-6)


@pytest.mark.parametrize("outcome", ["inserted", "misfit", "polished {twice}"])
def test_any_outcome_reads_back_and_has_a_headline(outcome, tmp_path):
    write_result(tmp_path / "result.json", Result("slot-18", {"slot-18": 1.0}, outcome=outcome))
    assert read_result(tmp_path / "result.json").outcome == outcome
    assert "slot-18" in headline(outcome, "slot-18")[0]


def test_the_slot_study_has_twenty_seeds_unless_told(capsys):
    for line, trials in [("name=slot", 20), ("experiment=slot", 20), ("name=slot trials=3", 3)]:
        assert main(["study", *line.split(), "--cfg"]) == 0
        assert f"name: slot\ntrials: {trials}\n" in capsys.readouterr().out


def test_a_study_of_ones_own_parts_writes_its_tables_and_figures(tmp_path):
    own = tmp_path / "my slot.csv"
    np.savetxt(own, 1e3 * load_part("slot-18").corners, "%g", ",", header="x_mm,y_mm", comments="")
    line = ["study", "name=own", "task=insert", "task.goal=[-0.06,0,0]", "tool=peg-16", "trials=1"]
    line += [f"objects=[slot-15,{own}]", "limits.time=4", "hydra/launcher=basic", f"out={tmp_path}"]
    assert main(line) == 0
    with (tmp_path / "trials.csv").open() as file:
        rows = [(row["truth"], row["condition"], row["error"]) for row in csv.DictReader(file)]
    assert rows == [("slot-15", "misfit", ""), ("my slot", "inserted", "")]
    table = (tmp_path / "tables/overall.md").read_text()
    assert "Inserted" in table
    assert "Loosened" not in table
    assert (tmp_path / "figures/confusion.png").exists()
    assert "of 2 trials succeeded" in (tmp_path / "report.html").read_text(encoding="utf-8")
