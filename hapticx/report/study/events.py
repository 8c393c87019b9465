"""A study's curves as TensorBoard events. A step is one millisecond of the task."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from hapticx.report.escaping import for_tensorboard
from hapticx.report.study.record import Record, aligned, grouped, pooled, quartiles


def write_events(folder: Path, records: Sequence[Record]) -> None:
    """Write a run for each variant, experiment and head: mean weights, and other medians."""
    traced = [record for record in pooled(records) if record.trace]
    groups = grouped(traced, "variant", "experiment", "truth")
    folders = for_tensorboard(name for names in groups for name in names)
    for names, trials in groups.items():
        curves = {}
        for name, safe in for_tensorboard(trials[0].weights).items():
            t, weights = aligned(trials, name)
            curves[f"mean_weight/{safe}"] = weights.mean(axis=0)
        for name in [name for name in trials[0].trace if name != "t_s"]:
            t, values = aligned(trials, name)
            curves[f"median/{name}"] = quartiles(values)[1]
        with SummaryWriter(str(folder.joinpath(*(folders[name] for name in names)))) as writer:
            for tag, curve in curves.items():
                for i in np.flatnonzero(np.isfinite(curve)):
                    writer.add_scalar(tag, curve[i], round(1e3 * t[i]))
