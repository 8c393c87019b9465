"""Heads, cells and arms that the agent was not told about."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.robots.mujoco_plant import MujocoRobot, MujocoSettings
from hapticx.robots.sensor import NOISES
from hapticx.spaces import SE2

EXP1 = TrialSettings(tool="spanner-34", objects=("hex-36", "hex-34", "squ-19"), seed=7)


@pytest.mark.parametrize("truth", ["hex-33", "hex-38", "squ-33", "flw-33"])
def test_a_head_outside_the_list_is_unknown_and_not_turned(truth):
    result, marks = build_trial(replace(EXP1, truth=truth)).run()
    assert (result.shape, result.pose, result.outcome) == (None, None, "unknown")
    assert abs(marks.turned) < math.radians(2)


def test_a_head_that_is_longer_than_the_jaws_is_loosened():
    heads = ("rec-36x26", "hex-27", "hex-30")
    result, marks = build_trial(TrialSettings(tool="spanner-27", objects=heads)).run()
    assert (result.shape, result.outcome) == ("rec-36x26", "loosened")
    assert marks.loosened


def test_a_rough_cell_costs_only_accuracy_which_the_covariance_admits():
    result, marks = build_trial(replace(EXP1, noise=NOISES["rough"])).run()
    assert result.outcome == "loosened"
    assert marks.position_error < 1e-3
    assert marks.inside_ellipse
    assert marks.friction_error < 0.1


@pytest.mark.parametrize(
    "arm",
    [
        MujocoSettings(mass=4, inertia=0.04, damping_ratio=0.6, rate=30),
        MujocoSettings(mass=0.4, inertia=0.003, damping_ratio=2, rate=100),
    ],
)
def test_mass_damping_and_rate_need_no_tuning(arm):
    _, marks = build_trial(replace(EXP1, mujoco=arm)).run()
    assert marks.identified
    assert marks.loosened
    assert marks.peak_force < 10


def test_a_wrench_that_chatters_between_samples_is_survived(monkeypatch):
    mean, random = MujocoRobot._account, np.random.default_rng(0)
    monkeypatch.setattr(
        MujocoRobot, "_account", lambda robot: mean(robot) * (random.random() > 0.15)
    )
    assert build_trial(EXP1).run()[1].loosened


def test_a_jam_is_backed_out_of_and_retried():
    # So slow an arm does not go in as a probe, and has the whole way before it.
    trial, phases = build_trial(replace(EXP1, mujoco=MujocoSettings(mass=4, inertia=0.04))), []
    agent, robot, blocked = trial.agent, trial.robot, 0
    while not agent.done:
        t, pose, wrench = robot.read()
        if not phases or phases[-1] != agent.snapshot.phase:
            phases.append(agent.snapshot.phase)
        # A chip in the way of the first insertion: two readings of force, and then it is gone.
        if phases.count("insert") == 1 and phases[-1] == "insert" and blocked < 2:
            wrench, blocked = (
                wrench - 8 * np.array([np.cos(pose[2]), np.sin(pose[2]), 0]),
                blocked + 1,
            )
        robot.apply(*agent.step(t, pose, wrench))
    assert phases.count("insert") >= 2
    assert agent.result.outcome == "loosened"
    assert robot.truth().turned > math.radians(30)


def test_an_early_lead_of_the_wrong_shape_is_overturned():
    leaders, overturned = [], 0

    def note(sample):
        result = sample.snapshot.result
        if result.shape is not None and max(result.weights.values()) > 0.5:
            leaders.append(result.shape)

    for truth in EXP1.objects:
        leaders.clear()
        assert build_trial(replace(EXP1, truth=truth)).run([note])[1].identified
        overturned += set(leaders) != {truth}
    assert overturned


@pytest.fixture(scope="module")
def on_a_square():
    """The workspace, the seat's goal, and the m back from it at which the jaws leave the flats."""
    trial = build_trial(TrialSettings(tool="spanner-34", objects=("squ-33",), seed=7))
    while trial.agent.snapshot.phase != "turn":
        assert not trial.agent.done, trial.agent.result.reason
        trial.robot.apply(*trial.agent.step(*trial.robot.read()))
    strategy = trial.agent._strategy
    home = strategy.target(strategy.arm.seat, 0.02)
    face = (strategy.belief.pose - home)[:2] @ SE2.ahead(home) - 0.033 / 2
    chamfer = 0.002
    return strategy.workspace, home, strategy.workspace.tool.reach - chamfer - face


def test_a_surface_is_even_along_a_flat_but_not_past_its_corner(on_a_square):
    workspace, home, leaving = on_a_square
    seats, slide = np.tile(home, (5, 1)), np.linspace(0, 0.003, 5)
    assert workspace.even(SE2.advanced(seats, 0.005 - leaving - slide))
    assert not workspace.even(SE2.advanced(seats, 0.001 - leaving - slide))


def test_the_way_out_is_snug_until_the_jaws_leave_the_flats(on_a_square):
    workspace, home, leaving = on_a_square
    way = -0.06 * SE2.ahead(home)
    assert leaving <= workspace.snug(home, way) <= leaving + 0.006
    assert workspace.snug(SE2.moved(home, way), way) == 0


def test_a_tool_whose_shoulder_is_behind_the_head_leaves_the_way_that_it_came():
    trial = build_trial(TrialSettings(tool="spanner-34", objects=("hex-30",), seed=7))
    agent, robot, ends = trial.agent, trial.robot, []
    while agent.snapshot.phase != "withdraw":
        assert not agent.done, agent.result.reason
        robot.apply(*agent.step(*robot.read()))
    strategy = agent._strategy
    arm, moves, strategy.observing = strategy.arm, strategy.moves, True
    centre = np.append(strategy.belief.pose[:2], arm.home[2])
    way = SE2.shifted(centre, np.array([(-0.06, 0), (-0.06, 0.06), (0.06, 0.06), (0.06, 0)]))

    def hook():
        yield from moves.withdraw()
        ends.append((yield from moves.reach(np.vstack([arm.goal, way]))))
        yield from moves.feel()
        ends.append((yield from moves.withdraw()))

    agent._steps, forces = hook(), []
    while len(ends) < 2:
        t, pose, wrench = robot.read()
        robot.apply(*agent.step(t, pose, wrench))
        forces.append(math.hypot(*wrench[:2]))
    assert ends == [True, True]
    assert arm.towards(centre) @ SE2.ahead(centre) > 0.03
    assert max(forces) < 5


def test_friction_is_measured_unless_no_touch_offers_an_even_surface():
    errors = [build_trial(replace(EXP1, seed=seed)).run()[1].friction_error for seed in range(4)]
    measured = [each for each in errors if each is not None]
    assert len(measured) >= 3
    assert max(measured) < 0.04
