"""A Mini40 SI-80-4 behind each kind of electronics, on a pseudo-terminal or on loopback."""

from __future__ import annotations

from hapticx.emulators.sensors.base import SensorEmulator
from hapticx.emulators.sensors.controller import ControllerEmulator
from hapticx.emulators.sensors.digital import DigitalEmulator
from hapticx.emulators.sensors.netft import NetEmulator

__all__ = [
    "ControllerEmulator",
    "DigitalEmulator",
    "NetEmulator",
    "SensorEmulator",
    "emulate_sensor",
]


def emulate_sensor(kind: str) -> SensorEmulator:
    """An emulator as the device comes from the factory. It runs inside a ``with`` block."""
    if kind == "digital":
        return DigitalEmulator()
    if kind == "controller":
        return ControllerEmulator()
    if kind == "netft":
        return NetEmulator()
    raise ValueError(f"The kind of sensor must be digital, controller or netft, not {kind!r}.")
