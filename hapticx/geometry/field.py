"""Twice-differentiable signed distance to any outline, as a cubic B-spline table."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
import torch
from torch import Tensor, nn

from hapticx.geometry.outline import Outline
from hapticx.spaces import Array

_CELL = 2.5e-4  # m; coarser for parts over 120 mm and finer for those under 8 mm
_MARGIN = 32  # cells round the outline
_TILE = 16  # cells
# Six times the four weights of a cubic B-spline. The rows go with t³, t², t and 1.
_SPLINE = (
    (-1.0, 3.0, -3.0, 1.0),
    (3.0, -6.0, 3.0, 0.0),
    (-3.0, 0.0, 3.0, 0.0),
    (1.0, 4.0, 1.0, 0.0),
)


class ContactPoints(NamedTuple):
    """Points of an outline, in order round it.

    Attributes:
        points: ``(N, 2)`` m, in the outline's frame.
        turns: ``(N,)`` rad that the outline turns at each; zero unless it is a convex corner.
        arc: ``(N,)`` m along the chain of points. Between two of them, a distance field changes
            by no more than this does.
    """

    points: Array
    turns: Array
    arc: Array


def contact_points(outline: Outline, spacing: float | None = None) -> ContactPoints:
    """The convex corners: two polygons can only touch at a convex corner of one of them.

    With ``spacing`` (m), the other corners and points along the edges are added, which also
    detects outlines that have passed through each other.
    """
    points = outline.corners
    if spacing is not None:
        points = np.array(outline.polygon.exterior.segmentize(spacing).coords)[:-1]
    edges = np.roll(points, -1, axis=0) - points
    headings = np.arctan2(edges[:, 1], edges[:, 0])
    turns = (headings - np.roll(headings, 1) + np.pi) % (2 * np.pi) - np.pi
    turns[turns < 1e-9] = 0.0
    if spacing is None:
        points, turns = points[turns > 0], turns[turns > 0]
    steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    return ContactPoints(points, turns, np.cumsum(steps))


class DistanceFields(nn.Module):
    """The signed distance (negative inside) to each of several outlines, in its own frame.

    The exact distance is sampled on a grid and smoothed by the spline, so it is exact along
    straight edges and never changes faster than the point moves. Beyond the grid it is a lower
    bound. The tables share one buffer, so all outlines go in one batch.

    Attributes:
        values: ``(cells,)`` m; the tables, row after row.
        layout: ``(outlines, 3)`` int32: each table's first index, columns and rows.
        frames: ``(outlines, 3)`` m: x and y of each table's first entry, and its cell size.
    """

    values: Tensor
    layout: Tensor
    frames: Tensor
    _spline: Tensor

    def __init__(self, outlines: Sequence[Outline]) -> None:
        super().__init__()
        tables, frames = zip(*map(_table, outlines), strict=True)
        starts = np.cumsum([0, *(table.size for table in tables)])
        layout = [(start, *table.shape[::-1]) for start, table in zip(starts, tables, strict=False)]
        for name, tensor in (
            ("values", torch.from_numpy(np.concatenate([table.ravel() for table in tables]))),
            ("layout", torch.from_numpy(np.array(layout, dtype=np.int32))),
            ("frames", torch.from_numpy(np.array(frames))),
            ("_spline", torch.from_numpy(np.array(_SPLINE))),
        ):
            self.register_buffer(name, tensor, persistent=False)

    def forward(self, points: Tensor, shape: Tensor | int = 0) -> Tensor:
        """``(...)`` m from ``points`` ``(..., 2)`` to the outlines numbered ``shape`` ``(...)``."""
        index = torch.as_tensor(shape, device=points.device)
        rank = max(index.ndim, points.ndim - 1)
        # The short axes lead, so that each operation runs along the points.
        ones, flat, axes = (
            [1] * rank,
            index.reshape(-1),
            (3, *[1] * (rank - index.ndim), *index.shape),
        )
        layout = self.layout.T[:, flat].reshape(axes)
        frame = self.frames.T[:, flat].reshape(axes).to(points.dtype)
        placed = torch.stack(points[(None,) * (rank + 1 - points.ndim)].unbind(-1))
        grid = (placed - frame[:2]) / frame[2]
        inside = torch.minimum(grid.clamp(min=1), layout[1:] - 3)
        cell = inside.detach().nan_to_num(1.0).floor()
        taps, (x, y) = torch.arange(-1, 3, device=points.device).view(4, *ones), cell.long()
        patch = self.values[(layout[0] + (y + taps) * layout[1])[:, None] + (x + taps)]
        t = (inside - cell)[:, None]
        weights, *lower = self._spline.to(points.dtype).view(4, 4, *ones)
        for coefficients in lower:
            weights = torch.addcmul(coefficients, weights, t)
        across, up = weights
        distance = ((patch.to(points.dtype) * across).sum(1) * up).sum(0) / 36
        beyond = ((grid - inside) * frame[2]).square().sum(0)
        # Adding `within` keeps the root's derivatives finite on the branch that is not taken.
        within = beyond == 0
        return torch.where(within, distance, (beyond + within + distance * distance).sqrt())


@functools.lru_cache(maxsize=64)
def _table(outline: Outline) -> tuple[Array, Array]:
    """Exact distances ``(rows, columns)``, and the grid's origin and cell size."""
    corners = outline.corners
    extent = np.ptp(corners, axis=0)
    cell = max(extent.max() / 480, min(_CELL, extent.max() / 32))
    origin = corners.min(axis=0) - _MARGIN * cell
    columns, rows = np.ceil((extent / cell + 2 * _MARGIN) / _TILE).astype(int)
    plane = origin[0] + 1j * origin[1]
    plane += cell * (np.arange(columns * _TILE) + 1j * np.arange(rows * _TILE)[:, None])
    tiles = plane.reshape(rows, _TILE, columns, _TILE).swapaxes(1, 2).reshape(rows * columns, -1)

    # An edge is measured only in the tiles where it could be the nearest.
    centres = tiles.mean(axis=1)
    reach = shapely.distance(shapely.points(centres.real, centres.imag), outline.polygon.exterior)
    reach += 1.5 * _TILE * cell
    distance = np.full(tiles.shape, np.inf)
    ends = corners @ (1, 1j)
    for start, end in zip(ends, np.roll(ends, -1), strict=True):
        near = _to_edge(centres, start, end) <= reach
        distance[near] = np.minimum(distance[near], _to_edge(tiles[near], start, end))

    table = distance.reshape(rows, columns, _TILE, _TILE).swapaxes(1, 2).reshape(plane.shape)
    inside = shapely.contains_xy(outline.polygon, plane.real, plane.imag)
    return np.where(inside, -table, table), np.append(origin, cell)


def _to_edge(points: np.ndarray, start: complex, end: complex) -> Array:
    along = (points - start) / (end - start)
    distance: Array = np.abs(along - along.real.clip(0, 1)) * abs(end - start)
    return distance
