"""A tool and its objects as the tables that the kernels of contact in space read."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
import warp as wp
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from hapticx.geometry.solid import Solid
from hapticx.physics.constants import SHEET
from hapticx.physics.features import features
from hapticx.physics.fused.kernels import cells, sites
from hapticx.physics.fused.runtime import launch, threads, view
from hapticx.physics.surfaces import Surfaces
from hapticx.spaces import Array

_CELLS = 200_000  # in a solid's grid, of 24 bytes each
_SIDES = 4e-4, 1e-3  # m; the cell of a dense mesh and of a coarse one, if there is room for it
_LISTED = 1e-3  # m under the surface down to which a cell lists its faces
_BLOCK = 3  # cells along the side of a block, which is measured as one if it is far away

_GRIDS: WeakKeyDictionary[Solid, dict[torch.device, _Grid]] = WeakKeyDictionary()


class Bodies:
    """The tables of ``tool`` and ``objects`` on ``device``. Each solid's are made once."""

    def __init__(self, tool: Solid, objects: Sequence[Solid], device: torch.device) -> None:
        self._tool, self._device = tool, device
        self._grids, rows = [], []
        for index, solid in enumerate((tool, *objects)):
            known = _GRIDS.setdefault(solid, {})
            if device not in known:
                known[device] = _Grid(solid, device)
            if not index:
                known[device].list_edges()
            self._grids.append(known[device])
            rows.append(known[device].body)
        self._rows = wp.array(rows, dtype=cells.Body, device=wp.device_from_torch(device))
        most = max(len(row.vertices) + len(row.edges) for row in rows[1:])
        self._columns = sites.HEADER + len(rows[0].vertices) + most

    def tables(self, count: int) -> Any:
        """The kernel argument for one launch of ``count`` elements, with memory of its own."""
        tables, shared = sites.Tables(), self._device.type == "cpu"
        size = threads() if shared else count, self._columns
        tables.bodies, tables.centre = self._rows, wp.vec3d(*self._tool.centre)
        tables.girth, tables.radius = self._tool.centred.radius, self._tool.radius
        tables.memory = wp.from_torch(torch.empty(size, dtype=torch.float64, device=self._device))
        tables.shared = int(shared)
        return tables

    def sites(self, states: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
        """Rows ``(B, P, COLUMNS)`` padded with zeros, and ``(B,)`` lower bounds on the gap in m.

        ``states`` ``(B, 7)`` are the tool's poses in the object's frame, in float64.
        """
        count, shapes, room = len(states), shapes.int(), 4
        counts, gaps = torch.empty_like(shapes), states.new_empty(count)
        while True:
            rows = states.new_zeros(count, room, sites.COLUMNS)
            arguments = [self.tables(count), *map(view, (states, shapes, rows, counts, gaps))]
            launch(sites.list_sites, count, arguments, self._device)
            needed = max(int(counts.max()), 1) if count else 1
            if needed <= room:
                return rows[:, :needed], gaps
            room = needed


class _Grid:
    """Fills the ``Body`` of one solid."""

    def __init__(self, solid: Solid, device: torch.device) -> None:
        self._device, self._surfaces = device, Surfaces([solid], device)
        self._array = functools.partial(wp.array, device=wp.device_from_torch(device))
        self._centre, mesh = solid.centre, solid.centred.mesh
        self._features = features(mesh, lambda points: self._nearest(points)[0])
        # An open surface has material behind it, which may reach beyond its box.
        box = mesh.bounds + np.array([[-1], [1]]) * (0 if mesh.is_watertight else SHEET)
        size = box[1] - box[0]
        side = float(np.clip(0.4 * np.sqrt(mesh.area / len(mesh.faces)), *_SIDES))
        self._cell = cell = max(side, float(np.prod(size + SHEET) / _CELLS) ** (1 / 3))
        self._shape = tuple(np.ceil(size / cell).astype(int) + 2)
        self._origin = box.mean(0) - np.array(self._shape) * cell / 2
        self.body = body = cells.Body()
        body.surface = self._surfaces.rows[0]
        body.vertices = self._array(self._features.vertices, dtype=wp.vec4d)
        body.edges = self._array(self._features.edges, dtype=cells.Edge)
        body.planes = self._array(_planes(mesh.triangles, mesh.face_normals), dtype=wp.mat44d)
        body.low, body.high = (wp.vec3d(*corner) for corner in box)
        body.origin, body.cell = wp.vec3d(*self._origin), cell
        self._clear = np.zeros((*self._shape, 2), dtype=np.float32)
        self._spans = np.zeros((*self._shape, 4), dtype=np.int32)
        self._lists: NDArray[np.int32] = np.zeros(0, dtype=np.int32)
        self._has_edges = False
        self._uploads: list[object] = []
        self._list_faces()

    def list_edges(self) -> None:
        """Add the sheets, which only a tool needs."""
        if self._has_edges or not len(edges := self._features.edges):
            return
        start, along, normal, _, head, tail = edges.transpose(1, 0, 2)
        ends = np.stack([start + head[:, :1] * along, start + (head[:, 2:] - tail[:, :1]) * along])
        down = SHEET * normal / np.linalg.norm(normal, axis=1, keepdims=True).clip(min=1e-12)
        corners = np.concatenate([ends, ends - down])
        tree = wp.Bvh(*(self._array(x, dtype=wp.vec3f) for x in (corners.min(0), corners.max(0))))
        middles = self._tensor(self._middles(np.indices(self._shape).reshape(3, -1).T))
        counts = middles.new_zeros(len(middles), dtype=torch.int32)
        for _ in range(2):  # to count, then to list
            starts, found = (counts.cumsum(0) - counts).int(), counts.new_empty(int(counts.sum()))
            tensors = view(middles, wp.vec3d), *map(view, (starts, counts, found))
            launch(cells.list_edges, len(counts), [self.body, tree.id, *tensors], self._device)
        spans = torch.stack([starts, starts + counts], -1).cpu().numpy() + len(self._lists)
        self._spans[..., 2:] = spans.reshape(*self._shape, 2)
        beside = ndimage.maximum_filter(self._spans[..., 3] > self._spans[..., 2], 3)
        self._clear[..., 1] = ndimage.distance_transform_edt(~beside) * self._cell
        self._lists, self._has_edges = np.concatenate([self._lists, found.cpu().numpy()]), True
        self._upload()

    def _list_faces(self) -> None:
        radius, places = self._cell * 3**0.5 / 2, np.indices(self._shape).transpose(1, 2, 3, 0)
        blocks = np.indices(-(-np.array(self._shape) // _BLOCK)).transpose(1, 2, 3, 0)
        coarse = self._nearest(self._middles(blocks * _BLOCK + _BLOCK // 2))[0]
        coarse = coarse[tuple(np.moveaxis(places // _BLOCK, -1, 0))]
        slack = self._cell * np.linalg.norm(places % _BLOCK - _BLOCK // 2, axis=-1) + radius
        clear, outer = coarse - slack, float(cells.MARGIN)
        near = (clear < outer) & (coarse + slack > -_LISTED)
        points = self._middles(places[near])
        distance, nearest = self._nearest(points)
        clear[near] = distance - radius
        listed = (distance - radius < outer) & (distance + radius > -_LISTED)
        near[near] = listed
        middles, faces = self._tensor(points[listed]), self._tensor(nearest[listed])
        found = faces.new_full((len(faces), cells.MOST_FACES), -1, dtype=torch.int32)
        arguments = [self.body, view(middles, wp.vec3d), view(faces), view(found)]
        launch(cells.list_faces, len(faces), arguments, self._device)
        kept = (found >= 0) & (found[:, :1] >= 0)
        counts = kept.sum(1).cpu().numpy()
        self._spans[near, :2] = np.column_stack([counts.cumsum() - counts, counts.cumsum()])
        self._clear[..., 0], self._lists = clear, found[kept].cpu().numpy()
        self._upload()

    def _upload(self) -> None:
        self.body.clear = self._array(self._clear, dtype=wp.vec2f)
        self.body.spans = self._array(self._spans, dtype=wp.vec4i)
        self.body.lists = self._array(self._lists, dtype=wp.int32)
        # Tables made while the solid was only an object still point at the earlier arrays.
        self._uploads += [self.body.clear, self.body.spans, self.body.lists]

    def _tensor(self, values: NDArray[Any]) -> Tensor:
        return torch.from_numpy(values).to(self._device)

    def _middles(self, places: Any) -> Array:
        return np.ascontiguousarray(self._origin + (places + 0.5) * self._cell)

    def _nearest(self, points: Array) -> tuple[Array, Any]:
        """The signed distances of centred ``points``, and their nearest faces."""
        own = self._tensor(points + self._centre)
        found = self._surfaces.distances(own, torch.tensor(0, device=self._device))
        return found.distance.cpu().numpy(), found.face.cpu().numpy()


def _planes(triangles: Array, normals: Array) -> Array:
    """``(F, 4, 4)`` as ``Body.planes``. Every point is beyond the sides of a face with no area."""
    sides = np.cross(np.roll(triangles, -1, 1) - triangles, normals[:, None])
    sides /= np.linalg.norm(sides, axis=-1, keepdims=True).clip(min=1e-300)
    directions = np.hstack([normals[:, None], sides])
    offsets = -(directions * triangles[:, [0, 0, 1, 2]]).sum(-1)
    offsets[~normals.any(1), 1:] = 1.0
    return np.concatenate([directions, offsets[..., None]], -1)
