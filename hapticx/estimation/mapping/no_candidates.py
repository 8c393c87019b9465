"""The potential of an estimator that only maps."""

from __future__ import annotations

from collections.abc import Sequence

from hapticx.geometry.body import Rigid
from hapticx.physics import Potential


class NoCandidates(Potential):
    """States the tool's outline, which is all that mapping needs."""

    def __init__(self, tool: Rigid) -> None:
        super().__init__()
        self._tool = tool

    @property
    def outlines(self) -> tuple[Rigid, Sequence[Rigid]]:
        return self._tool, ()
