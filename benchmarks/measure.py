"""What every benchmark takes and gives, and how time and memory are measured."""

from __future__ import annotations

import itertools
import os
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import torch

Value = TypeVar("Value")


@dataclass(frozen=True)
class Options:
    """The same for every contender. ``tiny`` sizes test the code, and measure nothing.

    ``touches`` is a folder with a mesh ``model.*`` and ``points.csv``, in m, to be located.
    """

    device: torch.device
    threads: int
    tiny: bool = False
    touches: Path | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """One line of the table.

    Attributes:
        work: What was done.
        measured: The raw figures, in words.
        figure: The one that is judged, in ``unit``.
        least: What it should reach, if anything.
        most: What it should stay within, if anything.
        check: How the answers were compared, and with what result.
        agrees: Whether they are close enough for the figure to mean anything.
        data: The raw figures in SI units and bytes, for the JSON file.
    """

    work: str
    measured: str
    figure: float
    unit: str = "x"
    least: float | None = None
    most: float | None = None
    check: str = ""
    agrees: bool = True
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def margin(self) -> float | None:
        """The factor by which the target is met; under 1 if it is missed."""
        if self.least is not None:
            return self.figure / self.least
        return None if self.most is None else self.most / max(self.figure, self.most / 100)


def timed(work: Callable[[], Value], options: Options, repeats: int = 1) -> tuple[Value, float]:
    """The result of ``work`` and its median time in s. The caller warms it up."""
    seconds = []
    for _ in range(1 if options.tiny else repeats):
        began = time.perf_counter()
        result = work()
        if options.device.type == "cuda":
            torch.cuda.synchronize(options.device)
        seconds.append(time.perf_counter() - began)
    return result, statistics.median(seconds)


def working_memory(work: Callable[[], object]) -> int:
    """Bytes: the peak of torch's allocations during ``work``, plus that of Python's and NumPy's."""
    os.environ.setdefault("KINETO_LOG_LEVEL", "6")  # or the profiler announces itself
    with torch.autograd.profiler.profile(profile_memory=True) as profile:
        tracemalloc.start()
        try:
            work()
            host = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert profile.kineto_results is not None
    events = [each for each in profile.kineto_results.events() if each.name() == "[memory]"]
    events.sort(key=lambda each: each.start_ns())
    return host + max(itertools.accumulate((each.nbytes() for each in events), initial=0))


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def duration(seconds: float) -> str:
    """In s or ms, whichever reads better."""
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(1e3 * seconds)} ms"
