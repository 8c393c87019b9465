"""Renders a frame as an image: the scene, with charts of the weights and the force."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PIL import Image

from hapticx.report.canvas import INK, MUTED, PANEL, RULE, Canvas, shape_colour
from hapticx.report.frame import Frame, Parts, spread
from hapticx.report.mapped import KNOWN, figures
from hapticx.report.outline_view import OutlineView
from hapticx.report.sizes import size_text
from hapticx.report.solid_view import SolidView
from hapticx.spaces import SE3, Array

WIDTH, HEIGHT = 800, 440
_SCENE = 520
_LEFT, _RIGHT = _SCENE + 18, WIDTH - 18
_MOST_BARS, _ROW = 8, 20
_DECADES = -2, 1  # of mm, on the chart of the position


class Renderer:
    """Draws any of ``frames``, with the same camera and axes for all."""

    def __init__(self, parts: Parts, frames: Sequence[Frame]) -> None:
        self._frames = frames
        spatial = parts.tool.space is SE3
        self.scene = (SolidView if spatial else OutlineView)(parts, frames, (_SCENE, HEIGHT))
        self._room = 104 if spatial else 72  # pixels for a name; those of solids are longer
        # One solid has no rival, so its position is charted in place of its weight.
        self._positions = _positions(frames) if spatial and len(parts.objects) == 1 else None
        self._names = [part.name for part in parts.objects]
        self._sized = any(part.sizes for part in parts.objects)
        beliefs = [frame.snapshot.result.weights for frame in frames]
        self._weights = np.array([[weights[name] for name in self._names] for weights in beliefs])
        self._shown = np.sort(np.argsort(-self._weights[-1], kind="stable")[:_MOST_BARS])
        self._known = np.array([figures(frame.snapshot.result.outline)[0] for frame in frames])
        self._forces = np.array([frame.force for frame in frames])
        # By frame and not by time, as the animation plays: a stitched log has long gaps.
        self._x = np.linspace(_LEFT, _RIGHT, len(frames))

    def draw(self, index: int) -> Image.Image:
        """The RGB picture of ``frames[index]``."""
        frame, canvas = self._frames[index], Canvas(WIDTH, HEIGHT)
        self.scene.draw(canvas, frame)
        canvas.box([(_SCENE, 0), (WIDTH, HEIGHT)], PANEL)
        canvas.line([(_SCENE, 0), (_SCENE, HEIGHT)], RULE)
        title = frame.snapshot.result.outcome or frame.snapshot.phase
        canvas.text((_LEFT, 26), title.capitalize(), size=18)
        canvas.text((_RIGHT, 27), f"{frame.t:.1f} s", MUTED, size=13, anchor="rm")
        top = self._bars(canvas, index, 60)
        middle = (top + HEIGHT - 10) / 2
        if not self._names:
            known = [(self._known[: index + 1] / 100, KNOWN)]
            self._chart(canvas, "Outline known", "0 to 100 %", known, top, middle)
        elif self._positions is None:
            curves = [(self._weights[: index + 1, i], shape_colour(i)) for i in self._shown]
            self._chart(canvas, "Shape weights", "0 to 1", curves, top, middle)
        else:
            std, error = self._positions[:, : index + 1]
            span = "{:g} to {:g} mm, log".format(*10.0 ** np.array(_DECADES))
            self._chart(
                canvas, "Position", span, [(error, INK), (std, shape_colour(0))], top, middle
            )
            canvas.text((_LEFT + 54, top + 18), "std", shape_colour(0), size=11)
            if frame.truth is not None:
                canvas.text((_LEFT + 80, top + 18), "error", size=11)
        most = float(np.ceil(max(self._forces.max(), 1.0)))
        curves = [(self._forces[: index + 1] / most, INK)]
        self._chart(canvas, "Force", f"0 to {most:g} N", curves, middle, HEIGHT - 10)
        return canvas.image()

    def _bars(self, canvas: Canvas, index: int, y: float) -> float:
        """Draw a bar for each shape from ``y`` down, and return where they end."""
        start, end = _LEFT + self._room + 4, _RIGHT - 44
        for i in self._shown:
            weight = self._weights[index, i]
            canvas.text((_LEFT, y), self._names[i], room=self._room)
            canvas.box([(start, y - 5), (end, y + 5)], RULE, 2)
            # A stub stays at zero weight, as the key to the shape's colour.
            reach = start + max(weight * (end - start), 3)
            canvas.box([(start, y - 5), (reach, y + 5)], shape_colour(i), 2)
            canvas.text((_RIGHT, y), f"{weight:.0%}", anchor="rm")
            y += _ROW
        if self._sized:
            canvas.text((_LEFT, y), "Size", MUTED)
            canvas.text((start, y), size_text(self._frames[index].snapshot.result))
            y += _ROW
        return y - _ROW / 2

    def _chart(
        self,
        canvas: Canvas,
        title: str,
        span: str,
        curves: list[tuple[Array, str]],
        top: float,
        bottom: float,
    ) -> None:
        """Draw ``curves``, each its values from 0 to 1 so far and its colour."""
        canvas.text((_LEFT, top + 18), title, MUTED, size=11)
        canvas.text((_RIGHT, top + 18), span, MUTED, size=11, anchor="rm")
        top, bottom = top + 30, bottom - 6
        for y in np.linspace(top, bottom, 3):
            canvas.line([(_LEFT, y), (_RIGHT, y)], RULE)
        for values, colour in curves:
            points = np.stack([self._x[: len(values)], bottom + values * (top - bottom)], -1)
            canvas.line(points[np.isfinite(values)], colour, 1.5)


def _positions(frames: Sequence[Frame]) -> Array:
    """``(2, N)`` the position's standard deviation and error, from 0 to 1 on a scale of decades."""
    covariances = (frame.snapshot.result.covariance for frame in frames)
    stds = [np.nan if each is None else spread(each)[0] for each in covariances]
    errors = [np.nan if frame.error is None else frame.error[0] for frame in frames]
    return np.array(np.interp(np.log10(1e3 * np.array([stds, errors]) + 1e-9), _DECADES, (0, 1)))
