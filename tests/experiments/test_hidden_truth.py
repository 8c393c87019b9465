"""The agent is never handed the true shape, pose or friction."""

import pickle

import numpy as np
import pytest

from hapticx.experiments import simulation
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.experiments.trial import run_trial
from hapticx.geometry.outline import Outline
from hapticx.robots.scene import SceneSettings

PARTS = {"tool": "spanner-34", "objects": ("hex-36", "hex-34", "squ-19"), "device": "cpu"}


class Spy:
    """Stands in for the agent, holds still, and keeps all that it is given."""

    snapshot = None

    def __init__(self, *arguments, **options):
        self.built_from, self.readings = (arguments, options), []

    @property
    def done(self):
        return len(self.readings) == 3

    def step(self, *reading):
        self.readings.append(reading)
        self.pose, self.stiffness = reading[1], np.diag([500.0, 500, 5])
        return self


@pytest.mark.parametrize("robot", ["mujoco", "model"])
def test_agent_cannot_tell_two_hidden_screws_apart_before_it_touches(monkeypatch, robot):
    monkeypatch.setattr(simulation, "Agent", Spy)
    draw, seen = simulation.draw_scene, []
    for truth, shift, friction in [("hex-36", 0.0, 0.2), ("squ-19", 0.004, 0.5)]:

        def hide(tool, head, seed, settings, goal, shift=shift, friction=friction):
            # The same start and guess, in front of another head with another pose and friction.
            scene = draw(tool, Outline("any", head.vertices), seed, settings, goal)
            hidden = {"head": head, "head_pose": scene.head_pose + shift, "friction": friction}
            return type(scene)(**{**vars(scene), **hidden})

        monkeypatch.setattr(simulation, "draw_scene", hide)
        trial = build_trial(TrialSettings(**PARTS, truth=truth, robot=robot))
        run_trial(trial.agent, trial.robot)
        seen.append(trial.agent)
    first, second = seen
    assert pickle.dumps(first.built_from) == pickle.dumps(second.built_from)
    np.testing.assert_allclose(*([np.hstack(r) for r in spy.readings] for spy in seen), atol=1e-9)


def test_plant_takes_its_settings_from_the_trial(monkeypatch):
    monkeypatch.setattr(simulation, "Agent", Spy)
    scene, mujoco = SceneSettings(friction=(0.4, 0.4)), simulation.MujocoSettings(rate=200.0)
    trial = build_trial(TrialSettings(**PARTS, scene=scene, mujoco=mujoco))
    assert [sample.reading.t for sample in run_trial(trial.agent, trial.robot)] == [0, 0.005, 0.01]
    assert trial.scene.friction == 0.4
