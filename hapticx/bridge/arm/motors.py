"""From the torque that the joints should feel to the one that their motors are asked for."""

from __future__ import annotations

import math

import numpy as np

from hapticx.bridge.arm.geometry import JOINT_EFFORTS
from hapticx.bridge.devices import Array, JointState

_SMOOTHING = 100.0  # rad/s; below a gear's resonance, which the friction's estimate would feed


class Motors:
    """Adds what friction takes, damps the gears, and bounds the effort and its rate of change.

    The loss between a motor and its joint's sensor is command - sensed - rotor inertia ·
    acceleration. Filtering the rotor's momentum along with it avoids differentiating the velocity.

    A gear is a spring between rotor and link. Feedback of position or speed that is a few ms late
    feeds its resonance. The sensed torque, fed back with the opposite of the usual sign, damps it
    at any delay short of half its period; the observer makes up for the friction that this adds.

    For seven numbers, a loop over floats that calls nothing is several times faster than arrays.

    Args:
        rotors: ``(7,)`` kg·m².
        bandwidth: ``(7,)`` rad/s of the friction observer.
        friction: ``(7,)`` N·m that it may add.
        rate: ``(7,)`` N·m/s by which a command may change.
        share: Of the friction, that it adds.
        yielding: ``(7,)`` share of the torque's error that is taken off the command.
    """

    def __init__(
        self,
        rotors: Array,
        bandwidth: Array,
        friction: Array,
        rate: Array,
        share: float,
        yielding: Array,
    ) -> None:
        self._momentum, self._share = bandwidth * rotors, share
        self._constants = bandwidth, self._momentum, friction, rate, yielding, JOINT_EFFORTS

    def reset(self, state: JointState, offset: Array) -> None:
        """Start from the present load. ``offset`` ``(7,)`` N·m is that of the joints' sensors."""
        held = np.clip(state.torque, -JOINT_EFFORTS, JOINT_EFFORTS)
        changing = held, self._momentum * state.velocity, np.zeros(7)
        self._joints = np.column_stack([*changing, *self._constants, offset]).tolist()

    def command(self, task: list[float], bias: list[float], state: JointState, dt: float) -> Array:
        """``(7,)`` N·m for ``dt`` s, so that the joints feel ``task + bias``. A NaN stays one."""
        speeds, sensed, commands = state.velocity.tolist(), state.torque.tolist(), [0.0] * 7
        smoothing, share = 1.0 - math.exp(-_SMOOTHING * dt), self._share
        for i, joint in enumerate(self._joints):
            before, friction, added, bandwidth, inertia, most, rate, yielding, effort, offset = (
                joint
            )
            felt, momentum = sensed[i], inertia * speeds[i]
            friction -= momentum
            if friction > most:
                friction = most
            elif friction < -most:
                friction = -most
            friction += bandwidth * dt * (before - felt - friction / share)
            added += smoothing * (friction - added)
            torque = task[i] + bias[i] + offset
            torque += added + yielding * (felt - torque)
            step = rate * dt
            if torque > before + step:
                torque = before + step
            elif torque < before - step:
                torque = before - step
            if torque > effort:
                torque = effort
            elif torque < -effort:
                torque = -effort
            commands[i] = joint[0] = torque
            joint[1], joint[2] = friction + momentum, added
        return np.array(commands)
