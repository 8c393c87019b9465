"""The scene from above: tool, belief, plan and truth."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hapticx.report.canvas import INK, MUTED, PAPER, Canvas, shape_colour, tint
from hapticx.report.frame import Frame, Parts
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_TOOL, _TOOL_EDGE, _TRUTH, _PLAN, _FORCE = "#9fb0c3", "#3e4c59", "#7b7568", "#d7301f", INK
_MOST_PARTICLES, _MOST_ROLLOUTS = 12, 24  # more only blur the picture
_AFTER_PLANNING = ("turn", "withdraw", "done")
LEAST_WEIGHT = 0.005
_LONGEST_ARROW, _DOT = 70.0, 4.0  # pixels


def framing(parts: Parts, frames: Sequence[Frame]) -> tuple[Array, Array, Array]:
    """Two corners of a box that holds the object and the tool's front end, and the tool's seat."""
    radius = max(part.radius for part in [*parts.objects, parts.truth] if part is not None)
    corners = parts.tool.corners
    ahead = corners @ rotation(parts.tool.jaws.approach)[:, 0]
    front = corners[ahead >= ahead.max() - 2 * radius]
    seat = front.mean(axis=0) if parts.seat is None else parts.seat
    poses = np.array([frame.pose for frame in frames])
    points = SE2.shifted(poses[:, None], front)[..., :2].reshape(-1, 2)
    last = frames[-1]
    if (target := last.snapshot.result.pose if last.truth is None else last.truth) is not None:
        # Clip a long approach, which would otherwise shrink the object to a dot.
        points = np.clip(points, target[:2] - 3 * radius, target[:2] + 3 * radius)
        points = np.vstack([points, target[:2] - radius, target[:2] + radius])
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(radius - (high - low), 0) / 2
    return low - margin, high + margin, seat


def seat_paths(frame: Frame, seat: Array, most: int) -> Array | None:
    """The ``seat``'s paths ``(M, T, 2)`` in m in the current plan, if any, cheapest first."""
    rollouts, costs = frame.snapshot.rollouts, frame.snapshot.rollout_costs
    if rollouts is None or not len(rollouts) or frame.snapshot.phase in _AFTER_PLANNING:
        return None
    order = np.arange(len(rollouts)) if costs is None else np.argsort(costs)
    return SE2.shifted(rollouts[order[:most]], seat)[..., :2]


class SceneView:
    """Draws frames in a ``width`` by ``height`` pixel area, all from one camera.

    The camera takes in the object and the tool's front end throughout ``frames``.
    """

    def __init__(self, parts: Parts, frames: Sequence[Frame], width: int, height: int) -> None:
        self._parts, self._size = parts, np.array([width, height])
        low, high, self._seat = framing(parts, frames)
        self._centre = (low + high) / 2
        self._scale = float(((self._size - 70) / (high - low)).min())  # pixels/m
        self._arrow = _LONGEST_ARROW / max(1.0, *(frame.force for frame in frames))  # pixels/N

    def draw(self, canvas: Canvas, frame: Frame) -> None:
        """Draw ``frame`` at the top left of ``canvas``; the tool may reach beyond the area."""
        tool, truth = self._parts.tool, self._parts.truth
        body = self._pixels(tool.placed(frame.pose))
        canvas.fill(body, _TOOL)
        canvas.ring(body, _TOOL_EDGE)
        if np.ptp(body, axis=0).max() < 2 * _DOT:
            # A fine probe would vanish beside a large object.
            canvas.box(body.mean(axis=0) + np.array([[-_DOT], [_DOT]]), _TOOL_EDGE, _DOT)
        if frame.command is not None:
            canvas.ring(self._pixels(tool.placed(frame.command)), tint(_TOOL_EDGE, 0.3))
        if truth is not None and frame.truth is not None:
            head = self._pixels(truth.placed(frame.truth))
            canvas.fill(head, tint(_TRUTH, 0.22))
            canvas.ring(head, _TRUTH)
        self._belief(canvas, frame)
        self._plan(canvas, frame)
        self._force(canvas, frame)
        self._caption(canvas, frame)
        self._key(canvas, frame)

    def _pixels(self, points: Array) -> Array:
        pixels: Array = self._size / 2 + (points - self._centre) * (self._scale, -self._scale)
        return pixels

    def _belief(self, canvas: Canvas, frame: Frame) -> None:
        snapshot, result = frame.snapshot, frame.snapshot.result
        for i, part in enumerate(self._parts.objects):
            weight = result.weights[part.name]
            shown = snapshot.tracked is None and weight > LEAST_WEIGHT
            if snapshot.particles is not None and shown:
                colour = tint(shape_colour(i), 0.2 + 0.4 * weight)
                for pose in snapshot.particles[i, :_MOST_PARTICLES]:
                    canvas.ring(self._pixels(part.placed(pose)), colour)
            if part.name == result.shape and frame.estimate is not None:
                canvas.ring(self._pixels(part.placed(frame.estimate)), shape_colour(i), 2.5)

    def _plan(self, canvas: Canvas, frame: Frame) -> None:
        if (paths := seat_paths(frame, self._seat, _MOST_ROLLOUTS)) is None:
            return
        paths = self._pixels(paths)
        for path in paths[1:]:
            canvas.line(path, tint(_PLAN, 0.16))
        canvas.line(paths[0], _PLAN, 2)

    def _force(self, canvas: Canvas, frame: Frame) -> None:
        length = self._arrow * frame.force
        if length < 8:
            return
        along = frame.wrench[:2] * (1, -1) / frame.force
        across = np.array([-along[1], along[0]])
        tail = self._pixels(SE2.shifted(frame.pose, self._seat)[:2])
        neck = tail + (length - 8) * along
        canvas.line([tail, neck], _FORCE, 2)
        canvas.fill([neck + 4 * across, neck + 8 * along, neck - 4 * across], _FORCE)

    def _caption(self, canvas: Canvas, frame: Frame) -> None:
        canvas.box([(0, 0), (self._size[0], 28)], tint(PAPER, 0.85))
        if frame.snapshot.particles is None:
            canvas.text((14, 14), "No contact yet", MUTED, size=11)
            return
        canvas.text((14, 14), "Thin outlines: pose particles. Bold: best estimate.", MUTED, size=11)
        if frame.error is not None:
            error = f"off by {1e3 * frame.error[0]:.2f} mm, {math.degrees(frame.error[1]):.1f}°"
            canvas.text((self._size[0] - 14, 14), error, size=11, anchor="rm")

    def _key(self, canvas: Canvas, frame: Frame) -> None:
        width, height = self._size
        canvas.box([(0, height - 28), (width, height)], tint(PAPER, 0.85))
        y, x = height - 14, 14.0
        entries = [("command", tint(_TOOL_EDGE, 0.3))] if frame.command is not None else []
        if self._parts.truth is not None:
            entries.append(("hidden screw", tint(_TRUTH)))
        if self._parts.seat is not None:
            entries.append(("plan", tint(_PLAN)))
        for label, colour in [*entries, ("force", tint(_FORCE))]:
            canvas.line([(x, y), (x + 14, y)], colour, 2)
            x += 32 + canvas.text((x + 19, y), label, MUTED, size=11)
        ruler = 10.0 ** math.floor(math.log10(80 / self._scale))  # m
        start = width - 14 - ruler * self._scale
        canvas.line([(start, y), (width - 14, y)], MUTED, 2)
        canvas.text((start - 6, y), f"{1e3 * ruler:g} mm", MUTED, size=11, anchor="rm")
