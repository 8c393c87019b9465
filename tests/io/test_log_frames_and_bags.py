"""Logs in space, in two files and in bags come back as the planar log that they were made from."""

import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import hapticx
from hapticx.cli.main import main
from hapticx.errors import InputError
from hapticx.io import ReadSettings, inspect_log, read_log
from hapticx.records import Log

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def poke(t):
    """Pose and wrench of a tool that presses along +x into a wall three times."""
    x = 0.4 - 0.01 * np.cos(np.pi * t)
    fx = -1500 * np.maximum(x - 0.406, 0)
    pose = np.column_stack([x, 0.1 + 0 * t, (3 + 0.05 * t + np.pi) % (2 * np.pi) - np.pi])
    return pose, np.column_stack([fx, 0.2 * fx, 0.01 * fx])


T = np.arange(300) / 50
POSE, WRENCH = poke(T)
WRENCH += 0.01 * np.random.default_rng(0).normal(size=(300, 3))
ZERO = 0 * T
LOG = Log(T, POSE, WRENCH)


def save(path, names, *columns):
    pd.DataFrame(np.column_stack(columns), columns=names.split()).to_csv(path, index=False)
    return path


def assert_same(log):
    np.testing.assert_allclose(log.t, T, atol=1e-6)
    np.testing.assert_allclose(log.pose, POSE, atol=1e-9)
    np.testing.assert_allclose(log.wrench, WRENCH, atol=1e-9)


@pytest.mark.parametrize("form", ["qx qy qz qw", "qw qx qy qz", "roll pitch yaw", "rvx rvy rvz"])
@pytest.mark.parametrize("plane", ["xy", "zx"])
def test_turned_and_offset_sensor_on_a_tool_that_points_down(tmp_path, form, plane):
    world = Rotation.from_matrix(np.eye(3) if plane == "xy" else np.eye(3)[[2, 0, 1]].T)
    tool = world * Rotation.from_euler("xyz", np.column_stack([ZERO + np.pi, ZERO, POSE[:, 2]]))
    angles, offset = (0.3, -0.2, 1.0), (0.02, -0.01, 0.05)
    sensor = (tool * Rotation.from_euler("xyz", angles)).inv()
    force = world.apply(np.column_stack([WRENCH[:, :2], ZERO + 3]))
    torque = world.apply(np.column_stack([ZERO + 1, ZERO, WRENCH[:, 2]]))
    torque -= np.cross(tool.apply(offset), force)
    orientation = {
        "qx": tool.as_quat,
        "qw": lambda: np.roll(tool.as_quat(), 1, axis=1),
        "ro": lambda: tool.as_euler("xyz"),
        "rv": tool.as_rotvec,
    }[form[:2]]()
    position = world.apply(np.column_stack([POSE[:, :2], ZERO + 0.2]))
    columns = T, position, orientation, -sensor.apply(force), -sensor.apply(torque)
    path = save(tmp_path / "log.csv", f"t x y z {form} fx fy fz mx my mz", *columns)
    with pytest.raises(InputError, match=r"read\.wrench_frame"):
        read_log(path)
    mount = {"sensor_rotation": angles, "sensor_offset": offset, "wrench_sign": -1}
    assert_same(read_log(path, ReadSettings(plane=plane, wrench_frame="tool", **mount)))


def test_order_of_a_quaternion_is_never_guessed(tmp_path):
    half = POSE[:, 2] / 2
    columns = T, POSE[:, :2], np.cos(half), ZERO, ZERO, np.sin(half), WRENCH
    path = save(tmp_path / "log.csv", "t x y q0 q1 q2 q3 fx fy tau", *columns)
    with pytest.raises(InputError, match="whether w comes first or last"):
        read_log(path)
    order = {"qw": "q0", "qx": "q1", "qy": "q2", "qz": "q3"}
    assert_same(read_log(path, ReadSettings(columns=order, wrench_frame="base")))


def test_two_files_at_different_rates_and_clocks(tmp_path):
    fast = np.arange(-50, 3100) / 500 + 0.0007
    poses = save(tmp_path / "poses.csv", "ms x y phi", 1e3 * fast, poke(fast)[0])
    forces = save(tmp_path / "forces.csv", "time x y tau", T + 100, WRENCH)
    settings = {"columns": {"t": "ms", "fx": "x", "fy": "y"}, "units": {"t": "ms"}}
    with pytest.raises(InputError, match=r"share no time.*wrench_delay"):
        read_log(poses, ReadSettings(wrench_file=str(forces), **settings))
    log = read_log(poses, ReadSettings(wrench_file=str(forces), wrench_delay=100, **settings))
    np.testing.assert_allclose(np.exp(1j * log.pose), np.exp(1j * POSE), atol=1e-6)
    np.testing.assert_array_equal(log.wrench, WRENCH)


