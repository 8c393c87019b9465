"""Joins the triangles of a mesh along their edges, without moving its surface."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hapticx.spaces import Array

Indices = NDArray[np.int64]

_PASSES = 4  # splitting a face can leave a sliver, and taking that out another T-junction


def stitched(vertices: Array, faces: Indices, noise: float, crack: float) -> Indices:
    """``faces`` welded, without slivers or repeats, and split at T-junctions.

    Args:
        vertices: ``(N, 3)`` m.
        faces: ``(F, 3)`` indices of them.
        noise: m within which vertices are one, and a face has no width.
        crack: m; the widest gap between two borders that is closed.
    """
    faces = _welded(vertices, faces, np.unique(faces), noise)
    for _ in range(_PASSES):
        faces = _without_repeats(faces[_widths(vertices[faces]) > noise])
        if not len(border := _border(faces)):
            return faces
        welded = _welded(vertices, faces, np.unique(half_edges(faces)[border]), crack)
        split = _split(vertices, welded, crack)
        if np.array_equal(split, faces):
            return faces
        faces = split
    return faces[_widths(vertices[faces]) > noise]


def half_edges(faces: Indices) -> Indices:
    """``(3 F, 2)`` start and end. Those of face ``f`` are rows ``3 f`` to ``3 f + 2``."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_numbers(faces: Indices) -> tuple[Indices, Indices]:
    """``(3 F,)`` the number of each half-edge's edge, and ``(E,)`` the faces at each edge."""
    start, end = half_edges(faces).T
    keys = np.minimum(start, end) * (faces.max(initial=0) + 1) + np.maximum(start, end)
    return np.unique(keys, return_inverse=True, return_counts=True)[1:]


def components(count: int, pairs: Indices) -> Indices:
    """``(count,)`` a label from 0 for each item, the same for those that ``pairs`` link."""
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def vector_areas(triangles: Array) -> Array:
    """``(F, 3)`` m²: the normal of each of ``triangles`` ``(F, 3, 3)``, times its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def _widths(triangles: Array) -> Array:
    longest = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(1)
    return np.asarray(2 * np.linalg.norm(vector_areas(triangles), axis=1) / longest.clip(1e-300))


def _border(faces: Indices) -> Indices:
    """The half-edges that cannot all be paired."""
    edges, counts = edge_numbers(faces)
    return np.flatnonzero(counts[edges] % 2)


def _welded(vertices: Array, faces: Indices, among: Indices, reach: float) -> Indices:
    """``faces`` with one vertex, the first, for those of ``among`` that lie within ``reach``."""
    # Exact repeats go first, as the pairs among those at the hub of a fan would be many.
    order = among[np.lexsort(vertices[among].T)]
    new = np.append(True, (np.diff(vertices[order], axis=0) != 0).any(1))
    distinct = order[new]
    pairs = KDTree(vertices[distinct]).query_pairs(reach, output_type="ndarray")
    groups = components(len(distinct), pairs)
    first = np.full(groups.max() + 1, len(vertices))
    np.minimum.at(first, groups, distinct)
    target = np.arange(len(vertices))
    target[order] = first[groups][new.cumsum() - 1]
    # A chain of close vertices must not collapse into one.
    far = np.linalg.norm(vertices[distinct] - vertices[target[distinct]], axis=1) > 2 * reach
    target[order] = np.where(far, distinct, target[distinct])[new.cumsum() - 1]
    faces = target[faces]
    return np.asarray(faces[(faces != np.roll(faces, 1, axis=1)).all(1)])


def _without_repeats(faces: Indices) -> Indices:
    """One of each face, except where two closed pieces meet and each needs its own."""
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T)
    extra = np.zeros(len(faces), bool)
    extra[order[1:]] = (np.diff(corners[order], axis=0) == 0).all(1)
    if not extra.any():
        return faces
    edges, counts = edge_numbers(faces)
    own = edges.reshape(-1, 3)[extra]
    without = counts - np.bincount(own.ravel(), minlength=len(counts))
    patch = components(len(counts), half_edges(own))[own[:, 0]]
    needed = ((without > 2) & (without % 2 > counts % 2))[own].any(1)
    extra[extra] = ~np.isin(patch, patch[needed])
    return faces[~extra]


def _split(vertices: Array, faces: Indices, crack: float) -> Indices:
    """``faces``, cut wherever a vertex of the border lies on an edge of the border."""
    if not len(border := _border(faces)):
        return faces
    ends = half_edges(faces)[border]
    loose = np.unique(ends)
    start, step = vertices[ends[:, 0]], vertices[ends[:, 1]] - vertices[ends[:, 0]]
    lengths = np.linalg.norm(step, axis=1)
    near = KDTree(vertices[loose]).query_ball_point(start + step / 2, lengths / 2)
    edge = np.repeat(np.arange(len(ends)), [*map(len, near)])
    point = loose[np.fromiter(itertools.chain.from_iterable(near), int)]
    offset = vertices[point] - start[edge]
    share = (offset * step[edge]).sum(1) / lengths[edge] ** 2
    apart = np.linalg.norm(offset - share[:, None] * step[edge], axis=1)
    on = (apart < crack) & (faces[border[edge] // 3] != point[:, None]).all(1)
    stops: dict[int, dict[tuple[int, int], list[int]]] = {}
    for i in np.flatnonzero(on)[np.argsort(share[on], kind="stable")]:
        on_face = stops.setdefault(border[edge[i]] // 3, {})
        on_face.setdefault(tuple(ends[edge[i]]), []).append(point[i])
    copies, parts = np.ones(len(faces), int), []
    for face in sorted(stops):
        parts += (fan := _fans([tuple(faces[face])], stops[face]))
        copies[face] = len(fan)
    # The parts stay in their face's place, as the order tells touching pieces apart.
    faces = np.repeat(faces, copies, axis=0)
    faces[np.repeat(copies > 1, copies)] = np.reshape(parts, (-1, 3))
    return faces


def _fans(
    triangles: list[tuple[int, ...]], stops: dict[tuple[int, int], list[int]]
) -> list[tuple[int, ...]]:
    for edge, points in stops.items():
        turns = ((i, (*t[k:], *t[:k])) for i, t in enumerate(triangles) for k in range(3))
        index, (a, b, apex) = next((i, t) for i, t in turns if t[:2] == edge)
        triangles[index : index + 1] = [(*p, apex) for p in itertools.pairwise([a, *points, b])]
    return triangles
