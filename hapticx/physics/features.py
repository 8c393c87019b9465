"""The convex vertices and edges of a solid, with weights that do not depend on its tessellation.

Two polyhedra can touch only where a convex vertex meets a face, or where two convex edges cross.
A feature counts by the angle that the surface turns through there, so that the many on an arc add
up to the same, however finely it is divided.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from manifold3d import Manifold, ManifoldError, Mesh64
from numpy.typing import NDArray

from hapticx.geometry.solid import Solid
from hapticx.spaces import Array

if TYPE_CHECKING:
    import trimesh

_FLAT = 1e-3  # rad; a smaller angle between two faces is rounding
_SHARP = 0.15  # rad; a feature that turns by this much counts as one whole contact
_BLEND = 3e-4  # m to either side of a vertex, at most, over which one edge hands over to the next
_PROUD = 1e-5  # m by which an edge, so lengthened, may stand out of the surface
_STEEP = 0.35  # m that it may rise out of the surface for each m; a steeper one ends at a corner
_FADE = 2e-5  # m over which an edge hands over to the corner at its end
_DENSE = 1400  # faces; a mesh with more is simplified
_DETAIL = 1e-5  # m by which that may move its surface

_THINNED: WeakKeyDictionary[Solid, Solid] = WeakKeyDictionary()


class Features(NamedTuple):
    """In m, in the frame of the mesh.

    Attributes:
        vertices: ``(V, 4)`` place and weight.
        edges: ``(E, 6, 3)``. The rows are: the start; the unit direction; the mean of the two
            faces' normals; the unit normal of the plane that halves the edge; and two rows of
            numbers. These are ``(inset, ramp, length)`` and ``(inset, ramp, weight)``, for the
            start and for the end. The weight rises from zero at the inset, over the ramp.
    """

    vertices: Array
    edges: Array


def thinned(solid: Solid) -> Solid:
    """``solid`` with fewer faces, if it is dense and closed. Each costs time in every contact."""
    if len(solid.faces) > _DENSE and solid not in _THINNED:
        try:
            body = Manifold(Mesh64(np.array(solid.vertices), solid.faces.astype(np.uint64)))
        except ManifoldError:
            return solid
        fewer = body.simplify(_DETAIL).to_mesh64()
        if not len(fewer.tri_verts):
            return solid
        _THINNED[solid] = Solid(solid.name, fewer.vert_properties, fewer.tri_verts.astype(int))
    return _THINNED.get(solid, solid)


def features(mesh: trimesh.Trimesh, distance: Callable[[Array], Array]) -> Features:
    """Those of ``mesh``, to which ``distance`` gives the signed distance of points ``(N, 3)``."""
    points = np.array(mesh.vertices)
    ends, faces, first, second = _edges(mesh)
    span = points[ends[:, 1]] - points[ends[:, 0]]
    length = np.linalg.norm(span, axis=1)
    along = span / length[:, None]
    angle = np.arctan2((np.cross(first, second) * along).sum(1), (first * second).sum(1))
    vertices = np.column_stack([points, _vertex_weights(mesh, ends, along, angle)])

    # The diagonals of a hollow wall are often convex by a hair. They cannot be touched first.
    hollow = np.zeros(len(mesh.faces))
    np.maximum.at(hollow, faces, -angle[:, None])
    proud = angle * 2 * mesh.area_faces[faces].min(1) / length
    kept = (angle > _FLAT) & ((hollow[faces].min(1) < angle) | (proud > _PROUD))
    ends, first, second, along, length, angle = (
        x[kept] for x in (ends, first, second, along, length, angle)
    )
    # Where an edge runs on in another, or into the material, its weight ends beyond the vertex.
    probe = np.minimum(length / 2, _FADE)[:, None]
    beyond = points[ends] + (probe * along)[:, None] * np.array([[-1.0], [1.0]])
    rise = distance(beyond.reshape(-1, 3)).reshape(-1, 2) / probe
    runs_on, blend = rise < _STEEP, np.full(len(points), _BLEND)
    reach = np.minimum(length[:, None] / 2, _PROUD / rise.clip(min=1e-9))
    np.minimum.at(blend, ends[runs_on], reach[runs_on])
    inset = np.where(runs_on, -blend[ends], 0.0)
    ramp = np.where(runs_on, 2 * blend[ends], probe)
    numbers = np.stack([inset, ramp, np.column_stack([length, _share(angle)])], -1)
    across = (first - second) / np.linalg.norm(first - second, axis=1, keepdims=True)
    vectors = np.stack([points[ends[:, 0]], along, (first + second) / 2, across], 1)
    return Features(vertices[vertices[:, 3] > 1e-4], np.hstack([vectors, numbers]))


def _edges(mesh: trimesh.Trimesh) -> tuple[NDArray[np.int64], NDArray[np.int64], Array, Array]:
    """Each edge's ends and faces ``(E, 2)``, and the normals ``(E, 3)`` to its left and right.

    The border of an open mesh is taken as a square edge.
    """
    from trimesh.grouping import group_rows

    normals = np.repeat(mesh.face_normals, 3, axis=0)
    sides = np.flatnonzero(normals.any(1))
    pairs = sides[group_rows(mesh.edges_sorted[sides], require_count=2)]
    pairs = pairs.reshape(-1, 2)
    alone = np.setdiff1d(sides, pairs)
    outward = np.cross(np.diff(mesh.vertices[mesh.edges[alone]], axis=1)[:, 0], normals[alone])
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    left = np.concatenate([pairs[:, 0], alone])
    faces = np.vstack([pairs, np.column_stack([alone, alone])]) // 3
    return mesh.edges[left], faces, normals[left], np.vstack([normals[pairs[:, 1]], outward])


def _vertex_weights(
    mesh: trimesh.Trimesh, ends: NDArray[np.int64], along: Array, angle: Array
) -> Array:
    """``(N,)`` from the length and the width of each vertex's cone of normals."""
    count = len(mesh.vertices)
    leaving = along[:, None] * np.array([[1.0], [-1.0]])
    longest, inward, slant = np.full(count, _FLAT), np.zeros((count, 3)), np.ones(count)
    np.maximum.at(longest, ends, angle[:, None])
    # A pleated tip has no angle defect, yet all its edges slant away from some plane.
    np.add.at(inward, ends, leaving)
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(min=1e-12)
    np.minimum.at(slant, ends, (leaving * inward[ends]).sum(-1))
    area = np.maximum(mesh.vertex_defects, np.pi * slant.clip(min=0) ** 2)
    return np.where(longest > _FLAT, _share(longest) * _share(area / longest), 0.0)


def _share(angle: Array) -> Array:
    return np.clip(angle / _SHARP, 0, 1)
