"""Outlines from logs that are made here by geometry alone, and from real ones."""

import json

import numpy as np
import pytest
import shapely

import hapticx
from benchmarks.mapping import accuracy
from hapticx.cli.main import main
from hapticx.io import read_result, write_outline
from hapticx.records import OutlineMap

RADIUS = 2e-3
BALL = hapticx.Outline("ball", shapely.get_coordinates(shapely.Point(0, 0).buffer(RADIUS, 12)))
PLACE = np.array([0.4, -0.1, 0.7])
HOOK = 1e-3 * np.array(
    [(0, 0), (70, 0), (70, 14), (16, 14), (16, 40), (50, 40), (50, 54), (0, 54)], dtype=float
)


def pokes(corners, shares, radius=RADIUS, noise=0.0, tilt=0.3):
    """A ball meets ``corners`` at ``shares`` of the way round, with friction and no torque."""
    random, rows = np.random.default_rng(0), []
    body = shapely.Polygon(corners)
    track = body.buffer(radius).exterior
    for share in shares:
        centre = track.interpolate(share, normalized=True)
        foot, place = np.array(shapely.shortest_line(body, centre).coords) @ (1, 1j)
        normal, slip = (place - foot) / abs(place - foot), complex(*random.normal(0, noise, 2))
        force = 3 * normal * np.exp(1j * random.uniform(-tilt, tilt))
        for back in [*np.linspace(radius, 0, 12), *[0] * 8, *np.linspace(0, radius, 8)[1:]]:
            at, felt = place + slip + back * normal, force * (back == 0)
            rows.append([at.real, at.imag, 0, felt.real, felt.imag])
    rows = np.array(rows)
    return hapticx.Log(0.02 * np.arange(len(rows)), rows[:, :3], rows[:, 3:])


def round_the(count):
    return (np.arange(count) + 0.3) / count


@pytest.mark.parametrize("scale", [0.2, 1, 6])
def test_a_hook_is_mapped_at_any_size_though_no_point_sees_all_of_it(scale):
    truth = hapticx.Outline("hook", scale * HOOK).placed(PLACE)
    ball = hapticx.Outline("ball", scale * BALL.vertices)
    result = hapticx.estimate(pokes(truth, round_the(70), scale * RADIUS), ball, [])
    assert (result.shape, result.weights, result.pose) == (None, {}, None)
    found = accuracy(result.outline, truth)
    assert found.error < 0.25 * max(scale, 1)
    assert found.held_all > 0.95
    mapped, true = shapely.Polygon(result.outline.points), shapely.Polygon(truth)
    assert (mapped ^ true).area < 0.05 * true.area


def test_the_side_that_was_never_reached_is_unknown():
    truth = hapticx.load_part("rec-50x30").placed(PLACE)
    log = pokes(truth, 0.4 * round_the(16))
    outline = hapticx.estimate(log, BALL, []).outline
    apart = shapely.distance(shapely.points(outline.points), shapely.multipoints(log.pose[:, :2]))
    assert outline.known[apart < 1.1 * RADIUS].mean() > 0.8
    assert not outline.known[apart > 4 * RADIUS].any()
    assert outline.band[apart.argmax()] > 8 * outline.band.min()
    assert accuracy(outline, truth).held_all > 0.9


def test_swept_space_is_kept_out_of_the_side_that_was_not_touched():
    truth = hapticx.load_part("rec-60x12").placed(np.zeros(3))
    shares = [s for s in round_the(60) if pokes(truth, [s]).pose[12, 1] > 0.004]
    log = pokes(truth, shares)
    past = np.column_stack([np.linspace(-0.04, 0.04, 200), np.full(200, -0.009), np.zeros(200)])
    poses = np.vstack([log.pose, past])
    both = hapticx.Log(0.02 * np.arange(len(poses)), poses, np.pad(log.wrench, ((0, 200), (0, 0))))
    lowest = [hapticx.estimate(each, BALL, []).outline.points[:, 1].min() for each in (log, both)]
    assert lowest[0] < -0.012
    assert lowest[1] > -0.009 + RADIUS - 1e-3


def test_the_band_widens_with_the_noise_of_the_poses():
    truth = hapticx.Outline("wedge", [(0, 0), (0.15, 0), (0.03, 0.12)]).placed(PLACE)
    shares = np.random.default_rng(1).random(60)
    exact, noisy = (
        accuracy(hapticx.estimate(pokes(truth, shares, noise=noise), BALL, []).outline, truth)
        for noise in (0.0, 1e-3)
    )
    assert noisy.band > 1.4 * exact.band
    assert noisy.held > 0.9
    assert noisy.error < 0.8


def test_a_symmetry_fills_in_the_far_side_but_leaves_it_unknown():
    truth = hapticx.load_part("hex-32").placed(PLACE)
    outline = hapticx.estimate(pokes(truth, 0.7 * round_the(32)), BALL, []).outline
    assert outline.part().symmetry == 6
    assert outline.part().least_width == pytest.approx(0.032, abs=3e-4)
    assert outline.known.mean() < 0.8


def test_a_flat_on_a_round_head_is_not_lost_to_symmetry():
    ring = shapely.Point(0, 0).buffer(0.016) & shapely.box(-1, -1, 0.013, 1)
    truth = shapely.get_coordinates(ring)
    part = hapticx.estimate(pokes(truth, round_the(40)), BALL, []).outline.part()
    assert part.symmetry == 1
    assert part.least_width == pytest.approx(0.029, abs=4e-4)


