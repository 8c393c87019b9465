"""The agent's compute in six-hypothesis trials, against the time that it has."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator

from benchmarks.measure import Options, Row, duration
from benchmarks.scenes import HEADS, TOOL
from hapticx.control.settings import Limits
from hapticx.experiments.simulation import TrialSettings, build_trial


def run(options: Options) -> Iterator[Row]:
    """Two MuJoCo trials with each head as the truth. Only ``Agent.step`` is timed."""
    cases = [(HEADS[0], 0)] if options.tiny else [(h, seed) for h in HEADS for seed in (0, 1)]
    limits = Limits(time=0.5) if options.tiny else Limits()
    trials, task, right = [], 0.0, 0
    for truth, seed in cases:
        settings = TrialSettings(
            tool=TOOL,
            objects=HEADS,
            truth=truth,
            seed=seed,
            device=str(options.device),
            limits=limits,
        )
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
        right += trial.agent.result.shape == truth

    compute, longest = sum(map(sum, trials)), [max(steps) for steps in trials]
    usual = statistics.median(longest)
    batch = settings.method.estimator.batch / settings.mujoco.rate
    yield Row(
        work="The agent's compute, six hypotheses, against the task's duration",
        measured=f"{duration(compute)} in {duration(task)}",
        figure=100 * compute / task,
        unit="%",
        most=25,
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
