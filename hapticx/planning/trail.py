"""Where the tool has been, and the way out that follows from that and the guess alone."""

from __future__ import annotations

from collections import deque

import numpy as np
import shapely

from hapticx.geometry.tool import Tool
from hapticx.planning.routes import Obstacles, lever
from hapticx.spaces import SE2, Array

_SPACING = 1e-3  # m between the poses that are kept, and between those of a retreat that is checked
_KEPT = 400


class Trail:
    """The seat's latest measured poses. Space that ``tool`` has filled is known to be free."""

    def __init__(self, tool: Tool) -> None:
        self._corners, self._length = tool.outline.corners - tool.seat, tool.outline.greatest_width
        self._scale = np.array([1, 1, lever(tool)])
        self._poses: deque[Array] = deque(maxlen=_KEPT)

    def add(self, seat: Array) -> None:
        """Take the next pose ``(3,)``."""
        if not self._poses or np.linalg.norm((seat - self._poses[-1]) * self._scale) > _SPACING:
            self._poses.append(seat)

    def clear(self) -> None:
        """Forget it all, since the object may have moved."""
        self._poses.clear()

    def way_out(self, seat: Array, guessed: Obstacles) -> tuple[Array, float]:
        """Poses ``(N, 3)`` to retrace from ``seat``, and the m to draw straight back after them.

        The retracing ends as soon as drawing back sweeps no unknown part of ``guessed``.
        """
        poses, region = np.array([seat, *reversed(self._poses)]), self._region(guessed)
        unknown = region.difference(shapely.union_all(self._placed(poses)).buffer(0.6 * _SPACING))
        shapely.prepare([region, unknown])
        backs = np.arange(0, self._length, _SPACING)
        for count, pose in enumerate(poses, start=1):
            swept = self._placed(SE2.shifted(pose, backs[:, None] * (-1, 0)))
            if count == len(poses) or not shapely.intersects(unknown, swept).any():
                break
        return poses[:count], float(backs[shapely.intersects(region, swept)].max(initial=0.0))

    def _placed(self, seats: Array) -> np.ndarray:
        return np.asarray(shapely.polygons(SE2.act(seats[:, None], self._corners)))

    def _region(self, guessed: Obstacles) -> shapely.Polygon:
        if guessed.corridor is None:
            return shapely.Point(guessed.centre).buffer(guessed.radius)
        beyond = 4 * self._length * np.array([(0, -1), (1, -1), (1, 1), (0, 1)])
        return shapely.Polygon(SE2.act(np.append(guessed.centre, guessed.corridor.goal[2]), beyond))
