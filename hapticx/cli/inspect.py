"""``hapticx inspect``: how a log file is understood."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, field

from rich.console import Console
from rich.text import Text

from hapticx.cli.launch import compose, composing
from hapticx.cli.output import make_folder
from hapticx.errors import InputError
from hapticx.io import ReadSettings, inspect_log
from hapticx.io.logs import Reading
from hapticx.report.log_plot import Curves, log_curves, plot_log

PLOT = "log.png"


@dataclass(frozen=True, kw_only=True)
class InspectSettings:
    """What to look at.

    Attributes:
        log: The path of a log.
        read: What the file does not say about itself.
        out: The folder for the plot; ``None`` is a new ``outputs/<date>/<time>``.
        overwrite: Whether a plot already there may be replaced.
    """

    log: str
    read: ReadSettings = field(default_factory=ReadSettings)
    out: str | None = None
    overwrite: bool = False


def main(arguments: Namespace) -> None:
    """Run what the command line asks for. A bare path stands for ``log=PATH``."""
    arguments.overrides = [line if "=" in line else f"log={line}" for line in arguments.overrides]
    if len(logs := [line[4:] for line in arguments.overrides if line.startswith("log=")]) > 1:
        raise InputError(
            f"Give one log, not {' and '.join(logs)}. A second file is read.wrench_file=FILE."
        )
    with composing("inspect", InspectSettings, {}) as hydra:
        settings, _ = compose(hydra, "inspect", InspectSettings, arguments)
    if settings is not None:
        inspect(settings)


def inspect(settings: InspectSettings) -> None:
    """Print how the log was read and what it lacks, and plot what it holds."""
    reading = inspect_log(settings.log, settings.read)
    rows, curves = list(reading.notes), _curves(reading)
    rows += [(name, f"{v.min():.6g} to {v.max():.6g}") for name, (_, v) in curves.items()]
    if curves:
        plot = make_folder(settings.out) / PLOT
        if plot.exists() and not settings.overwrite:
            raise InputError(f"{plot} exists. Choose another out=DIR, or add overwrite=true.")
        timed = all(track.timed for track in reading.tracks.values())
        plot_log(plot, _printable(settings.log), curves, reading.log, timed=timed)
        rows.append(("plot", str(plot)))
    text = Text()
    for subject, note in rows:
        text.append(f"  {subject:<13}", "dim").append(f"{_printable(note)}\n")
    if reading.log is not None:
        text.append(f"Ready for an estimate, with {len(reading.log):,} samples.", "bold green")
    else:
        text.append("Not ready for an estimate:", "bold yellow")
        text.append("".join(f"\n  - {_printable(lack)}" for lack in reading.lacks))
    Console(highlight=False).print(text, soft_wrap=True)


def _curves(reading: Reading) -> Curves:
    if reading.log is not None:
        return log_curves(reading.log)
    return {
        name: (track.t, values)
        for track in reading.tracks.values()
        for name, values in track.values.items()
        if name[0] not in "uk"  # the command and its stiffness
    }


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
