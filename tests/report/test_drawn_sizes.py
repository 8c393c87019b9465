"""A candidate with a range of sizes is shown at the size that it is believed to have."""

from contextlib import closing

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import hapticx
from hapticx.geometry.families import member
from hapticx.geometry.standard_solids import standard_goal
from hapticx.records import Result, Snapshot
from hapticx.report.events import EventWriter
from hapticx.report.frame import Frame, Parts
from hapticx.report.outline_view import OutlineView
from hapticx.report.page.run import run_page
from hapticx.report.renderer import Renderer
from hapticx.report.solid_view import SolidView
from hapticx.spaces import SE2, SE3

SIZES = 0.012, 0.028  # m, at the start and at the end


def scene(space, sizes=SIZES):
    """A frame for each of ``sizes``, with the estimate and one particle 2 mm larger than that."""
    if space is SE2:
        tool, part = hapticx.load_part("spanner-34"), hapticx.load_part("hex-10..45")
        pose = np.array([-0.15, 0, 0])
    else:
        tool, part = hapticx.load_solid("socket-19"), hapticx.load_solid("bolt-hex-10..30")
        pose = np.asarray(standard_goal("socket-19", "bolt-hex-19"))
    frames, particles = [], np.tile(space.identity, (1, 2, 1))
    particles[0, 1] = np.nan
    for t, size in enumerate(sizes):
        fitted = {"size": size, "size_error": 5e-5, "parameters": {"a/b": (1.5, 0.25)}}
        found = part.name, {part.name: 1.0}, space.identity, 1e-6 * np.eye(space.dof)
        result = Result(*found, **fitted)
        own = np.full((1, 2), size + 0.002)
        snapshot = Snapshot(t, "explore", result, particles, sizes=own)
        frames.append(Frame(t, pose, np.ones(space.dof), snapshot))
    return Parts(tool, [part]), frames


class Rings(list):
    """A canvas that keeps the outlines."""

    def fill(self, *_):
        pass

    def ring(self, points, *_):
        self.append(points)


def test_the_picture_in_the_plane_has_each_size_and_holds_the_largest():
    parts, frames = scene(SE2, sizes=(0.012, 0.043))
    view = OutlineView(parts, frames, (500, 400))
    for frame in frames:
        view._bodies(rings := Rings(), frame)
        tool, particle, estimate = (np.ptp(ring[:, 1]) for ring in rings)
        heights = np.array([particle, estimate]) * np.ptp(parts.tool.corners[:, 1]) / tool
        assert heights == pytest.approx(frame.snapshot.result.size + np.array([0.002, 0]))
        assert ((rings[1] > 0) & (rings[1] < (500, 400))).all()


def test_the_picture_in_space_has_each_size():
    parts, frames = scene(SE3)
    view = SolidView(parts, frames, (500, 400))
    for frame, size in zip(frames, SIZES, strict=True):
        (body,) = view.believed(frame)
        corners = np.vstack([piece.mesh.vertices for piece in body.model.pieces])
        exact = hapticx.load_solid(f"bolt-hex-{1e3 * size:g}").corners
        assert np.ptp(corners[:, :2], axis=0) == pytest.approx(np.ptp(exact[:, :2], axis=0))
    first, last = (np.array(Renderer(parts, frames).draw(i))[30:400, :500] for i in (0, 1))
    assert (first != last).any(axis=-1).mean() > 0.01


def test_tensorboard_has_the_size_and_the_parameters(tmp_path):
    parts, frames = scene(SE2)
    with closing(EventWriter(tmp_path, parts)) as writer:
        for frame in frames:
            writer.add(frame)
    events = EventAccumulator(str(tmp_path)).Reload()
    tags = "size_mm", "size_std_mm", "a_b", "a_b_std"
    found = [events.Scalars(f"shape/{tag}")[-1].value for tag in tags]
    assert found == pytest.approx([28, 0.05, 1.5, 0.25])


def test_the_page_has_each_size_and_takes_a_member_for_the_truth(show):
    parts, frames = scene(SE2)
    parts = Parts(parts.tool, parts.objects, hapticx.load_part("hex-28"))
    page = show(run_page(parts, frames, frames[-1].snapshot.result))
    text = page.inner_text("body")
    assert "28.00 mm (std 0.05 mm)" in text
    assert "hex-28 at 28.00 mm" in text
    assert "really" not in text
    for index in (1, 0):
        page.locator("input[type=range]").fill(str(index))
        found = [
            page.locator(f"polygon.{kind}").evaluate("shape => shape.getBBox().height")
            for kind in ("estimate", "particle")
        ]
        assert found == pytest.approx([1e3 * SIZES[index], 1e3 * SIZES[index] + 2], abs=0.05)


@pytest.mark.slow
def test_the_page_in_space_has_each_size(show):
    parts, frames = scene(SE3)
    page = show(run_page(parts, frames, frames[-1].snapshot.result))
    script = "(plot, name) => plot.data.filter(t => t.name == name).flatMap(t => t.y)"
    for index in (1, 0):
        page.locator("input[type=range]").fill(str(index))
        page.locator(f'[data-frame="{index}"]').wait_for()
        for name, size in [("estimate", SIZES[index]), ("particles", SIZES[index] + 0.002)]:
            ys = [y for y in page.locator(".solids").evaluate(script, name) if y is not None]
            exact = np.ptp(member(parts.objects[0], size).corners[:, 1])
            assert np.ptp(ys) == pytest.approx(1e3 * exact, abs=0.05)
