"""The force sensor's bias and noise, as a log shows them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial.distance import cdist

from hapticx.records.log import Log
from hapticx.spaces import Array

LIGHTEST = 0.4  # N; less is never taken for contact
_ANCHORS = 24  # readings near each end of a log, between which a line is tried
_BANDS = 4.0, 3.0, 2.0, 1.5, 1.0


def resting_wrench(log: Log) -> tuple[Array, float]:
    """The sensor's zero ``(D,)`` near the start of ``log``, and its noise (N) on each axis.

    The zero is the reading that the tool keeps while it moves. A log that has no such reading was
    in contact throughout, and its zero is taken to be true.
    """
    noise, width, rows, travel = _survey(log)
    force = log.wrench[rows, : log.space.linear]
    alike = cdist(force, force) < width
    support = alike @ travel
    size = np.linalg.norm(force, axis=1)
    if alike[0, support.argmax()]:
        chosen = int(support.argmax())
    else:
        chosen = int(np.where(support > support.max() / 4, size, np.inf).argmin())
    zero = np.zeros(log.space.dof)
    if support[chosen] > 0.1 or size[chosen] < 2 * width:
        members = rows[alike[chosen]]
        zero[: log.wrench.shape[1]] = np.median(log.wrench[members[:200]], axis=0)
    return zero, noise


def without_drift(log: Log) -> Log:
    """``log`` less the drift of its bias: the smooth curve that the reading follows in motion.

    It is unchanged unless such a curve explains clearly more of the motion than any constant does.
    """
    _, width, rows, travel = _survey(log)
    linear = log.space.linear
    t, force = log.t[rows] - log.t[0], log.wrench[rows, :linear]
    shares = np.linspace(0.005, 0.35, _ANCHORS)
    early, late = (np.searchsorted(travel.cumsum(), each) for each in (shares, 1 - shares))
    first, last = np.repeat(early, _ANCHORS), np.tile(late, _ANCHORS)
    if (t[last] <= t[first]).any():
        return log
    slopes = (force[last] - force[first]) / (t[last] - t[first])[:, None]
    lines = force[first, None] + slopes[:, None] * (t - t[first, None])[..., None]
    misses = np.linalg.norm(force - lines, axis=-1)
    miss = misses[((misses < _BANDS[0] * width) @ travel).round(9).argmax()]
    # The best line is bent to a cubic, as the band round it narrows.
    for band in _BANDS:
        members = miss < band * width
        if len(np.unique(t[members])) < _ANCHORS:
            return log
        times, wrenches = t[members], log.wrench[rows[members]]
        curves = [Polynomial.fit(times, each, 3, w=np.sqrt(travel[members])) for each in wrenches.T]
        held = (log.t - log.t[0]).clip(times[0], times[-1])
        bias = np.column_stack([curve(held) for curve in curves])
        miss = np.linalg.norm(force - bias[rows, :linear], axis=1)
    constant = ((cdist(force, force) < width) @ travel).max()
    if travel[miss < width].sum() < max(1.25 * constant, 0.3):
        return log
    return replace(log, wrench=log.wrench - bias + bias[0])


def _survey(log: Log) -> tuple[float, float, np.ndarray, Array]:
    """The noise (N), the N within which readings agree, some rows, and their shares of travel."""
    force, places = log.wrench[:, : log.space.linear], log.pose[:, : log.space.linear]
    # Differences over a few samples see through a sensor's own filter.
    lag = min(4, len(log) - 1)
    change = np.abs(force[lag:] - force[: len(force) - lag])
    noise = max(float(np.quantile(change, 0.3)) / 0.545, 1e-3)
    rows = np.unique(np.linspace(0, len(log) - 1, 1500).astype(int))
    travel = np.linalg.norm(np.diff(places[rows], axis=0, prepend=places[:1]), axis=1)
    travel = np.minimum(travel, np.quantile(travel, 0.9)) + 1e-9
    return noise, max(4 * noise, LIGHTEST / 2), rows, travel / travel.sum()
