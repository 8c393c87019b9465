"""Limits and errors that the readers share."""

from __future__ import annotations

import os
import re
import warnings
from contextlib import AbstractContextManager
from pathlib import Path

from hapticx.errors import InputError
from hapticx.geometry.outline import MOST_VERTICES
from hapticx.io.extras import damaged
from hapticx.io.logs.units import factor
from hapticx.io.shapes.options import PartFile

SMALLEST, _LARGEST = 2e-3, 0.6  # m across a plausible part
_UNIT = re.compile(r"\bunits?\s*(?:[:=]|\bare\b(?: in\b(?= \w))?)[\s,;]*(\w+)", re.IGNORECASE)


def is_path(text: str) -> bool:
    """Whether ``text`` is meant as a part's file rather than as its name."""
    path = Path(os.path.expanduser(text))
    return os.path.isfile(path) or path.suffix[1:].isalpha() or bool(os.path.dirname(text))


def commented_unit(comment: str) -> float | None:
    """m for the unit that a title or comment states, as in ``units: in``."""
    stated = (factor("length", word) for word in _UNIT.findall(comment))
    return next(filter(None, stated), None)


def is_plausible(size: float) -> bool:
    """Whether a part can be ``size`` m across."""
    return SMALLEST <= size <= _LARGEST


def check_size(file: PartFile, size: float) -> bool:
    """As :func:`is_plausible`, with a warning that the unit may be wrong."""
    if not (plausible := is_plausible(size)):
        warnings.warn(
            f"{file.path} is {1e3 * size:.5g} mm across. If its unit is wrong, state it, as in "
            f"{file.setting(unit='mm' if size > 1 else 'm' if size < 5e-4 else 'in')}.",
            stacklevel=3,
        )
    return plausible


def check_file(path: Path, megabytes: int) -> None:
    """Refuse all but a readable, regular file of up to ``megabytes`` that is not empty."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            cause = "it is a folder" if path.is_dir() else "it is no regular file"
            raise InputError(f"Cannot read {path}: {cause}. Check the path.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not size:
        raise InputError(f"{path} is empty.")
    if size > megabytes * 1e6:
        raise InputError(
            f"{path} has {size / 1e6:.0f} MB; the limit is {megabytes} MB. "
            "Export the part alone, with a coarser tolerance."
        )


def check_count(path: Path, count: int, what: str, most: int = MOST_VERTICES) -> None:
    """Refuse a file that holds, or would unfold into, more than ``most`` of something."""
    if count > most:
        raise InputError(
            f"{path} has more than {most:,} {what}, which is the limit. "
            "Export the part alone, with a coarser tolerance."
        )


def parsing(path: Path, kind: str) -> AbstractContextManager[None]:
    """Name the file for whatever a library raises; on damaged input that can be anything."""
    return damaged(f"{path}, which is no readable {kind} file", "Export it again.")
