"""Solids as tables for the kernels, and the signed distance to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
import warp as wp
from torch import Tensor

from hapticx.geometry.skeleton import skeleton
from hapticx.geometry.solid import Solid
from hapticx.physics.fused.kernels import surface as kernels
from hapticx.physics.fused.runtime import launch, view
from hapticx.spaces import Array

_CELLS = 1_000_000  # in a solid's grid, of 20 bytes each
_FINEST = 128  # cells along its longest side
_MARGIN = 5  # cells round the solid

# A grid fills as it is used, so all users of a solid share one.
_KNOWN: WeakKeyDictionary[Solid, dict[object, Any]] = WeakKeyDictionary()


class Distances(NamedTuple):
    """``(...)`` m, negative inside; unit gradients ``(..., 3)``; and ``(...)`` nearest faces.

    A face indexes ``Solid.mesh``. It is -1 where the grid has answered.
    """

    distance: Tensor
    gradient: Tensor
    face: Tensor


class Surfaces:
    """The signed distance to each of ``solids``, in its own frame. The first may be a tool.

    Attributes:
        tables: A Warp array with a ``Surface`` for each.
        rows: The same, as a list.
    """

    def __init__(self, solids: Sequence[Solid], device: torch.device) -> None:
        self.device = device
        view(torch.zeros(1, device=device))  # starts Warp
        self._kept, self.rows = [], []
        for index, solid in enumerate(solids):
            known = _KNOWN.setdefault(solid.centred, {})
            if device not in known:
                known[device] = _field(solid.centred, device)
            if (key := (device, index > 0)) not in known:
                known[key] = _skeleton(solid.centred, device, facets=index > 0)
            members, row = known[device] | known[key], kernels.Surface()
            for name, value in members.items():
                setattr(row, name, value.id if isinstance(value, wp.Mesh) else value)
            row.centre = wp.vec3d(*solid.centre)
            if solid.sizes is not None:
                row.rates, row.nominal = wp.vec3d(*solid.sizes.rates), solid.sizes.nominal
            self._kept.append(members)
            self.rows.append(row)
        self.tables = wp.array(
            self.rows, dtype=kernels.Surface, device=wp.device_from_torch(device)
        )

    def distances(self, points: Tensor, bodies: Tensor, tolerance: float = 0.0) -> Distances:
        """From ``points`` ``(..., 3)`` in m to the solids numbered ``bodies`` ``(...)``.

        An error of up to ``tolerance`` m lets the grid answer, which is many times faster.
        """
        batch = torch.broadcast_shapes(points.shape[:-1], bodies.shape)
        flat = points.new_empty((*batch, 3), dtype=torch.float64).copy_(points.detach()).view(-1, 3)
        index = bodies.long().expand(batch).contiguous().view(-1)
        values, faces = flat.new_empty(len(flat), 4), torch.empty_like(index)
        inputs = [self.tables, view(flat, wp.vec3d), view(index), tolerance]
        outputs = [view(values, wp.vec4d), view(faces)]
        launch(kernels.distances, len(flat), [*inputs, *outputs], self.device, grain=2048)
        values = values.view(*batch, 4)
        return Distances(values[..., 0], values[..., 1:], faces.view(batch))


def _field(solid: Solid, device: torch.device) -> dict[str, Any]:
    mesh, place = solid.mesh, wp.device_from_torch(device)
    low, size = mesh.bounds[0], mesh.extents
    cell = float(size.max()) / _CELLS ** (1 / 3)
    for _ in range(8):
        cell = float(np.prod(size + 2 * _MARGIN * cell) / _CELLS) ** (1 / 3)
    cell = max(cell, float(size.max()) / _FINEST)
    counts = np.ceil(size / cell).astype(int) + 2 * _MARGIN
    cells = torch.full((*counts.tolist(), 5), torch.nan, dtype=torch.float32, device=device)
    points = wp.array(np.array(mesh.vertices), dtype=wp.vec3f, device=place)
    return {
        "mesh": wp.Mesh(points, wp.array(mesh.faces.ravel(), dtype=wp.int32, device=place)),
        "triangles": wp.array(np.array(mesh.triangles), dtype=wp.mat33d, device=place),
        "normals": wp.array(_pseudo_normals(solid), dtype=wp.vec3d, device=place),
        "cells": wp.from_torch(cells, dtype=kernels.Cell),
        "origin": wp.vec3d(*(low + (size - counts * cell) / 2)),
        "cell": cell,
    }


def _skeleton(solid: Solid, device: torch.device, *, facets: bool) -> dict[str, Any]:
    parts, place = skeleton(solid, facets=facets)._asdict(), wp.device_from_torch(device)
    return {
        name: wp.array(part, dtype=wp.vec3i if name == "nodes" else wp.vec4d, device=place)
        for name, part in parts.items()
    }


def _pseudo_normals(solid: Solid) -> Array:
    """``(F, 7, 3)`` of each face, its edges and its corners, which tell inside from outside.

    A corner's is weighted by the faces' angles there (Bærentzen and Aanæs, 2005).
    """
    mesh = solid.mesh
    normals = np.array(mesh.face_normals)[:, None]
    at_edges, at_corners = np.zeros((len(mesh.edges_unique), 3)), np.zeros((len(mesh.vertices), 3))
    np.add.at(at_edges, mesh.faces_unique_edges, normals)
    np.add.at(at_corners, mesh.faces, normals * mesh.face_angles[..., None])
    table = np.hstack([normals, at_edges[mesh.faces_unique_edges], at_corners[mesh.faces]])
    return np.asarray(table / np.linalg.norm(table, axis=-1, keepdims=True).clip(min=1e-12))
