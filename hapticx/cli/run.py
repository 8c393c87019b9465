"""``hapticx run``: one trial, simulated or real, recorded."""

from __future__ import annotations

import dataclasses
import functools
import math
from argparse import Namespace
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from hapticx.cli.launch import composing
from hapticx.cli.output import LOG, OutputSettings, claim_folder, write_findings
from hapticx.cli.overrides import key_of
from hapticx.cli.recorder import Recorder
from hapticx.cli.sweep import launch
from hapticx.errors import InputError
from hapticx.experiments.components import is_simulated
from hapticx.experiments.configs import Place, check_space
from hapticx.experiments.frames import sample_frame
from hapticx.experiments.scoring import Score
from hapticx.experiments.simulation import Trial, TrialSettings, build_real_trial, build_trial
from hapticx.experiments.trial import Step
from hapticx.io import LogWriter
from hapticx.records import Result
from hapticx.report.frame import Parts
from hapticx.report.terminal import print_verdict, progress
from hapticx.robots.kinova import bridge_settings, check_cell


@dataclass(frozen=True, kw_only=True)
class RunSettings(OutputSettings, TrialSettings):
    """A trial, and where its record goes.

    Attributes:
        guess: For a real arm only, in its base frame: a point within 10 mm of the screw's centre,
            or for a task with a goal the object's rough pose.
        confirm: The user's word that the real arm may move. It is never saved.
    """

    guess: Place | None = None
    confirm: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_space(self.space, self.guess)
        real = not is_simulated(self.robot)
        if real and self.guess is None:
            raise InputError(
                "A real arm, which is any robot without truth(), needs the object's rough place "
                "in m. Add 'guess=[x,y]', or 'guess=[x,y,phi]' for a task with a goal, or "
                "'guess=[x,y,z,qx,qy,qz,qw]' in space."
            )
        if real and self.truth is not None:
            raise InputError("A real arm feels what is really there. Set truth=null.")
        if not real and self.guess is not None:
            raise InputError(
                "Only robot=kinova or another real arm takes a guess; a simulation draws its own."
            )


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""
    typed = [line.partition("=")[2] for line in arguments.overrides if key_of(line) == "confirm"]
    confirmed = bool(typed) and typed[-1].lower() == "true"
    with composing(RunSettings, arguments) as app:
        launch(app, run, functools.partial(_check_arm, confirmed, bool(app.multirun)))


def _check_arm(confirmed: bool, multirun: bool, settings: RunSettings) -> None:
    if settings.confirm and not confirmed:
        raise InputError("A config sets confirm, which counts only when typed as confirm=true.")
    if multirun and not is_simulated(settings.robot):
        raise InputError("A real arm needs setting up for each run. Leave out --multirun.")


def run(settings: RunSettings) -> None:
    """Run one trial. However it ends, the folder holds a readable log, a result and a report."""
    console = Console(highlight=False)
    if gen3 := settings.robot == "kinova":
        # On a terminal, this asks for the consent that was not typed.
        check_cell(bridge_settings(settings.bridge), settings.confirm)
    with console.status("Preparing (the first run compiles its kernels)"):
        if settings.guess is None:
            trial = build_trial(settings)
        else:
            trial = build_real_trial(settings, settings.guess, confirm=settings.confirm or gen3)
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


def _record(trial: Trial, folder: Path, recorder: Recorder, console: Console) -> None:
    samples: list[Step] = []
    names = ", ".join(part.name for part in trial.objects) or "an outline"
    robot = trial.settings.robot
    plant = robot if isinstance(robot, str) else robot["_target_"]
    title = f"{trial.tool.name} feels for {names} ({plant}, seed {trial.settings.seed})"

    def observe(sample: Step) -> None:
        log.write(*sample.reading, sample.command.pose, sample.command.stiffness)
        samples.append(sample)
        frame = sample_frame(trial.scene, sample, samples[0].reading.t)
        recorder.add(frame)
        show(frame.t, frame.snapshot)

    def conclude(result: Result, marks: Score | None) -> None:
        print_verdict(console, result, _notes(marks) | write_findings(folder, result, marks))

    try:
        with LogWriter(folder / LOG) as log, progress(console, title) as show:
            result, marks = trial.run([observe])
    except BaseException as error:
        # The agent may have been stopped in mid-step, so its last whole answer is taken.
        latest = samples[-1].snapshot.result if samples else trial.agent.result
        reason = str(error) or type(error).__name__
        result = dataclasses.replace(latest, outcome="aborted", reason=reason)
        conclude(result, trial.score(result, samples))
        raise
    conclude(result, marks)


def _notes(marks: Score | None) -> dict[str, str]:
    if marks is None:
        return {}
    size = "" if marks.true_size is None else f" at {1e3 * marks.true_size:.2f} mm"
    truth = f"{marks.truth}{size}, friction {marks.true_friction:.2f}"
    if marks.position_error is not None and marks.angle_error is not None:
        truth += "; identified" if marks.identified else "; NOT identified"
        truth += f", off by {1e3 * marks.position_error:.2f} mm"
        truth += f" and {math.degrees(marks.angle_error):.1f} deg"
    task = f"{marks.task_time:.1f} s, peak force {marks.peak_force:.1f} N"
    if marks.home_error is not None and not marks.withdrawn:
        task += f", {1e3 * marks.home_error:.2f} mm from home"
    elif marks.home_error is None or marks.loosened:
        task += f", turned {round(math.degrees(marks.turned))} deg"
    return {"truth": truth, "task": task if marks.success else f"{task}; NOT a success"}
