"""What a plant offers to the control loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from hapticx.records import Reading
from hapticx.spaces import Array


@dataclass(frozen=True, eq=False)
class Truth:
    """What only a simulator knows. It is for scores and displays, never for the agent.

    Attributes:
        tool_pose: ``(3,)`` in the base frame (m, m, rad).
        head_pose: ``(3,)`` present pose of the head outline's origin, turning included.
        turned: How far the head has turned counter-clockwise since the start, in rad, unwrapped.
        wrench: ``(3,)`` the wrench of :class:`Reading`, without noise or bias.
        peak_force: The greatest net contact force at any physics step so far, in N.
        slip: How far the tool has slid over the head while touching it, in m.
    """

    tool_pose: Array
    head_pose: Array
    turned: float
    wrench: Array
    peak_force: float
    slip: float


@runtime_checkable
class Robot(Protocol):
    """An arm under Cartesian impedance control, with a wrist sensor.

    Any class with these three methods will do. A simulator also has ``truth``; see ``Simulated``.
    """

    def read(self) -> Reading:
        """The latest sample."""

    def apply(self, pose: Array, stiffness: Array) -> None:
        """Hold a command for one control period.

        Args:
            pose: ``(3,)`` rest pose of the impedance, in the base frame (m, m, rad).
            stiffness: ``(3, 3)`` symmetric positive definite, in base axes (N/m to N·m/rad).
        """

    def close(self) -> None:
        """Release the robot. Closing twice is harmless."""


@runtime_checkable
class Simulated(Robot, Protocol):
    """A robot that also knows the true state."""

    def truth(self) -> Truth:
        """The true state at the time of the latest sample."""
