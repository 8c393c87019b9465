"""An open-ended tool, and how a head fits into it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation, wrap
from hapticx.tasks.fit import ANGLES, Fit, Hold, classify

_CHAMFER = 2e-3  # m at the jaws' tips that do not grip
_TIP = 3e-3  # m from a jaw's flat to the middle of its tip
_SAME_WIDTH = 1e-4  # m
_SAME_GRIP = math.radians(5)


@dataclass(frozen=True, eq=False, kw_only=True)
class Spanner(Tool):
    """A tool with open jaws. Its seat is where the centre of a held hexagon sits.

    Attributes:
        opening: The gap between the jaws, in m.
    """

    outline: Outline = field(kw_only=False)
    opening: float

    @classmethod
    def from_outline(cls, outline: Outline) -> Spanner:
        """Take what ``outline.jaws`` states, and find the rest from the pocket that faces ahead."""
        jaws = outline.jaws
        turn, opening = rotation(jaws.approach), jaws.opening
        seat = None if jaws.seat is None else _checked_seat(outline, np.array(jaws.seat))
        if opening is not None and opening > 2 * outline.greatest_width:
            raise InputError(f"Tool {outline.name!r}: an opening of {opening:g} m is too wide.")
        if seat is None or opening is None:
            near = None if seat is None else seat @ turn
            found, gap = _pocket(outline.turned(-jaws.approach), near, jaws.approach)
            seat, opening = turn @ found if seat is None else seat, opening or gap
        return cls(outline, seat, jaws.approach, opening=opening)

    @property
    def lanes(self) -> tuple[float, ...]:
        # The tip of a jaw goes first, since the opening could pass round a small head.
        jaw = self.opening / 2 + _TIP
        return jaw, 0.0, -jaw, 2 * jaw, -2 * jaw

    def fit(self, head: Outline) -> Fit:
        """Whether the jaws turn ``head``, cannot take it, or slip round it."""
        return classify(self.opening, head.least_width, head.greatest_width)

    def hold(self, head: Outline, pose: Array, seat: Array, wider: Sequence[float]) -> Hold:
        """How the jaws at ``seat`` hold ``head`` at ``pose``; both are ``(3,)``, base frame."""
        corners = (head.placed(pose) - seat[:2]) @ rotation(seat[2])
        # Only as much of the head counts as lies between the jaws' flats.
        inside = shapely.clip_by_rect(shapely.Polygon(corners), -1, -1, self.reach - _CHAMFER, 1)
        corners = corners if inside.is_empty else shapely.get_coordinates(inside)
        widths = np.ptp(corners @ np.stack([-np.sin(ANGLES), np.cos(ANGLES)]), axis=0)
        openings = np.minimum(self.opening + np.array(wider), widths.max() - 1e-9)
        hub = SE2.shifted(pose, head.centre)
        depth = max(self.reach - float((hub - seat)[:2] @ SE2.ahead(seat)), _CHAMFER)
        plays = ANGLES[np.argmax(widths >= openings[:, None], axis=1)]
        return Hold(hub, plays, self.opening, depth, self.outline.radius, math.hypot(*self.seat))

    def grips(self, head: Outline) -> Array:
        """``(G, 3)`` tool poses, in the frame of ``head``, with the jaws across its least width.

        Each is as deep as the outlines allow, but never past the seat.
        """
        if self.approach:
            grips: Array = self.aligned.grips(head) - np.array([0, 0, self.approach])
            return grips
        angles, widths = head.flats
        narrow = angles[widths <= widths.min() + _SAME_WIDTH + head.roughness]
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


def _checked_seat(outline: Outline, seat: Array) -> Array:
    point = shapely.Point(seat)
    where = f"Tool {outline.name!r}: the seat ({1e3 * seat[0]:g}, {1e3 * seat[1]:g}) mm"
    if outline.polygon.contains(point):
        raise InputError(f"{where} is inside its material. Give the centre of a held head.")
    if outline.polygon.distance(point) > outline.greatest_width / 2:
        raise InputError(f"{where} is far from it. A number without a unit is in m.")
    return seat


def _pocket(outline: Outline, near: Array | None, approach: float) -> tuple[Array, float]:
    """The seat and the opening (m) of the pocket facing +x: the largest, or that at ``near``."""
    body = outline.polygon
    pockets = shapely.get_parts(body.convex_hull.difference(body))
    least = 1e-4 * body.area
    front = [p for p in pockets if p.area > least and not _shadowed(p, body)]
    if near is not None:
        seat = shapely.Point(near)
        front = [p for p in front if p.distance(seat) < math.sqrt(p.area)]
        front = sorted(front, key=seat.distance)[:1]
    if not front:
        towards = f"{math.degrees(approach):g} deg" if approach else "+x"
        raise InputError(
            f"Tool {outline.name!r} has no opening towards {towards}"
            f"{'' if near is None else ' at its seat'}. State where its jaws point, as in "
            "FILE@approach=90deg, and if need be also @seat=0,100mm@opening=17mm."
        )
    pocket = max(front, key=lambda p: p.area)
    throat, low, mouth, high = pocket.bounds
    cuts = [
        pocket.intersection(shapely.LineString([(x, low), (x, high)]))
        for x in np.linspace(throat, mouth, 23)[8:-1]
    ]
    steps = np.diff([line.centroid.coords[0] for line in cuts], axis=0)
    if abs(slant := float(np.median(np.arctan2(steps[:, 1], steps[:, 0])))) > _SAME_GRIP:
        warnings.warn(
            f"The jaws of {outline.name!r} seem to point at {math.degrees(approach + slant):.0f} "
            f"deg, not {math.degrees(approach):g}. If so, state it with FILE@approach=...deg.",
            stacklevel=3,
        )
    cut = sorted(cuts, key=lambda line: line.length)[len(cuts) // 2]
    return np.array([throat + cut.length / math.sqrt(3), cut.centroid.y]), cut.length


def _shadowed(pocket: shapely.Polygon, body: shapely.Polygon) -> bool:
    """Whether a pocket is a side recess: closed towards +x, or open towards -y or +y."""
    x, y = pocket.representative_point().coords[0]
    far = 2 * body.length

    def blocked(dx: float, dy: float) -> bool:
        return bool(body.intersects(shapely.LineString([(x, y), (x + dx, y + dy)])))

    return blocked(far, 0) or not (blocked(0, far) and blocked(0, -far))
