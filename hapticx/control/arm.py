"""The agent's side of the arm: the latest sample, the command, and motions that take time."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from hapticx.control.calibration import Drive
from hapticx.control.settings import Limits, MotionSettings
from hapticx.errors import InputError
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.planning.routes import Pace, Route, accelerated
from hapticx.planning.stiffness import about_origin, bounded
from hapticx.records import Command
from hapticx.spaces import Array

Value = TypeVar("Value")
Steps = Generator[None, None, Value]
"""A behaviour. Each ``yield`` sends the command as it stands, and returns with the next sample."""

_BUDGET = 10_000  # contact queries in one step. Counting, not timing, keeps runs repeatable.
_PROMPT = 0.1  # s by which a tool may trail its goal before the waits are stretched
_COMPENSATED = 0.85  # share of the stiction. Short of all of it, the drive cannot gain energy.
_TORQUE_SHARE = 0.8  # of that, for a torque, whose stiction is measured more roughly
_STUCK = 0.6  # N of spring that moves nothing, at which the compensation is full


class Arm:
    """The arm as a task steers it: set :attr:`goal`, or ``yield from`` one of the motions.

    Poses are those of the tool's seat in the base frame. In the plane, +x is along the approach
    and angles are unwrapped; in space, +z is.

    Attributes:
        space: Of the poses.
        sample: The latest reading, with the sensor's bias taken off.
        dt: s by which a motion advances in this step: the time since the sample before, or zero
            while the command is held back by a limit.
        goal: ``(S,)`` the commanded pose.
        gains: ``(3,)`` stiffness about the seat: along the approach, across it and in angle. Or a
            whole matrix ``(D, D)``, in the seat's axes.
        firm: ``(3,)`` the usual gains.
        home: ``(S,)`` the first pose.
        drive: As measured on the first approach.
        threshold: N, above which a load is surely contact.
        safe_speed: m/s at which a rigid impact takes under half of the force limit.
    """

    sample: Sample

    def __init__(self, tool: Tool, limits: Limits, motion: MotionSettings, firm: Array) -> None:
        self.tool, self.limits, self.motion = tool, limits, motion
        self.dt, self.firm, self.gains = 0.0, firm, firm
        self.drive, self.threshold, self.safe_speed = Drive(), math.inf, math.inf
        self.space = tool.space
        self._stiffness: tuple[object, Array] = None, firm  # the latest, which most steps repeat
        self._to_wrist, self._most_lead = self.space.inverse(tool.frame), motion.push / 2

    def start(self, sample: Sample) -> None:
        """Take the first sample, and hold the pose that it gives."""
        self.sample = sample
        self.goal = self.home = self.seat

    @property
    def seat(self) -> Array:
        """``(S,)`` the measured pose."""
        return self.space.compose(self.sample.pose, self.tool.frame)

    def wrist(self, seats: Array) -> Array:
        """``(..., S)`` the poses of the tool frame for ``seats``."""
        return self.space.compose(seats, self._to_wrist)

    def towards(self, goal: Array) -> Array:
        """``(L,)`` m from the measured seat to that of ``goal``, in base axes."""
        return np.asarray((goal - self.seat)[: self.space.linear])

    @property
    def away(self) -> Array:
        """``(L,)`` the direction of the contact force; shorter if the load is mostly torque."""
        return self.sample.wrench[: self.space.linear] / max(self.force, self.sample.load / 2, 1e-9)

    @property
    def force(self) -> float:
        """N, of contact."""
        return math.hypot(*self.sample.wrench[: self.space.linear])

    @property
    def wrench(self) -> Array:
        """``(D,)`` of contact in base axes, with the torque about the seat."""
        return self.tool.about_seat(self.sample.wrench, self.sample.pose)

    @property
    def pace(self) -> Pace:
        """The speeds of :attr:`motion`, and the measured lag."""
        lag = self.drive.damping / float(self.firm[0]) + self.drive.delay
        touch = self.motion.touch_speed
        return Pace(touch, self.motion.free_speed, lag, min(self.safe_speed / touch, 1.0))

    @property
    def sticky(self) -> bool:
        """Whether the drive has enough dry friction for the command to make up for it."""
        return self.drive.stiction > _STUCK

    def confined(self, seats: Array, spare: float = 0.0) -> Array:
        """``seats`` ``(..., S)``, turned back to ``spare`` rad within ``limits.heading``."""
        return self.space.confined(seats, self.home, self.limits.heading - spare)

    @property
    def local_stiffness(self) -> Array:
        """``(D, D)`` the gains as a matrix about the seat, in its axes."""
        if (gains := np.asarray(self.gains, dtype=float)).shape == (3,):
            gains = np.diag(self.space.directional(*gains))
        return gains

    def stiffness(self, seat: Array) -> Array:
        """``(D, D)`` in base axes about the wrist, within the limits, for a tool at ``seat``."""
        key = np.asarray(self.gains).tobytes(), seat[self.space.linear :].tobytes(), self.limits
        if key != self._stiffness[0]:
            self._stiffness = key, self._new_stiffness(seat)
        return self._stiffness[1].copy()

    def _new_stiffness(self, seat: Array) -> Array:
        matrix = about_origin(self.local_stiffness, self.tool.aligned.seat, seat)
        if not np.isfinite(matrix).all():
            raise InputError(f"The goal and the gains must be finite: {seat}, {self.gains}.")
        return bounded(matrix, self.limits.stiffness, self.limits.angular_stiffness)

    def command(self) -> Command:
        """The goal and the gains, for the wrist, with a lead that makes up for stiction."""
        space, goal, stiffness = self.space, self.wrist(self.goal), self.stiffness(self.goal)
        if self.sticky:
            unspent = stiffness @ space.way(goal, self.sample.pose) + self.sample.wrench
            # A slip of the measured pose reads as stiction, and too much lead makes the arm hunt.
            most = min(_COMPENSATED * self.drive.stiction, self._most_lead)
            share = _TORQUE_SHARE * self.drive.sticking / self.drive.stiction
            force = (most / _STUCK * unspent).clip(
                *np.outer([-most, most], space.tangent(1, share))
            )
            goal = space.retract(goal, np.linalg.solve(stiffness, force))
        return Command(goal, stiffness)

    def offset(self, force: Array) -> Array:
        """``(L,)`` m by which the goal must lead the seat to press with ``force`` ``(L,)`` N."""
        linear = self.space.linear
        return np.linalg.solve(self.stiffness(self.goal)[:linear, :linear], force).astype(float)

    def glide(self, goal: Array, duration: float) -> Steps[None]:
        """Move the goal there evenly, over ``duration`` s."""
        start, elapsed = self.goal, 0.0
        while elapsed < duration:
            elapsed += self.dt
            self.goal = self.space.between(start, goal, min(elapsed / duration, 1.0))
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
            self.goal = self.space.interpolated(route.poses, route.travel, travel)
            yield
            if until():
                return True
        return False
