"""The friction coefficient, read from the force's tilt while one contact slides."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hapticx.estimation.deviation import Contacts
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, keyframes_of
from hapticx.estimation.sensing import Sample
from hapticx.spaces import SE2, Array, Space

_SPAN = 0.08  # s over which a velocity is measured
_SLIP = 4e-4  # m in that time; several times the pose's noise
_FEWEST = 3
_MOST = 1.5  # a force that is tilted more than this belongs to another contact
_MISREAD = 0.25  # by which one stretch may be off, if it is taken for the wrong contact


class Coefficient(NamedTuple):
    """A measured coefficient, of friction or of compliance, and its standard error."""

    value: float
    error: float


class Slides:
    """Keeps the latest short stretches of steady contact during which the tool moved.

    Args:
        lever: m from the wrist to the far end of the tool.
        capacity: How many stretches to keep.
        space: Of the samples.

    Attributes:
        noise: N; the sensor's.
        bias: N; its error that no averaging removes.
    """

    def __init__(self, lever: float, capacity: int, space: Space = SE2) -> None:
        self._space, self._lever, self.noise, self.bias = space, lever, 0.0, 0.0
        self._window: deque[Sample] = deque(maxlen=200)
        self._stretches: deque[tuple[Array, Array, Array]] = deque(maxlen=capacity)

    def add(self, sample: Sample) -> None:
        """Take the next sample."""
        window = self._window
        if not sample.touching or (window and sample.t - window[-1].t > 2 * _SPAN):
            window.clear()
            return
        window.append(sample)
        if len(window) < 3 or sample.t - window[0].t < _SPAN - 1e-6:
            return
        start, space = window.popleft(), self._space
        moved = space.difference(sample.pose, start.pose)
        shift, turn = math.hypot(*moved[: space.linear]), math.hypot(*moved[space.linear :])
        if shift + self._lever * turn > _SLIP:
            wrench = np.mean([each.wrench for each in window], axis=0)
            self._stretches.append((space.retract(start.pose, moved / 2), wrench, moved))

    def keyframes(self) -> Array:
        """``(N, S + D + 4)`` the stretches as keyframes."""
        space = self._space
        poses = np.reshape([each[0] for each in self._stretches], (-1, space.size))
        wrenches = np.reshape([each[1] for each in self._stretches], (-1, space.dof))
        keys = keyframes_of(poses, wrenches)
        keys[:, WEIGHT] = 1.0
        keys[:, LOAD] = np.linalg.norm(wrenches / space.tangent(1, self._lever), axis=1)
        keys[:, FORCE_NOISE], keys[:, MOMENT_NOISE] = self.noise / 2, self.noise * self._lever
        return keys

    def coefficient(self, keys: Array, contacts: Contacts, noise: float) -> Coefficient | None:
        """The weighted median over the stretches that truly slid; ``None`` if there are too few.

        Args:
            keys: From :meth:`keyframes`.
            contacts: How the best particle explains them.
            noise: m, of a gap.
        """
        space, linear = self._space, self._space.linear
        moved, normal = np.array([each[2] for each in self._stretches]), contacts.normal[:, 1]
        arm = contacts.point[:, 1] - keys[:, :linear]
        rise, slip = _split(moved[:, :linear] + space.swing(moved[:, linear:], arm), normal)
        press, drag = _split(keys[:, space.size : space.size + linear], normal)
        speed = np.linalg.norm(slip, axis=1)
        # Contacts on one flat act as one; any others can hide a squeeze.
        flat = (contacts.normal[:, 2:] * normal[:, None]).sum(axis=2) > 0.995
        slid = (
            (flat | ~contacts.present[:, 2:]).all(axis=1)
            & (speed > np.maximum(_SLIP, 2.5 * np.abs(rise)))
            & (np.abs(contacts.gap[:, 1]) < 4 * noise)
            & (press > 20 * keys[:, FORCE_NOISE])
            & (np.linalg.norm(drag, axis=1) < _MOST * press)
        )
        if slid.sum() < _FEWEST:
            return None
        ratios = -(slip * drag).sum(axis=1)[slid] / (speed * press)[slid]
        # A light contact that slides fast is mostly impacts, and tells little.
        weights = press[slid] ** 2
        shares = 0.16, 0.5, 0.84
        low, median, high = np.quantile(ratios, shares, weights=weights, method="inverted_cdf")
        count = weights.sum() ** 2 / (weights @ weights)
        tilt = self.bias / np.average(press[slid], weights=weights)
        error = math.hypot((high - low) / 2 / math.sqrt(count), _MISREAD / count, tilt)
        return Coefficient(max(float(median), 0.0), error)


def _split(vectors: Array, normals: Array) -> tuple[Array, Array]:
    """The length ``(N,)`` of each vector along its normal, and the rest ``(N, L)``."""
    along = (vectors * normals).sum(axis=1)
    return along, vectors - along[:, None] * normals
