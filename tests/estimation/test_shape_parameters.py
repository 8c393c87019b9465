"""The shape parameters that a potential declares, against touches from closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh
from scipy.spatial.transform import Rotation

import hapticx
from hapticx.estimation import GeometricLikelihood
from hapticx.methods import METHODS
from hapticx.physics import rollout
from hapticx.planning import Problem
from hapticx.spaces import SE2, SE3

HARDNESS, LOAD, NOISE = 1e5, 5.0, 1e-4  # N/m, N, m
AXES = {"a": (0.012, 0.030), "b": (0.006, 0.018), "c": (0.004, 0.012)}
PLANAR = {name: AXES[name] for name in "ab"}


def quick(method="hapticx", starts=8):
    """The method with a narrow search, which these shapes do not need more than."""
    whole = METHODS[method]
    return replace(whole, estimator=replace(whole.estimator, starts=starts, particles=2))


class Ellipsoid(hapticx.Potential):
    """The tool's origin on a spring against an ellipse, or an ellipsoid."""

    def __init__(self, ranges=PLANAR, space=SE2):
        super().__init__()
        self.shape_parameters, self.space = ranges, space

    def gap(self, state, pose):
        space = self.space
        place, axes = pose.split([space.size, space.linear], -1)
        unit = space.act(space.inverse(place), state[..., : space.linear]) / axes
        size = unit.norm(dim=-1)
        return size * (size - 1) / (unit / axes).norm(dim=-1)

    def forward(self, state, command, pose, shape):
        return HARDNESS * self.gap(state, pose).clamp(max=0) ** 2 / 2


class Gaps(hapticx.Likelihood):
    def residuals(self, model, observations, poses, shapes):
        gaps = model.potential.gap(observations.pose, poses[:, None]) + LOAD / HARDNESS
        return gaps.where(observations.touching, gaps.clamp(max=0))[..., None] / NOISE


def guess(space):
    return hapticx.Guess(space.identity, position=0.004, tilt=0.1, twist=0.2)


def touches(axes, seed, count=16):
    """A hidden position, and poses and wrenches all round an ellipsoid with these semi-axes."""
    random, linear = np.random.default_rng(seed), len(axes)
    angles = np.arange(count) * (2.4 if linear == 3 else 2 * np.pi / count)
    heights = np.linspace(-0.9, 0.9, count) * (linear == 3)
    rays = np.column_stack([np.cos(angles), np.sin(angles), heights / np.sqrt(1 - heights**2)])
    rays = (rays / np.linalg.norm(rays, axis=1, keepdims=True))[:, :linear]
    turn = random.uniform(-1, 1, 3) * [0.05 * (linear == 3), 0.05 * (linear == 3), 0.15]
    turn = Rotation.from_rotvec(turn).as_matrix()[:linear, :linear]
    normals, origin = rays / axes @ turn.T, random.uniform(-0.002, 0.002, linear)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    points = random.normal(rays * axes @ turn.T + origin - LOAD / HARDNESS * normals, NOISE)
    space = SE2 if linear == 2 else SE3
    torques = random.normal(0, 0.005, (count, space.angular))
    wrenches = np.hstack([random.normal(LOAD * normals, 0.1), torques])
    return origin, space.translation(points), wrenches


def fit(potential, axes, seed=1000, names=("part",), count=16, **options):
    origin, poses, wrenches = touches(np.array(axes), seed, count)
    space, options = SE2 if len(axes) == 2 else SE3, {"method": quick(), **options}
    estimator = hapticx.Estimator.from_potential(potential, names, guess(space), seed, **options)
    for t, reading in enumerate(zip(poses, wrenches, strict=True)):
        estimator.observe(t, *reading)
    result = estimator.update()
    assert result.pose[: len(axes)] == pytest.approx(origin, abs=5e-4)
    return result, estimator


def values(result):
    return [value for value, _ in result.parameters.values()]


