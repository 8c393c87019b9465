"""``hapticx estimate``: shape and pose from a recorded log."""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import torch
from rich.console import Console

from hapticx import api
from hapticx.checks import checked_seed
from hapticx.cli.launch import composing
from hapticx.cli.output import CONFIG, OutputSettings, claim_folder, write_findings
from hapticx.cli.sweep import launch
from hapticx.errors import InputError
from hapticx.experiments.components import Component, build
from hapticx.experiments.configs import Place, SpaceName, check_space
from hapticx.io import ReadSettings, load_rigid, read_log
from hapticx.io.logs.reader import other_readings
from hapticx.methods import METHODS, Method
from hapticx.physics.device import resolve_device
from hapticx.physics.fused.runtime import kernel_threads
from hapticx.records import Guess, Log, Result, Snapshot
from hapticx.report.frame import Parts, replay
from hapticx.report.terminal import print_verdict, progress
from hapticx.spaces import SPACES


@dataclass(frozen=True, kw_only=True)
class EstimateSettings(OutputSettings):
    """What to estimate from. A part is a standard name or a file's path.

    Attributes:
        log: The path of a log.
        read: What the file does not say about itself.
        space: ``2d`` slices the parts and projects the log; ``3d`` takes solids and six axes.
        tool: The part that did the touching.
        objects: The candidate parts. With none, the outline is mapped.
        guess: The object's rough position, or its pose within the default bounds of ``Guess``.
        seed: Of the estimator's particles.
        device: ``auto``, ``cpu`` or ``cuda``.
        method: Only its ``estimator`` is used.
        potential: The contact model: an option's name, or a node with ``_target_``.
        likelihood: Likewise.
        imports: Folders that hold the modules which a ``_target_`` names.
    """

    log: str
    read: ReadSettings = field(default_factory=ReadSettings)
    space: SpaceName = "2d"
    tool: str
    objects: tuple[str, ...]
    guess: Place | None = None
    seed: int = 0
    device: str = "auto"
    method: Method = METHODS["hapticx"]
    potential: Component = "default"
    likelihood: Component = "default"
    imports: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checked_seed(self.seed)
        check_space(self.space, self.guess, potential=self.potential)


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""
    with (
        composing(EstimateSettings, arguments) as app,
        # The jobs of a sweep share the cores among themselves.
        kernel_threads(1 if app.multirun else torch.get_num_threads()),
    ):
        launch(app, estimate)


def estimate(settings: EstimateSettings) -> None:
    """Estimate from one log. If stopped early, write the answer so far and say so in it."""
    console = Console(highlight=False)
    space = SPACES[settings.space]
    parts = Parts(
        load_rigid(settings.tool, space, is_tool=True), api.load_candidates(settings.objects, space)
    )
    log = read_log(settings.log, settings.read, space=space)
    device = str(resolve_device(settings.device, settings.method.estimator.particles))
    potential = build("potential", settings.potential, tool=parts.tool, objects=parts.objects)
    likelihood = build("likelihood", settings.likelihood)
    guess = Guess(rough) if (rough := settings.guess) and len(rough) == space.size else rough
    folder = claim_folder(dataclasses.replace(settings, device=device))
    start, end = float(log.t[0]), float(log.t[-1])
    prior = {part.name: 1 / len(parts.objects) for part in parts.objects}
    snapshots = [Snapshot(start, "estimate", Result(None, prior))]
    title = f"{settings.log}: {len(log)} samples over {end - start:.1f} s"

    def observe(snapshot: Snapshot) -> None:
        snapshots.append(snapshot)
        show(snapshot.t - start, snapshot)

    def conclude(result: Result) -> None:
        print_verdict(console, result, write_findings(folder, result))

    estimated = partial(
        api.estimate,
        tool=parts.tool,
        objects=parts.objects,
        method=settings.method,
        potential=potential,
        likelihood=likelihood,
        guess=guess,
        seed=settings.seed,
        device=device,
    )
    try:
        with progress(console, title, end - start) as show:
            result = estimated(log, observer=observe)
        if result.shape is None and parts.objects and "No candidate" in (result.reason or ""):
            with console.status("Trying the wrench in other frames"):
                result = _with_other_frames(result, settings, estimated)
    except InputError:
        # The log does not suit the method. Free the folder, so that the mended command can use it.
        (folder / CONFIG).unlink()
        raise
    except KeyboardInterrupt as stop:
        reason = f"{stop} This is from the first {snapshots[-1].t - start:.1f} s of the log."
        conclude(dataclasses.replace(snapshots[-1].result, reason=reason))
        raise
    conclude(result)
    snapshots.append(dataclasses.replace(snapshots[-1], t=end, result=result))
    with console.status("Drawing"):
        from hapticx.cli.recorder import Recorder  # only now, so that the answer does not wait

        with closing(Recorder(settings, folder, parts)) as recorder:
            for frame in replay(log, snapshots):
                recorder.add(frame)
            recorder.draw()


def _with_other_frames(
    result: Result, settings: EstimateSettings, estimated: Callable[[Log], Result]
) -> Result:
    """``result``, whose reason also names a reading of the log's frames under which one fits."""
    for changes, log in other_readings(settings.log, settings.read, SPACES[settings.space]):
        if (other := estimated(log)).shape is not None and other.reason is None:
            hint = f"If the wrench is in other axes, {other.shape} fits. Try with: {changes}"
            return dataclasses.replace(result, reason=f"{result.reason} {hint}")
    return result
