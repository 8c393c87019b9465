"""The surface of a tool or an object in space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import shapely
import trimesh
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from hapticx.geometry.slicing import cut, region
from hapticx.spaces import SE3, Array, Space, checked_pose


@dataclass(frozen=True, eq=False, init=False)
class Solid:
    """A triangle mesh, convex or not.

    Args:
        name: What results call this shape.
        vertices: ``(N, 3)`` in m, in the part's own frame. A tool's has its origin at the wrist
            sensor, and +z towards the tip.
        faces: ``(F, 3)`` indices of vertices.
    """

    space: ClassVar[Space] = SE3
    name: str
    vertices: Array
    faces: NDArray[np.int64]

    def __init__(self, name: str, vertices: ArrayLike, faces: ArrayLike) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "vertices", np.array(vertices, dtype=float))
        object.__setattr__(self, "faces", np.array(faces, dtype=np.int64))

    def __repr__(self) -> str:
        return f"Solid({self.name!r}, {len(self.faces)} faces)"

    @cached_property
    def mesh(self) -> trimesh.Trimesh:
        """The surface that can be touched, in m: welded, and with its faces turned outwards."""
        return trimesh.Trimesh(self.vertices, self.faces)

    @cached_property
    def corners(self) -> Array:
        """``(M, 3)`` vertices of the convex hull, in m."""
        return np.array(self.mesh.vertices[ConvexHull(self.mesh.vertices).vertices])

    @cached_property
    def centre(self) -> Array:
        """``(3,)`` centroid of the surface in m. The symmetries turn about it."""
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
        return float(np.linalg.norm(self.corners, axis=1).max())

    @cached_property
    def symmetry(self) -> Array:
        """``(G, 4)`` the turns about the centroid that map it onto itself, the identity first."""
        return np.eye(4)[3:]

    @cached_property
    def greatest_width(self) -> float:
        """The greatest distance between two points of the surface, in m."""
        return float(pdist(self.corners).max())

    def resample(self, count: int) -> tuple[Array, Array]:
        """Points (m) spread evenly by area and their outward unit normals, both ``(count, 3)``."""
        points, faces = trimesh.sample.sample_surface(self.mesh, count, seed=0)
        return np.array(points), np.array(self.mesh.face_normals[faces])

    def section(self, z: float) -> shapely.Geometry:
        """x and y (m) of the material just above the height ``z`` (m), as one or more polygons.

        Straight lines close the gaps of an open mesh.
        """
        return region(cut(self.mesh, z))

    def moved(self, pose: ArrayLike) -> Solid:
        """The same solid in a frame in which its present one is at ``pose`` ``(7,)`` or 4 x 4."""
        vertices = SE3.act(checked_pose("pose", pose, SE3), np.array(self.mesh.vertices))
        return Solid(self.name, vertices, self.mesh.faces)