def test_an_ellipse_is_fitted_and_its_belief_goes_to_a_planner_as_it_is():
    result, estimator = fit(Ellipsoid(), [0.021, 0.011], likelihood=Gaps())
    assert list(result.parameters) == ["a", "b"]
    assert values(result) == pytest.approx([0.021, 0.011], abs=2e-4)
    assert (result.size, result.reason, result.covariance.shape) == (None, None, (3, 3))
    belief = estimator.belief
    assert belief.object_poses[belief.best].tolist() == pytest.approx(
        [*result.pose, *values(result)]
    )
    start, target = torch.tensor([[0.0, 0.014, 0.0], [0.0, 0.007, 0.0]]).double()
    problem = Problem(
        potential=hapticx.Impedance(1e3 * torch.eye(3)) + Ellipsoid(),
        state=start, command=start, target=target, duration=1.0,
        poses=belief.object_poses, shapes=belief.shapes, probabilities=belief.weights,
    )  # fmt: skip
    stop = hapticx.equilibrium(problem.potential, start, target, problem.poses, problem.shapes)
    assert float(stop.state[belief.best, 1]) == pytest.approx(result.pose[1] + 0.011, abs=5e-4)


def test_the_papers_batches_carry_the_parameters_from_one_to_the_next():
    _, poses, wrenches = touches(np.array([0.021, 0.011]), 1000, 20)
    options = {"method": quick("paper"), "likelihood": Gaps()}
    estimator = hapticx.Estimator.from_potential(Ellipsoid(), ["part"], guess(SE2), **options)
    for t, row in enumerate(7 * np.arange(60) % 20):
        command = hapticx.Command(poses[row] - wrenches[row] / 1e3, 1e3 * np.eye(3))
        estimator.observe(t, poses[row], wrenches[row], command)
    assert values(estimator.update()) == pytest.approx([0.021, 0.011], abs=2e-4)


def test_a_solid_of_other_proportions_only_starts_the_search():
    _, poses, wrenches = touches(np.array([0.021, 0.011, 0.007]), 1000, 24)
    ball = trimesh.creation.icosphere(1)
    tip, egg = (
        hapticx.Solid(name, ball.vertices * axes, ball.faces)
        for name, axes in [("tip", 1e-3), ("egg", [0.02, 0.012, 0.008])]
    )
    own = {"potential": Ellipsoid(AXES, SE3), "likelihood": Gaps()}
    estimator = hapticx.Estimator(tip, [egg], guess(SE3), quick(), **own)
    free = [(SE3.translation(np.array([0, 0, 0.03])), np.zeros(6))] * 60
    pressed = zip(poses.repeat(8, 0), wrenches.repeat(8, 0) * [1, 1, 1, 0, 0, 0], strict=True)
    for count, reading in enumerate([*free, *pressed]):
        estimator.observe(0.02 * count, *reading)
    assert values(estimator.update()) == pytest.approx([0.021, 0.011, 0.007], abs=2e-4)


class Nothing(hapticx.Potential):
    """A term without energy, which checks what it is given."""

    def __init__(self, size, ranges):
        super().__init__()
        self.size, self.shape_parameters = size, ranges

    def forward(self, state, command, pose, shape):
        assert pose.shape[-1] == self.size + len(self.shape_parameters)
        return 0 * state[..., 0]


@pytest.mark.slow
def test_a_sum_in_space_is_fitted_and_a_parameter_without_effect_stays_unsure():
    potential = Nothing(7, {}) + Nothing(7, {"idle": (5.0, 7.0)}) + Ellipsoid(AXES, SE3)
    result, _ = fit(potential, [0.021, 0.011, 0.007], count=24)
    assert values(result)[1:] == pytest.approx([0.021, 0.011, 0.007], abs=2e-4)
    value, error = result.parameters["idle"]
    assert 5 <= value <= 7
    assert 0.5 < error < 1.5


def test_each_term_of_a_sum_gets_its_own_parameters_in_its_own_order():
    class Reads(Nothing):
        def forward(self, state, command, pose, shape):
            return pose[..., 3] - 2 * pose[..., -1]

    first, second = Reads(3, {"a": (0, 9), "b": (0, 9)}), Reads(3, {"c": (0, 9), "a": (0, 9)})
    total, state = first + Nothing(3, {}) + second, torch.zeros(3)
    assert list(total.shape_parameters) == ["a", "b", "c"]
    assert total(state, state, torch.tensor([0, 0, 0, 1.0, 3, 8]), 0) == (1 - 2 * 3) + (8 - 2 * 1)


