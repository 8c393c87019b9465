"""An emulated Digital F/T."""

from __future__ import annotations

import struct

import numpy as np

from hapticx.bridge.sensors import SensorSettings, modbus
from hapticx.bridge.sensors import digital_format as digital
from hapticx.bridge.sensors.settings import DIGITAL_BAUDS
from hapticx.emulators.sensors.base import RANGES
from hapticx.emulators.sensors.terminal import SerialEmulator

# Made up, with the pattern and size of an SI-80-4's: three beams, two gauges on each.
_MATRIX = np.array(
    [
        [0, 0, 0, 3750, 0, -3750],
        [0, -4330, 0, 2165, 0, 2165],
        [6300, 0, 6300, 0, 6300, 0],
        [0, -24, 90, 12, -90, 12],
        [-104, 0, 52, -21, 52, 21],
        [0, -53, 0, -53, 0, -53],
    ],
    dtype=np.float64,
)
_COUNTS_PER_UNIT = 1_000_000
_GAUGES_PER_UNIT = np.linalg.inv(_MATRIX / _COUNTS_PER_UNIT)
_AMPLIFIERS = [510, 520, 530, 540, 550, 560, 31000, 31500, 32000, 32500, 33000, 33500]
_CALIBRATION = digital.CALIBRATION.pack(
    *(b"FT00000", b"SI-80-4", b"DIG", b"emulated"),
    *_MATRIX.flat,
    *(2, 3, *RANGES, _COUNTS_PER_UNIT, _COUNTS_PER_UNIT),
    *_AMPLIFIERS,
    *[0] * 18,
    *[b""] * 3,
)
_ID, _PERMANENT = 0x0C, 0x1E
_SUPPLY_LOW, _INVALID_CONFIGURATION = 1 << 5, 1 << 8
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _FAILURE = 1, 2, 3, 4


class DigitalEmulator(SerialEmulator):
    """A Digital F/T with one calibration, in slot 1. Its fault is a low supply.

    Args:
        baud: The rate at which it was left.
    """

    def __init__(self, *, baud: int = DIGITAL_BAUDS[0]) -> None:
        super().__init__(baud)
        self._registers = [0] * digital.calibration_register(17)
        first, words = digital.calibration_register(1), struct.unpack(">169H", _CALIBRATION)
        self._registers[first : first + len(words)] = words
        self._registers[digital.BAUD] = DIGITAL_BAUDS.index(baud)
        self._locked = True
        self._input = b""

    def _settings_for(self, address: str) -> SensorSettings:
        return SensorSettings(kind="digital", address=address, even_parity=False)

    def _period(self) -> float:
        return digital.sample_period(self.baud)

    def _status(self) -> int:
        status = _SUPPLY_LOW if "fault" in self._injected else 0
        return status | (0 if self._registers[:12] == _AMPLIFIERS else _INVALID_CONFIGURATION)

    def _record(self, t: float) -> bytes:
        exact = (_GAUGES_PER_UNIT @ self._wrench).tolist()
        gauges = [max(-32768, min(32767, round(gauge))) for gauge in exact]
        if self._saturated:
            worst = max(range(6), key=lambda index: abs(gauges[index]))
            gauges[worst] = 32767 if gauges[worst] >= 0 else -32768
        if not any(gauges):
            gauges[0] = 1  # Real gauges never all read zero; a broken line does.
        data = struct.pack(">6h", *gauges[0::2], *gauges[1::2])
        return data + bytes([sum(data) % 128 + (128 if self._status() else 0)])

    def _receive(self, data: bytes) -> None:
        self._input += data
        if self.streaming:
            if len(self._input) < 14:
                return
            self.streaming, self._input = False, self._input[14:]
        while not self.streaming and (request := self._next_request()):
            function, result = request[1], self._obey(request[1], request[2:-2])
            if isinstance(result, int):
                function, result = function | modbus.REFUSED, bytes([result])
            self._send(modbus.frame(function, result))
            self.baud = DIGITAL_BAUDS[self._registers[digital.BAUD]]

    def _next_request(self) -> bytes | None:
        # A pseudo-terminal keeps no gaps between frames, so they are found by length and CRC.
        data = self._input
        for start in range(len(data) - 4):
            if data[start] != modbus.SLAVE:
                continue
            function, size = data[start + 1], 8
            if function in (modbus.STREAM, modbus.STORAGE):
                size = 5
            elif function == modbus.WRITE:
                size = 9 + sum(data[start + 6 : start + 7])
            request = data[start : start + size]
            if len(request) == size and modbus.crc(request[:-2]) == request[-2:]:
                self._input = data[start + size :]
                return request
        self._input = data[-264:]
        return None

    def _obey(self, function: int, payload: bytes) -> bytes | int:
        """The payload of the reply, or the code of a refusal."""
        if function == modbus.READ:
            return self._read(*struct.unpack(">HH", payload))
        if function == modbus.WRITE:
            return self._write(payload)
        if function == modbus.STORAGE and payload in (b"\xaa", b"\x18"):
            self._locked = payload == b"\x18"
            return b"\x01"
        if function == modbus.STREAM and payload == b"\x55":
            self._start_stream()
            return b"\x01"
        return _ILLEGAL_VALUE if function in (modbus.STORAGE, modbus.STREAM) else _ILLEGAL_FUNCTION

    def _read(self, first: int, count: int) -> bytes | int:
        if not 1 <= count <= 125:
            return _ILLEGAL_VALUE
        if first + count > len(self._registers):
            return _ILLEGAL_ADDRESS
        self._registers[digital.STATUS] = self._status()
        return struct.pack(f">B{count}H", 2 * count, *self._registers[first : first + count])

    def _write(self, payload: bytes) -> bytes | int:
        first, count, size = struct.unpack_from(">HHB", payload)
        if count == 0 or size != 2 * count:
            return _ILLEGAL_VALUE
        values = dict(enumerate(struct.unpack_from(f">{count}H", payload, 5), first))
        if not all(at <= _ID or at in (_PERMANENT, digital.BAUD) for at in values):
            return _ILLEGAL_ADDRESS
        if values.get(digital.BAUD, 0) >= len(DIGITAL_BAUDS):
            return _ILLEGAL_VALUE
        if first < _ID and self._locked:
            return _FAILURE
        self._registers[first : first + count] = values.values()
        return payload[:4]
