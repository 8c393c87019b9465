"""``hapticx study``: many trials, with their tables and figures."""

from __future__ import annotations

import dataclasses
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import torch
import yaml
from hydra._internal.hydra import Hydra
from rich.console import Console

from hapticx.agent.settings import METHODS
from hapticx.cli.jobs import run_cases
from hapticx.cli.launch import CONFIGS, compose, composing
from hapticx.cli.launchers import checked_launcher, hydra_lines
from hapticx.cli.robots import robot_defaults
from hapticx.cli.study_folder import (
    StudyCommandSettings,
    claim_study_folder,
    write_interim_report,
    write_pictures,
    write_tables,
)
from hapticx.experiments.simulation import NOISES
from hapticx.experiments.study.design import Experiment, list_cases
from hapticx.experiments.study.preparing import prepare
from hapticx.experiments.study.recording import record_friction
from hapticx.io.table import read_text
from hapticx.physics.device import resolve_device
from hapticx.report.study.layout import print_table
from hapticx.report.study.progress import progress
from hapticx.report.study.record import Record
from hapticx.report.study.tables import tables

_PAPER_SIMULATION = {"method": "paper", "robot": "model"}


def main(arguments: Namespace) -> None:
    """Run what the command line asks for. Trials that the folder already holds are kept."""
    console = Console(highlight=False, markup=False, emoji=False)
    with composing("study", StudyCommandSettings, {"method": METHODS, "noise": NOISES}) as hydra:
        settings, lines = compose(hydra, "study", StudyCommandSettings, arguments, _implied)
        if settings is None:
            return
        torch.set_num_threads(1)
        settings = dataclasses.replace(settings, device=str(resolve_device(settings.device)))
        if settings.name == "friction":
            folder, records = _run_friction(settings)
        else:
            folder, records = _run_trials(console, settings, hydra, hydra_lines(lines))
    _report(console, settings, folder, records)


def _implied(lines: Sequence[str]) -> list[str]:
    given = {key.lstrip("+"): value for key, _, value in (line.partition("=") for line in lines)}
    if given.get("name", "").strip("'\"") != "simulation":
        return robot_defaults(lines)
    paper = [f"{key}={value}" for key, value in _PAPER_SIMULATION.items() if key not in given]
    return [*paper, *robot_defaults(lines)]


def _experiment(name: str) -> Experiment:
    values = yaml.safe_load(read_text(CONFIGS / "experiment" / f"{name}.yaml"))
    return Experiment(values["tool"], tuple(values["objects"]))


def _run_friction(settings: StudyCommandSettings) -> tuple[Path, list[Record]]:
    folder, store = claim_study_folder(settings)
    records = record_friction(settings.seed)
    for key, record in records.items():
        store.write(key, record)
    return folder, list(records.values())


def _run_trials(
    console: Console, settings: StudyCommandSettings, hydra: Hydra, launcher: Sequence[str]
) -> tuple[Path, list[Record]]:
    checked_launcher(hydra, "study", launcher)
    cases = list_cases(settings, _experiment)
    with console.status("Preparing (the first run compiles its kernels)"):
        prepare(cases)
    folder, store = claim_study_folder(settings)
    if settings.name != "ablation" and (stored := store.stored()):
        # The method is the same, but its name may not be if a default has changed since.
        variant = store.read(min(stored)).row["variant"]
        cases = [dataclasses.replace(case, variant=variant) for case in cases]
    keys = {case.key for case in cases}
    # Read now, so that a damaged record is reported before the long wait and not after it.
    earlier = [store.read(key) for key in sorted(keys & store.stored())]
    resumed = f", {len(earlier)} already done" if earlier else ""
    title = f"Study {settings.name}: {len(cases)} trials{resumed}, in {folder}"
    console.print(title, style="bold", soft_wrap=True)
    try:
        with progress(console, lambda: len(keys & store.stored()), len(cases)):
            run_cases(hydra, launcher, cases, store)
    except KeyboardInterrupt:
        kept = f"{len(keys & store.stored())} of {len(cases)} trials are kept."
        advice = f"To resume, repeat the command with out={folder} and without overwrite=true."
        console.print(kept, advice, soft_wrap=True)
        stored = store.stored()
        if done := [store.read(case.key) for case in cases if case.key in stored]:
            write_interim_report(folder, settings.name, done, len(cases))
        raise
    return folder, [store.read(case.key) for case in cases]


def _report(
    console: Console, settings: StudyCommandSettings, folder: Path, records: Sequence[Record]
) -> None:
    made = tables(records)
    write_tables(folder, records, made)
    # With several variants, the table by head would fill several screens.
    compared = made.get("overall", [])
    for lines in [compared] if len(compared) > 1 else made.values():
        print_table(console, lines)
    with console.status("Drawing"):
        write_pictures(folder, records, settings)
    console.print(f"\nResults are in {folder}", soft_wrap=True)
    if errors := [record.row["error"] for record in records if record.row.get("error")]:
        message = f"{len(errors)} of {len(records)} trials crashed. The first: {errors[0]}"
        warnings.warn(message, stacklevel=1)
