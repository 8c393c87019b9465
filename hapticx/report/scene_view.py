"""What a picture of the scene holds in either space: plan, force, caption and key."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hapticx.report.canvas import INK, MUTED, PAPER, Canvas, tint
from hapticx.report.frame import Frame, Parts
from hapticx.report.mapped import KEY
from hapticx.spaces import Array

TOOL, TOOL_EDGE, TRUTH, PLAN, FORCE = "#9fb0c3", "#3e4c59", "#7b7568", "#d7301f", INK
LEAST_WEIGHT = 0.005
_MOST_ROLLOUTS = 24  # more only blur the picture
_AFTER_PLANNING = ("turn", "withdraw", "done")
_LONGEST_ARROW = 70.0  # pixels


def seat_paths(frame: Frame, seat: Array, most: int) -> Array | None:
    """The ``seat``'s paths ``(M, T, L)`` in m in the current plan, if any, cheapest first."""
    rollouts, costs = frame.snapshot.rollouts, frame.snapshot.rollout_costs
    if rollouts is None or not len(rollouts) or frame.snapshot.phase in _AFTER_PLANNING:
        return None
    order = np.arange(len(rollouts)) if costs is None else np.argsort(costs)
    return frame.space.act(rollouts[order[:most]], seat)


class SceneView(ABC):
    """Draws ``frames`` in an area of ``size`` pixels, all from one camera without perspective.

    Args:
        parts: What is drawn.
        frames: All that may be drawn.
        size: Width and height.
        seat: ``(L,)`` m, tool frame.
        axes: ``(2, L)`` the picture's right and its up, in base axes.
        corners: ``(N, L)`` m, base frame: points that the picture has to hold.
    """

    hidden = "hidden screw"

    def __init__(
        self,
        parts: Parts,
        frames: Sequence[Frame],
        size: tuple[int, int],
        seat: Array,
        axes: Array,
        corners: Array,
    ) -> None:
        self._parts, self._size, self._seat = parts, np.array(size), seat
        self._axes = axes.T * (1, -1)
        flat = corners @ self._axes
        self._centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
        self._scale = float(((self._size - 70) / np.ptp(flat, axis=0)).min())  # pixels/m
        self._arrow = _LONGEST_ARROW / max(1.0, *(frame.force for frame in frames))  # pixels/N

    def draw(self, canvas: Canvas, frame: Frame) -> None:
        """Draw ``frame`` at the top left of ``canvas``; the tool may reach beyond the area."""
        self._bodies(canvas, frame)
        self._plan(canvas, frame)
        self._force(canvas, frame)
        self._caption(canvas, frame)
        self._key(canvas, frame)

    @abstractmethod
    def _bodies(self, canvas: Canvas, frame: Frame) -> None:
        """Draw the tool, its command, the true object and the belief."""

    def _pixels(self, points: Array) -> Array:
        pixels: Array = self._size / 2 + (points @ self._axes - self._centre) * self._scale
        return pixels

    def _plan(self, canvas: Canvas, frame: Frame) -> None:
        if (paths := seat_paths(frame, self._seat, _MOST_ROLLOUTS)) is None:
            return
        paths = self._pixels(paths)
        for path in paths[1:]:
            canvas.line(path, tint(PLAN, 0.16))
        canvas.line(paths[0], PLAN, 2)

    def _force(self, canvas: Canvas, frame: Frame) -> None:
        arrow = self._arrow * frame.wrench[: frame.space.linear] @ self._axes
        if (length := float(np.linalg.norm(arrow))) < 8:
            return
        along = arrow / length
        across = np.array([-along[1], along[0]])
        tail = self._pixels(frame.space.act(frame.pose, self._seat))
        neck = tail + (length - 8) * along
        canvas.line([tail, neck], FORCE, 2)
        canvas.fill([neck + 4 * across, neck + 8 * along, neck - 4 * across], FORCE)

    def _caption(self, canvas: Canvas, frame: Frame) -> None:
        canvas.box([(0, 0), (self._size[0], 28)], tint(PAPER, 0.85))
        if frame.snapshot.result.outline is not None:
            canvas.text((14, 14), KEY, MUTED, size=11)
            return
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
        entries = [("command", tint(TOOL_EDGE, 0.3))] if frame.command is not None else []
        if self._parts.truth is not None:
            entries.append((self.hidden, tint(TRUTH)))
        if self._parts.seat is not None:
            entries.append(("plan", tint(PLAN)))
        for label, colour in [*entries, ("force", tint(FORCE))]:
            canvas.line([(x, y), (x + 14, y)], colour, 2)
            x += 32 + canvas.text((x + 19, y), label, MUTED, size=11)
        ruler = 10.0 ** math.floor(math.log10(80 / self._scale))  # m
        start = width - 14 - ruler * self._scale
        canvas.line([(start, y), (width - 14, y)], MUTED, 2)
        canvas.text((start - 6, y), f"{1e3 * ruler:g} mm", MUTED, size=11, anchor="rm")
