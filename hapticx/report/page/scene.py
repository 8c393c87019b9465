"""Frames as the data that ``scene.js`` or ``solids.js`` replays, in mm and rad."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from hapticx.geometry.body import Rigid
from hapticx.records import OutlineMap
from hapticx.report.animation import spaced
from hapticx.report.canvas import shape_colour
from hapticx.report.frame import Frame, Parts, principal
from hapticx.report.mapped import band_rings, stretches
from hapticx.report.meshes import creases
from hapticx.report.models import Budget, Model
from hapticx.report.outline_view import framing
from hapticx.report.scene_view import LEAST_WEIGHT, seat_paths
from hapticx.report.sizes import particles_of, stretch
from hapticx.report.solid_view import MOST_PARTICLES, MOST_SHAPES
from hapticx.report.stage import CAMERA, Stage
from hapticx.spaces import SE2, SE3, Array, space_of

_MOST_CANDIDATES = 12


class Detail(NamedTuple):
    """Upper bounds on the counts in a replay, and so on its size.

    Attributes:
        frames: Of the whole task.
        vertices: Of an outline.
        shapes: Whose particles a frame shows.
        particles: Of one shape.
        paths: Of one plan.
        steps: Of one path.
        solid: Of the model of a solid.
    """

    frames: int
    vertices: int
    shapes: int
    particles: int
    paths: int
    steps: int
    solid: Budget


FULL = Detail(
    frames=500, vertices=400, shapes=6, particles=12, paths=16, steps=12, solid=Budget(4000, 450)
)
BRIEF = Detail(
    frames=60, vertices=60, shapes=3, particles=3, paths=4, steps=6, solid=Budget(1000, 200)
)


def plain(values: ArrayLike, decimals: int = 4) -> Any:
    """Rounded floats in nested lists, with ``None`` for those that JSON cannot hold."""
    array = np.round(np.asarray(values, dtype=float), decimals) + 0.0
    return np.where(np.isfinite(array), array, np.array(None)).tolist()


def shown_shapes(parts: Parts, frames: Sequence[Frame]) -> list[int]:
    """The indices of the candidates that a page has room for: the likeliest at the end."""
    weights = [frames[-1].snapshot.result.weights[part.name] for part in parts.objects]
    return sorted(np.argsort(np.negative(weights), kind="stable")[:_MOST_CANDIDATES].tolist())


def scene_data(parts: Parts, frames: Sequence[Frame], detail: Detail) -> dict[str, Any]:
    """An evenly spaced subset of ``frames``, in plain JSON values.

    Each list under ``frames`` has an entry for each. Those of ``cloud``, ``plan`` and ``map`` are
    indices into ``clouds``, ``plans`` and ``maps``, as each of these lasts for many frames.
    The pose of a candidate with a range of sizes is followed by the factors that stretch its axes.
    """
    frames = [frames[i] for i in spaced(len(frames), detail.frames)]
    shown = shown_shapes(parts, frames)
    stage = None
    if parts.tool.space is SE3:
        stage = Stage(parts, frames, detail.solid)
        bodies, seat = _solids(stage, parts, frames, shown), stage.seat
        detail = detail._replace(
            shapes=MOST_SHAPES, particles=min(detail.particles, MOST_PARTICLES)
        )
    else:
        bodies, seat = _outlines(parts, frames, shown, detail)
    places = {parts.objects[i].name: place for place, i in enumerate(shown)}
    clouds, cloud = _pooled([_cloud(parts, frame, shown, detail, stage) for frame in frames])
    plans, plan = _pooled([_plan(frame, seat, detail) for frame in frames])
    mapped = functools.cache(_mapped)
    maps, shows = _pooled([mapped(frame.snapshot.result.outline, detail) for frame in frames])
    return {
        **bodies,
        "maps": maps,
        "clouds": clouds,
        "plans": plans,
        "frames": {
            "t": plain([frame.t for frame in frames]),
            "phase": [frame.snapshot.phase for frame in frames],
            "pose": [_pose(frame.pose) for frame in frames],
            "command": [_pose(frame.command) for frame in frames],
            "truth": [_pose(frame.truth) for frame in frames],
            "force": plain([frame.wrench[: frame.space.linear] for frame in frames], 2),
            "stiffness": [_stiffness(frame.stiffness) for frame in frames],
            "shape": [places.get(frame.snapshot.result.shape or "") for frame in frames],
            "estimate": [_estimate(parts, frame, stage) for frame in frames],
            "cloud": cloud,
            "plan": plan,
            "map": shows,
        },
    }


def in_space(scene: Mapping[str, Any]) -> bool:
    """Whether what :func:`scene_data` gave is of solids."""
    return "stage" in scene


def _outlines(
    parts: Parts, frames: Sequence[Frame], shown: Sequence[int], detail: Detail
) -> tuple[dict[str, Any], Array]:
    low, high, seat = framing(parts, frames)
    return {
        "bounds": plain(1e3 * np.concatenate([low, high]), 1),
        "tool": _outline(parts.tool, detail),
        "seat": plain(1e3 * seat, 2),
        "truth": None if parts.truth is None else _outline(parts.truth, detail),
        "shapes": [
            {"colour": shape_colour(i), "outline": _outline(parts.objects[i], detail)}
            for i in shown
        ],
    }, seat


def _solids(
    stage: Stage, parts: Parts, frames: Sequence[Frame], shown: Sequence[int]
) -> dict[str, Any]:
    """A candidate has a surface only where it stands in for a true object that is not known."""
    named = {frame.snapshot.result.shape for frame in frames} if stage.truth is None else set()
    return {
        "stage": _pose(stage.pose),
        "eye": plain(CAMERA[2]),
        "bounds": plain(1e3 * np.append(stage.points.min(axis=0), stage.points.max(axis=0)), 1),
        "tool": _model(stage.tool),
        "seat": plain(1e3 * stage.seat, 2),
        "truth": None if stage.truth is None else _model(stage.truth),
        "shapes": [
            {"colour": shape_colour(i), **_model(stage.shape(i), parts.objects[i].name in named)}
            for i in shown
        ],
    }


def _model(model: Model, surface: bool = True) -> dict[str, Any]:
    """Points are flat lists, of x, y and z in turn. Two points in turn make a line."""

    def flat(points: Array) -> Any:
        return plain(1e3 * np.ravel(points), 2)

    if not surface:
        return {"outline": flat(model.outline)}
    pieces = [
        {"finish": finish, "vertices": flat(mesh.vertices), "faces": mesh.faces.ravel().tolist()}
        for mesh, finish in model.pieces
    ]
    clear = [flat(creases(mesh)) for mesh, finish in model.pieces if finish == "glass"]
    lines = {"edges": flat(model.edges), "clear": clear[0] if clear else []}
    return {"outline": flat(model.outline), "pieces": pieces, **lines}


def _outline(part: Rigid, detail: Detail) -> Any:
    return _line(np.vstack([part.corners, part.corners[:1]]), detail.vertices)[:-1]


def _line(points: Array, most: float) -> Any:
    line, tolerance = shapely.LineString(1e3 * points), 0.01
    while True:
        line = shapely.simplify(line, tolerance, preserve_topology=False)
        if len(line.coords) <= max(most, 4):
            return plain(line.coords[:], 2)
        tolerance *= 2


def _mapped(outline: OutlineMap | None, detail: Detail) -> list[Any]:
    """The borders of its band, and its stretches with whether each is known; or nothing."""
    if outline is None:
        return []
    most = detail.vertices / 4
    return [
        [_line(ring, most) for ring in band_rings(outline)],
        [
            [known, _line(run, most * len(run) / len(outline.points))]
            for known, run in stretches(outline)
        ],
    ]


def _pose(pose: Array | None) -> Any:
    if pose is None or not np.isfinite(pose).all():
        return None
    linear = (space := space_of(pose)).linear
    return plain(1e3 * pose[:linear], 2) + plain(pose[linear:], 3 if space is SE2 else 5)


def _placed(
    parts: Parts, index: int, poses: Array, sizes: Sequence[float | None], stage: Stage | None
) -> list[Any]:
    """A candidate's ``poses`` ``(N, S)``, each with the factors for its size if that varies."""
    part = parts.objects[index]
    placed = [_pose(pose) for pose in (stage.steadied(index, poses) if stage else poses)]
    if part.sizes is None:
        return placed
    factors = (stage.stretch(index, size) if stage else stretch(part, size) for size in sizes)
    return [pose + plain(each) for pose, each in zip(placed, factors, strict=True)]


