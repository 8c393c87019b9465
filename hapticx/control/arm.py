"""The agent's side of the arm: the latest sample, the command, and motions that take time."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from hapticx.control.calibration import Drive
from hapticx.control.settings import Limits, MotionSettings
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.planning.routes import Pace, Route, accelerated
from hapticx.planning.stiffness import about_centre, bounded
from hapticx.records import Command
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

Value = TypeVar("Value")
Steps = Generator[None, None, Value]
"""A behaviour. Each ``yield`` sends the command as it stands, and returns with the next sample."""

_BUDGET = 10_000  # contact queries in one step. Counting, not timing, keeps runs repeatable.
_PROMPT = 0.1  # s by which a tool may trail its goal before the waits are stretched
_COMPENSATED = 0.85  # share of the stiction. Short of all of it, the drive cannot gain energy.
_STUCK = 0.6  # N of spring that moves nothing, at which the compensation is full


class Arm:
    """The arm as a task steers it: set :attr:`goal`, or ``yield from`` one of the motions.

    Poses are those of the tool's seat in the base frame, with +x along the approach and with
    angles unwrapped.

    Attributes:
        sample: The latest reading, with the sensor's bias taken off.
        dt: s by which a motion advances in this step: the time since the sample before, or zero
            while the command is held back by a limit.
        goal: ``(3,)`` the commanded pose.
        gains: ``(3,)`` stiffness about the seat: along the approach, across it and in angle.
        firm: ``(3,)`` the usual gains.
        home: ``(3,)`` the first pose.
        drive: As measured on the first approach.
        threshold: N, above which a load is surely contact.
        safe_speed: m/s at which a rigid impact takes under half of the force limit.
    """

    sample: Sample

    def __init__(self, tool: Tool, limits: Limits, motion: MotionSettings, firm: Array) -> None:
        self.tool, self.limits, self.motion = tool, limits, motion
        self.dt, self.firm, self.gains = 0.0, firm, firm
        self.drive, self.threshold, self.safe_speed = Drive(), math.inf, math.inf
        self._to_wrist, self._most_lead = SE2.inverse(tool.frame), motion.push / 2

    def start(self, sample: Sample) -> None:
        """Take the first sample, and hold the pose that it gives."""
        self.sample = sample
        self.goal = self.home = self.seat

    @property
    def seat(self) -> Array:
        """``(3,)`` the measured pose."""
        return SE2.compose(self.sample.pose, self.tool.frame)

    def wrist(self, seats: Array) -> Array:
        """``(..., 3)`` the poses of the tool frame for ``seats``."""
        return SE2.compose(seats, self._to_wrist)

    @property
    def away(self) -> Array:
        """``(2,)`` the direction of the contact force; shorter if the load is mostly torque."""
        return self.sample.wrench[:2] / max(self.force, self.sample.load / 2, 1e-9)

    @property
    def force(self) -> float:
        """N, of contact."""
        return math.hypot(*self.sample.wrench[:2])

    @property
    def wrench(self) -> Array:
        """``(3,)`` of contact in base axes, with the torque about the seat."""
        fx, fy, torque = self.sample.wrench
        x, y = rotation(self.sample.pose[2]) @ self.tool.seat
        return np.array([fx, fy, torque - x * fy + y * fx])

    @property
    def pace(self) -> Pace:
        """The speeds of :attr:`motion`, and the measured lag."""
        lag = self.drive.damping / float(self.firm[0]) + self.drive.delay
        return Pace(self.motion.touch_speed, self.motion.free_speed, lag)

    def headings(self, spare: float = 0.0) -> tuple[float, float]:
        """The least and the greatest heading allowed, in rad, narrowed by ``spare``."""
        half = max(self.limits.heading - spare, 0.0)
        return float(self.home[2] - half), float(self.home[2] + half)

    def stiffness(self, heading: float) -> Array:
        """``(3, 3)`` in base axes about the wrist, within the limits."""
        matrix = about_centre(self.gains, self.tool.aligned.seat, heading)
        return bounded(matrix, self.limits.stiffness, self.limits.angular_stiffness)

    def command(self) -> Command:
        """The goal and the gains, for the wrist, with a lead that makes up for stiction."""
        goal, stiffness = self.wrist(self.goal), self.stiffness(self.goal[2])
        if self.drive.stiction > _STUCK:
            unspent = stiffness @ (goal - self.sample.pose) + self.sample.wrench
            # A slip of the measured pose reads as stiction, and too much lead makes the arm hunt.
            most = min(_COMPENSATED * self.drive.stiction, self._most_lead)
            force = most * (unspent[:2] / _STUCK).clip(-1, 1)
            goal = goal + np.linalg.solve(stiffness, np.append(force, 0.0))
        return Command(goal, stiffness)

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
        """Hold the command for ``duration`` s, or longer on a slow arm, or ``until`` is true."""
        end = self.sample.t + duration * max(self.pace.lag / _PROMPT, 1.0) - 1e-6
        while self.sample.t < end:
            if until():
                return True
            yield
        return False

    def hold(self, work: Work[Value]) -> Steps[Value]:
        """Hold the command while ``work`` is done, a little in each step."""
        spent = 0
        while True:
            try:
                spent += next(work)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            if spent > _BUDGET:
                spent = 0
                yield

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
