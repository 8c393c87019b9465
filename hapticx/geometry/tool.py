"""A tool, and the point of it that is steered."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.spaces import Array, Space
from hapticx.spaces.se2 import rotation

_FLUSH = 0.01  # share of a tool's radius within which corners belong to its tip


@dataclass(frozen=True, eq=False)
class Tool:
    """An outline or a solid, with a working point and a direction of approach.

    Attributes:
        outline: In the tool frame, whose origin is the wrist sensor.
        seat: ``(L,)`` m, tool frame: the point that is steered, and the centre of compliance.
        approach: In the plane, rad from +x of the tool frame to the direction in which it goes in.
            A solid goes in along +z.
    """

    outline: Rigid
    seat: Array
    approach: float = 0.0

    @staticmethod
    def at_tip(outline: Rigid) -> Tool:
        """The tool that is steered by the middle of its leading end."""
        space, approach = (
            outline.space,
            outline.jaws.approach if isinstance(outline, Outline) else 0,
        )
        turned = space.retract(space.identity, space.spin(approach))
        corners = outline.corners @ space.rotation(turned)
        ahead = corners[:, space.approach].max()
        tip = corners[corners[:, space.approach] >= ahead - _FLUSH * outline.radius]
        tip[:, space.approach] = ahead
        middle = tip[0]
        middle[:2] = shapely.MultiPoint(tip[:, :2]).convex_hull.centroid.coords[0]
        return Tool(outline, space.rotate(turned, middle), approach)

    @property
    def space(self) -> Space:
        """That of its poses."""
        return self.outline.space

    @cached_property
    def aligned(self) -> Self:
        """The same tool in a frame that is turned about the sensor, so that ``approach`` is 0."""
        if not self.approach or not isinstance(self.outline, Outline):
            return self
        seat = self.seat @ rotation(self.approach)
        return replace(self, outline=self.outline.turned(-self.approach), seat=seat, approach=0.0)

    @cached_property
    def frame(self) -> Array:
        """``(S,)`` the seat's pose in the tool frame. It goes in along ``Space.approach``."""
        return self.space.retract(self.space.translation(self.seat), self.space.spin(self.approach))

    def about_seat(self, wrench: Array, pose: Array) -> Array:
        """``wrench`` ``(D,)`` with its torque about the seat, for the tool frame at ``pose``."""
        space, force = self.space, wrench[: self.space.linear]
        torque = wrench[space.linear :] - space.cross(space.rotate(pose, self.seat), force)
        return np.concatenate([force, torque])

    def motion(self, end: Array, start: Array) -> Array:
        """``(N, L)`` m: how its outer corners move to first order, in the axes of ``start``."""
        space = self.space
        return np.asarray(self._slopes.dot(space.difference(end, start) @ space.axes(start)))

    def travel(self, end: Array, start: Array) -> float:
        """m; the longest of those motions."""
        motion = self.motion(end, start)
        return math.sqrt(max(np.einsum("ij,ij->i", motion, motion).tolist()))

    @cached_property
    def _slopes(self) -> Array:
        """``(N, L, D)`` from a step of the tool to those of its outer corners."""
        if isinstance(self.outline, Outline):
            hull = np.array(self.outline.polygon.convex_hull.exterior.coords)
        else:
            hull = np.array(list(itertools.product(*self.outline.mesh.bounds.T)))
        return self.space.transfer(hull)[:, : self.space.linear].copy()

    @property
    def name(self) -> str:
        """The outline's name."""
        return self.outline.name

    @cached_property
    def corners(self) -> Array:
        """``(N, L)`` m: the outline's corners, in the seat's frame."""
        return self.aligned.outline.corners - self.aligned.seat

    @cached_property
    def reach(self) -> float:
        """How far the tool extends beyond the seat, in m."""
        return float(self.corners[:, self.space.approach].max())

    @property
    def lanes(self) -> tuple[float, ...]:
        """Offsets (m) along y of the seat, at which to advance on the guess until a contact."""
        corners = self.aligned.outline.corners
        along = corners[:, self.space.approach]
        width = float(np.ptp(corners[along > along.max() / 2, 1]))
        # Head on, a peg could slide into its hole and learn nothing.
        return width / 2, -width / 2, 0.0
