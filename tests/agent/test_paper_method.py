from dataclasses import replace

import numpy as np
import pytest

from hapticx.agent.settings import METHODS
from hapticx.experiments.simulation import TrialSettings, build_trial

PAPER = METHODS["paper"]
SIMULATION = TrialSettings(
    tool="spanner-30", objects=("rec-30", "hex-30", "hex-36"), robot="model", method=PAPER, seed=7
)


@pytest.mark.parametrize(("truth", "outcome"), [("hex-30", "loosened"), ("hex-36", "oversized")])
def test_the_papers_simulation_names_and_places_the_head(truth, outcome):
    result, marks = build_trial(replace(SIMULATION, truth=truth)).run()
    assert (result.shape, result.outcome) == (truth, outcome)
    assert marks.loosened == (outcome == "loosened")
    assert marks.position_error < 1e-3


def test_pure_impedance_control_keeps_its_first_estimate():
    frozen = replace(PAPER, pressing=replace(PAPER.pressing, frozen=True))
    results = []
    trial = build_trial(replace(SIMULATION, truth="hex-30", method=frozen))
    trial.run([lambda sample: results.append(sample.snapshot.result)])
    poses = np.array([result.pose for result in results if result.pose is not None])
    assert len(poses) > 50
    assert np.ptp(poses[-50:], axis=0).max() == 0
    assert len(np.unique(poses, axis=0)) <= 3


def test_a_turn_in_empty_air_is_not_taken_for_loosening():
    trial = build_trial(replace(SIMULATION, truth="hex-30"))
    agent, robot = trial.agent, trial.robot
    while agent.snapshot.phase != "turn":
        command = agent.step(*robot.read())
        robot.apply(*command)
    t = robot.read().t
    while not agent.done:
        t += 0.02
        command = agent.step(t, command.pose, np.zeros(3))
    assert agent.result.outcome == "aborted"
    assert "slipped" in agent.result.reason
