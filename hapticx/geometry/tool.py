"""A tool, and the point of it that is steered."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hapticx.geometry.outline import Outline
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation, wrap

_FLUSH = 0.01  # share of a tool's radius within which corners belong to its tip


@dataclass(frozen=True, eq=False)
class Tool:
    """An outline with a working point and a direction of approach.

    Attributes:
        outline: In the tool frame, whose origin is the wrist sensor.
        seat: ``(2,)`` m, tool frame: the point that is steered, and the centre of compliance.
        approach: rad from +x of the tool frame to the direction in which it goes in.
    """

    outline: Outline
    seat: Array
    approach: float = 0.0

    @staticmethod
    def at_tip(outline: Outline) -> Tool:
        """The tool that is steered by the middle of its leading end."""
        approach = outline.jaws.approach
        corners = outline.corners @ rotation(approach)
        ahead = corners[:, 0].max()
        across = corners[corners[:, 0] >= ahead - _FLUSH * outline.radius, 1]
        return Tool(
            outline, rotation(approach) @ (ahead, (across.min() + across.max()) / 2), approach
        )

    @cached_property
    def aligned(self) -> Self:
        """The same tool in a frame that is turned about the sensor, so that it goes in along +x."""
        if not self.approach:
            return self
        seat = self.seat @ rotation(self.approach)
        return replace(self, outline=self.outline.turned(-self.approach), seat=seat, approach=0.0)

    @cached_property
    def frame(self) -> Array:
        """``(3,)`` the seat's pose in the tool frame. Its +x is the direction of approach."""
        return np.append(self.seat, self.approach)

    def motion(self, end: Array, start: Array) -> NDArray[np.complex128]:
        """``(N,)`` m as x + iy: how its outer corners move between two poses, to first order."""
        x, y, turn = (end - start).tolist()
        return complex(x, y) + cmath.rect(wrap(turn), start[2] + math.pi / 2) * self._hull

    def travel(self, end: Array, start: Array) -> float:
        """m; the longest of those motions."""
        return float(np.abs(self.motion(end, start)).max())

    @cached_property
    def _hull(self) -> NDArray[np.complex128]:
        return np.array([complex(*xy) for xy in self.outline.polygon.convex_hull.exterior.coords])

    @property
    def name(self) -> str:
        """The outline's name."""
        return self.outline.name

    @property
    def reach(self) -> float:
        """How far the tool extends beyond the seat, in m."""
        return float(self.aligned.outline.corners[:, 0].max() - self.aligned.seat[0])

    @property
    def lanes(self) -> tuple[float, ...]:
        """Offsets (m) to the left of the guess, along which to advance until a first contact."""
        corners = self.aligned.outline.corners
        width = float(np.ptp(corners[corners[:, 0] > corners[:, 0].max() / 2, 1]))
        # Head on, a peg could slide into its hole and learn nothing.
        return width / 2, -width / 2, 0.0
