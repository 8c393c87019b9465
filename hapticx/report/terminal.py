"""Progress and the verdict, in the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from hapticx.records import Result, Snapshot
from hapticx.report.sizes import size_text
from hapticx.report.verdict import findings, title_of, top_weights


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
        belief = "no contact yet" if snapshot.particles is None else top_weights(snapshot.result)
        if size := size_text(snapshot.result):
            belief += f"; {size}"
        if snapshot.result.outline is not None:
            belief = f"{snapshot.result.outline.known.mean():.0%} of the outline known"
        line = f"{t:5.1f} s  {snapshot.phase:<8}  {belief}"
        bar.update(task, completed=t, description=line)
        if bar.disable and snapshot.phase not in phases:
            console.print(Text(line), soft_wrap=True)
        phases.add(snapshot.phase)

    with bar:
        yield show


def print_verdict(console: Console, result: Result, notes: Mapping[str, str]) -> None:
    """Say what was found, followed by ``notes`` (label to text)."""
    title, colour = title_of(result)
    text = Text.assemble((title, f"bold {colour}"))
    if result.reason:
        text.append(f" {result.reason}")
    for label, value in {**findings(result), **notes}.items():
        text.append(f"\n  {label:<8} ", "dim").append(value)
    console.print(text, soft_wrap=True)
