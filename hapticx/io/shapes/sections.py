"""The outline of a mesh: a slice through a bolt's head, across a plate, or where it is stated."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial.transform import Rotation

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.geometry.heads import find_head, likely_axes
from hapticx.geometry.slicing import cut
from hapticx.geometry.stitching import edge_numbers, half_edges, vector_areas
from hapticx.io.shapes.contours import Contours, corners, find_contours
from hapticx.io.shapes.files import SMALLEST, check_count
from hapticx.io.shapes.meshes import read_mesh
from hapticx.io.shapes.options import PartFile
from hapticx.spaces import Array

# The outline's x and y, and the axis. Each is a rotation, so that no part is mirrored.
_VIEWS = {
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
}
_MOST_TRIANGLES = 2_000_000


class _Cut(NamedTuple):
    """A view as in ``_VIEWS``, m along its axis, and why another cut may be meant."""

    view: Array
    level: float
    doubt: str = ""

    @property
    def axis(self) -> str | None:
        return next((name for name, view in _VIEWS.items() if (view == self.view).all()), None)


def read_section(file: PartFile) -> Array:
    """``(N, 2)`` m round a slice of an STL, OBJ, PLY or STEP file."""
    vertices, faces = read_mesh(file, _MOST_TRIANGLES)
    triangles = vertices[faces]
    if not np.abs(triangles).max() < 1e6 or not vector_areas(triangles).any():
        raise InputError(f"{file.path} has no face with an area, or is absurdly large.")
    chosen = _chosen(file, triangles)
    triangles = triangles @ chosen.view.T
    low, high = triangles[..., 2].min(), triangles[..., 2].max()
    axis = chosen.axis or "its axis"
    span = f"{axis} = {1e3 * low:g} to {1e3 * high:g} mm"
    if not low - 1e-7 <= chosen.level <= high + 1e-7:
        missed = f"{file.path} spans {span}, so @height={1e3 * chosen.level:g}mm misses it."
        raise InputError(f"{missed} {chosen.doubt}".strip())
    segments = _slice(triangles, chosen.level)
    check_count(file.path, len(segments), "edges in its slice")
    source = f"{file.path} at {axis} = {1e3 * chosen.level:g} mm"
    found = find_contours(source, list(segments), solid=True)
    if found.fault and _is_round_head(triangles, chosen.level):  # a slot parts it
        found = Contours([shapely.multilinestrings(segments).convex_hull])
    if found.fault:
        remedy = f"Choose another @height=...mm ({span}) or @axis, or export one closed body."
        raise InputError(f"{found.fault} {chosen.doubt or remedy}")
    note = f"{source}: {chosen.doubt}" if chosen.doubt else found.note
    # Heights in a wrong unit would mislead, and the caller asks for the unit.
    if note and (file.unit or np.linalg.norm(np.ptp(vertices, axis=0)) >= SMALLEST):
        warnings.warn(note, stacklevel=2)
    return corners(found.outer[0])


def _chosen(file: PartFile, triangles: Array) -> _Cut:
    axis, height = file.stated.get("axis"), file.stated.get("height")
    plain = _halfway(triangles, _VIEWS[axis or "z"])
    if height is not None:
        plain = plain._replace(level=float(checked_array("height", height, ())))
    heights = triangles @ plain.view[2]
    # Most parts are plain prisms, which need no search.
    is_prism = np.minimum(heights - heights.min(), heights.max() - heights).max() <= _thin(
        triangles
    )
    is_prism &= np.ptp(heights) > _thin(triangles) and not _slanted(triangles, plain.view)
    if is_prism or (axis and height is not None):
        return plain
    views = [plain.view] if axis else [*map(_view, likely_axes(triangles))]
    views.sort(key=lambda view: _slanted(triangles, view))
    own = _through_head(file, triangles, views, plain)
    own = own or _across_prism(file, triangles, views[0], plain)
    if height is None:
        return own or _checked(file, triangles, plain)
    if own and own.axis not in ("z", None):
        settings = (file.setting(axis=each) for each in (own.axis, "z"))
        doubt = "It seems to lie along {}. Write {} to cut across that, or {} to confirm."
        return plain._replace(doubt=doubt.format(own.axis, *settings))
    return plain


def _view(way: Array) -> Array:
    """The view along ``way``; for a slanted one, that along z with the least tilt."""
    tilt = Rotation.align_vectors([(0, 0, 1)], [way if way[2] >= 0 else -way])[0].as_matrix()
    return next((view for view in _VIEWS.values() if (view[2] == way).all()), np.asarray(tilt))


def _through_head(file: PartFile, triangles: Array, views: list[Array], plain: _Cut) -> _Cut | None:
    for view in views:
        if np.ptp(triangles @ view[2]) <= _thin(triangles):
            return _halfway(triangles, view)
        if head := find_head(triangles @ view.T):
            found = _Cut(view, head.level)
            head_size, half_size = (_size(triangles @ x.view.T, x.level) for x in (found, plain))
            if found.axis == plain.axis and np.allclose(head_size, half_size, rtol=0.01, atol=0):
                return found
            if file.is_tool and "height" not in file.stated:  # it may be a holder, or a ball tip
                doubt = f"The tool is wider elsewhere. {_either(file, plain, found)}"
                return plain._replace(doubt=doubt)
            kind = "the head of a bolt or a nut" if head.has_flats else "a screw's round head"
            return found._replace(doubt=f"This is taken for {kind}. {_either(file, found, plain)}")
    return None


def _is_round_head(triangles: Array, level: float) -> bool:
    head = find_head(triangles)
    return bool(head and not head.has_flats and abs(head.level - level) <= _thin(triangles))


def _across_prism(file: PartFile, triangles: Array, view: Array, plain: _Cut) -> _Cut | None:
    """The cut in ``view``, if the part is extruded along its axis and not that of ``plain``."""
    if _slanted(triangles, view) >= 0.2 * _slanted(triangles, plain.view):
        return None
    own = _halfway(triangles, view)
    if "height" in file.stated:
        return own
    if not file.is_tool and np.ptp(triangles @ view.T, axis=(0, 1)).argmin() == 2:
        doubt = f"It is read as a plate. {_either(file, own, plain)}"
        return own._replace(doubt=_checked(file, triangles, own).doubt or doubt)
    # A bar may as well be a peg that lies in the plane, and a tool is drawn as it is held.
    doubt = f"It seems to be extruded along {own.axis or 'a slanted axis'}."
    return plain._replace(doubt=f"{doubt} {_either(file, plain, own)}")


def _checked(file: PartFile, triangles: Array, middle: _Cut) -> _Cut:
    """The cut at half height, with a doubt if the section is another elsewhere."""
    triangles = triangles @ middle.view.T
    levels = middle.level + np.ptp(triangles[..., 2]) * np.array([0, -0.2, 0.2, -0.4, 0.4])
    sizes = np.array([_size(triangles, level) for level in levels])
    changes = np.abs(sizes - sizes[0]).max(1) * sizes.any(1)
    if not (np.abs(sizes - sizes[0]) > 0.02 * sizes[0])[sizes.any(1)].any():
        return middle
    other = middle._replace(level=levels[changes.argmax()])
    doubt = f"The section changes with height. {_either(file, middle, other)}"
    return middle._replace(doubt=doubt)


def _either(file: PartFile, taken: _Cut, other: _Cut) -> str:
    if not (taken.axis and other.axis):
        return "Export it upright, and state where the tool touches with @height=...mm."
    one, two = (file.setting(axis=x.axis, height=round(x.level, 9)) for x in (taken, other))
    return f"State where the tool touches: write {one} to confirm, or for instance {two}."


def _halfway(triangles: Array, view: Array) -> _Cut:
    heights = triangles @ view[2]
    return _Cut(view, float(heights.min() + heights.max()) / 2)


def _thin(triangles: Array) -> float:
    """m within which heights are the same; files hold single precision."""
    return 1e-6 * float(np.abs(triangles).max())


def _slice(triangles: Array, level: float) -> Array:
    """``(K, 2, 2)`` m; of a flat mesh, its border."""
    points = triangles.reshape(-1, 3)
    low, high = points[:, 2].min(), points[:, 2].max()
    if high - low <= _thin(triangles):
        points, faces = np.unique(points[:, :2], axis=0, return_inverse=True)
        faces = np.unique(np.sort(faces.reshape(-1, 3)), axis=0)
        edges, counts = edge_numbers(faces)
        return np.asarray(points[half_edges(faces)[counts[edges] == 1]])
    # Just off the level, since a face that lies in the plane has no definite section.
    nudge = 1e-5 * (high - low)
    level = np.clip(level + nudge, low + nudge, high - nudge)
    return cut(points, np.arange(len(points)).reshape(-1, 3), level)


def _size(triangles: Array, level: float) -> Array:
    """``(2,)`` m that a slice spans."""
    segments = _slice(triangles, level)
    return np.asarray(np.ptp(segments, axis=(0, 1))) if len(segments) else np.zeros(2)


def _slanted(triangles: Array, view: Array) -> float:
    """m² of the faces that are neither along a view's axis nor across it. A prism has none."""
    vectors = vector_areas(triangles)
    areas, along = np.linalg.norm(vectors, axis=1), np.abs(vectors @ view[2])
    return float(areas[(along > 0.01 * areas) & (along < 0.9999 * areas)].sum())
