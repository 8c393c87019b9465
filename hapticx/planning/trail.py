"""Where the tool has been, and the way out that follows from that and the guess alone."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np
import shapely
import torch

from hapticx.geometry.solid import Solid
from hapticx.geometry.tool import Tool
from hapticx.physics.surfaces import Surfaces
from hapticx.planning.routes import Obstacles, lever
from hapticx.spaces import SE2, SE3, Array

_SPACING = 1e-3  # m between the poses that are kept, and between those of a retreat that is checked
_KEPT = 400
_POINTS = 128  # of a solid's surface that are followed, besides its corners
_SLACK = 0.6 * _SPACING

Check = Callable[[Array], tuple[bool, np.ndarray]]
"""From the poses ``(N, S)`` of a retreat: whether it is known to be free, and which are near."""


class Trail:
    """The seat's latest measured poses. Space that ``tool`` has filled is known to be free."""

    def __init__(self, tool: Tool) -> None:
        self._tool, self._length = tool, tool.outline.greatest_width
        self._scale = tool.space.tangent(1, lever(tool))
        self._poses: deque[Array] = deque(maxlen=_KEPT)

    def __len__(self) -> int:
        return len(self._poses)

    def add(self, seat: Array) -> None:
        """Take the next pose ``(S,)``."""
        way, poses = self._tool.space.way, self._poses
        if not poses or math.hypot(*(way(seat, poses[-1]) * self._scale).tolist()) > _SPACING:
            poses.append(seat)

    def clear(self) -> None:
        """Forget it all, since the object may have moved."""
        self._poses.clear()

    def way_out(self, seat: Array, guessed: Obstacles) -> tuple[Array, float]:
        """Poses ``(N, S)`` to retrace from ``seat``, and the m to draw straight back after them.

        The retracing ends as soon as drawing back sweeps no unknown part of ``guessed``.
        """
        poses, body = np.array([seat, *reversed(self._poses)]), self._tool.outline
        check = (
            self._by_points(body, guessed)
            if isinstance(body, Solid)
            else self._by_polygons(poses, guessed)
        )
        backs = np.arange(0, self._length, _SPACING)
        for count, pose in enumerate(poses, start=1):
            free, near = check(body.space.advanced(pose, -backs))
            if free or count == len(poses):
                break
        return poses[:count], float(backs[near].max(initial=0.0))

    def _by_polygons(self, trail: Array, guessed: Obstacles) -> Check:
        def placed(seats: Array) -> np.ndarray:
            return np.asarray(shapely.polygons(SE2.act(seats[:, None], self._tool.corners)))

        if guessed.corridor is None:
            region = shapely.Point(guessed.centre).buffer(guessed.radius)
        else:
            beyond = 4 * self._length * np.array([(0, -1), (1, -1), (1, 1), (0, 1)])
            region = shapely.Polygon(
                SE2.act(np.append(guessed.centre, guessed.corridor.goal[2]), beyond)
            )
        unknown = region.difference(shapely.union_all(placed(trail)).buffer(_SLACK))
        shapely.prepare([region, unknown])

        def check(seats: Array) -> tuple[bool, np.ndarray]:
            swept = placed(seats)
            return not shapely.intersects(unknown, swept).any(), shapely.intersects(region, swept)

        return check

    def _by_points(self, body: Solid, guessed: Obstacles) -> Check:
        """Of the trail, only the space counts that the tool fills as it begins to draw back."""
        corners = body.corners[:: 1 + len(body.corners) // _POINTS]
        points, cpu = np.vstack([corners, body.resample(_POINTS)[0]]), torch.device("cpu")
        surfaces, first = Surfaces([body], cpu), torch.zeros((), dtype=torch.int64, device=cpu)

        def check(seats: Array) -> tuple[bool, np.ndarray]:
            wrists = SE3.shifted(seats, -self._tool.seat)
            placed = points @ SE3.rotation(wrists).mT + wrists[:, None, :3]
            near = (placed - guessed.centre) @ guessed.inward(seats[0]) > 0
            own = torch.from_numpy((placed[near] - wrists[0, :3]) @ SE3.rotation(wrists[0]))
            outside = surfaces.distances(own, first, _SLACK / 4).distance > _SLACK
            return not outside.any(), np.asarray(near.any(1))

        return check
