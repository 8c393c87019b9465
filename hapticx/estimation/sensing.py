"""Telling contact from free motion, with a sensor whose zero is off and drifts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hapticx.records.bias import LIGHTEST
from hapticx.spaces import SE2, Array, Space

_DRIFT_TIME = 1.5  # s over which the zero follows free readings
_TREND_TIME, _TREND_LIFE = 4.0, 10.0  # s over which a drift is learnt, and forgotten in contact
_TRAILING = 0.08  # N of wander, beyond which an online sensor is taken to drift
_DOUBTFUL = 0.15, 0.4  # weight of a load that is neither free nor contact, by that test
_USUAL_NOISE = 0.05  # N, until it has been measured
_WANDER = 0.2  # N by which a bias may change unforeseen, and so count as noise
_LINGER = 8  # readings over which a load is averaged, to tell bias from noise
_CLEAR = 5.5  # times the noise, which noise alone passes about once in a million readings
_RELEASE = 0.75  # share of the threshold down to which a touch lasts
_PUSHED = 4e-3  # m; more than flex and lag can account for
_ALIKE = 0.7  # share of a load by which it may change, and still be the same
_SETTLING = 8  # readings that give the first zero


class Sample(NamedTuple):
    """One reading with the sensor's zero taken off, in base axes.

    Attributes:
        t: s.
        pose: ``(S,)`` measured tool pose.
        wrench: ``(D,)``; its torque is zero if the sensor has none.
        load: N; the wrench's size, torque included.
        touching: Whether the load is surely contact.
        free: Whether it is surely only noise. A light load is neither.
        command: ``(S,)`` the rest pose in force when it was taken, if known.
        stiffness: ``(D, D)`` likewise.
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
        zero: ``(D,)`` if known. Otherwise the first readings are taken to be free.
        noise: N on each axis, if known.
        space: Of the poses and wrenches.

    Attributes:
        floor: N; no less is taken for contact, whatever the noise.
        wary: N; a further floor, under which a load is doubtful rather than contact.
        wander: N on each axis by which the zero trails a changing bias.
        mistaken: s; the start of a touch that the latest reading has shown to be a bias, if any.
    """

    def __init__(
        self,
        lever: float,
        *,
        track: bool = True,
        zero: Array | None = None,
        noise: float = _USUAL_NOISE,
        space: Space = SE2,
    ) -> None:
        self._space, self._scale, self._track = space, space.tangent(1, 1 / lever), track
        self.zero = np.zeros(space.dof) if zero is None else zero
        self.noise, self.floor, self.wary = noise, LIGHTEST, 0.0
        self._jitter, self._last = noise**2, self.zero
        self._count = 0 if zero is None else 20
        self._time, self._touching = -math.inf, False
        self._online, self._pushed = track and zero is None, 0.0
        self._lingering, self.wander = np.zeros(space.dof), 0.0
        self._pose: Array | None = None
        self.mistaken: float | None = None
        self._onset = -math.inf, self.zero  # the time before the present load, and that load
        self._drift, self._drifting = np.zeros(space.dof), False

    @property
    def threshold(self) -> float:
        """N, above which a load is surely contact."""
        return max(self.floor, _CLEAR * self.noise)

    @property
    def error(self) -> float:
        """N; the standard deviation of all that the threshold allows for: noise, bias, inertia."""
        return self.threshold / _CLEAR

    @property
    def lingering(self) -> float:
        """N; the force that has lasted over the latest readings without being contact."""
        return math.hypot(*self._lingering[: self._space.linear])

    @property
    def settled(self) -> bool:
        """Whether there have been enough readings to know the zero."""
        return not self._track or self._count >= _SETTLING

    def sample(self, t: float, pose: Array, wrench: Array) -> Sample:
        """Judge the reading ``wrench`` ``(D,)``, and learn from it if it is free."""
        if self._track and self._count == 0:
            self.zero = self._last = wrench
        dt = min(t - self._time, 0.1)
        # A zero that only followed the readings would trail a drift, and stand still in contact.
        if self._drifting:
            self._drift *= 1 - self._touching * dt / _TREND_LIFE
            self.zero = self.zero + self._drift * dt
        net = wrench - self.zero
        load = _length(scaled := net * self._scale)
        self.mistaken = None
        if self._online and self._pushed_along(pose, net, load) > _PUSHED:
            self.zero, load, self.mistaken = wrench, 0.0, self._onset[0]
            net = scaled = 0 * net
        least = max(self.threshold, self.wary) * (_RELEASE if self._touching else 1)
        touching = self._touching = load > least and self.settled
        free = load < self.threshold / 2 or not self.settled
        if self._track and not touching:
            self._count += 1
            axes = self._space.linear
            share = max(1 / self._count, dt / _DRIFT_TIME)
            self._drifting |= self._online and self.settled and self.wander > _TRAILING
            # Doubtful readings count a little, or a zero that had slipped would never be found.
            share *= 1.0 if free else _DOUBTFUL[self._drifting]
            self.zero = self.zero + share * net
            if self._drifting:
                self._drift += min(share, dt / _DRIFT_TIME) * net / _TREND_TIME
            self._lingering += (scaled - self._lingering) / _LINGER
            squared = _length(self._lingering) ** 2 / axes
            self.wander = math.sqrt(self.wander**2 + min(share, 0.2) * (squared - self.wander**2))
            share, step = min(share, 0.2), _length((wrench - self._last) * self._scale)
            self._jitter += share * (step**2 / (2 * axes) - self._jitter)
            variance = self.noise**2 + share * (load**2 / axes - self.noise**2)
            # A light, steady contact is no noise. As such, it would raise its own threshold.
            self.noise = math.sqrt(min(variance, max(_WANDER**2, 1.5 * self._jitter)))
        if not touching or _length((net - self._onset[1]) * self._scale) > _ALIKE * load:
            self._onset = self._time, net
        self._last, self._time = wrench, t
        return Sample(t, pose, net, load, touching, free)

    def _pushed_along(self, pose: Array, net: Array, load: float) -> float:
        """m for which this load has moved the tool its own way. A still object cannot do that."""
        before, self._pose = self._pose, pose
        if before is None or load < self.threshold / 2 or self._pushed > _PUSHED:
            self._pushed = 0.0
        else:
            # One step counts for little, as it may be a join between recordings.
            step = min(float(self._space.difference(pose, before) @ net) / load, _PUSHED / 3)
            self._pushed = max(self._pushed + step, 0.0)
        return self._pushed


def _length(vector: Array) -> float:
    return math.hypot(*vector.tolist())
