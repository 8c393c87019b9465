"""From raw readings to what a strategy acts on, in a cell that is measured on the way."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hapticx.control.arm import Arm
from hapticx.control.calibration import Calibration, Drive, Sticking
from hapticx.estimation.sensing import Sample, Tare
from hapticx.planning.routes import ACCELERATION
from hapticx.spaces import SE3, Array

PERIOD = 0.015  # s; readings that come faster are averaged
_SPIKE = 3.0  # N from the median of such readings
_WARY = 2.2  # N that an unknown tool's inertia may apply
_SPEEDING_UP = 0.45  # s of motion that show that inertia
_LONGEST = 5.0  # s of motion that are fitted, if nothing is touched before
_ACCELERATION = 2.0  # m/s² that the tool may reach in a turn, or as it backs off
_HASTE = 1.55  # times the usual acceleration, for a light tool
_LINGERING_NOISE = 0.7  # share of the noise that may pass for a lingering load
_BIAS_MARGIN = 12.0  # a quick turn changes a bias far more than the straight approach does
_PRESS = 1.9  # times the threshold of contact, at least
_REFIT = 0.25  # s between fits of the drive
_IMPACT = 0.45  # share of the force limit that may stop the arm within one reading
_SLOWEST, _SLOWEST_FREE = 0.3, 0.5  # shares of the set speeds, below which it is not slowed


class Senses:
    """Averages fast readings, and sets thresholds and forces from the measured noise and arm.

    Args:
        arm: Gets its ``drive``, its ``threshold``, and forces that stand clear of that.
        tares: Get their floors. The first is the one that the arm's samples come from.
    """

    def __init__(self, arm: Arm, tares: tuple[Tare, ...]) -> None:
        self._arm, self._tares, self._motion = arm, tares, arm.motion
        self._pending: list[Array] = []
        self._time, self._begun, self._fitted = -math.inf, math.inf, -math.inf
        self._times: deque[float] = deque(maxlen=32)
        self._bias = self._tool_mass = 0.0
        self._calibration: Calibration | None = None
        self._touched, self._sticking = False, Sticking(arm.space)
        for tare in tares:
            tare.wary = _WARY

    @property
    def period(self) -> float:
        """s; the usual time between readings, or infinity until there have been two."""
        steps = [b - a for a, b in pairwise(self._times) if b > a]
        return statistics.median(steps) if steps else math.inf

    def averaged(self, t: float, wrench: Array) -> Array | None:
        """``(D,)`` the mean of the wrenches since the last one, or None if it is too soon."""
        self._pending.append(wrench)
        self._times.append(t)
        if t - self._time < PERIOD:
            return None
        pending, self._pending, self._time = self._pending, [], t
        if len(pending) == 1:
            return wrench.copy()
        wrenches = np.array(pending)
        if len(wrenches) > 2:
            forces = wrenches[:, : self._arm.space.linear]
            off = np.linalg.norm(forces - np.median(forces, axis=0), axis=1)
            if off.max() > _SPIKE:
                wrenches = np.delete(wrenches, off.argmax(), axis=0)
        return np.asarray(wrenches.mean(axis=0))

    def learn(self, sample: Sample) -> None:
        """Take the next of the arm's samples."""
        arm, motion, tare = self._arm, self._motion, self._tares[0]
        if self._calibration is None and math.isinf(self._begun):
            self._calibration = Calibration(arm.home)
        if tare.settled:
            self._begun, arm.threshold = min(self._begun, sample.t), tare.threshold
            press = max(motion.press, _PRESS * tare.threshold)
            if press != arm.motion.press:
                push = motion.push + press - motion.press
                arm.motion = replace(arm.motion, press=press, push=push)
        if self._calibration is None:
            if arm.space is SE3 and arm.sticky:
                sticking = max(arm.drive.sticking, self._sticking.add(sample))
                arm.drive = arm.drive._replace(sticking=sticking)
            return
        elapsed = sample.t - self._begun
        # On the approach a contact sets in abruptly, so a load that lingers is the bias.
        if not (tare.wary or sample.touching):
            self._bias = max(self._bias, tare.lingering - _LINGERING_NOISE * tare.noise)
            self._raise_floor(_BIAS_MARGIN * self._bias)
        last = sample.touching or elapsed > _LONGEST
        if last or elapsed > max(_SPEEDING_UP, self._fitted + _REFIT):
            self._fitted, self._tool_mass = elapsed, self._calibration.tool_mass()
            self._raise_floor(_ACCELERATION * self._tool_mass)
            self._adopt(self._calibration.drive())
            # More haste must not let inertia, or a bias that follows the pose, pass for a touch.
            unfelt = max(_ACCELERATION * self._tool_mass, _BIAS_MARGIN * self._bias)
            hasty = _HASTE * unfelt < tare.threshold and not arm.sticky
            arm.acceleration = ACCELERATION * (_HASTE if hasty else 1.0)
        if not last:
            self._calibration.add(sample)
        elif elapsed > _LONGEST or (self._touched and arm.drive.damping):
            self._calibration = None
        self._touched = sample.touching

    def measured(self) -> dict[str, float] | None:
        """The figures for ``Result.cell``, once there are any."""
        arm, tare = self._arm, self._tares[0]
        if not tare.settled or math.isinf(self.period):
            return None
        found = {"rate": 1 / self.period, "force_noise": tare.noise, "threshold": tare.threshold}
        if arm.drive.damping:
            found |= {"bias": self._bias, "tool_mass": self._tool_mass, "mass": arm.drive.mass}
            found |= {"lag": arm.pace.lag, "delay": arm.drive.delay, "stiction": arm.drive.stiction}
        if arm.drive.sticking:
            found["torque_stiction"] = arm.drive.sticking
        return found | {"press": arm.motion.press, "touch_speed": arm.motion.touch_speed}

    def unfit(self, most: float) -> str | None:
        """Why the cell is too poor for a spring of at most ``most`` N, if it is."""
        tare = self._tares[0]
        if self._calibration is None or not tare.settled or _PRESS * tare.threshold <= most:
            return None
        return (
            f"The force sensor's noise is {tare.noise:.2g} N, so a touch would need "
            f"{_PRESS * tare.threshold:.2g} N, and limits.force allows a press of {most:.2g} N."
        )

    def _adopt(self, drive: Drive) -> None:
        """Slow down until a rigid impact, which takes all the momentum at once, is safe."""
        arm, motion = self._arm, self._motion
        # A short record confounds mass and damping. A drive is damped about critically.
        stiffness = arm.leading
        mass = max(drive.mass, drive.damping**2 / (5 * stiffness))
        drive = drive._replace(mass=mass, damping=max(drive.damping, math.sqrt(stiffness * mass)))
        arm.safe_speed = safe = _IMPACT * arm.limits.force * self.period / max(mass, 1e-3)
        touch = float(np.clip(safe, _SLOWEST * motion.touch_speed, motion.touch_speed))
        free = float(np.clip(safe, _SLOWEST_FREE * motion.free_speed, motion.free_speed))
        arm.drive, arm.motion = drive, replace(arm.motion, touch_speed=touch, free_speed=free)

    def _raise_floor(self, floor: float) -> None:
        for tare in self._tares:
            tare.floor, tare.wary = max(tare.floor, min(floor, _WARY)), 0.0
