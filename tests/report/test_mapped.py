"""A mapped outline in each display, with no candidates."""

import io
from contextlib import closing

import numpy as np
import pytest
from PIL import ImageColor
from rich.console import Console
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx.geometry.parts import standard_part
from hapticx.records import OutlineMap, Result, Snapshot
from hapticx.report.events import EventWriter
from hapticx.report.frame import Frame, Parts
from hapticx.report.mapped import KNOWN
from hapticx.report.page.run import run_page
from hapticx.report.renderer import Renderer
from hapticx.report.terminal import print_verdict

ANGLES = (np.arange(80) + 0.5) * np.pi / 40
NEAR = np.cos(ANGLES) < 0
RING = 0.015 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) + (0.4, 0.1)
RESULT = Result(None, {}, outline=OutlineMap(RING, np.where(NEAR, 5e-4, 4e-3), NEAR))
PARTS = Parts(standard_part("spanner-34"), [])
FRAMES = [
    Frame(t, np.array([0.26, 0.1, 0]), np.zeros(3), Snapshot(t, "map", result))
    for t, result in enumerate([Result(None, {}), RESULT])
]


def test_the_terminal_gives_its_size_and_how_much_is_known():
    print_verdict(Console(file=(text := io.StringIO())), RESULT, {})
    assert "50% known, to +/-0.50 mm" in text.getvalue()
    assert "30.0 to 30.0 mm across, at x 400.0 mm, y 100.0 mm" in text.getvalue()


def test_a_picture_draws_only_the_known_half_solid():
    scene = np.array(Renderer(PARTS, FRAMES).draw(1))[:, :500]
    rows, columns = (scene == ImageColor.getrgb(KNOWN)).all(-1).nonzero()
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(0.5, abs=0.05)


def test_tensorboard_follows_the_known_share(tmp_path):
    with closing(EventWriter(tmp_path, PARTS)) as writer:
        for frame in FRAMES:
            writer.add(frame)
    events = EventAccumulator(str(tmp_path)).Reload()
    assert [(e.step, e.value) for e in events.Scalars("outline/known_percent")] == [(1000, 50)]


def test_the_page_replays_it(show):
    page = show(run_page(PARTS, FRAMES, RESULT))
    assert [page.locator(f".scene .{kind}").count() for kind in ("band", "known")] == [1, 1]
    assert page.locator(".scene .unreached").count()
    page.keyboard.press("Home")
    assert not page.locator(".scene .band").count()
