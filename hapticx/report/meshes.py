"""Meshes made fit to be shown: cut open, thinned, and reduced to lines."""

from __future__ import annotations

import math

import numpy as np
import shapely
from manifold3d import Manifold, ManifoldError, Mesh64
from numpy.typing import NDArray
from trimesh import Trimesh
from trimesh.grouping import group_rows, unique_rows
from trimesh.intersections import mesh_plane, slice_faces_plane

from hapticx.geometry.slicing import region
from hapticx.spaces import Array

_CREASE = math.radians(28)  # faces that meet at more than this have a line between them
_BENDS = np.radians([1, 8, 16])  # that an outline may lose, tried in turn
_LOOSE = 0.1  # share of the ends of sharp edges that meet no other, beyond which they are noise
ON_PLANE = 1e-7  # m


def in_plane(figures: Array, axis: int, level: float) -> NDArray[np.bool_]:
    """Which lines or triangles ``(N, K, 3)`` lie wholly at ``level`` on ``axis``."""
    return np.array((np.abs(figures[..., axis] - level) < ON_PLANE).all(axis=1))


def cut(mesh: Trimesh, axis: int, level: float, side: int) -> Trimesh:
    """What lies above ``level`` on ``axis`` for ``side`` 1, or below it for -1, with a cap."""
    heights = side * (mesh.vertices[:, axis] - level)
    if heights.min(initial=0) >= -ON_PLANE:
        return mesh
    if heights.max() <= ON_PLANE:
        return Trimesh(np.empty((0, 3)), np.empty((0, 3), int))
    unit = np.eye(3)[axis]
    vertices, faces, _ = slice_faces_plane(mesh.vertices, mesh.faces, side * unit, level * unit)
    rest = Trimesh(vertices, faces)
    rim = _rim(rest)
    rim = rim[in_plane(rim, axis, level)]
    across = [(axis + 1) % 3, (axis + 2) % 3]
    if not len(rim) or (area := region(rim[..., across])).is_empty:
        return rest
    pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
    rings = shapely.orient_polygons(pieces, exterior_cw=side > 0)
    cap = np.full((3 * len(rings), 3), level)
    cap[:, across] = shapely.get_coordinates(rings).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    added = len(rest.vertices) + np.arange(len(cap)).reshape(-1, 3)
    return Trimesh(np.vstack([rest.vertices, cap]), np.vstack([rest.faces, added]))


def cropped(mesh: Trimesh, low: Array, high: Array) -> Trimesh:
    """The part of ``mesh`` in the box between two corners ``(3,)``."""
    for axis in range(3):
        mesh = cut(cut(mesh, axis, low[axis], 1), axis, high[axis], -1)
    return mesh


def thinned(mesh: Trimesh, most: int) -> Trimesh:
    """``mesh`` with up to ``most`` faces, if that moves it by under a tenth of its size."""
    tolerances = mesh.scale * np.geomspace(1e-4, 0.1, 20)
    try:
        body = Manifold(Mesh64(np.array(mesh.vertices), np.array(mesh.faces, dtype=np.uint64)))
    except ManifoldError:
        return _clustered(mesh, tolerances, most)
    for tolerance in tolerances:
        if (body := body.simplify(tolerance)).num_tri() <= most:
            break
    fewer = body.to_mesh64()
    return Trimesh(fewer.vert_properties, fewer.tri_verts.astype(int))


