"""Turns triangles as CAD and scanners write them into one surface with an outside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from manifold3d import Manifold, Mesh64, OpType
from numpy.typing import NDArray
from scipy.spatial import KDTree

from hapticx.errors import InputError
from hapticx.geometry.stitching import (
    Indices,
    components,
    edge_numbers,
    half_edges,
    stitched,
    vector_areas,
)
from hapticx.geometry.tangles import Union, clusters, inseparable, shut_in
from hapticx.spaces import Array

Mask = NDArray[np.bool_]

_NOISE, _CRACK = 1e-6, 1e-4  # of the mesh's diagonal
_SINGLE = 2e-7  # of the largest coordinate: files hold single precision
_MIXED = 0.2  # share of a piece's area that is wound the other way, if its winding says nothing
_OPENING = 0.3  # of its area; a surface with less of an opening has an evident inside
_BEVEL = 3  # times the noise, after faces were thickened by it
_FRAGMENT = 1e-3  # of an open mesh's area; a smaller closed piece is a scan's debris


class _Pieces(NamedTuple):
    """Faces wound outwards; and for each its piece, whether that is closed, and is no void."""

    faces: Indices
    piece: Indices
    closed: Mask
    kept: Mask


def repaired(vertices: Array, faces: Indices) -> tuple[Array, Indices]:
    """The surface that can be touched: stitched, wound outwards, and without inner faces.

    Openings stay open. A mesh that needs nothing keeps the order of its vertices and faces.
    """
    vertices, faces = _used(vertices, faces)
    size = float(np.linalg.norm(np.ptp(vertices, axis=0)))
    noise = _NOISE * size + _SINGLE * float(np.abs(vertices).max())
    faces = stitched(vertices, faces, noise, max(_CRACK * size, noise))
    if not len(faces):
        raise InputError("none of its faces has an area. Export the part again.")
    pieces = _outwards(vertices, faces)
    if rebuilt := _untangled(vertices, pieces, noise):
        (vertices, faces), noise = rebuilt, _BEVEL * noise
        pieces = _outwards(vertices, faces)
    return _used(*_united(vertices, pieces, noise))


def _untangled(vertices: Array, pieces: _Pieces, noise: float) -> tuple[Array, Indices] | None:
    """Where bodies share an edge, faces were paired by a guess. Rebuild those where it was bad."""
    faces, piece, closed, kept = pieces
    cluster, tangles = clusters(faces)
    if not len(tangles):
        return None
    triangles, sealed = vertices[faces], (cluster >= 0) & kept
    areas = np.linalg.norm(vector_areas(triangles), axis=1)
    bulk = np.bincount(piece, np.abs(_cones(triangles, piece)))
    flat = closed & (bulk < noise * np.bincount(piece, areas))[piece]
    least = _FRAGMENT * areas[cluster < 0].sum()
    doubtful = _groups(cluster, np.isin(cluster, tangles) & kept & ~flat)
    if not (doubtful := [rows for rows in doubtful if areas[rows].sum() > least]):
        return None
    bodies = _Pieces(faces[sealed], piece[sealed], closed[sealed], kept[sealed])
    guess = Union(*_united(vertices, bodies, noise), noise)
    if not (wrong := [rows for rows in doubtful if not guess.holds(triangles[rows])]):
        return None
    faces = faces[~np.isin(cluster, [cluster[rows[0]] for rows in wrong])]
    for rows in wrong:
        points, own = _plain(shut_in(triangles[cluster == cluster[rows[0]]], noise), _BEVEL * noise)
        if not (len(own) and Union(points, own, noise).holds(triangles[rows])):
            raise inseparable(triangles[rows])
        vertices, faces = np.vstack([vertices, points]), np.vstack([faces, own + len(vertices)])
    return vertices, faces


def _outwards(vertices: Array, faces: Indices) -> _Pieces:
    faces, piece, border, mixed = _consistent(vertices, faces)
    closed = ~np.isin(piece, piece[border // 3])
    triangles = vertices[faces]
    inverted = np.bincount(piece, _cones(triangles, piece))[piece] < 0
    flipped = inverted & (closed | mixed)
    kept = np.ones(len(faces), bool)
    if not closed.all():
        # An open surface may be a cavity's, so its own winding is trusted where it can be.
        trusted = ~closed & ~mixed
        inside_out = _inside_out(triangles[trusted])
        flipped |= trusted & inside_out
        kept = ~_voids(triangles, piece, closed & (inverted != inside_out), ~closed, flipped)
    return _Pieces(np.where(flipped[:, None], faces[:, ::-1], faces), piece, closed, kept)


def _used(vertices: Array, faces: Indices) -> tuple[Array, Indices]:
    used, faces = np.unique(faces, return_inverse=True)
    return vertices[used], faces.reshape(-1, 3)


def _groups(labels: Indices, among: Mask) -> list[Indices]:
    rows = np.flatnonzero(among)[np.argsort(labels[among], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if len(rows) else []


def _pairs(vertices: Array, faces: Indices) -> tuple[Indices, Indices]:
    """``(P, 2)`` half-edges that belong together: at plain edges, and where more faces meet."""
    (edges, counts), starts = edge_numbers(faces), faces.ravel()
    order = np.argsort(edges, kind="stable")
    plain = order[counts[edges[order]] == 2].reshape(-1, 2)
    patch = components(len(faces), plain // 3)
    fans, listed = _groups(edges, counts[edges] > 2), []
    for rows in fans:
        # Faces of one patch go together. So do the rest in order, as files list piece by piece.
        own = patch[rows // 3]
        twice = (own[:, None] == own).sum(1) == 2
        listed += rows[np.lexsort((own * twice, ~twice))][: len(rows) // 2 * 2].tolist()
    shared = np.array(listed, dtype=np.int64).reshape(-1, 2)
    if np.diff(starts[plain]).all() and not np.diff(starts[shared]).all():
        # The faces are in no such order, but their winding can be trusted.
        listed = [row for rows in fans for row in _wedges(vertices, faces, rows)]
        shared = np.array(listed, dtype=np.int64).reshape(-1, 2)
    return plain, shared


def _wedges(vertices: Array, faces: Indices, rows: Indices) -> list[int]:
    """The half-edges ``rows`` of one edge, in pairs that have material between their faces."""
    start, end, apex = (faces[rows // 3, (rows + k) % 3] for k in range(3))
    axis, wings = vertices[end[0]] - vertices[start[0]], vertices[apex] - vertices[start[0]]
    across = np.cross(axis, wings[0]) / np.linalg.norm(axis)
    angles = np.arctan2(wings @ across, wings @ np.cross(across, axis) / np.linalg.norm(axis))
    # Going round the edge, material ends at a face that runs along it, and so before any begins.
    ending = start == start[0]
    order = np.argsort((angles - 1e-3 * ending) % (2 * np.pi))
    order = np.roll(order, -1 - np.where(ending[order], -1, 1).cumsum().argmin())
    begun, paired = [], []
    for k in order:
        if not ending[k]:
            begun.append(rows[k])
        elif begun:
            paired += [begun.pop(), rows[k]]
    return paired


def _consistent(vertices: Array, faces: Indices) -> tuple[Indices, Indices, Indices, Mask]:
    """Faces wound as most of their piece is; their pieces; the unpaired half-edges; and for each
    face, whether its piece had no clear winding."""
    count, ends, (plain, shared) = len(faces), half_edges(faces), _pairs(vertices, faces)
    for pairs in (np.vstack([plain, shared]), plain):
        # Each face has two sides, and each side of a piece is connected.
        clash = ends[pairs[:, 0], 0] == ends[pairs[:, 1], 0]
        links = pairs // 3 + np.outer(clash, (0, count))
        sides = components(2 * count, np.vstack([links, (links + count) % (2 * count)]))
        front, back = sides.reshape(2, -1)
        if (front != back).all():
            break
    else:
        first = pairs[clash & (front == back)[pairs[:, 0] // 3], 0][0]
        where = ", ".join(f"{x:.4g}" for x in 1e3 * vertices[ends[first]].mean(0))
        raise InputError(
            f"its surface has no inside and outside, since it joins its own back near ({where}) "
            "mm. Delete or mend the faces there."
        )
    areas = np.linalg.norm(vector_areas(vertices[faces]), axis=1)
    votes = np.bincount(front, areas, sides.max() + 1)
    outvoted = (votes[front] < votes[back]) | ((votes[front] == votes[back]) & (front > back))
    mixed = np.minimum(votes[front], votes[back]) > _MIXED * (votes[front] + votes[back])
    piece = np.unique(np.minimum(front, back), return_inverse=True)[1]
    border = np.flatnonzero(np.bincount(pairs.ravel(), minlength=3 * count) == 0)
    return np.where(outvoted[:, None], faces[:, ::-1], faces), piece, border, mixed


def _cones(triangles: Array, piece: Indices) -> Array:
    """``(F,)`` signed m³ between each face and its piece's centroid."""
    vectors, middles = vector_areas(triangles), triangles.mean(1)
    areas = np.linalg.norm(vectors, axis=1)
    centres = np.stack([np.bincount(piece, areas * x) for x in middles.T], -1)
    middles = middles - (centres / np.bincount(piece, areas)[:, None])[piece]
    return np.asarray((vectors * middles).sum(1) / 3)


