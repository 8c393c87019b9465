"""MPPI keeps to stable equilibria, builds on its last plan, and does not depend on rounding."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import torch

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, Potential, Status, rollout
from hapticx.planning import Mppi, MppiSettings, Plan, Problem, StraightLine
from hapticx.planning.dmp import trajectories

SPRING = Impedance(np.diag([1000, 1000, 15]))
START, TARGET = torch.tensor([[-0.04, 0, 0], [0, 0, 0]], dtype=torch.float64)
SHORT, KEEP = MppiSettings(steps=7, iterations=2), MppiSettings(rollouts=1, iterations=1)


class Ridge(Potential):
    """Unstable along the object's x axis, with a well 0.5 mm to each side."""

    def forward(self, state, command, pose, shape):
        y = (state - pose)[..., 1]
        return -1000 * y**2 + 1e9 * y**4


@pytest.fixture(scope="module")
def spanner():
    return SPRING + OutlineContact(standard_part("spanner-34"), [standard_part("hex-34")])


def posed(potential, poses=((0, 0, 0),), chances=(1.0,), start=START, **more):
    return Problem(
        potential=potential,
        state=start,
        command=start,
        target=TARGET,
        poses=torch.tensor(poses, dtype=torch.float64),
        shapes=torch.zeros(len(poses), dtype=torch.int64),
        probabilities=torch.tensor(chances),
        duration=2.0,
        **more,
    )


def planned(problem, settings=None):
    return Mppi(settings).plan(problem, torch.Generator().manual_seed(0))


def statuses(problem, plan):
    moved = rollout(problem.potential, problem.state, plan.commands, problem.poses[0], dt=0.1)
    return moved.statuses.tolist()


def test_a_tool_that_starts_on_a_ridge_leaves_it():
    problem = posed(SPRING + Ridge())
    assert statuses(problem, planned(problem, replace(KEEP, steps=7))) == 7 * [Status.UNSTABLE]
    found = planned(problem, SHORT)
    assert found.feasible
    assert statuses(problem, found) == [Status.UNSTABLE] + 6 * [Status.CONVERGED]


def test_an_unstable_rollout_costs_infinity_unless_its_hypothesis_is_ruled_out():
    poses, once = ((0, 0, 0), (0, 0.002, 0)), replace(KEEP, steps=3)
    found = planned(posed(SPRING + Ridge(), poses, (0.01, 0.99)), once)
    assert found.costs.isinf().all()
    assert not found.feasible
    assert planned(posed(SPRING + Ridge(), poses, (0.0, 1.0)), once).feasible


def test_detours_that_average_to_the_obstacle_give_way_to_one_of_them():
    class Buckling(Potential):
        """Exerts no force, but the angle is unstable within 0.7 mm of the path's middle."""

        def forward(self, state, command, pose, shape):
            near = (state[..., :2] - pose[..., :2]).square().sum(-1) / 0.7e-3**2
            return -7.5 * (1 - near).exp() * state[..., 2] ** 2

    problem = posed(SPRING + Buckling(), [(-0.02, 0, 0)])
    settings = MppiSettings(
        rollouts=40, elite=1, iterations=1, steps=3, basis=1, noise=(0, 2e-3, 0)
    )
    found = planned(problem, settings)
    sides = found.rollouts[found.costs.isfinite(), 1, 1]
    assert sides.mean().abs() < 0.6e-3
    assert found.feasible
    assert found.commands[1, 1].abs() == pytest.approx(sides.abs().min())
    assert set(statuses(problem, found)) == {Status.CONVERGED}


def test_ordinary_insertions_are_feasible(spanner):
    poses = np.random.default_rng(0).uniform(-2e-3, 2e-3, (8, 3)) * [0, 1, 10] + [0.101, 0, 0]
    found = planned(posed(spanner, poses.tolist(), [1.0] * 8, friction=Friction(0.3)))
    assert found.feasible
    assert found.costs.isfinite().sum() >= 18


def test_free_space_gives_the_straight_line_even_after_a_detour(spanner):
    problem = posed(spanner, [(0.5, 0, 0)])
    detour = Plan(trajectories(START, TARGET, START.new_full((5, 3), 3e-3), 25))
    for previous in (None, detour):
        found = planned(replace(problem, previous=previous))
        torch.testing.assert_close(found.commands, StraightLine().plan(problem, None).commands)


@pytest.mark.parametrize("head", [(0.5, 0, 0), (0.101, 0.003, 0.02)], ids=["free", "touching"])
def test_rounding_changes_neither_the_elite_nor_the_plan(spanner, head):
    one, *others = (
        planned(posed(spanner, [head], start=START + nudge, friction=Friction(0.3)))
        for nudge in (0, 1e-15, -1e-15, 3e-15)
    )
    for other in others:
        # The last samples are centred on the average of the elite before them.
        torch.testing.assert_close(other.rollouts, one.rollouts, atol=1e-7, rtol=0)
        torch.testing.assert_close(other.commands, one.commands, atol=1e-12, rtol=0)


@pytest.mark.parametrize("shift", [0, 1e-3])
def test_a_warm_start_follows_the_rest_of_the_previous_path(spanner, shift):
    weights = START.new_zeros(5, 3)
    weights[2:4, 1] = 4e-3
    old = trajectories(START, TARGET, weights, 25)
    here, target = old[8:10].mean(0), TARGET + START.new_tensor([0, shift, shift])
    problem = replace(posed(spanner, [(0.5, 0, 0)], start=here), target=target)

    def stray(previous):
        commands = planned(replace(problem, previous=previous), KEEP).commands
        torch.testing.assert_close(commands[[0, -1]], torch.stack([here, target]))
        points = shapely.points(commands[:, :2].numpy())
        return shapely.LineString(old[:, :2].numpy()).distance(points).max()

    assert stray(None) > 4e-3
    assert stray(Plan(old)) < 0.5e-3 + shift


def test_warm_starts_go_on_lowering_the_cost(spanner):
    problem = posed(spanner, [(0.101, 0, 0)], start=START + START.new_tensor([0, 0.009, 0]))
    once, generator = Mppi(MppiSettings(iterations=1)), torch.Generator().manual_seed(0)
    plans = [once.plan(problem, generator)]
    for _ in range(5):
        plans.append(once.plan(replace(problem, previous=plans[-1]), generator))
    assert plans[-1].costs[0] < 0.5 * plans[0].costs[0]


def test_a_finished_plan_gives_a_straight_warm_start():
    old = Plan(torch.stack([START - 0.01, START, START]))
    found = planned(posed(SPRING, previous=old), replace(KEEP, steps=3))
    assert found.weights.abs().max() < 1e-12


def test_a_previous_plan_needs_two_commands():
    with pytest.raises(InputError, match="previous"):
        posed(SPRING, previous=Plan(START[None]))
