"""Which measures a study's tables hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hapticx.report.study.intervals import Measure, greatest, mean, median, rate
from hapticx.report.study.record import (
    TURNED_DEG,
    Record,
    column,
    grouped,
    is_friction,
    of_solids,
    pooled,
)

Line = dict[str, str | Measure]
_SLID_MM = 1.0  # less is the creep of a contact that sticks
_MEANS = (
    "position_error_mm",
    "angle_error_deg",
    "tracking_position_error_mm",
    "tracking_angle_error_deg",
)


def tables(records: Sequence[Record]) -> dict[str, list[Line]]:
    """The tables that suit ``records``, by the names of their files."""
    if is_friction(records):
        return {"friction": _by_friction(records)}
    return {"heads": _by_head(pooled(records)), "overall": _overall(records)}


def _by_head(records: Sequence[Record]) -> list[Line]:
    """The paper's table: a line for each head of each experiment, and one for all of a variant."""
    lines: list[Line] = []
    labels = ("variant", "experiment", "tool", "truth", "condition")
    for (variant,), trials in grouped(records, "variant").items():
        groups = {**grouped(trials, *labels), (variant, "all", "", "", ""): trials}
        for names, group in groups.items():
            lines.append({**dict(zip(labels, names, strict=True)), **_paper_columns(group)})
    return lines


def _overall(records: Sequence[Record]) -> list[Line]:
    """The headline measures: a line for each variant."""
    groups = grouped(records, "variant")
    claims = of_solids(records)
    return [{"variant": name, **_headlines(group, claims)} for (name,), group in groups.items()]


def _by_friction(records: Sequence[Record]) -> list[Line]:
    """The friction experiment: a line for each coefficient. Nothing in it is random."""
    numbers = ("true_friction", "depth_mm", "short_of_seat_mm", "peak_force_N", "final_force_N")
    return [
        {"variant": row["variant"], "outcome": row["outcome"]}
        | {name: Measure(1, row[name]) for name in numbers}
        for row in (record.row for record in records)
    ]


def loosened(records: Sequence[Record]) -> Measure:
    """The share of the matched heads that were loosened."""
    return rate([record.row["loosened"] for record in _of(records, "matched")])


def _of(records: Sequence[Record], *conditions: str) -> list[Record]:
    return [record for record in records if record.row["condition"] in conditions]


def _listed(records: Sequence[Record]) -> list[dict[str, Any]]:
    return [record.row for record in records if record.row["condition"] != "unlisted"]


def _rates(records: Sequence[Record]) -> Line:
    return {
        "identified": rate([row["identified"] for row in _listed(records)]),
        "loosened": loosened(records),
        "inserted": rate([record.row["success"] for record in _of(records, "inserted")]),
        "success": rate([record.row["success"] for record in records]),
    }


def _sizes(records: Sequence[Record]) -> Line:
    """Of the trials that gave a size for a head of a known one."""
    return {
        "median_size_error_mm": median([abs(x) for x in column(records, "size_error_mm")]),
        "inside_size_interval": rate(column(records, "inside_size_interval")),
    }


def _paper_columns(records: Sequence[Record]) -> Line:
    return {
        **_rates(records),
        **{name: mean(column(records, name)) for name in _MEANS},
        **_sizes(records),
        "peak_force_N": greatest(column(records, "peak_force_N")),
        "mean_force_N": mean(column(records, "mean_force_N")),
        "task_time_s": mean(column(records, "task_time_s")),
    }


def _headlines(records: Sequence[Record], claims: bool) -> Line:
    rows = [record.row for record in records]
    untouchable = _of(records, "oversized", "undersized", "unlisted")
    slid = [record for record in records if (record.row["slip_mm"] or 0) >= _SLID_MM]
    false = [row["outcome"] not in ("unknown", "aborted") and not row["success"] for row in rows]
    return {
        **_rates(records),
        **({"false_claim": rate(false)} if claims else {}),
        "median_position_error_mm": median(column(records, "position_error_mm")),
        "median_home_error_mm": median(column(_of(records, "inserted"), "home_error_mm")),
        "peak_force_N": greatest(column(records, "peak_force_N")),
        "task_time_s": mean(column(records, "task_time_s")),
        "inside_ellipse": rate([row["inside_ellipse"] for row in _listed(records)]),
        "median_semi_axis_mm": median(column(records, "ellipse_semi_axis_mm")),
        **_sizes(records),
        "unknown": rate([row["outcome"] == "unknown" for row in rows]),
        "wrongly_turned": rate([abs(a) >= TURNED_DEG for a in column(untouchable, "turned_deg")]),
        "median_friction_error": median(column(slid, "friction_error")),
        "crashed": rate([row["error"] for row in rows]),
    }
