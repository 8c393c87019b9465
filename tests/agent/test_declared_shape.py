"""A contact with a shape parameter of its own, between parts: on a log and in the closed loop."""

from dataclasses import replace
from pathlib import Path

import pytest

import hapticx
from hapticx.methods import METHODS
from hapticx.planning import StraightLine
from hapticx.robots import MujocoRobot
from hapticx.robots.scene import draw_scene

pytestmark = pytest.mark.slow
WHOLE = METHODS["hapticx"]
QUICK = replace(WHOLE, estimator=replace(WHOLE.estimator, starts=16, particles=2))


class Painted(hapticx.OutlineContact):
    """The head is larger than drawn, by a coat of unknown thickness."""

    def __init__(self, head):
        super().__init__(hapticx.load_part("spanner-34"), [hapticx.load_part(head)])
        self.shape_parameters = {"coat": (0.0, 0.002)}

    def forward(self, state, command, pose, shape):
        return self.barrier(self.gap(state, pose, shape) - pose[..., 3])


class Gaps(hapticx.Likelihood):
    def residuals(self, model, observations, poses, shapes):
        gaps = model.potential.gap(observations.pose, poses[:, None], shapes[:, None])
        gaps = gaps - poses[:, 3:]
        return gaps.where(observations.touching, gaps.clamp(max=0))[..., None] / 2e-4


def test_the_agent_measures_the_coat_plans_with_it_and_loosens_the_screw():
    problems = []

    class Watching(StraightLine):
        def plan(self, problem, generator):
            problems.append(problem)
            return super().plan(problem, generator)

    tool = hapticx.tasks.Loosen().tool(hapticx.load_part("spanner-34"))
    scene = draw_scene(tool, hapticx.load_part("hex-34"), 7)
    own = {"potential": Painted("hex-33"), "likelihood": Gaps(), "planner": Watching()}
    agent = hapticx.Agent("spanner-34", ["hex-33"], scene.guess, method=QUICK, **own)
    result = agent.run(MujocoRobot(scene, seed=7))
    assert result.outcome == "loosened"
    assert result.parameters["coat"][0] == pytest.approx(5e-4, abs=3e-4)
    # The plan is made before the touches of going in, so its estimate is rougher.
    assert problems[-1].poses[:, 3].tolist()[0] == pytest.approx(5e-4, abs=4e-4)
    assert agent.snapshot.particles.shape[-1] == 3


def test_a_log_gives_the_coat():
    log = Path(__file__).resolve().parents[2] / "examples/touches.csv"  # of hex-36
    own = {"potential": Painted("hex-34"), "likelihood": Gaps(), "method": QUICK}
    result = hapticx.estimate(log, "spanner-34", ["hex-34"], guess=(0.41, 0.06), **own)
    assert result.parameters["coat"][0] == pytest.approx(1e-3, abs=2e-4)
