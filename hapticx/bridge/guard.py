"""The checks of every cycle on what is measured. Each comparison is written so that NaN fails."""

from __future__ import annotations

import math

import numpy as np

from hapticx.bridge.arm.control import ToolState
from hapticx.bridge.arm.geometry import JOINT_RANGES, JOINT_SPEEDS
from hapticx.bridge.devices import Array, ForceSample, JointState
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.poses import lifted, projected, turn_and_tilt
from hapticx.bridge.protocol import Floats

_TRIP = 0.9  # share of a load limit that stops the arm, which leaves room to brake
_HOLDING = 0.5  # share of a load limit that may be held while the client plans
_OVERTRAVEL, _OVERTURN = 0.02, 0.2  # m, rad
_SWINGS, _SWING_TIME = 5, 0.08  # so many swings in a row, each within so many s, are oscillation
_RATE_SLACK = 1.05
_FOREARM = np.repeat([1.0, 0.3], 3)[:, None]  # m that a shift of 1 m and a turn of 1 rad count as
_STEEPEST = 0.5  # m/rad for each rad of the joints; about twice the least singular value's slope
_LEAST_LEEWAY = 0.005  # rad


def dexterity(jacobian: Array) -> float:
    """m/rad that the joints move the tool in its worst direction, from its ``(6, 7)`` Jacobian."""
    return float(np.linalg.svd(_FOREARM * jacobian, compute_uv=False)[-1])


