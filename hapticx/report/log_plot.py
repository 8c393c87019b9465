"""A log's curves on one page, to show how its file was understood."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.records import Log
from hapticx.report.frame import POSE_NAMES, WRENCH_NAMES
from hapticx.spaces import SE3, Array

_PANELS = (
    ("position from start (mm)", 1e3, ("x", "y", "z")),
    ("angle (deg)", 180 / np.pi, ("phi", "roll", "pitch", "rvx", "rvy", "rvz")),
    ("quaternion", 1.0, ("qx", "qy", "qz", "qw")),
    ("force (N)", 1.0, ("fx", "fy", "fz")),
    ("torque (N m)", 1.0, ("tx", "ty", "tz", "tau")),
)
_BINS = 2000
_ARROWS = 150


class Curve(NamedTuple):
    """A quantity such as ``fx`` in SI units at times ``t`` (s), and its topic if one of several."""

    name: str
    t: Array
    values: Array
    topic: str = ""


def log_curves(log: Log) -> list[Curve]:
    """The pose and the wrench of ``log``, by name."""
    names = POSE_NAMES[log.space] + WRENCH_NAMES[log.space]
    columns = zip(names, [*log.pose.T, *log.wrench.T], strict=False)
    return [Curve(name, log.t, values) for name, values in columns]


def plot_log(
    path: Path, title: str, curves: Sequence[Curve], log: Log | None, *, timed: bool
) -> None:
    """Draw ``curves`` over time, or over rows unless ``timed``, beside the tool's path.

    With ``log``, the forces are drawn on the path. In space it is seen from two sides.
    """
    topics = dict.fromkeys(curve.topic for curve in curves)
    panels = [
        (label, scale, shown)
        for topic in topics
        for label, scale, names in _PANELS
        if (shown := [curve for curve in curves if curve.topic == topic and curve.name in names])
    ]
    own = {curve.name: curve.values for curve in curves if not curve.topic}
    has_path = "x" in own and "y" in own
    figure = Figure((12 if has_path else 8, max(4, 1.9 * len(panels))), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(len(panels), 1 + has_path, width_ratios=[3, 2][: 1 + has_path])
    start = min(curve.t[0] for curve in curves)
    for row, (label, scale, shown) in enumerate(panels):
        axes = figure.add_subplot(grid[row, 0], sharex=figure.axes[0] if row else None)
        axes.set_title(shown[0].topic, loc="left", fontsize="medium", parse_math=False)
        for name, t, values, _ in shown:
            rows, zero = _extremes(values), values[0] if name in "xyz" else 0.0
            axes.plot(t[rows] - start, scale * (values[rows] - zero), linewidth=0.9, label=name)
        axes.set_ylabel(label.replace(" from", "\nfrom"))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        axes.grid(alpha=0.3)
    axes.set_xlabel("time (s)" if timed else "row")
    if has_path:
        upwards = "yz" if log is not None and log.space is SE3 else "y"
        views = grid[:, 1].subgridspec(len(upwards), 1)
        for row, up in enumerate(upwards):
            _path(figure.add_subplot(views[row]), 1e3 * own["x"], 1e3 * own[up], up, log)
    figure.savefig(path, dpi=110)


def _path(axes: Axes, x: Array, y: Array, up: str, log: Log | None) -> None:
    """``y`` is along the axis named ``up``."""
    step = max(len(x) // (10 * _BINS), 1)
    axes.plot(x[::step], y[::step], linewidth=0.8, color="0.4", label="tool origin")
    axes.plot(x[0], y[0], "o", color="C2", label="start")
    if log is not None:
        size = np.linalg.norm(log.wrench[:, : log.space.linear], axis=1)
        if (rows := np.flatnonzero(size > 0.2 * size.max())).size:
            rows = rows[:: max(len(rows) // _ARROWS, 1)]
            label = f"force on the tool, up to {size.max():.3g} N"
            fx, fy = log.wrench[rows, 0], log.wrench[rows, "xyz".index(up)]
            axes.quiver(
                x[rows], y[rows], fx, fy, color="C3", width=0.003, scale=6 * size.max(), label=label
            )
    axes.set(xlabel="x (mm)", ylabel=f"{up} (mm)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.15)
    axes.legend(frameon=False)


def _extremes(values: Array) -> np.ndarray:
    """The rows to draw: the least and greatest of each bin, so that no spike is lost."""
    if (size := len(values) // _BINS) < 3:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = size * np.arange(len(bins))
    return np.unique([starts + bins.argmin(1), starts + bins.argmax(1)])
