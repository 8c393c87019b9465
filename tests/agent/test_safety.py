"""The limits hold, and the tool comes away, whatever a task, a planner or an estimator does."""

import dataclasses
import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import hapticx
from hapticx.control.governor import Governor
from hapticx.experiments.scoring import score
from hapticx.experiments.trial import run_trial
from hapticx.planning import Plan
from hapticx.planning.routes import Obstacles
from hapticx.planning.trail import Trail
from hapticx.robots import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE2
from hapticx.tasks import Loosen, Tool

HEADS, LIMITS = ["hex-36", "hex-34"], hapticx.Limits()
TOOL = Loosen().tool(hapticx.load_part("spanner-34"))
SCENE = draw_scene(TOOL, hapticx.load_part("hex-34"), 7)


def spring(command, pose):
    """The sizes of the commanded force, and of the torque about the seat."""
    fx, fy, torque = command.stiffness @ SE2.difference(command.pose, pose)
    x, y = SE2.shifted(pose, TOOL.seat)[:2] - pose[:2]
    return math.hypot(fx, fy), abs(torque - x * fy + y * fx)


def survived(**parts):
    agent = hapticx.Agent(TOOL.outline, HEADS, SCENE.guess, **parts)
    steps = run_trial(agent, MujocoRobot(SCENE, seed=7))
    marks = score(SCENE, TOOL, agent.result, steps)
    loads = np.array([spring(step.command, step.reading.pose) for step in steps])
    assert np.all(loads <= (LIMITS.force / 2, LIMITS.torque))
    assert marks.peak_force < LIMITS.force
    assert abs(marks.turned) < math.radians(5)
    assert (agent.result.outcome, marks.withdrawn) == ("aborted", True)
    return agent.result.reason


def nan_goal(arm):
    arm.goal = arm.goal * math.nan


def far_goal(arm):
    arm.goal = SE2.shifted(arm.goal, np.array([1.0, 0]))


def negative_gains(arm):
    arm.gains = -arm.gains


def lifted_limits(arm):
    arm.limits, arm.gains = hapticx.Limits(force=1e4, stiffness=1e6), 100 * arm.firm
    far_goal(arm)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (nan_goal, "finite"),
        (far_goal, "limit of force"),
        (negative_gains, "stiffness"),
        (lifted_limits, "limit of force"),
        (lambda arm: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_hostile_task(act, cause):
    class Hostile(Loosen):
        def finish(self, arm, engaged):
            act(arm)
            yield from arm.wait(5)

    assert cause in survived(task=Hostile())


@pytest.mark.parametrize(("value", "cause"), [(math.nan, "finite"), (None, "TypeError")])
def test_a_hostile_planner(value, cause):
    class Hostile(hapticx.Planner):
        def plan(self, problem, generator):
            return Plan(torch.stack([problem.command, problem.target * value]))

    assert cause in survived(planner=Hostile())


@pytest.mark.parametrize("fault", ["raises", "nan"])
def test_a_hostile_estimator(fault):
    class Hostile(hapticx.Estimator):
        updates = 0

        def update(self):
            super().update()
            self.updates += 1
            if self.updates == 3 and fault == "raises":
                raise RuntimeError("No belief today.")
            if self.updates == 3:
                self.belief = dataclasses.replace(self.belief, poses=self.belief.poses * math.nan)

    assert survived(estimator=Hostile(TOOL.outline, HEADS, SCENE.guess))


def triples(bound):
    return st.tuples(*[st.floats(-bound, bound)] * 3).map(np.array)


@settings(deadline=None, derandomize=True, database=None)
@given(
    steps=st.lists(st.tuples(triples(10), triples(0.01), triples(3)), min_size=1, max_size=8),
    dt=st.floats(0, 0.1),
    force=st.floats(1, 100),
    torque=st.floats(0.05, 10),
)
def test_no_command_passes_the_governors_bounds(steps, dt, force, torque):
    limits = hapticx.Limits(force=force, torque=torque)
    governor = Governor(TOOL, limits, push=7.0)
    for goal, pose, exponents in steps:
        command = governor(hapticx.Command(goal, np.diag(1e3 * 10**exponents)), pose, dt)
        assert np.all(np.less_equal(spring(command, pose), (0.9 * force, torque)))
        assert np.linalg.eigvalsh(command.stiffness[:2, :2]).max() <= limits.stiffness
        assert command.stiffness[2, 2] <= limits.angular_stiffness


@pytest.mark.parametrize("rate", [20, 50, 500])
def test_a_far_goal_is_approached_at_the_speed_limit_and_given_up_at_once(rate):
    governor, soft = Governor(TOOL, hapticx.Limits(speed=0.1), 7.0), np.diag([10.0, 10.0, 1.0])
    still = np.zeros(3)
    for _ in range(rate):
        command = governor(hapticx.Command(np.array([5.0, 0, 0]), soft), still, 1 / rate)
    assert command.pose == pytest.approx([0.1, 0, 0])
    assert governor(hapticx.Command(still, soft), still, 1 / rate).pose == pytest.approx(still)


def test_a_hook_retraces_its_way_in_before_it_draws_back():
    corners = 1e-3 * np.array([(0, -2), (80, -2), (80, 20), (76, 20), (76, 2), (0, 2)])
    trail = Trail(tool := Tool.at_tip(hapticx.Outline("hook", corners)))
    guessed = Obstacles(None, None, None, np.array([0.0, 0.01]), 0.012)
    # In past the object's side, and then sideways behind it.
    past, behind = np.array([0.02, -0.02, 0]), np.array([0.02, -0.001, 0])
    for seat in [*np.linspace(past - (0.05, 0, 0), past, 200), *np.linspace(past, behind, 100)]:
        trail.add(seat)
    poses, _ = trail.way_out(behind, guessed)
    assert poses[:, 0] == pytest.approx(0.02)
    assert poses[-1, 1] + 0.02 - tool.seat[1] == pytest.approx(-0.002, abs=1.5e-3)
    assert len(Trail(TOOL).way_out(behind, guessed)[0]) == 1
