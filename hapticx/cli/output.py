"""The output folder, and what every command writes into it."""

from __future__ import annotations

import itertools
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from hapticx.cli.schema import to_plain
from hapticx.errors import InputError
from hapticx.io import write_outline, write_result
from hapticx.io.shapes.options import split_options
from hapticx.records import Result

RESULT, LOG, CONFIG = "result.json", "log.csv", "config.yaml"
REPORT, ANIMATION, EVENTS = "report.html", "animation.gif", "tensorboard"
OUTLINE = "mapped.csv"
_PRODUCTS = (RESULT, OUTLINE, CONFIG, REPORT, ANIMATION, f"{EVENTS}/**/events.out.tfevents.*")
_JOBS = tuple(f"[0-9]*/{name}" for name in (CONFIG, *_PRODUCTS))


@dataclass(frozen=True, kw_only=True)
class OutputSettings:
    """Where a command writes, and what.

    Attributes:
        out: The folder; ``None`` is a new ``outputs/<date>/<time>``.
        overwrite: Whether results already in the folder may be replaced.
        animation: Whether to write the GIF.
        tensorboard: Whether to write TensorBoard events.
    """

    out: str | None = None
    overwrite: bool = False
    animation: bool = True
    tensorboard: bool = True


def claim_folder(settings: OutputSettings, *extras: str) -> Path:
    """Make the output folder, free of earlier results, and write the config into it.

    ``extras`` are the files that this command writes beyond those of every command. No other
    file is touched, so the input log may lie in the same folder.
    """
    folder = make_folder(settings.out)
    for path in _earlier(settings, folder, (*_PRODUCTS, *extras)):
        path.unlink()
    # Without the folder's own name, the file can start a new run as it is.
    values = {**to_plain(settings), "out": None, "overwrite": False}
    # Exclusive creation stops the slower of two commands that were given one folder.
    with (folder / CONFIG).open("x", encoding="utf-8") as file:
        yaml.safe_dump(values, file, sort_keys=False, allow_unicode=True)
    return folder


def write_findings(folder: Path, result: Result, score: object = None) -> dict[str, str]:
    """Write the result, and its outline if it has one. Returns where they are, by label."""
    write_result(folder / RESULT, result, score)
    if result.outline is None:
        return {"output": str(folder)}
    write_outline(folder / OUTLINE, result.outline)
    return {"part": str(folder / OUTLINE), "output": str(folder)}


def claim_sweep_folder(settings: OutputSettings) -> Path:
    """Make the folder in which each job of a sweep claims a numbered one."""
    folder = make_folder(settings.out)
    _earlier(settings, folder, _JOBS)
    return folder


def read_folder(folder: Path) -> dict[str, bytes]:
    """The content of every file under ``folder``, by its relative path."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_folder(settings: OutputSettings, folder: Path, files: Mapping[str, bytes]) -> None:
    """Put what :func:`read_folder` gave on another machine in place of earlier results."""
    for path in _earlier(settings, folder, _PRODUCTS):
        path.unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _earlier(settings: OutputSettings, folder: Path, patterns: Iterable[str]) -> list[Path]:
    paths = [path for pattern in patterns for path in folder.glob(pattern)]
    if paths and not settings.overwrite:
        raise InputError(
            f"{folder} already holds results ({paths[0].relative_to(folder)}). "
            "Choose another out=DIR, or add overwrite=true to replace them."
        )
    # An outline that an earlier run mapped may be a part of this one.
    parts = [*(getattr(settings, "objects", None) or ()), getattr(settings, "truth", None) or ""]
    inputs = {os.path.realpath(os.path.expanduser(split_options(part)[0])) for part in parts}
    return [path for path in paths if os.path.realpath(path) not in inputs]


def make_folder(out: str | None) -> Path:
    """Make the folder ``out`` if it is not there; for ``None``, a new one named by the time."""
    try:
        if out is None:
            return _make_dated()
        folder = Path(os.path.expanduser(out))
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {error.filename}: {error.strerror}. Choose another out=DIR."
        ) from None
    return folder


def _make_dated() -> Path:
    folder = first = Path(time.strftime("outputs/%Y-%m-%d/%H-%M-%S"))
    first.parent.mkdir(parents=True, exist_ok=True)
    for count in itertools.count(2):
        try:
            folder.mkdir()
            break
        except FileExistsError:
            folder = first.with_name(f"{first.name}-{count}")
    return folder
