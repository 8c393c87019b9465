"""Kortex's cyclic feedback in SI units, and its fault banks in words."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from hapticx.bridge.devices import DeviceError, JointState

IN_FAULT = 4  # ARMSTATE_IN_FAULT
_PI, _TAU, _DEGREE = math.pi, math.tau, math.radians(1)
_LONGEST_ECHO = 128  # frames
_ACTUATOR_FAULTS = {
    0x1: "following error",
    0x2: "velocity limit",
    0x4: "upper joint limit",
    0x8: "lower joint limit",
    0x10: "strain gauge mismatch",
    0x20: "torque limit",
    0x2000: "motor current",
    0x8000: "over-voltage",
    0x10000: "under-voltage",
    0x20000: "motor temperature",
    0x40000: "core temperature",
    0x100000: "motor driver",
    0x200000: "emergency line",
    0x400000: "communication tick lost",
    0x800000: "watchdog",
}
_BASE_FAULTS = {
    0x10: "joint fault",
    0x2000: "current",
    0x800000: "emergency stop",
    0x1000000: "emergency line",
}


def decode(feedback: Any, before: JointState | None = None) -> JointState:
    """The state in a ``Feedback``. Continuous joints are unwrapped to be nearest to ``before``."""
    actuators, base = feedback.actuators, feedback.base
    if len(actuators) != 7:
        raise DeviceError(f"The arm reports {len(actuators)} actuators; this driver needs 7.")
    positions = [0.0] * 7 if before is None else before.position.tolist()
    positions[1] = positions[3] = positions[5] = total = 0.0
    velocities, torques = [0.0] * 7, [0.0] * 7
    banks = base.fault_bank_a | base.fault_bank_b
    for i, actuator in enumerate(actuators):
        lowest = positions[i] - _PI
        positions[i] = position = lowest + (_DEGREE * actuator.position - lowest) % _TAU
        velocities[i] = velocity = _DEGREE * actuator.velocity
        torques[i] = torque = -actuator.torque
        total += position + velocity + torque
        banks |= actuator.fault_bank_a | actuator.fault_bank_b
    if not -math.inf < total < math.inf:
        raise DeviceError("The arm's feedback holds a value that is not finite.")
    fault = _faults(feedback) if banks or base.active_state == IN_FAULT else None
    return JointState(np.array(positions), np.array(velocities), np.array(torques), fault)


class Liveness:
    """Tells a base that repeats itself, or an actuator that ignores its frames.

    Kinova does not say what the feedback's ``command_id`` holds, or how late. So it only has to
    go on changing, once it has in every reply for a while. If at that time it is a little behind
    the frames, it is taken for their echo, and that lag is judged too.

    Args:
        patience: How many replies in a row may show no change, and how late they may be.
    """

    def __init__(self, patience: int) -> None:
        self._patience = patience
        self._ids, self._torques = [-1] * 7, b""
        self._changes = self._stalls = self._repeats = 0

    def check(self, feedback: Any, state: JointState, frame: int) -> None:
        """Take the reply to ``frame``, and its ``state``. It raises ``DeviceError``."""
        ids, torques = [each.command_id for each in feedback.actuators], state.torque.tobytes()
        if any(map(operator.eq, ids, self._ids)):
            if self._changes > self._patience:
                self._stalls += 1
            else:
                self._changes = 0
        else:
            self._changes, self._stalls = self._changes + 1, 0
            lag = (frame - ids[0]) & 0xFFFF
            if self._changes == self._patience and self._patience < lag < _LONGEST_ECHO:
                raise DeviceError(
                    f"The arm's feedback is {lag} frames late, too late to control it."
                )
        # Seven torque sensors are never all still.
        self._repeats = self._repeats + 1 if torques == self._torques else 0
        self._ids, self._torques = ids, torques
        if self._repeats > self._patience:
            raise DeviceError(f"The arm's feedback has not changed for {self._repeats} frames.")
        if self._stalls > self._patience:
            raise DeviceError(f"An actuator has not echoed the last {self._stalls} frames.")


def _faults(feedback: Any) -> str:
    parts = [("base", feedback.base, _BASE_FAULTS)]
    parts += [(f"joint {i}", a, _ACTUATOR_FAULTS) for i, a in enumerate(feedback.actuators, 1)]
    reports = []
    for name, part, known in parts:
        words = [word for bit, word in known.items() if part.fault_bank_a & bit]
        if other := part.fault_bank_a & ~sum(known):
            words.append(f"bank A {other:#x}")
        if part.fault_bank_b:
            words.append(f"bank B {part.fault_bank_b:#x}")
        if words:
            reports.append(f"{name}: {', '.join(words)}")
    return "; ".join(reports) or "base: in fault"
