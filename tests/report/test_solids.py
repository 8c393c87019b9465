"""The displays in space: against closed forms, and read back as their viewers read them."""

import dataclasses
import io
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy.spatial.transform import Rotation
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx import Solid, load_solid
from hapticx.experiments.study.store import Store
from hapticx.geometry.standard_solids import standard_goal
from hapticx.records import Log, Result, Snapshot
from hapticx.report import meshes
from hapticx.report.animation import write_animation
from hapticx.report.drawing import draw_parts
from hapticx.report.events import EventWriter
from hapticx.report.frame import Frame, Parts, replay
from hapticx.report.log_plot import log_curves, plot_log
from hapticx.report.models import Budget, model
from hapticx.report.page.run import run_page
from hapticx.report.page.scene import BRIEF, scene_data
from hapticx.report.page.study import study_page
from hapticx.report.raster import Raster
from hapticx.report.renderer import Renderer
from hapticx.report.stage import Stage
from hapticx.report.study.figures import figures
from hapticx.report.study.tables import tables
from hapticx.report.verdict import findings
from hapticx.spaces import SE3

NAME = "</script><img src=x onerror=alert(1)><!--{{data}}"
TURN = Rotation.from_rotvec([0.5, -0.3, 1.0])
PLACE = np.append([0.4, 0.1, 0.2], TURN.as_quat())
# 2 mm along y; 0.01 rad about the object's x, and 0.1 rad about its z.
AXES = np.block([[np.eye(3), np.zeros((3, 3))], [np.zeros((3, 3)), TURN.as_matrix()]])
COVARIANCE = AXES @ np.diag([1e-6, 4e-6, 1e-6, 1e-4, 1e-6, 1e-2]) @ AXES.T
BUDGET = Budget(4000, 400)
OLD = Store(Path(__file__).parents[1] / "formats/study-1/trials").read("six_hapticx_hex-36_1000")


def insertion(tool="peg-square-16", target="hole-square-16.3", count=21):
    """The tool comes straight down 40 mm to its home in one second, pressed ever harder."""
    home, part = SE3.compose(PLACE, standard_goal(tool, target)), load_solid(target)
    part = Solid(NAME, part.vertices, part.faces)
    particles = SE3.moved(PLACE, np.linspace(0, 2e-3, 4)[None, :, None] * np.ones(3))
    particles[0, -1] = np.nan
    result, frames = Result(NAME, {NAME: 1.0}, PLACE, COVARIANCE), []
    for t in np.linspace(0, 1, count):
        pose = SE3.shifted(home, np.array([0, 0, 0.04 * (t - 1)]))
        snapshot = Snapshot(t, "insert", result, particles, None, np.array([[pose, home]] * 2))
        wrench, stiffness = (
            t * np.array([2, 3, 6, 0.1, 0.2, 0.3]),
            np.diag([3e2, 9e2, 5e2, 7, 5, 6]),
        )
        frames.append(Frame(t, pose, wrench, snapshot, pose, stiffness, PLACE, (1e-3, 0.0)))
    return Parts(load_solid(tool), [part], part, np.array([0, 0, 0.08])), frames


PARTS, FRAMES = insertion()


def touched_all_round(part):
    """A stylus on six sides of ``part``, as an estimate from a log gives it."""
    turns = Rotation.from_rotvec(np.pi / 2 * np.vstack([np.eye(3), -np.eye(3)]))
    poses = np.hstack([PLACE[:3] - turns.apply([0, 0, 0.1]), turns.as_quat()])
    result = Result(part.name, {part.name: 1.0}, PLACE, COVARIANCE)
    snapshots = [
        Snapshot(0, "estimate", Result(None, result.weights)),
        Snapshot(2, "estimate", result, PLACE[None, None]),
    ]
    log = Log(np.arange(6.0), poses, np.ones((6, 3)))
    return Parts(load_solid("stylus"), [part]), list(replay(log, snapshots))


def ball(subdivisions):
    mesh = trimesh.creation.icosphere(subdivisions, 0.02)
    return Solid("ball", mesh.vertices, mesh.faces)


