"""Turns lines of a delimited file into numbers, with pandas' C parser."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hapticx.spaces import Array

# Takes a pandas series of text, and gives a number or a row for each; NaN if it cannot.
Converter = Callable[[Any], Array]
# What Python, NumPy, PyTorch and URScript print around the numbers of a vector.
_WRAPPING = re.compile(r"^p(?=\[)|(?:np\.\w+|array|tensor)(?=\()|dtype=[\w.]+|'[df]'|[][(){}]")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([,.\s]\d{3})+([.,]\d+)?")
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d+")
# A vector in brackets, or a date as Java writes it, which holds separators but has no quotes.
_LOOSE = re.compile(
    r'"[^"]*"|(?<![^,;|\s])('
    r'p?\[\s*(?:[-+.\d]|np\.|(?=\[))(?:[^]["]|\[[^]["]*\])*\]|\(\s*[-+.\d][-+.\deE,\s]*\)'
    r"|[A-Z][a-z]{2,8} \d\d?, \d{4},? \d\d?:[\d:.]+(?:\s[AP]M)?)(?![^,;|\s])"
)
_OPEN = re.compile(r'"(?:array\(|tensor\()?\[[^"]*$')
_MOST_WRAPS = 64  # lines over which a vector may be printed


class Parser:
    """Parses block after block of one file, whose first fraction settles the decimal mark.

    Args:
        delimiter: Of the file.
        columns: Those to read, from 0.
        converters: For columns that hold something other than plain numbers.
        sizes: How many numbers a cell holds, for each column of the file.
    """

    def __init__(
        self,
        delimiter: str,
        columns: Sequence[int],
        converters: Mapping[int, Converter],
        sizes: Sequence[int],
    ) -> None:
        vectors = {i: partial(_vectors, size=sizes[i]) for i in columns if sizes[i] > 1}
        converters = {**vectors, **converters}
        self.sources = [column for column in columns for _ in range(sizes[column])]
        self._separator = r"\s+" if delimiter == " " else delimiter
        self._columns, self._converters = list(columns), converters
        self._plain = [column not in converters for column in self.sources]
        self._marks = ".,"

    def parse(self, lines: Sequence[str]) -> Array:
        """``(lines, sources)``: NaN for an empty cell, and infinity for any other non-number."""
        text = "".join(lines).replace("\0", "\N{REPLACEMENT CHARACTER}").encode()
        for mark in self._marks.replace(self._separator, ""):
            try:
                values = self._values(self._frame(text, float, mark), None)
                break
            except ValueError:
                continue
        else:
            frame = self._frame(text, object, ".")
            plain = frame[[column for column in frame if column not in self._converters]]
            cells = [str(cell) for cell in plain.to_numpy().flat]
            sure = [c for c in cells if _DECIMAL.fullmatch(c) and not _THOUSANDS.fullmatch(c)]
            if all(any(each in cell for cell in sure) for each in ".,") and self._marks == ".,":
                return self._values(frame, ",")  # each is seen as a decimal mark
            # Beside a decimal point, a comma could as well separate thousands.
            mark = self._marks[0 if any("." in cell for cell in cells) else -1]
            values = self._values(frame, mark)
        if len(self._marks) > 1:
            numbers = values[:, self._plain]
            if (numbers[np.isfinite(numbers)] % 1).any():
                self._marks = mark
        return values

    def _frame(self, text: bytes, kind: type, mark: str) -> Any:
        import pandas as pd

        # Before 3.1, pandas rounds correctly only when asked; then the option is deprecated.
        version = tuple(int(part) for part in pd.__version__.split(".")[:2])
        exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
        return pd.read_csv(
            io.BytesIO(text),
            sep=self._separator,
            header=None,
            index_col=False,
            usecols=sorted(set(self._columns)),
            dtype={i: object if i in self._converters else kind for i in self._columns},
            decimal=mark,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            engine="c",
            **exact,
        )

    def _values(self, frame: Any, mark: str | None) -> Array:
        parts = []
        for column in self._columns:
            cells = frame[column]
            if column in self._converters:
                found = self._converters[column](cells.fillna("").str.strip())
            elif mark is not None:
                found = np.array([number(str(cell).replace(mark, ".")) for cell in cells])
            else:
                parts.append(cells.to_numpy())
                continue
            found = found.reshape(len(frame), -1)
            parts.append(
                np.where(np.isnan(found) & cells.notna().to_numpy()[:, None], np.inf, found)
            )
        return np.column_stack(parts)


def number(cell: str) -> float:
    """The value of a cell with a decimal point, or NaN."""
    try:
        return math.nan if "_" in cell else float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def vector(cell: str) -> list[float]:
    """The numbers of a cell that holds several, such as ``[1, 2, 3]``; otherwise none."""
    bare = _WRAPPING.sub(" ", cell)
    wrapped = bare != cell
    if "." not in bare and re.search(r"\d,\d", bare) and re.search(r";|\d +[-\d]", bare):
        bare = bare.replace(",", ".")
    words = bare.replace(",", " ").replace(";", " ").replace("|", " ").split()
    try:
        values = [float(word.strip("'").replace("\N{MINUS SIGN}", "-")) for word in words]
    except ValueError:
        return []
    # Without brackets, 1,5 and 1 234 567 are single numbers.
    several = wrapped or (
        (len(words) > 2 or cell.count(".") > 1) and not _THOUSANDS.fullmatch(cell)
    )
    return values if several and len(values) > 1 else []


def _vectors(cells: Any, size: int) -> Array:
    values = np.full((len(cells), size), np.nan)
    for row, cell in enumerate(cells.tolist()):
        if len(found := vector(cell)) == size:
            values[row] = found
    return values


def whole_cells(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Numbered ``lines`` in which each vector is on one line, and in quotes."""
    for count, line in lines:
        for _ in range(_MOST_WRAPS):
            # NumPy wraps a long array as it prints it.
            if not (line.count('"') % 2 and _OPEN.search(line) and (more := next(lines, None))):
                break
            line = line.rstrip("\n") + " " + more[1]
        yield count, _LOOSE.sub(lambda cell: f'"{cell[1]}"' if cell[1] else cell[0], line)