def test_plotjuggler_leaves_cells_empty_between_messages(tmp_path):
    fast = np.arange(-1, 1200) / 200 + 0.001
    pose = pd.DataFrame(poke(fast)[0], fast, ["/a/position/x", "/a/position/y", "/a/pose/theta"])
    wrench = pd.DataFrame(WRENCH, T, ["/ft/force/x", "/ft/force/y", "/ft/torque/z"])
    both = pd.concat([pose, wrench, 2 * wrench.add_prefix("/raw")], axis=1, sort=True)
    both.to_csv(tmp_path / "log.csv", index_label="__time")
    with pytest.raises(InputError, match="wrench_topic"):
        read_log(tmp_path / "log.csv")
    log = read_log(tmp_path / "log.csv", ReadSettings(wrench_topic="/ft"))
    np.testing.assert_array_equal(log.wrench, WRENCH)
    np.testing.assert_allclose(log.pose[:, 0], POSE[:, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("pose", "wrench", "cause"),
    [
        (POSE * [1e3, 1e3, 1], WRENCH, "millimetres"),
        (POSE * [1, 1, 180 / np.pi], WRENCH, "degrees"),
        (POSE, -WRENCH, "reversed"),
        (POSE, WRENCH + np.array([0, 9, 0]), "large bias"),
        (POSE, WRENCH[np.minimum(np.arange(300), 200)], "frozen from 4.00 s"),
    ],
)
def test_suspect_values_raise_one_warning(tmp_path, pose, wrench, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        read_log(save(tmp_path / "log.csv", "t x y phi fx fy tau", T, pose, wrench))
    assert len(caught) == 1


def test_sound_logs_raise_none_until_reversed(shared):
    for path in [*shared.glob("probes/*/*.csv"), *shared.glob("real/pushes/*.csv")]:
        read_log(path)
        with pytest.warns(UserWarning, match="reversed"):
            read_log(path, ReadSettings(wrench_sign=-1))


def write_bag(path, log, kind="SQLITE3", wrench_topics=("/ft",)):
    pytest.importorskip("rosbags")
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    old = kind == "ROS1"
    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    serialize = store.serialize_ros1 if old else store.serialize_cdr
    if old:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])

    def make(name, *fields):
        return store.types[f"geometry_msgs/msg/{name}"](*fields)

    with writer:
        links = {
            topic: writer.add_connection(topic, f"geometry_msgs/msg/{name}Stamped", typestore=store)
            for topic, name in {"/tcp": "Pose", **dict.fromkeys(wrench_topics, "Wrench")}.items()
        }
        for t, (x, y, phi), (fx, fy, tau) in zip(log.t, log.pose, log.wrench, strict=True):
            ns = 1_700_000_000 * 10**9 + round(t * 1e9)
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            header = store.types["std_msgs/msg/Header"](*[0] * old, stamp, "base")
            turn = make("Quaternion", 0.0, 0.0, np.sin(phi / 2), np.cos(phi / 2))
            pose = make("PoseStamped", header, make("Pose", make("Point", x, y, 0.1), turn))
            loads = make("Vector3", fx, fy, 0.0), make("Vector3", 0.0, 0.0, tau)
            wrench = make("WrenchStamped", header, make("Wrench", *loads))
            for delay, (topic, link) in enumerate(links.items(), 1):
                message = pose if topic == "/tcp" else wrench
                writer.write(link, ns + delay * 10**6, serialize(message, link.msgtype))
    return path


@pytest.mark.parametrize("kind", ["ROS1", "SQLITE3", "MCAP"])
def test_bag_as_a_folder_or_a_bare_file(tmp_path, kind):
    bag = write_bag(tmp_path / ("run.bag" if kind == "ROS1" else "run"), LOG, kind)
    for path in [bag, *(bag.iterdir() if bag.is_dir() else [])]:
        assert_same(read_log(path))
    file = bag if bag.is_file() else next(bag.glob("run*"))
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(InputError, match="Cannot read the bag"):
        read_log(bag)


def test_bag_without_definitions(tmp_path):
    bag = write_bag(tmp_path / "run", LOG)
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert_same(read_log(bag))


def test_type_name_is_checked_before_a_decoder_is_made(tmp_path):
    file = next(write_bag(tmp_path / "run", LOG).glob("*.db3"))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE topics SET type = 'not a name'")
    with pytest.raises(InputError, match="no name of a ROS message"):
        read_log(file)


def test_topic_is_chosen_only_without_doubt(tmp_path):
    bag = write_bag(tmp_path / "run", LOG, wrench_topics=("/ft", "/raw"))
    with pytest.raises(InputError, match="wrench_topic= one of /ft, /raw"):
        read_log(bag)
    assert list(inspect_log(bag).rivals) == ["/ft", "/raw"]
    assert_same(read_log(bag, ReadSettings(wrench_topic="ft")))


def test_real_bag(shared):
    pytest.importorskip("rosbags")
    topics = {"pose_topic": "/tip_pose", "wrench_topic": "/netft_data"}
    with warnings.catch_warnings(action="ignore"):
        reading = inspect_log(shared / "real/formats/mit-push.bag", ReadSettings(**topics))
    assert reading.tracks["wrench"].values["fy"][0] == -2.082626
    assert reading.tracks["pose"].values["y"][0] == pytest.approx(-0.300023)
    assert "link_ft" in reading.errors[0]


def test_bag_of_a_run_gives_the_estimate_of_its_csv(tmp_path):
    quiet = ["animation=false", "tensorboard=false", "device=cpu"]
    assert main(["run", "experiment=exp1", "truth=hex-36", f"out={tmp_path}", *quiet]) == 0
    bag = write_bag(tmp_path / "bag", read_log(tmp_path / "log.csv"), "MCAP")
    csv, ros = (
        hapticx.estimate(path, "spanner-34", ["hex-36", "squ-19"])
        for path in (tmp_path / "log.csv", bag)
    )
    assert csv.shape == ros.shape == "hex-36"
    np.testing.assert_allclose(ros.pose, csv.pose, atol=1e-5)