def test_triangles_that_pass_through_each_other_are_each_in_front_on_one_side():
    raster, flat = Raster(100, 80), np.array([[-200.0, -10], [300, -10], [50, 400]])
    rising, falling = (np.column_stack([flat, sign * (flat[:, 0] - 30)]) for sign in (1, -1))
    raster.paint(raster.layer(np.array([rising, falling]), np.array([[255, 0, 0], [0, 0, 255]])))
    raster.lines(np.array([[[5, 40, -40], [95, 40, -40.0]]]), (0, 255, 0, 255), 1)
    picture = np.array(raster.image())
    assert (picture[:39, :30] == (255, 0, 0)).all()
    assert (picture[:39, 30:] == (0, 0, 255)).all()
    # The blue one comes in front of the line at x = 70.
    assert (picture[40, 6:68] == (0, 255, 0)).all()
    assert (picture[40, 80:] == (0, 0, 255)).all()


def test_a_triangle_covers_its_area():
    corners = np.array([[[10.3, 5.1, 0], [190.7, 60.2, 9], [70.9, 170.4, -4]]])
    (a, b), (c, d) = corners[0, 1:, :2] - corners[0, 0, :2]
    layer = Raster(200, 200).layer(corners, np.zeros((1, 3)))
    assert len(layer.pixels) == pytest.approx(abs(a * d - b * c) / 2, rel=0.003)


def test_a_cut_is_capped_round_the_hole():
    half = meshes.cropped(
        PARTS.truth.mesh, np.array([-0.02, 0, -1]), np.array([0.02, 0.03, -0.005])
    )
    assert 1e9 * half.volume == pytest.approx(40 * 30 * 25 - 16.3 * 8.15 * 15.5)
    cap = meshes.in_plane(half.triangles, 1, 0.0)
    assert 1e6 * half.area_faces[cap].sum() == pytest.approx(40 * 25 - 16.3 * 15.5)


def test_a_fine_mesh_is_thinned_without_losing_its_shape_or_its_edges():
    mesh = load_solid("hole-round-16.3").mesh.subdivide(iterations=3)
    box = np.array([-0.03, -0.03, -1]), np.array([0.03, 0.03, 1])
    shown = model(Solid("fine", mesh.vertices, mesh.faces), Budget(1000, 100), crop=box)
    ((piece, _),) = shown.pieces
    assert len(piece.faces) < 1500 < len(mesh.faces) / 10
    assert 1e9 * piece.volume == pytest.approx(60 * 60 * 30 - np.pi * 8.15**2 * 20.5, rel=1e-3)
    lengths = np.linalg.norm(shown.outline[:, 1] - shown.outline[:, 0], axis=1)
    assert len(lengths) <= 100
    assert 1e3 * lengths.sum() == pytest.approx(2 * np.pi * 16.3, rel=0.01)


def test_an_open_mesh_is_thinned_too():
    whole = trimesh.creation.icosphere(5, 0.02)
    fewer = meshes.thinned(trimesh.Trimesh(whole.vertices, whole.faces[100:]), 3000)
    assert 500 < len(fewer.faces) <= 3000
    assert np.linalg.norm(fewer.vertices, axis=1) == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    ("tool", "target", "clear"),
    [("peg-round-16", "hole-round-16.3", "truth"), ("socket-19", "bolt-hex-19", "tool")],
)
def test_only_the_part_that_hides_the_other_is_opened(tool, target, clear):
    stage = Stage(*insertion(tool, target), BUDGET)
    for name in ("tool", "truth"):
        assert any(each.finish == "glass" for each in getattr(stage, name).pieces) == (
            name == clear
        )
    assert np.ptp(stage.points[:, :2], axis=0).max() < 0.06  # the plate is twice that


def test_the_peg_is_seen_in_its_hole():
    renderer = Renderer(PARTS, FRAMES)
    inside = SE3.act(PLACE, np.array([0.003, 0.003, -0.016]))
    x, y = renderer.scene._pixels(inside).astype(int)
    pictures = np.array([renderer.draw(index) for index in (0, -1)], dtype=int)
    red, _, blue = np.median(pictures[:, y - 9 : y + 9, x - 9 : x + 9], axis=(1, 2)).T
    assert red[0] > blue[0] + 5  # the plate is tan
    assert blue[1] > red[1] + 5  # and the tool is steel blue


