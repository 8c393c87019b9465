"""Turns the numbers of an orientation into rotations, whatever their form."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io.logs.names import EULER, QUATERNION, ROTATION_VECTOR, UNNAMED
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track
from hapticx.io.logs.vectors import Column, Forms
from hapticx.spaces import SE2, Array

_MOST = 2000  # samples on which forms are compared
_LEVEL = math.radians(10)  # a tool's z axis that is further from the normal counts as this far
_DEGREES = 4 * math.pi  # an angle that mostly exceeds this is not in radians
_MEANINGS = {
    "xyz": "roll, pitch and yaw",
    "ZYX": "yaw, pitch and roll, as KUKA's A, B and C",
    "ZYZ": "Euler angles about z, y and z",
    "rotvec": "a rotation vector",
    "xyzw": "w last",
    "wxyz": "w first",
    "rows": "a matrix row by row",
    "columns": "a matrix column by column",
}


def plane_axes(settings: ReadSettings) -> Array:
    """Rows: the work plane's x, y and normal in base axes."""
    first, second = (np.eye(3)["xyz".index(axis)] for axis in settings.plane)
    axes = np.stack([first, second, np.cross(first, second)])
    turn = settings.plane_rotation
    return axes if turn is None else np.asarray(Rotation.from_euler("xyz", turn).apply(axes))


def rotation(pose: Track, settings: ReadSettings | None = None) -> Any:
    """The rotations of ``pose``. With ``settings``, a heading alone is about the plane's normal."""
    if pose.has(*QUATERNION):
        return _rotation(pose.source, pose.stack(*QUATERNION), "xyzw")
    if pose.has(*ROTATION_VECTOR):
        return Rotation.from_rotvec(pose.stack(*ROTATION_VECTOR))
    if pose.has(*EULER) or settings is None:
        return Rotation.from_euler("xyz", pose.stack(*EULER))
    return Rotation.from_rotvec(pose.stack("phi") * plane_axes(settings)[2])


def resolved(
    track: Track,
    columns: dict[str, Column],
    forms: Forms | None,
    settings: ReadSettings,
    found: Findings,
) -> Track:
    """``track`` with its angles in radians, and a quaternion for numbers that have no names."""
    values = dict(track.values)
    for roles in (EULER, ROTATION_VECTOR, UNNAMED[3]):
        if track.has(*roles) and not any(columns[role].unit for role in roles):
            values |= _in_radians(track, {role: columns[role] for role in roles}, found)
    size = next((size for size, roles in UNNAMED.items() if roles[0] in values), None)
    if size is None:
        if settings.orientation:
            found.warnings.append(
                "read.orientation is not used, as the labels tell the form. To overrule them, "
                "give the columns as 'read.columns.orientation=[A,B,C]'."
            )
        return replace(track, values=values)
    numbers = np.stack([values.pop(role) for role in UNNAMED[size]], -1)
    labels = [columns[role].label for role in UNNAMED[size]]
    names = ", ".join(labels) if size < 9 else f"{labels[0]} to {labels[-1]}"
    if track.heading and not settings.orientation and (angles := _headed(numbers, track)):
        number = columns[UNNAMED[3][0]].position + 1
        found.warnings.append(
            f"of {names}, the first is taken for the heading. Give read.columns.phi={number} "
            "to confirm that, or read.orientation=xyz for roll, pitch and yaw."
        )
        found.advise("columns.phi", [number])
        return replace(track, values=values | angles)
    form: str | None = "rows"
    if size == 16:
        position, numbers = _split_transforms(track.source, names, numbers)
        values |= zip("xyz", position.T, strict=True)
    elif form := settings.orientation:
        if size != {"xyzw": 4, "wxyz": 4, "rows": 9, "columns": 9}.get(form, 3):
            raise InputError(f"{track.source}: read.orientation={form} does not suit {names}.")
    elif forms:
        form = _told_by_data(track.source, names, numbers, forms, settings, found)
    if form:
        values |= zip(QUATERNION, _rotation(track.source, numbers, form).as_quat().T, strict=True)
        meaning = "a 4 x 4 matrix" if size == 16 else _MEANINGS.get(form, f"angles about {form}")
        found.notes.append(("orientation", f"{names}: {meaning}"))
    return replace(track, values=values, heading=False)


def _headed(numbers: Array, track: Track) -> dict[str, Array]:
    """Three angles by their roles if the first, our own ``phi``, is a heading; otherwise none."""
    first, pitch, last = np.median(np.abs(np.sin(numbers)), axis=0) < _LEVEL / 2
    if not first and pitch and last and np.median(np.cos(numbers[:, 1])) > 0:
        return dict(zip(EULER[::-1], numbers.T, strict=True))
    # Beside a position in the plane, the other two may be angles of anything.
    return {} if first or track.has("z") else {"phi": numbers[:, 0]}


