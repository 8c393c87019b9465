"""A serial port: a bounded dialogue while starting, and reads that never block afterwards."""

from __future__ import annotations

import os
import termios
import time
from contextlib import suppress

import serial

from hapticx.bridge.devices import DeviceError

_ERRORS = (OSError, ValueError, termios.error)
_QUIET = 0.03  # s; longer than the 16 ms for which a USB adapter may hold data.
_CHUNK = 4096
_MOST_READS = 32


class SerialLink:
    """An open port. Its waits are in real time, whatever clock stamps the samples.

    Args:
        device: The port's path.
        baud: Its rate, with 8 data bits, 1 stop bit and no flow control.
        even_parity: Even parity, or none.
        timeout: s to wait for a reply.
    """

    def __init__(self, device: str, baud: int, *, even_parity: bool, timeout: float) -> None:
        self._timeout = timeout
        try:
            self._port = serial.Serial(
                device,
                baud,
                parity=serial.PARITY_EVEN if even_parity else serial.PARITY_NONE,
                timeout=_QUIET,
                write_timeout=timeout,
                exclusive=True,
            )
        except _ERRORS as error:
            raise DeviceError(f"Cannot open the force sensor at {device}: {error}") from error
        with suppress(*_ERRORS, NotImplementedError):  # Only some adapters have a latency timer.
            self._port.set_low_latency_mode(True)
        self._descriptor = self._port.fileno()

    def set_baud(self, baud: int) -> None:
        """Change our end's rate."""
        try:
            self._port.baudrate = baud
        except _ERRORS as error:
            raise DeviceError(f"The serial port cannot run at {baud} baud: {error}") from error

    def write(self, data: bytes) -> None:
        """Send ``data``."""
        try:
            self._port.write(data)
        except _ERRORS as error:
            raise DeviceError(f"Cannot write to the force sensor: {error}") from error

    def read(self, size: int) -> bytes:
        """``size`` bytes, or fewer if they do not come in time."""
        data, deadline = b"", time.monotonic() + self._timeout
        while len(data) < size and time.monotonic() < deadline:
            data += self._read(size - len(data))
        return data

    def read_until(self, *ends: bytes) -> bytes:
        """Everything up to one of ``ends`` and not a byte more, or what came in time."""
        data, deadline = b"", time.monotonic() + self._timeout
        while not data.endswith(ends) and len(data) < _CHUNK and time.monotonic() < deadline:
            data += self._read(1)
        return data

    def discard(self) -> None:
        """Drop input until the line falls silent, or the timeout passes."""
        deadline = time.monotonic() + self._timeout
        while self._read(_CHUNK) and time.monotonic() < deadline:
            pass

    def drain(self) -> tuple[bytes, bool]:
        """What is waiting, up to a bound, and whether that was all. It may raise ``OSError``."""
        # pyserial's read costs a select and a timer. Reading on until nothing comes also makes
        # the kernel hand over what is still in its work queue.
        data = b""
        for _ in range(_MOST_READS):
            try:
                chunk = os.read(self._descriptor, _CHUNK)
            except BlockingIOError:
                return data, True
            if not chunk:
                return data, True
            data += chunk
        return data, False

    def close(self) -> None:
        """Close the port. It never raises."""
        with suppress(*_ERRORS):
            self._port.close()

    def _read(self, size: int) -> bytes:
        try:
            return bytes(self._port.read(size))
        except _ERRORS as error:
            raise DeviceError(f"Cannot read from the force sensor: {error}") from error
