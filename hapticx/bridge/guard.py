"""The checks of every cycle on what is measured. Each comparison is written so that NaN fails."""

from __future__ import annotations

import math

from hapticx.bridge.arm.control import ToolState
from hapticx.bridge.arm.geometry import JOINT_RANGES, JOINT_SPEEDS
from hapticx.bridge.devices import ForceSample, JointState
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.protocol import Floats
from hapticx.bridge.timing import PERIOD

_TRIP = 0.9  # share of a load limit that stops the arm, which leaves room to brake
_OVERTRAVEL, _OVERTURN = 0.02, 0.2  # m, rad


class Guard:
    """Each method raises :class:`Stop` with the cause."""

    def __init__(self, limits: SafetyLimits) -> None:
        self._limits, margin = limits, limits.joint_margin
        self._joints = [
            (margin - reach, reach - margin, speed)
            for reach, speed in zip(JOINT_RANGES.tolist(), JOINT_SPEEDS.tolist(), strict=True)
        ]
        self._elapsed, self._cycles = 0.0, 0

    def check_joints(self, state: JointState) -> None:
        """Faults, ranges and speeds."""
        if state.fault is not None:
            raise Stop(f"The arm reports a fault: {state.fault.rstrip('.')}.")
        rows = zip(state.position.tolist(), state.velocity.tolist(), self._joints, strict=True)
        for joint, (angle, speed, (low, high, fastest)) in enumerate(rows, 1):
            if not low < angle < high:
                raise Stop(f"Joint {joint} is at {angle:.3g} rad, at the end of its range.")
            if not -fastest < speed < fastest:
                raise Stop(f"Joint {joint} turns at {speed:.3g} rad/s, over its speed limit.")

    def check_tool(self, tool: ToolState, pose: Floats, home: Floats) -> None:
        """Speed and workspace. ``pose`` and the first pose, ``home``, have unwrapped angles."""
        limits, (vx, vy, spin) = self._limits, tool.velocity.tolist()
        if not (speed := math.hypot(vx, vy)) <= limits.speed:
            raise _over("speed", speed, "m/s", limits.speed)
        if not abs(spin) <= limits.angular_speed:
            raise _over("angular speed", spin, "rad/s", limits.angular_speed)
        travel = math.hypot(pose[0] - home[0], pose[1] - home[1])
        if not travel <= limits.travel + _OVERTRAVEL:
            raise _over("travel", travel, "m", limits.travel)
        if not abs(pose[2] - home[2]) <= limits.turn + _OVERTURN:
            raise _over("turn", pose[2] - home[2], "rad", limits.turn)
        if not abs(tool.height) <= limits.height:
            raise _over("distance from the work plane", tool.height, "m", limits.height)
        if not abs(tool.tilt) <= limits.tilt:
            raise _over("tilt", tool.tilt, "rad", limits.tilt)

    def check_sample(self, sample: ForceSample | None, now: float) -> ForceSample:
        """``sample``, if it is fresh and sound at the time ``now`` of its clock."""
        if sample is None:
            raise Stop("The force sensor has sent nothing.")
        if sample.saturated:
            raise Stop("The force sensor is saturated.")
        if sample.fault is not None:
            raise Stop(f"The force sensor reports a fault: {sample.fault.rstrip('.')}.")
        if not (age := now - sample.time) <= self._limits.sensor_age:
            raise Stop(f"The force sensor is stale: its last sample is {1e3 * age:.0f} ms old.")
        return sample

    def check_load(self, force: float, torque: float) -> None:
        """The sizes of the contact's force (N) and torque (N·m), over all three axes."""
        if not force <= _TRIP * self._limits.force:
            raise Stop(f"The force reached {force:.3g} N; the limit is {self._limits.force:g}.")
        if not torque <= _TRIP * self._limits.torque:
            limit = self._limits.torque
            raise Stop(f"The torque reached {torque:.3g} N·m; the limit is {limit:g}.")

    def check_pace(self, gap: float) -> None:
        """Call it once a cycle, with the s since the one before."""
        if gap > self._limits.cycle_gap:
            raise Stop(f"The bridge missed its cycles for {1e3 * gap:.0f} ms.")
        self._elapsed += gap
        self._cycles += 1
        if self._elapsed >= 1:
            missed = 1 - self._cycles * PERIOD / self._elapsed
            self._elapsed, self._cycles = 0.0, 0
            if missed > self._limits.missed_share:
                raise Stop(f"The bridge missed {100 * missed:.0f} % of its cycles for a second.")


def _over(name: str, value: float, unit: str, limit: float) -> Stop:
    return Stop(f"The tool's {name} reached {abs(value):.3g} {unit}; the limit is {limit:g}.")
