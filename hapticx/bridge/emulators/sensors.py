"""An alias of :func:`hapticx.emulators.sensors.emulate_sensor`. The bridge never imports it."""

import pkgutil

emulate_sensor = pkgutil.resolve_name("hapticx.emulators.sensors:emulate_sensor")
