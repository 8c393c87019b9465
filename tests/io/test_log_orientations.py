"""Angles, frames and planes are read as they were meant, or one message gives what works."""

import shlex
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hapticx.cli.main import main
from hapticx.errors import InputError
from hapticx.io import read_log
from hapticx.spaces import SE2, SE3
from tests.io.pokes import (
    DOWN,
    HEADING,
    PLANAR,
    POSITION,
    SENSED,
    SIX,
    WRENCH,
    ZERO,
    T,
    as_advised,
    assert_pokes,
    read,
    refused_then_read,
    save,
    turned,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RPY = np.column_stack([ZERO + np.pi, ZERO, HEADING])
QUATERNIONS = f"t x y z qx qy qz qw {SIX}"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        ("phi theta psi", RPY),
        ("Phi[deg] Theta[deg] Psi[deg]", np.degrees(RPY)),
        ("φ θ ψ", RPY),
        ("psi theta phi", RPY[:, ::-1]),
        ("A B C", RPY[:, ::-1]),
        ("Pos.A_deg Pos.B_deg Pos.C_deg", np.degrees(RPY[:, ::-1])),
        ("W P R", RPY),
        ("tool_pose_theta_x tool_pose_theta_y tool_pose_theta_z", RPY),
        ("rpy_0 rpy_1 rpy_2", RPY),
    ],
)
def test_three_angles_are_taken_together(path, names, angles):
    save(path, f"t x y z {names} {SIX}", T, POSITION, angles, SENSED)
    assert_pokes(read(path, wrench_frame="tool"))


@pytest.mark.parametrize("label", ["{}_RIst", "RIst.{}", "$POS_ACT.{}", "ActPos{}", "flange/{}"])
def test_labels_that_differ_in_one_word(path, label):
    names = [each.format(word) for each in ("{}_RSol", label) for word in "XYZABC"]
    names += [f"{name}_raw" for name in SIX.split()]
    pose = np.hstack([POSITION, RPY[:, ::-1]])
    save(path, ["t", *names], T, pose[::-1], pose, SENSED)
    assert_pokes(read(path, wrench_frame="tool"))
    columns = dict(zip(["x", "y", "z", "phi"], names[6:], strict=False))
    assert_pokes(read(path, columns=columns, wrench_frame="tool"))


def test_a_pose_by_an_unknown_word_is_never_taken_silently(path):
    save(path, "t x_arm y_arm yaw_arm fx fy tau", T, *PLANAR)
    with pytest.warns(UserWarning, match="read.pose_topic=arm to confirm"):
        assert_pokes(read(path))
    save(path, "t x_cam y_cam yaw_cam x_arm y_arm yaw_arm fx fy tau", T, -PLANAR[0], *PLANAR)
    with pytest.raises(InputError, match=r"x_cam .* or x_arm"):
        read(path)
    assert_pokes(read(path, pose_topic="arm"))
    with pytest.raises(InputError, match="no column x"):
        read(save(path, "t obj_x obj_y obj_yaw fx fy tau", T, *PLANAR))


def test_in_space_a_usual_order_of_angles_is_named(path):
    save(path, f"t x y z A B C {SIX}", T, POSITION, RPY[:, ::-1], SENSED)
    with pytest.warns(UserWarning, match="read.orientation=ZYX to confirm"):
        assert_pokes(read(path, SE3, wrench_frame="tool"))
    assert_pokes(read(path, SE3, wrench_frame="tool", orientation="ZYX"))


@pytest.mark.parametrize(
    ("names", "angles", "heading"),
    [("A B C", RPY[:, ::-1], "A"), ("A B C", RPY, "C"), ("Rx Ry Rz", RPY, "rz")],
)
def test_a_mapped_heading_brings_its_roll_and_its_unit(path, names, angles, heading):
    save(path, f"t x y z {names} {SIX}", T, POSITION, np.degrees(angles), SENSED)
    assert_pokes(read(path, columns={"phi": heading}, units={"phi": "deg"}, wrench_frame="tool"))


