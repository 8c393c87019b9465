"""The driver of the Digital F/T: Modbus RTU on RS-485, then a stream of raw gauges."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from hapticx.bridge.devices import DeviceError, ForceSample
from hapticx.bridge.sensors import digital_format as digital
from hapticx.bridge.sensors import modbus
from hapticx.bridge.sensors.framing import Parser, Record
from hapticx.bridge.sensors.serial_link import SerialLink
from hapticx.bridge.sensors.serial_sensor import SerialSensor
from hapticx.bridge.sensors.settings import DIGITAL_BAUDS
from hapticx.bridge.sensors.status import digital_status
from hapticx.bridge.sensors.units import beyond

# Reading the status register means stopping the stream and waiting, which a cycle cannot do.
_FAULT = "the Digital F/T flags a fault; starting it again reads the cause"


class DigitalSensor(SerialSensor):
    """A Mini40 behind Digital F/T electronics. The calibration is applied here."""

    _NAME = "Digital F/T"
    _BAUDS = DIGITAL_BAUDS
    _STOP = b"\xff" * 32  # At least 14 must arrive, on a line that the sensor is also driving.
    _HAS_PARITY = True

    def _probe(self, link: SerialLink) -> None:
        _ask(link, modbus.read_request(digital.STATUS, 1))

    def _switch_baud(self, link: SerialLink) -> None:
        with suppress(DeviceError):  # The reply may already come at the new rate.
            _ask(link, modbus.write_request(digital.BAUD, [DIGITAL_BAUDS.index(self._baud)]))

    def _begin(self, link: SerialLink) -> tuple[Parser, float]:
        requests = digital.calibration_requests(self._settings.calibration_slot)
        calibration = digital.parse_calibration(b"".join(_ask(link, each) for each in requests))
        self._matrix = calibration.matrix
        self._ranges = self._settings.ranges or calibration.ranges
        _ask(link, modbus.UNLOCK)
        try:
            _ask(link, modbus.write_request(digital.GAINS, calibration.gains))
            _ask(link, modbus.write_request(digital.OFFSETS, calibration.offsets))
        finally:
            _ask(link, modbus.LOCK)
        status = int.from_bytes(_ask(link, modbus.read_request(digital.STATUS, 1)), "big")
        if fault := digital_status(status):
            raise DeviceError(f"The Digital F/T reports: {fault}.")
        _ask(link, modbus.START)
        return digital.sample_parser(), digital.sample_period(self._baud)

    def _convert(self, record: Record, time: float) -> ForceSample:
        gauges = record.counts
        wrench = self._matrix.dot(np.array(gauges, dtype=np.float64))
        saturated = 32767 in gauges or -32768 in gauges or beyond(wrench, self._ranges)
        return ForceSample(wrench, time, saturated, _FAULT if record.flag else None)


def _ask(link: SerialLink, request: bytes) -> bytes:
    link.write(request)
    reply = link.read(5)
    if len(reply) == 5 and not reply[1] & modbus.REFUSED:
        reply += link.read(modbus.reply_size(request) - 5)
    return modbus.parse_reply(request, reply)
