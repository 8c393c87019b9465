"""A dimensioned drawing of parts, in which a wrong unit or origin is seen at once."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.geometry.outline import Outline
from hapticx.report.canvas import INK, MUTED, RULE, shape_colour
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation
from hapticx.tasks.spanner import Spanner

MOST_PARTS = 60
_PANEL = 3.8  # inches
_SEAT = "#c0392b"


def printable(name: str) -> str:
    """``name`` without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def symmetry_label(part: Outline) -> str:
    """``none``, ``round`` or such as ``6-fold``."""
    return {1: "none", 360: "round"}.get(part.symmetry, f"{part.symmetry}-fold")


def draw_parts(path: Path, parts: Sequence[Outline], tool: Spanner | None = None) -> None:
    """Write a panel in mm for each part, and one with all of them at a common scale.

    ``tool`` describes the first of ``parts``.
    """
    columns = min(len(parts), 3 if len(parts) in (5, 6, 9) else 4)
    rows = math.ceil(len(parts) / columns)
    figure = Figure((_PANEL * max(columns, 1.6), _PANEL * (rows + 0.6)), layout="constrained")
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[*[1] * rows, 0.6])
    for index, part in enumerate(parts):
        axes = figure.add_subplot(grid[divmod(index, columns)])
        _panel(axes, part, shape_colour(index))
        note = f"symmetry: {symmetry_label(part)}"
        if tool is not None and index:
            note += f"; {tool.fit(part)}"
        elif tool is not None:
            note = f"opening {1e3 * tool.opening:.2f} mm"
            _jaws(axes, tool)
        axes.set_title(f"{printable(part.name)[:36]}\n{note}", fontsize=10, parse_math=False)
    _line_up(figure.add_subplot(grid[rows, :]), parts)
    marks = "+ origin    \N{BULLET} centroid" + "    \N{WHITE CIRCLE} seat, with approach" * bool(
        tool
    )
    figure.supxlabel(f"All in mm.    {marks}", fontsize=9, color=MUTED)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=100)


def _panel(axes: Axes, part: Outline, colour: str) -> None:
    corners = 1e3 * part.corners
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = float((high - low).max())
    axes.fill(*corners.T, facecolor=(colour, 0.25), edgecolor=colour, zorder=2)
    axes.plot(*1e3 * part.centre, ".", color=INK)
    if np.abs(low + high).max() < 4 * size:
        axes.plot(0, 0, "+", color=INK, markersize=14)
    else:
        away = f"The origin is {1e3 * np.linalg.norm(part.centre):.0f} mm from the centroid."
        axes.text(0.02, 0.97, away, color=_SEAT, fontsize=8, va="top", transform=axes.transAxes)
    below, beside = low[1] - 0.08 * size, high[0] + 0.08 * size
    _dimension(axes, np.array([(low[0], below), (high[0], below)]), (0, -9), 0)
    _dimension(axes, np.array([(beside, low[1]), (beside, high[1])]), (9, 0), 90)
    axes.update_datalim([low - 0.17 * size, high + 0.17 * size])
    _style(axes)


def _dimension(axes: Axes, ends: Array, offset: tuple[int, int], angle: float) -> None:
    arrow = {"arrowstyle": "<->", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tuple(ends[0]), tuple(ends[1]), arrowprops=arrow)
    axes.annotate(
        f"{math.dist(*ends):.2f} mm",
        tuple(ends.mean(axis=0)),
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        rotation=angle,
        fontsize=9,
    )


def _jaws(axes: Axes, tool: Spanner) -> None:
    seat, (ahead, across) = 1e3 * tool.seat, rotation(tool.approach).T
    tip = seat + ahead * 1e3 * max(tool.reach, tool.opening / 2)
    gap = seat + np.outer((-1, 1), across) * 1e3 * tool.opening / 2
    axes.plot(*gap.T, ":", color=_SEAT, linewidth=1)
    axes.plot(*seat, "o", color=_SEAT, markerfacecolor="white")
    arrow = {"arrowstyle": "->", "color": _SEAT, "shrinkB": 0}
    axes.annotate("", tuple(tip), tuple(seat), arrowprops=arrow)
    axes.update_datalim([tip])


def _line_up(axes: Axes, parts: Sequence[Outline]) -> None:
    sizes = [1e3 * np.ptp(part.corners, axis=0) for part in parts]
    left, space = 0.0, 0.2 * float(np.median(sizes))
    for index, (part, size) in enumerate(zip(parts, sizes, strict=True)):
        corners = 1e3 * (part.corners - part.corners.min(axis=0)) + (left, 0)
        colour = shape_colour(index)
        axes.fill(*corners.T, facecolor=(colour, 0.25), edgecolor=colour, zorder=2)
        left += size[0] + space
    axes.set_title("At one scale", fontsize=10)
    _style(axes)


def _style(axes: Axes) -> None:
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.grid(color=RULE, linewidth=0.5)
    axes.tick_params(labelsize=8, colors=MUTED)
    axes.spines[:].set_color(RULE)