@pytest.mark.parametrize("space", [SE2, pytest.param(SE3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ("A B C", RPY),  # Mitsubishi
        ("phi theta psi", np.column_stack([HEADING + np.pi, ZERO + np.pi, ZERO])),
        ("rx ry rz", DOWN.as_rotvec()),
        ("rx ry rz", RPY),
        ("q1 q2 q3 q4", np.roll(DOWN.as_quat(), 1, 1)),
        ("quat0 quat1 quat2 quat3", DOWN.as_quat()),
    ],
)
def test_one_refusal_gives_form_unit_frame_and_sign(path, names, numbers, space):
    save(path, f"t x y z {names} {SIX}", T, 1e3 * POSITION, numbers, -SENSED)
    assert_pokes(refused_then_read(path, "do not say", space))


def test_our_own_phi_stays_the_heading_where_its_values_are_one(path):
    save(path, f"t x y z phi theta psi {SIX}", T, POSITION, RPY[:, ::-1], SENSED)
    assert_pokes(refused_then_read(path, "which axes"))
    assert_pokes(refused_then_read(path, "do not say", SE3))
    with pytest.warns(UserWarning, match="first is taken for the heading"):
        assert_pokes(read(path, wrench_frame="tool"))
    save(path, "t x y phi theta psi fx fy tau", T, PLANAR[0], T / 9, T / 7, PLANAR[1])
    with pytest.warns(UserWarning, match="first is taken for the heading"):
        assert_pokes(read(path))


def test_a_heading_beside_angles_of_unknown_names_is_not_taken_silently(path):
    save(path, f"t x y z phi chi psi {SIX}", T, POSITION, RPY, WRENCH)
    with pytest.warns(UserWarning, match=r"as a roll would.*read\.columns\.phi=psi"):
        read(path, wrench_frame="base")
    save(path, f"t x y z U V W {SIX}", T, POSITION, RPY[:, ::-1], SENSED)
    with pytest.warns(UserWarning, match="turns the wrench over|axes look wrong") as caught:
        read(path, columns={"phi": "U"}, wrench_frame="tool")
    assert "W is not used" in str(caught[0].message)
    angles = {"columns": {"orientation": ["U", "V", "W"]}, "orientation": "ZYX"}
    assert_pokes(read(path, wrench_frame="tool", **angles))


def test_a_sensor_that_was_turned_over_against_a_heading_is_not_turned_twice(path):
    save(path, f"t x y z A B C {SIX}", T, POSITION, RPY[:, ::-1], SENSED)
    mount = {"wrench_frame": "tool", "sensor_rotation": (np.pi, 0, 0)}
    assert_pokes(read(path, columns={"phi": "A"}, **mount))


@pytest.mark.slow
def test_the_advice_can_be_pasted_into_the_command(path, capsys):
    slope = Rotation.from_euler("x", 0.5)
    save(
        path,
        f"t x y z rx ry rz {SIX}",
        T,
        1e3 * slope.apply(POSITION),
        (slope * DOWN).as_rotvec(),
        SENSED,
    )
    with warnings.catch_warnings(action="ignore"):
        assert main(["inspect", str(path), f"out={path.parent}"]) == 0
    advice = shlex.split(capsys.readouterr().out.rpartition("It reads with: ")[2])
    assert len(advice) == 4
    assert main(["inspect", str(path), f"out={path.parent}", "overwrite=true", *advice]) == 0
    out, err = capsys.readouterr()
    assert "Ready for an estimate, with 600" in out
    assert not err


def test_what_the_data_leave_open_is_said(path):
    still = np.column_stack([ZERO + np.pi, ZERO, ZERO])
    save(path, f"t x y z A B C {SIX}", T, POSITION, still, WRENCH)
    with pytest.raises(InputError, match=r"do not rule out read\.orientation=xyz"):
        read(path, wrench_frame="base")
    with pytest.raises(InputError, match="does not suit A, B, C"):
        read(path, orientation="wxyz")


@pytest.mark.parametrize("space", [SE2, pytest.param(SE3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("names", ["roll pitch yaw", "roll pitch phi"])
def test_a_roll_of_180_is_in_degrees(path, names, space):
    save(path, f"t x y z {names} {SIX}", T, POSITION, np.degrees(RPY), WRENCH)
    with pytest.warns(UserWarning, match="roll reads about 180.*degrees"):
        assert_pokes(read(path, space, wrench_frame="base"))


@pytest.mark.parametrize("heading", ["yaw", "phi"])
@pytest.mark.parametrize("tool", [DOWN, Rotation.from_euler("z", HEADING[:, None])])
def test_six_axes_beside_a_heading(path, heading, tool):
    names = f"t x y {heading} {SIX}"
    assert_pokes(read(save(path, names, T, PLANAR[0], WRENCH)))
    save(path, names, T, PLANAR[0], turned(tool.inv()))
    assert_pokes(refused_then_read(path, "does not say which axes"), atol=2e-6)


def test_forces_along_the_tool_do_not_show_which_way_up_it_is(path):
    sensed = np.outer(np.linalg.norm(WRENCH[:, :2], axis=1), [-1, 0, 0, 0, 0, 0])
    way = POSITION[:, :2] - [0.45, 0.1]
    save(path, f"t x y yaw {SIX}", T, POSITION[:, :2], np.arctan2(-way[:, 1], -way[:, 0]), sensed)
    with pytest.raises(InputError, match=r"not rule out 'read\.sensor_rotation=\[3\.14"):
        read(path)


@pytest.mark.parametrize("heading", ["yaw", "phi"])
@pytest.mark.parametrize("rows", [slice(30), slice(100)], ids=["no touch", "one touch"])
def test_six_axes_beside_a_heading_are_in_base_axes_until_contradicted(path, heading, rows):
    save(path, f"t x y {heading} {SIX}", T[rows], PLANAR[0][rows], WRENCH[rows])
    with pytest.warns(UserWarning, match=r"taken to be in base axes.*read\.wrench_frame"):
        assert_pokes(read(path), rows)


@pytest.mark.parametrize("space", [SE2, pytest.param(SE3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("wrench", "frame"),
    [
        (SENSED, "base"),
        (-SENSED, "base"),
        (WRENCH, "tool"),
        (turned(Rotation.from_euler("z", -np.pi / 2), SENSED), "tool"),
    ],
)
def test_a_frame_that_the_touches_contradict(path, wrench, frame, space):
    save(path, QUATERNIONS.replace("tz", "mz"), T, POSITION, DOWN.as_quat(), wrench)
    with pytest.warns(UserWarning, match="would oppose the touches") as caught:
        read(path, space, wrench_frame=frame)
    (warning,) = caught
    assert_pokes(read_log(path, as_advised(warning.message, wrench_frame=frame), space), atol=2e-6)


def test_a_planar_log_whose_wrench_turns_with_the_tool(path):
    sensed = turned(Rotation.from_euler("z", -HEADING[:, None]))[:, [0, 1, 5]]
    with pytest.warns(UserWarning, match=r"with: read\.wrench_frame=tool$"):
        read(save(path, "t x y phi fx fy tau", T, PLANAR[0], sensed))


def tilting(start, stop, axis, angle):
    """The poses of the pokes, but that the tool lifts and tilts from ``start`` to ``stop`` s."""
    away = np.interp(T, [start, start + 0.5, stop - 0.5, stop], [0, 1, 1, 0])
    turn = DOWN * Rotation.from_euler(axis, angle * away[:, None])
    return POSITION + np.outer(away, [0, 0, 0.05]), turn, away == 0


@pytest.mark.parametrize(
    ("start", "stop", "axis", "angle"),
    [(3.5, 6.5, "y", 1.2), (3.5, 6.5, "x", 0.8), (9.5, 14, "y", 0.15), (-1, 8.5, "x", 0.4)],
)
def test_samples_in_which_the_tool_tilts_away_are_left_out(path, start, stop, axis, angle):
    position, turn, kept = tilting(start, stop, axis, angle)
    save(path, QUATERNIONS, T, position, turn.as_quat(), WRENCH)
    with pytest.warns(UserWarning, match=f"{(~kept).sum()} of 600 samples are left out"):
        assert_pokes(read(path, wrench_frame="base"), kept)
    assert len(read(path, SE3)) == 600


def test_a_shaking_tool_keeps_its_samples(path):
    noise = np.random.default_rng(2).normal(size=(2, 600, 3))
    turn = DOWN * Rotation.from_rotvec(0.02 * noise[0])
    save(path, QUATERNIONS, T, POSITION + 3e-4 * noise[1], turn.as_quat(), WRENCH)
    assert len(read(path, wrench_frame="base")) == 600


@pytest.mark.parametrize(
    "slope",
    [
        Rotation.from_euler("x", 0.1),
        Rotation.from_euler("xy", [0.5, -0.3]),
        Rotation.from_euler("y", 1.2),
        Rotation.from_matrix(np.eye(3)[[2, 0, 1]].T),
    ],
)
@pytest.mark.parametrize("away", [False, True])
def test_a_plane_that_is_not_horizontal_is_found(path, slope, away):
    position, turn, kept = tilting(*((3.5, 6.5) if away else (20, 30)), "y", 0.7)
    save(path, QUATERNIONS, T, slope.apply(position), (slope * turn).as_quat(), SENSED)
    with pytest.raises(InputError, match="plane that is tilted") as refusal:
        read(path, wrench_frame="tool")
    with pytest.warns(UserWarning, match="left out") if away else np.errstate():
        log = read_log(path, as_advised(refusal.value, wrench_frame="tool"))
    assert_pokes(log, kept, atol=1e-5)


def test_a_tool_that_lies_along_its_z_axis(path):
    lying = DOWN * Rotation.from_euler("y", np.pi / 2)
    save(path, QUATERNIONS, T, POSITION, lying.as_quat(), WRENCH)
    assert_pokes(refused_then_read(path, "gives no heading", wrench_frame="base"))


@pytest.mark.parametrize("count", [1, 2, 11])
def test_a_few_samples(path, count):
    save(path, f"t x y z A B C {SIX}", *(v[:count] for v in (T, POSITION, RPY[:, ::-1], SENSED)))
    assert_pokes(read(path, wrench_frame="tool"), slice(count))
    with pytest.raises(InputError, match="which axes"):
        read(path)
