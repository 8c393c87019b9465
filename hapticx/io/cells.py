"""Turns lines of a delimited file into numbers, with pandas' C parser."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hapticx.spaces import Array

# Takes a pandas series of text, and gives NaN for what it cannot read.
Converter = Callable[[Any], Array]
# Before 3.1, pandas rounds correctly only when asked; from then on the option is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class Parser:
    """Parses block after block of one file, whose first fraction settles the decimal mark.

    Args:
        delimiter: Of the file.
        columns: Those to read, from 0.
        converters: For columns that hold something other than plain numbers.
    """

    def __init__(
        self, delimiter: str, columns: Sequence[int], converters: Mapping[int, Converter]
    ) -> None:
        self._separator = r"\s+" if delimiter == " " else delimiter
        self._columns, self._converters = list(columns), converters
        self._plain = [column not in converters for column in columns]
        self._marks = ".,"

    def parse(self, lines: Sequence[str]) -> Array:
        """``(lines, columns)``: NaN for an empty cell, and infinity for any other non-number."""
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
            # Beside a decimal point, a comma could as well separate thousands.
            points = any("." in str(cell) for cell in plain.to_numpy().flat)
            mark = self._marks[0 if points else -1]
            values = self._values(frame, mark)
        if len(self._marks) > 1:
            numbers = values[:, self._plain]
            if (numbers[np.isfinite(numbers)] % 1).any():
                self._marks = mark
        return values

    def _frame(self, text: bytes, kind: type, mark: str) -> Any:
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
            **_EXACT,
        )

    def _values(self, frame: Any, mark: str | None) -> Array:
        values = np.empty((len(frame), len(self._columns)))
        for index, column in enumerate(self._columns):
            cells = frame[column]
            if column in self._converters:
                found = self._converters[column](cells.fillna("").str.strip())
            elif mark is not None:
                found = np.array([number(str(cell).replace(mark, ".")) for cell in cells])
            else:
                values[:, index] = cells
                continue
            values[:, index] = np.where(np.isnan(found) & cells.notna(), np.inf, found)
        return values


def number(cell: str) -> float:
    """The value of a cell with a decimal point, or NaN."""
    try:
        return math.nan if "_" in cell else float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def fault(cell: str) -> str:
    """What is wrong with a cell that gave no finite number, to follow its column's name."""
    if not cell:
        return "is empty. Fill it in or remove the line."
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
    if all(":" in cell for cell in above):
        return len(last) < min(map(len, above))
    if not all(math.isfinite(number(cell.replace(",", "."))) for cell in above):
        return False
    # Part of a number is often still a number, but a shorter one than its neighbours.
    return len(last) < min(map(len, above)) or math.isnan(number(last.replace(",", ".")))
