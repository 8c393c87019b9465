"""The agent's compute in trials in the plane and in space, against the time that it has."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from benchmarks.measure import Options, Row, duration
from benchmarks.scenes import HEADS, TOOL
from hapticx.control.settings import Limits
from hapticx.experiments.configs import option
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.geometry.standard_solids import SECTIONS

_BOLTS = (*(f"bolt-hex-{size}" for size in (13, 17, 19, 21)), "bolt-square-12")


def _timed(cases: Sequence[TrialSettings]) -> tuple[list[list[float]], float, int]:
    """The s of each trial's steps, the s that the tasks took, and how many named their object."""
    trials, task, right = [], 0.0, 0
    for settings in cases:
        trial, steps = build_trial(settings), []
        while not trial.agent.done:
            reading = trial.robot.read()
            began = time.perf_counter()
            command = trial.agent.step(*reading)
            steps.append(time.perf_counter() - began)
            trial.robot.apply(*command)
        trial.robot.close()
        trials.append(steps)
        task += len(steps) / settings.mujoco.rate
        right += trial.agent.result.shape == trial.settings.truth
    return trials, task, right


def run_in_space(options: Options) -> Iterator[Row]:
    """One MuJoCo trial with each section of peg, and one with each bolt under the socket."""
    limits = Limits(time=0.5) if options.tiny else Limits()
    spatial = partial(TrialSettings, space="3d", device=str(options.device), limits=limits)
    pegs = [
        spatial(tool=f"peg-{name}-16", objects=(f"hole-{name}-16.3",), task="insert", seed=seed)
        for seed, name in enumerate(SECTIONS, 1000)
    ]
    sockets = [
        spatial(tool="socket-19", objects=_BOLTS, truth=truth, task="loosen", seed=seed)
        for seed, truth in enumerate(_BOLTS, 1000)
    ]
    groups = {"pegs": pegs[1:2]} if options.tiny else {"pegs": pegs, "sockets": sockets}
    for name, cases in groups.items():
        trials, task, right = _timed(cases)
        compute = sum(map(sum, trials))
        yield Row(
            work=f"The agent's compute in space, {name}, against the task's duration",
            measured=f"{duration(compute)} in {duration(task)}",
            figure=100 * compute / task,
            unit="%",
            most=30 if name == "pegs" else 50,
            check=f"{right} of {len(cases)} objects identified",
            agrees=options.tiny or right >= 0.8 * len(cases),
            data={"seconds": compute, "task_seconds": task, "longest": list(map(max, trials))},
        )


def run_own(options: Options) -> Iterator[Row]:
    """The same task with a contact law of the user's, which the fused kernels read from a table."""
    settings = TrialSettings(
        tool=TOOL,
        objects=HEADS,
        truth=HEADS[0],
        device=str(options.device),
        limits=Limits(time=0.5) if options.tiny else Limits(),
        potential={"_target_": "benchmarks.own_contacts.Subclassed"},
    )
    cases = [replace(settings, seed=seed) for seed in range(1000, 1001 if options.tiny else 1003)]
    trials, task, right = _timed(cases)
    compute, longest = sum(map(sum, trials)), max(map(max, trials))
    yield Row(
        work="The agent's compute with a `barrier` of one's own (fused path, by a table), against "
        "the task's duration",
        measured=f"{duration(compute)} in {duration(task)}; longest step {duration(longest)}",
        figure=100 * compute / task,
        unit="%",
        most=100,
        check=f"{right} of {len(cases)} heads identified",
        agrees=options.tiny or right == len(cases),
        data={"seconds": compute, "task_seconds": task, "longest_seconds": longest},
    )


def run_fifty(options: Options) -> Iterator[Row]:
    """One MuJoCo trial with every fifth of the candidates of ``experiment=fifty`` as the truth."""
    heads = tuple(option("experiment", "fifty")["objects"])[: 3 if options.tiny else None]
    limits = Limits(time=0.5) if options.tiny else Limits()
    settings = TrialSettings(tool=TOOL, objects=heads, device=str(options.device), limits=limits)
    cases = [replace(settings, truth=h, seed=seed) for seed, h in enumerate(heads[2::5], 1000)]
    trials, task, right = _timed(cases)
    compute, longest = sum(map(sum, trials)), max(map(max, trials))
    yield Row(
        work="The agent's compute, fifty hypotheses, against the task's duration",
        measured=f"{duration(compute)} in {duration(task)}; longest step {duration(longest)}",
        figure=100 * compute / task,
        unit="%",
        most=30,
        check=f"{right} of {len(cases)} heads identified",
        agrees=options.tiny or right >= 0.8 * len(cases),
        data={"seconds": compute, "task_seconds": task, "longest_seconds": longest},
    )


def run(options: Options) -> Iterator[Row]:
    """Two MuJoCo trials with each head as the truth. Only ``Agent.step`` is timed."""
    cases = [(HEADS[0], 0)] if options.tiny else [(h, seed) for h in HEADS for seed in (0, 1)]
    limits = Limits(time=0.5) if options.tiny else Limits()
    settings = TrialSettings(tool=TOOL, objects=HEADS, device=str(options.device), limits=limits)
    trials, task, right = _timed([replace(settings, truth=h, seed=seed) for h, seed in cases])
    compute, longest = sum(map(sum, trials)), [max(steps) for steps in trials]
    usual = statistics.median(longest)
    batch = settings.method.estimator.batch / settings.mujoco.rate
    yield Row(
        work="The agent's compute, six hypotheses, against the task's duration",
        measured=f"{duration(compute)} in {duration(task)}",
        figure=100 * compute / task,
        unit="%",
        most=7,
        check=f"{right} of {len(cases)} heads identified",
        agrees=options.tiny or right >= 0.8 * len(cases),
        data={"seconds": compute, "task_seconds": task},
    )
    yield Row(
        work=f"The longest `Agent.step` of a trial, against a batch's {duration(batch)}",
        measured=f"{duration(usual)} (median), {duration(max(longest))} (worst)",
        figure=100 * usual / batch,
        unit="%",
        most=25,
        data={"longest_seconds": longest},
    )
