"""``result.json``."""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hapticx.errors import InputError
from hapticx.io.table import PathLike, read_text
from hapticx.records import OutlineMap, Result
from hapticx.records.result import FORMAT_VERSIONS
from hapticx.spaces import Array, Space

_ALWAYS = ("format_version", "shape", "weights", "pose", "covariance", "friction")
_IF_SET = ("outcome", "reason", "cell", "size", "size_error", "standard", "parameters", "outline")


def write_result(path: PathLike, result: Result, score: object = None) -> None:
    """Write strict JSON, so that a reader finds either the whole file or the one before it.

    Args:
        path: The file. Its folder is made if need be.
        result: Its fields from ``outcome`` on are written only when set.
        score: A dataclass or a mapping to store under ``score``.

    A number that is not finite becomes ``null``.
    """
    fields = {name: getattr(result, name) for name in _ALWAYS}
    extras = {name: getattr(result, name) for name in _IF_SET} | {"score": score}
    fields |= {name: value for name, value in extras.items() if value is not None}
    replace_text(path, json.dumps(_plain(fields), indent=2, allow_nan=False) + "\n")


def replace_text(path: PathLike, text: str) -> None:
    """Write the file whole or not at all, and make its folder if need be."""
    try:
        _replace(Path(path), text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def read_result(path: PathLike) -> Result:
    """Read what :func:`write_result` wrote, without the score."""
    try:
        fields = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    if not isinstance(fields, dict) or "format_version" not in fields:
        raise InputError(f"{path} is not a hapticx result: it has no format_version.")
    if not isinstance(fields["format_version"], int | float):
        raise InputError(f"{path}: format_version is {fields['format_version']!r}, not a number.")
    spaces: dict[float, Space] = {version: space for space, version in FORMAT_VERSIONS.items()}
    if (space := spaces.get(fields["format_version"])) is None:
        raise InputError(
            f"{path} has format_version {fields['format_version']!r}, but this hapticx reads "
            f"{' and '.join(map(str, spaces))}. Use the release that wrote it."
        )
    if missing := [name for name in _ALWAYS if name not in fields]:
        raise InputError(f"{path} has no {', '.join(missing)}.")
    for name in ("shape", "outcome", "reason", "standard"):
        if not isinstance(fields.get(name), str | None):
            raise InputError(f"{path}: {name} is {fields[name]!r}, not a text.")
    if not isinstance(weights := fields["weights"], dict):
        raise InputError(f"{path}: weights must give a number for each name.")
    if not isinstance(cell := fields.get("cell") or {}, dict):
        raise InputError(f"{path}: cell must give a number for each name.")
    if not isinstance(parameters := fields.get("parameters") or {}, dict):
        raise InputError(f"{path}: parameters must give two numbers for each name.")
    friction, size, size_error = (
        None if fields.get(name) is None else _number(path, name, fields[name])
        for name in ("friction", "size", "size_error")
    )
    return Result(
        shape=fields["shape"],
        weights={name: _number(path, f"the weight of {name}", w) for name, w in weights.items()},
        pose=_array(path, "pose", fields["pose"], (space.size,)),
        covariance=_array(path, "covariance", fields["covariance"], (space.dof, space.dof)),
        friction=friction,
        outcome=fields.get("outcome"),
        reason=fields.get("reason"),
        cell={name: _number(path, f"cell.{name}", each) for name, each in cell.items()} or None,
        size=size,
        size_error=size_error,
        standard=fields.get("standard"),
        parameters={name: _pair(path, name, each) for name, each in parameters.items()} or None,
        outline=None if fields.get("outline") is None else _outline(path, fields["outline"]),
    )


def _pair(path: PathLike, name: str, value: object) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{path}: parameters.{name} must be a value and its standard deviation.")
    first, second = (_number(path, f"parameters.{name}", each) for each in value)
    return first, second


def _outline(path: PathLike, fields: Any) -> OutlineMap:
    with suppress(TypeError, ValueError, KeyError, IndexError, OverflowError, InputError):
        points, band = (np.array(fields[name], dtype=float) for name in ("points", "band"))
        known = np.array(fields["known"])
        rows = known.dtype == bool and band.shape == known.shape == (len(points),)
        finite = np.isfinite(points).all() and np.isfinite(band).all()
        if rows and finite and points.shape[1:] == (2,) and len(points) >= 3:
            (outline := OutlineMap(points, band, known)).part()  # it must be a polygon
            return outline
    raise InputError(
        f"{path}: outline must hold the points of a polygon, and for each a band and whether it is "
        "known."
    )


def _number(path: PathLike, name: str, value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(value)):
            return number
    raise InputError(f"{path}: {name} is {json.dumps(value)}, not a finite number.")


def _array(path: PathLike, name: str, value: object, shape: tuple[int, ...]) -> Array | None:
    try:
        return None if value is None else np.array(value, dtype=float).reshape(shape)
    except (TypeError, ValueError, OverflowError):
        size = " by ".join(map(str, shape))
        raise InputError(f"{path}: {name} must be {size} numbers, or null.") from None


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = dataclasses.asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
