"""Projects poses on the work plane, and checks that the tool moves in it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hapticx.errors import InputError
from hapticx.io.logs.diagnostics import stretches
from hapticx.io.logs.orientation import plane_axes, rotation
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Advice, Findings, Track, typed
from hapticx.spaces import Array

_OFF_PLANE = 0.005  # m along the normal, beyond which the user is warned
_ON_PLANE = 0.002, math.radians(2)  # m and rad within which a pose counts as in a plane
_TILTED = math.radians(3)  # the least tilt, of the tool or of the plane, that is acted on
_STEEP = 0.5  # the sine of the angle to the plane beyond which an axis gives no heading
_LEVER = 0.1  # m of travel that count as one radian, in fitting a plane
_MOST = 1000  # samples that a plane is fitted to
_PLANES = ("yz", "zx", "xy")  # by their normals


def is_projected(pose: Track, settings: ReadSettings) -> bool:
    """Whether the heading has to be found from an orientation in space."""
    return pose.spatial and not (pose.heading and settings.tool_axis == "x")


def planar_poses(pose: Track, settings: ReadSettings) -> Array:
    """``(N, 3)`` x, y (m) and the heading of the tool's axis (rad) in the work plane."""
    axes = plane_axes(settings)
    position = pose.stack("x", "y", "z") @ axes[:2].T
    if not is_projected(pose, settings):
        if settings.tool_axis != "x":
            raise InputError(f"read.tool_axis needs a 3D orientation, which {pose.source} lacks.")
        return np.column_stack([position, pose.values["phi"]])
    forward = np.eye(3)["xyz".index(settings.tool_axis[-1])]
    forward = rotation(pose).apply(-forward if "-" in settings.tool_axis else forward) @ axes.T
    return np.column_stack([position, np.arctan2(forward[:, 1], forward[:, 0])])


def working_rows(pose: Track, settings: ReadSettings, found: Findings) -> np.ndarray | None:
    """Which samples have the tool in the work plane; ``None`` if that is another, or unclear."""
    normal, axis = plane_axes(settings)[2], "xyz".index(settings.tool_axis[-1])
    # The plane's normal as the tool sees it stays put for as long as the tool is in the plane.
    seen = rotation(pose).inv().apply(normal)
    height, usable = pose.stack("x", "y", "z") @ normal, np.abs(seen[:, axis]) <= _STEEP
    steep = usable.mean() < 0.1
    kept = usable if steep else usable & ~_excursions(seen, height, usable)
    rise = 0.0 if steep else float(np.ptp(height[kept]))
    untold = settings.plane == "xy" and settings.plane_rotation is None
    other = None
    if (untold or steep or rise > _OFF_PLANE) and settings.plane_rotation is None:
        other = _other_plane(pose.thinned(_MOST), normal)
    # A tool that is level in this plane may only have been lifted.
    if other and (steep or (untold and _level(seen).mean() < 0.9 and other[0] > _TILTED)):
        found.errors.append(
            f"{pose.source}: the tool moves in a plane that is tilted by "
            f"{math.degrees(other[0]):.1f} degrees against {settings.plane}. Name that plane, "
            "or give a read.plane_rotation of zeros to project the log as it is."
        )
        found.advice.append(Advice(other[1]))
        return None
    if steep:
        flat = [a for a in "zxy" if np.median(np.abs(seen[:, "xyz".index(a)])) <= _STEEP]
        angle = math.degrees(math.asin(min(np.abs(seen[:, axis]).max(), 1)))
        cause = (
            f"{pose.source}: the tool's {settings.tool_axis} axis leaves the {settings.plane} "
            f"plane by up to {angle:.0f} degrees, so it gives no heading. Check read.plane and the "
            "order of the quaternion, or name the axis that is +x of the tool's outline"
        )
        found.ask(cause, "tool_axis", [sign + a for sign in ("", "-") for a in flat or "zxy"])
        return None
    if not kept.all():
        edges, t = stretches(~kept), pose.t - pose.t[0]
        spans = [f"{t[start]:.2f} s to {t[stop - 1]:.2f} s" for start, stop in edges[:3]]
        found.warnings.append(
            f"{(~kept).sum()} of {len(kept)} samples are left out, as the tool tilts away from the "
            f"{settings.plane} plane: from {', '.join(spans)}{', and later' * (len(edges) > 3)}."
        )
    if rise > _OFF_PLANE:
        check = other and f"If it works in a tilted plane, give {typed(other[1])}"
        found.warnings.append(
            f"the tool moves {1e3 * rise:.0f} mm out of the {settings.plane} plane. "
            f"{check or 'Check read.plane'}, and cut out any part in which it passes over the "
            "object."
        )
    return np.asarray(kept)


