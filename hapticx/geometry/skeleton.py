"""The corners and edges with which a solid can touch another, as points in a tree of spheres.

Two meshes first meet at a vertex of one of them, or where two convex edges cross.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hapticx.geometry.solid import Solid
from hapticx.spaces import Array

Indices = NDArray[np.int64]

SHARP = math.radians(25)  # between the normals at an edge; less is a facet of a curved surface
_FLAT = 1e-3  # rad
_SPACING = 3e-3  # m between the points of an edge, within the next two
_STEPS = 64, 12  # of that length along the solid's greatest width
_MOST_POINTS = 4000
_SAGITTA = 1e-5  # m by which a chain may cut a corner
_FACING = 0.2  # rad within which vertices face the same way
_RUN = 6  # points in a leaf


class Skeleton(NamedTuple):
    """Points in the solid's frame, in m. The tree's nodes are in depth-first order.

    Attributes:
        points: ``(N, 4)`` x, y, z, and 1 if an edge leads to it from the point before.
        spheres: ``(M, 4)`` centre and radius of each node.
        nodes: ``(M, 3)`` the node after its descendants; and a leaf's first point and end.
    """

    points: Array
    spheres: Array
    nodes: NDArray[np.int32]


def convex_edges(solid: Solid) -> tuple[Indices, Indices, Array]:
    """``(E, 2)`` vertices and ``(E, 2)`` faces of ``solid.mesh``, and ``(E,)`` rad of bend."""
    mesh = solid.mesh
    angles, (first, second) = mesh.face_adjacency_angles, mesh.face_adjacency.T
    apart = mesh.triangles_center[second] - mesh.triangles_center[first]
    convex = ((apart * mesh.face_normals[first]).sum(1) < 0) & (angles > _FLAT)
    return mesh.face_adjacency_edges[convex], mesh.face_adjacency[convex], angles[convex]


def skeleton(solid: Solid, *, facets: bool) -> Skeleton:
    """Points along the sharp convex edges, and the other vertices of convex edges.

    With ``facets``, the long edges of curved surfaces count too. One body of a pair needs them.
    """
    vertices, (edges, faces, angles) = np.array(solid.mesh.vertices), convex_edges(solid)
    lengths = np.linalg.norm(np.diff(vertices[edges], axis=1)[:, 0], axis=1)
    spacing = float(np.clip(_SPACING, *solid.greatest_width / np.array(_STEPS)))
    chained = angles > SHARP
    if facets:
        long = np.flatnonzero(~chained & (lengths > 2 * spacing))
        normals = solid.mesh.face_normals[faces[long]].mean(1)
        chained[long[_distinct(vertices[edges[long]].mean(1), normals, spacing)]] = True
    # Of a rough scan, only the sharpest edges are kept.
    order = np.flatnonzero(chained)[np.argsort(-(angles * lengths)[chained], kind="stable")]
    order = order[np.ceil(lengths[order] / spacing).cumsum() <= _MOST_POINTS]
    runs = []
    for chain in _chains(edges[order]):
        points = _subdivided(_simplified(vertices[chain]), spacing)
        for start in range(0, len(points) - 1, _RUN - 1):
            run = points[start : start + _RUN]
            runs.append(np.column_stack([run, np.arange(len(run)) > 0]))
    # An open sheet may have no convex edge at all.
    index = np.setdiff1d(edges, edges[order]) if len(edges) else np.arange(len(vertices))
    loose = _thinned(vertices[index], np.array(solid.mesh.vertex_normals)[index], spacing / 2)
    runs += [np.pad(run, ((0, 0), (0, 1))) for run in _groups(loose)]
    return _tree(runs)


def _chains(edges: Indices) -> Iterator[list[int]]:
    """Paths of vertices that use each edge once."""
    ahead: dict[int, list[int]] = defaultdict(list)
    for a, b in edges.tolist():
        ahead[a].append(b)
        ahead[b].append(a)
    for start in list(ahead):
        while ahead[start]:
            chain = [start]
            while ahead[chain[-1]]:
                chain.append(ahead[chain[-1]].pop())
                ahead[chain[-1]].remove(chain[-2])
            yield chain


def _subdivided(corners: Array, spacing: float) -> Array:
    steps = np.diff(corners, axis=0)
    counts = np.ceil(np.linalg.norm(steps, axis=1) / spacing).astype(int).clip(min=1)
    edge = np.repeat(np.arange(len(steps)), counts)
    shares = (np.arange(len(edge)) - (counts.cumsum() - counts)[edge]) / counts[edge]
    return np.vstack([corners[edge] + shares[:, None] * steps[edge], corners[-1:]])


def _simplified(chain: Array) -> Array:
    """``chain`` without the vertices that it hardly bends at (Douglas and Peucker)."""
    if len(chain) < 3:
        return chain
    arms, chord = chain - chain[0], chain[-1] - chain[0]
    shares = (arms @ chord / max(float(chord @ chord), 1e-30)).clip(0, 1)
    off = np.linalg.norm(arms - shares[:, None] * chord, axis=1).round(9)
    if off[worst := int(off.argmax())] < _SAGITTA:
        return chain[[0, -1]]
    return np.vstack([_simplified(chain[: worst + 1])[:-1], _simplified(chain[worst:])])


def _distinct(points: Array, normals: Array, cell: float, facing: float = _FACING) -> Indices:
    """One of ``points`` for each ``cell`` m of space and ``facing`` rad of their ``normals``."""
    bins = np.hstack([points / cell, normals / facing]).round()
    return np.unique(bins, axis=0, return_index=True)[1]


def _thinned(points: Array, normals: Array, cell: float) -> Array:
    scale = 1.0
    while len(kept := _distinct(points, normals, scale * cell, scale * _FACING)) > _MOST_POINTS:
        scale *= 1.3
    return points[kept]


def _halves(points: Array) -> list[Indices]:
    """The indices on either side of the median of the longest axis, the higher side first."""
    return np.array_split(np.argsort(-points[:, np.ptp(points, axis=0).argmax()], kind="stable"), 2)


def _groups(points: Array) -> Iterator[Array]:
    if len(points) > _RUN:
        for half in _halves(points):
            yield from _groups(points[half])
    elif len(points):
        yield points


def _tree(runs: list[Array]) -> Skeleton:
    points, ends = np.vstack(runs), np.cumsum([0, *map(len, runs)])
    middles = np.array([run[:, :3].mean(0) for run in runs])
    spheres, nodes = [], []

    def add(members: Indices) -> None:
        held = np.vstack([runs[k] for k in members])[:, :3]
        centre, node = (held.min(0) + held.max(0)) / 2, [0, 0, 0]
        spheres.append([*centre, np.linalg.norm(held - centre, axis=1).max()])
        nodes.append(node)
        if len(members) == 1:
            node[1:] = ends[members[0] : members[0] + 2]
        else:
            for half in _halves(middles[members]):
                add(members[half])
        node[0] = len(nodes)

    add(np.arange(len(runs)))
    return Skeleton(points, np.array(spheres), np.array(nodes, dtype=np.int32))
