"""Logs and results in space come back as what they were made from."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io import LogWriter, ReadSettings, read_log, read_result, write_result
from hapticx.records import Result
from hapticx.spaces import SE3

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.arange(300) / 50
OURS = "t x y z qx qy qz qw fx fy fz tx ty tz"


def poke(t):
    """A turning tool presses down on a floor three times."""
    z = 0.2 + 0.01 * np.cos(np.pi * t)
    turn = Rotation.from_rotvec(np.column_stack([3 + 0.05 * t, 0.2 + 0 * t, -0.03 * t]))
    fz = 1500 * np.maximum(0.194 - z, 0)
    wrench = fz[:, None] * np.array([0.2, -0.1, 1, 0.01, 0.02, -0.003])
    return np.column_stack([0.4 + 0 * t, 0.0005 * t, z]), turn, wrench


POSITION, TURN, WRENCH = poke(T)
WRENCH += 0.01 * np.random.default_rng(0).normal(size=(300, 6))
POSE = np.column_stack([POSITION, TURN.as_quat()])


def save(path, names, *columns):
    pd.DataFrame(np.column_stack(columns), columns=names.split()).to_csv(path, index=False)
    return path


def assert_same(log, atol=1e-9):
    np.testing.assert_allclose(log.t, T, atol=1e-6)
    np.testing.assert_allclose(log.pose[:, :3], POSITION, atol=atol)
    assert (Rotation.from_quat(log.pose[:, 3:]) * TURN.inv()).magnitude().max() < atol
    np.testing.assert_allclose(log.wrench, WRENCH[:, : log.wrench.shape[1]], atol=1e-9)


def test_a_written_log_reads_back_and_can_still_be_projected(tmp_path):
    roots = np.random.default_rng(1).normal(size=(300, 6, 6))
    stiffness, path = roots @ roots.mT + np.eye(6), tmp_path / "log.csv"
    with LogWriter(path) as writer:
        for row in zip(T, POSE, WRENCH, POSE[::-1], stiffness, strict=True):
            writer.write(*row)
        with pytest.raises(InputError, match="needs shapes"):
            writer.write(7.0, np.zeros(3), np.zeros(3), np.zeros(3), np.eye(3))
    assert path.read_text().startswith(OURS.replace(" ", ",") + ",ux,uy,uz,uqx,")
    assert_same(log := read_log(path, space=SE3))
    np.testing.assert_allclose(log.command, POSE[::-1], atol=1e-15)
    np.testing.assert_allclose(log.stiffness, stiffness, atol=1e-14)
    flat = read_log(path, ReadSettings(wrench_frame="base", plane="zx", tool_axis="z"))
    np.testing.assert_allclose(flat.wrench, WRENCH[:, [2, 0, 4]])
    assert flat.command is None


@pytest.mark.parametrize("form", ["qw qx qy qz", "roll pitch phi", "rvx rvy rvz"])
def test_a_turned_and_offset_sensor(tmp_path, form):
    angles, offset = (0.3, -0.2, 1.0), (0.02, -0.01, 0.05)
    sensor = (TURN * Rotation.from_euler("xyz", angles)).inv()
    force, torque = WRENCH[:, :3], WRENCH[:, 3:] - np.cross(TURN.apply(offset), WRENCH[:, :3])
    forms = {"qw": np.roll(POSE[:, 3:], 1, 1), "ro": TURN.as_euler("xyz"), "rv": TURN.as_rotvec()}
    columns = T, 1e3 * POSITION, forms[form[:2]], -sensor.apply(force), -sensor.apply(torque)
    path = save(tmp_path / "log.csv", f"t x_mm y_mm z_mm {form} fx fy fz mx my last", *columns)
    with pytest.raises(InputError, match="no column tz beside tx"):
        read_log(path, space=SE3)
    with pytest.raises(InputError, match=r"read\.wrench_frame"):
        read_log(path, ReadSettings(columns={"tz": "last"}), SE3)
    mount = {"sensor_rotation": angles, "sensor_offset": offset, "wrench_sign": -1}
    settings = ReadSettings(columns={"tz": "last"}, wrench_frame="tool", **mount)
    assert_same(read_log(path, settings, SE3))


def test_forces_alone(tmp_path):
    log = read_log(save(tmp_path / "log.csv", OURS[:-9], T, POSE, WRENCH[:, :3]), space=SE3)
    assert_same(log)
    assert not log.has_torque


def test_poses_at_another_rate_whose_quaternions_change_sign(tmp_path):
    fast = np.arange(-50, 3100) / 500 + 0.0007
    position, turn, _ = poke(fast)
    signs = np.random.default_rng(0).choice([-1, 1], (len(fast), 1))
    poses = save(tmp_path / "poses.csv", OURS[:19], fast, position, signs * turn.as_quat())
    forces = save(tmp_path / "forces.csv", "t" + OURS[19:], T, WRENCH)
    with pytest.raises(InputError, match=r"read\.wrench_frame"):
        read_log(poses, ReadSettings(wrench_file=str(forces)), SE3)
    settings = ReadSettings(wrench_file=str(forces), wrench_frame="base")
    assert_same(read_log(poses, settings, SE3), atol=1e-6)


def test_a_bag_whose_wrench_is_in_the_frame_of_the_tool(tmp_path):
    pytest.importorskip("rosbags")
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)

    def make(name, *fields):
        return store.types[f"geometry_msgs/msg/{name}"](*fields)

    sensed = TURN.inv().apply(WRENCH[:, :3]), TURN.inv().apply(WRENCH[:, 3:])
    with Writer(tmp_path / "bag", version=9) as writer:
        links = [
            writer.add_connection(f"/{name}", f"geometry_msgs/msg/{name}Stamped", typestore=store)
            for name in ("Transform", "Wrench")
        ]
        for t, pose, *loads in zip(T, POSE, *sensed, strict=True):
            ns = 1_700_000_000 * 10**9 + round(t * 1e9)
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            base, tool = (store.types["std_msgs/msg/Header"](stamp, f) for f in ("base", "tool0"))
            frame = make("Transform", make("Vector3", *pose[:3]), make("Quaternion", *pose[3:]))
            messages = (
                make("TransformStamped", base, "tool0", frame),
                make("WrenchStamped", tool, make("Wrench", *(make("Vector3", *v) for v in loads))),
            )
            for link, message in zip(links, messages, strict=True):
                writer.write(link, ns, store.serialize_cdr(message, link.msgtype))
    assert_same(read_log(tmp_path / "bag", space=SE3))


def test_what_belongs_to_the_plane_is_refused(tmp_path):
    path = save(tmp_path / "log.csv", "t x y phi fx fy tau", T, POSITION, WRENCH[:, :3])
    with pytest.raises(InputError, match="goes with outlines"):
        read_log(path, space=SE3)
    with pytest.raises(InputError, match="project a log"):
        read_log(path, ReadSettings(tool_axis="z"), SE3)


@pytest.mark.parametrize(
    ("position", "wrench", "cause"),
    [
        (1e3 * POSITION, WRENCH, "millimetres"),
        (POSITION, -WRENCH, "reversed"),
        (POSITION, np.add(WRENCH, [0, 0, 5, 0, 0, 0]), "large bias"),
    ],
)
def test_suspect_values_raise_a_warning(tmp_path, position, wrench, cause):
    path = save(tmp_path / "log.csv", OURS, T, position, POSE[:, 3:], wrench)
    with pytest.warns(UserWarning, match=cause):
        read_log(path, space=SE3)


def test_reference_logs_need_no_settings(shared):
    paths = sorted(shared.glob("spatial/*.csv"))
    assert paths
    for path in paths:
        log, stored = read_log(path, space=SE3), np.loadtxt(path, delimiter=",", skiprows=1)
        np.testing.assert_allclose(
            np.column_stack([log.t, log.pose, log.wrench]), stored, atol=2e-6
        )


def test_a_result_in_space_has_a_version_of_its_own(tmp_path):
    write_result(path := tmp_path / "result.json", Result("a", {"a": 1.0}, POSE[0], np.eye(6)))
    assert json.loads(path.read_text())["format_version"] == 2
    result = read_result(path)
    np.testing.assert_array_equal(result.pose, POSE[0])
    np.testing.assert_array_equal(result.covariance, np.eye(6))
