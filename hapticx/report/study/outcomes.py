"""Figures of how the trials ended."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.report.canvas import INK, PAPER, shape_colour
from hapticx.report.study.intervals import rate
from hapticx.report.study.panels import add_legend, panels
from hapticx.report.study.record import Record, column, grouped

_WRENCHES = {
    "mean_force_N": "Mean force (N)",
    "peak_force_N": "Peak force (N)",
    "mean_torque_Nm": "Mean torque (N·m)",
}
_GROUP = 0.84  # of the distance between two heads


def confusion(records: Sequence[Record]) -> Figure:
    """How often each head was given each name, for each experiment."""
    groups = grouped(records, "experiment")
    rows = max(len(grouped(trials, "truth")) for trials in groups.values())
    size = 4.4, 1.0 + 0.55 * rows
    figure, axes = panels("Confusion matrix: number of trials", len(groups), 2, size)
    for ax, ((experiment,), trials) in zip(axes, groups.items(), strict=True):
        pairs = Counter((trial.row["truth"], _answer(trial)) for trial in trials)
        truths = list(dict.fromkeys(truth for truth, _ in pairs))
        candidates = [name for trial in trials for name in trial.weights]
        names = list(dict.fromkeys([*candidates, *sorted(name for _, name in pairs)]))
        counts = np.array([[pairs[truth, name] for name in names] for truth in truths])
        shares = counts / counts.sum(axis=1, keepdims=True)
        ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (i, j), count in np.ndenumerate(counts):
            colour = PAPER if shares[i, j] > 0.55 else INK
            ax.text(j, i, str(count), ha="center", va="center", color=colour)
        ax.set_xticks(range(len(names)), names)
        ax.set_yticks(range(len(truths)), truths)
        ax.set(title=experiment, xlabel="Named", ylabel="Truth")
        ax.grid(False)
    return figure


def wrench_boxes(records: Sequence[Record]) -> Figure:
    """Box plots of the trials' forces and torques, by head and variant."""
    title = "Contact wrench of each trial: median, quartiles and range"
    figure, axes = panels(title, len(_WRENCHES), 1, (_width(records), 2.5))
    for ax, (name, label) in zip(axes, _WRENCHES.items(), strict=True):
        for x, width, colour, variant, trials in _slots(ax, records):
            ax.boxplot(
                column(trials, name),
                positions=[x],
                widths=min(0.8 * width, 0.4),
                whis=(0, 100),
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": colour, "edgecolor": colour, "alpha": 0.75},
                medianprops={"color": INK},
                whiskerprops={"color": colour},
                capprops={"color": colour},
                label=variant,
            )
        ax.set_ylabel(label)
        ax.set_ylim(0, 1.1 * max([1e-3, *column(records, name)]))
    add_legend(figure, 4)
    return figure


def loosened_bars(records: Sequence[Record]) -> Figure:
    """The share loosened, by head and variant. Every head of ``records`` is matched."""
    return _rate_bars("Matched heads loosened", "Loosened", "loosened", records)


def inserted_bars(records: Sequence[Record]) -> Figure:
    """The share inserted, by object and variant. Every object of ``records`` admits the tool."""
    return _rate_bars("Tools inserted", "Inserted", "success", records)


def _rate_bars(title: str, label: str, name: str, records: Sequence[Record]) -> Figure:
    figure, (ax,) = panels(f"{title}, with 95% intervals", 1, size=(_width(records), 3.8))
    for x, width, colour, variant, trials in _slots(ax, records):
        share = rate([trial.row[name] for trial in trials])
        value, low, high = (100 * (part or 0) for part in (share.value, share.low, share.high))
        ax.bar(x, value, min(0.9 * width, 0.4), color=colour, alpha=0.85, label=variant)
        errors = [[value - low], [high - value]]
        ax.errorbar(x, value, errors, fmt=".", color=INK, linewidth=0.8, capsize=2)
    ax.set(ylabel=f"{label} (%)", ylim=(-2, 103))
    add_legend(figure, 4)
    return figure


def _answer(record: Record) -> str:
    row = record.row
    return str(row["shape"] or ("crashed" if row["error"] else row["outcome"]))


def _width(records: Sequence[Record]) -> float:
    heads, variants = len(grouped(records, "experiment", "truth")), len(grouped(records, "variant"))
    return max(8.0, 1 + heads * max(0.85, 0.25 * variants))


def _slots(
    ax: Axes, records: Sequence[Record]
) -> Iterator[tuple[float, float, str, str, list[Record]]]:
    """Label ``ax`` by head. Yield each variant's place, width, colour, name and trials there."""
    heads = grouped(records, "experiment", "truth")
    variants = [name for (name,) in grouped(records, "variant")]
    width = _GROUP / len(variants)
    ax.set_xticks(range(len(heads)), [f"{truth}\n{experiment}" for experiment, truth in heads])
    ax.set_xlim(-0.5, len(heads) - 0.5)
    ax.grid(False, axis="x")
    for i, trials in enumerate(heads.values()):
        for (variant,), group in grouped(trials, "variant").items():
            j = variants.index(variant)
            yield i - _GROUP / 2 + (j + 0.5) * width, width, shape_colour(j), variant, group
