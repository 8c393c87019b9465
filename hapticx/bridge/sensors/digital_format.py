"""The registers, calibration and samples of the Digital F/T. No I/O."""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from hapticx.bridge.devices import Array, DeviceError
from hapticx.bridge.sensors.framing import Framer, Record
from hapticx.bridge.sensors.modbus import read_request
from hapticx.bridge.sensors.units import FORCE_UNITS, TORQUE_UNITS, per_axis, unit_coded

GAINS, OFFSETS, STATUS, BAUD = 0x00, 0x06, 0x1D, 0x1F
CALIBRATION = struct.Struct(">8s32s4s20s36fBB6fii6H6H6B6B6H16s16s16s")
SAMPLE_SIZE = 13

_GAUGES = struct.Struct(">6hB")
_ZEROS = bytes(SAMPLE_SIZE)
_STEP = 64  # Counts; about 0.4 N on each gauge of an SI-80-4.


class Calibration(NamedTuple):
    """What the driver needs of a stored calibration.

    Attributes:
        matrix: ``(6, 6)`` N and N·m in the sensor's frame for each count of gauges G0 to G5.
        ranges: Six rated ranges, N and N·m.
        gains: The amplifier settings under which the matrix holds.
        offsets: Likewise.
    """

    matrix: Array
    ranges: tuple[float, ...]
    gains: tuple[int, ...]
    offsets: tuple[int, ...]


def calibration_register(slot: int) -> int:
    """The first register of calibration ``slot``, 1 to 16."""
    return 0xE3 + 192 * (slot - 1)


def calibration_requests(slot: int) -> list[bytes]:
    """The requests whose replies, joined, are calibration ``slot``."""
    first, count = calibration_register(slot), CALIBRATION.size // 2
    return [read_request(first + at, min(64, count - at)) for at in range(0, count, 64)]


def parse_calibration(data: bytes) -> Calibration:
    """A stored calibration, in SI.

    Raises:
        DeviceError: It is empty or damaged.
    """
    if len(data) != CALIBRATION.size:
        raise DeviceError(f"The calibration has {len(data)} bytes, not {CALIBRATION.size}.")
    fields = CALIBRATION.unpack(data)
    matrix, ranges = np.array(fields[4:40]).reshape(6, 6), np.array(fields[42:48])
    finite = np.isfinite(matrix).all() and np.isfinite(ranges).all()
    if not finite or min(fields[42:50]) <= 0 or np.linalg.matrix_rank(matrix) < 6:
        raise DeviceError("The Digital F/T's calibration is empty or damaged: check the slot.")
    units = per_axis(unit_coded(fields[40], FORCE_UNITS), unit_coded(fields[41], TORQUE_UNITS))
    scale = units / per_axis(fields[48], fields[49])
    rated = tuple((ranges * units).tolist())
    return Calibration(matrix * scale[:, None], rated, fields[50:56], fields[56:62])


def check_sample(data: bytes) -> bool:
    """Whether 13 bytes pass as a sample. Zeros, which a broken line gives, do not."""
    return not (sum(data) - 2 * data[12]) & 0x7F and data != _ZEROS


def decode_sample(data: bytes) -> Record:
    """Gauges G0 to G5, and a flag of 1 if the sensor reports a fault."""
    g0, g2, g4, g1, g3, g5, check = _GAUGES.unpack(data)
    return Record((g0, g1, g2, g3, g4, g5), check >> 7)


def sample_parser() -> Framer:
    """A parser of the stream of samples."""
    return Framer(SAMPLE_SIZE, check_sample, decode_sample, _STEP)


def sample_period(baud: int) -> float:
    """s between samples: the sensor's own pace, or the line's at 11 bits a byte."""
    return max(1 / 7000, SAMPLE_SIZE * 11 / baud)
