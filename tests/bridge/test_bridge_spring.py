"""The spring on its own, in the plane and in space, against SciPy's rotations."""

import math

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.protocol import Command
from hapticx.bridge.spring import Spring


def pose(position, turn):
    return (*map(float, position), *turn.as_quat().tolist())


def turn_of(pose):
    return Rotation.from_quat(pose[3:])


def flat(matrix):
    return tuple(np.ravel(matrix).tolist())


LEVEL = pose((0.3, 0, 0), Rotation.from_rotvec([0, 0, 3.0]))
LEANING = pose((0.3, 0.1, 0.2), Rotation.from_rotvec([2.5, 0.5, -0.4]))
FIRM = flat(np.diag([1000.0, 1000.0, 10.0]))
SPATIAL = flat(np.diag([1000.0] * 3 + [10.0] * 3))


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e300])
@pytest.mark.parametrize(("goal", "stiffness"), [((0.3, 0, 3), FIRM), (LEVEL, SPATIAL)])
def test_a_senseless_value_is_refused_in_every_field(value, goal, stiffness):
    for index in range(1 + len(goal) + len(stiffness)):
        values, end = [0.02, *goal, *stiffness], 1 + len(goal)
        values[index] = value
        command = Command(values[0], tuple(values[1:end]), tuple(values[end:]))
        with pytest.raises(Stop, match="not finite"):
            Spring(SafetyLimits(), LEVEL, len(goal) == 3).command(command, 0.0)


@pytest.mark.parametrize(
    "matrix",
    [np.zeros((3, 3)), -np.eye(3), np.triu(np.ones((3, 3))), [[1, 0, 2], [0, 1, 0], [2, 0, 1]]],
)
def test_a_stiffness_that_could_give_energy_is_refused(matrix):
    with pytest.raises(Stop, match="positive definite"):
        Spring(SafetyLimits(), LEVEL).command(Command(0.02, (0.3, 0, 3), flat(matrix)), 0.0)


@pytest.mark.parametrize("seed", range(10))
def test_in_space_the_sign_of_the_least_eigenvalue_decides(seed):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6)))[0]
    good, bad = (flat(axes * [least, 1, 5, 20, 300, 900] @ axes.T) for least in (0.01, -0.01))
    spring = Spring(SafetyLimits(), LEANING, planar=False)
    assert spring.command(Command(0.02, LEANING, good), 0.0)
    with pytest.raises(Stop, match="positive definite"):
        spring.command(Command(0.02, LEANING, bad), 0.0)


@pytest.mark.parametrize(
    ("planar", "goal", "stiffness", "cause"),
    [
        (True, LEVEL, SPATIAL, "another space"),
        (False, (0.3, 0, 3), FIRM, "another space"),
        (False, (0.0,) * 7, SPATIAL, "no rotation"),
    ],
)
def test_a_command_that_is_no_pose_of_the_session_is_refused(planar, goal, stiffness, cause):
    with pytest.raises(Stop, match=cause):
        Spring(SafetyLimits(), LEVEL, planar).command(Command(0.02, goal, stiffness), 0.0)


@pytest.mark.parametrize("t", [-5.0, 5.0])
def test_a_command_for_another_time_is_not_obeyed(t):
    spring = Spring(SafetyLimits(), LEVEL)
    assert not spring.command(Command(t, (1.0, 1.0, 1.0), FIRM), 0.0)
    assert_allclose(spring.advance(1e-3, LEVEL)[0], 0, atol=1e-12)


