"""The figures of a study, by the names of their files."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from hapticx.report.escaping import for_matplotlib
from hapticx.report.study import curves, outcomes, scenes
from hapticx.report.study.record import Record, grouped, has_rivals, is_friction, of_solids, pooled


def figures(records: Sequence[Record]) -> Iterator[tuple[str, Figure]]:
    """The figures that suit ``records``. With several variants, each has a folder of its own."""
    if is_friction(records):
        yield "friction", curves.friction_curves(records)
        return
    naming, records = has_rivals(records), [_escaped(record) for record in pooled(records)]
    variants = grouped(records, "variant")
    yield "wrenches", outcomes.wrench_boxes(records)
    if matched := [record for record in records if record.row["condition"] == "matched"]:
        yield "loosened", outcomes.loosened_bars(matched)
    inserted = [record for record in records if record.row["condition"] == "inserted"]
    if of_solids(inserted):
        yield "inserted", outcomes.inserted_bars(inserted)
    for (variant,), trials in variants.items():
        folder = f"{variant}/" if len(variants) > 1 else ""
        if naming:
            yield f"{folder}confusion", outcomes.confusion(trials)
        if traced := [trial for trial in trials if trial.trace]:
            if naming:
                yield f"{folder}weights", curves.weight_evolution(traced)
            yield f"{folder}errors", curves.error_evolution(traced)
            yield f"{folder}rollouts", scenes.rollouts(traced)
        if located := [trial for trial in trials if "miss_mm" in trial.scene]:
            yield f"{folder}ellipses", scenes.error_ellipses(located)


def _escaped(record: Record) -> Record:
    """``record`` with the names of its parts escaped for matplotlib."""

    def renamed(values: Mapping[str, Any]) -> dict[str, Any]:
        keys = [key for key in ("experiment", "truth", "shape") if values.get(key)]
        return {**values, **{key: for_matplotlib(values[key]) for key in keys}}

    weights = {for_matplotlib(name): curve for name, curve in record.weights.items()}
    return dataclasses.replace(
        record, row=renamed(record.row), weights=weights, plan=renamed(record.plan)
    )
