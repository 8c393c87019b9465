"""Moving round an object of unknown extent, by what has been mapped of it."""

from __future__ import annotations

import math

import numpy as np
import shapely
import torch

from hapticx.estimation.belief import Belief
from hapticx.estimation.mapping.contour import Contour
from hapticx.estimation.mapping.curve import largest, pairs
from hapticx.estimation.prior import Disc
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.planning.routes import Obstacles, Pace, Route, steady
from hapticx.planning.workspace import Workspace
from hapticx.records import Guess
from hapticx.spaces import SE2, Array

_MARGIN = 1e-3  # m of clearance that is never trusted
_WARY = 4.0  # times the touch speed, at most, since any space may hold more of the object
_SITES = 96
_DEEPEST = 4  # steps of the outline, by which probes suppose it to be smaller at most
_MOST_LANES = 6  # on each side


class Uncharted(Workspace):
    """A workspace with a mapped outline in the place of the candidates, and with no goals.

    The tool creeps within the outline's band, and everywhere until there is an outline.

    Args:
        tool: What is moved.
        guess: Where to look for the object.
        device: Of every tensor.

    Attributes:
        proximity: The tool against the outline, drawn in where unsure, and against the outer edge
            of its band.
        sites: ``(1, 2, K, 2)`` points of the outline and their normals, most where it is unsure.
        safe_speed: m/s at which the arm may strike something, once that has been measured.
    """

    def __init__(self, tool: Tool, guess: Guess | Disc, device: torch.device) -> None:
        self.tool, self.space, self.corridor = tool.aligned, tool.space, None
        self.proximity = Proximity(self.tool.outline, [self.tool.outline], device)
        self._disc = Disc(guess.pose[:2], guess.position) if isinstance(guess, Guess) else guess
        self.safe_speed = 0.0
        self._belief: Belief | None = None
        self._obstacles = self._around(*self._disc)
        self._load_kernels()

    @property
    def lanes(self) -> list[float]:
        """The tool's own, and more of them if it is so slim that it could miss a small object."""
        spacing = max(float(np.ptp(self.tool.lanes)) / 2, _MARGIN)
        count = min(int(self._disc.radius / spacing), _MOST_LANES)
        more = [side * spacing * k for k in range(2, count + 1) for side in (1, -1)]
        return [*self.tool.lanes, *more]

    @property
    def belief(self) -> Belief | None:
        """The outline as the one hypothesis."""
        return self._belief

    def chart(self, contour: Contour) -> None:
        """Go by ``contour`` from now on."""
        curve, band = contour.curve, contour.outline.band
        centre, self._widest = curve.nodes.mean(), float(band.max())
        # A probe must promise news even if the object is smaller where it is unsure. Otherwise
        # the same known corner stops one probe after another.
        depths = (contour.spread - contour.resolution / 2).clip(0, _DEEPEST * curve.step)
        inner = curve.nodes - centre - depths * curve.normals
        outer = shapely.transform(largest(contour.outline.region), lambda xy: xy - pairs(centre))
        parts = [
            Outline("map", shapely.get_coordinates(region.simplify(tolerance)))
            for region, tolerance in (
                (largest(shapely.Polygon(pairs(inner))), contour.noise / 2),
                (outer, _MARGIN / 3),
            )
        ]
        self.proximity = Proximity(self.tool.outline, parts, self.proximity.device)
        self._obstacles = found = self._around(pairs(centre), parts[1].radius + _MARGIN)
        # The ends of a known stretch are unsure too, and are easier to hit than what lies beyond.
        worth = np.cumsum(np.minimum(contour.spread / contour.resolution, 2) ** 3)
        aimed = np.searchsorted(worth, (np.arange(_SITES) + 0.5) / _SITES * worth[-1])
        self.sites = pairs(np.array([[inner[aimed], curve.normals[aimed]]]))
        poses = self.proximity.tensor(found.poses)
        exact, first = poses.new_zeros(1, SE2.dof, SE2.dof), poses.new_zeros(1, dtype=torch.int64)
        self._belief = Belief(parts, first, poses, exact, exact[:, 0, 0])

    def obstacles(self) -> Obstacles:
        return self._obstacles

    def guessed(self) -> Obstacles:
        return self._obstacles

    def route(self, path: Array, obstacles: Obstacles, pace: Pace) -> Route:
        if self._belief is None:
            return steady(self.tool, path, pace.touch)
        return super().route(path, obstacles, self.slowed(pace))

    def slowed(self, pace: Pace) -> Pace:
        """``pace`` for space that may hold more of the object than the outline shows."""
        return pace._replace(
            free=min(pace.free, _WARY * pace.touch, max(self.safe_speed, pace.touch))
        )

    def extended(self, path: Array) -> Array:
        """``path`` ``(N, 3)`` with its last leg carried on, in case the object is smaller there."""
        leg = path[-1, :2] - path[-2, :2]
        further = self._widest / max(math.hypot(*leg), _MARGIN)
        return np.vstack([path[:-1], SE2.moved(path[-1], further * leg)])

    def _around(self, centre: Array, radius: float) -> Obstacles:
        poses, second = SE2.translation(centre)[None], np.ones(1, dtype=int)
        return Obstacles(poses, second, np.array([_MARGIN]), centre, radius)