def _level(seen: Array) -> np.ndarray:
    """Where one of the tool's axes is along the normal."""
    return np.asarray(np.abs(seen).max(1) > math.cos(_ON_PLANE[1]))


def _angles(directions: Array, to: Array) -> Array:
    return np.asarray(np.arccos((directions @ to / np.linalg.norm(to)).clip(-1, 1)))


def _excursions(seen: Array, height: Array, usable: np.ndarray) -> np.ndarray:
    """The stretches in which the tool leaves the attitude that it works in."""
    # A tool that is level for a fair part of the time works so, wherever it is parked.
    level = usable & _level(seen)
    some = seen[level if level.mean() > 0.1 else usable]
    some = some[:: 1 + len(some) // _MOST]
    alike = some @ some.T > math.cos(_ON_PLANE[1])
    tilt = _angles(seen, np.median(some[alike[alike.sum(1).argmax()]], axis=0))
    # What the tool does while it works, such as yield or shake, sets the scale.
    near = tilt < 5 * _TILTED
    wobble = 5 * float(np.median(tilt[near]))
    off = np.abs(height - np.median(height[tilt <= max(wobble, 1e-3)]))
    away = tilt > max(_TILTED, wobble)
    # Each stretch reaches out to where the tool left the plane, and to where it is back.
    unsettled = away | (tilt > wobble + 1e-3) | (off > 5 * np.median(off[near & ~away]) + 1e-4)
    runs = np.cumsum(np.diff(unsettled, prepend=False)) * unsettled
    return np.isin(runs, runs[away])


def _other_plane(pose: Track, normal: Array) -> tuple[float, dict[str, Any]] | None:
    """The angle to a plane that holds the motion better than this one, and its settings."""
    position, matrices = pose.stack("x", "y", "z"), rotation(pose).as_matrix()

    def fitted(rows: np.ndarray) -> Array | None:
        if len(rows) < 10:
            return None
        moves = np.concatenate([position[rows, :, None] / _LEVER, matrices[rows]], axis=2)
        moves -= moves.mean(0)
        spreads, directions = np.linalg.eigh(np.einsum("nij,nkj->ik", moves, moves) / len(rows))
        # Motion along a line lies in many planes.
        return directions[:, 0] if spreads[1] > 25 * spreads[0] + 1e-4 else None

    def held(direction: Array, rows: np.ndarray) -> np.ndarray:
        height, seen = position @ direction, direction @ matrices
        close = np.abs(height - np.median(height[rows])) < _ON_PLANE[0]
        middle = np.median(seen[rows], axis=0) + 1e-12
        return np.flatnonzero(close & (_angles(seen, middle) < _ON_PLANE[1]))

    # Parts of the log are tried too, as the tool may be elsewhere during others.
    parts = [p for n in (1, 2, 4, 8) for p in np.array_split(np.arange(len(position)), n) if len(p)]
    best, inside = None, parts[0][:0]
    for rows in parts:
        for _ in range(2):
            if (direction := fitted(rows)) is None:
                break
            rows = held(direction, rows)
        if direction is not None and len(rows) > len(inside):
            best, inside = direction, rows
    share = len(inside) / len(position)
    own = max(len(held(normal, part)) for part in parts) / len(position)
    if best is None or share < max(0.4, min(own + 0.1, 0.99)):
        return None
    if (angle := math.acos(min(abs(float(best @ normal)), 1))) < _ON_PLANE[1] / 2:
        return None
    nearest = int(np.abs(best).argmax())
    if abs(best[nearest]) > math.cos(_ON_PLANE[1] / 4):
        return angle, {"plane": _PLANES[nearest]}
    x, y, z = (best if best[2] >= 0 else -best).tolist()
    turn = (round(-math.asin(y), 6), round(math.atan2(x, z), 6), 0.0)
    return angle, ({} if normal[2] == 1 else {"plane": "xy"}) | {"plane_rotation": turn}
