"""What the bridge needs of an arm and of a force sensor."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Clock = Callable[[], float]
"""s, monotonic. In lockstep with an emulator it is the simulated time."""


class DeviceError(Exception):
    """A device cannot be reached, refused a call or reported a fault. The message says which."""


class ForceSample(NamedTuple):
    """One reading of a six-axis sensor, as it came: no tare, and the tool's weight included.

    Attributes:
        wrench: ``(6,)`` N and N·m applied to the sensor's tool side, in the sensor's frame.
        time: s on the driver's clock, when it arrived.
        saturated: Whether a gauge is out of range, which voids every axis.
        fault: What else the sensor reports to be wrong, if anything.
    """

    wrench: Array
    time: float
    saturated: bool = False
    fault: str | None = None


class ForceSensor(Protocol):
    """A driver. It has no thread, and building it opens nothing."""

    def start(self) -> None:
        """Connect, read the calibration and start the stream. It may block for a few seconds."""

    def latest(self) -> ForceSample | None:
        """Drain the link without blocking. The newest good sample so far; ``None`` before any."""

    def close(self) -> None:
        """Stop the stream and disconnect. It never raises, and may be called twice."""


class JointState(NamedTuple):
    """One cycle's feedback.

    Attributes:
        position: ``(7,)`` rad; limited joints within ±π, continuous ones unwrapped.
        velocity: ``(7,)`` rad/s.
        torque: ``(7,)`` N·m from the joints' own sensors, positive in the joint's direction.
        fault: What the base and the actuators report to be wrong, in words, if anything.
    """

    position: Array
    velocity: Array
    torque: Array
    fault: str | None = None


class Arm(Protocol):
    """A driver. Building it opens nothing, and each call raises only :class:`DeviceError`."""

    def connect(self) -> None:
        """Open the sessions. It changes nothing on the arm."""

    def survey(self) -> None:
        """Ask for the arm's modes. Effort control by another program is a fault from then on."""

    def own_position(self) -> tuple[float, ...]:
        """``(3,)`` m in the base frame: where the arm itself last said that its tool is."""

    def read(self) -> JointState:
        """The present state, in any mode. It commands nothing."""

    def rehearse(self, torque: Array) -> JointState:
        """All the work of :meth:`exchange`, but the frame is only encoded. It commands nothing."""

    def engage(self, watch: Callable[[JointState], object] = ...) -> JointState:
        """Enter effort control, holding the present load. If it fails, it undoes itself.

        ``watch`` sees the state after each of the slow changes of mode, and may raise.
        """

    def exchange(self, torque: Array) -> JointState:
        """One cycle: command ``torque`` ``(7,)`` N·m, gravity included, and get the state."""

    def release(self, torque: Array | None = None) -> None:
        """Return to position mode where the arm is, trying every step even if one fails.

        An actuator that waits for its turn applies ``torque`` ``(7,)`` N·m, or else its last one.
        """

    def recover(self) -> JointState:
        """Stop an arm that another program left in effort control, and hold it where it is."""

    def close(self) -> None:
        """Close the sessions. It never raises, and may be called twice."""
