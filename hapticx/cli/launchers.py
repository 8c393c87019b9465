"""What Hydra's launchers need around them: their settings checked, and Ray started and stopped."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from hydra.types import HydraContext, RunMode
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from hapticx.checks import check_number
from hapticx.cli.launch import App
from hapticx.cli.overrides import quoted
from hapticx.cli.schema import module_folders
from hapticx.errors import InputError
from hapticx.experiments.components import allow_imports

# Hydra makes each job's folder on its worker, which may be unable to. The root is always there.
NO_JOB_FOLDER = "hydra.sweep.subdir=/"
# Arguments of ray.init, beneath those under hydra.launcher.ray.init.
RAY_DEFAULTS = {"include_dashboard": False, "log_to_driver": False, "logging_level": "error"}
_QUIET = ("hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null")


class Callbacks(Callback):
    """Those under ``hydra.callbacks`` as one, which is how a launcher takes them."""

    def __init__(self, config: DictConfig) -> None:
        allow_imports(module_folders(config.hydra) if config.hydra.callbacks else ())
        self.each = [instantiate(node) for node in config.hydra.callbacks.values()]

    def on_job_start(self, config: DictConfig, **details: Any) -> None:
        for callback in self.each:
            callback.on_job_start(config=config, **details)

    def on_job_end(self, config: DictConfig, job_return: Any, **details: Any) -> None:
        for callback in reversed(self.each):
            callback.on_job_end(config=config, job_return=job_return, **details)


def launch_config(
    app: App[Any], lines: Sequence[str], folder: Path
) -> tuple[DictConfig, HydraContext]:
    """What a launcher or sweeper needs to run jobs under ``folder``, keeping no logs of its own."""
    own = [*_QUIET, "hydra.mode=MULTIRUN", f"hydra.sweep.dir={quoted(str(folder))}"]
    name = app.arguments.config_name
    config = app.loader.load_configuration(name, [*lines, *own], RunMode.MULTIRUN)
    callbacks: Any = Callbacks(config)
    return config, HydraContext(app.loader, callbacks)


def checked_launcher(app: App[Any]) -> DictConfig:
    """The launcher's settings, unless a launch would fail on them."""
    config = app.compose(app.first).hydra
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
        from joblib.externals.loky.process_executor import TerminatedWorkerError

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
