"""Estimation over a smooth potential that has only ``forward``."""

import math

import numpy as np
import pytest
import torch
from scipy.optimize import fsolve

import hapticx
from hapticx.estimation import GeometricLikelihood

POLES = {
    "bar": [[-0.012, 0.0], [0.0, 0.0], [0.012, 0.0]],
    "elbow": [[-0.012, 0.0], [0.0, 0.0], [0.0, 0.012]],
    "vee": [[-0.010, 0.007], [0.0, 0.0], [0.010, 0.007]],
}
DEPTH, WIDTH, SPRING = 0.02, 0.008, 1500.0  # J, m, N/m
GUESS = hapticx.Guess([0.4, 0.1, 1.0], position=0.005, twist=0.2)


class Wells(hapticx.Potential):
    def forward(self, state, command, pose, shape):
        local = state.new_tensor(list(POLES.values()))[shape]
        cos, sin = pose[..., 2:].cos(), pose[..., 2:].sin()
        x = pose[..., :1] + cos * local[..., 0] - sin * local[..., 1] - state[..., :1]
        y = pose[..., 1:2] + sin * local[..., 0] + cos * local[..., 1] - state[..., 1:2]
        return -DEPTH * (-(x**2 + y**2) / (2 * WIDTH**2)).exp().sum(-1)


def trial(name, seed):
    """The result and its error (m), on readings from the closed-form force, with noise and bias."""
    random = np.random.default_rng([seed, list(POLES).index(name)])
    miss = GUESS.position * math.sqrt(random.uniform()) * np.exp(1j * random.uniform(0, math.tau))
    origin, angle = complex(*GUESS.pose[:2]) + miss, GUESS.pose[2] + random.uniform(-0.2, 0.2)
    poles = origin + np.exp(1j * angle) * (np.array(POLES[name]) @ [1, 1j])
    poles = np.column_stack([poles.real, poles.imag])

    def force(point):
        pull = np.exp(-((poles - point) ** 2).sum(1) / (2 * WIDTH**2))
        return DEPTH / WIDTH**2 * pull @ (poles - point)

    estimator = hapticx.Estimator.from_potential(Wells(), list(POLES), GUESS, seed=seed)
    bias, stiffness = random.normal(0, [0.1, 0.1, 0.003]), np.diag([SPRING, SPRING, 15.0])
    for step, share in enumerate(np.linspace(0, 1, 200)):
        turn = 4 * math.tau * share
        rest = GUESS.pose[:2] + 0.022 * share * np.array([math.cos(turn), math.sin(turn)])
        point = fsolve(lambda z, u: force(z) + SPRING * (u - z), rest, args=(rest,))
        pose = random.normal(np.append(point, 0), [5e-5, 5e-5, 3e-4])
        wrench = random.normal(np.append(force(point), 0) + bias, [0.05, 0.05, 0.002])
        estimator.observe(0.05 * step, pose, wrench, hapticx.Command(np.append(rest, 0), stiffness))
    result = estimator.update()
    return result, abs(complex(*result.pose[:2]) - origin)


@pytest.mark.parametrize("seeds", [[1000], pytest.param(range(1001, 1005), marks=pytest.mark.slow)])
def test_three_shapes_are_named_and_placed_within_a_fifth_of_a_millimetre(seeds):
    found = {(name, seed): trial(name, seed) for name in POLES for seed in seeds}
    assert [result.shape for result, _ in found.values()] == [name for name, _ in found]
    assert np.median([error for _, error in found.values()]) <= 2e-4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"names": "bar"}, "list"),
        ({"names": ["bar", "bar"]}, "different"),
        ({"guess": None}, "Give a guess"),
        ({"potential": Wells() + hapticx.Impedance(torch.eye(3))}, "Leave the Impedance out"),
        ({"potential": torch.nn.Identity()}, "Potential"),
        ({"likelihood": GeometricLikelihood()}, "needs surfaces"),
    ],
)
def test_a_mistake_is_named(change, cause):
    arguments = {"potential": Wells(), "names": list(POLES), "guess": GUESS} | change
    with pytest.raises(hapticx.InputError, match=cause):
        hapticx.Estimator.from_potential(**arguments)
