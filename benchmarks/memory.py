"""The peak memory of ``hapticx run``, and the agent's memory over ten minutes of touching."""

from __future__ import annotations

import dataclasses
import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import psutil
import torch

from benchmarks.measure import Options, Row, number
from benchmarks.scenes import HEADS, TOOL
from hapticx.api import Agent
from hapticx.control.settings import Limits
from hapticx.geometry.parts import standard_part
from hapticx.methods import METHODS
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.tasks.spanner import Spanner

_MARKS = 10
# A child's peak starts from its parent's size, so a small process stands between the two.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_peak(options: Options) -> Iterator[Row]:
    """Trials through the command line, with all of their recording."""
    for experiment, most in (("six", 1500), ("peg", 2000), ("socket", 2000)):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "hapticx", "run", f"experiment={experiment}"]
            printed = subprocess.check_output(
                [sys.executable, "-c", _PEAK, *command, f"device={options.device}"],
                cwd=folder,
                env={**os.environ, "OMP_NUM_THREADS": str(options.threads)},
            )
        peak = int(printed) * (1 if sys.platform == "darwin" else 1024)
        yield Row(
            work=f"Peak memory of `hapticx run experiment={experiment}`",
            measured="Resident, with recording",
            figure=peak / 1e6,
            unit="MB",
            most=most,
            data={"bytes": peak},
        )


def hold(name: str, seconds: float, device: str) -> tuple[list[int], bool]:
    """Resident bytes after each tenth of ``seconds`` at work, and whether the agent kept on.

    No candidate is matched, and no belief is good enough, so the agent keeps touching the head,
    estimating and planning.
    """
    tool = Spanner.from_outline(standard_part(TOOL))
    scene = draw_scene(tool, standard_part("hex-30"), seed=3)
    method = METHODS[name]
    method = dataclasses.replace(
        method,
        probes=dataclasses.replace(method.probes, most=10**6, size_error=1e-9),
        pressing=dataclasses.replace(method.pressing, time=2 * seconds),
    )
    heads = [head for head in map(standard_part, HEADS) if tool.fit(head) != "matched"]
    limits = Limits(time=2 * seconds)
    agent = Agent(scene.tool, heads, scene.guess, method=method, limits=limits, device=device)
    robot, resident = MujocoRobot(scene, seed=3), []
    for mark in range(1, _MARKS + 1):
        while (reading := robot.read()).t < seconds * mark / _MARKS:
            robot.apply(*agent.step(*reading))
        resident.append(psutil.Process().memory_info().rss)
    return resident, agent.snapshot.phase not in ("withdraw", "done")


def run_contact(options: Options) -> Iterator[Row]:
    """Each method in a fresh process. They run side by side, as nothing is timed."""
    seconds = 1 if options.tiny else 600
    work = partial(hold, seconds=seconds, device=str(options.device))
    if options.tiny:
        found = list(map(work, METHODS))
    else:
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(len(METHODS), context, partial(torch.set_num_threads, 1)) as pool:
            found = list(pool.map(work, METHODS))
    for name, (resident, working) in zip(METHODS, found, strict=True):
        yield Row(
            work=f"Growth over {seconds} s of touching, `method={name}`",
            measured=f"{resident[0] / 1e6:.1f} MB after {number(seconds / _MARKS)} s, "
            f"{resident[-1] / 1e6:.1f} MB at the end",
            figure=100 * (resident[-1] / resident[0] - 1),
            unit="%",
            most=2,
            check="Still at work" if working else "The agent gave up early",
            agrees=working,
            data={"resident_bytes": resident},
        )