def _clustered(mesh: Trimesh, cells: Array, most: int) -> Trimesh:
    """For an open mesh: the vertices in each cell of a grid become one, at their mean."""
    for cell in cells:
        index = unique_rows(np.floor(mesh.vertices / cell).astype(int))[1]
        faces = index[mesh.faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        if len(faces) <= most:
            break
    sums = np.stack([np.bincount(index, column) for column in mesh.vertices.T], 1)
    return Trimesh(sums / np.bincount(index)[:, None], faces)


def creases(mesh: Trimesh) -> Array:
    """``(E, 2, 3)`` the ends of the sharp edges, and of those where an open mesh stops.

    There are none if they lie scattered, as those of a scan do.
    """
    if len(mesh.faces) < 2:
        return np.empty((0, 2, 3))
    sharp = mesh.face_adjacency_edges[mesh.face_adjacency_angles > _CREASE]
    lines = np.concatenate([mesh.vertices[sharp], _rim(mesh)])
    meetings = np.unique(lines.reshape(-1, 3), axis=0, return_counts=True)[1]
    return lines if (meetings == 1).sum() <= _LOOSE * len(meetings) else lines[:0]


def _rim(mesh: Trimesh) -> Array:
    """``(E, 2, 3)`` the edges that have one face, each in the direction that it has there."""
    return np.array(mesh.vertices[mesh.edges[group_rows(mesh.edges_sorted, require_count=1)]])


def silhouette(mesh: Trimesh, direction: Array) -> Array:
    """``(E, 2, 3)`` the edges at which the surface turns away from one who looks along it."""
    if len(mesh.faces) < 2:
        return np.empty((0, 2, 3))
    facing = (mesh.face_normals @ direction > 0)[mesh.face_adjacency]
    return np.array(mesh.vertices[mesh.face_adjacency_edges[facing[:, 0] != facing[:, 1]]])


def outline(mesh: Trimesh, most: int, low: Array, high: Array) -> Array:
    """Up to ``most`` lines ``(E, 2, 3)`` by which to know a mesh that was cropped to a box.

    They are its sharp edges. A part with too few or too many has three sections instead.
    """
    lines = _inside(creases(mesh), low, high)
    if not len(mesh.faces):
        return lines
    if _lengths(lines).sum() > mesh.scale / 2:
        for bend in _BENDS:
            if len(fewer := _straightened(lines, bend)) <= most:
                return fewer
    middle = mesh.bounds.mean(axis=0)
    sections = [_section(mesh, axis, middle, most // 3) for axis in range(3)]
    return _inside(np.concatenate(sections), low, high)


def _straightened(lines: Array, bend: float) -> Array:
    """``lines``, with every two that alone meet at less than ``bend`` rad made into one."""
    points, index = np.unique(lines.reshape(-1, 3), axis=0, return_inverse=True)
    neighbours: list[set[int]] = [set() for _ in points]
    for a, b in index.reshape(-1, 2).tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    for middle, pair in enumerate(neighbours):
        if len(pair) == 2:
            a, b = pair
            before, after = points[middle] - points[a], points[b] - points[middle]
            if before @ after > math.cos(bend) * math.hypot(*before) * math.hypot(*after):
                neighbours[a], neighbours[b] = (
                    neighbours[a] - {middle} | {b},
                    neighbours[b] - {middle} | {a},
                )
                pair.clear()
    pairs = [(a, b) for a, each in enumerate(neighbours) for b in each if a < b]
    return np.array(points[np.array(pairs)])


def _inside(lines: Array, low: Array, high: Array) -> Array:
    """Without those that lie in a wall of the box, which are not the part's own."""
    walls = np.abs(lines[:, :, None] - np.stack([low, high])) < ON_PLANE
    return np.array(lines[~np.any(np.all(walls, axis=1), axis=(1, 2))])


def _lengths(lines: Array) -> Array:
    return np.array(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1))


def _section(mesh: Trimesh, axis: int, through: Array, most: int) -> Array:
    across = [(axis + 1) % 3, (axis + 2) % 3]
    flat = mesh_plane(mesh, np.eye(3)[axis], through)[..., across].round(8)
    if not len(flat):
        return np.empty((0, 2, 3))
    curves = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(flat)))
    for share in (0.001, 0.003, 0.01, 0.03):
        fewer = shapely.simplify(curves, share * mesh.scale)
        points, curve = shapely.get_coordinates(fewer, return_index=True)
        flat = np.stack([points[:-1], points[1:]], 1)[curve[:-1] == curve[1:]]
        if len(flat) <= most:
            break
    lines = np.full((len(flat), 2, 3), through[axis])
    lines[..., across] = flat
    return lines[np.argsort(-_lengths(lines), kind="stable")[:most]]


def first_hit(mesh: Trimesh, start: Array, direction: Array) -> float:
    """How far a ray goes from ``start`` along the unit ``direction`` to the surface, or ``inf``."""
    corner, sides = mesh.triangles[:, 0], mesh.triangles[:, 1:] - mesh.triangles[:, :1]
    met = np.abs(mesh.face_normals @ direction) > 1e-6
    systems = np.concatenate([sides, np.broadcast_to(-direction, corner.shape)[:, None]], 1).mT
    u, v, distance = np.linalg.solve(systems[met], (start - corner[met])[..., None])[..., 0].T
    within = np.min([u, v, 1 - u - v], axis=0) > -1e-9
    return float(distance[within & (distance >= 0)].min(initial=np.inf))
