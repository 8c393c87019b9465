"""The baseline: a blind spiral search with wiggle, for a peg and a blind hole in space."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hapticx.checks import check_fields
from hapticx.control.governor import Governor
from hapticx.control.settings import Limits
from hapticx.geometry.tool import Tool
from hapticx.records import Command, Guess, Result, Snapshot
from hapticx.spaces import SE3, Array

_Steps = Generator[None, None, None]
_Z = 2  # the axis of approach
_TARE, _SMOOTHING, _EASING, _UPRIGHTING = 0.2, 0.04, 0.5, 0.4  # s
_BLEND, _YIELDING = 8.0, 3.0  # 1/s
_QUARTERS = math.pi / 2 * np.array([1, 0, 0, 1, 0, 0])  # make circles of pairs of sines
_LIMP = 0.05  # share of its stiffness in tilt that the tool keeps while the bottom rights it
_TOUCH = 1.5  # N
_PROGRESS = 4e-4  # m of descent that count as moving on
_UNLOADED, _UNLOADING = 0.25, (0.4, 3.0)  # N; the least and the most s


@dataclass(frozen=True, kw_only=True)
class SpiralSettings:
    """The search's motion and compliance, which is centred on the tool's tip.

    Attributes:
        approach: m/s until the first touch.
        descent: m/s at most, from then on.
        press: N on the surface.
        push: N once the tool has dropped in.
        axial: N/m along the axis.
        lateral: N/m across it.
        tilt_stiffness: N·m/rad.
        twist_stiffness: N·m/rad.
        reach: The spiral's greatest radius, over the guess's bound on position.
        spiral_rate: Hz, of its turns.
        spiral_time: s in which it grows to that radius, and then shrinks again.
        tilt: rad by which the axis leans as it circles.
        tilt_rate: Hz, of that circling.
        twist: The amplitude of the twisting, over the guess's bound on twist.
        twist_rate: Hz.
        drop: m below the first touch from which the tool counts as in the hole.
        wiggle: rad by which it rocks there, about all three axes.
        wiggle_rate: Hz.
        follow: 1/s at which the centre of the motion there follows the tool.
        patience: s without progress, after which it is at the bottom or else searches again.
        back: m from the bottom of the hole to the goal.
    """

    approach: float = 0.025
    descent: float = 0.025
    press: float = 5.0
    push: float = 7.0
    axial: float = 800.0
    lateral: float = 750.0
    tilt_stiffness: float = 6.0
    twist_stiffness: float = 0.14
    reach: float = 2.25
    spiral_rate: float = 2.63
    spiral_time: float = 1.57
    tilt: float = 0.125
    tilt_rate: float = 0.41
    twist: float = 3.0
    twist_rate: float = 0.81
    drop: float = 3e-3
    wiggle: float = 0.015
    wiggle_rate: float = 2.5
    follow: float = 5.0
    patience: float = 0.6
    back: float = 5e-4

    def __post_init__(self) -> None:
        check_fields(self, zero=("reach", "tilt", "twist", "wiggle", "follow", "back"))


class SpiralSearch:
    """A ``Controller`` that has no model of the object, and estimates nothing.

    It works in the frame of the tool's seat at the guessed goal. A place there is a shift of the
    seat and a rotation vector.

    Args:
        tool: A solid with its seat.
        goal: ``(7,)`` the tool's pose in the object's frame when it is home.
        guess: The object's rough pose.
        settings: The motion.
        limits: As for the agent, whose last stage bounds these commands too.
        names: Of the candidates, only so that a result can give them equal weights.
    """

    def __init__(
        self,
        tool: Tool,
        goal: Array,
        guess: Guess,
        settings: SpiralSettings | None = None,
        limits: Limits | None = None,
        names: Sequence[str] = (),
    ) -> None:
        self._tool, self._guess = tool, guess
        self._settings = s = settings or SpiralSettings()
        self._limits = limits or Limits()
        self._governor = Governor(tool, self._limits, max(s.press, s.push))
        self._home = SE3.compose(guess.pose, goal)
        self._axes = SE3.axes(SE3.compose(self._home, tool.frame))
        self._seat = SE3.rotate(self._home, tool.seat)
        self._gains = np.array(
            [s.lateral, s.lateral, s.axial, s.tilt_stiffness, s.tilt_stiffness, s.twist_stiffness]
        )
        self._place, self._target, self._wrench, self._bias = np.zeros((4, 6))
        self._start: float | None = None
        self._first = self._place
        self._t, self._dt, self._overloads = 0.0, 0.0, 0
        self._phase, self._steps = "approach", self._run()
        self.result = Result(None, {name: 1 / len(names) for name in names})

    @property
    def done(self) -> bool:
        """Whether the task has ended."""
        return self._phase == "done"

    @property
    def snapshot(self) -> Snapshot:
        """The phase. There is no belief."""
        return Snapshot((self._start or 0.0) + self._t, self._phase, self.result)

    def step(self, t: float, pose: Array, wrench: Array, /) -> Command:
        """Answer one reading, as ``Agent.step`` does."""
        self._start = t if self._start is None else self._start
        self._dt, self._t = t - self._start - self._t, t - self._start
        arm, moved = SE3.rotate(pose, self._tool.seat), SE3.difference(pose, self._home)
        moved[:3] += arm - self._seat
        self._place = moved @ self._axes
        to_wrist = SE3.transfer(-arm) @ self._axes
        felt = (wrench @ to_wrist) - self._bias
        self._wrench += (felt - self._wrench) * min(self._dt / _SMOOTHING, 1)
        self._overloads = (self._overloads + 1) * (math.hypot(*felt[:3]) > self._limits.force)
        if self._phase not in ("withdraw", "done"):
            if self._overloads > 1:
                self._steps = self._give_up("The force passed its limit.")
            elif self._t > self._limits.time:
                self._steps = self._give_up("The time ran out.")
        next(self._steps, None)
        to_seat = np.linalg.inv(to_wrist)
        rest = SE3.retract(pose, to_wrist @ (self._target - self._place))
        return self._governor(Command(rest, to_seat.T * self._gains @ to_seat), pose, self._dt)

    def _run(self) -> _Steps:
        s = self._settings
        self._target, self._first, readings = self._place.copy(), self._place.copy(), []
        while self._t < _TARE:
            yield
            readings.append(self._wrench.copy())
        self._bias = np.mean(readings[len(readings) // 2 :], axis=0)
        self._wrench -= self._bias
        while self._wrench[_Z] > -_TOUCH or self._target[_Z] - self._place[_Z] < _TOUCH / s.axial:
            if self._place[_Z] > self._deepest:
                yield from self._give_up("Nothing was touched.")
            self._target[_Z] += s.approach * self._dt
            yield
        yield from self._search()
        yield from self._unload()
        self.result, self._phase = replace(self.result, outcome="inserted"), "done"

    @property
    def _deepest(self) -> float:
        """m past the guessed goal at which the bottom may lie."""
        return self._guess.position + self._settings.back + 2 * _PROGRESS

    def _search(self) -> _Steps:
        """Spiral and wiggle until the tool stops at a depth where the bottom may be."""
        s, began = self._settings, self._t
        surface = mark = self._place[_Z]
        since, centre, inside = self._t, np.zeros(6), 0.0
        while True:
            depth, t = self._place[_Z], self._t - began
            if abs(depth - mark) > _PROGRESS:
                mark, since = depth, self._t
            stalled, deep = self._t - since > s.patience, depth > -self._deepest
            if stalled and deep:
                return
            if depth > self._deepest + s.drop:
                yield from self._give_up("The hole has no bottom.")
            # Just under the surface, a tool that stalls may only have dipped a corner in.
            dropped = deep or depth > surface + s.drop * (2 if stalled else 1)
            self._phase = "insert" if dropped else "explore"
            inside += (dropped - inside) * min(_BLEND * self._dt, 1)
            centre += inside * (self._place - centre) * min(s.follow * self._dt, 1)
            centre *= 1 - (1 - inside) * min(self._dt, 1)
            # The rest pose moves on until the sensor feels the wanted force.
            lack = s.press + inside * (s.push - s.press) + self._wrench[_Z]
            advance = s.descent * self._dt * min(max(lack / s.press, -1), 1)
            ahead = min(self._target[_Z] + advance, depth + self._governor.force / s.axial)
            self._target = centre + (1 - inside) * self._spiral(t) + inside * self._wiggle(t)
            self._target[_Z] = ahead
            yield

    def _spiral(self, t: float) -> Array:
        """``(6,)`` the search's place after ``t`` s."""
        s, guess, share = self._settings, self._guess, min(t / _EASING, 1)
        radius = s.reach * guess.position * abs((t / s.spiral_time + 1) % 2 - 1)
        tilt, twist = share * s.tilt, share * s.twist * guess.twist
        turn, lean, spin = math.tau * t * np.array([s.spiral_rate, s.tilt_rate, s.twist_rate])
        phases = np.array([turn, turn, 0, lean, lean, spin]) + _QUARTERS
        return np.asarray(np.sin(phases) * (radius, radius, 0, tilt, tilt, twist))

    def _wiggle(self, t: float) -> Array:
        phase = math.tau * t * self._settings.wiggle_rate
        return np.asarray(SE3.tangent(0, self._settings.wiggle) * np.sin(phase + _QUARTERS))

    def _unload(self) -> _Steps:
        """Let the bottom stand the tool upright, then come to rest just off it."""
        gains, began, ahead = self._gains, self._t, self._target[_Z]
        self._gains = gains * (1, 1, 1, _LIMP, _LIMP, 1)
        while self._t - began < _UPRIGHTING:
            self._target = self._place.copy()
            self._target[_Z] = ahead
            yield
        self._gains, self._target = gains, self._place.copy()
        self._target[_Z] -= self._settings.back
        began, mean = self._t, self._wrench.copy()
        while (t := self._t - began) < _UNLOADING[1]:
            mean += (self._wrench - mean) * min(_BLEND * self._dt, 1)
            if t > _UNLOADING[0]:
                if math.hypot(*mean[:3]) < _UNLOADED:
                    return
                self._target[:3] += _YIELDING * self._dt * mean[:3] / gains[:3]
            yield

    def _give_up(self, reason: str) -> _Steps:
        """Draw back to the start. It never returns."""
        self.result = replace(self.result, outcome="aborted", reason=reason)
        self._phase = "withdraw"
        self._target = self._place.copy()
        while self._target[_Z] > self._first[_Z]:
            self._target[_Z] -= self._settings.descent * self._dt
            yield
        self._phase = "done"
        while True:
            yield