def test_the_rest_pose_moves_evenly_and_turns_the_short_way():
    spring = Spring(SafetyLimits(), LEVEL)
    spring.command(Command(0.02, (0.302, 0.0, 3.02 - math.tau), FIRM), 0.0)
    pulls = [spring.advance(1e-3, LEVEL)[0] for _ in range(25)]
    shares = np.minimum(np.arange(1, 26) / 20, 1)[:, None]
    assert_allclose(pulls, shares * [2, 0, 0, 0, 0, 0.2], atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pull_is_the_stiffness_times_the_shift_and_the_rotation_vector(sign):
    root = np.random.default_rng(0).normal(size=(6, 6)) * np.repeat([12, 1], 3)[:, None]
    stiffness, way = root @ root.T, np.array([0.002, -0.001, 0.003, 0.02, -0.05, 0.03])
    goal = pose(LEANING[:3] + way[:3], Rotation.from_rotvec(way[3:]) * turn_of(LEANING))
    spring = Spring(SafetyLimits(), LEANING, planar=False)
    spring.command(Command(0.02, (*goal[:3], *np.multiply(sign, goal[3:])), flat(stiffness)), 0.0)
    *_, last = (spring.advance(1e-3, LEANING) for _ in range(200))
    assert_allclose(last[0], stiffness @ way, atol=1e-9)


def test_a_turn_limit_above_half_a_turn_counts_whole_turns():
    spring = Spring(SafetyLimits(turn=7.0), LEVEL)
    for angle in np.arange(4.0, 13.0):
        spring.command(Command(0.0, (0.3, 0.0, angle), FIRM), 0.0)
        spring.advance(10.0, spring.rest)
    assert turn_of(spring.rest).approx_equal(Rotation.from_rotvec([0, 0, 10.0]))


@pytest.mark.parametrize("blocked", [False, True])
@pytest.mark.parametrize("planar", [False, True])
def test_wild_commands_stay_within_every_limit(planar, blocked):
    draw, limits = np.random.default_rng(0), SafetyLimits(force=20, travel=0.05, turn=0.3, lean=0.2)
    home, size = (LEVEL, 3) if planar else (LEANING, 6)
    spring, slack, rests, cycles = Spring(limits, home, planar), 1 + 1e-6, [], []
    for cycle in range(3000):
        if cycle % 400 == 0 or draw.random() < 0.005:
            root = draw.normal(size=(size, size)) * 10 ** draw.uniform(0, 3)
            goal = tuple(draw.normal(size=3) * 10 ** draw.uniform(-2, 6))
            goal = goal if planar else pose(goal, Rotation.from_quat(draw.normal(size=4)))
            spring.command(Command(0.0, goal, flat(root @ root.T)), 0.0)
        cycles.append((*spring.advance(1e-3, home if blocked else spring.rest), spring.stiffness()))
        rests.append(spring.rest)
    pull, velocity, stiffness = map(np.array, zip(*cycles, strict=True))
    rests, change = np.array(rests), np.diff(stiffness, axis=0) / 1e-3
    turns = turn_of(home).inv() * Rotation.from_quat(rests[:, 3:])
    angles = turns.as_euler("ZYZ") if not planar else turns.as_rotvec()[:, ::-1]
    twist = np.angle(np.exp(1j * (angles[:, 0] + angles[:, 2])))
    for values, most, reached in (
        (norm(pull[:, :3], axis=1), 0.75 * limits.force, blocked),
        (norm(pull[:, 3:], axis=1), 0.75 * limits.torque, blocked),
        (norm(rests[:, :3] - home[:3], axis=1), limits.travel, True),
        # The way between two bounds on rotation bulges a little.
        (abs(twist), 1.05 * limits.turn, False),
        (abs(angles[:, 1]), 1.05 * limits.lean, False),
        (norm(velocity[:, :3], axis=1), limits.speed, False),
        (norm(velocity[:, 3:], axis=1), limits.angular_speed, False),
        (norm(np.diff(rests[:, :3], axis=0), axis=1), 1e-3 * limits.speed, False),
        (norm(stiffness[:, :3, :3], 2, (1, 2)), limits.stiffness, True),
        (norm(stiffness[:, 3:, 3:], 2, (1, 2)), limits.angular_stiffness, True),
        (norm(change[:, :3, :3], 2, (1, 2)), limits.stiffness_rate, False),
        (norm(change[:, 3:, 3:], 2, (1, 2)), limits.angular_stiffness_rate, False),
    ):
        assert (0.99 * most if reached else 0) <= values.max() <= most * slack
    assert np.linalg.eigvalsh(stiffness).min() > 0
    assert not planar or not rests[:, 2:5].any()
