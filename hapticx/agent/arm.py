"""The agent's side of the arm: the latest sample, the command, and motions that take time."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from hapticx.agent.settings import Limits
from hapticx.estimation.sensing import Sample
from hapticx.geometry.se2 import Array, rotation, shifted
from hapticx.geometry.tool import Tool
from hapticx.planning.routes import Route, accelerated
from hapticx.planning.stiffness import about_centre, bounded

Value = TypeVar("Value")
Steps = Generator[None, None, Value]
"""A behaviour. Each ``yield`` sends the command as it stands, and returns with the next sample."""


class Command(NamedTuple):
    """What the robot should hold until the next step, in base axes.

    Attributes:
        pose: ``(3,)`` rest pose of the impedance (m, m, rad).
        stiffness: ``(3, 3)`` symmetric positive definite, about the tool frame's origin.
    """

    pose: Array
    stiffness: Array


class Arm:
    """Poses here are those of the tool's seat, in the base frame, with angles unwrapped.

    Attributes:
        sample: The latest.
        dt: s since the one before.
        goal: ``(3,)`` the commanded pose.
        gains: ``(3,)`` stiffness along the jaws, across them and in angle, about the seat.
        home: ``(3,)`` the first pose.
    """

    def __init__(self, tool: Tool, limits: Limits, gains: Array, sample: Sample) -> None:
        self._tool, self._limits = tool, limits
        self.sample, self.dt, self.gains = sample, 0.0, gains
        self.goal = self.home = self.seat

    @property
    def seat(self) -> Array:
        """``(3,)`` the measured pose."""
        return shifted(self.sample.pose, self._tool.seat)

    @property
    def force(self) -> float:
        """N, of contact."""
        return math.hypot(*self.sample.wrench[:2])

    @property
    def wrench(self) -> Array:
        """``(3,)`` of contact in base axes, with the torque about the seat."""
        fx, fy, torque = self.sample.wrench
        x, y = rotation(self.sample.pose[2]) @ self._tool.seat
        return np.array([fx, fy, torque - x * fy + y * fx])

    def headings(self, spare: float = 0.0) -> tuple[float, float]:
        """The least and the greatest heading allowed, in rad, narrowed by ``spare``."""
        half = max(self._limits.heading - spare, 0.0)
        return float(self.home[2] - half), float(self.home[2] + half)

    def stiffness(self, heading: float) -> Array:
        """``(3, 3)`` in base axes about the wrist, within the limits."""
        matrix = about_centre(self.gains, self._tool.seat, heading)
        return bounded(matrix, self._limits.stiffness, self._limits.angular_stiffness)

    def command(self) -> Command:
        """The goal and the gains, for the wrist."""
        return Command(shifted(self.goal, -self._tool.seat), self.stiffness(self.goal[2]))

    def offset(self, force: Array) -> Array:
        """``(3,)`` how far the goal must lead the seat to press with ``force`` ``(2,)`` N."""
        return np.append(np.linalg.solve(self.stiffness(self.goal[2])[:2, :2], force), 0.0)

    def glide(self, goal: Array, duration: float) -> Steps[None]:
        """Move the goal there evenly, over ``duration`` s."""
        start, elapsed = self.goal, 0.0
        while elapsed < duration:
            elapsed += self.dt
            self.goal = start + (goal - start) * min(elapsed / duration, 1.0)
            yield

    def wait(self, duration: float, until: Callable[[], bool] = lambda: False) -> Steps[bool]:
        """Hold the command for ``duration`` s; true if ``until`` ended the wait early."""
        end = self.sample.t + duration - 1e-6
        while self.sample.t < end:
            if until():
                return True
            yield
        return False

    def follow(self, route: Route, until: Callable[[], bool], speed: float = 0.0) -> Steps[bool]:
        """Move the goal along ``route``, from ``speed`` m/s; true if ``until`` stopped it."""
        travel = 0.0
        while travel < route.travel[-1]:
            # The limit is read a step ahead, so that a slow control rate cannot jump a slow zone.
            ahead = np.interp([travel, travel + speed * self.dt], route.travel, route.speeds)
            speed = accelerated(speed, float(ahead.min()), self.dt)
            travel += speed * self.dt
            self.goal = np.array([np.interp(travel, route.travel, row) for row in route.poses.T])
            yield
            if until():
                return True
        return False
