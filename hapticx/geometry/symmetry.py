"""The rotations that map a mesh onto itself, however it is tessellated.

The moments of the surface suggest axes. A group of turns holds if it leaves the vertices, and
points of the faces, on the surface.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from hapticx.geometry.stitching import components, vector_areas
from hapticx.spaces import Array

if TYPE_CHECKING:
    import trimesh

ROUND = 120  # steps of a solid of revolution, and the highest order
_TOLERANCE = 4e-4  # of the distance from the centroid to the farthest vertex
_FACET = math.radians(16)  # between faces; less is taken for a curved surface
_COARSEST = 0.01  # of that distance: the most by which facets may miss a curved surface
_ALIKE = 0.05  # by which second moments may differ and count as equal
_SAMPLES = 1000  # faces whose middles are tested
_SCREEN = 12  # points on which all orders are tried
_VIEW = Rotation.from_rotvec((0.21, 0.13, 0.07)).as_matrix()[:, :2]  # along no usual face


def symmetries(mesh: trimesh.Trimesh, centre: Array) -> Array:
    """``(G, 4)`` the quaternions of a finite group of turns about ``centre``, identity first."""
    surface = _Surface(mesh, centre)
    found: list[tuple[int, Array]] = []
    for axis, most in surface.axes():
        found.append((surface.order(axis, most), axis))
        if found[-1][0] > 5:  # no polyhedron has such an axis
            break
    order, axis = max(found, key=lambda each: each[0])
    rivals = [other for n, other in found if n == order and abs(other @ axis) < 0.9]
    if order > 2 and rivals and (group := _polyhedral(order, axis, rivals[0])) is not None:
        turns = group
    else:
        turns = Rotation.from_rotvec(np.outer(np.arange(order), 2 * np.pi / order * axis))
        halves = [other for n, other in found if n == 2]
        if order > 1 and (flip := surface.flip(axis, order, halves)) is not None:
            turns = Rotation.concatenate([turns, turns * flip])
    quaternions: Array = turns.as_quat(canonical=True)
    quaternions[0] = 0, 0, 0, 1
    return quaternions


def directions(count: int) -> Array:
    """``(count, 3)`` unit vectors, spread evenly along a spiral."""
    z, angles = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([*(np.sqrt(1 - z**2) * [np.cos(angles), np.sin(angles)]), z])


class _Surface:
    """A mesh about its centroid, scaled to a radius of one."""

    def __init__(self, mesh: trimesh.Trimesh, centre: Array) -> None:
        vertices = np.array(mesh.vertices) - centre
        vertices /= np.linalg.norm(vertices, axis=1).max()
        self._triangles = triangles = vertices[mesh.faces]
        vectors = vector_areas(triangles)
        self._areas = np.linalg.norm(vectors, axis=1)
        self._normals = vectors / self._areas[:, None].clip(1e-300)
        self._levels = (self._normals * triangles[:, 0]).sum(1)
        self._opening = vectors.sum(0) / self._areas.sum()
        self._slack = _TOLERANCE + _sagittas(mesh, vertices, self._areas)
        seen, slack = triangles @ _VIEW, self._slack[:, None]
        self._tree = shapely.STRtree(
            shapely.box(*(seen.min(1) - slack).T, *(seen.max(1) + slack).T)
        )
        self._random = np.random.default_rng(0)
        middles = self._random.permutation(triangles.mean(1))[:_SAMPLES]
        self._points = self._random.permutation(np.vstack([vertices, middles]))
        # Points that have refuted one turn are likely to refute the next.
        self._telling = np.resize(self._points, (_SCREEN, 3))

    def axes(self) -> list[tuple[Array, int]]:
        """The possible axes, each with the highest order that it can have."""
        if (size := np.linalg.norm(self._opening)) > _ALIKE:
            return [(self._opening / size, ROUND)]
        rows = np.concatenate([self._triangles, self._triangles.sum(1, keepdims=True)], 1)
        flat = (rows * np.sqrt(self._areas)[:, None, None]).reshape(-1, 3)
        moments, principal = np.linalg.eigh(flat.T @ flat)
        alike = np.diff(moments) < _ALIKE * moments[1:]
        axes = [(principal[:, 2], alike[0]), (principal[:, 0], alike[1]), (principal[:, 1], False)]
        if alike.all():
            axes += [(axis, True) for axis in _stationary(self._triangles, self._areas)]
        return [(_tidy(axis), ROUND if free else 2) for axis, free in axes]

    def order(self, axis: Array, most: int) -> int:
        """The most equal steps about ``axis`` that hold, up to ``most``."""
        orders = np.arange(most, 1, -1)
        while len(orders):
            if self._holds(functools.partial(self._stepped, axis=axis, order=orders[0])):
                return int(orders[0])
            orders = orders[1:]
            for point in self._telling.reshape(-1, 3, 3):
                if len(orders):
                    points, each = np.tile(point, (len(orders), 1)), np.repeat(orders, 3)
                    orders = orders[
                        self._on(self._stepped(points, axis, each)).reshape(-1, 3).all(1)
                    ]
        return 1

    def flip(self, axis: Array, order: int, known: list[Array]) -> Rotation | None:
        """A half-turn across ``axis`` that holds, if there is one. ``known`` ones come first."""
        if np.linalg.norm(self._opening) > _ALIKE:
            return None
        x = _tidy(np.cross(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]), axis))
        y = np.cross(axis, x)
        angles = [math.atan2(a @ y, a @ x) for a in known if abs(a @ axis) < 0.5] + [0.0]
        if order < ROUND:
            # Mirrored in that axis, a harmonic of the surface turns into its own conjugate.
            first, second = (self._harmonic(x + 1j * y, n) for n in (order, 2 * order))
            angles += [first / order, second / (2 * order), (second + np.pi) / (2 * order)]
        for angle in angles:
            turn = Rotation.from_quat([*(math.cos(angle) * x + math.sin(angle) * y), 0])
            if self._holds(turn.apply):
                return turn
        return None

    def _harmonic(self, plane: np.ndarray, order: int) -> float:
        """The phase of the integral of ``(x + iy)^order``, which is exact for each triangle."""
        corners = (self._triangles @ plane).T
        corners, sums = corners / np.abs(corners).max(), np.ones_like(corners)
        for _ in range(order):
            sums = (corners * sums).cumsum(0)
        return float(np.angle(sums[2] @ self._areas))

    def _stepped(self, points: Array, axis: Array, order: int | np.ndarray) -> Array:
        """Each point turned by some steps of its own, since one small step would prove little."""
        angles = 2 * np.pi / order * self._random.integers(1, order, len(points))
        return np.asarray(Rotation.from_rotvec(np.outer(angles, axis)).apply(points))

    def _holds(self, turned: Callable[[Array], Array]) -> bool:
        stops = [64, *range(512, len(self._points), 4096)]
        for points in (self._telling, *np.split(self._points, stops)):
            if len(points) and not (on := self._on(turned(points))).all():
                self._telling = np.vstack([points[~on][:3], self._telling])[:_SCREEN]
                return False
        return True

    def _on(self, points: Array) -> np.ndarray:
        """Whether each of ``points`` ``(N, 3)`` lies on the surface."""
        from trimesh.triangles import closest_point

        point, face = self._tree.query(shapely.points(points @ _VIEW))
        heights = np.einsum("ij,ij->i", points[point], self._normals[face]) - self._levels[face]
        near = np.abs(heights) < self._slack[face]
        point, face = point[near], face[near]
        # Enlarged, since trimesh compares products of lengths with a fixed tolerance.
        nearest = closest_point(self._triangles[face] * 1e4, points[point] * 1e4)
        near = np.linalg.norm(nearest / 1e4 - points[point], axis=1) < self._slack[face]
        return np.bincount(point[near], minlength=len(points)) > 0


def _sagittas(mesh: trimesh.Trimesh, vertices: Array, areas: Array) -> Array:
    """``(F,)`` by how much the facets about each face miss the curved surface they stand for."""
    smooth = mesh.face_adjacency_angles < _FACET
    pairs, bends = mesh.face_adjacency[smooth], mesh.face_adjacency_angles[smooth]
    lengths = np.linalg.norm(np.diff(vertices[mesh.face_adjacency_edges[smooth]], axis=1), axis=2)
    # A third of width times bend covers a sphere's triangles; a cylinder's need an eighth.
    at_edges, own = bends * 2 * areas[pairs].min(1) / lengths[:, 0] / 3, np.zeros(len(areas))
    np.maximum.at(own, pairs, at_edges[:, None])
    # A narrow facet must also admit the points of a wide one nearby.
    patch = components(len(areas), pairs)
    usual = np.bincount(patch, own**2) / np.bincount(patch, own).clip(1e-300)
    return np.asarray(np.maximum(own, usual[patch]).clip(max=_COARSEST))


def _tidy(axis: Array) -> Array:
    """A unit vector, without the rounding errors that would tilt a coordinate axis."""
    axis = np.where(np.abs(axis) < 1e-6, 0.0, axis)
    return np.asarray(axis / np.linalg.norm(axis) * np.sign(axis[np.abs(axis).argmax()]))


def _stationary(triangles: Array, areas: Array) -> list[Array]:
    """Directions in which the surface's higher moments are stationary, as they are on any axis."""
    # Gauss's rule on a square, collapsed to a triangle. Four nodes a side are exact to degree six.
    nodes, weights = np.polynomial.legendre.leggauss(4 if len(areas) < 20_000 else 2)
    tensors = {degree: np.zeros((3,) * degree) for degree in (3, 4, 6)}
    for (u, a), (v, b) in itertools.product(zip((nodes + 1) / 2, weights, strict=True), repeat=2):
        x = np.array([1 - u, u * v, u * (1 - v)]) @ triangles
        square = (x[:, :, None] * x[:, None]).reshape(-1, 9)
        cube = (square[:, :, None] * x[:, None]).reshape(-1, 27)
        for degree, (left, right) in {3: (square, x), 4: (square, square), 6: (cube, cube)}.items():
            tensors[degree] += (left.T * (a * b * u * areas / areas.sum()) @ right).reshape(
                (3,) * degree
            )
    axes = directions(96)[:48]
    for _ in range(16):  # Newton's method on the sphere
        gradient, hessian = np.zeros((len(axes), 3)), np.zeros((len(axes), 3, 3))
        for degree, tensor in tensors.items():
            matrix = np.broadcast_to(tensor, (len(axes), *tensor.shape))
            for _ in range(degree - 2):
                matrix = np.einsum("n...i,ni->n...", matrix, axes)
            gradient += degree * np.einsum("nij,nj->ni", matrix, axes)
            hessian += degree * (degree - 1) * matrix
        along = axes[:, :, None] * axes[:, None]
        across, slope = np.eye(3) - along, (gradient * axes).sum(1)[:, None, None]
        curvature = across @ hessian @ across - slope * across
        step = (np.linalg.pinv(curvature, 1e-9) @ across @ gradient[..., None])[..., 0]
        lengths = np.linalg.norm(step, axis=1, keepdims=True)
        axes = axes - step / (lengths / 0.2).clip(min=1)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    # About an axis of order three or more, the curvature is the same all round.
    spread = np.ptp(np.sort(np.abs(np.linalg.eigvalsh(curvature)))[:, 1:], axis=1)
    found: list[Array] = []
    for axis in axes[np.argsort(spread / np.linalg.norm(curvature, axis=(1, 2)).clip(1e-300))]:
        if all(abs(axis @ other) < 0.99 for other in found):
            found.append(axis)
    return found


def _polyhedral(order: int, first: Array, second: Array) -> Rotation | None:
    """The group of a tetrahedron, cube or icosahedron that has two such axes of ``order``."""
    group = Rotation.create_group("TOI"[order - 3])
    group = group[np.argsort(group.magnitude(), kind="stable")]
    axes = group[np.isclose(group.magnitude(), 2 * np.pi / order)].as_rotvec() * order / (2 * np.pi)
    misses = np.abs(axes @ axes[0] - first @ second)
    if misses.min() > 0.01:
        return None
    frame = Rotation.align_vectors([first, second], axes[[0, misses.argmin()]])[0]
    return frame * group * frame.inv()
