"""``--multirun``: a command's jobs through Hydra's sweeper, with each one's files brought home."""

from __future__ import annotations

import dataclasses
import functools
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import torch
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from hapticx.cli.launchers import NO_JOB_FOLDER, checked_launcher, is_ray, sweep_overrides, workers
from hapticx.cli.output import OutputSettings, claim_sweep_folder, read_folder, write_folder
from hapticx.errors import HapticxError

Settings = TypeVar("Settings", bound=OutputSettings)


class _Parcel(NamedTuple):
    """What a job sends back. Raising ``error`` instead would lose the files of the other jobs."""

    files: dict[str, bytes]
    error: Exception | None


def start(task: Callable[[Settings], None], settings: Settings) -> None:
    """Run one job in this process."""
    # The tensors are small, so torch's threads only contend with those of the kernels.
    torch.set_num_threads(1)
    task(settings)


def sweep(
    hydra: Hydra,
    name: str,
    overrides: Sequence[str],
    first: Settings,
    read: Callable[[DictConfig], Settings],
    task: Callable[[Settings], None],
) -> None:
    """Run ``task`` for each combination of the values in ``overrides``, in numbered folders.

    Args:
        hydra: Set up for the command ``name``.
        name: The command.
        overrides: Checked, with those of the launcher among them.
        first: The settings of the first job, which name the sweep's folder.
        read: Turns a job's config into its settings. It is sent to the workers.
        task: The work. It is sent to the workers.
    """
    launcher = checked_launcher(hydra, name, overrides)
    with workers(launcher) as deaths:
        folder = claim_sweep_folder(first)
        lines = [*sweep_overrides(folder.absolute()), *overrides]
        try:
            if is_ray(launcher):
                job = functools.partial(_remote_job, read, task)
                batches = hydra.multirun(name, job, [*lines, NO_JOB_FOLDER])
                _unpack(first, folder, [each.return_value for batch in batches for each in batch])
            else:
                hydra.multirun(name, functools.partial(_local_job, os.getpid(), read, task), lines)
        except deaths:
            raise HapticxError(
                "A worker process died, which ended the sweep. If memory ran out, run fewer "
                "jobs at a time."
            ) from None


def _local_job(
    parent: int,
    read: Callable[[DictConfig], Settings],
    task: Callable[[Settings], None],
    config: DictConfig,
) -> None:
    if os.getpid() != parent:
        # The live displays of several workers would draw over each other.
        os.environ["TTY_INTERACTIVE"] = "0"
    start(task, dataclasses.replace(read(config), out=HydraConfig.get().runtime.output_dir))


def _remote_job(
    read: Callable[[DictConfig], Settings], task: Callable[[Settings], None], config: DictConfig
) -> _Parcel:
    with tempfile.TemporaryDirectory(prefix="hapticx-") as out:
        try:
            start(task, dataclasses.replace(read(config), out=out))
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
