"""``hapticx parts``: shapes as they were understood, in a table and a drawing."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace
from dataclasses import dataclass

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hapticx.api import load_candidates
from hapticx.cli.launch import composing
from hapticx.cli.output import make_folder
from hapticx.errors import InputError
from hapticx.experiments.configs import SpaceName
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Jaws, Outline
from hapticx.geometry.solid import Solid
from hapticx.geometry.stitching import edge_numbers
from hapticx.io import load_rigid
from hapticx.io.solids import frame_in_mesh
from hapticx.report.drawing import MOST_PARTS, draw_parts, printable, symmetry_label
from hapticx.spaces import SE2, SE3, SPACES
from hapticx.tasks import Loosen
from hapticx.tasks.spanner import Spanner
from hapticx.tasks.verdicts import Verdicts

DRAWING = "parts.png"
_STANDARD = {
    SE2: ("hex-36", "hex-34", "flw-33", "squ-19", "rec-20", "rec-30"),
    SE3: ("peg-d-16", "hole-d-16.3", "stylus", "socket-19", "bolt-hex-19", "bolt-square-12"),
}


@dataclass(frozen=True, kw_only=True)
class PartsSettings:
    """What to show. A part is a standard name or a file's path.

    Attributes:
        objects: The parts; ``None`` is a sample of the standard ones.
        tool: A part to show with its seat, and to judge each object's fit by.
        space: ``2d`` loads outlines, and ``3d`` solids.
        out: The drawing's folder; ``None`` is a new ``outputs/<date>/<time>``.
        overwrite: Whether a drawing already in the folder may be replaced.
    """

    objects: tuple[str, ...] | None = None
    tool: str | None = None
    space: SpaceName = "2d"
    out: str | None = None
    overwrite: bool = False


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""
    with composing(PartsSettings, arguments) as app:
        if not app.shown():
            show(app.settings())


def show(settings: PartsSettings) -> None:
    """Print the table and write the drawing."""
    space = SPACES[settings.space]
    names = _STANDARD[space] if settings.objects is None else settings.objects
    if len(names) > MOST_PARTS:
        raise InputError(f"objects has {len(names)} parts; one drawing holds {MOST_PARTS}.")
    if not names and settings.tool is None:
        raise InputError("objects is empty. Name a part to draw, such as hex-34, or a tool.")
    candidates = load_candidates(names, space) if names else []
    objects = [end for part in candidates for end in _ends(part)]
    parts, tool = objects, None
    if settings.tool is not None:
        parts = [load_rigid(settings.tool, space, is_tool=True), *objects]
        tool = _tool(parts[0]) if isinstance(parts[0], Outline) else None
    path = make_folder(settings.out) / DRAWING
    if path.exists() and not settings.overwrite:
        raise InputError(
            f"{path.parent} already holds results ({DRAWING}). "
            "Choose another out=DIR, or add overwrite=true to replace them."
        )
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(_table(parts, tool))
    if tool is not None:
        x, y = (1e3 * tool.seat).round(2) + 0.0
        console.print(
            f"{printable(tool.name)}: opening {1e3 * tool.opening:.2f} mm, seat at "
            f"({x:.2f}, {y:.2f}) mm, approach {math.degrees(tool.approach):g} deg",
            soft_wrap=True,
        )
        for part in (part for part in candidates if part.sizes):
            spans = Verdicts(Loosen(), tool, part).sizes_for(Loosen.success)
            text = " and ".join(f"from {1e3 * a:.2f} to {1e3 * b:.2f} mm" for a, b in spans)
            console.print(f"{printable(part.name)}: matched {text or 'at no size'}", soft_wrap=True)
    if (
        space is SE3
        and settings.tool
        and ((frame := frame_in_mesh(settings.tool)) != SE3.identity).any()
    ):
        goal = ",".join(f"{number:.7g}" for number in frame.round(9) + 0.0)
        console.print(
            f"{printable(parts[0].name)}: for files drawn assembled, 'task.goal=[{goal}]'",
            soft_wrap=True,
        )
    draw_parts(path, parts, tool)
    console.print(f"drawing: {printable(str(path))}", soft_wrap=True)


def _ends(part: Rigid) -> list[Rigid]:
    """The least and the greatest size of a range; a fixed ``part`` is itself."""
    if (sizes := part.sizes) is None:
        return [part]
    assert isinstance(part, Outline | Solid)
    return [
        part.stretched(sizes.stretch(size), f"{part.name} at {1e3 * size:.4g} mm")
        for size in (sizes.low, sizes.high)
    ]


def _tool(outline: Outline) -> Spanner | None:
    """A tool without jaws is still drawn: it serves for an estimate, or shows what to state."""
    try:
        return Spanner.from_outline(outline)
    except InputError as error:
        if outline.jaws != Jaws():
            raise
        warnings.warn(str(error), stacklevel=2)
        return None


def _table(parts: list[Rigid], tool: Spanner | None) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    table.add_column("part", overflow="fold")
    rows = [_measures(part) for part in parts]
    for title in rows[0]:
        table.add_column(title, justify="right", no_wrap=True)
    if tool is not None:
        table.add_column("fit", no_wrap=True)
    for index, (part, row) in enumerate(zip(parts, rows, strict=True)):
        cells = [printable(part.name), *row.values()]
        if tool is not None and isinstance(part, Outline):
            cells.append(tool.fit(part) if index else "tool")
        table.add_row(*map(Text, cells))
    return table


def _measures(part: Rigid) -> dict[str, str]:
    """A part's cells, by the title of their column."""
    sides = " x ".join(f"{side:.2f}" for side in 1e3 * np.ptp(part.corners, axis=0))
    if isinstance(part, Solid):
        closed = not (edge_numbers(part.faces)[1] % 2).any()
        own = {"faces": f"{len(part.faces):,}\n{'closed' if closed else 'open'}"}
    else:
        own = {
            "least\nwidth": f"{1e3 * part.least_width:.2f}",
            "greatest\nwidth": f"{1e3 * part.greatest_width:.2f}",
        }
    return {
        " by ".join("xyz"[: part.space.linear]) + "\nmm": sides,
        **own,
        "centroid\nmm": ", ".join(f"{x:.1f}" for x in (1e3 * part.centre).round(1) + 0.0),
        "symmetry": symmetry_label(part),
    }
