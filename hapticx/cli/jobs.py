"""A study's trials as the jobs of a Hydra launcher.

The launcher is called without a sweeper, since the trials still to run are no grid.
"""

from __future__ import annotations

import functools
import os
import pickle
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from hapticx.cli.launch import App
from hapticx.cli.launchers import NO_JOB_FOLDER, launch_config, workers
from hapticx.cli.worker import start_worker
from hapticx.experiments.components import allow_imports
from hapticx.experiments.study.design import Case
from hapticx.experiments.study.recording import record_case, record_crash
from hapticx.experiments.study.store import Store
from hapticx.report.study.record import Record


def run_cases(
    app: App[Any],
    overrides: Sequence[str],
    cases: Sequence[Case],
    store: Store,
    work: Callable[[Case], Record] = record_case,
) -> None:
    """Put into ``store`` a record of each case that it lacks.

    Args:
        app: The command line.
        overrides: Those of this study, of which some may choose and configure the launcher.
        cases: The trials, in the order in which to start them.
        store: Its folder exists.
        work: Runs one case. It is sent to the workers.
    """
    config, context = launch_config(app, [*overrides, NO_JOB_FOLDER], Path())
    most, suspect = config.hydra.sweeper.get("max_batch_size"), False
    # A worker's current folder may be another one.
    store = Store(store.folder.absolute())
    if not _pending(cases, store):
        return
    with workers(config.hydra.launcher) as deaths:
        while pending := _pending(cases, store):
            batch = pending[: 1 if suspect else most]
            try:
                _launch(context, config, batch, store, work)
                suspect = False
            except deaths:
                # A death ends the launch and names no trial. Only one that ran alone is blamed.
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
    # A case may hold a class of the user's, which a worker can load only once it has the folders.
    task = functools.partial(_job, work, cases[0].trial.imports, pickle.dumps(cases), store)
    launcher = Plugins.instance().instantiate_launcher(context, task, config)
    if (joblib := getattr(launcher, "joblib", None)) is not None:
        # These go on to joblib.Parallel, and a config cannot hold a function.
        joblib.update(initializer=start_worker, initargs=(os.getpid(),))
    # Hydra composes each job again, for which it needs the choices of groups but no values.
    lines: Any = OmegaConf.to_container(config.hydra.overrides.task)
    groups = [line for line in lines if not line.startswith("++")]
    returns = launcher.launch([[*groups, f"+study_job={i}"] for i in range(len(cases))], 0)
    stored = store.stored()
    for case, returned in zip(cases, returns, strict=True):
        if case.key not in stored:
            store.write(case.key, returned.return_value)


def _job(
    work: Callable[[Case], Record],
    imports: Sequence[str],
    cases: bytes,
    store: Store,
    config: DictConfig,
) -> Record:
    # The kernels take their number of threads from torch.
    torch.set_num_threads(1)
    allow_imports(imports)
    case = pickle.loads(cases)[config.study_job]
    record = work(case)
    # A worker that sees the folder stores its trial at once, so that a kill cannot lose it.
    if store.folder.is_dir():
        store.write(case.key, record)
    return record
