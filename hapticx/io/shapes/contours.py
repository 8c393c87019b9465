"""The one outer contour among the strokes of a drawing or a slice."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from hapticx.errors import InputError
from hapticx.spaces import Array

ARC_STEP = math.radians(0.5)  # a chord then misses its arc by 1e-5 of the radius
_GAP = 2e-5  # m between two ends that still count as joined
_DECIMALS = 10  # of a metre


def outer_contour(
    source: str, strokes: Sequence[Array], remedy: str, *, solid: bool = False
) -> Array:
    """``(N, 2)`` m round the part that ``strokes`` draw, with its holes filled.

    Args:
        source: What messages call the drawing.
        strokes: Polylines ``(M, 2)`` in m, in any order and direction.
        remedy: The sentence that says how to single out one part.
        solid: Whether they bound material, so that contours that overlap are one part.
    """
    lines = _lines(source, strokes)
    if not len(lines):
        raise InputError(f"{source} has no lines or curves. {remedy}")
    closed = shapely.is_closed(lines)
    loose = _merged(_snapped(_merged(lines[~closed])))
    faces, cuts, dangles, knots = map(shapely.get_parts, shapely.polygonize_full(loose))
    rings = [*lines[closed], *knots, *shapely.get_exterior_ring(faces)]
    shapes = [shapely.Polygon(ring.coords) for ring in rings if len(ring.coords) > 3]
    strays = _merged(np.concatenate([cuts, dangles]))
    if not shapes:
        raise _open(source, strays if len(strays) else lines)
    shapes.sort(key=lambda shape: -shape.convex_hull.area)
    outer = shapes[0]
    if outer.is_valid:
        outer = _joined(source, shapes, remedy, solid)
        _check_strays(source, outer, strays, remedy)
        if not solid:
            _check_frame(source, outer, shapes[1:], remedy)
    # One that crosses itself is passed on, for Outline to say where.
    return np.array(outer.exterior.coords)[:-1]


def _lines(source: str, strokes: Sequence[Array]) -> Any:
    """The distinct strokes that have a length."""
    strokes = [stroke for stroke in strokes if len(stroke) > 1]
    if not strokes:
        return np.empty(0, dtype=object)
    points = np.concatenate(strokes)
    if not (np.abs(points) < 1e6).all():
        raise InputError(f"{source} has a coordinate that is NaN, infinite or absurdly large.")
    owners = np.repeat(np.arange(len(strokes)), [len(stroke) for stroke in strokes])
    lines = shapely.linestrings(points.round(_DECIMALS) + 0.0, indices=owners)
    lines = shapely.normalize(lines[shapely.length(lines) > 0])
    return lines[list({key: i for i, key in enumerate(shapely.to_wkb(lines))}.values())]


def _merged(lines: Any) -> Any:
    if not len(lines):
        return lines
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))


def _snapped(lines: Any) -> Any:
    """``lines`` with each two ends that are nearest to one another, and close, made one."""
    if not len(lines):
        return lines
    points, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    ends = np.concatenate([np.cumsum(counts) - counts, np.cumsum(counts) - 1])
    _, group, sizes = np.unique(points[ends], axis=0, return_inverse=True, return_counts=True)
    ends = ends[sizes[group] == 1]
    tips = shapely.points(points[ends])
    pairs = shapely.STRtree(tips).query_nearest(tips, _GAP, exclusive=True, all_matches=False)
    nearest = dict(pairs.T.tolist())
    for one, other in nearest.items():
        if one < other and nearest.get(other) == one:
            points[ends[other]] = points[ends[one]]
    return shapely.linestrings(points, indices=np.repeat(np.arange(len(lines)), counts))


def _joined(source: str, shapes: list[shapely.Polygon], remedy: str, solid: bool) -> Any:
    """The first of ``shapes``, with those that share an edge with it. The rest must be holes."""
    outer = shapes[0]
    shapely.prepare(outer)
    others = [shape.buffer(0) for shape in shapes[1:] if not outer.covers(shape)]
    # A copy of the contour, drawn with other vertices, sticks out by a rounding error.
    others = [shape for shape in others if shape.difference(outer).area > _GAP * shape.length / 10]
    if not others:
        return outer
    for shape in [] if solid else others:
        if (shared := shape.intersection(outer)).area > _GAP * shape.length / 10:
            near = _mm(shared.centroid.coords[0])
            raise InputError(f"{source}: two contours overlap near {near}. Unite them. {remedy}")
    parts = shapely.get_parts(shapely.union_all([outer, *others]))
    parts = shapely.get_parts(shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts))))
    if len(parts) > 1:
        places = " and ".join(_mm(part.centroid.coords[0]) for part in parts[:2])
        raise InputError(
            f"{source} has {len(parts)} separate outer contours, such as at {places}. {remedy}"
        )
    return parts[0]


def _check_strays(source: str, outer: shapely.Polygon, strays: Any, remedy: str) -> None:
    """Open lines may be marks on the part, but also the real outline, round a closed hole."""
    if not len(strays):
        return
    strays = strays[~shapely.covers(outer.simplify(_GAP / 4).buffer(_GAP), strays)]
    spans = shapely.distance(shapely.get_point(strays, 0), shapely.get_point(strays, -1))
    centre_lines = (shapely.length(strays) - spans < _GAP) & shapely.crosses(strays, outer)
    if not len(strays := strays[~centre_lines]):
        return
    drawn = shapely.multilinestrings(strays)
    if drawn.length > outer.length or drawn.convex_hull.contains(outer.centroid):
        raise InputError(f"{_open(source, strays)} {remedy}")
    near = _mm(strays[0].coords[0])
    warnings.warn(f"{source}: ignored open lines outside the part, as at {near}.", stacklevel=2)


def _check_frame(source: str, outer: shapely.Polygon, inner: list[Any], remedy: str) -> None:
    def is_part(shape: shapely.Polygon) -> bool:
        return bool(shape.area < 0.99 * min(outer.area, shape.length**2 / (4 * math.pi)))

    if outer.area > 0.9999 * outer.envelope.area and any(map(is_part, inner)):
        warnings.warn(
            f"{source}: the part is taken to be the outer rectangle, and the contours inside it to "
            f"be holes. The rectangle may be a frame instead. {remedy}",
            stacklevel=2,
        )


def _open(source: str, lines: Any) -> InputError:
    longest = lines[np.argmax(shapely.length(lines))]
    end = np.array(longest.coords[-1])
    ends = shapely.get_coordinates([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    gaps = np.linalg.norm(ends - end, axis=1)
    gap = f", {1e3 * gaps[gaps > 0].min():.3g} mm from the next end" if gaps.any() else ""
    return InputError(f"{source}: the contour is open at {_mm(end)}{gap}. Close it.")


def _mm(point: Any) -> str:
    return f"({1e3 * point[0]:.2f}, {1e3 * point[1]:.2f}) mm"
