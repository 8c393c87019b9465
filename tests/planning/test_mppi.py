"""MPPI lowers the haptic cost, whatever the frame and whichever rollouts fail."""

import math

import numpy as np
import pytest
import torch

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, rollout
from hapticx.planning.mppi import MppiSettings, nearest_target, plan
from hapticx.spaces import SE2
from hapticx.spaces.se2 import wrap
from hapticx.tasks.spanner import Spanner
from tests.waits import Waits

TOOL, HEAD = Spanner.from_outline(standard_part("spanner-34")), standard_part("hex-34")
CUDA = [
    pytest.mark.gpu,
    pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device"),
]
START, TARGET, POSE = torch.tensor([[-0.04, 0.009, 0], [0, 0, 0], [0.101, 0, 0]]).double()


@pytest.fixture(scope="module")
def potential():
    return Impedance(np.diag([1000, 1000, 15])) + OutlineContact(TOOL.outline, [HEAD])


def planned(potential, start=START, target=TARGET, poses=POSE[None], chances=(1.0,), **options):
    return plan(
        potential,
        start,
        start,
        target,
        poses,
        torch.zeros(len(poses), dtype=torch.int64),
        torch.tensor(chances),
        duration=2.0,
        friction=Friction(0.4),
        generator=torch.Generator().manual_seed(0),
        **options,
    )


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=CUDA)])
def test_planning_finds_a_gentler_way_in_than_the_straight_line(potential, device):
    def cost(**settings):
        commands = planned(potential, START.to(device), settings=MppiSettings(**settings)).commands
        torch.testing.assert_close(commands[[0, -1]].cpu(), torch.stack([START, TARGET]))
        return rollout(
            potential, commands[0], commands, POSE, dt=2 / 24, friction=Friction(0.4)
        ).cost

    assert cost(iterations=10) < 0.25 * cost(rollouts=1)


def test_moving_the_whole_scene_moves_the_plan(potential):
    frame = torch.tensor([0.4, -0.2, 2.5]).double()

    def moved(poses):
        return torch.cat([SE2.act(frame, poses[..., :2]), poses[..., 2:] + frame[2]], -1)

    here = planned(potential)
    target = moved(TARGET) - START.new_tensor([0, 0, 2 * math.pi])
    there = planned(potential, moved(START), target, moved(POSE)[None])
    torch.testing.assert_close(there.weights, here.weights)
    torch.testing.assert_close(there.commands, moved(here.commands))


def test_costs_are_averaged_over_the_hypotheses(potential):
    poses, once = torch.stack([POSE, POSE + 0.002]), MppiSettings(iterations=1)
    first, second = (planned(potential, poses=pose[None], settings=once) for pose in poses)
    both = planned(potential, poses=poses, chances=(1.0, 3.0), settings=once)
    torch.testing.assert_close(both.costs, 0.25 * first.costs + 0.75 * second.costs)
    torch.testing.assert_close(both.rollouts, second.rollouts)


def test_failed_rollouts_leave_the_warm_start_as_it_was(potential):
    poses, weights = torch.stack([POSE, POSE * math.nan]), torch.full((5, 3), 1e-3).double()
    failed = planned(potential, poses=poses, chances=(0.5, 0.5), weights=weights)
    assert failed.costs.isinf().all()
    torch.testing.assert_close(failed.weights, weights)
    assert planned(potential, poses=poses, chances=(1.0, 0.0)).costs.isfinite().all()


def test_the_planner_runs_on_the_meta_device():
    contact = OutlineContact(TOOL.outline, [HEAD]).to("meta")
    settings = MppiSettings(iterations=1, steps=2)
    found = planned(Impedance(np.eye(3)) + contact, START.to("meta"), settings=settings)
    assert found.commands.is_meta
    assert found.rollouts.shape == (20, 2, 3)


@pytest.mark.parametrize(
    ("heading", "reach", "degrees"), [(0, 90, 70), (0, 45, 10), (180, 90, 130)]
)
def test_the_nearest_allowed_grip_is_chosen(heading, reach, degrees):
    pose, facing = np.array([0.4, 0.1, math.radians(10)]), math.radians(65)
    tool = np.array([0.4 - 0.15 * math.cos(facing), 0.1 - 0.15 * math.sin(facing), facing])
    target = nearest_target(
        TOOL.grips(HEAD), pose, tool, math.radians(heading), math.radians(reach)
    )
    assert wrap(target[2] - math.radians(degrees)) == pytest.approx(0, abs=1e-9)
    seat = target[:2] + 0.1 * np.array([math.cos(target[2]), math.sin(target[2])])
    assert seat == pytest.approx(pose[:2], abs=1e-4)


@pytest.mark.parametrize("change", [{"rollouts": 0}, {"elite": 0}, {"noise": (1, 1)}])
def test_bad_settings_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        MppiSettings(**change)


def test_probabilities_must_not_all_be_zero(potential):
    with pytest.raises(InputError, match="probabilities"):
        planned(potential, chances=(0.0,))


def test_more_iterations_make_the_host_wait_no_more_often(potential):
    def waits(iterations):
        with Waits() as counted:
            planned(potential, settings=MppiSettings(iterations=iterations))
        return [place for place in counted.places if not place.startswith("test_")]

    planned(potential)
    assert len(waits(3)) == len(waits(1)) <= 3
