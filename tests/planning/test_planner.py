"""Planners behind one interface."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from hapticx.errors import InputError
from hapticx.physics import Impedance
from hapticx.planning import Mppi, MppiSettings, Problem, StraightLine

START, TARGET = torch.tensor([[0.1, 0.2, 3.0], [0.13, 0.16, -3.0]], dtype=torch.float64)
FREE = Problem(
    potential=Impedance(np.diag([1000, 1000, 15])),
    state=START,
    command=START,
    target=TARGET,
    poses=torch.zeros(1, 3),
    shapes=torch.tensor([0]),
    probabilities=torch.ones(1),
    duration=1.0,
)


@pytest.mark.parametrize("planner", [StraightLine(), Mppi(MppiSettings(rollouts=1, steps=5))])
def test_a_straight_plan_turns_the_short_way(planner):
    found = planner.plan(FREE, torch.Generator().manual_seed(0))
    shares = (found.commands - START) / START.new_tensor([0.03, -0.04, 2 * math.pi - 6])
    torch.testing.assert_close(shares, shares[:, :1].expand(-1, 3))
    assert shares[[0, -1], 0].tolist() == pytest.approx([0, 1])
    assert found.feasible


@pytest.mark.parametrize(
    "change", [{"duration": 0}, {"target": torch.zeros(2)}, {"poses": torch.zeros(2, 3)}]
)
def test_a_bad_problem_is_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(FREE, **change)
