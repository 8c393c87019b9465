"""The Modbus RTU frames of the Digital F/T. No I/O."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from hapticx.bridge.devices import DeviceError

SLAVE = 10
READ, WRITE, STREAM, STORAGE = 0x03, 0x10, 0x46, 0x6A
REFUSED = 0x80
"""Set in the function code of a refusal, which is five bytes long."""

_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


def crc(data: bytes) -> bytes:
    """The two check bytes that follow ``data``."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def frame(function: int, payload: bytes) -> bytes:
    """A request or a reply, with its address and check bytes."""
    body = bytes([SLAVE, function]) + payload
    return body + crc(body)


def read_request(register: int, count: int) -> bytes:
    """Asks for ``count`` registers from ``register`` on."""
    return frame(READ, struct.pack(">HH", register, count))


def write_request(register: int, values: Sequence[int]) -> bytes:
    """Writes ``values`` from ``register`` on."""
    count = len(values)
    return frame(WRITE, struct.pack(f">HHB{count}H", register, count, 2 * count, *values))


def reply_size(request: bytes) -> int:
    """Bytes in the reply that grants ``request``."""
    if request[1] == READ:
        return 5 + 2 * int.from_bytes(request[4:6], "big")
    return 8 if request[1] == WRITE else 5


def parse_reply(request: bytes, reply: bytes) -> bytes:
    """The registers read, or nothing for any other request that was granted.

    Raises:
        DeviceError: The reply is missing, damaged, a refusal or meant for another request.
    """
    function = request[1]
    what = f"Modbus request {request[:6].hex(' ')}"
    if not reply:
        raise DeviceError(f"The Digital F/T did not answer {what}.")
    if len(reply) < 5 or reply[0] != SLAVE or crc(reply[:-2]) != reply[-2:]:
        raise DeviceError(f"The Digital F/T's reply to {what} is damaged.")
    if reply[1] == function | REFUSED:
        raise DeviceError(f"The Digital F/T refused {what}: {_REFUSALS.get(reply[2], reply[2])}.")
    if reply[1] == function and len(reply) == reply_size(request):
        if function == READ and reply[2] == len(reply) - 5:
            return reply[3:-2]
        if function != READ and reply[2:-2] == (request[2:6] if function == WRITE else b"\x01"):
            return b""
    raise DeviceError(f"The Digital F/T did not grant {what}: it sent {reply[:8].hex(' ')}.")


UNLOCK = frame(STORAGE, b"\xaa")
LOCK = frame(STORAGE, b"\x18")
START = frame(STREAM, b"\x55")
