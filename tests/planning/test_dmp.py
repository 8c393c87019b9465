"""DMPs end at their target, move gently, and follow their differential equation."""

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp

from hapticx.errors import InputError
from hapticx.planning.dmp import trajectories

START, TARGET = torch.tensor([[0.1, 0.2, 0.3], [0.15, 0.18, -0.2]], dtype=torch.float64)


def test_any_weights_start_and_end_at_the_boundary():
    weights = torch.randn(7, 2, 5, 3, generator=torch.Generator().manual_seed(0)).double()
    paths = trajectories(START, TARGET, weights, 25)
    torch.testing.assert_close(paths[..., 0, :], START.expand(7, 2, 3))
    torch.testing.assert_close(paths[..., -1, :], TARGET.expand(7, 2, 3))


def test_the_plain_path_peaks_below_twice_its_mean_speed():
    speed = trajectories(START, TARGET, START.new_zeros(5, 3), 200).diff(dim=0).norm(dim=1)
    assert speed.max() < 1.9 * speed.mean()
    assert speed[[0, -1]].max() < 0.01 * speed.mean()


def test_each_weight_is_its_greatest_detour_and_they_act_in_turn():
    detours = trajectories(torch.zeros(5), torch.zeros(5), torch.eye(5), 401)
    torch.testing.assert_close(detours.amax(0), torch.ones(5), atol=1e-3, rtol=0)
    assert (detours.argmax(0).diff() > 0).all()


def test_a_detour_solves_the_spring_damper_equation():
    def rate(t, x):
        return [x[1], 25 * (-6.25 * x[0] - x[1]) + np.exp(-2 * (5 * t - 0.4) ** 2) * (1 - t) ** 2]

    solved = solve_ivp(rate, (0, 1), [0, 0], t_eval=np.linspace(0, 1, 50), rtol=1e-8, atol=1e-12)
    detour = trajectories(torch.zeros(1), torch.zeros(1), torch.eye(5)[:, :1], 50)[:, 0]
    assert detour.numpy() == pytest.approx(solved.y[0] / solved.y[0].max(), abs=0.01)


def test_one_step_is_refused():
    with pytest.raises(InputError, match="two or more steps"):
        trajectories(START, TARGET, START.new_zeros(5, 3), 1)
