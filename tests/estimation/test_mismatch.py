import dataclasses

import numpy as np
import pytest
import torch

import hapticx
from hapticx.estimation import Observations, WrenchLikelihood
from hapticx.estimation.sensing import Sample
from hapticx.geometry.parts import standard_part
from hapticx.robots.model import ModelRobot
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise

POSE = np.array([0.128, 0.016, 0.2])


@pytest.fixture(scope="module")
def pressed():
    """The cost of a batch in which a jaw leans on a frictionless head, by kind of spring."""
    tool, head = standard_part("spanner-34"), standard_part("hex-36")
    start = np.array([-0.012, 0.0, 0.0])
    robot = ModelRobot(Scene(tool, head, POSE, 0.0, 10.0, start, POSE[:2]), Noise.none())
    stiffness, samples = np.diag([1000.0, 1000.0, 15.0]), []
    for command in np.linspace(start, (-0.004, 0, 0), 20):
        robot.apply(command, stiffness)
        t, pose, wrench = robot.read()
        load = float(np.hypot(*wrench[:2]))
        samples.append(Sample(t, pose, wrench, load, load > 0.4, load < 0.2, command, stiffness))
    assert samples[-1].load > 2
    model = hapticx.Estimator(tool, [head], method="paper").model
    batch = dataclasses.replace(Observations.of(model, samples, 0.05), centre=POSE[:2])
    return {
        "commanded": WrenchLikelihood().objective(model, batch, np.ones(1)),
        "virtual": WrenchLikelihood().objective(model, Observations(batch.table), np.ones(1)),
    }


@pytest.mark.parametrize("spring", ["commanded", "virtual"])
def test_without_friction_the_mismatch_vanishes_only_at_the_true_pose(pressed, spring):
    poses = torch.tensor(np.array([POSE, POSE + np.array([1e-3, 0, 0])]))
    cost = pressed[spring](poses, torch.zeros(2, dtype=int)).cost
    assert cost[0] < 0.01
    assert cost[1] > 0.5


def test_the_gradient_matches_finite_differences(pressed):
    pose, steps = torch.tensor(POSE) - 4e-4, torch.diag(torch.tensor([2e-5, 2e-5, 1e-3]))
    poses = torch.cat([pose[None], pose + steps, pose - steps])
    cost, gradient, _ = pressed["commanded"](poses, torch.zeros(7, dtype=int))
    assert (gradient[0] @ steps.double()).tolist() == pytest.approx(
        ((cost[1:4] - cost[4:]) / 2).tolist(), rel=0.05, abs=2e-4
    )


@pytest.mark.parametrize("missing", ["command", "stiffness", "torque"])
def test_a_log_that_lacks_what_the_prediction_needs_is_refused(poked, missing):
    log = poked[1]
    change = {
        "command": {"command": None, "stiffness": None},
        "stiffness": {"stiffness": None},
        "torque": {"wrench": log.wrench[:, :2]},
    }[missing]
    with pytest.raises(hapticx.InputError, match=f"{missing}.*method=hapticx"):
        hapticx.estimate(
            dataclasses.replace(log, **change), "spanner-34", ["hex-30"], method="paper"
        )
