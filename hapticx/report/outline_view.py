"""A scene in the plane, from above."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hapticx.geometry.body import Rigid
from hapticx.geometry.families import member
from hapticx.geometry.outline import Outline
from hapticx.records import OutlineMap
from hapticx.report.canvas import Canvas, shape_colour, tint
from hapticx.report.frame import Frame, Parts
from hapticx.report.mapped import KNOWN, UNKNOWN, band_rings, stretches
from hapticx.report.scene_view import LEAST_WEIGHT, TOOL, TOOL_EDGE, TRUTH, SceneView
from hapticx.report.sizes import particles_of, stretch
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_MOST_PARTICLES = 12  # more only blur the picture
_DOT = 4.0  # pixels


def framing(parts: Parts, frames: Sequence[Frame]) -> tuple[Array, Array, Array]:
    """Two corners of a box that holds the object and the tool's front end, and the tool's seat."""
    last, mapped = frames[-1], frames[-1].snapshot.result.outline
    objects = (_largest(part, i, frames) for i, part in enumerate(parts.objects))
    bodies = [*objects, parts.truth, mapped and mapped.part()]
    radius = max((part.radius for part in bodies if part), default=parts.tool.radius / 4)
    assert isinstance(parts.tool, Outline)
    corners = parts.tool.corners
    ahead = corners @ rotation(parts.tool.jaws.approach)[:, 0]
    front = corners[ahead >= ahead.max() - 2 * radius]
    seat = front.mean(axis=0) if parts.seat is None else parts.seat
    poses = np.array([frame.pose for frame in frames])
    points = SE2.shifted(poses[:, None], front)[..., :2].reshape(-1, 2)
    found = last.snapshot.result.pose if mapped is None else mapped.centre
    if (target := found if last.truth is None else last.truth) is not None:
        # Clip a long approach, which would otherwise shrink the object to a dot.
        points = np.clip(points, target[:2] - 3 * radius, target[:2] + 3 * radius)
        points = np.vstack([points, target[:2] - radius, target[:2] + radius])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(radius - (high - low), 0) / 2
    return low - margin, high + margin, seat


def _largest(part: Rigid, index: int, frames: Sequence[Frame]) -> Rigid:
    """``part``, the candidate at ``index``, at the greatest size that ``frames`` show of it."""
    sizes = []
    for snapshot in {frame.snapshot for frame in frames if part.sizes}:
        if snapshot.result.shape == part.name and snapshot.result.size is not None:
            sizes.append(snapshot.result.size)
        if snapshot.sizes is not None and snapshot.result.weights[part.name] > LEAST_WEIGHT:
            sizes.extend(snapshot.sizes[index, :_MOST_PARTICLES].tolist())
    return member(part, max(filter(np.isfinite, sizes), default=None))


class OutlineView(SceneView):
    """Its camera takes in the object and the tool's front end throughout ``frames``."""

    def __init__(self, parts: Parts, frames: Sequence[Frame], size: tuple[int, int]) -> None:
        low, high, seat = framing(parts, frames)
        super().__init__(parts, frames, size, seat, np.eye(2), np.array([low, high]))

    def _placed(self, part: Rigid, pose: Array, size: float | None = None) -> Array:
        return self._pixels(SE2.act(pose, part.corners * stretch(part, size)))

    def _bodies(self, canvas: Canvas, frame: Frame) -> None:
        tool, truth = self._parts.tool, self._parts.truth
        body = self._placed(tool, frame.pose)
        canvas.fill(body, TOOL)
        canvas.ring(body, TOOL_EDGE)
        if np.ptp(body, axis=0).max() < 2 * _DOT:
            # A fine probe would vanish beside a large object.
            canvas.box(body.mean(axis=0) + np.array([[-_DOT], [_DOT]]), TOOL_EDGE, _DOT)
        if frame.command is not None:
            canvas.ring(self._placed(tool, frame.command), tint(TOOL_EDGE, 0.3))
        if truth is not None and frame.truth is not None:
            head = self._placed(truth, frame.truth)
            canvas.fill(head, tint(TRUTH, 0.22))
            canvas.ring(head, TRUTH)
        if (mapped := frame.snapshot.result.outline) is None:
            self._belief(canvas, frame)
        else:
            self._map(canvas, mapped)

    def _map(self, canvas: Canvas, outline: OutlineMap) -> None:
        # One polygon, which goes from the first border to each of the others and back.
        rings = band_rings(outline)
        band = np.vstack([each for ring in rings for each in (ring, rings[0][:1])])
        canvas.fill(self._pixels(band), tint(KNOWN, 0.16))
        for known, points in stretches(outline):
            if known:
                canvas.line(self._pixels(points), KNOWN, 2.5)
            else:
                for start in range(0, len(points) - 1, 2):
                    canvas.line(self._pixels(points[start : start + 2]), UNKNOWN, 1.5)

    def _belief(self, canvas: Canvas, frame: Frame) -> None:
        snapshot, result = frame.snapshot, frame.snapshot.result
        for i, part in enumerate(self._parts.objects):
            weight = result.weights[part.name]
            shown = snapshot.tracked is None and weight > LEAST_WEIGHT
            if snapshot.particles is not None and shown:
                colour = tint(shape_colour(i), 0.2 + 0.4 * weight)
                for pose, size in zip(*particles_of(snapshot, i, _MOST_PARTICLES), strict=True):
                    canvas.ring(self._placed(part, pose, size), colour)
            if part.name == result.shape and frame.estimate is not None:
                canvas.ring(self._placed(part, frame.estimate, result.size), shape_colour(i), 2.5)
