"""The device's end of a serial line, on a Linux pseudo-terminal."""

from __future__ import annotations

import fcntl
import os
import struct
import tty
from abc import abstractmethod
from contextlib import ExitStack, suppress

from hapticx.bridge.sensors import SensorSettings
from hapticx.emulators.sensors.base import Handlers, SensorEmulator

_TCGETS2 = 0x802C542A  # Unlike tcgetattr, it gives rates that are not standard.
_TERMIOS2 = struct.Struct("40xI")


class SerialEmulator(SensorEmulator):
    """A serial device. Unless both ends are at the same baud, neither understands the other.

    A write reaches the other end through a kernel work queue. Linux finishes that work before it
    tells a reader that nothing is there, so one that reads until then misses nothing.

    Attributes:
        baud: The device's present rate.
    """

    def __init__(self, baud: int) -> None:
        super().__init__()
        self.baud = baud

    def _open(self, stack: ExitStack) -> tuple[SensorSettings, Handlers]:
        # The driver's end stays open here too, or the line would hang up between drivers.
        self._device, self._host = os.openpty()
        stack.callback(os.close, self._device)
        stack.callback(os.close, self._host)
        tty.setraw(self._host)
        os.set_blocking(self._device, False)
        return self._settings_for(os.ttyname(self._host)), {self._device: self._listen}

    def _in_tune(self) -> bool:
        termios = fcntl.ioctl(self._host, _TCGETS2, bytes(_TERMIOS2.size))
        return bool(_TERMIOS2.unpack(termios)[0] == self.baud)

    def _listen(self) -> None:
        with self._lock, suppress(BlockingIOError):
            data = os.read(self._device, 4096)
            if self._in_tune() and "silent" not in self._injected:
                self._receive(data)

    def _send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._device, data if self._in_tune() else b"\xf8" * len(data))

    @abstractmethod
    def _settings_for(self, address: str) -> SensorSettings:
        """The settings that reach this device at ``address``."""

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Act on bytes from the host."""
