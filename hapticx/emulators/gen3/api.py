"""Kortex's transports, sessions and clients, wired to the emulated firmware."""

from __future__ import annotations

import concurrent.futures
import copy
from collections import deque
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import NoReturn

from hapticx.bridge.settings import EmulatorSettings
from hapticx.emulators.gen3 import messages
from hapticx.emulators.gen3.firmware import EMERGENCY_STOP, Firmware
from hapticx.emulators.gen3.messages import (
    Command,
    ControlMode,
    ControlModeInformation,
    CreateSessionInfo,
    Feedback,
    KServerException,
    RouterClientSendOptions,
    ServoingMode,
    ServoingModeInformation,
    SubError,
)
from hapticx.emulators.gen3.model import STEP

TCP, UDP = 10000, 10001
Options = RouterClientSendOptions | None


class Server:
    """The arm's end of the network.

    Attributes:
        step: Lets 1 ms pass, while a caller waits for its reply.
        silent: Whether the cyclic link is down.
        faults: Those to apply to the next cyclic frames: ``drop``, ``repeat`` or ``reorder``.
        sessions: The transports that are logged in.
        owner: The one that entered low-level servoing.
    """

    def __init__(
        self,
        firmware: Firmware,
        login: tuple[str, str],
        settings: EmulatorSettings,
        step: Callable[[], None],
    ) -> None:
        self.firmware, self.login, self.step = firmware, login, step
        # A cycle's first millisecond passes between the calls.
        self._cyclic_time, self._call_time = 1 / settings.rate - STEP, settings.call_time
        self._owed = 0.0
        self.silent = False
        self.faults: deque[str] = deque()
        self.sessions: set[Transport] = set()
        self.owner: Transport | None = None
        self._late: list[Command] = []
        self._reply: Feedback | None = None

    def wait(self, seconds: float) -> None:
        """Let the arm go on for ``seconds`` under its last frame."""
        self._owed += seconds
        while self._owed > STEP - 1e-9:
            self._owed -= STEP
            self.step()

    def time_out(self, options: Options) -> NoReturn:
        """Leave a call unanswered for as long as its caller waits."""
        self.wait((options or RouterClientSendOptions()).timeout_ms / 1000)
        raise concurrent.futures.TimeoutError

    def queue(self, changing: bool) -> None:
        """Hold a call over TCP until the base's slow loop comes round to it."""
        # To save time, a mere question to an arm that holds its position is answered at once.
        if changing or set(self.firmware.modes) != {ControlMode.POSITION}:
            self.wait(self._call_time)

    def answer(self, feedback: Feedback) -> Feedback:
        """``feedback``, once it has crossed the cyclic link."""
        self.wait(self._cyclic_time)
        return feedback

    def refresh(self, command: Command, options: Options) -> Feedback:
        """Deliver one cyclic frame, and return the reply."""
        fault = self.faults.popleft() if self.faults else None
        if fault == "reorder":
            self._late.append(copy.deepcopy(command))
        if fault in ("drop", "reorder"):
            self.time_out(options)
        late, self._late = self._late, []
        for frame in (command, *late, *[command] * (fault == "repeat")):
            self.firmware.accept(frame)
        if fault != "repeat" or self._reply is None:
            self._reply = self.firmware.feedback()
        return self.answer(self._reply)


class Transport:
    def __init__(self, server: Server, port: int) -> None:
        self.server, self.port, self.connected = server, port, False

    def connect(self, ip: str, port: int) -> None:
        if port != self.port:
            raise ConnectionRefusedError(f"Nothing serves this transport on port {port}.")
        if port == TCP and not self.server.firmware.powered:
            raise OSError("No route to host")
        self.connected = True

    def disconnect(self) -> None:
        self.connected = False
        self.server.sessions.discard(self)


class RouterClient:
    def __init__(
        self, transport: Transport, errorCallback: Callable[[object], object] | None = None
    ) -> None:
        self.transport = transport


