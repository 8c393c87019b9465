"""Drivers for the ATI Mini40 behind each of its three kinds of electronics."""

from __future__ import annotations

from hapticx.bridge.devices import Clock, DeviceError, ForceSensor
from hapticx.bridge.sensors.controller import ControllerSensor
from hapticx.bridge.sensors.digital import DigitalSensor
from hapticx.bridge.sensors.netft import NetSensor
from hapticx.bridge.sensors.settings import SensorSettings

__all__ = ["SensorSettings", "open_sensor"]


def open_sensor(settings: SensorSettings, clock: Clock) -> ForceSensor:
    """The driver for ``settings``, not yet started. ``clock`` stamps its samples.

    Raises:
        DeviceError: A setting that has no default is missing.
    """
    if not settings.address:
        what = "host" if settings.kind == "netft" else "serial device"
        raise DeviceError(f"The force sensor has no default address: give its {what}.")
    if settings.kind == "digital":
        return DigitalSensor(settings, clock)
    if settings.kind == "controller":
        return ControllerSensor(settings, clock)
    return NetSensor(settings, clock)
