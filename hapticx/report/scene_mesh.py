"""A scene in space as one coloured mesh, for TensorBoard."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hapticx.report.canvas import tint
from hapticx.report.frame import Frame
from hapticx.report.meshes import creases
from hapticx.report.scene_view import PLAN, seat_paths
from hapticx.report.solid_view import SolidView, shaded
from hapticx.report.stage import CAMERA
from hapticx.spaces import SE3, Array

# The viewer's default material would light the colours again, and show one side of a face.
CONFIG = {"material": {"cls": "MeshBasicMaterial", "color": "white", "side": 2}}
_FINE, _BOLD = 0.0015, 0.004  # widths of lines, as shares of the scene's size


def scene_mesh(view: SolidView, frame: Frame) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Vertices ``(N, 3)`` in mm, their RGB colours, and faces ``(F, 3)``, as the camera has them.

    TensorBoard has neither glass nor lines, so glass keeps only its edges and lines are thin rods.
    """
    axes = CAMERA @ SE3.rotation(view.stage.pose).T
    size = float(np.ptp(view.stage.points, axis=0).max())
    triangles, colours = [], []

    def add_lines(ends: Array, colour: str, width: float) -> None:
        triangles.append(rods := _rods(ends, width * size))
        colours.append(np.tile(tint(colour)[:3], (len(rods), 1)))

    for model, pose, colour, edge in view.bodies(frame):
        add_lines(SE3.act(pose, model.edges), edge, _FINE)
        for piece in model.pieces:
            if piece.finish == "glass":
                add_lines(SE3.act(pose, creases(piece.mesh)), colour, _FINE)
            else:
                triangles.append(SE3.act(pose, np.array(piece.mesh.triangles)))
                colours.append(shaded(piece, axes @ SE3.rotation(pose), colour))
    for model, pose, colour, _ in view.believed(frame):
        add_lines(SE3.act(pose, model.outline), colour, _BOLD)
    if (paths := seat_paths(frame, view.stage.seat, 1)) is not None:
        add_lines(np.stack([paths[0, :-1], paths[0, 1:]], 1), PLAN, _BOLD)
    vertices = 1e3 * (np.concatenate(triangles).reshape(-1, 3) - view.stage.pose[:3]) @ axes.T
    painted = np.concatenate(colours).clip(0, 255).astype(np.uint8).repeat(3, axis=0)
    return vertices.astype(np.float32), painted, np.arange(len(vertices)).reshape(-1, 3)


def _rods(ends: Array, radius: float) -> Array:
    """``(6 E, 3, 3)`` the triangles of a three-sided rod along each line ``(E, 2, 3)``."""
    ends = ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > 1e-9]
    across = np.linalg.svd((ends[:, 1] - ends[:, 0])[:, None])[2][:, 1:]
    angles = np.arange(3) * 2 * np.pi / 3
    ring = radius * np.stack([np.cos(angles), np.sin(angles)], 1) @ across
    corners = (ends[:, :, None] + ring[:, None]).reshape(-1, 6, 3)
    sides = [(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4), (2, 0, 3), (2, 3, 5)]
    return np.array(corners[:, sides].reshape(-1, 3, 3))
