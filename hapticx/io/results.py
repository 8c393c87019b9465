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
from hapticx.records import Result
from hapticx.records.result import FORMAT_VERSIONS
from hapticx.spaces import Array, Space

_ALWAYS = ("format_version", "shape", "weights", "pose", "covariance", "friction")


def write_result(path: PathLike, result: Result, score: object = None) -> None:
    """Write strict JSON, so that a reader finds either the whole file or the one before it.

    Args:
        path: The file. Its folder is made if need be.
        result: Its ``outcome``, ``reason`` and ``cell`` are written only when set.
        score: A dataclass or a mapping to store under ``score``.

    A number that is not finite becomes ``null``.
    """
    fields = {name: getattr(result, name) for name in _ALWAYS}
    extras = {
        "outcome": result.outcome,
        "reason": result.reason,
        "cell": result.cell,
        "score": score,
    }
    fields |= {name: value for name, value in extras.items() if value is not None}
    text = json.dumps(_plain(fields), indent=2, allow_nan=False) + "\n"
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
    for name in ("shape", "outcome", "reason"):
        if not isinstance(fields.get(name), str | None):
            raise InputError(f"{path}: {name} is {fields[name]!r}, not a text.")
    if not isinstance(weights := fields["weights"], dict):
        raise InputError(f"{path}: weights must give a number for each name.")
    if not isinstance(cell := fields.get("cell") or {}, dict):
        raise InputError(f"{path}: cell must give a number for each name.")
    friction = fields["friction"]
    return Result(
        shape=fields["shape"],
        weights={name: _number(path, f"the weight of {name}", w) for name, w in weights.items()},
        pose=_array(path, "pose", fields["pose"], (space.size,)),
        covariance=_array(path, "covariance", fields["covariance"], (space.dof, space.dof)),
        friction=None if friction is None else _number(path, "friction", friction),
        outcome=fields.get("outcome"),
        reason=fields.get("reason"),
        cell={name: _number(path, f"cell.{name}", each) for name, each in cell.items()} or None,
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
