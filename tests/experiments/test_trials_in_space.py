"""Scores, studies and the baseline in space."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from hapticx import Limits
from hapticx.errors import InputError
from hapticx.experiments.scoring import pose_error, score
from hapticx.experiments.simulation import Setup, TrialSettings, build_trial, load_task
from hapticx.experiments.spiral import SpiralSettings
from hapticx.experiments.study.design import StudySettings, list_cases
from hapticx.experiments.trial import Step
from hapticx.records import Reading, Result, Snapshot
from hapticx.robots.robot import Truth
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE3


def marks(task, tool, head, outcome, step, force=0.0, turned=0.0):
    """Of a tool that ended ``step`` from home, in its own axes and about its tip."""
    task, tool, (head,) = load_task(Setup(space="3d", task=task), tool, [head])
    scene = draw_scene(tool, head, 0, goal=task.goal)
    tip = SE3.compose(SE3.compose(scene.head_pose, task.goal), tool.frame)
    pose = SE3.shifted(SE3.compose(tip, SE3.retract(SE3.identity, np.array(step))), -tool.seat)
    result, wrench = Result(head.name, {}, outcome=outcome), force * np.eye(6)[2]
    truth = Truth(pose, scene.turned_pose(turned), turned, wrench, force, 0.0)
    sample = Step(Reading(0, pose, wrench), SimpleNamespace(), Snapshot(0, "done", result), truth)
    return score(scene, tool, result, [sample], task)


@pytest.mark.parametrize(
    ("step", "force", "error", "success"),
    [
        ((0, 0, -9e-4, 0, 0, 0), 0.4, 9e-4, True),
        ((0, 0, -9e-4, 0, 0, math.pi / 2), 0.0, 9e-4, True),
        ((0, 0, -11e-4, 0, 0, 0), 0.0, 11e-4, False),
        ((0, 0, 0, 0.014, 0, 0), 0.0, 0.08 * 0.014, False),
        ((0, 0, 0, 0, 0, 0), 0.6, 0.0, False),
    ],
)
def test_a_claim_of_inserted_needs_the_peg_home_and_unloaded(step, force, error, success):
    found = marks("insert", "peg-square-16", "hole-square-16.3", "inserted", step, force)
    assert found.home_error == pytest.approx(error, abs=1e-6)
    assert found.success is success


@pytest.mark.parametrize(("back", "withdrawn"), [(0.0211, True), (0.0209, False), (0.005, False)])
def test_a_misfit_needs_the_peg_clear_of_the_plate(back, withdrawn):
    found = marks("insert", "peg-d-16", "hole-d-15", "misfit", (0, 0, -back, 0, 0, 0))
    assert found.withdrawn is found.success is withdrawn


@pytest.mark.parametrize(("degrees", "loosened"), [(31, True), (29, False), (-40, False)])
def test_a_bolt_is_loosened_about_the_axis_that_points_at_the_tool(degrees, loosened):
    step, turned = (0, 0, -0.03, 0, 0, 0), math.radians(degrees)
    assert (
        marks("loosen", "socket-19", "bolt-hex-19", "loosened", step, 0, turned).success is loosened
    )


def test_a_pose_error_is_folded_by_the_solids_symmetry():
    _, _, (bolt,) = load_task(Setup(space="3d"), "socket-19", ["bolt-hex-19"])
    true = SE3.retract(SE3.identity, np.array([0.4, 0, 0.1, 0.3, 0.2, 1]))
    step = np.array([3e-4, 0, 4e-4, 0, 0, math.pi / 3 - 0.01])
    found = SE3.compose(true, SE3.retract(SE3.identity, step))
    assert pose_error(bolt, found, true) == pytest.approx((5e-4, 0.01), abs=1e-7)


def pegs(**settings):
    return list_cases(StudySettings(name="pegs", space="3d", task="insert", trials=20, **settings))


def test_variants_of_the_pegs_share_their_trials_and_a_clearance_keeps_their_pegs():
    found, tight = pegs(variants=("hapticx", "paper", "spiral")), pegs(clearance=1e-4)
    trials = Counter((case.trial.tool, case.truth, case.trial.seed) for case in found)
    assert (len(trials), set(trials.values())) == (120, {3})
    ways = {(case.variant, case.trial.controller, case.trial.method.strategy) for case in found}
    assert ways == {
        ("hapticx", "agent", "probe"),
        ("paper", "agent", "insert"),
        ("spiral", "spiral", "probe"),
    }
    assert [case.trial.tool for case in tight] == [case.trial.tool for case in found[:120]]
    sizes = np.array([[float(n.split("-")[2]) for n in (c.trial.tool, c.truth)] for c in tight])
    np.testing.assert_allclose(sizes[:, 1] - sizes[:, 0], 0.1)
    assert 12 <= sizes[:, 0].min() < 13
    assert 21 < sizes[:, 0].max() <= 22
    assert {case.experiment for case in pegs(truths=("d", "oval"))} == {"d", "oval"}


def test_the_sockets_have_one_head_to_turn():
    found = list_cases(StudySettings(name="sockets", space="3d", trials=12))
    assert Counter(case.condition for case in found) == {
        "matched": 12,
        "oversized": 12,
        "undersized": 36,
    }


def spiral(tool, hole, **settings):
    parts = {"tool": tool, "objects": (hole,)}
    return build_trial(
        TrialSettings(space="3d", task="insert", controller="spiral", **parts, **settings)
    )


def test_the_spiral_search_inserts_a_peg_that_it_would_miss_without_searching():
    result, found = spiral("peg-square-16", "hole-square-16.3", seed=1).run()
    assert (result.outcome, found.success) == ("inserted", True)
    still = SpiralSettings(reach=0, tilt=0, twist=0)
    trial = spiral("peg-square-16", "hole-square-16.3", seed=1, spiral=still, limits=Limits(time=6))
    assert trial.run()[0].outcome == "aborted"


def test_the_spiral_search_withdraws_from_a_hole_that_is_too_small():
    result, found = spiral("peg-square-16", "hole-square-15.8", limits=Limits(time=8)).run()
    assert (result.outcome, found.withdrawn) == ("aborted", True)
    assert 3 < found.peak_force < Limits().force


def test_the_spiral_search_loosens_nothing():
    with pytest.raises(InputError, match="task=insert"):
        build_trial(
            TrialSettings(
                space="3d", tool="socket-19", objects=("bolt-hex-19",), controller="spiral"
            )
        )
