"""The estimator on its own: readings as they come, guesses, and a likelihood of one's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import hapticx
from hapticx.estimation import GeometricLikelihood, WrenchLikelihood
from hapticx.estimation.search import Search
from hapticx.estimation.solver import finish
from hapticx.experiments.scoring import pose_error

HEADS = ["hex-34", "hex-30", "rec-20"]


def fed(estimator, log, every=None):
    for count, row in enumerate(zip(log.t, log.pose, log.wrench, strict=True)):
        estimator.observe(*row, hapticx.Command(log.command[count], log.stiffness[count]))
        if every and count % every == 0:
            estimator.update()
    return estimator


def error(scene, result):
    assert result.shape == scene.head.name
    return pose_error(scene.head, result.pose, scene.head_pose).position


@pytest.mark.parametrize("every", [None, 100])
@pytest.mark.parametrize("guess", ["none", "point", "pose"])
def test_the_head_is_found_however_often_the_belief_is_updated(poked, guess, every):
    scene, log = poked
    rough = hapticx.Guess(scene.head_pose + np.array([0.003, -0.002, 0.1]))
    given = {"none": None, "point": scene.guess, "pose": rough}[guess]
    estimator = fed(hapticx.Estimator("spanner-34", HEADS, given), log, every)
    result, belief = estimator.update(), estimator.belief
    assert error(scene, result) < 2e-4
    assert float(belief.weights.sum()) == pytest.approx(1)
    assert belief.object_poses.shape == (len(belief.shapes), 3)
    if guess == "pose":
        assert abs(result.pose[2] - scene.head_pose[2]) < 0.02  # not one of its five equivalents


def test_observing_leaves_the_belief_and_updating_twice_changes_nothing(poked):
    estimator = hapticx.Estimator("spanner-34", HEADS)
    assert estimator.update().reason == "There was no contact."
    assert fed(estimator, poked[1]).belief is None
    assert estimator.update().weights == estimator.update().weights


@pytest.mark.parametrize(
    ("likelihood", "window"),
    [(GeometricLikelihood(), "batches"), (WrenchLikelihood(), "keyframes"), (None, "batches")],
)
def test_either_likelihood_works_with_either_window(poked, likelihood, window):
    scene, log = poked
    method = hapticx.Method()
    choice = "measured" if likelihood else "mismatch"
    method = replace(method, estimator=replace(method.estimator, window=window, likelihood=choice))
    estimator = hapticx.Estimator("spanner-34", HEADS, scene.guess, method, likelihood=likelihood)
    assert error(scene, fed(estimator, log).update()) < 1e-3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"t": -1.0}, "backwards"),
        ({"pose": [0, 0]}, "pose"),
        ({"wrench": [0, math.nan, 0]}, "wrench"),
        ({"wrench": [0, 0]}, "wrench"),
        ({"command": hapticx.Command(np.zeros(3), -np.eye(3))}, "positive definite"),
    ],
)
def test_a_refused_reading_leaves_no_trace(poked, change, cause):
    log = poked[1]
    clean, upset = (fed(hapticx.Estimator("spanner-34", HEADS), log) for _ in range(2))
    reading = {"t": log.t[-1] + 9, "pose": log.pose[0], "wrench": [9, 0, 0]} | change
    with pytest.raises(hapticx.InputError, match=cause):
        upset.observe(**reading)
    for estimator in clean, upset:
        estimator.observe(log.t[-1], log.pose[-1], log.wrench[-1])
    assert upset.update().weights == clean.update().weights


class Beacon(hapticx.Likelihood):
    """Takes each wrench for the pose of the object, whose first shape has an offset."""

    def residuals(self, model, observations, poses, shapes):
        offset = 1e-3 * (shapes == 0)[:, None, None] * observations.pose.sign()
        return (observations.wrench - poses[:, None] - offset) / 1e-4


def beacon(likelihood):
    guess = hapticx.Guess([0, 0, 0])
    estimator = hapticx.Estimator.from_potential(
        hapticx.Potential(), ["off", "true"], guess, likelihood=likelihood
    )
    random = np.random.default_rng(0)
    for count, pose in enumerate(random.uniform(-0.1, 0.1, (40, 3))):
        estimator.observe(count, pose, random.normal([0.002, -0.003, 0.05], 1e-4))
    return estimator.update()


def test_a_likelihood_needs_only_residuals():
    result = beacon(Beacon())
    assert result.weights["true"] > 0.999
    assert result.pose == pytest.approx([0.002, -0.003, 0.05], abs=6e-5)


def test_residuals_of_the_wrong_shape_are_refused():
    class Flat(Beacon):
        def residuals(self, *arguments):
            return super().residuals(*arguments).sum(-1)

    with pytest.raises(hapticx.InputError, match=r"Flat.residuals must give shape \(P, N, R\)"):
        beacon(Flat())


def test_a_likelihood_may_differentiate_through_an_equilibrium(poked):
    class Mismatch(hapticx.Likelihood):
        def residuals(self, model, observations, poses, shapes):
            potential = hapticx.Impedance(observations.stiffness) + model.potential
            found = hapticx.equilibrium(
                potential, observations.pose, observations.command, poses[:, None], shapes[:, None]
            )
            return (observations.wrench - found.wrench) / torch.tensor([1.5, 1.5, 0.15])

    scene, log = poked
    guess = hapticx.Guess(scene.head_pose + np.array([0.001, -0.001, 0.03]), 0.002, twist=0.05)
    estimator = hapticx.Estimator("spanner-34", ["hex-30"], guess, "paper", likelihood=Mismatch())
    first = hapticx.Log(
        *(x[:200] for x in (log.t, log.pose, log.wrench, log.command, log.stiffness))
    )
    assert error(scene, fed(estimator, first).update()) < 2e-3


@pytest.mark.parametrize(("moved", "searches"), [(0.0, False), (0.004, True)])
def test_a_sparing_update_searches_only_if_a_touch_was_not_foreseen(
    poked, monkeypatch, moved, searches
):
    scene, log = poked
    estimator, drawn, starts = hapticx.Estimator("spanner-34", HEADS), [], Search.starts
    fed(estimator, log).update()
    monkeypatch.setattr(Search, "starts", lambda *given: drawn.append(1) or starts(*given))
    for t, pose, wrench in zip(log.t + log.t[-1] + 1, log.pose, log.wrench, strict=True):
        estimator.observe(t, pose + np.array([moved, 0, 0]), wrench)
    finish(estimator.stepwise_update(sparing=True))
    assert bool(drawn) == searches
    assert searches or error(scene, estimator.result) < 2e-4
