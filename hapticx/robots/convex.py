"""Convex pieces of an outline, for a physics engine that collides only convex bodies."""

from __future__ import annotations

import functools
import math

import numpy as np
import shapely

from hapticx.geometry.outline import Outline
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation

_RAMP_LENGTH = 5e-4  # m
_RAMP_SLOPE = math.radians(4)
_ROUNDING = 1e-9  # m


@functools.lru_cache(maxsize=64)
def convex_pieces(outline: Outline) -> tuple[Array, ...]:
    """Convex polygons ``(M, 2)``, in m, whose union is ``outline``. Neighbours overlap a little."""
    corners = outline.corners
    room = outline.polygon.buffer(_ROUNDING)
    rings = convex_rings(shapely.Polygon(corners), corners)
    return tuple(_with_ramps(ring, corners, room) for ring in rings)


def _is_convex(corners: Array, before: int, at: int, after: int) -> bool:
    a, b = corners[at] - corners[before], corners[after] - corners[at]
    return bool(a[0] * b[1] - a[1] * b[0] >= 0)


def convex_rings(region: shapely.Geometry, corners: Array) -> list[list[int]]:
    """``region`` as convex counter-clockwise rings of indices into its ``corners`` ``(N, 2)``.

    They are a triangulation without its needless diagonals. This is the Hertel-Mehlhorn method,
    which gives at most four times the fewest pieces.
    """
    index = {tuple(corner): i for i, corner in enumerate(corners)}
    owner: dict[tuple[int, int], list[int]] = {}

    def claim(ring: list[int]) -> None:
        owner.update(dict.fromkeys(zip(ring, [*ring[1:], ring[0]], strict=True), ring))

    for triangle in shapely.get_parts(shapely.constrained_delaunay_triangles(region)):
        a, b, c = sorted(index[point] for point in triangle.exterior.coords[:3])
        claim([a, b, c] if _is_convex(corners, a, b, c) else [a, c, b])
    following = {a: b for a, b in owner if (b, a) not in owner}
    preceding = {b: a for a, b in following.items()}

    def cost(diagonal: tuple[int, int]) -> tuple[int, float]:
        # Seams do no harm in a notch, so the diagonals that end on outer corners go first.
        exposed = sum(_is_convex(corners, preceding[i], i, following[i]) for i in diagonal)
        return exposed, math.dist(*corners[list(diagonal)])

    diagonals = [(a, b) for a, b in owner if a < b and (b, a) in owner]
    for a, b in sorted(diagonals, key=cost, reverse=True):
        left, right = _starting_at(owner[a, b], b), _starting_at(owner[b, a], a)
        if _is_convex(corners, left[-2], a, right[1]) and _is_convex(
            corners, right[-2], b, left[1]
        ):
            del owner[a, b], owner[b, a]
            claim(left[:-1] + right[:-1])
    return list({id(ring): ring for ring in owner.values()}.values())


def _starting_at(ring: list[int], first: int) -> list[int]:
    at = ring.index(first)
    return ring[at:] + ring[:at]


def _with_ramps(ring: list[int], corners: Array, room: shapely.Polygon) -> Array:
    """Continue a piece past each of its seams, sinking gently under the surface.

    Contacts overlap by micrometres, so a corner sliding over a seam would otherwise strike the
    next piece's inner wall head on.
    """
    piece = shapely.Polygon(corners[ring])
    for at in ring:
        for way in (1, -1):
            if (neighbour := (at + way) % len(corners)) in ring:
                continue
            edge = corners[neighbour] - corners[at]
            step = edge * min(1.0, _RAMP_LENGTH / math.hypot(*edge))
            end = corners[at] + rotation(way * _RAMP_SLOPE) @ step
            grown = shapely.MultiPoint([*piece.exterior.coords, end]).convex_hull
            if room.covers(grown):
                piece = grown
    return np.array(piece.exterior.coords)[:-1]
