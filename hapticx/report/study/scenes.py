"""Figures in the plane: error ellipses and rollouts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hapticx.report.canvas import INK, MUTED, shape_colour
from hapticx.report.study.panels import PLAN, TRUTH, add_legend, head_panels
from hapticx.report.study.record import Record

_CHI2_95 = -2 * math.log(0.05)


def error_ellipses(records: Sequence[Record]) -> Figure:
    """Each trial's final estimate and 95 % ellipse, with the truth at the origin. All have one."""
    title = "Final estimates and their 95% ellipses, in the axes of the tool at the start"
    figure, heads = head_panels(title, records, (3.6, 3.5))
    angles = np.linspace(0, 2 * np.pi, 65)
    circle = np.array([np.cos(angles), np.sin(angles)])
    for ax, trials in heads:
        reach = 0.1
        for trial in trials:
            miss = np.array(trial.scene["miss_mm"], dtype=float)
            variances, axes = np.linalg.eigh(np.array(trial.scene["covariance_mm2"], dtype=float))
            ring = miss[:, None] + axes * np.sqrt(_CHI2_95 * np.maximum(variances, 0)) @ circle
            inside = trial.row["inside_ellipse"]
            colour, label = (shape_colour(0), "Holds the truth") if inside else (PLAN, "Misses it")
            ax.plot(*ring, color=colour, alpha=0.5, linewidth=1, label=label)
            ax.plot(*miss, ".", color=colour)
            reach = max(reach, 1.1 * np.abs(ring).max())
        ax.plot(0, 0, "+", color=INK, markersize=11, label="Truth")
        ax.set(xlabel="Along the tool (mm)", ylabel="Across it (mm)", aspect="equal")
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
        ax.locator_params(nbins=5)
    add_legend(figure)
    return figure


def rollouts(records: Sequence[Record]) -> Figure:
    """One planning step for each head, from the first of its trials that planned."""
    figure, heads = head_panels("Rollouts of the tool's seat in one plan", records, (3.8, 3.7))
    for ax, trials in heads:
        trial = next((trial for trial in trials if trial.plan), None)
        if trial is None:
            ax.text(0.5, 0.5, "No plan was made", ha="center", color=MUTED)
            ax.set(xticks=[], yticks=[])
            continue
        plan, head = trial.plan, np.array(trial.scene["head_mm"])
        centre = (head.min(axis=0) + head.max(axis=0)) / 2
        paths = np.array(plan["paths_mm"], dtype=float) - centre
        ax.fill(*(plan["tool_mm"] - centre).T, color="#9fb0c3", alpha=0.45, lw=0, label="Tool")
        ax.fill(*(head - centre).T, fill=False, color=TRUTH, linewidth=2, label="Truth")
        if plan["belief_mm"]:
            belief = plan["belief_mm"] - centre
            ax.fill(*belief.T, fill=False, color=INK, linestyle="--", label="Estimate")
        ax.plot(*paths[1:].T, color=MUTED, alpha=0.5, linewidth=0.7, label="Sampled")
        ax.plot(*paths[0].T, color=PLAN, linewidth=2, label="Best")
        points = np.vstack([paths.reshape(-1, 2), head - centre])
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        (x, y), reach = (low + high) / 2, (high - low).max() / 2 + 20
        ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
        ax.set(xlabel="x (mm)", ylabel="y (mm)")
        note = f"seed {trial.row['seed']}, {plan['t_s']:.1f} s, believes {plan['shape']}"
        ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", fontsize=8)
    add_legend(figure)
    return figure
