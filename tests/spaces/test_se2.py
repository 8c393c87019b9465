import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hapticx.spaces import SE2
from hapticx.spaces.se2 import wrap

poses = st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(-7, 7)).map(np.array)


def matrix(pose):
    x, y, phi = pose
    cos, sin = math.cos(phi), math.sin(phi)
    return np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])


@given(poses, poses)
def test_the_group_agrees_with_homogeneous_matrices(a, b):
    assert matrix(SE2.compose(a, b)) == pytest.approx(matrix(a) @ matrix(b), abs=1e-12)
    assert matrix(SE2.inverse(a)) == pytest.approx(np.linalg.inv(matrix(a)), abs=1e-12)
    assert SE2.act(a, b[:2]) == pytest.approx((matrix(a) @ [*b[:2], 1])[:2], abs=1e-12)


@given(poses, poses, st.integers(1, 12))
def test_a_difference_is_the_shortest_step_and_retract_undoes_it(a, b, symmetry):
    assert matrix(SE2.retract(b, SE2.difference(a, b))) == pytest.approx(matrix(a), abs=1e-12)
    folded = SE2.difference(a, b, symmetry)[2]
    assert abs(folded) <= math.pi / symmetry + 1e-12
    assert math.cos(symmetry * (folded - a[2] + b[2])) == pytest.approx(1)


@given(poses, poses)
def test_the_adjoint_and_its_kin_match_finite_differences(pose, twist):
    step, offset = 1e-6 * twist, np.array([0.3, -0.2])
    conjugated = SE2.compose(SE2.compose(pose, step), SE2.inverse(pose))
    assert conjugated == pytest.approx(SE2.adjoint(pose) @ step, abs=1e-9)
    assert SE2.compose(pose, step) - pose == pytest.approx(SE2.axes(pose) @ step, abs=1e-9)
    before, after = SE2.shifted(pose, offset), SE2.shifted(SE2.retract(pose, step), offset)
    assert after - before == pytest.approx(SE2.transfer((before - pose)[:2]) @ step, abs=1e-9)


@pytest.mark.parametrize("name", ["compose", "difference", "retract"])
def test_tensors_and_arrays_agree_and_broadcast(name):
    random = np.random.default_rng(0)
    a, b = random.normal(size=(4, 1, 3)), random.normal(size=(5, 3))
    result = getattr(SE2, name)(torch.tensor(a), torch.tensor(b))
    assert result.shape == (4, 5, 3)
    assert result[2, 3].numpy() == pytest.approx(getattr(SE2, name)(a[2, 0], b[3]))


def test_angles_fold_by_symmetry():
    assert wrap(math.radians(50), 6) == pytest.approx(math.radians(-10))
    assert wrap(-3 * math.pi / 2) == pytest.approx(math.pi / 2)