def test_a_symmetric_copy_of_the_belief_keeps_the_cut_towards_the_camera():
    hole = load_solid("hole-square-16.3")
    copy = SE3.compose(PLACE, SE3.copies(4)[1])
    parts = dataclasses.replace(PARTS, truth=None)
    steadied = Stage(parts, FRAMES, BUDGET).steadied(0, copy)
    assert SE3.act(steadied, hole.corners) == pytest.approx(SE3.act(PLACE, hole.corners), abs=1e-6)


@pytest.mark.parametrize("lost", [np.nan, 1e9])
def test_the_animation_moves_and_bears_lost_particles(tmp_path, lost):
    first = FRAMES[0]
    snapshot = dataclasses.replace(
        first.snapshot, particles=np.tile(PLACE + lost * np.eye(7)[0], (1, 2, 1))
    )
    write_animation(
        tmp_path / "a.gif", PARTS, [dataclasses.replace(first, snapshot=snapshot), FRAMES[-1]]
    )
    with Image.open(tmp_path / "a.gif") as gif:
        before = np.array(gif.convert("RGB"))
        gif.seek(1)
        assert (np.array(gif.convert("RGB")) != before).any(-1).mean() > 0.02


def test_tensorboard_has_six_axes_and_a_mesh(tmp_path):
    with closing(EventWriter(tmp_path, PARTS)) as writer:
        writer.add(FRAMES[-1])
        writer.add_scenes([FRAMES[0], FRAMES[-1]])
    events = EventAccumulator(str(tmp_path)).Reload()
    expected = {
        "wrench/fz_N": 6,
        "wrench/tx_Nm": 0.1,
        "wrench/tz_Nm": 0.3,
        "covariance/position_std_mm": 2,
        "covariance/angle_std_deg": np.degrees(0.1),
        "covariance/tilt_std_deg": np.degrees(0.01),
        "stiffness/stiffest_N_per_m": 900,
        "stiffness/softest_Nm_per_rad": 5,
    }
    assert {tag: events.Scalars(tag)[-1].value for tag in expected} == pytest.approx(expected)
    assert events.Images("scene")[-1].step == 1000
    assert set(events.PluginTagToContent("mesh")) == {"mesh_VERTEX", "mesh_FACE", "mesh_COLOR"}
    first, last = (
        np.reshape(e.tensor_proto.float_val, (-1, 3)) for e in events.Tensors("mesh_VERTEX")
    )
    # The tool's top, which comes down 40 mm, as seen from 24 degrees above.
    assert first[:, 1].max() - last[:, 1].max() == pytest.approx(40 * np.cos(np.radians(24)), 0.01)


def test_the_verdict_gives_the_pose_and_tells_tilt_from_twist():
    pose = findings(FRAMES[0].snapshot.result)["pose"]
    assert pose.startswith(f"x 400.00 mm, y 100.00 mm, z 200.00 mm, quaternion xyzw {PLACE[3]:.4f}")
    assert pose.endswith("(std 2.00 mm, 5.7 deg; of its z axis 0.6 deg)")


def test_a_log_and_parts_are_drawn(tmp_path):
    log = Log(*zip(*[(frame.t, frame.pose, frame.wrench) for frame in FRAMES], strict=True))
    curves = log_curves(log)
    last = {curve.name: curve.values[-1] for curve in curves}
    assert (last["z"], last["fz"], last["tz"]) == (FRAMES[-1].pose[2], 6, 0.3)
    plot_log(tmp_path / "log.png", "log", curves, log, timed=True)
    draw_parts(tmp_path / "parts.png", [PARTS.tool, PARTS.truth])
    assert all(Image.open(tmp_path / name).width > 500 for name in ("log.png", "parts.png"))


def settled(page, index):
    """The picture of frame ``index``, once it is drawn."""
    page.locator(f'[data-frame="{index}"]').wait_for()
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return np.array(Image.open(io.BytesIO(page.locator(".solids").screenshot())), dtype=int)


def changed(before, after):
    return (np.abs(before - after).max(axis=-1) > 20).mean()


def drawn(page, name, axis="z"):
    """Coordinates on the stage of the traces called ``name``."""
    script = "(plot, [name, axis]) => plot.data.filter(t => t.name == name).flatMap(t => t[axis])"
    return [v for v in page.locator(".solids").evaluate(script, [name, axis]) if v is not None]


def eye(page):
    camera = page.locator(".solids").evaluate("plot => plot._fullLayout.scene._scene.getCamera()")
    return np.array([camera["eye"][axis] for axis in "xyz"])


