"""Guarded moves on any impedance-controlled robot, with a log of all that it senses."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from task import Array, Motion, axes, relative

import hapticx

Reading = tuple[float, Array, Array]

_SETTLING = 0.2  # s
_LEVER = 0.1  # m; a turn is timed as the travel of a point this far out


class Arm:
    """A robot that starts at rest in free space.

    Args:
        read: Gives the latest time, pose and wrench.
        apply: Holds a rest pose and a stiffness for one control period.
        motion: Speeds, forces and stiffness.
    """

    def __init__(
        self, read: Callable[[], Reading], apply: Callable[[Array, Array], None], motion: Motion
    ) -> None:
        self._read, self._apply, self._motion = read, apply, motion
        self._readings = [read()]
        self._rest = self.pose
        self.stiffness = np.diag(motion.stiffness)  # in the tool's axes
        self._hold()
        self._zero = self.log.wrench.mean(axis=0)

    @property
    def pose(self) -> Array:
        return self._readings[-1][1]

    @property
    def log(self) -> hapticx.Log:
        t, pose, wrench = zip(*self._readings, strict=True)
        return hapticx.Log(t, pose, wrench)

    def move(self, target: Array, speed: float, until: float = math.inf) -> bool:
        """Go straight to ``target``. Stop short, and return false, at a force of ``until``."""
        start, began = self._rest, self._readings[-1][0]
        way = axes(start) @ relative(target, start)
        duration = max(math.hypot(*way[:2], _LEVER * way[2]) / speed, 1e-9)
        share, blocked = 0.0, False
        while share < 1 and not blocked:
            share = min((self._readings[-1][0] - began) / duration, 1)
            self._rest = start + share * way
            self._step()
            blocked = math.hypot(*(self._readings[-1][2] - self._zero)[:2]) > until
        self._hold()
        return not blocked

    def touch(self, start: Array, end: Array) -> None:
        """Feel along the line from ``start``, which is free, to ``end``, and come back."""
        self.move(start, self._motion.free_speed)
        self.move(end, self._motion.touch_speed, until=self._motion.touch_force)
        self.move(start, self._motion.free_speed)

    def _hold(self) -> None:
        end = self._readings[-1][0] + _SETTLING
        while self._readings[-1][0] < end:
            self._step()

    def _step(self) -> None:
        turn = axes(self._rest)
        self._apply(self._rest, turn @ self.stiffness @ turn.T)
        self._readings.append(self._read())
