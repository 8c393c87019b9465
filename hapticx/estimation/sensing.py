"""Telling contact from free motion, with a sensor whose zero is off and drifts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hapticx.estimation.log import Log
from hapticx.geometry.se2 import Array

_DRIFT_TIME = 1.5  # s over which the zero follows free readings
_USUAL_NOISE = 0.05  # N, until it has been measured
_LIGHTEST = 0.4  # N; less is never taken for contact


class Sample(NamedTuple):
    """One reading with the sensor's zero taken off, in base axes.

    Attributes:
        t: s.
        pose: ``(3,)`` measured tool pose.
        wrench: ``(3,)``; its torque is zero if the sensor has none.
        load: N; the wrench's size, torque included.
        touching: Whether the load is surely contact.
        free: Whether it is surely only noise. A light load is neither.
        command: ``(3,)`` the rest pose in force when it was taken, if known.
        stiffness: ``(3, 3)`` likewise.
    """

    t: float
    pose: Array
    wrench: Array
    load: float
    touching: bool
    free: bool
    command: Array | None = None
    stiffness: Array | None = None


class Tare:
    """Tracks the sensor's zero and noise over the readings that are free of contact.

    Args:
        lever: m; a torque counts as the force that it takes at this arm.
        track: Whether to do so. If not, the zero stays as given.
        zero: ``(3,)`` if known. Otherwise the first readings are taken to be free.
        noise: N on each axis, if known.
    """

    def __init__(
        self,
        lever: float,
        *,
        track: bool = True,
        zero: Array | None = None,
        noise: float = _USUAL_NOISE,
    ) -> None:
        self._scale, self._track = np.array([1.0, 1.0, 1 / lever]), track
        self.zero = np.zeros(3) if zero is None else zero
        self.noise = noise
        self._count = 0 if zero is None else 20
        self._time = -math.inf

    def sample(self, t: float, pose: Array, wrench: Array) -> Sample:
        """Judge the reading ``wrench`` ``(3,)``, and learn from it if it is free."""
        if self._track and self._count == 0:
            self.zero = wrench
        net = wrench - self.zero
        load = math.hypot(*(net * self._scale))
        settling = self._track and self._count < 8
        touching = load > max(_LIGHTEST, 7 * self.noise) and not settling
        free = load < max(_LIGHTEST / 2, 3.5 * self.noise) or settling
        if self._track and not touching:
            self._count += 1
            share = max(1 / self._count, min(t - self._time, 0.1) / _DRIFT_TIME)
            # Doubtful readings count a little, or a zero that had slipped would never be found.
            share *= 1.0 if free else 0.15
            self.zero = self.zero + share * net
            self.noise = math.sqrt(self.noise**2 + min(share, 0.2) * (load**2 / 2 - self.noise**2))
        self._time = t
        return Sample(t, pose, net, load, touching, free)


def resting_wrench(log: Log) -> tuple[Array, float]:
    """The sensor's zero ``(3,)`` near the start of ``log``, and its noise (N) on each axis.

    The zero is the reading that the tool keeps while it moves. A log that has no such reading was
    in contact throughout, and its zero is taken to be true.
    """
    force = log.wrench[:, :2]
    # Differences over a few samples see through a sensor's own filter.
    lag = min(4, len(log) - 1)
    change = np.abs(force[lag:] - force[: len(force) - lag])
    noise = max(float(np.quantile(change, 0.3)) / 0.545, 1e-3)
    rows = np.unique(np.linspace(0, len(log) - 1, 1500).astype(int))
    force, width = force[rows], max(4 * noise, _LIGHTEST / 2)
    travel = np.linalg.norm(np.diff(log.pose[rows, :2], axis=0, prepend=log.pose[:1, :2]), axis=1)
    travel = np.minimum(travel, np.quantile(travel, 0.9)) + 1e-9
    alike = np.linalg.norm(force[:, None] - force, axis=-1) < width
    support = alike @ travel / travel.sum()
    size = np.linalg.norm(force, axis=1)
    if alike[0, support.argmax()]:
        chosen = int(support.argmax())
    else:
        chosen = int(np.where(support > support.max() / 4, size, np.inf).argmin())
    zero = np.zeros(3)
    if support[chosen] > 0.1 or size[chosen] < 2 * width:
        members = rows[alike[chosen]]
        zero[: log.wrench.shape[1]] = np.median(log.wrench[members[:200]], axis=0)
    return zero, noise
