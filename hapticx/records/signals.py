"""What passes between a robot and its controller in each control period."""

from __future__ import annotations

from typing import NamedTuple

from hapticx.spaces import Array


class Reading(NamedTuple):
    """What a robot senses, in the order that ``Agent.step`` takes it.

    Attributes:
        t: s.
        pose: ``(3,)`` measured tool pose in the base frame (m, m, rad).
        wrench: ``(3,)`` what the object applies to the tool (N, N, N·m), in base axes, the torque
            about the tool frame's origin.
    """

    t: float
    pose: Array
    wrench: Array


class Command(NamedTuple):
    """What the robot should hold until the next step, in base axes.

    Attributes:
        pose: ``(3,)`` rest pose of the impedance (m, m, rad).
        stiffness: ``(3, 3)`` symmetric positive definite, about the tool frame's origin.
    """

    pose: Array
    stiffness: Array
