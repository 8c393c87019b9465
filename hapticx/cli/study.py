"""``hapticx study``: many trials, with their tables and figures."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import torch
from rich.console import Console

from hapticx.cli.jobs import run_cases
from hapticx.cli.launch import App, composing
from hapticx.cli.launchers import checked_launcher
from hapticx.cli.output import make_folder
from hapticx.cli.overrides import key_of, quoted
from hapticx.cli.study_folder import (
    StudyCommandSettings,
    claim_study_folder,
    write_interim_report,
    write_pictures,
    write_tables,
)
from hapticx.experiments.study.design import STUDIES, Case, list_cases
from hapticx.experiments.study.preparing import prepare
from hapticx.experiments.study.recording import record_friction
from hapticx.physics.device import resolve_device
from hapticx.report.study.layout import print_table
from hapticx.report.study.progress import progress
from hapticx.report.study.record import Record
from hapticx.report.study.tables import tables

_DEFAULTS = {
    "simulation": {"method": "paper", "robot": "model"},
    "slot": {"trials": "20"},
    "cells": {"noise": "workshop", "trials": "4"},
    "pegs": {"space": "3d", "task": "insert", "trials": "20"},
    "sockets": {"space": "3d", "trials": "12"},
    "fifty": {"trials": "2"},
    "sizes": {"trials": "20"},
    "socket-sizes": {"space": "3d"},
}


def main(arguments: Namespace) -> None:
    """Run what the command line asks for. Trials that the folder already holds are kept."""
    console = Console(highlight=False, markup=False, emoji=False)
    with composing(StudyCommandSettings, arguments) as app:
        if app.shown(_completed(app, app.first)):
            return
        torch.set_num_threads(1)
        checked_launcher(app)
        grid = itertools.product(*(override.choices for override in app.overrides))
        studies = [(lines, app.settings(lines)) for lines in (_completed(app, c) for c in grid)]
        root = studies[0][1].out
        for number, (lines, settings) in enumerate(studies):
            device = resolve_device(settings.device, settings.method.batch)
            settings = dataclasses.replace(settings, device=str(device))
            cases = [] if settings.name == "friction" else list_cases(settings)
            if cases:
                with console.status("Preparing (the first run compiles its kernels)"):
                    prepare(cases)
            if app.multirun:
                root = str(make_folder(root))
                settings = dataclasses.replace(settings, out=f"{root}/{number}")
            if cases:
                folder, records = _run_trials(console, settings, app, lines, cases)
            else:
                folder, records = _run_friction(settings)
            _report(console, settings, folder, records)


def _completed(app: App[StudyCommandSettings], lines: Sequence[str]) -> list[str]:
    """``lines``, after the overrides that the study's name implies."""
    given = {key_of(line): line.partition("=")[2].strip("'\"") for line in lines}
    name = given.get("name", given.get("experiment", ""))
    implied = dict(_DEFAULTS.get(name, {}))
    if name in app.options("experiment"):
        implied["++name"] = quoted(name)
        if name not in STUDIES:
            implied["experiment"] = quoted(name)
    return [*(f"{k}={value}" for k, value in implied.items() if key_of(k) not in given), *lines]


def _run_friction(settings: StudyCommandSettings) -> tuple[Path, list[Record]]:
    folder, store = claim_study_folder(settings)
    records = record_friction(settings.seed)
    for key, record in records.items():
        store.write(key, record)
    return folder, list(records.values())


def _run_trials(
    console: Console,
    settings: StudyCommandSettings,
    app: App[StudyCommandSettings],
    lines: Sequence[str],
    cases: Sequence[Case],
) -> tuple[Path, list[Record]]:
    folder, store = claim_study_folder(settings)
    if not settings.compares and (stored := store.stored()):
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
            run_cases(app, lines, cases, store)
    except KeyboardInterrupt:
        kept = f"{len(keys & store.stored())} of {len(cases)} trials are kept."
        out = folder.parent if app.multirun else folder
        advice = f"To resume, repeat the command with out={out} and without overwrite=true."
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
