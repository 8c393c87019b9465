"""Tables as CSV, Markdown and terminal text."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hapticx.report.escaping import for_markdown, for_spreadsheet
from hapticx.report.study.intervals import Measure
from hapticx.report.study.tables import Line

_HEADINGS = {
    "truth": "Object",
    "position_error_mm": "Static error (mm)",
    "angle_error_deg": "Static error (deg)",
    "tracking_position_error_mm": "Dynamic error (mm)",
    "tracking_angle_error_deg": "Dynamic error (deg)",
    "task_time_s": "Mean time (s)",
    "inside_ellipse": "Inside 95% ellipse",
    "inside_size_interval": "Size inside 95% interval",
    "median_semi_axis_mm": "Median long semi-axis (mm)",
}
_LABELS = ("variant", "experiment", "truth")
_NOTHING = "-"


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """``rows`` under one header. A measure ``x`` becomes ``x``, ``x_n``, ``x_low`` and so on."""
    flat = [_flat(row) for row in rows]
    parts = {
        f"{name}_{part}"
        for row in rows
        for name, cell in row.items()
        if isinstance(cell, Measure)
        for part in Measure._fields
    }
    unused = {name for name in parts if all(row[name] is None for row in flat if name in row)}
    text = io.StringIO()
    names = [name for name in flat[0] if name not in unused]
    writer = csv.DictWriter(text, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in flat:
        writer.writerow(
            {k: for_spreadsheet(v) if isinstance(v, str) else v for k, v in row.items()}
        )
    return text.getvalue()


def as_cells(lines: Sequence[Line]) -> list[list[str]]:
    """Headings, then rows with every interval in brackets, without the columns that are empty."""
    names = _filled(lines)
    rows = [[_cell(line[name], full=True) for name in names] for line in lines]
    return [[heading(name) for name in names], *rows]


def as_markdown(lines: Sequence[Line]) -> str:
    """The table of :func:`as_cells`."""
    escaped = [
        {name: for_markdown(cell) if isinstance(cell, str) else cell for name, cell in line.items()}
        for line in lines
    ]
    headings, *rows = as_cells(escaped)
    rows = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def print_table(console: Console, lines: Sequence[Line]) -> None:
    """Print a single line as a list with its intervals, and several as a table without them.

    A table too wide for the terminal is printed in parts, which repeat its labels.
    """
    if len(lines) == 1:
        table = Table("Overall", "Value [95% interval]", box=box.SIMPLE_HEAD, pad_edge=False)
        for name in _filled(lines):
            table.add_row(heading(name), Text(_cell(lines[0][name], full=True)))
        console.print(table)
        return
    cells = {name: [_cell(line[name], full=False) for line in lines] for name in _filled(lines)}
    labels = [name for name in _LABELS if len(set(cells.get(name, ()))) > 1]
    widths = {name: 2 + max(map(len, [*cells[name], *heading(name).split()])) for name in cells}
    parts: list[list[str]] = []
    for name in cells:
        if name in (*_LABELS, "tool"):
            continue
        if not parts or sum(widths[other] for other in [*parts[-1], name]) > console.width:
            parts.append([*labels])
        parts[-1].append(name)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
        for name in part:
            table.add_column(heading(name), width=widths[name] - 2)
        for row in zip(*(cells[name] for name in part), strict=True):
            table.add_row(*map(Text, row))
        console.print("", table)


def _flat(row: Mapping[str, object]) -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, cell in row.items():
        if isinstance(cell, Measure):
            parts = cell._asdict()
            flat[name] = parts.pop("value")
            flat |= {f"{name}_{part}": value for part, value in parts.items()}
        else:
            flat[name] = cell
    return {k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in flat.items()}


def _filled(lines: Sequence[Line]) -> list[str]:
    return [n for n in lines[0] if any(_cell(line[n], full=False) != _NOTHING for line in lines)]


def heading(name: str) -> str:
    """The title of a column."""
    *words, last = name.capitalize().split("_")
    unit = {"mm": "(mm)", "n": "(N)"}.get(last, last)
    return _HEADINGS.get(name, " ".join([*words, unit]))


def _cell(cell: str | Measure, *, full: bool) -> str:
    if isinstance(cell, str):
        return cell
    if cell.value is None:
        return _NOTHING
    if cell.hits is not None:
        interval = f" [{100 * (cell.low or 0):.0f}, {cell.high:.0%}]"
        return f"{cell.hits}/{cell.n}{interval if full else ''}"
    digits = 3 if cell.value < 1 else 2
    text = f"{cell.value:.{digits}f}"
    if full and cell.low is not None:
        spread = "" if cell.sd is None else f" ± {cell.sd:.{digits}f}"
        text += f"{spread} [{cell.low:.{digits}f}, {cell.high:.{digits}f}]"
        text += f" of {cell.n}" if cell.sd is None else ""
    return text
