"""From the torque that the joints should feel to the one that their motors are asked for."""

from __future__ import annotations

import numpy as np

from hapticx.bridge.arm.geometry import JOINT_EFFORTS
from hapticx.bridge.devices import Array, JointState
from hapticx.bridge.timing import PERIOD


class Motors:
    """Adds what friction takes, and bounds the effort and its rate of change.

    The loss between a motor and its joint's sensor is command - sensed - rotor inertia ·
    acceleration. Filtering the rotor's momentum along with it avoids differentiating the velocity.
    For seven numbers, a loop over floats is several times faster than arrays.

    Args:
        rotors: ``(7,)`` kg·m².
        bandwidth: ``(7,)`` rad/s of the friction observer.
        friction: ``(7,)`` N·m that it may add.
        rate: ``(7,)`` N·m/s by which a command may change.
    """

    def __init__(self, rotors: Array, bandwidth: Array, friction: Array, rate: Array) -> None:
        self._momentum = bandwidth * rotors
        self._constants = bandwidth * PERIOD, self._momentum, friction, rate * PERIOD, JOINT_EFFORTS

    def reset(self, state: JointState, offset: Array) -> None:
        """Start from the present load. ``offset`` ``(7,)`` N·m is that of the joints' sensors."""
        self._joints = np.column_stack([*self._constants, offset]).tolist()
        held = np.clip(state.torque, -JOINT_EFFORTS, JOINT_EFFORTS)
        self._last = np.column_stack([held, self._momentum * state.velocity]).tolist()

    def command(self, wanted: list[float], state: JointState) -> Array:
        """``(7,)`` N·m for this cycle. A NaN in ``wanted`` comes out as one."""
        speeds, sensed, commands = state.velocity.tolist(), state.torque.tolist(), []
        rows = zip(wanted, speeds, sensed, self._joints, self._last, strict=True)
        for torque, speed, felt, (blend, inertia, most, change, effort, offset), last in rows:
            before, momentum = last[0], inertia * speed
            friction = _within(last[1] - momentum, most)
            friction += blend * (before - felt - friction)
            step = _within(torque + offset + friction - before, change)
            last[:] = _within(before + step, effort), friction + momentum
            commands.append(last[0])
        return np.array(commands)


def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
