"""The page of a study."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping, Sequence
from typing import Any

from hapticx.report.canvas import shape_colour
from hapticx.report.page.charts import stiffness_charts, trace_charts, weight_chart
from hapticx.report.page.document import document
from hapticx.report.page.scene import in_space
from hapticx.report.study.layout import as_cells, heading
from hapticx.report.study.record import Record, is_friction, of_solids
from hapticx.report.study.tables import tables
from hapticx.report.verdict import headline

_REPLAY_BYTES = 20_000_000  # for all trials together
_COLUMNS = (
    "variant",
    "experiment",
    "truth",
    "seed",
    "shape",
    "outcome",
    "success",
    "position_error_mm",
    "size_error_mm",
    "depth_mm",
    "peak_force_N",
    "task_time_s",
)
_FACTS = (
    "tool",
    "condition",
    "true_size_mm",
    "size_error_mm",
    "position_error_mm",
    "angle_error_deg",
    "peak_force_N",
)
_TABLES = {"overall": "Overall", "heads": "By head", "friction": "By friction"}


def study_page(
    name: str, records: Sequence[Record], figures: Mapping[str, bytes], note: str | None = None
) -> bytes:
    """The HTML with the tables of ``records``, the PNG ``figures`` by name, and every trial."""
    made, rows = tables(records), [record.row for record in records]
    columns = [key for key in _COLUMNS if any(row.get(key) is not None for row in rows)]
    trials = [
        {
            "cells": [_text(row.get(key)) for key in columns],
            "failed": row.get("success") is False,
            "verdict": _verdict(row),
            "replay": replay,
        }
        for row, replay in zip(rows, _replays(records), strict=True)
    ]
    if is_friction(records):
        jammed = sum(row["outcome"] == "jammed" for row in rows)
        title, tone = f"Study {name}: {jammed} of {len(rows)} pushes jammed.", "green"
    else:
        good = sum(row["success"] for row in rows)
        title = f"Study {name}: {good} of {len(rows)} trials succeeded."
        tone = "green" if good == len(rows) and note is None else "yellow"
    study = {
        "tables": [
            {"title": label, "rows": as_cells(made[key])}
            for key, label in _TABLES.items()
            if key in made
        ],
        "figures": [[key, base64.b64encode(png).decode()] for key, png in figures.items()],
        "columns": ["Time (s)" if key == "task_time_s" else heading(key) for key in columns],
        "trials": trials,
    }
    verdict: dict[str, object] = {"title": title, "tone": tone, "reason": note, "facts": []}
    return document(title, {"verdict": verdict, "study": study}, solids=of_solids(records))


def _replays(records: Sequence[Record]) -> list[dict[str, Any]]:
    """A replay for each record while there is room, failures first, and a note for the rest."""
    replays = [{"note": "There was no room for this trial's curves. See trials/."}] * len(records)
    room = _REPLAY_BYTES
    for i in sorted(range(len(records)), key=lambda i: bool(records[i].row.get("success"))):
        replay = _replay(records[i])
        room -= len(json.dumps(replay, separators=(",", ":")))
        if room < 0:
            break
        replays[i] = replay
    return replays


def _replay(record: Record) -> dict[str, Any]:
    if not record.trace:
        return {"note": "This trial left no curves."}
    t, trace = record.trace["t_s"], dict(record.trace)
    if in_space(record.replay):
        trace["torque_size_Nm"] = trace.pop("torque_Nm", [])
    charts = trace_charts(t, trace)
    if record.weights:
        colours = [shape_colour(i) for i in range(len(record.weights))]
        charts.insert(0, weight_chart(t, record.weights, colours))
    if record.replay:
        return {"scene": record.replay, "charts": charts + stiffness_charts(record.replay)}
    head = record.scene.get("head_mm")
    return {"still": head and {"head_mm": head, **record.plan}, "charts": charts}


def _verdict(row: Mapping[str, Any]) -> dict[str, Any]:
    trial = f"{row['variant']}, {row['experiment']}, {row['truth']}, seed {row['seed']}"
    if "success" in row:
        title = headline(row["outcome"], row["shape"])[0]
    else:
        title = f"{row['outcome'].capitalize()}."
    facts = [(heading(key), _text(row[key])) for key in _FACTS if row.get(key) is not None]
    return {
        "title": title,
        "tone": "green" if row.get("success", True) else "red",
        "reason": row.get("error") or row.get("reason"),
        "facts": [("trial", trial), *facts],
    }


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 1 else f"{value:.2f}"
    return "-" if value is None else str(value)