@pytest.mark.slow
def test_only_a_stranger_gets_an_outline_and_its_file_is_then_recognised(tmp_path):
    head, listed = hapticx.Outline("hook", HOOK), ["hex-60", "rec-70x54"]
    first = hapticx.estimate(pokes(head.placed(PLACE), round_the(70)), BALL, listed)
    assert first.shape is None
    write_outline(tmp_path / "found.csv", first.outline)
    moved = head.placed((0.2, 0.3, -2.0))
    again = hapticx.estimate(pokes(moved, round_the(17)), BALL, [*listed, tmp_path / "found.csv"])
    assert (again.shape, again.outline) == ("found", None)
    assert again.pose[:2] == pytest.approx(shapely.Polygon(moved).centroid.coords[0], abs=1e-3)


def partly_seen(head, bulge):
    """``head`` as a candidate that was seen up to x = 0, and is ``bulge`` m too long beyond."""
    points = head.resample(180)[0]
    unseen = points[:, 0].clip(min=0) / points[:, 0].max()
    points[:, 0] += bulge * unseen
    return OutlineMap(points, 1e-3 + 6e-3 * unseen, unseen == 0).part()


@pytest.mark.parametrize("bulge", [-4e-3, 4e-3])
def test_touches_of_a_stretch_that_was_never_seen_do_not_refute_a_candidate(bulge):
    head = hapticx.load_part("rec-50x30")
    log, part = pokes(head.placed(PLACE), round_the(24)), partly_seen(head, bulge)
    assert hapticx.estimate(log, BALL, [part]).shape == "mapped"
    assert hapticx.estimate(log, BALL, [hapticx.Outline("drawn", part.vertices)]).shape is None


@pytest.mark.slow
def test_a_vague_candidate_neither_beats_an_exact_one_nor_passes_for_any_head():
    head = hapticx.load_part("rec-50x30")
    part = partly_seen(head, 0.0)
    log, other = (
        pokes(each.placed(PLACE), round_the(24)) for each in (head, hapticx.load_part("hex-40"))
    )
    assert hapticx.estimate(log, BALL, [part, head]).weights["rec-50x30"] > 0.99
    assert hapticx.estimate(other, BALL, [part]).shape is None


def test_an_estimator_maps_from_the_first_touch_on():
    truth = hapticx.load_part("squ-25").placed(PLACE)
    log, estimator, known = pokes(truth, round_the(20)), hapticx.Estimator(BALL, []), []
    assert estimator.update().reason == "There was no contact."
    for i, reading in enumerate(zip(log.t, log.pose, log.wrench, strict=True)):
        estimator.observe(*reading)
        if i + 1 in (27, 54, len(log)):
            known.append(estimator.update().outline.known.mean())
    assert known[0] < 0.3 < 0.6 < known[-1]


def test_wrenches_that_the_tool_cannot_have_felt_give_no_outline():
    log = pokes(hapticx.load_part("squ-25").placed(PLACE), round_the(8))
    couple = hapticx.Log(log.t, log.pose, np.column_stack([log.wrench, log.wrench.any(1)]))
    result = hapticx.estimate(couple, "spanner-34", [])
    assert result.outline is None
    assert "explains the wrenches" in result.reason


def test_solids_need_candidates():
    with pytest.raises(hapticx.InputError, match="objects is empty"):
        hapticx.Estimator("peg-round-16", [])


@pytest.mark.slow
def test_the_command_saves_the_outline_and_spares_one_that_it_was_given(tmp_path, capsys):
    log = pokes(hapticx.load_part("squ-25").placed(PLACE), round_the(24))
    table = np.column_stack([log.t, log.pose, log.wrench])
    np.savetxt(tmp_path / "log.csv", table, delimiter=",", header="t,x,y,phi,fx,fy", comments="")
    np.savetxt(tmp_path / "ball.csv", 1e3 * BALL.vertices, delimiter=",")
    command = ["estimate", f"log={tmp_path}/log.csv", f"tool={tmp_path}/ball.csv"]
    command += [f"out={tmp_path}", "animation=false", "tensorboard=false", "overwrite=true"]
    assert main([*command, "objects=[]"]) == 0
    assert "% known" in capsys.readouterr().out
    saved, outline = tmp_path / "mapped.csv", read_result(tmp_path / "result.json").outline
    assert hapticx.load_part(saved).vertices + outline.centre == pytest.approx(
        outline.points, abs=1e-6
    )
    assert main([*command, f"objects=[hex-27,{saved}]"]) == 0
    assert (read_result(tmp_path / "result.json").shape, saved.exists()) == ("mapped", True)


def test_real_pushes_lie_in_the_band(shared):
    real = shared / "real"
    tool = hapticx.load_part(real / "outlines/probe-cmu.csv", unit="mm")
    triangle = hapticx.load_part(real / "outlines/triangle.csv")
    name = "triangle-0.csv"
    truth = json.loads((real / "pushes/truth.json").read_text())[name]
    outline = hapticx.estimate(real / "pushes" / name, tool, []).outline
    found = accuracy(outline, triangle.placed(truth["pose"]))
    assert found.error < 1.0  # mm; the motion capture's own accuracy
    assert min(found.held, found.held_all) > 0.9
