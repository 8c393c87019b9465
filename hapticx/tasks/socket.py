"""A tool that goes on along the screw's axis, judged by a cross-section of both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.geometry.tool import Tool
from hapticx.spaces import SE3, Array
from hapticx.spaces.se2 import rotate
from hapticx.tasks.fit import ANGLES, Fit, Hold, classify

_FACETS = 2e-5  # m of overlap that is only the meshes' rounding
_BACKWARDS = np.array([0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0])


class Socket:
    """A socket on a head, or a key in its recess, with the tool at ``goal`` in the head's frame."""

    def __init__(self, tool: Tool, head: Solid, goal: Array) -> None:
        assert isinstance(tool.outline, Solid)
        placed, tip = head.moved(SE3.inverse(goal)), float(tool.seat[2])
        self._radius = float(
            np.linalg.norm(tool.corners[tool.corners[:, 2] > -1e-3, :2], axis=1).max()
        )
        self._depth = min(tip - float(placed.corners[:, 2].min()), 2 * self._radius)
        if self._depth <= 0:
            raise InputError(
                f"At the goal, {tool.name!r} stops {-1e3 * self._depth:.1f} mm short of "
                f"{head.name!r}. The goal is the pose of the tool's frame in the object's."
            )
        own, other = (
            shapely.transform(each.section(tip - self._depth / 2), lambda xy: xy - tool.seat[:2])
            for each in (tool.outline, placed)
        )
        axis = shapely.Point(0, 0)
        self._key = own.contains(axis)
        inner, self._outer = (own, other) if self._key else (other, own)
        if inner.is_empty or self._outer.is_empty:
            raise InputError(f"At the goal, {tool.name!r} does not engage {head.name!r}.")
        self._inner = Outline(
            head.name,
            shapely.get_coordinates(min(shapely.get_parts(inner), key=axis.distance).convex_hull),
        )
        self._opening = 2 * float(self._outer.distance(axis))

    def fit(self) -> Fit:
        """Whether the tool turns the head, cannot go on at any angle, or slips round it."""
        if self._touching(np.linspace(0, 2 * np.pi, 720, endpoint=False), _FACETS).all():
            return "oversized"
        inner = self._inner
        return classify(
            max(self._opening, inner.least_width), inner.least_width, inner.greatest_width
        )

    def hold(self, seat: Array, wider: Sequence[float]) -> Hold:
        """How the head is held, with the ``seat`` ``(7,)`` at the goal, in the base frame."""
        # Seen from the tool, counter-clockwise is about its -z.
        angles = -ANGLES if self._key else ANGLES
        touching = np.array([self._touching(angles, _FACETS + each / 2) for each in wider])
        plays = np.where(touching.any(1), ANGLES[touching.argmax(1)], ANGLES[-1])
        hub = SE3.compose(seat, _BACKWARDS)
        return Hold(
            hub,
            plays,
            self._opening,
            self._depth,
            self._radius,
            float(np.hypot(self._radius, 0.04)),
        )

    def _touching(self, angles: Array, spare: float) -> np.ndarray:
        """``(N,)`` whether the inner part at ``angles`` cuts ``spare`` m into the outer."""
        outer = self._outer.buffer(-spare, join_style="mitre")
        shapely.prepare(outer)
        turned = rotate(
            angles[:, None],
            np.broadcast_to(self._inner.corners, (len(angles), *self._inner.corners.shape)),
        )
        return np.asarray(shapely.intersects(outer, shapely.polygons(turned)))
