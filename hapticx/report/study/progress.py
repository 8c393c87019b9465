"""A study's progress, in the terminal."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_PERIOD = 0.25  # s
_LINES = 20  # at most, where the output is not a terminal


@contextmanager
def progress(console: Console, finished: Callable[[], int], total: int) -> Iterator[None]:
    """While the block runs, show how many of ``total`` trials are ``finished()``."""
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        "trials, time left",
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=1 / _PERIOD,
        disable=not console.is_interactive,
    )
    first, over = finished(), threading.Event()
    task = bar.add_task("", total=total, completed=first)

    def watch() -> None:
        shown, last = first, False
        while not last:
            last = over.wait(_PERIOD)
            bar.update(task, completed=(count := finished()))
            if bar.disable and _LINES * count // total > _LINES * shown // total:
                console.print(f"{count}/{total} trials")
            shown = count

    watcher = threading.Thread(target=watch, daemon=True)
    with bar:
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
