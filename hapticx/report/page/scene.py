"""Frames as the data that ``scene.js`` replays. Lengths are in mm, and angles in rad."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from hapticx.geometry.outline import Outline
from hapticx.report.animation import spaced
from hapticx.report.canvas import shape_colour
from hapticx.report.frame import Frame, Parts
from hapticx.report.scene_view import LEAST_WEIGHT, framing, seat_paths
from hapticx.spaces import Array

_MOST_SHAPES = 12


class Detail(NamedTuple):
    """Upper bounds on the counts in a replay, and so on its size.

    Attributes:
        frames: Of the whole task.
        vertices: Of an outline.
        shapes: Whose particles a frame shows.
        particles: Of one shape.
        paths: Of one plan.
        steps: Of one path.
    """

    frames: int
    vertices: int
    shapes: int
    particles: int
    paths: int
    steps: int


FULL = Detail(frames=500, vertices=400, shapes=6, particles=12, paths=16, steps=12)
BRIEF = Detail(frames=60, vertices=60, shapes=3, particles=3, paths=4, steps=6)


def plain(values: ArrayLike, decimals: int = 4) -> Any:
    """Rounded floats in nested lists, with ``None`` for those that JSON cannot hold."""
    array = np.round(np.asarray(values, dtype=float), decimals) + 0.0
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def shown_shapes(parts: Parts, frames: Sequence[Frame]) -> list[int]:
    """The indices of the candidates that a page has room for: the likeliest at the end."""
    weights = [frames[-1].snapshot.result.weights[part.name] for part in parts.objects]
    return sorted(np.argsort(np.negative(weights), kind="stable")[:_MOST_SHAPES].tolist())


def scene_data(parts: Parts, frames: Sequence[Frame], detail: Detail) -> dict[str, Any]:
    """An evenly spaced subset of ``frames``, in plain JSON values.

    Each list under ``frames`` has an entry for each. Those of ``cloud`` and ``plan`` are indices
    into ``clouds`` and ``plans``, as a belief or a plan lasts for many frames.
    """
    frames = [frames[i] for i in spaced(len(frames), detail.frames)]
    low, high, seat = framing(parts, frames)
    shown = shown_shapes(parts, frames)
    places = {parts.objects[i].name: place for place, i in enumerate(shown)}
    clouds, cloud = _pooled([_cloud(parts, frame, shown, detail) for frame in frames])
    plans, plan = _pooled([_plan(frame, seat, detail) for frame in frames])
    return {
        "bounds": plain(1e3 * np.concatenate([low, high]), 1),
        "tool": _outline(parts.tool, detail),
        "seat": plain(1e3 * seat, 2),
        "truth": None if parts.truth is None else _outline(parts.truth, detail),
        "shapes": [
            {"colour": shape_colour(i), "outline": _outline(parts.objects[i], detail)}
            for i in shown
        ],
        "clouds": clouds,
        "plans": plans,
        "frames": {
            "t": plain([frame.t for frame in frames]),
            "phase": [frame.snapshot.phase for frame in frames],
            "pose": [_pose(frame.pose) for frame in frames],
            "command": [_pose(frame.command) for frame in frames],
            "truth": [_pose(frame.truth) for frame in frames],
            "force": plain([frame.wrench[:2] for frame in frames], 2),
            "stiffness": [_stiffness(frame.stiffness) for frame in frames],
            "shape": [places.get(frame.snapshot.result.shape or "") for frame in frames],
            "estimate": [_pose(frame.estimate) for frame in frames],
            "cloud": cloud,
            "plan": plan,
        },
    }


def _outline(part: Outline, detail: Detail) -> Any:
    ring = shapely.LineString(1e3 * np.vstack([part.corners, part.corners[:1]]))
    tolerance = 0.01
    while True:
        ring = shapely.simplify(ring, tolerance, preserve_topology=False)
        if len(ring.coords) <= detail.vertices:
            return plain(ring.coords[:-1], 2)
        tolerance *= 2


def _pose(pose: Array | None) -> Any:
    if pose is None or not np.isfinite(pose).all():
        return None
    return [*plain(1e3 * pose[:2], 2), plain(pose[2], 3)]


def _stiffness(matrix: Array | None) -> Any:
    """The softest and stiffest translation (N/m), the latter's direction, and the rotation."""
    if matrix is None or not np.isfinite(matrix).all():
        return None
    values, axes = np.linalg.eigh(matrix[:2, :2])
    return [*plain(values, 0), *plain([np.arctan2(axes[1, 1], axes[0, 1]), matrix[2, 2]], 2)]


def _cloud(parts: Parts, frame: Frame, shown: Sequence[int], detail: Detail) -> list[Any]:
    """For each likely shape: its place among those shown, its weight and its particles."""
    snapshot = frame.snapshot
    if snapshot.particles is None or snapshot.tracked is not None:
        return []
    weights = np.array([snapshot.result.weights[parts.objects[i].name] for i in shown])
    cloud = []
    for place in np.argsort(-weights, kind="stable")[: detail.shapes].tolist():
        if weights[place] > LEAST_WEIGHT:
            poses = map(_pose, snapshot.particles[shown[place], : detail.particles])
            cloud.append([place, plain(weights[place], 1), [pose for pose in poses if pose]])
    return cloud


def _plan(frame: Frame, seat: Array, detail: Detail) -> list[Any]:
    """The seat's paths, best first."""
    if (paths := seat_paths(frame, seat, detail.paths)) is None:
        return []
    paths = 1e3 * paths[:, spaced(paths.shape[1], detail.steps)]
    return [plain(path, 1) for path in paths if np.isfinite(path).all()]


def _pooled(items: Sequence[list[Any]]) -> tuple[list[Any], list[int]]:
    """``items`` without consecutive duplicates, and each item's index in that list."""
    pool: list[Any] = []
    indices = []
    for item in items:
        if not pool or item != pool[-1]:
            pool.append(item)
        indices.append(len(pool) - 1)
    return pool, indices