def _in_radians(track: Track, columns: dict[str, Column], found: Findings) -> dict[str, Array]:
    """Three angles that state no unit, if they cannot be in radians as they are."""
    sizes = np.abs(track.thinned(_MOST).stack(*columns))
    usual, label = np.median(sizes, axis=0), [column.label for column in columns.values()]
    if usual.max() > _DEGREES:
        found.warnings.append(
            f"{label[usual.argmax()]} reads about {usual.max():.0f}, so the angles are taken to be "
            "in degrees. Give read.units.angle=deg to confirm that, or rad."
        )
        found.advise("units.angle", ["deg"])
        return {role: np.radians(track.values[role]) for role in columns}
    if sizes.max() > _DEGREES and not track.heading:
        found.warnings.append(
            f"{label[sizes.max(0).argmax()]} reaches {sizes.max():.4g} rad. If the angles are in "
            "degrees, give read.units.angle=deg."
        )
        found.advise("units.angle", ["deg"])
    return {}


def _split_transforms(source: str, names: str, numbers: Array) -> tuple[Array, Array]:
    """Positions and rotations by rows. The row 0, 0, 0, 1 shows how the matrices are stored."""
    matrices = numbers.reshape(-1, 4, 4)
    if not np.abs(matrices[:, 3, :3]).max() < np.abs(matrices[:, :3, 3]).max():
        matrices = matrices.mT
    # The last entry holds the unit of length that all were scaled by.
    scale = matrices[:, 3, 3]
    if (bad := np.flatnonzero((scale <= 0) | (np.abs(matrices[:, 3, :3]).max(1) > 1e-6))).size:
        raise InputError(
            f"{source}: {names} of sample {bad[0] + 1} is no 4 x 4 transform, as it has no row or "
            "column 0, 0, 0, 1. Remove the sample, or check read.columns."
        )
    return matrices[:, :3, 3], matrices[:, :3, :3].reshape(-1, 9) / scale[:, None]


def _rotation(source: str, numbers: Array, form: str) -> Any:
    if form == "rotvec":
        return Rotation.from_rotvec(numbers)
    if numbers.shape[1] == 3:
        return Rotation.from_euler(form, numbers)
    if numbers.shape[1] == 4:
        lengths = np.linalg.norm(numbers, axis=1)
        if (bad := np.flatnonzero(np.abs(lengths - 1) > 0.05)).size:
            raise InputError(
                f"{source}: the quaternion of sample {bad[0] + 1} has length "
                f"{lengths[bad[0]]:.3g}, not 1. Remove the sample, or check read.columns."
            )
        return Rotation.from_quat(numbers if form == "xyzw" else np.roll(numbers, -1, axis=1))
    matrices = numbers.reshape(-1, 3, 3)
    skew = np.abs(matrices @ matrices.mT - np.eye(3)).max((1, 2))
    if (bad := np.flatnonzero((skew > 0.05) | (np.linalg.det(matrices) <= 0))).size:
        raise InputError(
            f"{source}: the matrix of sample {bad[0] + 1} is no rotation. Remove the sample, or "
            "check read.columns."
        )
    return Rotation.from_matrix(matrices if form == "rows" else matrices.mT)


def _told_by_data(
    source: str, names: str, numbers: Array, forms: Forms, settings: ReadSettings, found: Findings
) -> str | None:
    """The usual form, if the tool stays level by that alone. Otherwise the user is asked."""
    some, options = numbers[:: 1 + len(numbers) // _MOST], list(forms.options)
    if "ZYZ" in options:  # a pitch lies within a quarter turn
        steep = np.median(np.abs(some[:, 1])) > math.pi / 2 + 0.01
        options = ["ZYZ"] if steep else options[:-1]
    turns = {form: _rotation(source, some, form) for form in options}
    normal = plane_axes(settings)[2]
    upright = {form: np.abs(turn.apply([0, 0, 1]) @ normal) for form, turn in turns.items()}
    tilts = {form: np.arccos(up.clip(math.cos(_LEVEL), 1)).mean() for form, up in upright.items()}
    best = min(options, key=lambda form: round(tilts[form], 4))
    rivals = [f for f in options if (turns[f] * turns[best].inv()).magnitude().max() > 1e-4]
    shown = tilts[best] < 0.7 * _LEVEL and all(
        tilts[form] > 1.5 * tilts[best] + 1e-3 for form in rivals
    )
    usual = forms.usual and best == forms.options[0]
    if usual and (shown or not rivals):
        if rivals and found.space is not SE2:
            found.warnings.append(
                f"{names} are taken for {_MEANINGS[best]}, which keeps the tool's z axis upright. "
                f"Give read.orientation={best} to confirm that, or {' or '.join(rivals)}."
            )
            found.advise("orientation", [best])
        return best
    if not rivals and options != ["ZYZ"]:
        return best
    best = best if shown else options[0]
    others = [form for form in forms.options if form != best]
    choices = " or ".join(
        f"read.orientation={form} ({_MEANINGS[form]})" for form in (best, *others)
    )
    doubt = "whether w comes first or last" if "wxyz" in options else "how they make a rotation"
    evidence = " Only the first keeps the tool's z axis upright." if shown else ""
    found.errors.append(
        f"{source}: the names {names} do not say {doubt}. Give {choices}.{evidence}"
    )
    found.advise("orientation", [best] if shown else [best, *others])
    return None
