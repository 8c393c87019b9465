"""Progress and the verdict, in the terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from hapticx.estimation.result import Result
from hapticx.estimation.snapshot import Snapshot
from hapticx.report.frame import spread

_HEADLINES = {
    "loosened": ("Loosened {shape}.", "green"),
    "oversized": ("Found {shape}: too large for the tool, so left alone.", "green"),
    "undersized": ("Found {shape}: too small for the tool, so left alone.", "green"),
    "unknown": ("No candidate fits, so the object was left alone.", "yellow"),
    "aborted": ("Aborted.", "red"),
}


@contextmanager
def progress(
    console: Console, title: str, duration: float | None = None
) -> Iterator[Callable[[float, Snapshot], None]]:
    """Show progress through a task of ``duration`` s, if that is known.

    Yields a function to call with the time since the start (s) and the latest snapshot. Where
    the output is not a terminal, it prints a line when a phase is first reached.
    """
    console.print(Text(title, "bold"), soft_wrap=True)
    bar = Progress(
        SpinnerColumn(),
        BarColumn(16),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=8,
        disable=not console.is_interactive,
    )
    task = bar.add_task("starting (the first run compiles its kernels)", total=duration)
    phases = set()

    def show(t: float, snapshot: Snapshot) -> None:
        belief = "no contact yet" if snapshot.particles is None else _leaders(snapshot.result)
        line = f"{t:5.1f} s  {snapshot.phase:<8}  {belief}"
        bar.update(task, completed=t, description=line)
        if bar.disable and snapshot.phase not in phases:
            console.print(Text(line), soft_wrap=True)
        phases.add(snapshot.phase)

    with bar:
        yield show


def print_verdict(console: Console, result: Result, notes: Mapping[str, str]) -> None:
    """Say what was found, followed by ``notes`` (label to text)."""
    if result.outcome is not None:
        headline, colour = _HEADLINES[result.outcome]
    elif result.shape is not None:
        headline, colour = "Found {shape}.", "green"
    else:
        headline, colour = "No shape or pose.", "yellow"
    text = Text.assemble((headline.format(shape=result.shape), f"bold {colour}"))
    if result.reason:
        text.append(f" {result.reason}")
    for label, value in {**_findings(result), **notes}.items():
        text.append(f"\n  {label:<9}", "dim").append(value)
    console.print(text, soft_wrap=True)


def _findings(result: Result) -> dict[str, str]:
    if result.pose is None:
        return {}
    x, y, phi = result.pose
    pose = f"x {1e3 * x:.2f} mm, y {1e3 * y:.2f} mm, phi {math.degrees(phi):.1f} deg"
    if result.covariance is not None:
        position, angle = spread(result.covariance)
        pose += f" (std {1e3 * position:.2f} mm, {math.degrees(angle):.1f} deg)"
    friction = {} if result.friction is None else {"friction": f"{result.friction:.2f}"}
    return {"weights": _leaders(result), "pose": pose, **friction}


def _leaders(result: Result) -> str:
    ranked = sorted(result.weights.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {weight:.1%}" for name, weight in ranked[:3])
