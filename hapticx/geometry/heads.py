"""Finds the head of a bolt or a nut in a mesh, which may be open or in several pieces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from hapticx.geometry.slicing import cut
from hapticx.geometry.stitching import Indices, vector_areas
from hapticx.spaces import Array

_RAYS = 120
_LEVELS = 32  # along the whole, and again near each end
# The greatest radius of a section over its least: an octagon has 1.08, a twelve-point head 1.12,
# a hexagon 1.15, a square 1.41 and a rectangle of 2 by 1 has 2.24.
_ROUND, _COMPACT, _OBLONG = 1.09, 1.3, 2.5
_NARROWEST, _WIDEST = 1.25, 3.2  # a head's width over its shank's
_ALIKE = 0.01  # of the radius, by which neighbouring sections of a prism differ at most
_ALIGNED = np.cos(np.radians(0.5))


class Head(NamedTuple):
    """m along the axis to cut at, and whether the section there has flats to turn it by."""

    level: float
    has_flats: bool


class _Prism(NamedTuple):
    """Neighbouring sections that are alike.

    Attributes:
        rows: Their numbers.
        middle: That of the one with the median area, which no chamfer or fillet has touched.
        width: m across its corners.
        length: m along the axis.
        depth: m that a socket is pushed to reach it; infinite if wider parts bar both ends.
    """

    rows: Indices
    middle: int
    width: float
    length: float
    depth: float


def likely_axes(triangles: Array) -> list[Array]:
    """Unit vectors ``(3,)`` along which a bolt of ``triangles`` ``(F, 3, 3)`` might lie.

    They are the normal of its largest flat area, its longest principal axis, and z, y and x.
    """
    vectors = vector_areas(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    normals = _forwards(vectors[areas > 0] / areas[areas > 0, None])
    _, group = np.unique((200 * normals).round() @ (1, 1e3, 1e6), return_inverse=True)
    largest = group == np.bincount(group, areas[areas > 0]).argmax()
    flat = areas[areas > 0][largest] @ normals[largest]
    spread = np.cov(triangles.reshape(-1, 3).T, aweights=areas.repeat(3), ddof=0)
    axes: list[Array] = []
    for axis in (flat / np.linalg.norm(flat), np.linalg.eigh(spread)[1][:, 2], *np.eye(3)[::-1]):
        axis = _forwards(axis[None])[0]
        if not any(abs(axis @ other) > _ALIGNED for other in axes):
            axes.append(axis.round() + 0.0 if axis.max() > _ALIGNED else axis)
    return axes


def find_head(triangles: Array) -> Head | None:
    """The head of a fastener along z, or ``None`` if ``triangles`` ``(F, 3, 3)`` are no such thing.

    The head is the first wide prism with flats that a socket could be pushed onto, so flanges,
    washers, chamfers and threads are passed over. Without flats it is the widest part on a shank.
    """
    levels, rings = _sections(triangles)
    lengths, polygons = np.gradient(levels), shapely.polygons(rings)
    middles = np.nan_to_num(shapely.bounds(shapely.centroid(polygons))[:, None, :2])
    radii = np.linalg.norm(rings - middles, axis=2)
    widths, whole = 2 * radii.max(1), (np.abs(rings).sum(2) > 0).all(1)
    ratios = np.where(whole, radii.max(1) / radii.min(1).clip(1e-300), np.inf)
    if np.average(ratios > _OBLONG, weights=lengths) > 0.3:
        return None
    shank = np.quantile(widths[whole], 0.2, weights=lengths[whole], method="inverted_cdf")
    compact = ratios < _COMPACT
    has_shank = np.average(compact & (np.abs(widths / shank - 1) < 0.08), weights=lengths) > 0.25
    if not has_shank and np.average(compact, weights=lengths) < 0.5:
        return None
    prisms = [x for x in _prisms(levels, rings, widths) if ratios[x.middle] <= _OBLONG]
    flats = [x for x in prisms if ratios[x.middle] > _ROUND]
    if heads := [x for x in flats if x.depth < x.width or x.width > 0.98 * widths.max()]:
        # A nut on the bolt may be a size larger than the head.
        widest = max(x.width for x in heads)
        head = min((x for x in heads if x.width > 0.8 * widest), key=lambda x: x.depth)
        stepped = any(x.width < 0.9 * widest and x.length > 0.4 * np.ptp(levels) for x in flats)
        is_base = not compact[head.middle] and head.length < 0.2 * head.width
        flat_to_flat = 2 * radii[head.middle].min()
        is_holder = not compact[head.middle] and head.length > flat_to_flat > _NARROWEST * shank
        if stepped or is_holder or (is_base and flat_to_flat > _WIDEST * shank):
            return None  # a post with flats of its own, in a long holder, or on a plate
        # A head with a draft is still cut at half height, if that is well within it.
        half, (low, high) = levels[[0, -1]].mean(), np.quantile(levels[head.rows], (0.25, 0.75))
        return Head(half if low < half < high else levels[head.middle], True)
    # A round head is higher than a washer under it.
    heads = [x for x in prisms if max(x.depth, _NARROWEST * shank) < x.width < 7 * x.length]
    rows = max(heads, key=lambda x: x.length).rows if heads else np.arange(len(levels))
    at = rows[widths[rows].argmax()]
    is_holder = bool(heads) and np.ptp(levels[rows]) > widths[at]
    is_head = has_shank and not is_holder and _NARROWEST < widths[at] / shank < _WIDEST
    return Head(levels[at], False) if is_head else None


def _prisms(levels: Array, rings: Array, widths: Array) -> Iterator[_Prism]:
    passed = [np.maximum.accumulate(widths[::way])[::way] <= 1.02 * widths for way in (1, -1)]
    depths = np.where(passed, [levels - levels[0], levels[-1] - levels], np.inf).min(0)
    steps = np.linalg.norm(np.diff(rings, axis=0), axis=2).mean(1) > _ALIKE * widths[1:] / 2
    areas = shapely.area(shapely.polygons(rings))
    for rows in np.split(np.arange(len(levels)), np.flatnonzero(steps) + 1):
        middle = rows[np.argsort(areas[rows], kind="stable")[len(rows) // 2]]
        if (length := np.ptp(levels[rows])) > 0.06 * widths[middle]:
            yield _Prism(rows, middle, widths[middle], length, depths[rows].min())


def _forwards(ways: Array) -> Array:
    """``ways`` ``(N, 3)``, each turned round if need be so that opposites become one."""
    return np.where((ways @ (0.31, 0.53, 0.79))[:, None] < 0, -ways, ways)


def _sections(triangles: Array) -> tuple[Array, Array]:
    """``(S,)`` heights, and ``(S, rays, 2)`` outermost points at each, from the centroid's axis."""
    areas = np.linalg.norm(vector_areas(triangles), axis=1)
    triangles = triangles - np.append(areas @ triangles.mean(1)[:, :2] / areas.sum(), 0)
    points = triangles.reshape(-1, 3)
    bottoms, tops = triangles[..., 2].min(1), triangles[..., 2].max(1)
    low, high, out = bottoms.min(), tops.max(), np.hypot(points[:, 0], points[:, 1])
    shares, end = (np.arange(_LEVELS) + 0.5) / _LEVELS, min(3 * out.max(), (high - low) / 2)
    # A countersunk head is widest at one height only.
    rim = points[out.argmax(), 2] + np.array([-1e-4, 1e-4]) * out.max()
    levels = np.hstack([low + shares * (high - low), low + shares * end, high - shares * end, rim])
    levels = np.unique(levels[(low < levels) & (levels < high)])
    rings = []
    for level in levels:
        met = triangles[(bottoms <= level) & (tops > level)].reshape(-1, 3)
        rings.append(_outermost(cut(met, np.arange(len(met)).reshape(-1, 3), level) @ (1, 1j)))
    return levels, np.stack([np.real(rings), np.imag(rings)], -1)


def _outermost(ends: NDArray[Any]) -> NDArray[Any]:
    """``(rays,)`` the last point of segments ``(K, 2)`` on each ray from 0; all are complex."""
    step, turn = 2 * np.pi / _RAYS, np.angle(ends[:, 1] * ends[:, 0].conj())
    # The rays are a little off the axes, where corners tend to lie.
    start = (np.angle(ends[:, 0]) + np.minimum(turn, 0)) / step - 0.01
    first = np.ceil(start).astype(int)
    counts = np.ceil(start + np.abs(turn) / step).astype(int) - first
    a, b = np.repeat(ends, counts, axis=0).T
    rays = (np.arange(counts.sum()) + np.repeat(first - counts.cumsum() + counts, counts)) % _RAYS
    ways, reach = np.exp(1j * step * (np.arange(_RAYS) + 0.01)), np.zeros(_RAYS)
    np.maximum.at(reach, rays, (a.conj() * b).imag / (ways[rays].conj() * (b - a)).imag)
    return np.asarray(reach * ways)
