"""What is kept of one trial of a study. Every table and figure is made from these."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hapticx.spaces import Array

FORMAT_VERSION = 1
TURNED_DEG = 5.0  # a head that moved by less, either way, was left alone
_MOST_HEADS = 12  # that have a line and a panel each


@dataclass(frozen=True)
class Record:
    """One trial in plain JSON values. A name ends in its unit; a missing number is ``None``.

    Attributes:
        row: Its line of ``trials.csv``.
        trace: Thinned curves of one length, over ``t_s``.
        weights: For each candidate, its weight over ``t_s``.
        scene: In the base frame: ``head_mm``, the true outline ``(N, 2)``; and if there is a
            pose, ``miss_mm`` ``(2,)``, estimate less truth, and ``covariance_mm2`` ``(2, 2)``.
            Both of these are in the axes of the tool at the start. In space there is no
            ``head_mm``, and the others have three axes.
        plan: One planning step in the base frame, if there was any: ``t_s``, the outlines
            ``tool_mm`` and ``belief_mm``, the believed ``shape``, and the seat's ``paths_mm``
            ``(M, N, 2)``, best first. In space it is empty, as ``replay`` has the plans.
        replay: The scene over time, as :func:`hapticx.report.page.scene.scene_data` gives it.
            A record need not have one.
    """

    row: dict[str, Any]
    trace: dict[str, list[float | None]] = field(default_factory=dict)
    weights: dict[str, list[float]] = field(default_factory=dict)
    scene: dict[str, Any] = field(default_factory=dict)
    plan: dict[str, Any] = field(default_factory=dict)
    replay: dict[str, Any] = field(default_factory=dict)


def is_friction(records: Sequence[Record]) -> bool:
    """Whether these are the pushes of the friction experiment, which has columns of its own."""
    return "depth_mm" in records[0].row


def of_solids(records: Sequence[Record]) -> bool:
    """Whether these are trials in space, whose replays are on a stage."""
    return any("stage" in record.replay for record in records)


def has_rivals(records: Sequence[Record]) -> bool:
    """Whether there is anything to say of naming. Solids often have no second candidate."""
    return not of_solids(records) or any(len(record.weights) > 1 for record in records)


def pooled(records: Sequence[Record]) -> Sequence[Record]:
    """``records`` with one head for each experiment, if they are many solids without rivals."""
    if has_rivals(records) or len(grouped(records, "experiment", "truth")) <= _MOST_HEADS:
        return records
    names = {"truth": "all sizes", "tool": ""}
    return [replace(record, row=record.row | names, weights={}) for record in records]


def grouped(records: Iterable[Record], *columns: str) -> dict[tuple[str, ...], list[Record]]:
    """``records`` by their values in ``columns``, in order of first appearance."""
    groups: dict[tuple[str, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record.row[name] for name in columns), []).append(record)
    return groups


def column(records: Iterable[Record], name: str) -> list[float]:
    """The values that ``records`` have in a column, without the missing ones."""
    return [value for record in records if (value := record.row.get(name)) is not None]


def aligned(records: Sequence[Record], name: str, count: int = 120) -> tuple[Array, Array]:
    """Times ``(count,)`` in s, and each record's curve or candidate's weight ``(R, count)``.

    A trial that has ended keeps its last value. A missing value is NaN.
    """
    t = np.linspace(0, max(record.trace["t_s"][-1] or 0 for record in records), count)
    curves = []
    for record in records:
        latest = np.searchsorted(np.array(record.trace["t_s"]), t, side="right") - 1
        values = record.trace[name] if name in record.trace else record.weights[name]
        curves.append(np.array(values, dtype=float)[latest])
    return t, np.array(curves)


def quartiles(curves: Array) -> Array:
    """``(3, T)`` of ``curves`` ``(R, T)``; NaN wherever fewer than half of them have a value."""
    known = 2 * np.isfinite(curves).sum(axis=0) >= len(curves)
    levels = np.full((3, curves.shape[1]), np.nan)
    if known.any():
        levels[:, known] = np.nanquantile(curves[:, known], [0.25, 0.5, 0.75], axis=0)
    return levels
