"""The rows as JSON, as a Markdown table and as a plot."""

from __future__ import annotations

import dataclasses
import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import torch
from matplotlib.figure import Figure

from benchmarks.measure import Options, Row, number

_PACKAGES = ("torch", "warp-lang", "mujoco", "pytorch-mppi")
_TIMES = "\N{MULTIPLICATION SIGN}"


def setting(options: Options) -> str:
    """The hardware and the versions, in a sentence."""
    name, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            name = line.partition(":")[2].strip()
    if options.device.type == "cuda":
        name += f" with {torch.cuda.get_device_name(options.device)}"
    versions = ", ".join(f"{package} {version(package)}" for package in _PACKAGES)
    return f"{name}, `threads={options.threads}`; {versions}."


def table(rows: Sequence[Row], options: Options) -> str:
    """As in ``docs/performance.md``."""
    lines = [
        setting(options),
        "",
        "| Work | Measured | Figure | Target | Check |",
        "|---" * 5 + "|",
    ]
    for row in rows:
        check = row.check if row.agrees else f"**Failed:** {row.check}"
        cells = row.work, row.measured, _amount(row.figure, row.unit), _target(row), check
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def write(rows: Sequence[Row], options: Options, folder: Path) -> None:
    """Write ``results.json``, ``results.md`` and ``results.png``."""
    record = {"setting": setting(options), "rows": [dataclasses.asdict(row) for row in rows]}
    (folder / "results.json").write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    (folder / "results.md").write_text(table(rows, options), encoding="utf-8")
    figure = Figure(figsize=(11, 1.4 + 0.36 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows):
        margin, label = row.margin or 1.0, _amount(row.figure, row.unit)
        colour = "tab:blue" if margin >= 1 and row.agrees else "tab:red"
        axes.barh(place, margin - 1, left=1, height=0.6, color=colour)
        label += f"  ({_target(row).replace('*', '').replace('At', 'at') or 'no target'})"
        axes.text(1.08 * max(margin, 1), place, label, va="center", fontsize=9)
    margins = [1.0, *(row.margin or 1.0 for row in rows)]
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [row.work.replace("`", "") for row in rows], fontsize=9)
    axes.set(xscale="log", xlim=(min(margins) / 1.5, 12 * max(margins)))
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="Factor by which the target is met")
    figure.suptitle(setting(options).replace("`", ""), fontsize=10)
    figure.savefig(folder / "results.png", dpi=120)


def _amount(value: float, unit: str) -> str:
    return number(value) + (_TIMES if unit == "x" else f" {unit}")


def _target(row: Row) -> str:
    missed = ", **missed**" if row.margin is not None and row.margin < 1 else ""
    if row.least is not None:
        return f"At least {_amount(row.least, row.unit)}{missed}"
    return "" if row.most is None else f"At most {_amount(row.most, row.unit)}{missed}"
