"""The outline of a slice through an STL mesh."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.geometry.slicing import cut
from hapticx.io.shapes.contours import outer_contour
from hapticx.io.shapes.files import check_count
from hapticx.io.shapes.meshes import read_mesh
from hapticx.io.shapes.options import METRES
from hapticx.spaces import Array

# The outline's x and y, and the axis. Each is a rotation, so that no part is mirrored.
_VIEWS = {
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
}
_MOST_TRIANGLES = 2_000_000


def read_stl(
    path: Path, unit: str | None = None, axis: str | None = None, height: float | None = None
) -> Array:
    """``(N, 2)`` m, cut across ``axis`` (default z) at ``height`` (m; default the middle)."""
    vertices, faces, stated = read_mesh(path, _MOST_TRIANGLES)
    points = vertices[faces].reshape(-1, 3)
    if axis is None:
        _check_axis(path, points)
    axis = axis or "z"
    points = points @ _VIEWS[axis].T * (1e3 * (METRES[unit] if unit else stated or METRES["mm"]))
    faces = np.arange(len(points)).reshape(-1, 3)
    low, high = points[:, 2].min(), points[:, 2].max()
    level = (low + high) / 2 if height is None else 1e3 * float(checked_array("height", height, ()))
    span = f"{axis} = {low:g} to {high:g} mm"
    if low == high:
        raise InputError(f"{path} is flat ({span}). Export a solid, or the sketch as DXF.")
    if not low - 1e-4 <= level <= high + 1e-4:
        raise InputError(f"{path} spans {span}, so @height={level:g}mm misses it.")

    def slice_at(at: float) -> Array:
        # Just off the level, since a face that lies in the plane has no definite section.
        nudge = 1e-5 * (high - low)
        at = np.clip(at + nudge, low + nudge, high - nudge)
        return cut(points, faces, at)

    segments, source = slice_at(level), f"{path} at {axis} = {level:g} mm"
    check_count(path, len(segments), "edges in its slice")
    remedy = f"Choose another @height=...mm ({span}) or @axis, or export one closed body."
    contour = outer_contour(source, list(1e-3 * segments), remedy, solid=True)
    if height is None:
        size = np.ptp(segments, axis=(0, 1))
        others = (slice_at(low + share * (high - low)) for share in (0.1, 0.3, 0.7, 0.9))
        if any(len(o) and np.abs(np.ptp(o, axis=(0, 1)) / size - 1).max() > 0.02 for o in others):
            warnings.warn(
                f"{source}: the section changes with height ({span}). "
                "State where the tool touches, with @height=...mm.",
                stacklevel=2,
            )
    return contour


def _check_axis(path: Path, points: Array) -> None:
    """Warn if the mesh is a prism, but not along z."""
    a, b, c = points.reshape(-1, 3, 3).swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    areas = np.linalg.norm(normals, axis=1, keepdims=True)
    slanted = (np.abs(normals) > 0.01 * areas) & (np.abs(normals) < 0.9999 * areas)
    shares = (slanted * areas).sum(axis=0)
    if shares[best := int(shares.argmin())] < 0.2 * shares[2]:
        warnings.warn(
            f"{path} is cut across z, but seems to be extruded along {'xyz'[best]}. "
            f"If so, add @axis={'xyz'[best]}.",
            stacklevel=2,
        )
