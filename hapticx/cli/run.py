"""``hapticx run``: one trial, simulated or real, recorded."""

from __future__ import annotations

import dataclasses
import math
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from hapticx.agent.settings import METHODS
from hapticx.cli.launch import Presets, launch
from hapticx.cli.output import LOG, RESULT, OutputSettings, Recorder, claim_folder
from hapticx.cli.robots import robot_defaults
from hapticx.errors import InputError
from hapticx.estimation.result import Result
from hapticx.experiments.frames import sample_frame
from hapticx.experiments.hardware import RealTrial, build_real_trial
from hapticx.experiments.scoring import Score, score
from hapticx.experiments.simulation import NOISES, REAL, Trial, TrialSettings, build_trial
from hapticx.experiments.trial import Sample
from hapticx.io import LogWriter, write_result
from hapticx.report.frame import Parts
from hapticx.report.terminal import print_verdict, progress
from hapticx.robots.kinova import bridge_settings, check_cell


@dataclass(frozen=True, kw_only=True)
class RunSettings(OutputSettings, TrialSettings):
    """A trial, and where its record goes.

    Attributes:
        guess: m in the work plane, within 10 mm of the screw's centre; for the real arm only.
        confirm: The user's word that the real arm may move. It is never saved.
    """

    guess: tuple[float, float] | None = None
    confirm: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.robot == REAL and self.guess is None:
            raise InputError(f"robot={REAL} needs the screw's rough place in m. Add 'guess=[x,y]'.")
        if self.robot == REAL and self.truth is not None:
            raise InputError(f"robot={REAL} feels what is really there. Set truth=null.")
        if self.robot != REAL and self.guess is not None:
            raise InputError(f"Only robot={REAL} takes a guess; a simulation draws its own.")


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""

    def implied(lines: Sequence[str]) -> list[str]:
        if any(line.startswith("confirm=") for line in set(lines) - {*typed, "confirm=False"}):
            raise InputError(f"{arguments.config} sets confirm, which counts only when typed.")
        if arguments.multirun and any(line.replace("'", "") == f"robot={REAL}" for line in lines):
            raise InputError(f"robot={REAL} needs setting up for each run. Leave out --multirun.")
        return robot_defaults(lines)

    typed = arguments.overrides
    presets: Presets = {"method": METHODS, "noise": NOISES}
    launch("run", RunSettings, presets, run, arguments, implied)


def run(settings: RunSettings) -> None:
    """Run one trial. However it ends, the folder holds a readable log, a result and a report."""
    console = Console(highlight=False)
    if settings.robot == REAL:
        check_cell(bridge_settings(settings.kinova), settings.confirm)
    trial: Trial | RealTrial
    with console.status("Preparing (the first run compiles its kernels)"):
        if settings.guess is None:
            trial = build_trial(settings)
        else:
            trial = build_real_trial(settings, settings.guess, confirm=True)
    resolved = dataclasses.replace(
        settings, truth=trial.settings.truth, device=trial.settings.device, confirm=False
    )
    head = None if trial.scene is None else trial.scene.head
    parts = Parts(trial.tool.outline, trial.objects, head, trial.tool.seat)
    with closing(trial.robot):
        folder = claim_folder(resolved, LOG)
        with closing(Recorder(settings, folder, parts)) as recorder:
            _record(trial, folder, recorder, console)
            with console.status("Drawing"):
                recorder.draw()


def _record(trial: Trial | RealTrial, folder: Path, recorder: Recorder, console: Console) -> None:
    samples: list[Sample] = []
    names = ", ".join(part.name for part in trial.objects)
    title = (
        f"{trial.tool.name} feels for {names} ({trial.settings.robot}, seed {trial.settings.seed})"
    )

    def observe(sample: Sample) -> None:
        log.write(*sample.reading, sample.command.pose, sample.command.stiffness)
        samples.append(sample)
        frame = sample_frame(trial.scene, sample, samples[0].reading.t)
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
        scene = trial.scene if samples else None
        conclude(result, None if scene is None else score(scene, trial.tool, result, samples))
        raise
    conclude(result, marks)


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
