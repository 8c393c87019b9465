"""Runs a command once, or its jobs through Hydra's sweeper with each one's files brought home."""

from __future__ import annotations

import dataclasses
import functools
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import torch
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from hapticx.cli.launch import App
from hapticx.cli.launchers import NO_JOB_FOLDER, checked_launcher, is_ray, launch_config, workers
from hapticx.cli.output import OutputSettings, claim_sweep_folder, read_folder, write_folder
from hapticx.cli.overrides import key_of
from hapticx.cli.schema import from_config
from hapticx.errors import HapticxError

Settings = TypeVar("Settings", bound=OutputSettings)


class _Parcel(NamedTuple):
    """What a job sends back. Raising ``error`` instead would lose the files of the other jobs."""

    files: dict[str, bytes]
    error: Exception | None


def launch(
    app: App[Settings],
    task: Callable[[Settings], None],
    check: Callable[[Settings], None] = lambda _: None,
) -> None:
    """Run ``task`` once, or in a numbered folder for each combination of a sweep's values.

    Args:
        app: The command line.
        task: The work. It is a module's function, so that a launcher can send it to a worker.
        check: Raises for settings that this command line may not run. It is sent likewise.
    """
    if app.shown():
        return
    check(first := app.settings())
    if not app.multirun:
        return _start(task, first)
    # Trying each value once shows most mistakes before anything is written.
    for index, (line, choices) in enumerate(app.overrides):
        for choice in choices[1:] if key_of(line) != "seed" else ():
            check(app.settings([*app.first[:index], choice, *app.first[index + 1 :]]))
    launcher, read = checked_launcher(app), functools.partial(_read, app.kind, check)
    with workers(launcher) as deaths:
        folder, lines = claim_sweep_folder(first), [line for line, _ in app.overrides]
        try:
            if is_ray(launcher):
                job = functools.partial(_remote_job, read, task)
                batches = _sweep(app, job, [*lines, NO_JOB_FOLDER], folder)
                _unpack(first, folder, [each.return_value for batch in batches for each in batch])
            else:
                _sweep(app, functools.partial(_local_job, os.getpid(), read, task), lines, folder)
        except deaths:
            raise HapticxError(
                "A worker process died, which ended the sweep. If memory ran out, run fewer "
                "jobs at a time."
            ) from None


def _start(task: Callable[[Settings], None], settings: Settings) -> None:
    # The tensors are small, so torch's threads only contend with those of the kernels.
    torch.set_num_threads(1)
    task(settings)


def _read(kind: type[Settings], check: Callable[[Settings], None], config: DictConfig) -> Settings:
    check(settings := from_config(kind, config))
    return settings


def _sweep(app: App[Any], job: Callable[..., Any], lines: Sequence[str], folder: Path) -> Any:
    config, context = launch_config(app, lines, folder.absolute())
    if "params" in config.hydra.sweeper:
        config.hydra.sweeper.params = None  # They are among the lines already.
    callbacks: Any = context.callbacks
    for callback in callbacks.each:
        callback.on_multirun_start(config=config, config_name=app.arguments.config_name)
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=context, task_function=job, config=config
    )
    swept: Any = OmegaConf.to_container(config.hydra.overrides.task)
    batches = sweeper.sweep(swept)
    for callback in reversed(callbacks.each):
        callback.on_multirun_end(config=config, config_name=app.arguments.config_name)
    return batches


def _local_job(
    parent: int,
    read: Callable[[DictConfig], Settings],
    task: Callable[[Settings], None],
    config: DictConfig,
) -> None:
    if os.getpid() != parent:
        # The live displays of several workers would draw over each other.
        os.environ["TTY_INTERACTIVE"] = "0"
    _start(task, dataclasses.replace(read(config), out=HydraConfig.get().runtime.output_dir))


def _remote_job(
    read: Callable[[DictConfig], Settings], task: Callable[[Settings], None], config: DictConfig
) -> _Parcel:
    with tempfile.TemporaryDirectory(prefix="hapticx-") as out:
        try:
            _start(task, dataclasses.replace(read(config), out=out))
        except Exception as error:
            return _Parcel(read_folder(Path(out)), error)
        return _Parcel(read_folder(Path(out)), None)


def _unpack(settings: OutputSettings, folder: Path, parcels: Sequence[_Parcel]) -> None:
    for number, parcel in enumerate(parcels):
        if parcel.files:
            write_folder(settings, folder / str(number), parcel.files)
    errors = [parcel.error for parcel in parcels if parcel.error is not None]
    print(f"{len(parcels) - len(errors)} of {len(parcels)} jobs finished. Results are in {folder}")
    if errors:
        raise errors[0]
