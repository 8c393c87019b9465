"""The outcome that a task calls for, at each size of a candidate."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import shapely
from scipy.special import ndtr

from hapticx.geometry.body import Rigid, band_of
from hapticx.geometry.families import member
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.tasks.task import Task

_TRIED = 5  # sizes between which a change of outcome is sought
_FINEST = 2e-4  # share of the size to which it is found
_RISK = 0.05  # of finishing on a part that admits the tool, but is the wrong size
_SPECK = 1e-4  # m; the radius of a part of which nothing was seen
_UNSEEN = "Its fit rests on stretches of its mapped outline that were never seen, or only roughly."


class Verdicts:
    """Splits the sizes of ``part`` into stretches that have one outcome. A fixed part has one.

    A mapped part has to fit by what was seen of it, since the rest only closes its outline.

    Attributes:
        reason: Why its outcome may be the wrong one, if what was seen does not settle it.
    """

    def __init__(self, task: Task, tool: Tool, part: Rigid) -> None:
        self._task, self._tool, self._part = task, tool, part
        self._edges, self._harmful = [-np.inf], [False]
        self.reason: str | None = None
        if (sizes := part.sizes) is None:
            self._outcomes = [self._at(None)]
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

    def _at(self, size: float | None) -> str:
        task, tool, part = self._task, self._tool, member(self._part, size)
        drawn = task.expected(tool, part)
        if (band := band_of(part)) is None:
            return drawn
        inner, outer = band.hulls(_RISK)
        least, most = (
            Outline(part.name, shapely.get_coordinates(hull))
            for hull in (inner if inner.area else outer.centroid.buffer(_SPECK, 1), outer)
        )
        # A hull fills in a slot, and then says nothing. Going in is a safe test of that.
        seen = task.expected(tool, least) if task.admits(tool, least) else drawn
        if drawn == task.success:
            settled, drawn = seen == drawn, seen
        else:
            settled = seen == drawn == task.expected(tool, most)
        self.reason = self.reason if settled else _UNSEEN
        return drawn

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
