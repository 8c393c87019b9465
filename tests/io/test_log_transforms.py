"""Bags whose pose is in /tf, or in an array of a maker's own message."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io import ReadSettings, inspect_log, table
from hapticx.spaces import SE2, SE3
from tests.io.pokes import (
    EPOCH,
    POSITION,
    SENSED,
    WRENCH,
    T,
    assert_pokes,
    read,
    refused_then_read,
    transforms,
    turned,
)

pytest.importorskip("rosbags")
pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.slow]
ROWS = slice(300)
FRANKA = (
    "std_msgs/Header header\nfloat64[16] O_T_EE\nfloat64[16] O_T_EE_d\nfloat64[6] O_F_ext_hat_K"
)


def matrix(angles=(0, 0, 0), position=(0, 0, 0)):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_euler("xyz", angles).as_matrix(), position
    return result


MOUNT, FLANGE = matrix((0.3, np.pi / 2, 1), (0.02, -0.01, -0.05)), matrix((0, 0, 0.7), (0, 0, 0.1))
ELBOW = transforms(Rotation.from_euler("y", 0.1 * T[:, None]), POSITION / 2)
ARM = {("base", "elbow"): ELBOW, ("elbow", "tool0"): np.linalg.inv(ELBOW) @ transforms()}
AT_SENSOR = turned(
    Rotation.from_matrix(MOUNT[:3, :3]).inv(),
    SENSED - np.hstack([0 * POSITION, np.cross(MOUNT[:3, 3], SENSED[:, :3])]),
)


def write_bag(path, moving, fixed, frame, wrench, *, old=False, topics=()):
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg(FRANKA, "franka_msgs/msg/FrankaState"))
    tree = "tf/msg/tfMessage" if old else "tf2_msgs/msg/TFMessage"
    if old:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", tree))
    serialize, links = store.serialize_ros1 if old else store.serialize_cdr, {}
    path = path / ("run.bag" if old else "run")

    def make(name, *fields):
        return store.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)

    def header(ns, name):
        stamp = make("builtin_interfaces/msg/Time", *divmod(ns, 10**9))
        return make("std_msgs/msg/Header", *[0] * old, stamp, "/" * old + name)

    def link(ns, parent, child, pose):
        turn = make("Quaternion", *Rotation.from_matrix(pose[:3, :3]).as_quat())
        moved = make("Transform", make("Vector3", *pose[:3, 3]), turn)
        return make("TransformStamped", header(ns, parent), child, moved)

    def send(topic, ns, message):
        if topic not in links:
            links[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
        writer.write(links[topic], ns + 10**6 * len(topic), serialize(message, message.__msgtype__))

    with rosbag1.Writer(path) if old else rosbag2.Writer(path, version=9) as writer:
        for i in range(ROWS.stop):
            ns, pose = (
                EPOCH * 10**9 + 20_000_000 * i,
                ARM["base", "elbow"][i] @ ARM["elbow", "tool0"][i],
            )
            if fixed and i % (50 if old else 1000) == 0:  # ROS 1 repeats them, dated ahead
                still = [link(ns + 10**8 if old else 0, *names, at) for names, at in fixed.items()]
                send("/tf" if old else "/tf_static", ns, make(tree, still))
            for names, poses in moving.items():
                send("/tf", ns, make(tree, [link(ns, *names, poses[i])]))
            if "/tip_pose" in topics:
                moved = link(ns, "base", "", pose).transform
                place = make("Pose", make("Point", *pose[:3, 3]), moved.rotation)
                send("/tip_pose", ns, make("PoseStamped", header(ns, "base"), place))
            if "/franka_states" in topics:
                fields = pose.T.ravel(), np.eye(4).ravel(), -WRENCH[i]
                send(
                    "/franka_states",
                    ns,
                    make("franka_msgs/msg/FrankaState", header(ns, ""), *fields),
                )
            joints = ["a", "b", "c"], *[np.ones(3)] * 3
            send("/joint_states", ns, make("sensor_msgs/msg/JointState", header(ns, ""), *joints))
            loads = make("Wrench", make("Vector3", *wrench[i, :3]), make("Vector3", *wrench[i, 3:]))
            send("/ft", ns, make("WrenchStamped", header(ns, frame), loads))
    return path


@pytest.mark.parametrize("old", [False, True])
def test_a_chain_that_ends_at_the_sensor_needs_no_settings(tmp_path, old):
    moving = {("base", "elbow"): ELBOW, ("elbow", "wrist"): ARM["elbow", "tool0"]}
    bag = write_bag(tmp_path, moving, {("wrist", "ft"): matrix()}, "ft", SENSED, old=old)
    for space in (SE2, SE3):
        assert_pokes(read(bag, space), ROWS)


@pytest.mark.parametrize("old", [False, True])
def test_the_wrench_is_carried_from_the_sensor_to_the_chosen_frame(tmp_path, old):
    moving = {
        ("base", "elbow"): ELBOW,
        ("elbow", "flange"): ARM["elbow", "tool0"] @ np.linalg.inv(FLANGE),
    }
    fixed = {("flange", "tcp"): FLANGE, ("flange", "ft"): FLANGE @ MOUNT}
    bag = write_bag(tmp_path, moving, fixed, "ft", AT_SENSOR, old=old)
    with pytest.warns(UserWarning, match="tool_frame=ft to confirm .* one of tcp, flange"):
        log = read(bag, SE3)
    np.testing.assert_allclose(log.pose[:, :3], (transforms() @ MOUNT)[ROWS, :3, 3], atol=1e-9)
    with pytest.raises(InputError, match=r"no heading.* not rule out read\.tool_frame=tcp"):
        read(bag)
    assert_pokes(read(bag, tool_frame="tcp"), ROWS)
    assert_pokes(read(bag, SE3, tool_frame="/tcp", wrench_frame="tool"), ROWS)


def test_a_base_frame_on_another_branch_and_a_wrench_in_a_fixed_frame(tmp_path):
    stand = matrix((0.5, 0.2, 1), (1, 2, 3))
    fixed = {("world", "table"): stand, ("world", "base"): stand}
    bag = write_bag(tmp_path, ARM, fixed, "world", turned(Rotation.from_matrix(stand[:3, :3])))
    assert_pokes(read(bag, tool_frame="tool0", base_frame="table"), ROWS)
    assert_pokes(refused_then_read(bag, "several frames", base_frame="table"), ROWS)
    for settings, cause in (
        ({"tool_frame": "hand"}, "hand is not in .* base, elbow, table, tool0, world"),
        ({"tool_frame": "table"}, "table never moves in world"),
    ):
        with pytest.raises(InputError, match=cause):
            read(bag, **settings)


def test_a_topic_of_poses_comes_before_tf(tmp_path):
    fixed = {("tool0", "link_ft"): MOUNT}
    bag = write_bag(tmp_path, ARM, fixed, "link_ft", AT_SENSOR, old=True, topics=["/tip_pose"])
    reading = inspect_log(bag, ReadSettings(pose_topic="/tip_pose", wrench_topic="/ft"))
    assert "link_ft" in reading.errors[0]
    assert reading.tracks["wrench"].values["fy"][0] == AT_SENSOR[0, 1]
    assert_pokes(read(bag, pose_topic="/tip_pose", tool_frame="tool0"), ROWS)
    assert_pokes(read(bag, pose_topic="/tf", tool_frame="tool0"), ROWS)


def test_only_tf_places_a_sensor_whose_frame_no_topic_names(tmp_path):
    bag = write_bag(tmp_path, ARM, {}, "tool0", SENSED, topics=["/tip_pose"])
    for settings, source in (({}, "/tf"), ({"wrench_frame": "tool"}, "/tip_pose")):
        reading = inspect_log(bag, ReadSettings(**settings))
        assert reading.tracks["pose"].source.endswith(source)
        assert_pokes(reading.log, ROWS)


def test_a_franka_state(tmp_path):
    bag = write_bag(tmp_path, ARM, {}, "panda_K", -SENSED, old=True, topics=["/franka_states"])
    assert_pokes(read(bag, SE3), ROWS)
    assert_pokes(refused_then_read(bag, "panda_K", wrench_topic="/ft"), ROWS)


def test_too_many_transforms_are_refused(tmp_path, monkeypatch):
    bag = write_bag(tmp_path, ARM, {}, "tool0", SENSED)
    monkeypatch.setattr(table, "MOST_ROWS", 400)
    with pytest.raises(InputError, match="/tf is over the limit of 400 messages"):
        read(bag)


def test_an_unknown_frame_comes_before_the_faults_of_a_projection(tmp_path):
    bag = write_bag(tmp_path, ARM, {}, "link_ft", SENSED, old=True, topics=["/tip_pose"])
    for settings in ({"tool_axis": "z"}, {"wrench_delay": 100}):
        errors = inspect_log(bag, ReadSettings(pose_topic="/tip_pose", **settings)).errors
        assert len(errors) == 2
        assert "link_ft" in errors[0]
