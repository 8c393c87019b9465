"""The animation, the events and the verdict, read back as their viewers read them."""

import io
from contextlib import closing

import numpy as np
import pytest
from PIL import Image
from rich.console import Console
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx.geometry.parts import standard_part
from hapticx.records import Result, Snapshot
from hapticx.report.animation import Reel, write_animation
from hapticx.report.events import EventWriter
from hapticx.report.frame import Frame, Parts
from hapticx.report.terminal import print_verdict

HEADS = [standard_part("hex-34"), standard_part("squ-19")]
PARTS = Parts(standard_part("spanner-34"), HEADS, HEADS[0], np.array([0.1, 0]))
POSE = np.array([0.4, 0.1, 0.2])


def frame(t, *, particles=POSE):
    weights = {"hex-34": 0.5 + t / 2, "squ-19": 0.5 - t / 2}
    result = Result("hex-34", weights, POSE, np.diag([4e-6, 1e-6, 1e-4]))
    tool = np.array([0.25 + 0.04 * t, 0.1, 0])
    rollouts, costs = np.tile(tool, (3, 4, 1)), np.array([2.0, np.inf, 4.0])
    snapshot = Snapshot(t, "explore", result, np.tile(particles, (2, 5, 1)), None, rollouts, costs)
    stiffness = np.diag([300.0, 900, 5])
    return Frame(
        t, tool, np.array([-3 * t, 4 * t, 0.1]), snapshot, tool, stiffness, POSE, (1e-3, 0)
    )


FRAMES = [frame(t) for t in np.linspace(0, 1, 51)]


def test_animation_plays_in_real_time_and_moves(tmp_path):
    write_animation(tmp_path / "run.gif", PARTS, FRAMES)
    with Image.open(tmp_path / "run.gif") as gif:
        first, played = np.array(gif.convert("RGB")), 0
        for index in range(1, gif.n_frames):
            played += gif.info["duration"]
            gif.seek(index)
        assert played == pytest.approx(1000, abs=150)
        assert (np.array(gif.convert("RGB")) != first).any(-1).mean() > 0.02


@pytest.mark.parametrize("lost", [np.nan, 1e9])
def test_single_frame_with_lost_particles_is_drawn(tmp_path, lost):
    write_animation(tmp_path / "run.gif", PARTS, [frame(0.0, particles=np.full(3, lost))])
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 1


def test_reel_stays_small_and_spans_the_run():
    reel = Reel(16)
    for number in range(1000):
        reel.add(number)
    assert len(reel.frames) <= 16
    assert (reel.frames[0], reel.frames[-1]) == (0, 999)
    assert len(set(np.diff(reel.frames[:-1]))) == 1


def test_tensorboard_reads_the_last_values_in_the_units_of_their_tags(tmp_path):
    with closing(EventWriter(tmp_path, PARTS)) as writer:
        for item in FRAMES:
            writer.add(item)
        writer.add_scenes(FRAMES[-2:])
    events = EventAccumulator(str(tmp_path)).Reload()
    expected = {
        "covariance/position_std_mm": 2,
        "pose_error/position_mm": 1,
        "wrench/fy_N": 4,
        "stiffness/stiffest_N_per_m": 900,
        "rollout_cost/median": 3,
    }
    assert {tag: events.Scalars(tag)[-1].value for tag in expected} == pytest.approx(expected)
    assert events.Images("scene")[-1].step == 1000
    for name, weight in FRAMES[-1].snapshot.result.weights.items():
        events = EventAccumulator(str(tmp_path / name)).Reload()
        assert events.Scalars("belief/shape_weights")[-1].value == weight


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (Result("a[b]", {"a[b]": 1.0}, POSE, outcome="loosened"), ["Loosened a[b]", "x 400.00 mm"]),
        (Result(None, {"a": 1.0}, reason="No contact."), ["No shape or pose. No contact."]),
    ],
)
def test_verdict_says_what_was_found(result, words):
    print_verdict(Console(file=(text := io.StringIO())), result, {})
    assert all(word in text.getvalue() for word in words)
