"""The records and replies of the F/T Controller, in both generations. No I/O."""

from __future__ import annotations

import re
import struct

from hapticx.bridge.devices import DeviceError
from hapticx.bridge.sensors.framing import Framer, Record

ACK, NAK, PROMPT = b"\x06", b"\x15", b">"

_NARROW = struct.Struct(">B6hx")
_WIDE = struct.Struct(">B" + "bH" * 6 + "x")
_FIELD = re.compile(rb" *-?\d+")
_LONGEST_LINE = 58
_TOP_BINARY_RATE = 560 * 19  # Bytes a second: short of what 115200 baud could carry.


def check_binary(data: bytes) -> bool:
    """Whether bytes pass as a checksummed record. Zeros, which a broken line gives, do not."""
    total = sum(data)
    return data[0] < 16 and total > 0 and not (total - 2 * data[-1]) & 0xFF


def decode_binary(data: bytes) -> Record:
    """Fx to Tz in counts from a checksummed record: 20 bytes of 24 bits, or 14 of 16."""
    if len(data) == _NARROW.size:
        fields = _NARROW.unpack(data)
        return Record(fields[1:], fields[0])
    fields = _WIDE.unpack(data)
    return Record(tuple([fields[at] << 16 | fields[at + 1] for at in range(1, 13, 2)]), fields[0])


def binary_parser(bits: int, step: float) -> Framer:
    """A parser of checksummed records with ``bits`` to a reading; see :class:`Framer`."""
    return Framer((_WIDE if bits == 24 else _NARROW).size, check_binary, decode_binary, step)


def decode_ascii(line: bytes, bits: int) -> Record | None:
    """The record in a line without its CR LF. With no checksum, the widths show a lost digit."""
    flag, *fields = line.split(b",")
    width = 8 if bits == 24 else 6
    if len(fields) != 6 or len(flag) > 2 or not flag.isdigit() or int(flag) > 15:
        return None
    if not all(len(field) == width and _FIELD.fullmatch(field) for field in fields):
        return None
    return Record(tuple(map(int, fields)), int(flag))


class AsciiParser:
    """A parser of ASCII records of the generation that has ``bits`` to a binary reading."""

    def __init__(self, bits: int) -> None:
        self.size = 57 if bits == 24 else 45
        self.behind = 0
        self._bits = bits
        self._tail = b""

    def feed(self, data: bytes) -> Record | None:
        """The newest well-formed record that ``data`` completes."""
        *lines, rest = (self._tail + data)[-8 * _LONGEST_LINE :].split(b"\r\n")
        # One byte more than a record, so that a line that was cut here stays too long to pass.
        self._tail = rest[-_LONGEST_LINE - 1 :]
        for behind, line in enumerate(reversed(lines[-4:])):
            if record := decode_ascii(line, self._bits):
                self.behind = behind
                return record
        return None


def record_period(size: int, baud: int, *, binary: bool) -> float:
    """s to send a record of ``size`` bytes."""
    return size / (min(baud / 10, _TOP_BINARY_RATE) if binary else baud / 10)


def check_reply(command: str, reply: bytes) -> None:
    """Check what followed the echo of ``command``.

    Raises:
        DeviceError: It is a refusal, or no acknowledgement.
    """
    if NAK in reply:
        words = re.findall(rb"[!-=?-~]+", reply.partition(NAK)[2])
        raise DeviceError(f"The F/T Controller refused {command!r}: {b' '.join(words).decode()}.")
    if ACK not in reply:
        raise DeviceError(f"The F/T Controller did not acknowledge {command!r}.")
