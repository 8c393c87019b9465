"""The friction coefficient, read from the force's tilt while one contact slides."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hapticx.estimation.deviation import Contacts
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, POSE, WEIGHT, WRENCH
from hapticx.estimation.sensing import Sample
from hapticx.spaces import Array
from hapticx.spaces.se2 import wrap

_SPAN = 0.08  # s over which a velocity is measured
_SLIP = 4e-4  # m in that time; several times the pose's noise
_FEWEST = 3
_MOST = 1.5  # a force that is tilted more than this belongs to another contact
_MISREAD = 0.25  # by which one stretch may be off, if it is taken for the wrong contact


class Coefficient(NamedTuple):
    """A Coulomb coefficient, and its standard error."""

    value: float
    error: float


class Slides:
    """Keeps the latest short stretches of steady contact during which the tool moved.

    Args:
        lever: m from the wrist to the far end of the tool.
        capacity: How many stretches to keep.

    Attributes:
        noise: N; the sensor's.
        bias: N; its error that no averaging removes.
    """

    def __init__(self, lever: float, capacity: int) -> None:
        self._lever, self.noise, self.bias = lever, 0.0, 0.0
        self._window: deque[Sample] = deque(maxlen=200)
        self._stretches: deque[Array] = deque(maxlen=capacity)

    def add(self, sample: Sample) -> None:
        """Take the next sample."""
        window = self._window
        if not sample.touching or (window and sample.t - window[-1].t > 2 * _SPAN):
            window.clear()
            return
        window.append(sample)
        if len(window) < 3 or sample.t - window[0].t < _SPAN - 1e-6:
            return
        start = window.popleft()
        moved = sample.pose - start.pose
        moved[2] = wrap(moved[2])
        wrench = np.mean([each.wrench for each in window], axis=0)
        if np.hypot(*moved[:2]) + self._lever * abs(moved[2]) > _SLIP:
            self._stretches.append(np.concatenate([start.pose + moved / 2, wrench, moved]))

    def keyframes(self) -> Array:
        """``(N, 10)`` the stretches as keyframes."""
        stretches = np.reshape(self._stretches, (-1, 9))
        keys = np.zeros((len(stretches), 10))
        keys[:, :6], keys[:, WEIGHT] = stretches[:, :6], 1.0
        keys[:, LOAD] = np.linalg.norm(keys[:, WRENCH] / (1, 1, self._lever), axis=1)
        keys[:, FORCE_NOISE], keys[:, MOMENT_NOISE] = self.noise / 2, self.noise * self._lever
        return keys

    def coefficient(self, keys: Array, contacts: Contacts, noise: float) -> Coefficient | None:
        """The weighted median over the stretches that truly slid; ``None`` if there are too few.

        Args:
            keys: From :meth:`keyframes`.
            contacts: How the best particle explains them.
            noise: m, of a gap.
        """
        moved = np.reshape(self._stretches, (-1, 9))[:, 6:]
        normal = contacts.normal[:, 1] @ (1, 1j)
        arm = (contacts.point[:, 1] - keys[:, POSE][:, :2]) @ (1, 1j)
        # In the contact's own axes: the real part is along the normal.
        slip = (moved[:, :2] @ (1, 1j) + 1j * arm * moved[:, 2]) * normal.conj()
        force = keys[:, WRENCH][:, :2] @ (1, 1j) * normal.conj()
        # Two contacts on one flat act as one; any other pair can hide a squeeze.
        flat = (contacts.normal[:, 1] * contacts.normal[:, 2]).sum(axis=1) > 0.995
        slid = (
            (flat | ~contacts.present[:, 2])
            & (np.abs(slip.imag) > np.maximum(_SLIP, 2.5 * np.abs(slip.real)))
            & (np.abs(contacts.gap[:, 1]) < 4 * noise)
            & (force.real > 20 * keys[:, FORCE_NOISE])
            & (np.abs(force.imag) < _MOST * force.real)
        )
        if slid.sum() < _FEWEST:
            return None
        ratios = -np.sign(slip.imag[slid]) * force.imag[slid] / force.real[slid]
        # A light contact that slides fast is mostly impacts, and tells little.
        weights = force.real[slid] ** 2
        shares = 0.16, 0.5, 0.84
        low, median, high = np.quantile(ratios, shares, weights=weights, method="inverted_cdf")
        count = weights.sum() ** 2 / (weights @ weights)
        tilt = self.bias / np.average(force.real[slid], weights=weights)
        error = math.hypot((high - low) / 2 / math.sqrt(count), _MISREAD / count, tilt)
        return Coefficient(max(float(median), 0.0), error)
