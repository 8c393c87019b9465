"""Finds the header and the separator of a delimited file."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hapticx.io.cells import vector

_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,:]*([eE][-+]?\d+)?")
# Between spaces, a unit in brackets belongs to the name before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]*[\])])?)')


class Header(NamedTuple):
    """The column labels as written, and their line: from 1, or the one above a bare body."""

    line: int
    delimiter: str
    labels: list[str]
    written: bool = True


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line. A space stands for any run of white space."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def plain_name(label: str) -> str:
    """``label`` in lower case, with ``_`` for spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", label.lower()).strip("_")


def by_names(lines: Sequence[str], known: Callable[[str], bool], least: int) -> Header | None:
    """The line and delimiter that yield the most ``known`` labels, if that is ``least`` or more."""

    def matches(header: Header) -> tuple[int, int]:
        found = sum(known(label) for label in set(header.labels) if not _NUMBER.fullmatch(label))
        # A title may mention the columns too, but among other words.
        return found, found - len(header.labels)

    candidates = (
        Header(number, delimiter, _labels(line, delimiter))
        for number, line in enumerate(lines, 1)
        if re.search(r"[^\W\d_eE]", line)
        for delimiter in _DELIMITERS
        if (_spaced(line, lines[number:]) if delimiter == " " else delimiter in line)
    )
    best = max(candidates, key=matches, default=None)
    return best if best and matches(best)[0] >= least else None


def _spaced(line: str, below: Sequence[str]) -> bool:
    """Whether spaces may separate the labels of ``line``, and not only the words in them."""
    row = next((each for each in below if each.strip()), "")
    tabbed = "\t" in line and len(_labels(line, "\t")) == len(_labels(row, "\t"))
    fits = len(_labels(line, " ")) == len(row.split())
    return not re.search("[,;|]", line) and (fits or not tabbed)


def by_shape(lines: Sequence[str]) -> Header | None:
    """The line above the first row of numbers. Without one, columns are labelled 1, 2, and on."""
    for index, line in enumerate(lines):
        # A comma comes late, as it may be the decimal mark.
        for delimiter in ";\t|, ":
            if delimiter not in re.sub(r'"[^"]*"', "", line):
                continue
            cells = _trimmed(split(line, delimiter))
            # Unless it is set apart, what looks like a vector is a row with another separator.
            apart = '"' in line or len(_labels(lines[index - 1], delimiter)) == len(cells) > 1
            numbers = sum(bool(_NUMBER.fullmatch(c)) or apart * len(vector(c)) for c in cells)
            if numbers < 2 or numbers <= len(cells) / 2:
                continue
            for above in range(index - 1, -1, -1):
                if labels := _labels(lines[above], delimiter):
                    if len(labels) == len(cells):
                        return Header(above + 1, delimiter, labels)
                    break
            return Header(index, delimiter, [str(i + 1) for i in range(len(cells))], False)
    return None


def _labels(line: str, delimiter: str) -> list[str]:
    line = line.replace("\ufeff", "")
    if not line.startswith("%time"):  # rostopic's name, where others start a comment
        line = line.lstrip("#% ")
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return _trimmed(split(line, delimiter))


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells
