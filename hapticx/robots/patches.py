"""Convex pieces that carry a solid's surface, for an engine that collides only convex bodies.

The surface is cut into convex patches. Each is backed by a core that lies a little below every
face, so a piece holds its patch exactly and sticks out nowhere. The core reaches past the patch's
border, which gives each seam a gentle ramp in place of an inner wall that a corner would catch on.
The mesh need not be closed.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, HalfspaceIntersection

from hapticx.errors import InputError
from hapticx.geometry.solid import Solid
from hapticx.robots.convex import convex_rings
from hapticx.spaces import Array

if TYPE_CHECKING:
    import trimesh

TOLERANCE = 2e-6
"""m by which a face may be off a plane and count as in it. A piece sticks out by about as much."""
_SUNK = 3e-5  # m from the surface to a core; contacts overlap by a few micrometres
_RAMP = 5e-4  # m that a core reaches past its patch
_DEPTH = 3e-3  # m of material behind a patch, where there is as much
_MOST_POLYGONS = 20_000


def solid_pieces(solid: Solid) -> tuple[Array, ...]:
    """The vertices ``(M, 3)``, in m, of convex pieces inside ``solid`` that cover its surface."""
    mesh = solid.mesh
    return _pieces(solid.name, mesh.vertices.tobytes(), mesh.faces.astype(np.int64).tobytes())


@functools.lru_cache(maxsize=64)
def _pieces(name: str, vertices: bytes, faces: bytes) -> tuple[Array, ...]:
    """Keyed by content, since each trial loads its files anew."""
    import trimesh

    arrays = np.frombuffer(vertices).reshape(-1, 3), np.frombuffer(faces, np.int64).reshape(-1, 3)
    surface = _Surface(trimesh.Trimesh(*arrays, process=False))
    if len(surface.rings) > _MOST_POLYGONS:
        raise InputError(
            f"{name} has {len(surface.rings):,} flat faces, and the simulated plant takes "
            f"{_MOST_POLYGONS:,}. Export it more coarsely, or cut away what cannot be touched."
        )
    pieces, free = [], set(range(len(surface.rings)))
    for seed in surface.seeds():
        if seed not in free:
            continue
        patch = surface.grown(seed, free)
        while (piece := surface.piece(patch)) is None:
            patch = patch[: len(patch) // 2]
        free.difference_update(patch)
        pieces.append(piece)
    return tuple(pieces)


class _Surface:
    """A mesh as convex polygons. A plane is ``(n, c)``, and ``n·x + c`` is the height above it."""

    def __init__(self, mesh: trimesh.Trimesh) -> None:
        self.vertices = np.array(mesh.vertices)
        polygons = _polygons(mesh)
        self.rings = [ring for ring, _ in polygons]
        self.planes = np.array([plane for _, plane in polygons])
        at_vertex = defaultdict(list)
        for index, ring in enumerate(self.rings):
            for vertex in ring:
                at_vertex[vertex].append(index)
        self.neighbours = [
            sorted(
                {p for k, a in enumerate(ring) for p in {*at_vertex[a]} & {*at_vertex[ring[k - 1]]}}
            )
            for ring in self.rings
        ]
        # The hull keeps a core from passing through an opening in the mesh.
        walls = [mesh] if mesh.is_watertight else [mesh, mesh.convex_hull]
        self._triangles = np.concatenate([wall.triangles for wall in walls])
        normals = np.concatenate([wall.face_normals for wall in walls])
        self._walls = np.column_stack([normals, -(normals * self._triangles[:, 0]).sum(1)])
        self._low, self._high = self._triangles.min(1), self._triangles.max(1)

    def seeds(self) -> list[int]:
        """Polygons in a hollow first, since each needs a piece anyway; then the largest."""

        def rank(index: int) -> tuple[bool, float]:
            rise = _heights(self._points(self.neighbours[index]), self.planes[index]).max()
            corners = self._points([index])
            corners -= corners[0]
            return rise < TOLERANCE, -float(
                np.linalg.norm(np.cross(corners[:-1], corners[1:]).sum(0))
            )

        return sorted(range(len(self.rings)), key=rank)

    def grown(self, seed: int, free: set[int]) -> list[int]:
        """Adjoining ``free`` polygons, from ``seed`` on, of which none is above another's plane."""
        patch, points, seen = [seed], self._points([seed]), {seed}
        for member in patch:
            for other in self.neighbours[member]:
                if other in seen or other not in free:
                    continue
                seen.add(other)
                more = self.vertices[self.rings[other]]
                if (
                    _heights(points, self.planes[other]).max() <= TOLERANCE
                    and _heights(more, self.planes[patch]).max() <= TOLERANCE
                ):
                    patch.append(other)
                    points = np.concatenate([points, more])
        return patch

    def piece(self, patch: list[int]) -> Array | None:
        """The piece for ``patch``; ``None`` if its polygons span empty space between them."""
        points, planes = np.unique(self._points(patch), axis=0), self.planes[patch]
        below = np.array([self._points([k]).mean(0) for k in patch]) - _SUNK * planes[:, :3]
        hull = np.concatenate([points, below])
        reach = np.concatenate([points, below - _DEPTH * planes[:, :3]])
        reach = (reach[:, None] + _RAMP * _star(planes[0, :3])).reshape(-1, 3)
        bounds = np.concatenate([planes, _distinct(ConvexHull(reach).equations)])
        near = np.flatnonzero(((self._low < reach.max(0)) & (self._high > reach.min(0))).all(1))
        near = near[~self._beyond(near, bounds)]
        facing_away = _heights(points, self._walls[near]).max(0, initial=-1) <= TOLERANCE
        cuts = _distinct(self._walls[near[facing_away]])
        bounds, near = np.concatenate([bounds, cuts]), near[~facing_away]
        near = near[~self._beyond(near, cuts)]
        while near.size:
            cut, near = _separation(hull, self._triangles[near[0]]), near[1:]
            # A face that passes through a single polygon belongs to an overlapping body.
            if cut is not None:
                bounds, near = np.concatenate([bounds, cut]), near[~self._beyond(near, cut)]
            elif len(patch) > 1:
                return None
        core = _core(bounds, below.mean(0))
        corners = np.concatenate([points, below if core is None else core])
        return np.array(corners[ConvexHull(corners).vertices])

    def _points(self, polygons: list[int]) -> Array:
        return self.vertices[[vertex for index in polygons for vertex in self.rings[index]]]

    def _beyond(self, triangles: np.ndarray, planes: Array) -> np.ndarray:
        """Which ``triangles`` lie wholly on or above one of ``planes``."""
        beyond = np.zeros(len(triangles), bool)
        for first in range(0, len(planes), 64):
            heights = _heights(self._triangles[triangles[~beyond]], planes[first : first + 64])
            beyond[~beyond] = (heights.min(1) >= -TOLERANCE).any(1)
        return beyond


