"""A scene in space, shaded and with correct depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from hapticx.geometry.solid import Solid
from hapticx.report import meshes
from hapticx.report.canvas import FINE, MUTED, Canvas, shape_colour, tint
from hapticx.report.frame import Frame, Parts
from hapticx.report.models import Budget, Model, Piece, model
from hapticx.report.raster import Layer, Raster
from hapticx.report.scene_view import LEAST_WEIGHT, TOOL, TOOL_EDGE, TRUTH, SceneView
from hapticx.report.sizes import particles_of
from hapticx.report.stage import CAMERA, Stage
from hapticx.spaces import SE3, Array

OBJECT, SECTION, GLASS = "#d9d2c3", 0.8, 0.16  # a colour, a cut's brightness, and an opacity
BUDGET = Budget(faces=6000, lines=600)
MOST_PARTICLES, MOST_SHAPES = 6, 3  # more only blur the picture
_FLIP = np.array([[1], [-1], [-1]])  # between the camera's axes and the raster's
_LIGHT = np.array([-0.45, 0.6, 0.66])  # towards it: right, up, and to the viewer


class Body(NamedTuple):
    """A model at a ``pose`` ``(7,)`` in the base frame, with the colours of its faces and edges."""

    model: Model
    pose: Array
    colour: str
    edge: str


def shaded(piece: Piece, turn: Array, colour: str) -> Array:
    """``(F, 3)`` RGB of a piece's faces. ``turn`` takes its axes to the camera's."""
    normals = piece.mesh.face_normals @ turn.T
    # Through a gap in an open mesh, a face is seen from behind.
    lit = np.where(normals[:, 2] < 0, -1, 1) * (normals @ _LIGHT)
    brightness = SECTION if piece.finish == "section" else 0.74 + 0.34 * lit + 0.14 * lit**16
    return np.outer(np.ones(len(lit)) * brightness, tint(colour)[:3])


def draw_bodies(
    raster: Raster, bodies: Sequence[Body], camera: Array, kept: dict[bytes, Layer]
) -> None:
    """Draw ``bodies`` through the ``(3, 4)`` ``camera``, which gives the raster's points.

    ``kept`` holds the layers of the last call, as most of a scene stands still.
    """
    earlier, layers = dict(kept), []
    kept.clear()
    axes = camera[:, :3] * _FLIP / np.linalg.norm(camera[0, :3])
    for body in bodies:
        turn = axes @ SE3.rotation(body.pose)
        for piece in body.model.pieces:
            key = str(id(piece)).encode() + body.pose.tobytes()
            if key not in earlier:
                points = seen(camera, body.pose, np.array(piece.mesh.vertices))
                facing = (piece.mesh.face_normals @ turn[2] > 0) | (not body.model.closed)
                colours = shaded(piece, turn, body.colour)[facing]
                earlier[key] = raster.layer(points[piece.mesh.faces[facing]], colours)
            kept[key] = earlier[key]
            layers.append((GLASS if piece.finish == "glass" else 1.0, kept[key]))
    for opacity, layer in sorted(layers, key=lambda pair: -pair[0]):
        raster.paint(layer, opacity)
    for shown, pose, _, edge in bodies:
        sight = axes[2] @ SE3.rotation(pose)
        for mesh, finish in shown.pieces:
            lines = meshes.silhouette(mesh, sight)
            if finish == "glass":
                lines = np.concatenate([lines, meshes.creases(mesh)])
            colour = tint(edge, 0.35 if finish == "glass" else 0.9)
            raster.lines(seen(camera, pose, lines), colour, FINE)
        raster.lines(seen(camera, pose, shown.edges), tint(edge, 0.9), FINE)


def seen(camera: Array, pose: Array, points: Array) -> Array:
    """``points`` ``(..., 3)`` of a part at ``pose`` ``(7,)``, as the raster's."""
    turn, shift = camera[:, :3], camera[:, 3]
    return np.array(points @ (turn @ SE3.rotation(pose)).T + turn @ pose[:3] + shift)


