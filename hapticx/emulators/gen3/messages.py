"""Kortex's messages and exceptions, as far as the emulator speaks them.

Like protobuf's, a message refuses a field that it does not have.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum


class ControlMode(IntEnum):
    NONE = 0
    POSITION = 1
    VELOCITY = 2
    TORQUE = 3
    CURRENT = 4
    CUSTOM = 5
    TORQUE_HIGH_VELOCITY = 6

    @classmethod
    def Value(cls, name: str) -> int:
        return cls[name].value


class ServoingMode(IntEnum):
    SINGLE_LEVEL_SERVOING = 2
    LOW_LEVEL_SERVOING = 3
    BYPASS_SERVOING = 4


class ArmState(IntEnum):
    ARMSTATE_IN_FAULT = 4
    ARMSTATE_SERVOING_LOW_LEVEL = 6
    ARMSTATE_SERVOING_READY = 7


class SubError(IntEnum):
    METHOD_FAILED = 1
    INVALID_PARAM = 3
    UNSUPPORTED_SERVICE = 4
    INVALID_SESSION = 12
    INVALID_PASSWORD = 15
    ROBOT_IN_FAULT = 22
    WRONG_SERVOING_MODE = 75
    SESSION_NOT_IN_CONTROL = 130


class KServerException(Exception):
    """The arm refused a call."""

    def __init__(self, code: SubError) -> None:
        super().__init__(f"Server error, sub-code {code.value} {code.name}")
        self._code = code

    def get_error_sub_code(self) -> int:
        return self._code.value


@dataclass(slots=True)
class RouterClientSendOptions:
    timeout_ms: int = 10000
    andForget: bool = False
    delay_ms: int = 0


@dataclass(slots=True)
class CreateSessionInfo:
    username: str = ""
    password: str = field(default="", repr=False)
    session_inactivity_timeout: int = 0
    connection_inactivity_timeout: int = 0


@dataclass(slots=True)
class ServoingModeInformation:
    servoing_mode: int = 0


@dataclass(slots=True)
class ControlModeInformation:
    control_mode: int = 0


@dataclass(slots=True)
class ActuatorCommand:
    command_id: int = 0
    flags: int = 0
    position: float = 0.0
    velocity: float = 0.0
    torque_joint: float = 0.0
    current_motor: float = 0.0


class _Actuators(list[ActuatorCommand]):
    def add(self) -> ActuatorCommand:
        self.append(ActuatorCommand())
        return self[-1]


@dataclass(slots=True)
class Command:
    frame_id: int = 0
    actuators: _Actuators = field(default_factory=_Actuators)

    def SerializeToString(self) -> bytes:
        return self.frame_id.to_bytes(4)


@dataclass(slots=True)
class ActuatorFeedback:
    command_id: int
    position: float
    velocity: float
    torque: float
    current_motor: float
    fault_bank_a: int
    fault_bank_b: int = 0


@dataclass(slots=True)
class BaseFeedback:
    active_state: int
    fault_bank_a: int
    fault_bank_b: int = 0
    tool_pose_x: float = 0.0
    tool_pose_y: float = 0.0
    tool_pose_z: float = 0.0


@dataclass(slots=True)
class Feedback:
    frame_id: int
    base: BaseFeedback
    actuators: list[ActuatorFeedback]