class _Client:
    def __init__(self, router: RouterClient) -> None:
        self._transport, self._server = router.transport, router.transport.server

    def _send(self, options: Options = None, changing: bool = False) -> None:
        if not self._transport.connected:
            raise ConnectionError("The transport is not connected.")
        server, cyclic = self._server, self._transport.port == UDP
        if not server.firmware.powered or (server.silent and cyclic):
            server.time_out(options)
        if not cyclic:
            server.queue(changing)

    def _arm(self, options: Options, port: int = TCP, *, control: bool = False) -> Firmware:
        self._send(options, control)
        server = self._server
        if self._transport not in server.sessions:
            raise KServerException(SubError.INVALID_SESSION)
        if self._transport.port != port:
            raise KServerException(SubError.UNSUPPORTED_SERVICE)
        taken = server.owner in server.sessions and server.owner is not self._transport
        if control and taken and server.firmware.servoing == ServoingMode.LOW_LEVEL_SERVOING:
            raise KServerException(SubError.SESSION_NOT_IN_CONTROL)
        return server.firmware


class SessionManager(_Client):
    def CreateSession(self, info: CreateSessionInfo) -> None:
        self._send()
        if (info.username, info.password) != self._server.login:
            raise KServerException(SubError.INVALID_PASSWORD)
        self._server.sessions.add(self._transport)

    def CloseSession(self, options: Options = None) -> None:
        self._server.sessions.discard(self._transport)


class BaseClient(_Client):
    def SetServoingMode(
        self, message: ServoingModeInformation, deviceId: int = 0, options: Options = None
    ) -> None:
        self._arm(options, control=True).set_servoing(message.servoing_mode)
        self._server.owner = self._transport

    def GetActuatorCount(self, deviceId: int = 0, options: Options = None) -> SimpleNamespace:
        return SimpleNamespace(count=len(self._arm(options).modes))

    def GetArmState(self, deviceId: int = 0, options: Options = None) -> SimpleNamespace:
        return SimpleNamespace(active_state=self._arm(options).state)

    def ClearFaults(self, deviceId: int = 0, options: Options = None) -> None:
        self._arm(options).clear()

    def ApplyEmergencyStop(self, deviceId: int = 0, options: Options = None) -> None:
        self._arm(options).trip(None, EMERGENCY_STOP)


class ActuatorConfigClient(_Client):
    def SetControlMode(
        self, message: ControlModeInformation, deviceId: int = 0, options: Options = None
    ) -> None:
        self._arm(options, control=True).set_mode(deviceId - 1, message.control_mode)

    def GetControlMode(self, deviceId: int = 0, options: Options = None) -> ControlModeInformation:
        return ControlModeInformation(self._arm(options).modes[deviceId - 1])


class BaseCyclicClient(_Client):
    def Refresh(self, command: Command, deviceId: int = 0, options: Options = None) -> Feedback:
        self._arm(options, UDP)
        return self._server.refresh(command, options)

    def RefreshFeedback(self, deviceId: int = 0, options: Options = None) -> Feedback:
        return self._server.answer(self._arm(options, UDP).feedback())


def kortex_names(server: Server) -> SimpleNamespace:
    """What ``KortexArm`` takes as its ``api``."""
    return SimpleNamespace(
        TCPTransport=partial(Transport, server, TCP),
        UDPTransport=partial(Transport, server, UDP),
        RouterClient=RouterClient,
        RouterClientSendOptions=RouterClientSendOptions,
        SessionManager=SessionManager,
        BaseClient=BaseClient,
        BaseCyclicClient=BaseCyclicClient,
        ActuatorConfigClient=ActuatorConfigClient,
        KServerException=KServerException,
        Session_pb2=SimpleNamespace(CreateSessionInfo=CreateSessionInfo),
        Base_pb2=SimpleNamespace(
            ServoingModeInformation=ServoingModeInformation,
            **ServoingMode.__members__,
            **messages.ArmState.__members__,
        ),
        BaseCyclic_pb2=SimpleNamespace(Command=Command),
        ActuatorConfig_pb2=SimpleNamespace(
            ControlModeInformation=ControlModeInformation, ControlMode=ControlMode
        ),
    )
