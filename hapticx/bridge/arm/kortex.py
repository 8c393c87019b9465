"""The Gen3's driver: effort control through Kortex's low-level servoing."""

from __future__ import annotations

import concurrent.futures
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from hapticx.bridge.arm.feedback import decode
from hapticx.bridge.arm.geometry import TORQUE_PER_CURRENT, per_joint
from hapticx.bridge.arm.library import load_api
from hapticx.bridge.arm.settings import ArmSettings
from hapticx.bridge.devices import Array, DeviceError, JointState

__all__ = ["ArmSettings", "KortexArm"]

_TCP_PORT, _UDP_PORT = 10000, 10001
_SERVO_ENABLE, _SERVOING_READY = 1, 7
_COUNTER = 0xFFFF
_MOST_CURRENT = per_joint(10.0, 6.0).tolist()  # A
_POLL = 0.05  # s
_Timeout = concurrent.futures.TimeoutError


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
        self._closers: list[Callable[[], object]] = []
        self._state: JointState | None = None
        self._connected = self._engaged = self._stranded = False
        self._frame = self._unanswered = self.lost = 0

    def connect(self) -> None:
        """Open the sessions. It changes nothing on the arm."""
        if self._connected:
            return
        if not self._settings.address:
            raise DeviceError("Give the arm's address; there is no default.")
        api = self._api = self._api or load_api()
        try:
            with _doing(f"connect to the arm at {self._settings.address}"):
                self._quick, self._slow = (api.RouterClientSendOptions() for _ in range(2))
                self._quick.timeout_ms = _ms(self._settings.cyclic_timeout)
                self._slow.timeout_ms = _ms(self._settings.call_timeout)
                router = self._open(api.TCPTransport(), _TCP_PORT)
                self._base, self._config = api.BaseClient(router), api.ActuatorConfigClient(router)
                self._cyclic = api.BaseCyclicClient(self._open(api.UDPTransport(), _UDP_PORT))
                if (count := self._base.GetActuatorCount(0, self._slow).count) != 7:
                    raise DeviceError(f"The arm has {count} actuators; this driver needs 7.")
        except BaseException:
            self.close()
            raise
        self._connected = True

    def read(self) -> JointState:
        """The present state, in any mode. It commands nothing."""
        if not self._connected:
            raise DeviceError("The arm is not connected.")
        with _doing("read the arm"):
            return self._take(self._patiently(self._cyclic.RefreshFeedback))

    def engage(self) -> JointState:
        """Enter effort control, holding the present load. If it fails, it undoes itself."""
        if self._engaged:
            raise DeviceError("The arm is already in effort control.")
        if fault := self.read().fault:
            self._clear(fault)
        try:
            with _doing("enter effort control"):
                for step in self._to_position_mode():
                    step()
                self._seed(self.read())
                self._set_servoing("LOW_LEVEL_SERVOING")
                self._engaged, self._unanswered = True, 0
                self._hold()
                for device in range(1, 8):
                    self._set_control(self._settings.mode.upper(), device)
                state = self.read()
                if state.fault:
                    raise DeviceError(f"The arm faulted on entering effort control: {state.fault}.")
                return state
        except BaseException:
            with suppress(DeviceError):
                self.release()
            raise

    def exchange(self, torque: Array) -> JointState:
        """One 1 ms cycle: command ``torque`` ``(7,)`` N·m, gravity included, and get the state.

        After a lost datagram it returns the state before.
        """
        if not self._engaged or self._state is None:
            raise DeviceError("The arm is not in effort control.")
        efforts = torque.tolist()
        if torque.shape != (7,) or not math.isfinite(sum(efforts)):
            raise DeviceError(f"The arm needs 7 finite torques, not {efforts}.")
        if self._settings.mode == "torque":
            for entry, effort in zip(self._entries, efforts, strict=True):
                entry.torque_joint = effort
        else:
            currents = (torque / TORQUE_PER_CURRENT).tolist()
            for entry, current, most in zip(self._entries, currents, _MOST_CURRENT, strict=True):
                entry.current_motor = max(-most, min(current, most))
        try:
            feedback = self._refresh(0, self._quick)
        except _Timeout:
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
        state, self._unanswered = self._take(feedback), 0
        lag = max((self._frame - each.command_id) & _COUNTER for each in feedback.actuators)
        if lag > self._settings.lost_frames and not state.fault:
            raise DeviceError(f"An actuator's echo is {lag} frames behind the commands.")
        return state

    def release(self) -> None:
        """Return to position mode where the arm is, trying every step even if one fails."""
        if not self._connected:
            return
        if self._engaged:
            # The switch faults unless the last frame holds the present positions. With the cyclic
            # link down or the arm in fault that cannot be helped, and must not delay the switch.
            with suppress(Exception):
                self._take(self._cyclic.RefreshFeedback(0, self._quick))
            with suppress(Exception):
                self._refresh(0, self._quick)
        self._engaged, failures = False, []
        for step in self._to_position_mode():
            try:
                with _doing("return the arm to position mode"):
                    step()
            except DeviceError as error:
                failures.append(error)
        self._stranded = bool(failures)
        if failures:
            raise DeviceError(f"{failures[0]} ({len(failures)} of 8 steps failed)")

    def close(self) -> None:
        """Release the arm if need be, and close the sessions. It never raises."""
        if self._engaged or self._stranded:
            with suppress(DeviceError):
                self.release()
        self._connected = False
        while self._closers:
            with suppress(Exception):
                self._closers.pop()()

    def _open(self, transport: Any, port: int) -> Any:
        # Kinova's own error callback takes two arguments and is called with one.
        router = self._api.RouterClient(transport, lambda error: None)
        transport.connect(self._settings.address, port)
        self._closers.append(transport.disconnect)
        info = self._api.Session_pb2.CreateSessionInfo()
        info.username, info.password = self._login
        info.session_inactivity_timeout = _ms(self._settings.session_timeout)
        info.connection_inactivity_timeout = _ms(self._settings.connection_timeout)
        session = self._api.SessionManager(router)
        session.CreateSession(info)
        self._closers.append(partial(session.CloseSession, self._slow))
        return router

    def _clear(self, fault: str) -> None:
        with _doing(f"clear the arm's fault ({fault})"):
            self._base.ClearFaults(0, self._slow)
            deadline = time.monotonic() + self._settings.clear_timeout
            while self._base.GetArmState(0, self._slow).active_state != _SERVOING_READY:
                if time.monotonic() > deadline:
                    raise DeviceError(f"The arm's fault does not clear: {fault}.")
                time.sleep(_POLL)

    def _to_position_mode(self) -> list[Callable[[], None]]:
        steps = [partial(self._set_control, "POSITION", device) for device in range(1, 8)]
        return [*steps, partial(self._set_servoing, "SINGLE_LEVEL_SERVOING")]

    def _set_control(self, mode: str, device: int) -> None:
        message = self._api.ActuatorConfig_pb2.ControlModeInformation()
        message.control_mode = self._api.ActuatorConfig_pb2.ControlMode.Value(mode)
        self._config.SetControlMode(message, device, self._slow)

    def _set_servoing(self, mode: str) -> None:
        message = self._api.Base_pb2.ServoingModeInformation()
        message.servoing_mode = getattr(self._api.Base_pb2, mode)
        self._base.SetServoingMode(message, 0, self._slow)

    def _seed(self, state: JointState) -> None:
        self._command = self._api.BaseCyclic_pb2.Command()
        self._entries = [self._command.actuators.add() for _ in range(7)]
        loads = zip(state.torque.tolist(), self._feedback.actuators, strict=True)
        for entry, (torque, actuator) in zip(self._entries, loads, strict=True):
            entry.flags = _SERVO_ENABLE
            if self._settings.mode == "torque":
                entry.torque_joint = torque
            else:
                entry.current_motor = actuator.current_motor

    def _hold(self) -> None:
        self._take(self._patiently(self._refresh))

    def _refresh(self, device: int, options: Any) -> Any:
        """Send the efforts as they stand, with the next frame number and the latest positions."""
        self._frame = self._command.frame_id = frame = (self._frame + 1) & _COUNTER
        for entry, actuator in zip(self._entries, self._feedback.actuators, strict=True):
            entry.command_id, entry.position = frame, actuator.position
        return self._cyclic.Refresh(self._command, device, options)

    def _patiently(self, call: Callable[[int, Any], Any]) -> Any:
        for _ in range(int(self._settings.lost_frames)):
            with suppress(_Timeout):
                return call(0, self._quick)
        return call(0, self._quick)

    def _take(self, feedback: Any) -> JointState:
        self._state = decode(feedback, self._state)
        self._feedback: Any = feedback
        return self._state


def _ms(seconds: float) -> int:
    return max(1, round(1000 * seconds))


@contextmanager
def _doing(task: str) -> Iterator[None]:
    """Kortex raises its own exceptions, the sockets' and the futures'; make them all ours."""
    try:
        yield
    except DeviceError:
        raise
    except _Timeout as error:
        raise DeviceError(f"Cannot {task}: no reply.") from error
    except Exception as error:
        raise DeviceError(f"Cannot {task}: {error}") from error