class Guard:
    """Each method raises :class:`Stop` with the cause. A ``planar`` tool must keep to the plane."""

    def __init__(self, limits: SafetyLimits, planar: bool = True) -> None:
        self._limits, margin = limits, limits.joint_margin
        self._joints = [
            (margin - reach, reach - margin, speed)
            for reach, speed in zip(JOINT_RANGES.tolist(), JOINT_SPEEDS.tolist(), strict=True)
        ]
        self._longest, self._elapsed, self._missed = 1 / limits.least_rate, 0.0, 0.0
        # For each joint: the sense of its present swing, its farthest speed in that sense, when
        # the swing began, and how many came in a row before it.
        self._swings = [[1.0, 0.0, 0.0, 0] for _ in range(7)]
        self._planar, self._turn = planar, 0.0
        self._posture, self._leeway = [0.0] * 7, 0.0
        self._home: Floats = ()
        self._passed: ToolState | None = None

    def check_joints(self, state: JointState) -> None:
        """Faults, ranges and speeds."""
        if state.fault is not None:
            raise Stop(f"The arm reports a fault: {state.fault.rstrip('.')}.")
        angles, speeds = state.position.tolist(), state.velocity.tolist()
        for i, (low, high, fastest) in enumerate(self._joints):
            if not low < angles[i] < high:
                raise Stop(f"Joint {i + 1} is at {angles[i]:.3g} rad, at the end of its range.")
            if not -fastest < speeds[i] < fastest:
                raise Stop(f"Joint {i + 1} turns at {speeds[i]:.3g} rad/s, over its speed limit.")

    def check_posture(self, angles: Array, jacobian: Array) -> None:
        """Singularities, from the ``angles`` ``(7,)`` and the tool's ``jacobian`` ``(6, 7)``.

        The least singular value is found again only once the joints could have used up its margin.
        """
        if math.dist(posture := angles.tolist(), self._posture) < self._leeway:
            return
        gain, least = dexterity(jacobian), self._limits.dexterity
        if not gain >= least:
            raise Stop(
                f"The arm is near a singularity: in one direction its joints move the tool by only "
                f"{gain:.3f} m/rad; the limit is {least:g}. Bend the elbow or swing it "
                "out, or move the work."
            )
        self._posture, self._leeway = posture, max((gain - least) / _STEEPEST, _LEAST_LEEWAY)

    def check_oscillation(self, state: JointState, now: float) -> None:
        """Call it once a cycle, at ``now`` s. It counts the swings of each joint's speed."""
        least, speeds = self._limits.oscillation, state.velocity.tolist()
        for i, swing in enumerate(self._swings):
            if (back := swing[0] * (swing[1] - speeds[i])) < 0.0:
                swing[1] = speeds[i]
            elif back > least:
                count = swing[3] + 1 if now - swing[2] < _SWING_TIME else 1
                swing[:] = -swing[0], speeds[i], now, count
                if count >= _SWINGS:
                    raise Stop(
                        f"Joint {i + 1} oscillates, by over {least:g} rad/s. "
                        "Lower control.damping_bandwidth and control.friction_bandwidth."
                    )

    def check_torques(self, unexplained: Array) -> None:
        """The N·m ``(7,)`` that the joints feel at rest, beyond the model and their offsets."""
        for joint, torque in enumerate(unexplained.tolist(), 1):
            if not abs(torque) <= self._limits.unexplained_torque:
                raise Stop(
                    f"Joint {joint} feels {torque:.2g} N·m that neither the model nor "
                    "control.offset_limit explains, so the arm would push or sag. Free the tool, "
                    "check the masses in cell, and zero the torque sensors in Kinova's Web App."
                )

    def check_tool(self, tool: ToolState) -> None:
        """Speed and workspace. The workspace is measured from the pose of the first call."""
        if tool is self._passed:
            return
        limits, pose, (x, y, z, a, b, c) = self._limits, tool.pose, tool.velocity
        if not (speed := math.hypot(x, y, z)) <= limits.speed:
            raise _over("speed", speed, "m/s", limits.speed)
        if not (spin := math.hypot(a, b, c)) <= limits.angular_speed:
            raise _over("angular speed", spin, "rad/s", limits.angular_speed)
        if not self._home:
            self._home = lifted(projected(pose)) if self._planar else pose
        home = self._home
        self._turn, tilt = turn_and_tilt(pose, home, self._turn)
        if not self._planar:
            if not tilt <= limits.lean + _OVERTURN:
                raise _over("lean", tilt, "rad", limits.lean)
        elif not abs(pose[2]) <= limits.height:
            raise _over("distance from the work plane", pose[2], "m", limits.height)
        elif not tilt <= limits.tilt:
            raise _over("tilt", tilt, "rad", limits.tilt)
        travel = math.hypot(pose[0] - home[0], pose[1] - home[1], pose[2] - home[2])
        if not travel <= limits.travel + _OVERTRAVEL:
            raise _over("travel", travel, "m", limits.travel)
        if not abs(self._turn) <= limits.turn + _OVERTURN:
            raise _over("turn", self._turn, "rad", limits.turn)
        self._passed = tool

    def check_silence(self, silence: float, wrench: Floats) -> None:
        """The s since the last valid command, and the contact's ``wrench`` ``(6,)`` meanwhile."""
        limits = self._limits
        if silence <= limits.client_silence:
            return
        if self._planar or not silence <= limits.planning_time:
            longest = max(limits.client_silence, 0 if self._planar else limits.planning_time)
            raise Stop(f"The client was silent for {longest:g} s.")
        force, torque = math.hypot(*wrench[:3]), math.hypot(*wrench[3:])
        if not (force <= _HOLDING * limits.force and torque <= _HOLDING * limits.torque):
            raise Stop(
                f"The client was silent for {silence:.2g} s under a load of {force:.3g} N and "
                f"{torque:.2g} N·m."
            )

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
        if gap > self._longest:
            self._missed += gap - self._longest
        if self._elapsed >= 1.0:
            missed, self._elapsed, self._missed = self._missed / self._elapsed, 0.0, 0.0
            if missed > self._limits.missed_share:
                raise Stop(f"The bridge missed {100 * missed:.0f} % of its cycles for a second.")

    def check_rate(self, gap: float) -> None:
        """The usual s from one cycle to the next."""
        if gap * (least := self._limits.least_rate) > _RATE_SLACK:
            raise Stop(f"The bridge cycles at {1 / gap:.0f} Hz, and needs at least {least:g}.")


def _over(name: str, value: float, unit: str, limit: float) -> Stop:
    return Stop(f"The tool's {name} reached {abs(value):.3g} {unit}; the limit is {limit:g}.")
