"""The client's side: start or join a bridge, and trade commands for states."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from hapticx.bridge.limits import LAST_RESORT, Stop
from hapticx.bridge.link import Link, connect, socket_pair
from hapticx.bridge.protocol import (
    VERSION,
    Bye,
    Command,
    End,
    Floats,
    Foreign,
    Hello,
    State,
    mismatch,
)
from hapticx.bridge.schema import SettingsError, to_plain
from hapticx.bridge.settings import BridgeSettings

_START, _ANSWER, _FAREWELL = 120.0, 10.0, 20.0  # s to wait for the bridge
_DEAD = "The bridge {}, and may have left the arm under effort control: " + LAST_RESORT
# The bridge runs this very package, whether or not its interpreter has it installed. Nothing that
# lies beside the package is put on the path, as that may be another environment's libraries.
_BOOT = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("hapticx", sys.argv[1])
sys.modules["hapticx"] = package = importlib.util.module_from_spec(spec)
spec.loader.exec_module(package)
from hapticx.bridge.__main__ import child
sys.exit(child(int(sys.argv[2])))
"""


class Client:
    """One session. Where the bridge has stopped, a call raises ``Stop`` with its reason.

    Attributes:
        link: The connection.
        process: The bridge, if this client started it.
        state: The latest. The first is taken in position mode, which the first command ends.
        end: The bridge's last word, once it has come.
    """

    def __init__(
        self, link: Link, period: float, process: subprocess.Popen[bytes] | None = None
    ) -> None:
        self.link, self.process, self._period = link, process, period
        self.end: End | None = None
        self._commanded = False
        try:
            self.state = self._next(_START)
        except BaseException:
            self.close()
            if self.end is not None and self.end.report.get("mistake"):
                raise SettingsError(self.end.reason) from None
            raise

    @classmethod
    def start(
        cls,
        settings: BridgeSettings,
        period: float,
        stage: dict[str, Any] | None = None,
        *,
        confirm: bool = False,
    ) -> Client:
        """Start a bridge that sends a state every ``period`` s, and ends with this process.

        It drives emulators on ``stage``, or if that is ``None`` the real arm, given ``confirm``.
        """
        python = os.path.expanduser(settings.python or sys.executable)
        package = Path(__file__).resolve().parents[1] / "__init__.py"
        order = json.dumps({"settings": to_plain(settings), "stage": stage, "confirm": confirm})
        ours, theirs = socket_pair()
        link = Link(ours)
        link.send(Hello(period, settings.planar))
        try:
            # In a session of its own, it survives a kill of our whole group long enough to unload.
            process = subprocess.Popen(
                [python, "-P", "-c", _BOOT, str(package), str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        except OSError as error:
            link.close()
            raise SettingsError(f"Cannot run {python}: {error.strerror}.") from None
        finally:
            theirs.close()
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError), process.stdin:
            process.stdin.write(order.encode())
        return cls(link, period, process)

    @classmethod
    def join(cls, path: str, period: float, planar: bool = True) -> Client:
        """Become the client of the bridge that waits at ``path``."""
        try:
            link = connect(os.path.expanduser(path))
        except OSError as error:
            raise SettingsError(
                f"No bridge waits at {path} ({error.strerror or error}). Start one with "
                "hapticx bridge; each serves one client, once."
            ) from None
        link.send(Hello(period, planar))
        # A bridge of version 1 ignores all else. This it refuses, and so shows its version.
        link.send(Hello(0.0), version=1)
        return cls(link, period)

    def command(self, pose: Floats, stiffness: Floats) -> State:
        """Head for ``pose`` ``(S,)`` and ``stiffness`` ``(D * D,)``; it gives the next state."""
        # States that came while the caller was thinking are past.
        while (state := self._take()) is not None:
            self.state = state
        self._commanded = True
        self.link.send(Command(self.state.t + self._period, pose, stiffness))
        self.state = self._next(_ANSWER)
        return self.state

    def close(self) -> None:
        """End the session, and wait until the arm is handed back. Closing twice is harmless."""
        try:
            deadline = time.monotonic() + _FAREWELL
            with contextlib.suppress(Stop):
                while self.end is None:
                    self.link.send(Bye())
                    self._next(deadline - time.monotonic())
        finally:
            self.link.close()
            if self.process is not None:
                try:
                    self.process.wait(_FAREWELL)
                except subprocess.TimeoutExpired:
                    self.process.kill()
                    self.process.wait()

    def _next(self, seconds: float) -> State:
        deadline = time.monotonic() + seconds
        while (state := self._take()) is None:
            if not self.link.wait(max(deadline - time.monotonic(), 0.0)):
                self._lose("does not answer")
        return state

    def _take(self) -> State | None:
        while self.end is None and (message := self.link.receive()) is not None:
            if isinstance(message, State):
                return message
            if isinstance(message, End):
                self.end = message
            if isinstance(message, Foreign):
                self.end = mismatch(message.version, VERSION)
        if self.end is None and self.link.closed:
            self._lose("died")
        if self.end is not None:
            raise Stop(self.end.reason or "The session has ended.")
        return None

    def _lose(self, how: str) -> None:
        reason = _DEAD.format(how) if self._commanded else f"The bridge {how} before it began."
        self.end = End(reason, {"released": not self._commanded})
