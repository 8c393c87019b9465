"""``python -m benchmarks [device=cuda] [threads=2] [only=NAME,...] [out=DIR] [touches=DIR]``."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import torch

from benchmarks import (
    agent,
    bridge,
    equilibria,
    filtering,
    insertions,
    locating,
    memory,
    planning,
    preset,
    report,
    scaling,
    startup,
)
from benchmarks.measure import Options, Row
from hapticx.errors import HapticxError, InputError, unknown_name
from hapticx.physics.device import resolve_device

BENCHMARKS: dict[str, Callable[[Options], Iterator[Row]]] = {
    "equilibria": equilibria.run,
    "planning": planning.run,
    "compiled": planning.run_compiled,
    "insertions": insertions.run,
    "filtering": filtering.run,
    "locating": locating.run,
    "agent": agent.run,
    "fifty": agent.run_fifty,
    "own": agent.run_own,
    "space": agent.run_in_space,
    "preset": preset.run,
    "scaling": scaling.run,
    "startup": startup.run,
    "run": memory.run_peak,
    "contact": memory.run_contact,
    "bridge": bridge.run,
}
_LONG = ("compiled", "preset")  # they take minutes, and run only if named
_DEFAULTS = {
    "device": "cpu",
    "threads": "2",
    "only": ",".join(name for name in BENCHMARKS if name not in _LONG),
    "out": "outputs/benchmarks",
    "touches": "",
}


def main(arguments: Sequence[str], *, tiny: bool = False) -> int:
    """The exit status: 1 if answers disagree, 2 for a mistake. A missed target is only marked."""
    if {"-h", "--help"} & set(arguments):
        print(__doc__.strip("`."), f"Names: {', '.join(BENCHMARKS)}", sep="\n")
        return 0
    try:
        options, names, folder = _parse(arguments, tiny)
        folder.mkdir(parents=True, exist_ok=True)
    except (HapticxError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    torch.set_num_threads(options.threads)
    rows: list[Row] = []
    for name in names:
        began = time.perf_counter()
        rows += BENCHMARKS[name](options)
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    report.write(rows, options, folder)
    print(report.table(rows, options), end="")
    print(f"Written to {folder}", file=sys.stderr)
    return 0 if all(row.agrees for row in rows) else 1


def _parse(arguments: Sequence[str], tiny: bool) -> tuple[Options, list[str], Path]:
    given = dict(_DEFAULTS)
    for key, _, value in (argument.partition("=") for argument in arguments):
        if key not in given:
            raise unknown_name("option", key, given)
        given[key] = value
    names = given["only"].split(",")
    for name in names:
        if name not in BENCHMARKS:
            raise unknown_name("benchmark", name, BENCHMARKS)
    if not given["threads"].isdecimal() or int(given["threads"]) < 1:
        raise InputError(f"threads must be a whole number from 1 up, not {given['threads']!r}.")
    touches = Path(given["touches"]) if given["touches"] else None
    if touches and not (any(touches.glob("model.*")) and (touches / "points.csv").is_file()):
        raise InputError(f"touches needs a folder with model.* and points.csv, not {touches}.")
    options = Options(resolve_device(given["device"]), int(given["threads"]), tiny, touches)
    return options, names, Path(given["out"])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
