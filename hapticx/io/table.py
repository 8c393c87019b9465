"""Tables of numbers, as programs, people and spreadsheets save them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from hapticx.errors import InputError
from hapticx.io.cells import Converter, Parser, fault, looks_cut, vector, whole_cells
from hapticx.io.header import Header, by_names, by_shape, plain_name, split
from hapticx.io.text import PADDING, PathLike, open_text, read_text
from hapticx.spaces import Array

__all__ = ["PathLike", "Table", "check_rows", "read_log_table", "read_table", "read_text"]

MOST_ROWS = 5_000_000
_MOST_BYTES = 4_000_000_000
_SMALLER = "Split it, or save it at a lower rate."
_LONGEST_LINE = 100_000  # characters
_LONGEST_PREAMBLE = 200  # lines
_BLOCK = 1 << 22  # characters parsed at a time
_RECENT = 100  # rows that a last line is compared with
# A spreadsheet's errors (#N/A, #DIV/0!, ####) start like comments, but stand for lost values.
# ros2 topic echo reports lost messages among its rows.
_COMMENT = re.compile(
    r"#(?![A-Z][A-Z/0]*[!?]$|N/[ADV]$|NV$|##+$)|```|A message was lost!|total count( change)?:"
)


class Table:
    """A delimited file whose header is known. Its body is read on demand, a block at a time.

    Attributes:
        path: The file.
        header: Line number of the header, from 1.
        delimiter: Between cells; a space stands for any white space.
        title: The text above the header.
        labels: Column names as written.
        names: The same in lower case, with ``_`` for spaces and punctuation.
        has_header: False if the labels are only the columns' numbers.
        units: The row of units under the header; empty text where there is none.
        first: The cells of the first few rows.
        sizes: How many numbers each column holds in a cell.
    """

    def __init__(
        self,
        path: Path,
        head: Sequence[str],
        header: Header,
        is_unit: Callable[[str], bool] = lambda _: False,
        *,
        may_be_cut: bool = False,
        mended: bool = False,
    ) -> None:
        self.path, self._may_be_cut, self._mended = path, may_be_cut, mended
        self._warned = False
        self.header, self.delimiter, self.labels, self.has_header = header
        self.names = [plain_name(label) for label in self.labels]
        self.title = "".join(head[: self.header - self.has_header])
        self._start, self._most = self.header, _count_lines(path)
        body = enumerate(head[self.header :], self.header + 1)
        rows = [(n, cells) for n, line in body if (cells := self._cells(line, units=is_unit))]
        self.units = [""] * len(self.labels)
        if rows and _is_unit_row(rows[0][1], is_unit):
            self._start, cells = rows.pop(0)
            self.units = [*cells, *self.units][: len(self.labels)]
        self.first = [cells for _, cells in rows if len(cells) >= len(self.labels)]
        self.sizes = [1] * len(self.labels)

    def cell(self, column: int) -> str:
        """The first cell of ``column`` that is not empty, if one of the first few is."""
        return next((row[column] for row in self.first if row[column]), "")

    @cached_property
    def lines(self) -> list[int]:
        """Line number of each row."""
        return [number for numbers, _ in self._blocks(warn=False) for number in numbers]

    def error(self, row: int | None, cause: str) -> InputError:
        """An error that points at the line of data row ``row``, or at the header."""
        return _error(self.path, max(self.header, 1) if row is None else self.lines[row], cause)

    def require(self, names: Sequence[str]) -> None:
        """Refuse a table that lacks one of ``names`` or has it twice."""
        if missing := [name for name in names if name not in self.names]:
            cause = (
                f"no column {', '.join(missing)}. The header has {', '.join(self.names)}; "
                f"it needs {', '.join(names)}."
            )
            raise self.error(None, cause)
        if twice := [name for name in names if self.names.count(name) > 1]:
            raise self.error(None, f"column {twice[0]} appears twice. Remove one.")

    def numbers(self, names: Sequence[str]) -> Array:
        """``(rows, len(names))`` finite numbers, written with decimal points or decimal commas."""
        self.require(names)
        return self.read([self.names.index(name) for name in names], {}, gaps=False)

    def read(
        self, columns: Sequence[int], converters: Mapping[int, Converter], *, gaps: bool = True
    ) -> Array:
        """The numbers of ``columns``, side by side. With ``gaps``, an empty cell is NaN."""
        parser = Parser(self.delimiter, columns, converters, self.sizes)
        values, count = np.empty((self._most, len(parser.sources)), order="F"), 0
        for numbers, lines in self._blocks(warn=True):
            block = parser.parse(lines)
            if (bad := np.argwhere(np.isinf(block) if gaps else ~np.isfinite(block))).size:
                row, column = bad[0, 0], parser.sources[bad[0, 1]]
                cause = fault(split(lines[row], self.delimiter)[column], self.sizes[column])
                name = self.labels[column] or f"column {column + 1}"
                raise _error(self.path, numbers[row], f"{name} {cause}")
            values[count : count + len(block)] = block
            count += len(block)
        if not count:
            raise self.error(None, "there are no rows under the header.")
        return values[:count]

    def _blocks(self, *, warn: bool) -> Iterator[tuple[list[int], list[str]]]:
        """The data rows, each with a cell under every label, and their line numbers."""
        width, delimiter = len(self.labels), self.delimiter
        with open_text(self.path) as file:
            # Stopping at the lines first counted keeps a file that is still growing in bounds.
            rest: Iterator[tuple[int, str]] = islice(enumerate(file, 1), self._start, self._most)
            rest = whole_cells(rest) if self._mended else rest
            numbers: list[int] = []
            lines: list[str] = []
            size = 0
            for number, line in rest:
                count = len(line.split()) if delimiter == " " else line.count(delimiter) + 1
                usual = count == width and line[0] in "0123456789-" and line[-1] == "\n"
                if not usual or '"' in line:
                    line = line.replace("\ufeff", "").rstrip(PADDING)
                    if not (cells := self._cells(line)):
                        continue
                    if self._may_be_cut and line[-1] != "\n":
                        recent = [split(above, delimiter) for above in lines[-_RECENT:]]
                        if looks_cut([*recent, cells], width):
                            if warn and not self._warned:
                                self._warned = True
                                cut = f"{self.path}, line {number}: dropped, as it is cut short."
                                warnings.warn(cut, stacklevel=2)
                            break
                    self._check(number, line, cells)
                if size > _BLOCK:
                    yield numbers, lines
                    numbers, lines, size = [], [], 0
                numbers.append(number)
                lines.append(line)
                size += len(line)
            if lines:
                yield numbers, lines

    def _cells(self, line: str, units: Callable[[str], bool] | None = None) -> list[str]:
        """The cells of a line; none for a blank one, a comment or the header again."""
        if units and _is_unit_row(cells := split(line.lstrip("#% "), self.delimiter), units):
            return cells
        cells = split(line, self.delimiter)
        if not any(cells) or _COMMENT.match(cells[0]) or not line.strip().strip("#"):
            return []
        return [] if self.has_header and cells[: len(self.labels)] == self.labels else cells

    def _check(self, number: int, line: str, cells: list[str]) -> None:
        width = len(self.labels)
        if len(cells) < width or any(cells[width:]):
            cause = f"{len(cells)} values under {width} column names. Mend or remove the line."
            raise _error(self.path, number, cause)
        if line.count('"') % 2 and any(cell[:1] == '"' for cell in self._raw(line)):
            raise _error(self.path, number, "a quote is not closed. Keep each row on one line.")

    def _raw(self, line: str) -> list[str]:
        return [cell.strip() for cell in line.split(self.delimiter.strip(" ") or None)]


def read_table(
    path: PathLike,
    known: Collection[str],
    is_unit: Callable[[str], bool] = lambda _: False,
    wanted: str = "",
) -> Table:
    """Open a delimited file, skipping a preamble, blank rows and ``#`` comments.

    The line and the delimiter that yield the most names from ``known`` are taken as the header
    and the file's delimiter. A row under it of cells that pass ``is_unit`` gives the units.
    ``wanted`` describes a header in an error, in place of the list of names.
    """
    head = _head(Path(path))
    if (header := by_names(head, lambda label: plain_name(label) in known, 1)) is None:
        raise _no_header(Path(path), head, wanted or f"names from {', '.join(known)}")
    return Table(Path(path), head, header, is_unit)


def read_log_table(
    path: PathLike,
    known: Callable[[str], bool],
    is_vector: Callable[[str], bool],
    is_unit: Callable[[str], bool],
) -> Table:
    """As :func:`read_table`, for a file that may have other names or none, and a row of units.

    A cell may hold a vector. The writer may have been killed, so an unfinished last line is
    dropped with a warning.
    """
    written = _head(Path(path))
    whole = dict(whole_cells(enumerate(written, 1)))
    head = [whole.get(number, "\n") for number in range(1, len(written) + 1)]
    if (header := by_names(head, known, 2)) is None:
        # The names of vectors, such as "force", are also words of a title.
        header = by_names(head, lambda label: known(label) or is_vector(label), 2)
        header = header if header and header.delimiter != " " else by_shape(head)
    if header is None:
        raise _no_header(Path(path), head, "names such as t, x, y, phi, fx, fy")
    mended = head[header.line :] != written[header.line :]
    table = Table(Path(path), head, header, is_unit, may_be_cut=True, mended=mended)
    table.sizes = [len(vector(table.cell(i))) or 1 for i in range(len(table.labels))]
    return table


def _is_unit_row(cells: Sequence[str], is_unit: Callable[[str], bool]) -> bool:
    if re.search(r"\d", "".join(cells)):
        return False
    count = sum(cell in ("-", "[-]") or is_unit(cell) for cell in cells)
    return count >= 2 or (count == sum(map(bool, cells)) == 1 and len(cells) > 2)


def _head(path: Path) -> list[str]:
    with open_text(path) as file:
        head = list(islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _LONGEST_PREAMBLE))
    for number, line in enumerate(head, 1):
        if len(line) == _LONGEST_LINE and line.strip(PADDING):
            raise _error(path, number, f"over {_LONGEST_LINE:,} characters. Write a row a line.")
    return head


def _count_lines(path: Path) -> int:
    """At least the number of lines. A file past the limits is refused before it is parsed."""
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is over the limit of {_MOST_BYTES / 1e9:g} GB. {_SMALLER}")
    count = 1
    with open_text(path) as file:
        while block := file.read(_BLOCK):
            check_rows(path, (count := count + block.count("\n")) - _LONGEST_PREAMBLE)
    return count


def check_rows(source: PathLike, count: int, things: str = "rows") -> None:
    """Refuse a file of any format that holds too many."""
    if count > MOST_ROWS:
        raise InputError(f"{source} is over the limit of {MOST_ROWS:,} {things}. {_SMALLER}")


def _no_header(path: Path, head: Sequence[str], wanted: str) -> InputError:
    number, first = next(((n, line) for n, line in enumerate(head, 1) if line.strip()), (1, ""))
    return _error(path, number, f"expected a header with {wanted}; found {first.strip()[:60]!r}.")


def _error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")
