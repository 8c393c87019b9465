"""What the base and the actuators do with commands: modes, safeties and sensing."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from hapticx.bridge.arm.geometry import JOINT_RANGES, TORQUE_PER_CURRENT, per_joint
from hapticx.bridge.devices import Array
from hapticx.bridge.settings import EmulatorSettings
from hapticx.emulators.gen3.mechanics import Mechanics
from hapticx.emulators.gen3.messages import (
    ActuatorFeedback,
    ArmState,
    BaseFeedback,
    Command,
    ControlMode,
    Feedback,
    KServerException,
    ServoingMode,
    SubError,
)
from hapticx.emulators.gen3.model import STEP
from hapticx.emulators.gen3.servos import Servos

FOLLOWING_ERROR, VELOCITY, UPPER_LIMIT, LOWER_LIMIT, TORQUE = 0x1, 0x2, 0x4, 0x8, 0x20
MOTOR_TEMPERATURE = 0x20000
JOINT_FAULT, EMERGENCY_STOP = 0x10, 0x800000

_FOLLOWING = math.radians(5)
_SWITCHING = math.radians(1)  # assumed: the step that a return to position mode tolerates
_MOST_SPEED, _MOST_TORQUE = np.radians(per_joint(120, 200)), per_joint(104.5, 51.3)
_SAFETY_STEPS = 4
_TICKS = {"clock": 1, "slow": 25}  # steps for each count of a base that does not echo
# Both assumed.
_NOISE = np.array([per_joint(1e-5, 1e-5), per_joint(2e-3, 2e-3), per_joint(0.03, 0.01)])
_OFFSET = per_joint(0.2, 0.05)  # N·m, standard deviation of a torque sensor's


class Firmware:
    """The arm's controllers, in position mode at first.

    Attributes:
        servoing: The base's mode.
        modes: Each actuator's control mode.
        powered: Whether the emergency stop has left it power.
        offset: ``(7,)`` N·m that the torque sensors read too much.
        signs: Of the efforts that it is sent, and of the torques that it reports, against Kinova's.
        stuck: The joints, counted from 0, that refuse to leave effort control.
        stale: How many frames were discarded for their number.
    """

    def __init__(self, mechanics: Mechanics, seed: int, settings: EmulatorSettings) -> None:
        self._arm, self._random = mechanics, np.random.default_rng(seed)
        self._servos, self._echo = Servos(mechanics, settings), settings.echo
        self.offset = _OFFSET * self._random.standard_normal(7)
        self.servoing: int = ServoingMode.SINGLE_LEVEL_SERVOING
        self.modes: list[int] = [ControlMode.POSITION] * 7
        self.powered, self.stale, self.signs = True, 0, (1, 1)
        self.stuck: set[int] = set()
        self._pose_error = np.array(settings.pose_error)
        self._banks, self._base_bank = [0] * 7, 0
        self._frame: int | None = None
        self._echoes = [0] * 7
        self._past: deque[tuple[Array, list[int]]] = deque(maxlen=round(settings.delay / STEP))

    @property
    def state(self) -> ArmState:
        """The base's."""
        if self._base_bank:
            return ArmState.ARMSTATE_IN_FAULT
        if self.servoing == ServoingMode.LOW_LEVEL_SERVOING:
            return ArmState.ARMSTATE_SERVOING_LOW_LEVEL
        return ArmState.ARMSTATE_SERVOING_READY

    def set_servoing(self, mode: int) -> None:
        """Change the base's mode. It leaves the actuators' modes as they are."""
        if mode not in (ServoingMode.SINGLE_LEVEL_SERVOING, ServoingMode.LOW_LEVEL_SERVOING):
            raise KServerException(SubError.INVALID_PARAM)
        if mode == ServoingMode.LOW_LEVEL_SERVOING and self._base_bank:
            raise KServerException(SubError.ROBOT_IN_FAULT)
        if mode != self.servoing:
            self.servoing, self._frame = mode, None

    def set_mode(self, joint: int, mode: int) -> None:
        """Change the control mode of ``joint``, counted from 0."""
        known = ControlMode.POSITION, ControlMode.TORQUE, ControlMode.CURRENT
        if mode not in known or not 0 <= joint < 7:
            raise KServerException(SubError.INVALID_PARAM)
        astray = abs(self._servos.target[joint] - self._arm.position[joint]) > _SWITCHING
        if mode != ControlMode.POSITION:
            self._require_low_level(SubError.ROBOT_IN_FAULT)
        elif self.modes[joint] != mode and joint in self.stuck:
            raise KServerException(SubError.METHOD_FAILED)
        elif self.modes[joint] != mode and astray:
            self.trip(joint, FOLLOWING_ERROR)
        self.modes[joint] = mode
        self._servos.select(self.modes)

    def jog(self, step: Array) -> None:
        """Move the held positions by ``step`` ``(7,)`` rad, as the arm's own controls would."""
        self._servos.target += step

    def accept(self, command: Command) -> None:
        """Take a cyclic frame, unless it is no newer than the last. Its efforts stay in force."""
        self._require_low_level(SubError.WRONG_SERVOING_MODE)
        entries = command.actuators
        if len(entries) != 7 or not 0 <= command.frame_id <= 0xFFFF:
            raise KServerException(SubError.INVALID_PARAM)
        if self._frame is not None and not 0 < (command.frame_id - self._frame) & 0xFFFF < 0x8000:
            self.stale += 1
            return
        values = [(each.position, each.torque_joint, each.current_motor) for each in entries]
        if not math.isfinite(sum(map(sum, values))):
            raise KServerException(SubError.INVALID_PARAM)
        self._frame, servos = command.frame_id, self._servos
        for joint, (entry, now) in enumerate(
            zip(entries, self._arm.position.tolist(), strict=True)
        ):
            if entry.flags & 1:
                ahead = math.remainder(math.radians(entry.position) - now, math.tau)
                servos.target[joint], self._echoes[joint] = now + ahead, entry.command_id & 0xFFFF
                servos.torque[joint] = self.signs[0] * entry.torque_joint
                servos.current[joint] = self.signs[0] * entry.current_motor

    def feedback(self) -> Feedback:
        """The state as Kortex gives it: degrees from 0 to 360, and the torque's sign reversed."""
        exact, echoes = self._past[0] if self._past else self._sense()
        sensed = exact[:3] + self._random.standard_normal((3, 7)) * _NOISE
        frame = self._frame or 0
        if self._echo != "ids":
            frame = (
                self._arm.steps // _TICKS[self._echo] + 1000 & 0xFFFF if self._echo in _TICKS else 0
            )
            echoes = [frame] * 7
        sensed[2] *= -self.signs[1]
        currents = (exact[3] / TORQUE_PER_CURRENT).tolist()
        rows = zip(echoes, *sensed.tolist(), currents, self._banks, strict=True)
        actuators = [
            ActuatorFeedback(
                joint << 16 | echo, math.degrees(q) % 360, math.degrees(v), torque, current, bank
            )
            for joint, (echo, q, v, torque, current, bank) in enumerate(rows, 1)
        ]
        position = (self._arm.flange + self._pose_error).tolist()
        return Feedback(frame, BaseFeedback(self.state, self._base_bank, 0, *position), actuators)

    def drive(self) -> None:
        """Set the motors' efforts for the next step."""
        if not self.powered:
            self._servos.coast()
            return
        now = self._sense()
        self._past.append(now)
        torque = now[0][2]
        if self._arm.steps % _SAFETY_STEPS == 0 and not self._base_bank:
            self._guard(torque)
        self._servos.drive(torque)

    def trip(self, joint: int | None, bit: int) -> None:
        """Raise a fault of an actuator, or of the base. The arm then holds where it is."""
        if joint is not None:
            self._banks[joint] |= bit
        self._base_bank |= bit if joint is None else JOINT_FAULT
        self.servoing, self.modes = ServoingMode.SINGLE_LEVEL_SERVOING, [ControlMode.POSITION] * 7
        self._servos.target[:] = self._arm.position
        self._servos.select(self.modes)

    def clear(self) -> None:
        """Clear the faults, unless an emergency stop is among them."""
        if not self._base_bank & EMERGENCY_STOP:
            self._banks, self._base_bank = [0] * 7, 0

    def _guard(self, torque: Array) -> None:
        position = self._arm.position
        for bit, excess in (
            (FOLLOWING_ERROR, abs(self._servos.target - position) > _FOLLOWING),
            (VELOCITY, abs(self._arm.velocity) > _MOST_SPEED),
            (UPPER_LIMIT, position > JOINT_RANGES),
            (LOWER_LIMIT, position < -JOINT_RANGES),
            (TORQUE, abs(torque) > _MOST_TORQUE),
        ):
            for joint in excess.nonzero()[0]:
                self.trip(int(joint), bit)

    def _require_low_level(self, in_fault: SubError) -> None:
        if self.servoing != ServoingMode.LOW_LEVEL_SERVOING:
            raise KServerException(in_fault if self._base_bank else SubError.WRONG_SERVOING_MODE)

    def _sense(self) -> tuple[Array, list[int]]:
        """``(4, 7)`` position, velocity, torque and effort; and the ids of the last commands."""
        arm = self._arm
        rows = arm.position, arm.velocity, arm.joint_torque() + self.offset, arm.effort
        return np.array(rows), self._echoes.copy()
