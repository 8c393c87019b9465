"""What Hydra's launchers need around them: their settings checked, and Ray started and stopped."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from joblib.externals.loky.process_executor import TerminatedWorkerError
from omegaconf import DictConfig, OmegaConf

from hapticx.checks import check_number
from hapticx.errors import InputError

# Hydra makes each job's folder on its worker, which may be unable to. The root is always there.
NO_JOB_FOLDER = "hydra.sweep.subdir=/"
# Arguments of ray.init, beneath those under hydra.launcher.ray.init.
RAY_DEFAULTS = {"include_dashboard": False, "log_to_driver": False, "logging_level": "error"}
_QUIET = ("hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null")


def hydra_lines(overrides: Sequence[str]) -> list[str]:
    """The overrides of Hydra's own settings, which choose and configure the launcher."""
    return [line for line in overrides if line.lstrip("+~").startswith("hydra")]


def sweep_overrides(folder: Path) -> list[str]:
    """The overrides with which Hydra launches jobs under ``folder``, and keeps no logs."""
    quoted = QuotedString(str(folder), Quote.single).with_quotes()
    return [*_QUIET, "hydra.mode=MULTIRUN", f"hydra.sweep.dir={quoted}"]


def checked_launcher(hydra: Hydra, name: str, overrides: Sequence[str]) -> DictConfig:
    """The launcher's settings for the command ``name``, unless a launch would fail on them."""
    config = hydra.compose_config(name, hydra_lines(overrides), RunMode.MULTIRUN).hydra
    if config.launcher.get("n_jobs") == 0:
        raise InputError("hydra.launcher.n_jobs must be 1 or more, or -1 for every core.")
    if (most := config.sweeper.get("max_batch_size")) is not None:
        check_number("hydra.sweeper.max_batch_size", most)
    launcher: DictConfig = config.launcher
    return launcher


def is_ray(launcher: DictConfig) -> bool:
    """Whether the jobs go to Ray, whose workers may not share this machine's files."""
    return str(launcher._target_).endswith(".RayLauncher")


@contextmanager
def workers(launcher: DictConfig) -> Iterator[tuple[type[Exception], ...]]:
    """Keep the launcher's workers at hand. Gives the errors that mean that one of them died."""
    if not is_ray(launcher):
        yield (TerminatedWorkerError,)
        return
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    deaths = ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError
    if ray.is_initialized():
        yield deaths
        return
    try:
        _start_ray(launcher.ray.init)
        yield deaths
    finally:
        ray.shutdown()


def _start_ray(settings: DictConfig) -> None:
    # The plugin would start Ray itself, but adds object_store_memory, which a cluster refuses.
    import ray

    given: Any = OmegaConf.to_container(settings, resolve=True)
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(**{**RAY_DEFAULTS, **given})
    except (ConnectionError, RuntimeError, TypeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(
            f"Cannot start or reach Ray: {cause}. Check the settings under hydra.launcher.ray.init."
        ) from None
    # Ray's own handler exits without a word on how to resume.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
