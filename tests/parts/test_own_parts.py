"""From outline files to an estimate, with parts that nothing was tuned on."""

import math

import numpy as np
import pytest
import shapely

import hapticx
from hapticx.errors import InputError
from hapticx.experiments.scoring import pose_error
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.io import load_part
from hapticx.records import Log
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotation
from hapticx.tasks.spanner import Spanner


def arc(centre, radius, start, end, count=60):
    angles = np.radians(np.linspace(start, end, count))
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


HEADS = {
    "pentagon": arc((4, -3), 16, 0, 288, 5),
    "dee": arc((-5, 2), 15, -125, 125),
    "ell": [(-8, -9), (22, -9), (22, 4), (6, 4), (6, 18), (-8, 18)],
    "trapezium": [(-10, -6), (24, -6), (15, 15), (-4, 15)],
    "oval": arc((0, 0), 1, 0, 355, 72) * (19, 12) + (3, 5),
}


def poke(tool, head, seed):
    """A scene, and a log of eight blind pokes that owes nothing to the agent."""
    scene = draw_scene(tool, head, seed)
    robot, stiffness = MujocoRobot(scene, seed=seed), np.diag([800.0, 800.0, 10.0])
    goal, rows = scene.start, []

    def move(target, steps):
        nonlocal goal
        for goal in np.linspace(goal, target, steps):  # noqa: B020
            rows.append((*robot.read(), goal, stiffness))
            robot.apply(goal, stiffness)
            if np.hypot(*rows[-1][2][:2]) > 5 and steps > 50:
                return

    turns = [0, -0.5, -1.0, -1.4, -0.7, 0.2, 0.8, 1.4]
    for turn, side in zip(turns, [18, -15, 4, 14, -6, -20, 12, -10], strict=True):
        aim = np.append(scene.guess, scene.start[2] + turn)
        back, ahead = (
            SE2.shifted(aim, rotation(tool.approach) @ (along, 1e-3 * side) - tool.seat)
            for along in (-0.065, 0.01)
        )
        move(back, 40)
        move(ahead, 100)
        move(back, 30)
    return scene, Log(*map(np.array, zip(*rows, strict=True)))


def test_new_tool_names_and_locates_new_heads(tmp_path, write_csv, fork):
    path = write_csv(tmp_path / "fork.csv", fork)
    tool = Spanner.from_outline(load_part(path, approach=math.pi / 2))
    files = [write_csv(tmp_path / f"{name}.csv", ring) for name, ring in HEADS.items()]
    named, errors = 0, []
    for seed in range(10):
        scene, log = poke(tool, head := load_part(files[seed % 5]), seed)
        result = hapticx.estimate(log, path, files)
        named += (found := result.shape == head.name)
        # A symmetric head has several equally true origins, but only one centroid.
        pose = SE2.shifted(result.pose, head.centre) if found else np.full(3, 1.0)
        errors.append(pose_error(head, pose, SE2.shifted(scene.head_pose, head.centre)).position)
    print(f"named {named}; errors in mm: {np.round(1e3 * np.sort(errors), 3)}")
    assert named >= 9
    assert np.median(errors) <= 2e-4


def test_one_part_in_four_formats_gives_one_estimate(tmp_path, write_csv, write_stl, apart):
    ezdxf = pytest.importorskip("ezdxf")
    pytest.importorskip("svgelements")
    t = np.linspace(0, 1, 50)[1:-1, None]
    controls = np.array([(8, 16), (0, 20), (-6, 6), (-14, 9)])
    curve = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3]) @ controls
    ring = np.vstack([[(-11, -10)], arc((8, 3), 13, -90, 90, 90), curve, [(-14, 9)]])
    drawing = ezdxf.new(units=4)
    drawing.modelspace().add_open_spline(controls.tolist())
    drawing.modelspace().add_line((8, -10), (-11, -10))
    drawing.modelspace().add_arc((8, 3), 13, -90, 90)
    drawing.modelspace().add_line((-14, 9), (-11, -10))
    drawing.saveas(tmp_path / "cam.dxf")
    (tmp_path / "cam.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="6cm" height="6cm" viewBox="-30 -30 60 60">'
        '<path d="M-11 10 H8 A13 13 0 0 0 8 -16 C0 -20 -6 -6 -14 -9 Z"/></svg>'
    )
    write_csv(tmp_path / "cam.csv", ring[::-1])
    write_stl(tmp_path / "cam.stl", [(ring, 0, 8)])
    files = [tmp_path / f"cam.{suffix}" for suffix in ("csv", "dxf", "svg", "stl")]
    assert max(apart(load_part(file), ring) for file in files) < 0.005

    scene, log = poke(Spanner.from_outline(standard_part("spanner-34")), load_part(files[0]), 0)
    results = [hapticx.estimate(log, "spanner-34", ["hex-30", file, "rec-20"]) for file in files]
    assert [result.shape for result in results] == ["cam"] * 4
    places = np.array([result.pose[:2] for result in results])
    spread = np.linalg.norm(places[:, None] - places, axis=-1).max()
    error = np.linalg.norm(places - scene.head_pose[:2], axis=1).max()
    print(f"spread {1e3 * spread:.4f} mm, error {1e3 * error:.4f} mm")
    assert spread < 5e-5


def test_agent_loosens_with_jaws_that_face_sideways(tmp_path, write_csv, fork):
    tool = f"{write_csv(tmp_path / 'fork.csv', fork)}@approach=90deg@seat=6,88mm"
    trial = build_trial(TrialSettings(tool=tool, objects=("hex-27", "hex-24"), device="cpu"))
    result, score = trial.run()
    assert (result.shape, result.outcome, score.loosened) == ("hex-24", "loosened", True)
    assert score.position_error < 5e-4


def test_turned_tool_has_the_same_seat_opening_and_grips():
    plain, head = Spanner.from_outline(standard_part("spanner-34")), standard_part("hex-34")
    outline = Outline("turned", plain.outline.placed((0, 0, 2.0)))
    tool = Spanner.from_outline(load_part(outline, approach=2.0))
    np.testing.assert_allclose(tool.seat, rotation(2.0) @ plain.seat)
    assert (tool.opening, tool.reach) == pytest.approx((plain.opening, plain.reach))
    for grip in tool.grips(head):
        assert 0 < shapely.Polygon(outline.placed(grip)).distance(head.polygon) < 3e-4


def test_slanted_jaws_get_a_warning():
    with pytest.warns(UserWarning, match="seem to point at 1[3-6] deg"):
        Spanner.from_outline(Outline("bent", standard_part("spanner-34").placed((0, 0, 0.26))))


def test_tool_without_a_pocket_states_its_opening():
    tool = Spanner.from_outline(load_part("rec-40x20@seat=30,0mm@opening=9mm"))
    assert (*tool.seat, tool.opening) == pytest.approx((0.03, 0, 0.009))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("spanner-34@seat=100,0", "far from it.*is in m"),
        ("spanner-34@seat=50,0mm", "inside its material"),
        ("spanner-34@approach=90", "in rad"),
        ("spanner-34@approach=-x", "no opening towards 180 deg"),
        ("spanner-34@opening=34", "too wide"),
        ("spanner-34@seat=100mm", "Write it like"),
        ("spanner-34@saet=1,2", "Unknown option.*seat"),
        ("spanner-34@height=1mm", "for STL files"),
    ],
)
def test_mistaken_statement_names_its_cause(part, cause):
    with pytest.raises(InputError, match=cause):
        Spanner.from_outline(load_part(part))