def fault(cell: str, size: int) -> str:
    """What is wrong with a cell that gave no ``size`` finite numbers, to follow its name."""
    if not cell:
        return "is empty. Fill it in or remove the line."
    if size > 1:
        return f"is {cell[:40]!r}, not {size} finite numbers as above. Mend or remove the line."
    if cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return f"is NaN or infinite ({cell!r}). Mend or remove the line."
    if re.search(r"\d:\d", cell):
        return f"is {cell[:40]!r}. Write times alike throughout, such as 2025-01-31 14:05:09.250."
    if re.fullmatch(r"[-+]?[\d.,\s']+([eE][-+]?\d+)?", cell) and re.search(r"\d[.,\s']\d", cell):
        return f"is {cell[:40]!r}. Use one decimal mark throughout, and no thousands separators."
    return f"is {cell[:40]!r}, which is not a finite number. Write plain numbers, without units."


def looks_cut(rows: Sequence[list[str]], width: int) -> bool:
    """Whether a last row with no line end is unfinished, or only saved that way by an editor."""
    if len(rows[-1]) < width:
        return True
    last = rows[-1][width - 1]
    above = [row[width - 1] for row in rows[:-1] if len(row) >= width]
    if not above or len(rows[-1]) > width:
        return False
    if all(vector(cell) for cell in above):
        closed = above[0][-1] not in "])" or last.endswith(above[0][-1])
        return len(vector(last)) < len(vector(above[0])) or not closed
    if all(":" in cell for cell in above):
        return len(last) < min(map(len, above))
    if not all(math.isfinite(number(cell.replace(",", "."))) for cell in above):
        return False
    # Part of a number is often still a number, but a shorter one than its neighbours.
    return len(last) < min(map(len, above)) or math.isnan(number(last.replace(",", ".")))
