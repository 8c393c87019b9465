import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hapticx import Guess, InputError, Log
from hapticx.spaces import SE2, SE3

steps = st.tuples(*[st.floats(-1, 1)] * 3, *[st.floats(-4, 4)] * 3).map(np.array)
poses = steps.map(lambda x: np.append(x[:3], Rotation.from_rotvec(x[3:]).as_quat()))
FLIP = np.array([1, 1, 1, -1, -1, -1, -1])


def matrix(pose):
    whole = np.eye(4)
    whole[:3, :3], whole[:3, 3] = Rotation.from_quat(pose[3:]).as_matrix(), pose[:3]
    return whole


@given(poses, poses)
def test_the_group_agrees_with_homogeneous_matrices(a, b):
    assert matrix(SE3.compose(a, b)) == pytest.approx(matrix(a) @ matrix(b), abs=1e-12)
    assert matrix(SE3.inverse(a)) == pytest.approx(np.linalg.inv(matrix(a)), abs=1e-12)
    assert SE3.act(a, b[:3]) == pytest.approx((matrix(a) @ [*b[:3], 1])[:3], abs=1e-12)
    assert matrix(Guess(matrix(a)).pose) == pytest.approx(matrix(a), abs=1e-12)


@given(poses, poses)
def test_a_difference_is_the_rotation_vector_whatever_the_quaternions_sign(a, b):
    turn = Rotation.from_quat(a[3:]) * Rotation.from_quat(b[3:]).inv()
    for step in (SE3.difference(a, b), SE3.difference(a * FLIP, b)):
        assert np.linalg.norm(step[3:]) == pytest.approx(turn.magnitude(), abs=1e-9)
        assert matrix(SE3.retract(b, step)) == pytest.approx(matrix(a), abs=1e-9)


@given(poses, poses)
def test_a_symmetry_gives_the_step_to_the_nearest_copy(a, b):
    group = Rotation.create_group("O")
    nearest = (Rotation.from_quat(a[3:]) * group * Rotation.from_quat(b[3:]).inv()).magnitude()
    table = SE3.symmetries([1, group.as_quat()])
    found = SE3.difference(torch.tensor(a), torch.tensor(b), torch.tensor(table))[:, 3:].numpy()
    assert np.linalg.norm(found[1]) == pytest.approx(nearest.min(), abs=1e-6)
    assert np.abs(found[0]) == pytest.approx(np.abs(SE3.difference(a, b)[3:]), abs=1e-9)


@given(poses, steps)
def test_the_adjoint_and_its_kin_match_finite_differences(pose, twist):
    step, offset = 1e-6 * twist, np.array([0.3, -0.2, 0.1])
    stepped = SE3.compose(pose, SE3.retract(SE3.identity, step))
    conjugated = SE3.difference(SE3.compose(stepped, SE3.inverse(pose)), SE3.identity)
    assert conjugated == pytest.approx(SE3.adjoint(pose) @ step, abs=1e-9)
    assert SE3.difference(stepped, pose) == pytest.approx(SE3.axes(pose) @ step, abs=1e-9)
    before, after = SE3.shifted(pose, offset), SE3.shifted(SE3.retract(pose, step), offset)
    moved = SE3.transfer((before - pose)[:3]) @ step
    assert SE3.difference(after, before) == pytest.approx(moved, abs=1e-9)


@pytest.mark.parametrize("space", [SE2, SE3])
def test_a_torque_does_the_work_of_its_force(space):
    arm, force, turn = np.random.default_rng(0).normal(size=(3, 3))
    arm, force, turn = arm[: space.linear], force[: space.linear], turn[: space.angular]
    assert space.cross(arm, force) @ turn == pytest.approx(force @ space.swing(turn, arm))


@pytest.mark.parametrize("angle", [0.0, 1e-4, 1.0, np.pi])
def test_second_derivatives_are_exact_at_any_orientation(angle):
    pose = SE3.retract(torch.tensor(SE3.identity), torch.tensor([0, 0, 0, 0, angle, 0.0]).double())
    hessian = torch.func.hessian(
        lambda step: SE3.difference(SE3.retract(pose, step), pose).square().sum() / 2
    )(pose.new_zeros(6))
    assert hessian.numpy() == pytest.approx(np.eye(6), abs=1e-9)


def test_what_is_no_rotation_is_refused():
    with pytest.raises(InputError, match="unit quaternion"):
        Guess([0, 0, 0, 0, 0, 0, 0])
    with pytest.raises(InputError, match="no rigid motion"):
        Guess(matrix(np.array([0.4, 0, 0, 0, 0, 0, 1])).T)
    with pytest.raises(InputError, match="at sample 2"):
        Log([0, 1], [SE3.identity, 2 * SE3.identity], np.zeros((2, 6)))


@pytest.mark.parametrize("space", [SE2, SE3])
def test_one_pose_gives_what_a_batch_of_them_does(space):
    steps = np.random.default_rng(0).normal(size=(3, 8, space.dof))
    a, b = space.retract(space.identity, steps[:2])
    points = steps[..., : space.linear]
    for name, *batches in (
        ("compose", a, b),
        ("difference", a, b),
        ("retract", a, steps[2]),
        ("rotate", a, points[2]),
        ("cross", *points[:2]),
        ("axes", a),
    ):
        function = getattr(space, name)
        each = [function(*row) for row in zip(*batches, strict=True)]
        np.testing.assert_allclose(each, function(*batches), atol=1e-12, err_msg=name)
