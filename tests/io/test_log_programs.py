"""Text as robots' own programs write it: vectors, coarse stamps, and no header."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from hapticx.errors import InputError
from hapticx.io import inspect_log
from hapticx.spaces import SE2, SE3
from tests.io.pokes import (
    DOWN,
    EPOCH,
    PLANAR,
    POSITION,
    SENSED,
    WRENCH,
    T,
    assert_pokes,
    read,
    refused_then_read,
    save,
    transforms,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOTH = pytest.mark.parametrize("space", [SE2, pytest.param(SE3, marks=pytest.mark.slow)])
POSES = np.column_stack([POSITION, DOWN.as_quat()])
NOON = datetime(2024, 3, 5, 12, 59, 55)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def write(path, *lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def joined(row, mark=","):
    return mark.join(map(repr, row.tolist()))


CELLS = {
    "list": lambda row: f'"[{joined(row, ", ")}]"',
    "tuple": lambda row: f'"({joined(row, ", ")})"',
    "unquoted": lambda row: f"[{joined(row, ', ')}]",
    "spaces": lambda row: joined(row, " "),
    "semicolons": lambda row: f'"{joined(row, ";")}"',
    "wrapped": lambda row: f'"{np.array2string(row, 40, 12)}"',
    "scalars": lambda row: f'"{list(row)}"',
    "array": lambda row: f"\"array('d', [{joined(row, ', ')}])\"",
    "urscript": lambda row: f"p[{joined(row)}]",
}


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_a_vector_in_one_cell(path, cell):
    parts = zip(T, POSITION, DOWN.as_quat(), WRENCH, strict=True)
    rows = [",".join([str(t), *map(cell, vectors)]) for t, *vectors in parts]
    write(path, "time,ee_pos,ee_quat_xyzw,wrench", *rows)
    assert_pokes(read(path, SE3, wrench_frame="base"))


def test_vectors_by_other_names_with_units_and_decimal_commas(path):
    parts = zip(T, PLANAR[0] * [1e3, 1e3, 180 / np.pi], PLANAR[1], strict=True)
    rows = [f"{t};[{joined(p, ' ')}];[{joined(w, ' ')}]".replace(".", ",") for t, p, w in parts]
    write(path, "Zeit;Lage [mm, deg];Last", *rows)
    with pytest.raises(InputError, match=r"read\.columns\.pose=LABEL"):
        read(path)
    assert_pokes(read(path, columns={"pose": "Lage", "wrench": 3}))
    assert_pokes(read(path, columns={"pose": 2, "fx": "Last[0]", "fy": "last_1", "tau": "Last_2"}))
    with pytest.raises(InputError, match="Last holds 3 numbers"):
        read(path, columns={"pose": 2, "fx": "Last"})
    rows[300] = "6;[1 2];[1 2 3]"
    with pytest.raises(InputError, match=r"line 302: Lage.* not 3 finite numbers"):
        read(write(path, "Zeit;Lage;Last", *rows), columns={"pose": 2, "wrench": 3})


def test_numbered_torques_beside_named_forces_are_those_of_joints(path):
    torques = "torque1 torque2 torque3"
    assert not read(
        save(path, f"t x y phi fx fy {torques}", T, PLANAR[0], WRENCH[:, :5])
    ).has_torque
    save(path, f"t x y phi force1 force2 force3 {torques}", T, PLANAR[0], WRENCH)
    assert_pokes(read(path))


def test_columns_without_a_header_are_listed(path):
    write(path, *map(joined, np.column_stack([T, POSES, WRENCH])))
    columns = {"t": 1, "pose": [2, 3, 4, 5, 6, 7, 8], "force": [9, 10, 11], "torque": [12, 13, 14]}
    assert_pokes(refused_then_read(path, "w comes first or last", SE3, columns=columns))


@BOTH
@pytest.mark.parametrize(
    ("spelling", "name", "wrench"),
    [
        ("field.{}{}", "O_F_ext_hat_K", -WRENCH),
        ("{}[{}]", "K_F_ext_hat_K", -SENSED),
        (
            "/franka_states/{}.{}",
            "O_F_ext_hat_K",
            -WRENCH - np.hstack([0 * POSITION, np.cross(POSITION, WRENCH[:, :3])]),
        ),
    ],
)
def test_franka(path, spelling, name, wrench, space):
    sizes = {"O_T_EE": 16, "O_T_EE_d": 16, "F_T_EE": 16, "q": 7, "tau_J": 7, name: 6}
    names = [spelling.format(key, i) for key, size in sizes.items() for i in range(size)]
    by_columns = transforms().mT.reshape(-1, 16)
    save(path, ["time", *names], T, by_columns, by_columns[::-1], np.ones((600, 30)), wrench)
    assert_pokes(read(path, space))
    assert_pokes(read(path, space, wrench_sign=-1))


@pytest.mark.parametrize("frame", [None, "base", "tool"])
def test_of_frankas_two_wrenches_the_one_in_the_named_frame_is_read(path, frame):
    sizes = {"O_T_EE": 16, "O_F_ext_hat_K": 6, "K_F_ext_hat_K": 6}
    names = [f"{key}_{i}" for key, size in sizes.items() for i in range(size)]
    save(path, ["time", *names], T, transforms().mT.reshape(-1, 16), -WRENCH, -SENSED)
    assert_pokes(read(path, wrench_frame=frame))


def test_a_pose_of_six_numbers_under_names_with_capitals(path):
    parts = zip(T, np.hstack([POSITION, DOWN.as_rotvec()]), WRENCH, strict=True)
    rows = [",".join([str(t), *map(CELLS["list"], vectors)]) for t, *vectors in parts]
    assert_pokes(read(write(path, "time,toolPose,ActualTCPForce", *rows), wrench_frame="base"))


def test_a_matrix_by_rows_in_millimetres_and_a_sign_that_was_mended(path):
    names = [f"pose_{i}{j}" for i in range(4) for j in range(4)]
    names += [f"O_F_ext_hat_K_{i}" for i in range(1, 7)]
    save(path, ["t", *names], T, transforms(position=1e3 * POSITION).reshape(-1, 16), WRENCH)
    with pytest.warns(UserWarning, match="taken as it is"):
        assert_pokes(read(path, units={"length": "mm"}))
    save(path, ["t", *names], T, np.ones((600, 16)), WRENCH)
    with pytest.raises(InputError, match="sample 1 is no 4 x 4 transform"):
        read(path)


def echoed(path, frames, values):
    stamps = (divmod(EPOCH * 10**9 + 20_000_000 * i, 10**9) for i in range(600))
    rows = [f"{s},{ns},{frames},{joined(row)}" for (s, ns), row in zip(stamps, values, strict=True)]
    lost = ["A message was lost!!!", "\ttotal count change:1", "\ttotal count: 1---"]
    return write(
        path, "WARNING: topic [/a] does not appear to be published yet", *rows[:9], *lost, *rows[9:]
    )


@BOTH
def test_ros2_topic_echo(path, space):
    forces = str(echoed(path.with_name("ft.csv"), "tool0", SENSED))
    assert_pokes(read(echoed(path, "base,tool0", POSES), space, wrench_file=forces))
    echoed(path, "base", POSES)
    assert_pokes(refused_then_read(path, "its frame is tool0", space, wrench_file=forces))
    assert_pokes(
        read(path, space, wrench_file=str(echoed(path.with_name("b.csv"), "base", WRENCH)))
    )


def test_poses_of_several_frames_are_not_mixed(path):
    text = echoed(path, "base,tool0", POSES).read_text()
    path.write_text(text.replace("tool0", "elbow", 300))
    with pytest.raises(InputError, match="mixes the poses of the frames elbow, tool0"):
        inspect_log(path)


@pytest.mark.parametrize("blank", ["angles", "some angles", "quaternion", "other rows"])
def test_plotjuggler_leaves_one_form_of_the_orientation_blank(path, blank):
    def series(prefix, names, values, t=T):
        return pd.DataFrame(values, EPOCH + t, [f"{prefix}/{name}" for name in names])

    angles = series("/tcp/pose/orientation", ["roll", "pitch", "yaw"], DOWN.as_euler("xyz"))
    quaternion = series(
        "/tcp/pose/orientation", "xyzw", DOWN.as_quat(), T + 1e-4 * (blank == "other rows")
    )
    (quaternion if blank == "quaternion" else angles).iloc[
        :: 7 if blank == "some angles" else 1
    ] = None
    parts = [series("/tcp/pose/position", "xyz", POSITION), angles, quaternion]
    parts += [
        series("/ft/wrench/force", "xyz", WRENCH[:, :3]),
        series("/ft/wrench/torque", "xyz", WRENCH[:, 3:]),
    ]
    pd.concat(parts, axis=1, sort=True).to_csv(path, index_label="__time")
    assert_pokes(read(path, wrench_frame="base"))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: int(t),
        lambda t: EPOCH + int(t),
        lambda t: np.floor(10 * t + 1e-6) / 10,
        lambda t: f"{NOON + timedelta(seconds=t):%H:%M:%S}",
        lambda t: f"{NOON + timedelta(seconds=t):%Y-%m-%d %H:%M:%S}",
    ],
)
@pytest.mark.parametrize("rows", [slice(None), slice(32, 587), np.r_[:170, 330:600]])
def test_rows_are_spread_between_coarse_stamps(path, stamp, rows):
    table = pd.DataFrame(np.hstack(PLANAR), map(stamp, T), ["x", "y", "phi", "fx", "fy", "tau"])
    table.iloc[rows].to_csv(path, index_label="time")
    with pytest.warns(UserWarning, match="spread evenly between them, at about 50 Hz"):
        assert_pokes(read(path), rows)


def test_too_few_stamps_need_a_rate(path):
    save(path, "time x y phi fx fy tau", T // 1, *PLANAR)
    write(path, *path.read_text().splitlines()[:41])
    with pytest.raises(InputError, match=r"only 1 stamps for 40 rows.*read\.rate=HZ"):
        read(path)
    assert_pokes(read(path, rate=50), slice(40))


def net_ft(path, stamp, rate=50, rows=range(600), cell='"{}"'):
    counts = np.round(SENSED * np.repeat([1e7, 1e6 / (4.4482216152605 * 0.0254)], 3)).astype(int)
    lines = [
        ",".join(
            map(
                cell.format,
                ["0x00000000", 7 + i, 140 * i, *counts[i], stamp(NOON + timedelta(seconds=T[i]))],
            )
        )
        for i in rows
    ]
    title = [
        "Start Time: 3/5/24 12:59 PM",
        f"RDT Sample Rate: {rate}",
        '"A note, on the rate."',
        "Force Units: N",
        "Counts per Unit Force: 1.0E7",
        "Torque Units: lbf-in",
        "Counts per Unit Torque: 1000000.0",
        "Status (hex), RDT Sequence, F/T Sequence, Fx, Fy, Fz, Tx, Ty, Tz, Time",
    ]
    return str(write(path, *title, *lines))


def arm(path):
    stamps = [f"{NOON + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}" for t in T]
    return save(path, "time x y z qx qy qz qw", np.array(stamps, object), POSES)


@pytest.mark.parametrize("cell", ['"{}"', "{}"])
@pytest.mark.parametrize(
    "form",
    ["Mar 5, 2024 %I:%M:%S %p", "Mar 5, 2024, %I:%M:%S\u202f%p", "Tue Mar 05 %H:%M:%S PST 2024"],
)
def test_net_ft_demo_in_counts_with_lost_packets(path, form, cell):
    rows = np.r_[13:200, 240:600]
    forces = net_ft(
        path.with_name("ft.csv"), lambda when: when.strftime(form), rows=rows, cell=cell
    )
    assert_pokes(read(arm(path), SE3, wrench_file=forces, wrench_frame="tool"), rows, atol=2e-5)


def test_times_of_day_beside_seconds_since_1970(path):
    forces = net_ft(path.with_name("ft.csv"), lambda when: f"{when:%a %b %d %X} GMT+01:00 2024")
    start = (NOON - datetime(1970, 1, 1)).total_seconds()
    both = {"wrench_file": forces, "wrench_frame": "tool"}
    save(path, "time x y z qx qy qz qw", start + T, POSES)
    assert_pokes(read(path, **both), atol=1e-4)
    for first, cause in ((start - 3600, "time zones"), (0, "began at once")):
        save(path, "time x y z qx qy qz qw", first + T, POSES)
        assert_pokes(refused_then_read(path, f"coarse stamps.*{cause}", **both), atol=1e-4)


def test_a_title_whose_rate_the_stamps_contradict(path):
    forces = net_ft(path.with_name("ft.csv"), lambda when: f"{when:%H:%M:%S}", rate=7000)
    with pytest.warns(UserWarning, match="about 50 Hz, unlike the title's 7000 Hz"):
        assert_pokes(read(arm(path), wrench_file=forces, wrench_frame="tool"), atol=2e-5)


def test_a_rate_in_the_title_stands_for_a_time(path):
    body = save(path, "x y phi fx fy tau", *PLANAR).read_text()
    assert_pokes(read(write(path, "# Sampling frequency (Hz): 50", body)))


def test_fine_stamps_that_repeat_and_newtons_under_a_title_of_counts_are_kept(path):
    stamps = [f"18:58:54.{217 + 16 * (i // 20):03}" for i in range(320)]
    rows = [f"00000000, {i}, {i}, {joined(WRENCH[i], ', ')}, {stamps[i]}, " for i in range(320)]
    title = (
        "RDT Sample Rate: 100",
        "Counts per Unit Force: 1000000",
        "Counts per Unit Torque: 1000000",
    )
    write(
        path,
        *title,
        "Status (hex), RDTSequence, F/T Sequence, Fx , Fy , Fz , Tx , Ty , Tz , Time ",
        *rows,
    )
    reading = inspect_log(path)
    assert np.ptp(reading.tracks["wrench"].t) == pytest.approx(0.24)
    assert reading.tracks["wrench"].values["tau"].tolist() == WRENCH[:320, 5].tolist()
    assert "for the pose" in reading.errors[0]
