from dataclasses import replace

import numpy as np

from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.methods import METHODS

PAPER = METHODS["paper"]
SIMULATION = TrialSettings(
    tool="spanner-30", objects=("rec-30", "hex-30", "hex-36"), robot="model", method=PAPER
)


def test_the_papers_simulation_names_and_places_nearly_every_head():
    trials = [replace(SIMULATION, truth=t, seed=s) for t in SIMULATION.objects for s in range(3)]
    results, marks = zip(*(build_trial(trial).run() for trial in trials), strict=True)
    assert sum(mark.identified for mark in marks) >= 8
    assert sum(r.outcome == m.expected_outcome for r, m in zip(results, marks, strict=True)) >= 8
    assert sum(mark.loosened for mark in marks) >= 5
    assert np.median([mark.position_error for mark in marks]) < 1e-3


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
    t, random = robot.read().t, np.random.default_rng(0)
    while not agent.done:
        t += 0.02
        command = agent.step(t, command.pose, random.normal(0, 1e-3, 3))
    assert agent.result.outcome == "aborted"
    assert "slipped" in agent.result.reason