def _inside_out(triangles: Array) -> bool:
    vectors = vector_areas(triangles)
    if np.linalg.norm(vectors.sum(0)) >= _OPENING * np.linalg.norm(vectors, axis=1).sum():
        return False
    return bool(_cones(triangles, np.zeros(len(triangles), np.int64)).sum() < 0)


def _voids(triangles: Array, piece: Indices, hollow: Mask, sheet: Mask, flipped: Mask) -> Mask:
    """The ``hollow`` pieces that lie behind the open ones, as the pores in a CT scan do."""
    if not hollow.any():
        return hollow
    middles = triangles.mean(1)
    nearest = np.flatnonzero(sheet)[KDTree(middles[sheet]).query(middles[hollow])[1]]
    ahead = (vector_areas(triangles[nearest]) * (middles[hollow] - middles[nearest])).sum(1) > 0
    votes = np.bincount(piece[hollow], np.where(ahead == flipped[nearest], 1, -1), piece.max() + 1)
    return np.asarray(votes[piece] > 0)


def _united(vertices: Array, given: _Pieces, noise: float) -> tuple[Array, Indices]:
    """The union of the closed pieces, and the open sheets that are not part of it."""
    if not given.closed.any() or not np.ptp(given.piece):
        return vertices, given.faces
    pieces, sheets = (
        [given.faces[rows] for rows in _groups(given.piece, among)]
        for among in (given.closed & given.kept, ~given.closed)
    )
    bodies = [body for faces in pieces if (body := _body(vertices, faces, noise)) is not None]
    if not bodies:
        return vertices, np.vstack(sheets or pieces)
    whole, rest = Manifold.batch_boolean(bodies, OpType.Add), []
    capped = [whole]
    for faces in sheets:
        triangles = vertices[faces]
        within = 0.99 * triangles + 0.01 * triangles.mean(1, keepdims=True)
        if all(all(whole.winding_number(some.reshape(-1, 3))) for some in (within[:9], within)):
            continue
        if (body := _capped(vertices, faces, whole, noise)) is None:
            rest.append(faces)
        else:
            capped.append(body)
    if len(pieces) == 1 and len(capped) == 1:
        return vertices, np.vstack([*pieces, *rest])
    points, faces = _plain(Manifold.batch_boolean(capped, OpType.Add), noise)
    return np.vstack([vertices, points]), np.vstack([faces + len(vertices), *rest])


