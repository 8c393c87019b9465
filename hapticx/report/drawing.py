"""A dimensioned drawing of parts, in which a wrong unit or origin is seen at once."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.report.canvas import INK, MUTED, RULE, shape_colour
from hapticx.report.solid_view import portrait
from hapticx.report.stage import CAMERA
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation
from hapticx.tasks.spanner import Spanner

MOST_PARTS = 60
_PANEL = 3.8  # inches
_MOST_FOLD = 60  # a solid with more symmetric turns than a dodecahedron is all but round
_SEAT = "#c0392b"


def printable(name: str) -> str:
    """``name`` without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def symmetry_label(part: Rigid) -> str:
    """``none``, ``round``, such as ``6-fold``, or such as ``24 turns`` about several axes."""
    if isinstance(part, Solid):
        count, axes = len(part.symmetry), part.symmetry[:, :3]
        if count > _MOST_FOLD:
            return "round"
        if np.linalg.matrix_rank(axes, 0.05) > 1:
            return f"{count} turns"
        return "none" if count == 1 else f"{count}-fold"
    return {1: "none", 360: "round"}.get(part.symmetry, f"{part.symmetry}-fold")


def draw_parts(path: Path, parts: Sequence[Rigid], tool: Spanner | None = None) -> None:
    """Write a panel in mm for each part, and one with all of them at a common scale.

    ``tool`` describes the first of ``parts``.
    """
    columns = min(len(parts), 3 if len(parts) in (5, 6, 9) else 4)
    rows = math.ceil(len(parts) / columns)
    figure = Figure((_PANEL * max(columns, 1.6), _PANEL * (rows + 0.6)), layout="constrained")
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[*[1] * rows, 0.6])
    for index, part in enumerate(parts):
        axes = figure.add_subplot(grid[divmod(index, columns)])
        if isinstance(part, Solid):
            _solid_panel(axes, part, shape_colour(index))
        else:
            _panel(axes, part, shape_colour(index))
        note = f"symmetry: {symmetry_label(part)}"
        if isinstance(part, Solid):
            note = " x ".join(f"{side:.2f}" for side in 1e3 * part.mesh.extents) + f"; {note}"
        elif tool is not None and index:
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
        _origin_note(axes, part)
    below, beside = low[1] - 0.08 * size, high[0] + 0.08 * size
    _dimension(axes, np.array([(low[0], below), (high[0], below)]), (0, -9), 0)
    _dimension(axes, np.array([(beside, low[1]), (beside, high[1])]), (9, 0), 90)
    axes.update_datalim([low - 0.17 * size, high + 0.17 * size])
    _style(axes)


def _solid_panel(axes: Axes, part: Solid, colour: str) -> None:
    """The solid as seen from above a corner, with its own axes."""
    picture, low, high = portrait(part, colour)
    axes.imshow(
        picture, extent=(1e3 * low[0], 1e3 * high[0], 1e3 * low[1], 1e3 * high[1]), zorder=2
    )
    size, centre = 1e3 * float((high - low).max()), 1e3 * CAMERA[:2] @ part.centre
    axes.plot(*centre, ".", color=INK, zorder=3)
    origin = np.zeros(2)
    if 1e3 * np.linalg.norm(part.centre) < 2 * size:
        axes.plot(*origin, "+", color=INK, markersize=14, zorder=3)
    else:
        _origin_note(axes, part)
        origin = centre
    for name, way in zip("xyz", 0.25 * size * CAMERA[:2].T, strict=True):
        axes.plot(*np.stack([origin, origin + way]).T, color=_SEAT, linewidth=1, zorder=3)
        x, y = origin + 1.2 * way
        axes.text(x, y, name, color=_SEAT, ha="center", va="center", zorder=3)
    axes.update_datalim([1e3 * low - 0.1 * size, 1e3 * high + 0.1 * size])
    axes.use_sticky_edges = False
    _style(axes)
    axes.grid(False)


def _origin_note(axes: Axes, part: Rigid) -> None:
    away = f"The origin is {1e3 * np.linalg.norm(part.centre):.0f} mm from the centroid."
    axes.text(0.02, 0.97, away, color=_SEAT, fontsize=8, va="top", transform=axes.transAxes)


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


def _line_up(axes: Axes, parts: Sequence[Rigid]) -> None:
    """A solid is given by the hull of its x and z."""
    rings = [part.corners if isinstance(part, Outline) else _side(part) for part in parts]
    sizes = [1e3 * np.ptp(ring, axis=0) for ring in rings]
    left, space = 0.0, 0.2 * float(np.median(sizes))
    for index, (ring, size) in enumerate(zip(rings, sizes, strict=True)):
        corners = 1e3 * (ring - ring.min(axis=0)) + (left, 0)
        colour = shape_colour(index)
        axes.fill(*corners.T, facecolor=(colour, 0.25), edgecolor=colour, zorder=2)
        left += size[0] + space
    axes.set_title("At one scale", fontsize=10)
    _style(axes)


def _side(part: Solid) -> Array:
    return np.array(shapely.get_coordinates(shapely.MultiPoint(part.corners[:, ::2]).convex_hull))


def _style(axes: Axes) -> None:
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale_view()
    axes.grid(color=RULE, linewidth=0.5)
    axes.tick_params(labelsize=8, colors=MUTED)
    axes.spines[:].set_color(RULE)
