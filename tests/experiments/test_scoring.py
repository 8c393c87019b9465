"""Scores of hand-made trials, whose right marks are known."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from hapticx.experiments.scoring import score
from hapticx.experiments.trial import Step
from hapticx.geometry.parts import standard_part
from hapticx.records import Reading, Result, Snapshot
from hapticx.robots.robot import Truth
from hapticx.robots.scene import draw_scene
from hapticx.tasks.spanner import Spanner

TOOL = Spanner.from_outline(standard_part("spanner-34"))
SCENE = draw_scene(TOOL, standard_part("hex-34"), 0)


def sample(t, result, turned=0.0, force=(0, 0), phase="explore", miss=None):
    pose, wrench = SCENE.turned_pose(turned), np.array([*force, 0.0])
    snapshot = Snapshot(t, phase, result, tracked=None if miss is None else pose + miss)
    truth = Truth(SCENE.start, pose, turned, wrench, 9.0, 0.0)
    return Step(Reading(t, SCENE.start, wrench), SimpleNamespace(), snapshot, truth)


def found(error, covariance=None):
    return Result("hex-34", {"hex-34": 1.0}, SCENE.head_pose + error, covariance)


def test_errors_are_folded_by_symmetry_and_taken_before_the_turn():
    result = found((3e-4, -4e-4, math.pi / 3 - 0.01))
    samples = [
        sample(1, result, force=(3, 4)),
        sample(2, result, 0.3, phase="turn", miss=(2e-3, 0, 0)),
        sample(4, result, 0.6, phase="withdraw", miss=(0, 0, 0)),
    ]
    marks = score(SCENE, TOOL, result, samples)
    assert (marks.position_error, marks.angle_error) == pytest.approx((5e-4, 0.01))
    assert marks.tracking_position_error == pytest.approx(2e-3)
    assert (marks.peak_force, marks.mean_force, marks.task_time) == pytest.approx((5, 5 / 3, 3))
    assert marks.identified


@pytest.mark.parametrize(("degrees", "loosened"), [(31, True), (29, False), (-40, False)])
def test_loosening_is_judged_by_the_screw_and_not_by_the_claim(degrees, loosened):
    result = Result(None, {}, outcome="loosened")
    marks = score(SCENE, TOOL, result, [sample(0, result, math.radians(degrees))])
    assert marks.loosened is loosened
    assert not marks.identified
    assert marks.position_error is None


def test_ellipse_holds_the_truth_95_times_in_100():
    covariance = 1e-7 * np.array([[4.0, 1.5, 0], [1.5, 1, 0], [0, 0, 1]])
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 1000)
    results = [found(error, covariance) for error in errors]
    inside = [score(SCENE, TOOL, r, [sample(0, r)]).inside_ellipse for r in results]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.02)
