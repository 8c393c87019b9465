"""How long ``hapticx estimate`` takes to print its answer, against importing torch."""

from __future__ import annotations

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

import hapticx
from benchmarks.measure import Options, Row, duration, number
from benchmarks.scenes import HEADS, TOOL, poked
from hapticx.io import LogWriter

_REPEATS = 5
_TORCH = ("-c", "import torch")


class _Time(NamedTuple):
    """In s. ``processor`` is the sum over all threads."""

    wall: float
    processor: float


def run(options: Options) -> Iterator[Row]:
    """The two commands in turn, each in a fresh process."""
    scene, log = poked()
    # pip has compiled torch, but leaves an editable package as source.
    compileall.compile_dir(Path(hapticx.__file__).parent, quiet=2)
    environment = {**os.environ, "OMP_NUM_THREADS": str(options.threads)}
    with tempfile.TemporaryDirectory() as folder:
        with LogWriter(path := Path(folder, "log.csv")) as writer:
            for row in zip(log.t, log.pose, log.wrench, log.command, log.stiffness, strict=True):
                writer.write(*row)
        command = ["-m", "hapticx", "estimate", f"log={path}", f"out={folder}", "overwrite=true"]
        command += [f"tool={TOOL}", f"objects=[{','.join(HEADS)}]", f"device={options.device}"]
        if not options.tiny:
            _to_answer(command, environment)  # fills Warp's cache of kernels
        rounds = [
            (*_to_answer(command, environment), _to_exit(_TORCH, environment))
            for _ in range(1 if options.tiny else _REPEATS)
        ]
    answers, *times = zip(*rounds, strict=True)
    ours, peer = (_Time(*map(statistics.median, zip(*each, strict=True))) for each in times)
    yield Row(
        work=f"`hapticx estimate` of a {log.t[-1] - log.t[0]:.0f} s log, to its printed answer, "
        "against `import torch`",
        measured=f"{duration(ours.wall)} against {duration(peer.wall)}; "
        f"{number(ours.processor / peer.processor)} times the processor time",
        figure=ours.wall / peer.wall,
        most=3,
        check=" ".join(sorted(set(answers))).rstrip("."),
        agrees=set(answers) == {f"Found {scene.head.name}."},
        data={"estimate": ours._asdict(), "torch": peer._asdict()},
    )


def _to_answer(arguments: Sequence[str], environment: dict[str, str]) -> tuple[str, _Time]:
    """The verdict's first line, and when it came. The pictures are not waited for."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout is not None
        # The title comes first, and progress is indented.
        process.stdout.readline()
        line = next((line for line in process.stdout if line[0].isalpha()), "No answer")
        wall, used = time.perf_counter() - began, psutil.Process(process.pid).cpu_times()
        process.kill()
    return line.strip(), _Time(wall, used.user + used.system)


def _to_exit(arguments: Sequence[str], environment: dict[str, str]) -> _Time:
    before, began = os.times(), time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True)
    wall, after = time.perf_counter() - began, os.times()
    user, system = (after[index] - before[index] for index in (2, 3))  # those of children
    return _Time(wall, user + system)
