"""An open-ended tool, and how a head fits into it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation, wrap

Fit = Literal["matched", "oversized", "undersized"]

_MOST_PLAY = 3e-3  # m between a matched head and the opening
_SAME_WIDTH = 1e-4  # m
_SAME_GRIP = math.radians(5)


@dataclass(frozen=True, eq=False)
class Tool:
    """A tool whose jaws open towards +x of its frame.

    Attributes:
        outline: In the tool frame, whose origin is the wrist sensor.
        seat: ``(2,)`` m, tool frame: where the centre of a held hexagon sits.
        opening: The gap between the jaws, in m.
    """

    outline: Outline
    seat: Array
    opening: float

    @classmethod
    def from_outline(cls, outline: Outline) -> Tool:
        """Find the opening and the seat from the pocket that faces +x."""
        body = outline.polygon
        pockets = shapely.get_parts(body.convex_hull.difference(body))
        front = [p for p in pockets if p.area > 0 and not _shadowed(p, body)]
        if not front:
            raise InputError(
                f"Tool {outline.name!r} has no opening towards +x. "
                "Draw it with the wrist sensor at the origin and the jaws pointing along +x."
            )
        pocket = max(front, key=lambda p: p.area)
        throat, low, mouth, high = pocket.bounds
        cuts = [
            pocket.intersection(shapely.LineString([(x, low), (x, high)]))
            for x in np.linspace(throat, mouth, 23)[8:-1]
        ]
        cut = sorted(cuts, key=lambda line: line.length)[len(cuts) // 2]
        return cls(
            outline, np.array([throat + cut.length / math.sqrt(3), cut.centroid.y]), cut.length
        )

    @property
    def name(self) -> str:
        """The outline's name."""
        return self.outline.name

    @property
    def reach(self) -> float:
        """How far the jaws extend beyond the seat, in m."""
        return float(self.outline.corners[:, 0].max() - self.seat[0])

    def fit(self, head: Outline) -> Fit:
        """Whether the jaws turn ``head``, cannot take it, or slip round it."""
        play = self.opening - head.least_width
        if play < 0:
            return "oversized"
        holds = play <= _MOST_PLAY + 1e-9 and head.greatest_width > self.opening
        return "matched" if holds else "undersized"

    def grips(self, head: Outline) -> Array:
        """``(G, 3)`` tool poses, in the frame of ``head``, with the jaws across its least width.

        Each is as deep as the outlines allow, but never past the seat.
        """
        angles, widths = head.flats
        narrow = angles[widths <= widths.min() + _SAME_WIDTH]
        headings: list[float] = []
        for heading in np.concatenate([narrow, narrow + math.pi]):
            if all(abs(wrap(heading - other)) > _SAME_GRIP for other in headings):
                headings.append(wrap(float(heading)))
        return np.array([self._grip(head, heading) for heading in headings])

    def _grip(self, head: Outline, heading: float) -> Array:
        points = (head.corners - head.centre) @ rotation(heading)
        centre = self.seat - (0.0, (points[:, 1].max() + points[:, 1].min()) / 2)
        blocked, free = 0.0, self.reach - points[:, 0].min()
        for _ in range(16):
            middle = (blocked + free) / 2
            hits = self.outline.polygon.intersects(shapely.Polygon(points + centre + (middle, 0)))
            blocked, free = (middle, free) if hits else (blocked, middle)
        return np.append(head.centre - rotation(heading) @ (centre + np.array([free, 0])), heading)


def _shadowed(pocket: shapely.Polygon, body: shapely.Polygon) -> bool:
    """Whether a pocket is a side recess: closed towards +x, or open towards -y or +y."""
    x, y = pocket.representative_point().coords[0]
    far = 2 * body.length

    def blocked(dx: float, dy: float) -> bool:
        return bool(body.intersects(shapely.LineString([(x, y), (x + dx, y + dy)])))

    return blocked(far, 0) or not (blocked(0, far) and blocked(0, -far))