def test_the_view_follows_the_slider_and_can_be_turned_and_zoomed(show):
    page = show(run_page(PARTS, FRAMES, FRAMES[-1].snapshot.result))
    home, start = settled(page, 20), eye(page)
    assert page.inner_text("h1") == f"Found {NAME}."
    assert not page.locator("img").count()
    assert all(drawn(page, name) for name in ("estimate", "particles", "rollouts", "force"))
    assert max(drawn(page, "hidden object")) == pytest.approx(20, abs=0.05)
    assert min(drawn(page, "tool")) == pytest.approx(0, abs=0.05)
    page.get_by_label("Time").fill("5")
    raised = settled(page, 5)
    assert min(drawn(page, "tool")) == pytest.approx(30, abs=0.05)
    assert changed(home, raised) > 0.01
    torque = page.locator(".chart", has_text="Torque").locator("b").all_inner_texts()
    assert torque == ["0.025", "0.050", "0.075"]

    page.locator(".solids").hover()
    box = page.locator(".solids").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 0.5 * box["height"], steps=3)
    page.keyboard.press("ArrowRight")
    settled(page, 6)
    page.mouse.up()
    page.keyboard.press("ArrowLeft")
    assert changed(raised, settled(page, 5)) > 0.03
    assert np.linalg.norm(eye(page) - start) > 0.3
    page.mouse.wheel(0, -300)
    page.keyboard.press("ArrowRight")
    settled(page, 6)
    assert np.linalg.norm(eye(page)) < 0.95 * np.linalg.norm(start)

    page.get_by_role("button", name="Reset view").click()
    page.get_by_label("particles").uncheck()
    page.get_by_label("Time").fill("20")
    settled(page, 20)
    assert eye(page) == pytest.approx(start, abs=0.01)
    assert not drawn(page, "particles")


@pytest.mark.slow
def test_an_estimate_of_a_fine_mesh_has_a_small_page_with_the_believed_surface(show):
    parts, frames = touched_all_round(ball(5))
    content = run_page(parts, frames, frames[-1].snapshot.result)
    assert len(parts.objects[0].faces) > 20_000
    assert len(content) < 2_600_000
    page = show(content)
    settled(page, 5)
    assert all(np.ptp(drawn(page, "estimate", k)) == pytest.approx(40, abs=0.5) for k in "xyz")
    assert np.ptp(drawn(page, "particles")) == pytest.approx(40, abs=0.5)
    page.keyboard.press("Home")
    settled(page, 0)
    assert not drawn(page, "estimate")


def study(count):
    scene = json.loads(json.dumps(scene_data(PARTS, FRAMES, BRIEF)))
    found = {"miss_mm": [0.1, 0, 0], "covariance_mm2": np.eye(3).tolist()}
    records = []
    for i in range(count):
        name, outcome = f"hole-{i}", "aborted" if i == 1 else "inserted"
        row = OLD.row | {"truth": name, "shape": name, "condition": "inserted", "seed": i}
        row |= {"outcome": outcome, "success": i > 1, "home_error_mm": 0.1}
        weights = {name: [1.0] * len(OLD.trace["t_s"])}
        records.append(
            dataclasses.replace(OLD, row=row, weights=weights, scene=found, plan={}, replay=scene)
        )
    return records


def test_a_study_pools_many_sizes_and_counts_false_claims():
    made = tables(records := study(13))
    assert [(line["truth"], line["inserted"].hits) for line in made["heads"][:-1]] == [
        ("all sizes", 11)
    ]
    assert made["overall"][0]["false_claim"].hits == 1
    shown = dict(figures(records))
    assert set(shown) == {"wrenches", "inserted", "errors", "rollouts", "ellipses"}
    (best,) = (line for line in shown["rollouts"].axes[0].lines if line.get_label() == "Best")
    assert best.get_xydata() == pytest.approx(np.array([[0, 40], [0, 0]]), abs=0.15)


@pytest.mark.slow
def test_a_study_opens_one_trial_in_space_after_another(show):
    page = show(study_page("peg", study(2), {}))
    for index in range(2):
        page.get_by_role("button", name="Open").nth(index).click()
        assert (settled(page, 20) < 230).any(axis=-1).mean() > 0.05
        page.keyboard.press("Escape")
        page.locator("dialog").wait_for(state="detached")
