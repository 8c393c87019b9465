"""``hapticx run``: one simulated trial, recorded."""

from __future__ import annotations

import dataclasses
import math
from argparse import Namespace
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from hapticx.agent.settings import METHODS
from hapticx.cli.launch import launch
from hapticx.cli.output import LOG, RESULT, OutputSettings, Recorder, claim_folder
from hapticx.estimation.result import Result
from hapticx.experiments.scoring import Score, score, snapshot_error
from hapticx.experiments.simulation import NOISES, Trial, TrialSettings, build_trial
from hapticx.experiments.trial import Sample
from hapticx.io import LogWriter, write_result
from hapticx.report.frame import Frame, Parts
from hapticx.report.terminal import print_verdict, progress


@dataclass(frozen=True, kw_only=True)
class RunSettings(OutputSettings, TrialSettings):
    """A trial, and where its record goes."""


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""
    launch("run", RunSettings, {"method": METHODS, "noise": NOISES}, run, arguments)


def run(settings: RunSettings) -> None:
    """Run one trial. However it ends, the folder holds a readable log and a result."""
    console = Console(highlight=False)
    with console.status("Preparing (the first run compiles its kernels)"):
        trial = build_trial(settings)
    resolved = dataclasses.replace(
        settings, truth=trial.settings.truth, device=trial.settings.device
    )
    parts = Parts(trial.tool.outline, trial.objects, trial.scene.head, trial.tool.seat)
    with closing(trial.robot):
        folder = claim_folder(resolved, LOG)
        with closing(Recorder(settings, folder, parts)) as recorder:
            _record(trial, folder, recorder, console)
            with console.status("Drawing"):
                recorder.draw()


def _record(trial: Trial, folder: Path, recorder: Recorder, console: Console) -> None:
    samples: list[Sample] = []
    names = ", ".join(part.name for part in trial.objects)
    title = (
        f"{trial.tool.name} feels for {names} ({trial.settings.robot}, seed {trial.settings.seed})"
    )

    def observe(sample: Sample) -> None:
        log.write(*sample.reading, sample.command.pose, sample.command.stiffness)
        samples.append(sample)
        frame = _frame(trial, sample, samples[0].reading.t)
        recorder.add(frame)
        show(frame.t, frame.snapshot)

    def conclude(result: Result, marks: Score | None) -> None:
        write_result(folder / RESULT, result, marks)
        print_verdict(console, result, {**_notes(marks), "output": str(folder)})

    try:
        with LogWriter(folder / LOG) as log, progress(console, title) as show:
            result, marks = trial.run([observe])
    except BaseException as error:
        # The agent may have been stopped in mid-step, so its last whole answer is taken.
        latest = samples[-1].snapshot.result if samples else trial.agent.result
        reason = str(error) or type(error).__name__
        result = dataclasses.replace(latest, outcome="aborted", reason=reason)
        conclude(result, score(trial.scene, trial.tool, result, samples) if samples else None)
        raise
    conclude(result, marks)


def _frame(trial: Trial, sample: Sample, start: float) -> Frame:
    t, pose, wrench = sample.reading
    return Frame(
        t - start,
        pose,
        wrench,
        sample.snapshot,
        sample.command.pose,
        sample.command.stiffness,
        None if sample.truth is None else sample.truth.head_pose,
        snapshot_error(trial.scene, sample.snapshot, sample.truth),
    )


def _notes(marks: Score | None) -> dict[str, str]:
    if marks is None:
        return {}
    truth = f"{marks.truth}, friction {marks.true_friction:.2f}"
    if marks.position_error is not None and marks.angle_error is not None:
        truth += "; identified" if marks.identified else "; NOT identified"
        truth += f", off by {1e3 * marks.position_error:.2f} mm"
        truth += f" and {math.degrees(marks.angle_error):.1f} deg"
    task = f"{marks.task_time:.1f} s, peak force {marks.peak_force:.1f} N"
    return {"truth": truth, "task": f"{task}, turned {round(math.degrees(marks.turned))} deg"}