def portrait(part: Solid, colour: str, pixels: int = 700) -> tuple[Image.Image, Array, Array]:
    """A picture of ``part`` alone, and its lower left and upper right corners ``(2,)`` in m."""
    flat = part.corners @ CAMERA[:2].T
    margin = 0.01 * np.ptp(flat, axis=0).max()
    low, high = flat.min(axis=0) - margin, flat.max(axis=0) + margin
    scale = pixels / (high - low).max()
    camera = scale * np.column_stack([CAMERA * _FLIP, (-low[0], high[1], 0)])
    raster = Raster(*np.ceil(scale * (high - low)).astype(int))
    pale = "#{:02x}{:02x}{:02x}".format(*((value + 2 * 235) // 3 for value in tint(colour)[:3]))
    shown = model(part, BUDGET)
    draw_bodies(raster, [Body(shown, SE3.identity, pale, colour)], camera, {})
    raster.lines(seen(camera, SE3.identity, shown.edges), tint(colour), FINE, 0.25)
    return raster.image(), low, high


class SolidView(SceneView):
    """Shows ``frames`` on one :class:`~hapticx.report.stage.Stage`."""

    hidden = "hidden object"

    def __init__(self, parts: Parts, frames: Sequence[Frame], size: tuple[int, int]) -> None:
        self.stage = stage = Stage(parts, frames, BUDGET)
        axes = CAMERA @ SE3.rotation(stage.pose).T
        super().__init__(
            parts, frames, size, stage.seat, axes[:2], SE3.act(stage.pose, stage.points)
        )
        turn = self._scale * axes * _FLIP
        shift = np.append(self._pixels(np.zeros(3)), -turn[2] @ stage.pose[:3])
        self._camera = FINE * np.column_stack([turn, shift])
        self._kept: dict[bytes, Layer] = {}

    def bodies(self, frame: Frame) -> list[Body]:
        """The tool, and the true object or else the believed one."""
        bodies = [Body(self.stage.tool, frame.pose, TOOL, TOOL_EDGE)]
        if self.stage.truth is not None and frame.truth is not None:
            return [*bodies, Body(self.stage.truth, frame.truth, OBJECT, TRUTH)]
        return bodies + [body._replace(colour=OBJECT, edge=TRUTH) for body in self.believed(frame)]

    def believed(self, frame: Frame) -> Iterator[Body]:
        """The best estimate, if there is one."""
        for i, part in enumerate(self._parts.objects):
            if part.name == frame.snapshot.result.shape and frame.estimate is not None:
                pose = self.stage.steadied(i, frame.estimate)
                shown = self.stage.shape(i, frame.snapshot.result.size)
                yield Body(shown, pose, shape_colour(i), shape_colour(i))

    def _bodies(self, canvas: Canvas, frame: Frame) -> None:
        raster, camera = Raster(*FINE * self._size), self._camera
        draw_bodies(raster, self.bodies(frame), camera, self._kept)
        if frame.command is not None:
            lines = seen(camera, frame.command, self.stage.tool.outline)
            raster.lines(lines, tint(TOOL_EDGE, 0.3), FINE)
        self._particles(raster, frame)
        for shown, pose, colour, _ in self.believed(frame):
            raster.lines(seen(camera, pose, shown.outline), tint(colour), 2 * FINE, 0.25)
        canvas.paste(raster.image())
        self._base_axes(canvas)

    def _particles(self, raster: Raster, frame: Frame) -> None:
        snapshot = frame.snapshot
        if snapshot.particles is None or snapshot.tracked is not None:
            return
        weights = np.array([snapshot.result.weights[part.name] for part in self._parts.objects])
        for i in np.argsort(-weights, kind="stable")[:MOST_SHAPES].tolist():
            poses, sizes = particles_of(snapshot, i, MOST_PARTICLES)
            if weights[i] > LEAST_WEIGHT and len(poses):
                outline = self.stage.shape(i).outline
                lines = [
                    seen(self._camera, pose, outline * self.stage.stretch(i, size))
                    for pose, size in zip(self.stage.steadied(i, poses), sizes, strict=True)
                ]
                colour = tint(shape_colour(i), 0.25 + 0.35 * weights[i])
                raster.lines(np.concatenate(lines), colour, FINE, 0.25)

    def _base_axes(self, canvas: Canvas) -> None:
        origin = np.array([38.0, self._size[1] - 66])
        for name, way in zip("xyz", self._axes, strict=True):
            canvas.line([origin, origin + 20 * way], MUTED)
            canvas.text(tuple(origin + 28 * way), name, MUTED, size=10, anchor="mm")
