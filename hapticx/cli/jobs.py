"""A study's trials as the jobs of a Hydra launcher.

The launcher is called without a sweeper, since the trials still to run are no grid.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Sequence

import torch
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from joblib.externals.loky.process_executor import TerminatedWorkerError
from omegaconf import DictConfig

from hapticx.checks import check_number
from hapticx.cli.launch import sweep_overrides
from hapticx.cli.worker import follow_parent
from hapticx.errors import InputError
from hapticx.experiments.study.design import Case
from hapticx.experiments.study.recording import record_case, record_crash
from hapticx.experiments.study.store import Store
from hapticx.report.study.record import Record

# What a launcher raises when one of its processes dies.
_DEATHS = (TerminatedWorkerError,)


def check_launcher(hydra: Hydra, overrides: Sequence[str]) -> None:
    """Refuse the numbers among Hydra's own settings that a launch would fail on."""
    config = hydra.compose_config("study", list(overrides), RunMode.MULTIRUN).hydra
    if config.launcher.get("n_jobs") == 0:
        raise InputError("hydra.launcher.n_jobs must be 1 or more, or -1 for every core.")
    if (most := config.sweeper.get("max_batch_size")) is not None:
        check_number("hydra.sweeper.max_batch_size", most)


def run_cases(
    hydra: Hydra,
    overrides: Sequence[str],
    cases: Sequence[Case],
    store: Store,
    work: Callable[[Case], Record] = record_case,
) -> None:
    """Put into ``store`` a record of each case that it lacks.

    Args:
        hydra: Set up for ``study``.
        overrides: Those of Hydra's own settings, which choose and configure the launcher.
        cases: The trials, in the order in which to start them.
        store: Its folder exists.
        work: Runs one case. It is sent to the workers.
    """
    # Hydra makes each job's folder. All get the study's own, so that none is left behind.
    own = [*sweep_overrides(store.folder.parent), "hydra.sweep.subdir=''"]
    config = hydra.compose_config("study", [*overrides, *own], RunMode.MULTIRUN)
    context = HydraContext(hydra.config_loader, Callbacks(config))
    most, suspect = config.hydra.sweeper.get("max_batch_size"), False
    while pending := _pending(cases, store):
        batch = pending[: 1 if suspect else most]
        try:
            _launch(context, config, batch, store, work)
            suspect = False
        except _DEATHS:
            # A death stops all running trials and names none. Only one that ran alone is blamed.
            if len(batch) == 1 and _pending(batch, store):
                store.write(batch[0].key, record_crash(batch[0], "The worker process died."))
            suspect = len(batch) > 1


def _pending(cases: Sequence[Case], store: Store) -> list[Case]:
    stored = store.stored()
    return [case for case in cases if case.key not in stored]


def _launch(
    context: HydraContext,
    config: DictConfig,
    cases: Sequence[Case],
    store: Store,
    work: Callable[[Case], Record],
) -> None:
    task = functools.partial(_job, work, cases, store)
    launcher = Plugins.instance().instantiate_launcher(context, task, config)
    if (joblib := getattr(launcher, "joblib", None)) is not None:
        # These go on to joblib.Parallel, and a config cannot hold a function.
        joblib.update(initializer=follow_parent, initargs=(os.getpid(),))
    returns = launcher.launch([[f"+job={index}"] for index in range(len(cases))], 0)
    stored = store.stored()
    for case, returned in zip(cases, returns, strict=True):
        if case.key not in stored:
            store.write(case.key, returned.return_value)


def _job(
    work: Callable[[Case], Record], cases: Sequence[Case], store: Store, config: DictConfig
) -> Record:
    # The kernels take their number of threads from torch.
    torch.set_num_threads(1)
    case = cases[config.job]
    record = work(case)
    # A worker that sees the folder stores its trial at once, so that a kill cannot lose it.
    if store.folder.is_dir():
        store.write(case.key, record)
    return record
