"""Kortex's two sessions with an arm: slow calls over TCP, and cyclic frames over UDP."""

from __future__ import annotations

import concurrent.futures
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from hapticx.bridge.arm.settings import ArmSettings
from hapticx.bridge.devices import DeviceError

Timeout = concurrent.futures.TimeoutError
_TCP_PORT, _UDP_PORT = 10000, 10001
_LOW_LEVEL, _SERVOING_READY = 6, 7  # of ArmState
_EFFORT_MODES = 3, 4, 6  # TORQUE, CURRENT and TORQUE_HIGH_VELOCITY
_NOT_IN_CONTROL = 130  # the sub-code of a refusal
_POLL = 0.05  # s


class Connection:
    """Open from the start. Its calls raise Kortex's own errors; see :func:`doing`.

    Args:
        api: An object with Kortex's names.
        settings: Address and timeouts.
        login: User name and password.
    """

    def __init__(self, api: Any, settings: ArmSettings, login: tuple[str, str]) -> None:
        self._api, self._settings, self._login = api, settings, login
        self._closers: list[Callable[[], object]] = []
        self._quick, self._slow = (api.RouterClientSendOptions() for _ in range(2))
        self._quick.timeout_ms = _ms(settings.cyclic_timeout)
        self._slow.timeout_ms = _ms(settings.call_timeout)
        try:
            router = self._open(api.TCPTransport(), _TCP_PORT)
            self._base, self._config = api.BaseClient(router), api.ActuatorConfigClient(router)
            self._cyclic = api.BaseCyclicClient(self._open(api.UDPTransport(), _UDP_PORT))
            if (count := self._base.GetActuatorCount(0, self._slow).count) != 7:
                raise DeviceError(f"The arm has {count} actuators; this driver needs 7.")
        except BaseException:
            self.close()
            raise

    def feedback(self) -> Any:
        """The arm's ``Feedback``. It commands nothing."""
        return self._cyclic.RefreshFeedback(0, self._quick)

    def refresh(self, command: Any) -> Any:
        """Send a cyclic frame, and get the ``Feedback``."""
        return self._cyclic.Refresh(command, 0, self._quick)

    def in_effort_control(self) -> bool:
        """Whether the base is in low-level servoing, or an actuator was left applying an effort."""
        # Asked for, as the base's part of the feedback goes stale in low-level servoing.
        if (state := self._arm_state()) != _SERVOING_READY:
            return state == _LOW_LEVEL
        modes = (self._config.GetControlMode(joint + 1, self._slow) for joint in range(7))
        return any(each.control_mode in _EFFORT_MODES for each in modes)

    def clear(self, fault: str) -> None:
        """Clear the faults, of which ``fault`` tells, and wait until the arm is ready."""
        with doing(f"clear the arm's fault ({fault})"):
            self._base.ClearFaults(0, self._slow)
            deadline = time.monotonic() + self._settings.clear_timeout
            while self._arm_state() != _SERVOING_READY:
                if time.monotonic() > deadline:
                    raise DeviceError(f"The arm's fault does not clear: {fault}.")
                time.sleep(_POLL)

    def take_over(self) -> None:
        """Wait until the session that controls the arm has lapsed. A living one keeps it."""
        deadline = time.monotonic() + self._settings.session_timeout + self._settings.call_timeout
        with doing("take the arm from the program that controls it"):
            while True:
                try:
                    return self.set_servoing("LOW_LEVEL_SERVOING")
                except Exception as error:
                    # After any other failure, position mode is still worth asking for.
                    if getattr(error, "get_error_sub_code", int)() != _NOT_IN_CONTROL:
                        return None
                    if time.monotonic() > deadline:
                        raise
                time.sleep(_POLL)

    def halt(self) -> None:
        """The emergency stop by software. It leaves the arm in fault."""
        self._base.ApplyEmergencyStop(0, self._slow)

    def set_control(self, mode: str, joint: int) -> None:
        """Give the actuator ``joint``, counted from 0, the ``ControlMode`` of that name."""
        message = self._api.ActuatorConfig_pb2.ControlModeInformation()
        message.control_mode = self._api.ActuatorConfig_pb2.ControlMode.Value(mode)
        self._config.SetControlMode(message, joint + 1, self._slow)

    def set_servoing(self, mode: str) -> None:
        """Give the base the ``ServoingMode`` of that name."""
        message = self._api.Base_pb2.ServoingModeInformation()
        message.servoing_mode = getattr(self._api.Base_pb2, mode)
        self._base.SetServoingMode(message, 0, self._slow)

    def close(self) -> None:
        """Close the sessions. It never raises."""
        while self._closers:
            with suppress(Exception):
                self._closers.pop()()

    def _arm_state(self) -> int:
        return int(self._base.GetArmState(0, self._slow).active_state)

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


@contextmanager
def doing(task: str) -> Iterator[None]:
    """Kortex raises its own exceptions, the sockets' and the futures'; make them all ours."""
    try:
        yield
    except DeviceError:
        raise
    except Timeout as error:
        raise DeviceError(f"Cannot {task}: no reply.") from error
    except Exception as error:
        raise DeviceError(f"Cannot {task}: {error}") from error


def _ms(seconds: float) -> int:
    return max(1, round(1000 * seconds))
