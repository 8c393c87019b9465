import math

import numpy as np
import pytest
import torch

from hapticx.errors import InputError
from hapticx.estimation.belief import Belief
from hapticx.estimation.measured import MeasuredPose
from hapticx.estimation.memory import WEIGHT, Memory
from hapticx.estimation.selection import cheapest, distinct, leading
from hapticx.estimation.sensing import Sample, Tare
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import Quadratic, finish, minimise
from hapticx.estimation.starts import WrenchAxis
from hapticx.geometry.parts import standard_part
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE3

TOOL = standard_part("spanner-34")
HEADS = [standard_part(name) for name in ("hex-30", "rec-20", "flw-33")]


@pytest.fixture(scope="module")
def proximity():
    return Proximity(TOOL, HEADS, torch.device("cpu"))


@pytest.mark.parametrize("torque", [True, False])
def test_the_gradient_is_that_of_the_cost(poked, proximity, torque):
    scene, log = poked
    memory, tare = Memory(TOOL, 3e-3, 100), Tare(TOOL.radius)
    for reading in zip(log.t, log.pose, log.wrench, strict=True):
        memory.add(tare.sample(*reading))
    keys = torch.tensor(np.vstack(memory.keyframes(tare.noise)))
    # A narrow cone and a wrong guess put every kind of residual to work.
    likelihood = MeasuredPose(
        proximity,
        cone=0.1,
        torque=torque,
        spread=np.array([2e-4, 2e-4, 2e-5]),
        band=1e-9,
        guess=np.append(scene.guess + 0.01, 0.002),
    )
    scale = torch.tensor([1e-3, 1e-3, 0.05, 2e-4, 2e-4, 2e-5], dtype=torch.float64)
    noise = torch.randn(12, 6, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    states = torch.tensor([*scene.head_pose, 0, 0, 0]) + noise * scale
    shapes = torch.arange(12) % 3

    errors = []
    for state, shape in zip(states, shapes, strict=True):
        # The cone term of a pair of contacts has no Jacobian.
        single = keys[~likelihood.contacts(keys, 2e-4, state, shape).present[:, 2]]
        steps = 1e-6 * torch.cat([scale.diag(), -scale.diag(), 0 * scale[None]])
        cost, gradient, _ = likelihood(single, 2e-4, state + steps, shape.expand(13))
        exact = gradient[12] * scale
        errors.append(((cost[:6] - cost[6:12]) / 2e-6 - exact).norm() / exact.norm())
    # A step can cross from one explanation to another, where the cost has a jump.
    assert sorted(errors)[-3] < 1e-5


@pytest.mark.parametrize("skips", [False, True])
def test_levenberg_marquardt_descends_whatever_the_units(skips):
    units = torch.tensor([1e-3, 10.0], dtype=torch.float64)

    def valley(states, shapes):
        def residuals(state):
            x, y = state / units
            return torch.stack([10 * (y - x * x), 1 - x])

        r = torch.func.vmap(residuals)(states)
        j = torch.func.vmap(torch.func.jacrev(residuals))(states)
        return Quadratic(r.square().sum(-1) / 2, (j.mT @ r[..., None])[..., 0], j.mT @ j)

    starts = torch.tensor([[-1.2, 1.0], [2.0, -1.0], [math.nan, 0.0]]) * units
    work = minimise(
        valley,
        starts,
        torch.zeros(3),
        units,
        iterations=80,
        samples=1,
        tolerance=1e-14,
        skips=skips,
    )
    states, _ = finish(work)
    assert (states[:2] / units).flatten().tolist() == pytest.approx([1] * 4, abs=1e-4)


def test_starts_touch_the_tool_on_the_wrench_axis_and_push_it(proximity):
    # The upper jaw's tip is pushed backwards, so the object is in front of it.
    tip = np.array([0.1187, 0.02025])
    wrench = proximity.tensor([[-3.0, 0.0, 3.0 * tip[1]]])
    tool, shapes = torch.zeros_like(wrench), torch.arange(600) % 3
    generator = torch.Generator().manual_seed(0)
    poses = WrenchAxis(proximity, 0.5, True).draw(tool, wrench, shapes, generator)
    gaps = proximity.gaps(tool, poses, shapes)[0]
    assert gaps.max() < 2e-4
    clear = gaps > -2e-4
    assert clear.sum() > 100
    assert (poses[clear, 0] > tip[0]).double().mean() > 0.95


def test_clusters_know_each_shapes_symmetry():
    poses = np.array([[0, 0, 0], [0, 0, math.pi / 3], [0, 0, 0], [0, 0, math.pi / 3]])
    costs, shapes = np.array([2.0, 1.0, 3.0, 4.0]), np.array([0, 0, 1, 1])
    assert distinct(HEADS, shapes, poses, costs, 1e-3).tolist() == [1, 1, 2, 3]
    tensors = map(torch.from_numpy, (shapes, poses, costs))
    assert distinct(HEADS, *tensors, 1e-3, most=1).tolist() == [1, 1, 2, -1]
    assert cheapest(shapes, costs, 1).tolist() == [1, 2]
    assert leading(torch.from_numpy(costs), 2, 1).tolist() == [1, 2]


def test_weights_survive_costs_that_would_underflow():
    log_weights = torch.tensor([-1e5, -1e5 - math.log(3), -2e5], dtype=torch.float64)
    belief = Belief(HEADS, torch.arange(3), torch.zeros(3, 3), torch.zeros(3, 3, 3), log_weights)
    assert belief.shape_weights == pytest.approx([0.75, 0.25, 0])


def test_a_long_touch_counts_once_and_the_memory_is_bounded():
    memory, random = Memory(TOOL, 3e-3, 32), np.random.default_rng(0)

    def press(pose):
        memory.add(Sample(0.0, pose, np.array([-3.0, 0, 0]), 3.0, True, False))

    for _ in range(1000):
        press(random.normal(size=3) * 5e-5)
    assert memory.keyframes(0.05)[0][:, WEIGHT].sum() == pytest.approx(1, abs=0.05)
    for y in np.linspace(0, 0.5, 2000):
        press(np.array([0, y, 0]))
    kept = memory.keyframes(0.05)[0]
    assert len(kept) <= 32
    assert np.diff(np.sort(kept[:, 1])).max() < 0.06


def test_the_tare_follows_drift_and_ignores_contact():
    tare, random = Tare(0.12), np.random.default_rng(0)
    for t in np.arange(0, 30, 0.02):
        pressed = t % 3 > 2
        bias = np.array([2 + 0.03 * t, -1, 0.1])
        noise = random.normal(size=3) * (0.05, 0.05, 2e-3)
        sample = tare.sample(t, np.zeros(3), bias + noise + pressed * np.array([0, 3, 0]))
        assert sample.touching == pressed
    assert tare.zero == pytest.approx(bias, abs=0.12)


@pytest.mark.parametrize("bad", [{"particles": 0}, {"batch": 2.5}, {"likelihood": "best"}])
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        EstimatorSettings(**bad)


def test_a_step_turns_a_pose_in_space_and_keeps_single_precision():
    goal = torch.tensor([0.1, 0.2, 0.3, 0.5, 0.5, -0.5, 0.5, 2.0])

    def bowl(states, shapes):
        off = torch.cat([SE3.difference(states[:, :7], goal[:7]), states[:, 7:] - goal[7]], 1)
        return Quadratic(off.square().sum(-1) / 2, off, torch.eye(7).expand(len(off), 7, 7))

    start, options = torch.eye(8)[6:7], {"iterations": 30, "samples": 1, "tolerance": 1e-10}
    states, _ = finish(minimise(bowl, start, torch.zeros(1), torch.ones(7), **options))
    torch.testing.assert_close(states[0], goal, atol=1e-3, rtol=0)
