"""Figures of the scene: error ellipses and rollouts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from hapticx.report.canvas import INK, MUTED, shape_colour
from hapticx.report.study.panels import PLAN, TRUTH, add_legend, head_panels
from hapticx.report.study.record import Record, of_solids
from hapticx.spaces import SE3, Array

_CHI2_95 = -2 * math.log(0.05)


def error_ellipses(records: Sequence[Record]) -> Figure:
    """Each trial's final estimate and 95 % ellipse, with the truth at the origin. All have one.

    In space, they are seen along the tool.
    """
    title = "Final estimates and their 95% ellipses, in the axes of the tool at the start"
    figure, heads = head_panels(title, records, (3.6, 3.5))
    angles = np.linspace(0, 2 * np.pi, 65)
    labels = ("Along the tool", "Across it")
    if len(records[0].scene["miss_mm"]) == SE3.linear:
        labels = ("Along the tool's x", "Along its y")
    circle = np.array([np.cos(angles), np.sin(angles)])
    for ax, trials in heads:
        reach = 0.1
        for trial in trials:
            miss = np.array(trial.scene["miss_mm"], dtype=float)[:2]
            variances, axes = np.linalg.eigh(
                np.array(trial.scene["covariance_mm2"], dtype=float)[:2, :2]
            )
            ring = miss[:, None] + axes * np.sqrt(_CHI2_95 * np.maximum(variances, 0)) @ circle
            inside = trial.row["inside_ellipse"]
            colour, label = (shape_colour(0), "Holds the truth") if inside else (PLAN, "Misses it")
            ax.plot(*ring, color=colour, alpha=0.5, linewidth=1, label=label)
            ax.plot(*miss, ".", color=colour)
            reach = max(reach, 1.1 * np.abs(ring).max())
        ax.plot(0, 0, "+", color=INK, markersize=11, label="Truth")
        ax.set(xlabel=f"{labels[0]} (mm)", ylabel=f"{labels[1]} (mm)", aspect="equal")
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
        ax.locator_params(nbins=5)
    add_legend(figure)
    return figure


def rollouts(records: Sequence[Record]) -> Figure:
    """One planning step for each head, from the first of its trials that planned."""
    figure, heads = head_panels("Rollouts of the tool's seat in one plan", records, (3.8, 3.7))
    for ax, trials in heads:
        trial = next((each for each in trials if each.plan or _solid_plans(each)), None)
        if trial is None:
            ax.text(0.5, 0.5, "No plan was made", ha="center", color=MUTED)
            ax.set(xticks=[], yticks=[])
            continue
        if not trial.plan:
            _side_view(ax, trial)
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


def _solid_plans(record: Record) -> list[int]:
    """The frames of a replay in space that have a plan, those of the insertion first."""
    if not of_solids([record]):
        return []
    frames, plans = record.replay["frames"], record.replay["plans"]
    planned = [i for i, plan in enumerate(frames["plan"]) if plans[plan] and frames["pose"][i]]
    return sorted(planned, key=lambda i: frames["phase"][i] != "insert")


def _side_view(ax: Axes, record: Record) -> None:
    """The first plan of a trial in space, seen across the way in."""
    scene, index = record.replay, _solid_plans(record)[0]
    now = {name: values[index] for name, values in scene["frames"].items()}
    onto_stage = SE3.inverse(np.array(scene["stage"]))

    def side(points: Array) -> Array:
        return SE3.act(onto_stage, points)[..., ::2]

    def lines(model: Any, pose: list[float], **style: Any) -> None:
        own = np.reshape(model["outline"], (-1, 2, 3)) * (pose[SE3.size :] or 1)
        ends = SE3.act(np.array(pose[: SE3.size]), own)
        ax.add_collection(LineCollection(list(side(ends)), **style))

    def fill(pieces: list[Any], pose: list[float], **style: Any) -> None:
        for piece in pieces:
            corners = np.reshape(piece["vertices"], (-1, 3))[piece["faces"]].reshape(-1, 3, 3)
            ax.add_collection(PolyCollection(list(side(SE3.act(np.array(pose), corners))), **style))

    fill(scene["tool"]["pieces"], now["pose"], color="#d4dbe4", label="Tool")
    if scene["truth"] and now["truth"]:
        pieces = scene["truth"]["pieces"]
        sections = [piece for piece in pieces if piece["finish"] == "section"]
        fill(sections or pieces, now["truth"], color="#ebe6dc")
        lines(scene["truth"], now["truth"], color=TRUTH, linewidth=2, label="Truth")
    if now["shape"] is not None and now["estimate"]:
        lines(scene["shapes"][now["shape"]], now["estimate"], color=INK, lw=0.8, label="Estimate")
    paths = side(np.array(scene["plans"][now["plan"]]))
    ax.plot(*paths[1:].T, color=MUTED, alpha=0.5, linewidth=0.7, label="Sampled")
    ax.plot(*paths[0].T, color=PLAN, linewidth=2, label="Best")
    low, high = np.reshape(scene["bounds"], (2, 3))[:, ::2]
    (x, z), reach = (low + high) / 2, (high - low).max() / 2
    ax.set(xlim=(x - reach, x + reach), ylim=(z - reach, z + reach), aspect="equal")
    ax.set(xlabel="Across (mm)", ylabel="Above the deepest point (mm)")
    note = f"seed {record.row['seed']}, {now['t']:.1f} s"
    ax.text(0.02, 0.98, note, transform=ax.transAxes, va="top", fontsize=8)
