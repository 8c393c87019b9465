"""A log's curves on one page, to show how its file was understood."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hapticx.estimation.log import Log
from hapticx.geometry.se2 import Array

# For each quantity, its times (s) and its values in SI units.
Curves = Mapping[str, tuple[Array, Array]]

_PANELS = (
    ("position from start (mm)", 1e3, ("x", "y", "z")),
    ("angle (deg)", 180 / np.pi, ("phi", "roll", "pitch", "rvx", "rvy", "rvz")),
    ("quaternion", 1.0, ("qx", "qy", "qz", "qw")),
    ("force (N)", 1.0, ("fx", "fy", "fz")),
    ("torque (N m)", 1.0, ("tx", "ty", "tau")),
)
_BINS = 2000
_ARROWS = 150


def log_curves(log: Log) -> Curves:
    """The pose and the wrench of ``log``, by name."""
    columns = zip(("x", "y", "phi", "fx", "fy", "tau"), [*log.pose.T, *log.wrench.T], strict=False)
    return {name: (log.t, values) for name, values in columns}


def plot_log(path: Path, title: str, curves: Curves, log: Log | None, *, timed: bool) -> None:
    """Draw ``curves`` over time, or over rows unless ``timed``, beside the tool's path.

    With ``log``, the forces are drawn on the path.
    """
    panels = [panel for panel in _PANELS if curves.keys() & panel[2]]
    has_path = "x" in curves and "y" in curves
    figure = Figure((12 if has_path else 8, max(4, 1.9 * len(panels))), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(len(panels), 1 + has_path, width_ratios=[3, 2][: 1 + has_path])
    start = min(t[0] for t, _ in curves.values())
    for row, (label, scale, names) in enumerate(panels):
        axes = figure.add_subplot(grid[row, 0], sharex=figure.axes[0] if row else None)
        for name in (name for name in names if name in curves):
            t, values = curves[name]
            rows, zero = _extremes(values), values[0] if name in "xyz" else 0.0
            axes.plot(t[rows] - start, scale * (values[rows] - zero), linewidth=0.9, label=name)
        axes.set_ylabel(label.replace(" from", "\nfrom"))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        axes.grid(alpha=0.3)
    axes.set_xlabel("time (s)" if timed else "row")
    if has_path:
        _path(figure.add_subplot(grid[:, 1]), 1e3 * curves["x"][1], 1e3 * curves["y"][1], log)
    figure.savefig(path, dpi=110)


def _path(axes: Axes, x: Array, y: Array, log: Log | None) -> None:
    step = max(len(x) // (10 * _BINS), 1)
    axes.plot(x[::step], y[::step], linewidth=0.8, color="0.4", label="tool origin")
    axes.plot(x[0], y[0], "o", color="C2", label="start")
    if log is not None:
        size = np.linalg.norm(log.wrench[:, :2], axis=1)
        if (rows := np.flatnonzero(size > 0.2 * size.max())).size:
            rows = rows[:: max(len(rows) // _ARROWS, 1)]
            label = f"force on the tool, up to {size.max():.3g} N"
            fx, fy = log.wrench[rows, :2].T
            axes.quiver(
                x[rows], y[rows], fx, fy, color="C3", width=0.003, scale=6 * size.max(), label=label
            )
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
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