def _polygons(mesh: trimesh.Trimesh) -> list[tuple[list[int], Array]]:
    """Each flat region as a few convex rings of vertices, with its plane."""
    adjacent = defaultdict(list)
    for a, b in mesh.face_adjacency.tolist():
        adjacent[a].append(b)
        adjacent[b].append(a)
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    normals, areas = np.array(mesh.face_normals), np.array(mesh.area_faces)
    polygons, taken = [], areas < TOLERANCE**2
    for seed in np.argsort(-areas, kind="stable").tolist():
        if taken[seed]:
            continue
        region, taken[seed] = [seed], True
        plane = np.append(normals[seed], -normals[seed] @ vertices[faces[seed, 0]])
        for face in region:
            for other in adjacent[face]:
                if taken[other] or normals[other] @ plane[:3] <= 0:
                    continue
                if np.abs(_heights(vertices[faces[other]], plane)).max() < TOLERANCE / 4:
                    region.append(other)
                    taken[other] = True
        polygons += [(ring, plane) for ring in _rings(vertices, faces[region], plane[:3])]
    return polygons


def _rings(vertices: Array, faces: np.ndarray, normal: Array) -> list[list[int]]:
    """The ``faces`` of one plane as convex rings, without the vertices that they do not need."""
    if len(faces) == 1:
        return [faces[0].tolist()]
    used, local = np.unique(faces, return_inverse=True)
    flat = vertices[used] @ _star(normal)[:2].T
    region = shapely.union_all(shapely.polygons(flat[local.reshape(-1, 3)])).simplify(TOLERANCE / 4)
    known = set(map(tuple, flat))
    # The faces overlap if their union has new corners.
    if not known.issuperset(map(tuple, shapely.get_coordinates(region))):
        return [face.tolist() for face in faces]
    return [used[ring].tolist() for ring in convex_rings(region, flat)]


def _separation(points: Array, triangle: Array) -> Array | None:
    """``(1, 4)`` a plane with ``points`` below it and ``triangle`` above, though they may touch."""
    # The nearest points of the two hulls, each shrunk a little, give the normal.
    gaps = (_shrunk(triangle)[:, None] - _shrunk(points)).reshape(-1, 3) / _DEPTH
    weights = nnls(np.vstack([gaps.T, np.ones(len(gaps))]), np.eye(4)[3])[0]
    normal = weights @ gaps
    if not (length := np.linalg.norm(normal)):
        return None
    plane = np.append(normal, -(triangle @ normal).min()) / length
    return plane[None] if _heights(points, plane).max() <= 2 * TOLERANCE else None


def _shrunk(points: Array) -> Array:
    inward = points.mean(0) - points
    length = np.linalg.norm(inward, axis=1, keepdims=True)
    return np.asarray(points + inward * TOLERANCE / np.maximum(length, 2 * TOLERANCE))


def _core(planes: Array, near: Array) -> Array | None:
    """The vertices of what lies ``_SUNK`` below all ``planes``; ``None`` if that is too thin."""
    # The point that is nearest to `near` and twice as deep, by least-distance programming.
    system = np.vstack([-planes[:, :3].T, (_heights(near, planes) + 2 * _SUNK) / _DEPTH])
    residual = system @ nnls(system, np.eye(4)[3])[0] - np.eye(4)[3]
    if residual[3] > -1e-6:
        return None
    inside = near - _DEPTH * residual[:3] / residual[3]
    sunk = planes + _SUNK * np.eye(4)[3]
    # Joggling spares Qhull the many planes that nearly coincide.
    corners = HalfspaceIntersection(sunk, inside, qhull_options="QJ").intersections
    corners = corners[_heights(corners, planes).max(1) < 0]
    return np.array(corners[np.unique((corners / _SUNK).round(), axis=0, return_index=True)[1]])


def _star(normal: Array) -> Array:
    """``(6, 3)`` right-handed axes of which the third is ``normal``, and their opposites."""
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    first /= np.linalg.norm(first)
    axes = np.array([first, np.cross(normal, first), normal])
    return np.concatenate([axes, -axes])


def _heights(points: Array, planes: Array) -> Array:
    return np.asarray(points @ planes[..., :3].T + planes[..., 3])


def _distinct(planes: Array) -> Array:
    return np.array(planes[np.unique(planes.round(7), axis=0, return_index=True)[1]])
