"""The agent's side of the arm: the latest sample, the command, and motions that take time."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TypeVar

import numpy as np

from hapticx.control.calibration import Drive
from hapticx.control.drive_stiffness import DriveStiffness, Springs
from hapticx.control.settings import Limits, MotionSettings
from hapticx.errors import InputError
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Work
from hapticx.geometry.tool import Tool
from hapticx.planning.routes import ACCELERATION, Pace, Route
from hapticx.planning.stiffness import about_origin
from hapticx.records import Command
from hapticx.spaces import Array

Value = TypeVar("Value")
Steps = Generator[None, None, Value]
"""A behaviour. Each ``yield`` sends the command as it stands, and returns with the next sample."""

_BUDGET = 40_000  # contact queries in one step. Counting, not timing, keeps runs repeatable.
_PROMPT = 0.1  # s by which a tool may trail its goal before the waits are stretched
_COMPENSATED = 0.85  # share of the stiction. Short of all of it, the drive cannot gain energy.
_TORQUE_SHARE = 0.8  # of that, for a torque, whose stiction is measured more roughly
_STUCK = 0.6  # N of spring that moves nothing, at which the compensation is full
_KEEN = 0.3  # share of the press
_FADE = 0.2  # s after a contact, over which the drive's own stiffness comes back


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
            whole matrix ``(D, D)``, in the seat's axes. A drive that cannot take it comes as near
            as it can while the tool touches; see :meth:`stiffness`.
        firm: ``(3,)`` the usual gains.
        takes: The stiffness that the drive can take.
        leading: N/m along the approach with which the drive leads a free tool, at the usual gains.
        home: ``(S,)`` the first pose.
        deadline: s on the samples' clock, at which the task is aborted.
        drive: As measured on the first approach.
        compensating: Whether the command makes up for the drive's stiction.
        threshold: N, above which a load is surely contact.
        safe_speed: m/s at which a rigid impact takes under half of the force limit.
        acceleration: m/s² with which the goal follows a route.
    """

    sample: Sample

    def __init__(
        self, tool: Tool, limits: Limits, motion: MotionSettings, firm: Array, takes: DriveStiffness
    ) -> None:
        self.tool, self.limits, self.motion = tool, limits, motion
        self.dt, self.firm, self.gains = 0.0, firm, firm
        self.drive, self.threshold, self.safe_speed = Drive(), math.inf, math.inf
        self.acceleration = ACCELERATION
        self.space, self.takes, self.leading = tool.space, takes, float(firm[0])
        # The latest, which most steps repeat.
        self._latest: tuple[object, Springs] = None, Springs(firm, firm)
        self._touched, self.compensating = -math.inf, True
        self._to_wrist, self._most_lead = self.space.inverse(tool.frame), motion.push / 2

    def start(self, sample: Sample) -> None:
        """Take the first sample, and hold the pose that it gives."""
        self.sample = sample
        self.goal = self.home = self.seat
        self.deadline = sample.t + self.limits.time
        if self.takes.kind != "full":
            ahead, linear = self.space.ahead(self.home), self.space.linear
            self.leading = float(
                ahead @ self._springs(self.home).commanded[:linear, :linear] @ ahead
            )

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
        lag = self.drive.damping / self.leading + self.drive.delay
        motion, measured = self.motion, math.isfinite(self.safe_speed)
        safe = self.safe_speed / motion.touch_speed if measured else 1.0
        return Pace(
            motion.touch_speed, motion.free_speed, lag, safe, motion.gyration, self.acceleration
        )

    @property
    def sticky(self) -> bool:
        """Whether the drive has enough dry friction for the command to make up for it."""
        return self.drive.stiction > _STUCK

    @property
    def precise(self) -> bool:
        """Whether the tool goes promptly where it is sent, and a light contact is felt."""
        keen = self.threshold < _KEEN * self.motion.press
        return keen and not self.sticky and self.pace.lag < _PROMPT

    def confined(self, seats: Array, spare: float = 0.0) -> Array:
        """``seats`` ``(..., S)``, turned back to ``spare`` rad within ``limits.heading``."""
        return self.space.confined(seats, self.home, self.limits.heading - spare)

    @property
    def local_stiffness(self) -> Array:
        """``(D, D)`` the gains as the tool feels them: a matrix about the seat, in its axes."""
        if self.takes.kind == "full":
            return self._wanted
        space = self.space
        motion = space.axes(self.goal) @ space.transfer(-self.tool.aligned.seat)
        return np.asarray(motion.T @ self.stiffness(self.goal) @ motion)

    @property
    def _wanted(self) -> Array:
        if (gains := np.asarray(self.gains, dtype=float)).shape == (3,):
            gains = np.diag(self.space.directional(*gains))
        return gains

    def stiffness(self, seat: Array) -> Array:
        """``(D, D)`` in base axes about the wrist, that a tool at ``seat`` has in contact.

        It is as near to the gains as the limits and the drive allow.
        """
        return self._springs(seat).felt.copy()

    def _springs(self, seat: Array) -> Springs:
        key = np.asarray(self.gains).tobytes(), seat[self.space.linear :].tobytes(), self.limits
        if key != self._latest[0]:
            matrix = about_origin(self._wanted, self.tool.aligned.seat, seat)
            if not np.isfinite(matrix).all():
                raise InputError(f"The goal and the gains must be finite: {seat}, {self.gains}.")
            self._latest = key, self.takes.springs(matrix, self.wrist(seat), self.limits)
        return self._latest[1]

    @property
    def _softened(self) -> float:
        """The share of the way from the drive's own stiffness to the one that it has in contact."""
        # The damping stays the drive's own, so a free tool that was softened would trail its goal.
        since = 0.0 if self.sample.touching else self.sample.t - self._touched
        return max(1 - since / _FADE, 0.0)

    def command(self) -> Command:
        """The goal and the gains as the drive takes them, with a lead against stiction."""
        space, goal, (stiffness, felt) = self.space, self.wrist(self.goal), self._springs(self.goal)
        if self.sample.touching:
            self._touched = self.sample.t
        if (share := self._softened) > 0 and self.takes.kind != "full":
            missing = (felt - stiffness) @ space.way(goal, self.sample.pose)
            goal = space.retract(goal, share * np.linalg.solve(stiffness, missing))
        if self.sticky and self.compensating:
            unspent = stiffness @ space.way(goal, self.sample.pose) + self.sample.wrench
            # A slip of the measured pose reads as stiction, and too much lead makes the arm hunt.
            most = min(_COMPENSATED * self.drive.stiction, self._most_lead)
            share = _TORQUE_SHARE * self.drive.sticking / self.drive.stiction
            force = (most / _STUCK * unspent).clip(
                *np.outer([-most, most], space.tangent(1, share))
            )
            goal = space.retract(goal, np.linalg.solve(stiffness, force))
        return Command(goal, stiffness.copy())

    def offset(self, force: Array) -> Array:
        """``(L,)`` m by which the goal must lead the seat to press with ``force`` ``(L,)`` N."""
        linear = self.space.linear
        if self.takes.kind == "full":
            return np.linalg.solve(self.stiffness(self.goal)[:linear, :linear], force).astype(float)
        # The centre of compliance may be off the seat, and the tool then gives by turning too.
        axes = self.space.rotation(self.goal)
        return np.asarray(
            axes @ np.linalg.inv(self.local_stiffness)[:linear, :linear] @ axes.T @ force
        )

    def exerting(self, wrench: Array, seat: Array) -> Array:
        """``(S,)`` the goal whose spring now puts ``wrench`` ``(D,)`` on a tool at ``seat``.

        The wrench is in base axes, about the wrist.
        """
        own, felt = self._springs(seat)
        stretch = np.linalg.solve(own + self._softened * (felt - own), wrench).astype(float)
        return self.space.compose(self.space.retract(self.wrist(seat), stretch), self.tool.frame)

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
            speed = min(float(ahead.min()), speed + self.acceleration * self.dt)
            travel += speed * self.dt
            self.goal = self.space.interpolated(route.poses, route.travel, travel)
            yield
            if until():
                return True
        return False
