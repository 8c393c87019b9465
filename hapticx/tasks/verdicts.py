"""The outcome that a task calls for, at each size of a candidate."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from hapticx.geometry.body import Rigid
from hapticx.geometry.families import member
from hapticx.geometry.tool import Tool
from hapticx.tasks.task import Task

_TRIED = 5  # sizes between which a change of outcome is sought
_FINEST = 2e-4  # share of the size to which it is found
_RISK = 0.05  # of finishing on a part that admits the tool, but is the wrong size


class Verdicts:
    """Splits the sizes of ``part`` into stretches that have one outcome. A fixed part has one."""

    def __init__(self, task: Task, tool: Tool, part: Rigid) -> None:
        self._task, self._tool, self._part = task, tool, part
        self._edges, self._harmful = [-np.inf], [False]
        if (sizes := part.sizes) is None:
            self._outcomes = [task.expected(tool, part)]
            return
        tried = [(x, self._at(x)) for x in np.geomspace(sizes.low, sizes.high, _TRIED).tolist()]
        self._outcomes, self._harmful = [], []
        self._begin(*tried[0])
        for low, high in pairwise(tried):
            self._split(low, high)

    def judge(self, size: float | None, error: float) -> tuple[str, float]:
        """The outcome for ``size`` m with the standard deviation ``error``, and its probability.

        It is the likeliest, except that the task's success must be nearly sure to do no harm.
        """
        if size is None:
            return self._outcomes[0], 1.0
        chances = np.diff(ndtr((np.array([*self._edges, np.inf]) - size) / max(error, 1e-12)))
        best, harm = int(chances.argmax()), chances * self._harmful
        if self._outcomes[best] == self._task.success and harm.sum() > _RISK:
            best = int(harm.argmax())
        return self._outcomes[best], float(chances[best])

    def sizes_for(self, outcome: str) -> list[tuple[float, float]]:
        """m; the ends of each stretch of a range that calls for ``outcome``."""
        sizes = self._part.sizes
        assert sizes is not None
        ends = pairwise([sizes.low, *self._edges[1:], sizes.high])
        return [pair for pair, own in zip(ends, self._outcomes, strict=True) if own == outcome]

    def _at(self, size: float) -> str:
        return self._task.expected(self._tool, member(self._part, size))

    def _begin(self, size: float, outcome: str) -> None:
        self._outcomes.append(outcome)
        wrong = outcome != self._task.success
        self._harmful.append(wrong and self._task.admits(self._tool, member(self._part, size)))

    def _split(self, low: tuple[float, str], high: tuple[float, str]) -> None:
        if low[1] == high[1]:
            return
        size = (low[0] + high[0]) / 2
        if high[0] - low[0] < _FINEST * size:
            self._edges.append(size)
            self._begin(*high)
            return
        middle = size, self._at(size)
        self._split(low, middle)
        self._split(middle, high)
