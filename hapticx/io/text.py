"""Text files in whatever encoding they were saved."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import TextIO

from hapticx.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 1 << 16  # bytes from which the encoding is told
PADDING = "\x00\x1a"  # left by a power cut, and the DOS end-of-file mark


def open_text(path: PathLike) -> TextIO:
    """Open a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with ``\\n`` line ends."""
    try:
        with Path(path).open("rb") as file:
            sample = file.read(_SAMPLE)
        encoding = _encoding(sample)
        _check(path, sample.decode(encoding, errors="replace"))
        return Path(path).open(encoding=encoding, errors="replace")
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None


def read_text(path: PathLike) -> str:
    """The whole text of a file that :func:`open_text` opens."""
    with open_text(path) as file:
        return _check(path, file.read())


def _check(path: PathLike, text: str) -> str:
    text = text.replace("\ufeff", "").rstrip(PADDING)
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file. Export it as plain text (UTF-8).")
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    for encoding, high in (("utf-16-le", data[1:64:2]), ("utf-16-be", data[0:64:2])):
        if high.count(0) > 0.75 * len(high):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        # Numbers are ASCII, and Windows code pages agree on the signs in units: ° µ ·.
        return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8-sig"
