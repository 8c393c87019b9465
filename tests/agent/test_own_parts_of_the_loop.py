"""A planner, an estimator, a potential or a robot that is passed to the agent."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import hapticx
from hapticx.estimation import WrenchLikelihood
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.methods import METHODS
from hapticx.physics.fused import runtime
from hapticx.planning import StraightLine
from hapticx.robots import MujocoRobot
from hapticx.robots.scene import draw_scene

TOOL, HEADS = "spanner-34", ["hex-36", "hex-34"]
SCENE = draw_scene(
    hapticx.tasks.Loosen().tool(hapticx.load_part(TOOL)), hapticx.load_part("hex-34"), 7
)


def run(**parts):
    return hapticx.Agent(TOOL, HEADS, SCENE.guess, **parts).run(MujocoRobot(SCENE, seed=7))


def test_the_planner_estimator_and_potential_that_are_passed_in_are_used():
    problems, updates = [], []

    class Watching(StraightLine):
        def plan(self, problem, generator):
            problems.append(problem)
            return super().plan(problem, generator)

    class Counting(hapticx.Estimator):
        def update(self):
            updates.append(super().update())
            return updates[-1]

    contact = hapticx.OutlineContact(SCENE.tool, list(map(hapticx.load_part, HEADS)))
    estimator = Counting(TOOL, HEADS, SCENE.guess, potential=contact)
    result = run(planner=Watching(), estimator=estimator)
    assert (result.shape, result.outcome) == ("hex-34", "loosened")
    assert result.weights == updates[-1].weights
    assert len(problems) >= 2
    assert all(contact in problem.potential.terms for problem in problems)
    assert [problem.previous is None for problem in problems[:2]] == [True, False]


def test_the_robot_is_closed_when_it_fails():
    class Failing(MujocoRobot):
        closed = False

        def apply(self, pose, stiffness):
            raise OSError("The link is down.")

        def close(self):
            self.closed = True

    robot = Failing(SCENE, seed=7)
    with pytest.raises(OSError, match="link"):
        hapticx.Agent(TOOL, HEADS, SCENE.guess).run(robot)
    assert robot.closed


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (lambda: {"planner": "mppi"}, "Planner"),
        (lambda: {"task": hapticx.tasks.Loosen}, "Task"),
        (lambda: {"task": hapticx.tasks.Insert([0, 0, 0])}, "hapticx.Guess"),
        (lambda: {"estimator": hapticx.Estimator(TOOL, HEADS[::-1])}, "hex-36"),
        (
            lambda: {"estimator": hapticx.Estimator(TOOL, HEADS), "likelihood": WrenchLikelihood()},
            "to the estimator",
        ),
        (lambda: {"potential": hapticx.OutlineContact(SCENE.tool, [SCENE.head])}, "1 shapes"),
    ],
)
def test_parts_that_do_not_go_together_are_refused(parts, cause):
    with pytest.raises(hapticx.InputError, match=cause):
        hapticx.Agent(TOOL, HEADS, SCENE.guess, **parts())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_rounding_in_the_readings_does_not_change_the_commands(method, seed):
    settings = TrialSettings(
        tool=TOOL, objects=(*HEADS, "squ-19"), method=METHODS[method], seed=seed
    )
    first, second = build_trial(settings), build_trial(settings)
    while not first.agent.done and (reading := first.robot.read()).t < 6:
        command = first.agent.step(*reading)
        twin = second.agent.step(reading.t, reading.pose + np.array([0, 0, 1e-15]), reading.wrench)
        assert twin.pose == pytest.approx(command.pose, abs=1e-6)
        first.robot.apply(*command)
    assert first.agent.snapshot.particles is not None


def test_the_default_method_names_a_hexagon_through_its_superellipse():
    settings = TrialSettings(tool=TOOL, objects=(*HEADS, "squ-19"), potential="superquadric")
    result, marks = build_trial(replace(settings, truth="hex-36", planner="straight")).run()
    assert (result.shape, result.outcome) == ("hex-36", "oversized")
    assert marks.position_error < 1e-3


SQUARES = TrialSettings(
    tool="spanner-21", objects=("squ-21", "squ-24"), potential="superquadric", planner="straight"
)


def test_the_default_method_loosens_a_square_through_its_superellipse():
    result, marks = build_trial(replace(SQUARES, truth="squ-21")).run()
    assert (result.shape, marks.success) == ("squ-21", True)


@pytest.mark.slow
def test_the_papers_literal_model_locates_a_square_head():
    # The baseline confuses these two sizes on some seeds, so its name for the head is not checked.
    result, marks = build_trial(replace(SQUARES, truth="squ-24", method=METHODS["paper"])).run()
    assert marks.position_error < 2e-3
    assert result.outcome != "loosened"


def test_a_step_lends_torchs_threads_to_the_kernels_and_gives_them_back():
    seen = []

    class Watching(hapticx.Estimator):
        def observe(self, *reading):
            seen.append((torch.get_num_threads(), runtime.threads()))

    agent = hapticx.Agent(TOOL, HEADS, SCENE.guess, estimator=Watching(TOOL, HEADS, SCENE.guess))
    torch.set_num_threads(2)
    try:
        agent.step(0.0, SCENE.start, np.zeros(3))
        assert (seen, torch.get_num_threads()) == ([(1, 2)], 2)
    finally:
        torch.set_num_threads(1)