def _estimate(parts: Parts, frame: Frame, stage: Stage | None) -> Any:
    for i, part in enumerate(parts.objects):
        if part.name == frame.snapshot.result.shape and _pose(pose := frame.estimate):
            return _placed(parts, i, np.array([pose]), [frame.snapshot.result.size], stage)[0]
    return None


def _stiffness(matrix: Array | None) -> Any:
    """The softest and stiffest translation (N/m), the latter's direction, and the rotation.

    In space, the last two are the softest and the stiffest rotation.
    """
    if matrix is None or not np.isfinite(matrix).all():
        return None
    if len(matrix) == SE3.dof:
        shift, turn = principal(matrix)
        return plain(shift[::2], 0) + plain(turn[::2], 2)
    values, axes = np.linalg.eigh(matrix[:2, :2])
    return [*plain(values, 0), *plain([np.arctan2(axes[1, 1], axes[0, 1]), matrix[2, 2]], 2)]


def _cloud(
    parts: Parts, frame: Frame, shown: Sequence[int], detail: Detail, stage: Stage | None
) -> list[Any]:
    """For each likely shape: its place among those shown, its weight and its particles."""
    snapshot = frame.snapshot
    if snapshot.particles is None or snapshot.tracked is not None:
        return []
    weights = np.array([snapshot.result.weights[parts.objects[i].name] for i in shown])
    cloud = []
    for place in np.argsort(-weights, kind="stable")[: detail.shapes].tolist():
        if weights[place] > LEAST_WEIGHT:
            particles = particles_of(snapshot, shown[place], detail.particles)
            poses = _placed(parts, shown[place], *particles, stage)
            cloud.append([place, plain(weights[place], 1), poses])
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
