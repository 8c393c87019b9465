"""The Gen3's driver: effort control through Kortex's low-level servoing.

An actuator's change of mode is a call of 25 ms or so, during which no frame can be sent. So a fresh
frame goes between each change and the next, on the way in and on the way out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from hapticx.bridge.arm.connection import Connection, Timeout, doing
from hapticx.bridge.arm.feedback import Liveness, decode
from hapticx.bridge.arm.geometry import TORQUE_PER_CURRENT, per_joint
from hapticx.bridge.arm.library import load_api
from hapticx.bridge.arm.settings import ArmSettings
from hapticx.bridge.devices import Array, DeviceError, JointState
from hapticx.bridge.protocol import Floats

__all__ = ["ArmSettings", "KortexArm"]

_SERVO_ENABLE = 1
_COUNTER = 0xFFFF
_MOST_CURRENT = per_joint(10.0, 6.0).tolist()  # A
_FOREIGN = "effort control that this bridge did not start; after a crash, run hapticx release"
_RUNNING = 0.15  # rad/s
_HALTED = " The arm was given an emergency stop by software instead."
_POWERLESS = (
    "The arm answers on neither link. If the emergency stop has cut its power, it may sink: "
    "support it."
)


class KortexArm:
    """An :class:`~hapticx.bridge.devices.Arm`.

    Args:
        settings: Address, mode and timeouts.
        username: Of the arm's login.
        password: Likewise.
        api: An object with Kortex's names, such as the emulator's. ``None`` imports
            ``kortex_api`` on connecting.

    Attributes:
        lost: How many cyclic frames have gone unanswered so far.
    """

    def __init__(
        self, settings: ArmSettings, username: str, password: str, api: Any = None
    ) -> None:
        self._settings, self._login, self._api = settings, (username, password), api
        self._state: JointState | None = None
        self._entries: list[Any] = []
        # The joints whose commanded position follows the measured one. Any other holds its own.
        self._free: list[int] = []
        self._connected = self._engaged = self._stranded = self._foreign = False
        self._frame = self._unanswered = self.lost = 0

    def connect(self) -> None:
        """Open the sessions. It changes nothing on the arm."""
        if self._connected:
            return
        if not self._settings.address:
            raise DeviceError("Give the arm's address; there is no default.")
        self._api = self._api or load_api()
        with doing(f"connect to the arm at {self._settings.address}"):
            self._link = Connection(self._api, self._settings, self._login)
            self._connected = True

    def survey(self) -> None:
        """Ask for the arm's modes. Effort control by another program is a fault from then on."""
        if not self._connected:
            raise DeviceError("The arm is not connected.")
        with doing("ask for the arm's modes"):
            self._foreign = not self._engaged and self._link.in_effort_control()

    def own_position(self) -> Floats:
        """``(3,)`` m in the base frame: where the arm itself last said that its tool is."""
        base = self._feedback.base
        return base.tool_pose_x, base.tool_pose_y, base.tool_pose_z

    def read(self) -> JointState:
        """The present state, in any mode. It commands nothing."""
        if not self._connected:
            raise DeviceError("The arm is not connected.")
        with doing("read the arm"):
            state = self._take(self._patiently(self._link.feedback))
        return state._replace(fault=state.fault or _FOREIGN) if self._foreign else state

    def rehearse(self, torque: Array) -> JointState:
        """All the work of :meth:`exchange`, but the frame is only encoded. It commands nothing."""
        if not self._entries:
            self._seed(self.read())
            self._free = list(range(7))
        self._fill(torque)
        self._stamped().SerializeToString()
        return self.read()

    def engage(self, watch: Callable[[JointState], object] = id) -> JointState:
        """Enter effort control, holding the present load. If it fails, it undoes itself.

        ``watch`` sees the state after each of the slow changes of mode, and may raise.
        """
        self.survey()
        if self._engaged or self._foreign:
            raise DeviceError(f"The arm is already in {_FOREIGN if self._foreign else 'use'}.")
        if fault := self.read().fault:
            self._link.clear(fault)
        try:
            self._to_position_mode(lambda: watch(self.read()))
            self._seed(self.read())
            with doing("enter effort control"):
                self._link.set_servoing("LOW_LEVEL_SERVOING")
                self._engaged, self._liveness = True, Liveness(self._settings.lost_frames)
                state = self._hold()
            watch(state)
            for joint in range(7):
                with doing("enter effort control"):
                    self._free.append(joint)
                    self._link.set_control(self._settings.mode.upper(), joint)
                    state = self._hold()
                if state.fault:
                    raise DeviceError(f"The arm faulted on entering effort control: {state.fault}.")
                watch(state)
        except BaseException:
            with suppress(DeviceError):
                self.release()
            raise
        return state

    def exchange(self, torque: Array) -> JointState:
        """One cycle: command ``torque`` ``(7,)`` N·m, gravity included, and get the state.

        After a lost datagram it returns the state before.
        """
        if not self._engaged or self._state is None:
            raise DeviceError("The arm is not in effort control.")
        self._fill(torque)
        try:
            feedback = self._link.refresh(self._stamped())
        except Timeout:
            self.lost += 1
            self._unanswered += 1
            if self._unanswered <= self._settings.lost_frames:
                return self._state
            raise DeviceError(f"The arm left {self._unanswered} frames unanswered.") from None
        except Exception as error:
            # A fault may first show as a refused frame; the banks say why.
            with suppress(DeviceError):
                if (state := self.read()).fault:
                    return state
            raise DeviceError(f"The arm refused a frame: {error}") from error
        state = self._take(feedback)
        if not state.fault:
            self._liveness.check(feedback, state, self._frame)
        return state

    def release(self, torque: Array | None = None) -> None:
        """Return to position mode where the arm is, trying every step even if one fails.

        An actuator that waits for its turn applies ``torque`` ``(7,)`` N·m, or else its last one.
        """
        if self._connected:
            if self._engaged and torque is not None:
                with suppress(DeviceError):
                    self._fill(torque)
            self._to_position_mode()

    def recover(self) -> JointState:
        """Stop an arm that another program left in effort control, and hold it where it is."""
        self.survey()
        if self._foreign:
            self._link.take_over()
            self._seed(self.read(), every_mode=True)
            self._engaged, self._foreign, self._free = True, False, list(range(7))
            # The actuators drop a frame that seems older than their last, whose number may be
            # unknown. Once round the counter in quarters, the numbers are sure to have passed it.
            for _ in range(4):
                self._frame += _COUNTER // 4
                self._follow()
        self._to_position_mode()
        return self.read()

    def close(self) -> None:
        """Release the arm if need be, and close the sessions. It never raises."""
        if self._engaged or self._stranded:
            with suppress(DeviceError):
                self.release()
        if self._connected:
            self._connected = False
            self._link.close()

    def _to_position_mode(self, between: Callable[[], object] = bool) -> None:
        """A step that fails is tried once more. If an actuator still pushes, the arm is halted."""
        failures: dict[int, DeviceError] = {}
        left, silent = list(range(7)), 0
        # A joint that has just run off on entry must not wait for the others.
        left.sort(key=lambda joint: not self._running(joint))
        for joint in left * 2:
            if joint in left and silent < 2:
                if (error := self._tried(partial(self._lock, joint))) is None:
                    left.remove(joint)
                    between()
                else:
                    failures[joint] = error
                silent = silent + 1 if error and isinstance(error.__cause__, Timeout) else 0
        if silent >= 2 and self._unanswered > self._settings.lost_frames:
            self._engaged = self._stranded = False
            raise DeviceError(_POWERLESS)
        pushing = self._engaged and set(left) & set(self._free)
        halted = pushing and not (self._state and self._state.fault)
        halted = halted and not self._tried(self._link.halt)
        leave = partial(self._link.set_servoing, "SINGLE_LEVEL_SERVOING")
        error = self._tried(leave) and self._tried(leave)
        self._engaged, self._stranded = False, bool(left or error)
        if left:
            joints = ", ".join(str(joint + 1) for joint in sorted(left))
            cause = next(failures[joint] for joint in left if joint in failures)
            raise DeviceError(f"{str(cause).rstrip('.')} (joint {joints}).{_HALTED * bool(halted)}")
        if error:
            raise error

    def _running(self, joint: int) -> bool:
        moving = self._state is not None and abs(self._state.velocity[joint]) > _RUNNING
        return self._engaged and joint in self._free and moving

    def _tried(self, step: Callable[[], object]) -> DeviceError | None:
        try:
            with doing("return the arm to position mode"):
                step()
        except DeviceError as error:
            return error
        return None

    def _lock(self, joint: int) -> None:
        if free := self._engaged and joint in self._free:
            # The change jerks or faults unless the last frame holds the present position.
            self._follow()
        self._link.set_control("POSITION", joint)
        if free:
            self._free.remove(joint)

    def _follow(self) -> None:
        """Command the present positions. A link that is down, or a fault, must delay nothing."""
        for call in (self._link.feedback, lambda: self._link.refresh(self._stamped())):
            while self._unanswered <= self._settings.lost_frames:
                try:
                    self._take(call())
                except Timeout:
                    self._unanswered += 1
                    continue
                except Exception:
                    pass
                break

    def _seed(self, state: JointState, *, every_mode: bool = False) -> None:
        """A frame that holds the present position and load."""
        self._command, self._free = self._api.BaseCyclic_pb2.Command(), []
        self._entries = [self._command.actuators.add() for _ in range(7)]
        loads = zip(state.torque.tolist(), self._feedback.actuators, strict=True)
        for entry, (torque, actuator) in zip(self._entries, loads, strict=True):
            entry.flags, entry.position = _SERVO_ENABLE, actuator.position
            if every_mode or self._settings.mode == "torque":
                entry.torque_joint = torque
            if every_mode or self._settings.mode == "current":
                entry.current_motor = actuator.current_motor

    def _fill(self, torque: Array) -> None:
        efforts = torque.tolist()
        if torque.shape != (7,) or not math.isfinite(sum(efforts)):
            raise DeviceError(f"The arm needs 7 finite torques, not {efforts}.")
        if self._settings.mode == "torque":
            for joint, entry in enumerate(self._entries):
                entry.torque_joint = efforts[joint]
        else:
            currents = (torque / TORQUE_PER_CURRENT).tolist()
            for entry, current, most in zip(self._entries, currents, _MOST_CURRENT, strict=True):
                entry.current_motor = max(-most, min(current, most))

    def _stamped(self) -> Any:
        """The frame with the next number and the latest positions."""
        self._frame = self._command.frame_id = frame = (self._frame + 1) & _COUNTER
        entries, actuators = self._entries, self._feedback.actuators
        for entry in entries:
            entry.command_id = frame
        for joint in self._free:
            entries[joint].position = actuators[joint].position
        return self._command

    def _hold(self) -> JointState:
        return self._take(self._patiently(lambda: self._link.refresh(self._stamped())))

    def _patiently(self, call: Callable[[], Any]) -> Any:
        for _ in range(int(self._settings.lost_frames)):
            with suppress(Timeout):
                return call()
        return call()

    def _take(self, feedback: Any) -> JointState:
        self._state, self._unanswered = decode(feedback, self._state), 0
        self._feedback: Any = feedback
        return self._state