def test_a_solver_differentiates_by_the_parameters_that_follow_a_pose_in_space():
    potential = hapticx.Impedance(1e3 * torch.eye(6)) + Ellipsoid(AXES, SE3)
    pose = torch.tensor([0, 0, 0, 0, 0, 0, 1, 0.02, 0.01, 0.008]).double().requires_grad_()
    start, command = (SE3.translation(torch.tensor([x, 0, 0]).double()) for x in (0.021, 0.018))
    found = hapticx.equilibrium(potential, start, command, pose, jacobian=True)
    series = 1 / (1 / 1e3 + 1 / HARDNESS)
    assert found.jacobian[0].tolist() == pytest.approx([series, *[0] * 5, series, 0, 0], abs=1e-3)
    rollout(potential, start, command[None], pose, dt=0.1).wrenches[-1, 0].backward()
    assert float(pose.grad[7]) == pytest.approx(series, rel=1e-3)


@pytest.mark.parametrize(
    ("axes", "name"), [([0.015, 0.01], "fixed"), ([0.019, 0.01], "long"), ([0.019, 0.015], "any")]
)
def test_the_narrowest_ranges_that_hold_the_part_name_it(axes, name):
    ranges = {
        "a": [(0.015, 0.015), AXES["a"], AXES["a"]],
        "b": [(0.01, 0.01), (0.01, 0.01), AXES["b"]],
    }
    names = ["fixed", "long", "any"]
    result, _ = fit(Ellipsoid(ranges), axes, names=names, likelihood=Gaps())
    assert result.weights[name] > 0.8
    assert values(result) == pytest.approx(axes, abs=2e-4)
    assert (result.parameters["b"] == (0.01, 0.0)) == (name != "any")
    assert result.reason is None


def test_a_part_beyond_a_range_is_held_at_its_end_and_the_reason_says_so():
    result, _ = fit(Ellipsoid({**PLANAR, "b": (0.006, 0.0105)}), [0.021, 0.011], likelihood=Gaps())
    assert result.parameters["b"][0] == pytest.approx(0.0105, abs=2e-5)
    assert "'b' is at the end of its range" in result.reason


@pytest.mark.slow
def test_the_stated_deviations_are_those_of_the_errors():
    axes, scores = [0.021, 0.011], []
    for seed in range(1000, 1010):
        result, _ = fit(Ellipsoid(), axes, seed, count=24, likelihood=Gaps())
        found, errors = np.transpose(list(result.parameters.values()))
        scores.extend((found - axes) / errors)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        (["a", "b"], "names to ranges"),
        (None, "names to ranges"),
        ({0: (1, 2)}, "names to ranges"),
        ({"a": 0.02}, "'a' needs a range"),
        ({"a": (0.03, 0.01)}, "'a' needs a range"),
        ({"a": (0.01, np.inf)}, "'a' needs a range"),
        ({"a": (1, 2, 3)}, "'a' needs a range"),
        ({"a": "wide"}, "'a' needs a range"),
        ({"a": [(1, 2)] * 3}, "each of the 2 candidates"),
    ],
)
@pytest.mark.parametrize("summed", [False, True])
def test_a_bad_declaration_is_named(ranges, cause, summed):
    def build():
        potential = Ellipsoid(ranges) + Nothing(3, {}) if summed else Ellipsoid(ranges)
        hapticx.Estimator.from_potential(potential, ["one", "two"], guess(SE2))

    with pytest.raises(hapticx.InputError, match=cause):
        build()


def test_parts_that_do_not_go_with_the_parameters_are_refused():
    with pytest.raises(hapticx.InputError, match="'a' with different ranges"):
        Ellipsoid() + Nothing(3, {"a": (1, 2)})
    spring, zeros = hapticx.Impedance(torch.eye(3)), torch.zeros(3)
    with pytest.raises(hapticx.InputError, match="followed by a, b"):
        hapticx.equilibrium(spring + Ellipsoid(), zeros, zeros, zeros)
    parts = "spanner-34", ["hex-34"], (0.4, 0.0)
    with pytest.raises(hapticx.InputError, match="same shape parameters"):
        hapticx.Agent(*parts, potential=Ellipsoid(), estimator=hapticx.Estimator(*parts))
    with pytest.raises(hapticx.InputError, match="range of sizes"):
        hapticx.Estimator("spanner-34", ["hex-10..45"], potential=Ellipsoid())
    with pytest.raises(hapticx.InputError, match="geometric likelihood"):
        hapticx.Estimator(*parts, potential=Ellipsoid(), likelihood=GeometricLikelihood())
