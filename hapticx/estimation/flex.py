"""The tool's compliance, read from how a gap closes as the load rises within one press.

Under a steady load, a tool that flexes cannot be told from an object that is smaller all round.
A listed size settles that by itself; a size that is fitted needs this measurement. The errors of
the arm and of the estimate stay the same during a press, so they drop out.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from hapticx.estimation.deviation import Contacts
from hapticx.estimation.friction import Coefficient
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, keyframes_of
from hapticx.estimation.sensing import Sample
from hapticx.spaces import Array, Space

_STEP = 1.25  # ratio of loads that are averaged
_PRESSES = 48  # that are kept
_JOIN = 0.5  # s between samples, where two recordings were joined
_SPARE = 6  # degrees of freedom, below which the scatter is not known
_TAIL = 4.0  # degrees of freedom of Student's t
_LEAST = 0.2  # share of the value that is never trusted, since the wrench may lag
_DILUTED = 0.4  # share of the variance of the loads that has to be real


class Presses:
    """Keeps the latest stays in one place under load, each as a mean for every level of load.

    Args:
        lever: m from the wrist to the far end of the tool.
        width: m by which that end may move within one press.
        lag: s by which a wrench may be older than its pose.
        space: Of the samples.

    Attributes:
        noise: N; the sensor's.
    """

    def __init__(self, lever: float, width: float, lag: float, space: Space) -> None:
        self._lever, self._width, self._lag, self._space = lever, width, lag, space
        self._presses: deque[tuple[Array, dict[int, Array]]] = deque(maxlen=_PRESSES)
        self._waiting: deque[Sample] = deque()
        self._open, self.noise = False, 0.0

    def add(self, sample: Sample) -> None:
        """Take the next sample. It counts only if the touch goes on for as long as the lag."""
        waiting = self._waiting
        if not sample.touching or (waiting and sample.t - waiting[-1].t > _JOIN):
            waiting.clear()
            self._open = False
            return
        waiting.append(sample)
        while len(waiting) > 1 and sample.t - waiting[0].t > self._lag - 1e-6:
            # Sorted by its own load, a steady press would show the sensor's noise as levels.
            self._keep(waiting.popleft(), waiting[0].load)

    def keyframes(self) -> Array:
        """``(N, S + D + 4)`` the levels, weighted by their counts."""
        space, rows = self._space, self._rows()
        starts = np.reshape([start for _, start, _ in rows], (-1, space.size))
        sums = np.reshape([each for *_, each in rows], (-1, 2 * space.dof + 2))
        steps, wrenches, loads = np.hsplit(sums[:, :-1] / sums[:, -1:], [space.dof, -1])
        keys = keyframes_of(space.retract(starts, steps), wrenches)
        keys[:, WEIGHT], keys[:, LOAD] = sums[:, -1], loads[:, 0]
        keys[:, FORCE_NOISE], keys[:, MOMENT_NOISE] = self.noise, self.noise * self._lever
        return keys

    def compliance(self, keys: Array, contacts: Contacts, fitted: float) -> Coefficient | None:
        """m/N, by a robust regression of gap on load; ``None`` if the loads vary too little.

        Args:
            keys: From :meth:`keyframes`.
            contacts: How the best particle explains them.
            fitted: m/N; that particle's compliance, which its gaps allow for.
        """
        space, press = self._space, np.array([index for index, *_ in self._rows()])
        normals, gaps = contacts.normal[:, 1], contacts.gap[:, 1]
        loads = (keys[:, space.size : space.size + space.linear] * normals).sum(1)
        # A level counts if one contact carries it, and the same as carries its press's heaviest.
        order = np.lexsort((keys[:, LOAD], press))
        heaviest = order[np.searchsorted(press[order], press, side="right") - 1]
        alike = (contacts.normal[:, 1:] * normals[heaviest, None]).sum(2) > 0.98
        used = contacts.present[:, 1] & (alike | ~contacts.present[:, 1:]).all(1)
        if (spare := int(used.sum()) - len(set(press[used])) - 1) < _SPARE:
            return None
        press, counts, pairs = press[used], keys[used, WEIGHT], np.stack([loads, gaps])[:, used]
        weights = counts
        for _ in range(4):
            totals = np.bincount(press, weights).clip(min=1e-12)
            load, gap = (x - (np.bincount(press, weights * x) / totals)[press] for x in pairs)
            leverage = max(float(weights @ load**2), 1e-12)
            slope = float(weights @ (load * gap)) / leverage
            squares = (gap - slope * load) ** 2
            variance = max(float(weights @ squares) / spare, 1e-18)
            weights = counts * (_TAIL + 1) / (_TAIL + counts * squares / variance)
        # The part of the loads' spread that is noise has flattened the slope.
        if (share := 1 - (spare + 1) * self.noise**2 / leverage) < _DILUTED:
            return None
        value, error = (fitted - slope) / share, 1.5 * math.sqrt(variance / leverage) / share
        return Coefficient(value, math.hypot(error, _LEAST * value))

    def _keep(self, sample: Sample, load: float) -> None:
        space, step = self._space, np.zeros(self._space.dof)
        if self._open:
            step = space.difference(sample.pose, self._presses[-1][0])
        if not self._open or np.linalg.norm(step * space.tangent(1, self._lever)) > self._width:
            if self._presses and len(self._presses[-1][1]) < 2:
                self._presses.pop()
            self._presses.append((sample.pose, {}))
            self._open, step = True, np.zeros(space.dof)
        levels, level = self._presses[-1][1], round(math.log(load, _STEP))
        levels[level] = levels.get(level, 0) + np.array([*step, *sample.wrench, sample.load, 1])

    def _rows(self) -> list[tuple[int, Array, Array]]:
        return [
            (index, start, sums)
            for index, (start, levels) in enumerate(self._presses)
            for sums in levels.values()
        ]
