"""How to reach and drive the arm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hapticx.bridge.arm.checks import check


@dataclass(frozen=True, kw_only=True)
class ArmSettings:
    """The Kortex driver's settings.

    Attributes:
        address: The arm's IP address. There is no default.
        mode: ``torque`` goes through each actuator's own torque loop. ``current`` drives the
            motors directly, which Kinova calls its least safe mode.
        cyclic_timeout: s to wait for the reply to a cyclic frame.
        call_timeout: s to wait for any other reply.
        clear_timeout: s to wait for the arm to be ready once its faults are cleared.
        session_timeout: s of silence after which the arm ends the session.
        connection_timeout: s of silence after which it drops the connection.
        lost_frames: How many cyclic frames in a row may go unanswered or unheeded.
    """

    address: str | None = None
    mode: Literal["torque", "current"] = "torque"
    cyclic_timeout: float = 0.003
    call_timeout: float = 1.0
    clear_timeout: float = 5.0
    session_timeout: float = 10.0
    connection_timeout: float = 2.0
    lost_frames: int = 8

    def __post_init__(self) -> None:
        if self.mode not in ("torque", "current"):
            raise ValueError(f"The arm's mode must be torque or current, not {self.mode!r}.")
        for name, value in vars(self).items():
            if name not in ("address", "mode"):
                check(name, value, sign="positive")
