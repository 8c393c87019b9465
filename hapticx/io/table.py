"""Text files and tables of numbers, as programs, people and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import math
import os
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hapticx.errors import InputError
from hapticx.geometry.se2 import Array

PathLike = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A spreadsheet's errors (#N/A, #DIV/0!, ####) start like comments, but stand for lost values.
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]$|N/[ADV]$|NV$|##+$)")
_DELIMITERS = ",;\t| "
_LONGEST_PREAMBLE = 200  # lines
_RECENT = 10  # rows that a last line is compared with


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a delimited file, still as text.

    Attributes:
        path: The file.
        header: Line number of the header, from 1.
        names: Column names in lower case, with ``_`` for spaces and punctuation.
        rows: The cells of each data row, one for each name.
        lines: Line number of each row.
    """

    path: Path
    header: int
    names: list[str]
    rows: list[list[str]]
    lines: list[int]

    def error(self, row: int, cause: str) -> InputError:
        """An error that points at the line of data row ``row``."""
        return _error(self.path, self.lines[row], cause)

    def require(self, names: Sequence[str]) -> None:
        """Refuse a table that lacks one of ``names`` or has it twice."""
        if missing := [name for name in names if name not in self.names]:
            cause = (
                f"no column {', '.join(missing)}. The header has {', '.join(self.names)}; "
                f"it needs {', '.join(names)}."
            )
            raise _error(self.path, self.header, cause)
        if twice := [name for name in names if self.names.count(name) > 1]:
            raise _error(self.path, self.header, f"column {twice[0]} appears twice. Remove one.")

    def numbers(self, names: Sequence[str]) -> Array:
        """``(rows, len(names))`` finite numbers, written with decimal points or decimal commas."""
        self.require(names)
        columns = [self.names.index(name) for name in names]
        cells = [[row[column] for column in columns] for row in self.rows]
        # Beside a decimal point, a comma could as well separate thousands.
        mark = "." if any("." in cell for row in cells for cell in row) else ","
        values = np.array([[_number(cell.replace(mark, ".")) for cell in row] for row in cells])
        if (bad := np.argwhere(~np.isfinite(values))).size:
            row, column = bad[0]
            raise self.error(row, f"{names[column]} {_fault(cells[row][column])}")
        return values


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with ``\\n`` line ends."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
    # Numbers and the names we look for are ASCII, so a legacy code page need not be identified.
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "")
    text = text.rstrip("\x00\x1a")  # padding after a power cut, and the DOS end-of-file mark
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file. Export it as plain text (UTF-8).")
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: PathLike, known: Collection[str], *, may_be_cut: bool = False) -> Table:
    """Read a delimited file, skipping a preamble, blank rows and ``#`` comments.

    Args:
        path: The file.
        known: Column names to look for. The line and the delimiter that yield the most of them
            are taken as the header and the file's delimiter.
        may_be_cut: Whether its writer may have been killed. An unfinished last line is then
            dropped with a warning.
    """
    path = Path(path)
    text = read_text(path).split("\n")
    header, delimiter, names = _find_header(path, text, known)
    rows, lines = [], []
    for number, line in enumerate(text[header:], header + 1):
        cells = _split(line, delimiter)
        if any(cells) and not _COMMENT.match(cells[0]) and line.strip().strip("#"):
            rows.append(cells)
            lines.append(number)
    if may_be_cut and rows and lines[-1] == len(text) and _looks_cut(rows, len(names)):
        warnings.warn(f"{path}, line {lines[-1]}: dropped, as it is cut short.", stacklevel=3)
        del rows[-1], lines[-1]
    if not rows:
        raise _error(path, header, "there are no rows under the header.")
    for number, cells in zip(lines, rows, strict=True):
        if len(cells) < len(names) or any(cells[len(names) :]):
            cause = f"{len(cells)} values under {len(names)} column names. Mend or remove the line."
            raise _error(path, number, cause)
    return Table(path, header, names, rows, lines)


def _error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    for encoding, high in (("utf-16-le", data[1:64:2]), ("utf-16-be", data[0:64:2])):
        if high.count(0) > 0.75 * len(high):
            return encoding
    return "utf-8"


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _find_header(path: Path, text: list[str], known: Collection[str]) -> tuple[int, str, list[str]]:
    def matches(candidate: tuple[int, str, list[str]]) -> tuple[int, int]:
        found = len(set(candidate[2]).intersection(known))
        # A title may mention the columns too, but among other words.
        return found, found - len(candidate[2])

    candidates = (
        (number, delimiter, _names(_split(line.lstrip("#% "), delimiter)))
        for number, line in enumerate(text[:_LONGEST_PREAMBLE], 1)
        for delimiter in _DELIMITERS
    )
    best = max(candidates, key=matches)
    if not matches(best)[0]:
        number, first = next((n, line) for n, line in enumerate(text, 1) if line.strip())
        cause = f"expected a header with names from {', '.join(known)}; found {first[:60]!r}."
        raise _error(path, number, cause)
    return best


def _names(cells: list[str]) -> list[str]:
    names = [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _looks_cut(rows: list[list[str]], width: int) -> bool:
    """Whether a last row with no line end is unfinished, or only saved that way by an editor."""
    if len(rows[-1]) < width:
        return True
    last = rows[-1][width - 1]
    above = [row[width - 1] for row in rows[-1 - _RECENT : -1] if len(row) >= width]
    if not above or not all(math.isfinite(_number(cell.replace(",", "."))) for cell in above):
        return False
    # Part of a number is often still a number, but a shorter one than its neighbours.
    return len(last) < min(map(len, above)) or math.isnan(_number(last.replace(",", ".")))


def _number(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _fault(cell: str) -> str:
    if not cell:
        return "is empty. Fill it in or remove the line."
    if cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return f"is NaN or infinite ({cell!r}). Mend or remove the line."
    if "," in cell:
        return f"is {cell[:40]!r}. Use one decimal mark throughout, and no thousands separators."
    return f"is {cell[:40]!r}, which is not a finite number. Write plain numbers, without units."
