"""The look that a study's figures share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.report.canvas import RULE, shape_colour
from hapticx.report.study.record import Record, grouped

TRUTH, PLAN = "#d6219b", "#d7301f"


def panels(
    title: str, count: int, across: int = 3, size: tuple[float, float] = (4.0, 3.0)
) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels, at most ``across`` in a row, each of ``size`` inches."""
    across = min(across, count)
    down = math.ceil(count / across)
    inches = max(size[0] * across, 7.0), size[1] * down + 0.8
    figure = Figure(inches, dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=11)
    axes = [figure.add_subplot(down, across, i + 1) for i in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color=RULE, linewidth=0.5)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    return figure, axes


def head_panels(
    title: str, records: Sequence[Record], size: tuple[float, float] = (4.0, 2.8)
) -> tuple[Figure, list[tuple[Axes, list[Record]]]]:
    """A titled panel for each head of each experiment, with its trials."""
    groups = grouped(records, "experiment", "truth", "condition")
    figure, axes = panels(title, len(groups), {4: 2, 8: 4}.get(len(groups), 3), size)
    for ax, (experiment, truth, condition) in zip(axes, groups, strict=True):
        ax.set_title(f"{experiment}: {truth} ({condition})", fontsize=10)
    return figure, list(zip(axes, groups.values(), strict=True))


def shape_colours(records: Sequence[Record]) -> dict[str, str]:
    """One colour for each candidate and head, the same in every figure of ``records``."""
    names = [name for record in records for name in record.weights]
    names += [record.row["truth"] for record in records]
    return {name: shape_colour(i) for i, name in enumerate(dict.fromkeys(names))}


def add_legend(figure: Figure, across: int = 6) -> None:
    """One legend beneath all panels, with each label once."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        legend = list(entries.values()), list(entries)
        figure.legend(*legend, loc="outside lower center", ncols=across, frameon=False)