def _plain(body: Manifold, noise: float) -> tuple[Array, Indices]:
    """The mesh of a union, without the steps and slivers that growing by ``noise`` left."""
    mesh = body.simplify(4 * noise).to_mesh64()
    points, faces = np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.int64)
    return points, stitched(points, faces, noise, 4 * noise)


def _body(vertices: Array, faces: Indices, noise: float) -> Manifold | None:
    """A closed piece, grown by ``noise`` so that it overlaps what it touches. None if flat."""
    import trimesh

    mesh = trimesh.Trimesh(*_used(vertices, faces), process=False)
    vectors = vector_areas(mesh.triangles)
    if (vectors * (mesh.triangles_center - mesh.centroid)).sum() / 3 < noise * mesh.area:
        return None
    # By least squares, each vertex moves the planes of all its faces equally far.
    normals = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    weighted = mesh.face_angles[..., None] * normals[:, None]
    matrices, sums = np.zeros((len(mesh.vertices), 3, 3)), np.zeros((len(mesh.vertices), 3))
    np.add.at(matrices, mesh.faces, weighted[..., None] * normals[:, None, None])
    np.add.at(sums, mesh.faces, weighted)
    shifts = np.linalg.solve(matrices + 1e-3 * np.eye(3), sums[..., None])[..., 0]
    return Manifold(Mesh64(np.array(mesh.vertices + noise * shifts), mesh.faces.astype(np.uint64)))


def _capped(vertices: Array, faces: Indices, whole: Manifold, noise: float) -> Manifold | None:
    """An open piece with lids, if ``whole`` would hide them, as for a boss that has no base."""
    edges, counts = edge_numbers(faces)
    ends = half_edges(faces)[counts[edges] == 1]
    if not len(ends) or counts.max() > 2 or not all(whole.winding_number(vertices[ends[:, 0]])):
        return None
    rim, local = np.unique(ends, return_inverse=True)
    local = local.reshape(-1, 2)
    loop = components(len(rim), local)
    hubs = np.array([vertices[rim[loop == k]].mean(0) for k in range(loop.max() + 1)])
    lids = np.column_stack([ends[:, ::-1], len(vertices) + loop[local[:, 0]]])
    vertices = np.vstack([vertices, hubs])
    if not all(whole.winding_number(vertices[lids].mean(1))):
        return None
    return _body(vertices, np.vstack([faces, lids]), noise)
