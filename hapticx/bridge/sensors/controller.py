"""The driver of the F/T Controller: a typed dialogue on RS-232, then a stream of records."""

from __future__ import annotations

import numpy as np

from hapticx.bridge.devices import Clock, DeviceError, ForceSample
from hapticx.bridge.sensors import controller_format as controller
from hapticx.bridge.sensors.framing import Parser, Record
from hapticx.bridge.sensors.serial_link import SerialLink
from hapticx.bridge.sensors.serial_sensor import SerialSensor
from hapticx.bridge.sensors.settings import CONTROLLER_BAUDS, SensorSettings
from hapticx.bridge.sensors.status import controller_status
from hapticx.bridge.sensors.units import FORCE_UNITS, TORQUE_UNITS, beyond, per_axis

_SAMPLING = 600  # Hz; what the manual gives for the top output rate.
_STEP_FORCE, _STEP_TORQUE = 1.0, 0.1  # N and N·m within which a record continues the last.


class ControllerSensor(SerialSensor):
    """A Mini40 behind an F/T Controller of either generation. It stores no setting for good."""

    _NAME = "F/T Controller"
    _BAUDS = CONTROLLER_BAUDS
    _STOP = b"\r"
    _HAS_PARITY = False

    def __init__(self, settings: SensorSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        if settings.counts_per_force is None or settings.counts_per_torque is None:
            raise DeviceError(
                "The F/T Controller cannot be asked for its scale: give counts_per_force and "
                "counts_per_torque from its calibration sheet."
            )
        force = FORCE_UNITS[settings.force_unit] / settings.counts_per_force
        torque = TORQUE_UNITS[settings.torque_unit] / settings.counts_per_torque
        self._scale = per_axis(force, torque)
        self._step = min(_STEP_FORCE / force, _STEP_TORQUE / torque)

    def _probe(self, link: SerialLink) -> None:
        _set(link, "CL 1")

    def _switch_baud(self, link: SerialLink) -> None:
        _type(link, f"CB {self._baud}")  # What follows the echo comes at the new rate.

    def _begin(self, link: SerialLink) -> tuple[Parser, float]:
        bits, binary = self._settings.record_bits, self._settings.encoding == "binary"
        # No error text among the records, all six resolved axes, no averaging, no bias.
        for command in ("SM 0", "CD R", "CV 3F", "SA 0", "SZ", f"SF {_SAMPLING}"):
            _set(link, command)
        for command in ("CD B", "CD E") if binary else ("CD A", "CD U"):
            _set(link, command)
        _type(link, "QS")
        controller.check_reply("QS", link.read_until(controller.ACK, controller.PROMPT))
        parser: Parser = (
            controller.binary_parser(bits, self._step) if binary else controller.AsciiParser(bits)
        )
        period = controller.record_period(parser.size, self._baud, binary=binary)
        return parser, max(1 / _SAMPLING, period)

    def _convert(self, record: Record, time: float) -> ForceSample:
        wrench = np.array(record.counts, dtype=np.float64) * self._scale
        saturated, fault = controller_status(record.flag)
        return ForceSample(wrench, time, saturated or beyond(wrench, self._settings.ranges), fault)


def _type(link: SerialLink, command: str) -> None:
    """Send ``command`` and read past its echo, and so past any earlier prompt."""
    echo = command.encode()
    link.write(echo + b"\r")
    if not link.read_until(echo).endswith(echo):
        raise DeviceError(f"The F/T Controller did not echo {command!r}.")


def _set(link: SerialLink, command: str) -> None:
    _type(link, command)
    controller.check_reply(command, link.read_until(controller.PROMPT))
