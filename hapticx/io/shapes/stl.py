"""The outline of a slice through an STL mesh."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.io.extras import optional
from hapticx.io.shapes.contours import outer_contour
from hapticx.io.shapes.files import check_count, check_file, parsing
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
    check_file(path, 200)
    trimesh = optional("trimesh", "cad", "Reading an STL file")
    with parsing(path, "STL"), path.open("rb") as file:
        loaded = trimesh.exchange.stl.load_stl(file)
        solids = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        points = np.vstack([np.empty((0, 3)), *(solid["vertices"] for solid in solids)])
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f"{path} is no STL file, or is cut short or damaged. Export it again.")
    check_count(path, len(points) // 3, "triangles", _MOST_TRIANGLES)
    if axis is None:
        _check_axis(path, points)
    axis = axis or "z"
    # In mm, which suits trimesh's absolute tolerances.
    points = points @ _VIEWS[axis].T * (1e3 * METRES[unit or "mm"])
    mesh = trimesh.Trimesh(points, np.arange(len(points)).reshape(-1, 3), process=False)
    low, high = points[:, 2].min(), points[:, 2].max()
    level = (low + high) / 2 if height is None else 1e3 * float(checked_array("height", height, ()))
    span = f"{axis} = {low:g} to {high:g} mm"
    if low == high:
        raise InputError(f"{path} is flat ({span}). Export a solid, or the sketch as DXF.")
    if not low - 1e-4 <= level <= high + 1e-4:
        raise InputError(f"{path} spans {span}, so @height={level:g}mm misses it.")

    def cut(at: float) -> Any:
        # Just off the level, since a face that lies in the plane has no definite section.
        nudge = 1e-5 * (high - low)
        at = np.clip(at + nudge, low + nudge, high - nudge)
        return trimesh.intersections.mesh_plane(mesh, (0, 0, 1), (0, 0, at))[..., :2]

    segments, source = cut(level), f"{path} at {axis} = {level:g} mm"
    check_count(path, len(segments), "edges in its slice")
    remedy = f"Choose another @height=...mm ({span}) or @axis, or export one closed body."
    contour = outer_contour(source, list(1e-3 * segments), remedy, solid=True)
    if height is None:
        size = np.ptp(segments, axis=(0, 1))
        others = (cut(low + share * (high - low)) for share in (0.1, 0.3, 0.7, 0.9))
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
