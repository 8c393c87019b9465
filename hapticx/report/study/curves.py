"""Figures over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hapticx.report.canvas import INK, MUTED, shape_colour
from hapticx.report.study.panels import add_legend, head_panels, panels, shape_colours
from hapticx.report.study.record import Record, aligned, quartiles


def weight_evolution(records: Sequence[Record]) -> Figure:
    """Each candidate's weight over time, for each head."""
    figure, heads = head_panels("Shape weights: mean and one standard deviation", records)
    colours = shape_colours(records)
    for ax, trials in heads:
        for name in trials[0].weights:
            t, weights = aligned(trials, name)
            centre, sd = weights.mean(axis=0), weights.std(axis=0)
            low, high = np.clip([centre - sd, centre + sd], 0, 1)
            ax.fill_between(t, low, high, color=colours[name], alpha=0.18, linewidth=0)
            ax.plot(t, centre, color=colours[name], label=name)
        ax.set(xlabel="Time (s)", ylabel="Weight", ylim=(-0.03, 1.03))
    add_legend(figure)
    return figure


def error_evolution(records: Sequence[Record]) -> Figure:
    """The position error over time, beside the uncertainty that the estimator reports."""
    figure, heads = head_panels("Position error: median and quartiles", records)
    for ax, trials in heads:
        t, errors = aligned(trials, "position_error_mm")
        low, middle, high = quartiles(errors)
        reported = quartiles(aligned(trials, "position_std_mm")[1])[1]
        ax.fill_between(t, low, high, color=shape_colour(0), alpha=0.2, linewidth=0)
        ax.plot(t, middle, color=shape_colour(0), label="Error")
        ax.plot(t, reported, "--", color=INK, linewidth=1, label="Reported standard deviation")
        ax.set(xlabel="Time (s)", ylabel="mm", xlim=(0, max(t[-1], 1)), ylim=(0.003, 50))
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    add_legend(figure)
    return figure


def friction_curves(records: Sequence[Record]) -> Figure:
    """Depth and force of one push for each friction coefficient."""
    figure, (depth, force) = panels("A misaligned push at three frictions", 2, size=(4.8, 3.4))
    for i, record in enumerate(records):
        trace = {name: np.array(values) for name, values in record.trace.items()}
        label = f"μ = {record.row['true_friction']:g}"
        depth.plot(trace["t_s"], trace["depth_mm"], color=shape_colour(i), label=label)
        force.plot(trace["t_s"], trace["force_N"], color=shape_colour(i))
    seated = records[0].row["depth_mm"] + records[0].row["short_of_seat_mm"]
    depth.axhline(seated, color=MUTED, linestyle="--", linewidth=1, label="Seated")
    depth.set(xlabel="Time (s)", ylabel="Insertion depth (mm)")
    force.set(xlabel="Time (s)", ylabel="Contact force (N)")
    add_legend(figure)
    return figure
