"""The surface of a tool or an object in space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.spatial.distance import pdist

from hapticx.errors import InputError
from hapticx.geometry.repair import repaired
from hapticx.geometry.sizes import Sizes
from hapticx.geometry.slicing import cut, region
from hapticx.geometry.symmetry import directions, symmetries
from hapticx.spaces import SE3, Array, Space, checked_pose

if TYPE_CHECKING:
    import trimesh

MOST_FACES = 1_000_000
_MOST_CORNERS = 2000
_FARTHEST = 1e6  # m
_SURPLUS = 8  # points drawn for each that is kept


@dataclass(frozen=True, eq=False, init=False)
class Solid:
    """A triangle mesh, convex or not.

    Args:
        name: What results call this shape.
        vertices: ``(N, 3)`` in m, in the part's own frame. A tool's has its origin at the wrist
            sensor, and +z towards the tip.
        faces: ``(F, 3)`` indices of vertices, at most a million, in any winding.

    The mesh is stored as it can be touched: welded, wound outwards, and without slivers or the
    inner faces of pieces that overlap. Cracks are closed, and openings stay open.

    Attributes:
        sizes: Those that it stands for, if it is a candidate such as ``bolt-hex-10..30``.
    """

    space: ClassVar[Space] = SE3
    name: str
    vertices: Array
    faces: NDArray[np.int64]
    _source: tuple[Solid, Array] | None  # what it is a moved copy of, and by which pose
    sizes: Sizes | None = None

    def __init__(self, name: str, vertices: ArrayLike, faces: ArrayLike) -> None:
        try:
            vertices, faces = repaired(*_checked(vertices, faces))
        except InputError as error:
            raise InputError(f"Solid {name!r}: {error}") from None
        vars(self).update(name=name, vertices=vertices, faces=faces, _source=None)

    def __repr__(self) -> str:
        return f"Solid({self.name!r}, {len(self.faces)} faces)"

    @cached_property
    def mesh(self) -> trimesh.Trimesh:
        """The vertices and faces, with all that trimesh derives from them."""
        import trimesh

        return trimesh.Trimesh(self.vertices.copy(), self.faces.copy(), process=False)

    @cached_property
    def corners(self) -> Array:
        """``(M, 3)`` vertices of the convex hull in m; of more than 2,000, those that stand out."""
        try:
            corners: Array = self.vertices[ConvexHull(self.vertices).vertices]
        except QhullError:  # a flat sheet
            corners = self.vertices
        if len(corners) <= _MOST_CORNERS:
            return corners
        ways = np.vstack([np.eye(3), directions(_MOST_CORNERS - 6)[: _MOST_CORNERS // 2 - 3]])
        heights = (corners @ way for way in ways)
        return np.take(corners, np.unique([(each.argmin(), each.argmax()) for each in heights]), 0)

    @cached_property
    def centre(self) -> Array:
        """``(3,)`` centroid of the surface in m. The symmetries turn about it."""
        if self._source:
            return SE3.act(self._source[1], self._source[0].centre)
        return np.array(self.mesh.centroid)

    @cached_property
    def centred(self) -> Solid:
        """The same solid with its origin moved to its centroid."""
        if np.abs(self.centre).max() < 1e-12:
            return self
        return self.moved(SE3.translation(-self.centre))

    @cached_property
    def radius(self) -> float:
        """The greatest distance of the surface from its origin, in m."""
        return float(np.linalg.norm(self.vertices, axis=1).max())

    @cached_property
    def symmetry(self) -> Array:
        """``(G, 4)`` the turns about the centroid that map it onto itself, the identity first.

        They form a group. A solid of revolution has 120 steps about its axis.
        """
        if not self._source:
            return symmetries(self.mesh, self.centre)
        solid, pose = self._source
        return np.column_stack([SE3.rotate(pose, solid.symmetry[:, :3]), solid.symmetry[:, 3]])

    @cached_property
    def greatest_width(self) -> float:
        """The greatest distance between two of its :attr:`corners`, in m."""
        return self._source[0].greatest_width if self._source else float(pdist(self.corners).max())

    def resample(self, count: int) -> tuple[Array, Array]:
        """Points (m) spread evenly by area and their outward unit normals, both ``(count, 3)``.

        They are the same on every call, and in no order, so that any part of them is a sample too.
        """
        steps, areas = np.arange(_SURPLUS * count) + 0.5, self.mesh.area_faces.cumsum()
        faces = np.searchsorted(areas, steps / len(steps) * areas[-1])
        # A face's share of the steps runs from one corner to the far side, and a golden sequence
        # runs across.
        own = self.mesh.area_faces[faces]
        out = np.sqrt((1 - (areas[faces] - steps / len(steps) * areas[-1]) / own).clip(0, 1))
        across = steps * (5**0.5 - 1) / 2 % 1
        shares = np.stack([1 - out, out * across, out * (1 - across)], -1)
        points = np.einsum("nk,nki->ni", shares, self.vertices[self.faces[faces]])
        # Neighbours in a k-d tree's order are neighbours in space.
        kept = KDTree(points, leafsize=1).indices[_SURPLUS // 2 :: _SURPLUS]
        kept = np.random.default_rng(0).permutation(kept)
        return points[kept], np.array(self.mesh.face_normals[faces[kept]])

    def section(self, z: float) -> shapely.Geometry:
        """x and y (m) of the material just above the height ``z`` (m), as one or more polygons.

        Straight lines close the gaps of an open mesh.
        """
        return region(cut(self.vertices, self.faces, z))

    def moved(self, pose: ArrayLike, name: str | None = None) -> Solid:
        """The same solid in a frame in which its present one is at ``pose`` ``(7,)`` or 4 x 4."""
        pose, copy = checked_pose("pose", pose, SE3), object.__new__(Solid)
        vertices = self.vertices @ SE3.rotation(pose).T + pose[:3]
        vars(copy).update(
            name=name or self.name, vertices=vertices, faces=self.faces, _source=(self, pose)
        )
        vars(copy).update(sizes=self.sizes)
        return copy

    def stretched(
        self, factors: Array | float, name: str | None = None, sizes: Sizes | None = None
    ) -> Solid:
        """A copy with x, y and z times ``factors``, which must leave its symmetry as it is."""
        copy = object.__new__(Solid)
        vars(copy).update(
            name=name or self.name,
            vertices=self.vertices * factors,
            faces=self.faces,
            _source=None,
            sizes=sizes,
            centre=self.centre * factors,
            symmetry=self.symmetry,
        )
        return copy


def _checked(vertices: ArrayLike, faces: ArrayLike) -> tuple[Array, NDArray[np.int64]]:
    try:
        points, corners = np.array(vertices, dtype=float), np.array(faces, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"its vertices and faces must be arrays of numbers ({error}).") from None
    if not corners.size:
        raise InputError("it has no faces. A cloud of points has to be meshed first.")
    for what, array in (("vertices", points), ("faces", corners)):
        if array.shape[1:] != (3,):
            raise InputError(f"its {what} need shape (N, 3), not {array.shape}.")
    if len(corners) > MOST_FACES:
        raise InputError(
            f"it has {len(corners):,} faces; the limit is {MOST_FACES:,}. Decimate it."
        )
    valid = (corners >= 0) & (corners < len(points)) & (corners == np.floor(corners))
    if not valid.all():
        face, corner = np.argwhere(~valid)[0]
        raise InputError(
            f"face {face} uses vertex {corners[face, corner]:g}, but the vertices are numbered "
            f"from 0 to {len(points) - 1}."
        )
    indices = corners.astype(np.int64)
    if (bad := indices[~(np.abs(points) < _FARTHEST).all(1)[indices]]).size:
        raise InputError(f"vertex {bad[0]} is at {points[bad[0]].tolist()} m. Mend or remove it.")
    return points, indices
