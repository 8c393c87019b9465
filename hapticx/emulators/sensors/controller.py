"""An emulated F/T Controller."""

from __future__ import annotations

import re

import numpy as np

from hapticx.bridge.devices import Array
from hapticx.bridge.sensors import SensorSettings
from hapticx.bridge.sensors.controller_format import ACK, NAK, PROMPT, record_period
from hapticx.bridge.sensors.settings import CONTROLLER_BAUDS
from hapticx.bridge.sensors.units import per_axis
from hapticx.emulators.sensors.base import quantise
from hapticx.emulators.sensors.terminal import SerialEmulator

# Counts per N and per N·m. The older generation's are the manual's; the newer one's are made up.
_COUNTS = {16: (12.5, 500.0), 24: (200.0, 8000.0)}
_NUMBERS = {
    "CB": CONTROLLER_BAUDS,
    "CF": (0, 1),
    "CL": (0, 1),
    "SA": (0, 2, 4, 8, 16, 32, 64, 128),
    "SF": range(6, 3337),
    "SM": (0, 1),
}
_CR, _LF, _BARE_QUERY = 13, 10, 20


class ControllerEmulator(SerialEmulator):
    """An F/T Controller. Its fault is a transducer or cable fault.

    It gives resolved axes only, and accepts a moving average without applying it.

    Args:
        baud: The rate at which it was left.
        record_bits: 24, or 16 for the older stand-alone generation.
    """

    def __init__(self, *, baud: int = 9600, record_bits: int = 24) -> None:
        super().__init__(baud)
        self._bits = record_bits
        self._counts_per_unit = per_axis(*_COUNTS[record_bits])
        self._numbers = {"CL": 1, "SF": 3336, "SM": 1}
        self._binary = self._checksum = False
        self._axes = list(range(6))
        self._biases: list[Array] = []
        self._line = b""

    def _settings_for(self, address: str) -> SensorSettings:
        force, torque = _COUNTS[self._bits]
        return SensorSettings(
            kind="controller",
            address=address,
            counts_per_force=force,
            counts_per_torque=torque,
            record_bits=self._bits,
        )

    @property
    def _newline(self) -> bytes:
        return b"\r\n" if self._numbers["CL"] else b"\r"

    def _period(self) -> float:
        size = len(self._encode(0, [0] * len(self._axes)))
        return max(record_period(size, self.baud, binary=self._binary), 1 / self._numbers["SF"])

    def _record(self, t: float) -> bytes:
        wrench = quantise(self._wrench - self._biases[-1] if self._biases else self._wrench)
        counts = [int(count) for count in np.rint(wrench * self._counts_per_unit).tolist()]
        if not any(counts):
            counts[2] = 1  # Without a bias a transducer never reads all zeros; a broken line does.
        flag = self._saturated + 2 * ("fault" in self._injected)
        record = self._encode(flag, [counts[axis] for axis in self._axes])
        if flag and self._numbers["SM"]:
            record += (b"Transducer error" if flag & 2 else b"Saturation") + self._newline
        return record

    def _encode(self, flag: int, counts: list[int]) -> bytes:
        if not self._binary:
            width = 8 if self._bits == 24 else 6
            fields = "".join(f",{count:{width}d}" for count in counts)
            return f"{flag}{fields}".encode() + self._newline
        size = self._bits // 8
        data = bytes([flag]) + b"".join(n.to_bytes(size, "big", signed=True) for n in counts)
        return data + bytes([sum(data) % 256]) if self._checksum else data

    def _receive(self, data: bytes) -> None:
        for byte in data:
            if self.streaming:
                self.streaming = False
                self._send(ACK + self._newline + PROMPT)
            if byte == _CR:
                line, self._line = self._line, b""
                self._send(self._newline)
                self._send(self._answer(line.replace(b" ", b"").upper().decode("latin-1")))
            elif byte == _BARE_QUERY:
                self._send(self._record(0.0))
            elif byte != _LF:
                self._line = (self._line + bytes([byte]))[-80:]
                self._send(bytes([byte]))

    def _answer(self, command: str) -> bytes:
        if not command:
            return PROMPT
        if command == "QS":
            self._start_stream()
            return ACK
        record = self._record(0.0) if command == "QR" else b""
        if record or self._obey(command[:2], command[2:]):
            return ACK + record + ACK + self._newline + PROMPT
        return NAK + b"E114 Illegal command" + self._newline * 2 + PROMPT

    def _obey(self, name: str, value: str) -> bool:
        if name in _NUMBERS and re.fullmatch("[0-9]+", value) and int(value) in _NUMBERS[name]:
            self._numbers[name] = int(value)
            self.baud = self._numbers.get("CB", self.baud)
        elif name == "CD" and value in ("A", "B"):
            self._binary = value == "B"
        elif name == "CD" and value in ("E", "U"):
            self._checksum = value == "E"
        elif name == "CV" and re.fullmatch("[0-3]?[0-9A-F]", value):
            self._axes = [axis for axis in range(6) if int(value, 16) >> axis & 1]
        elif name + value == "SB":
            self._biases = [*self._biases[:2], self._wrench]
        elif name + value in ("SU", "SZ"):
            self._biases = self._biases[:-1] if name == "SU" else []
        else:
            return name + value in ("CDR", "RS")
        return True
