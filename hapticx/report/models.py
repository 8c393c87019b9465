"""A solid as it is shown: whole, or cropped and cut open."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from trimesh import Trimesh

from hapticx.geometry.solid import Solid
from hapticx.report import meshes
from hapticx.spaces import SE3, Array

Box = tuple[Array, Array]
EVERYWHERE: Box = np.full(3, -np.inf), np.full(3, np.inf)


class Piece(NamedTuple):
    """A surface in its part's frame. A ``section`` is the face of a cut; ``glass`` is clear."""

    mesh: Trimesh
    finish: Literal["surface", "section", "glass"]


class Model(NamedTuple):
    """A part's ``pieces``, the sharp ``edges`` of those that are opaque, and an ``outline``.

    The outline stands for the part where a surface would hide too much. Both are ``(E, 2, 3)``.
    No face of a ``closed`` part can be seen from behind.
    """

    pieces: list[Piece]
    edges: Array
    outline: Array
    closed: bool

    def stretched(self, factors: Array) -> Model:
        """A copy with x, y and z times ``factors``."""
        pieces = [
            Piece(Trimesh(mesh.vertices * factors, mesh.faces), finish)
            for mesh, finish in self.pieces
        ]
        return Model(pieces, self.edges * factors, self.outline * factors, self.closed)


class Budget(NamedTuple):
    """About the most ``faces`` of a model, and the most ``lines`` of its outline."""

    faces: int
    lines: int


def model(
    part: Solid,
    budget: Budget,
    pose: Array = SE3.identity,
    crop: Box = EVERYWHERE,
    opened: float | None = None,
) -> Model:
    """``part`` in its own frame, after it was put at ``pose`` and cropped to a box there.

    Below the height ``opened`` (m), if one is given, its half at y < 0 is made of glass.
    """
    placed = Trimesh(SE3.act(pose, np.array(part.mesh.vertices)), part.mesh.faces)
    whole = meshes.cropped(placed, *crop)
    if (excess := len(whole.faces) / budget.faces) > 1:
        # Thinning would tear the seams of the caps, so it comes first.
        whole = meshes.cropped(meshes.thinned(placed, round(len(placed.faces) / excess)), *crop)
    pieces, edges = [Piece(whole, "surface")], meshes.creases(whole)
    if opened is not None:
        upper, lower = meshes.cut(whole, 2, opened, 1), meshes.cut(whole, 2, opened, -1)
        far, near = meshes.cut(lower, 1, 0.0, 1), meshes.cut(lower, 1, 0.0, -1)
        section = meshes.in_plane(far.triangles, 1, 0.0)
        pieces = [
            Piece(upper, "surface"),
            Piece(Trimesh(far.vertices, far.faces[~section]), "surface"),
            Piece(Trimesh(far.vertices, far.faces[section]), "section"),
            Piece(
                Trimesh(near.vertices, near.faces[~meshes.in_plane(near.triangles, 1, 0.0)]),
                "glass",
            ),
        ]
        edges = np.concatenate([meshes.creases(upper), meshes.creases(far)])
        seam = meshes.in_plane(edges, 2, opened) & (edges[..., 1].mean(axis=1) > meshes.ON_PLANE)
        edges = edges[~seam]
    back = SE3.inverse(pose)
    return Model(
        [
            Piece(Trimesh(SE3.act(back, np.array(mesh.vertices)), mesh.faces), finish)
            for mesh, finish in pieces
            if len(mesh.faces)
        ],
        SE3.act(back, edges),
        SE3.act(back, meshes.outline(whole, budget.lines, *crop)),
        part.mesh.is_watertight,
    )
