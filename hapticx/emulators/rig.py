"""The emulators as a rig, behind the real drivers."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hapticx.bridge.arm.kortex import KortexArm
from hapticx.bridge.protocol import Floats
from hapticx.bridge.rig import Rig
from hapticx.bridge.schema import SettingsError
from hapticx.bridge.sensors import open_sensor
from hapticx.bridge.settings import BridgeSettings
from hapticx.bridge.timing import PERIOD
from hapticx.emulators.gen3 import EmulatedGen3, World
from hapticx.emulators.sensors import ControllerEmulator, emulate_sensor

_PRESS, _PRESS_CYCLES = 2.0, 100  # N, and for how long, before a fault is injected
_STALL = 0.05  # s beyond the longest gap that is allowed
_CATCH_UP = 50  # steps in one cycle
_SETTLE = 50  # steps after the session, before the final state is reported
_NOISE_ROWS = 64  # drawn at once
_JOG, _JOG_REST = 600, 1000  # steps of 1 mrad in a move of the wrist, and steps between two
_CORNERS = [(0.02 * math.cos(k * math.pi / 3), 0.02 * math.sin(k * math.pi / 3)) for k in range(6)]
BENCH: dict[str, Any] = {
    "tool": [[(0.0, -0.008), (0.1, -0.008), (0.1, 0.008), (0.0, 0.008)]],
    "head": [_CORNERS],
    "axis": (0.45, 0.0),
    "angle": math.pi / 6,
    "friction": 0.3,
    "breakaway": 0.5,
    "start": (0.325, 0.0, 0.0),
}
"""The world if none is given: a bar that points at a hexagon's flat, 8 mm away."""
SPATIAL_BENCH: dict[str, Any] = BENCH | {
    "tool": [list(itertools.product((-0.008, 0.008), (-0.008, 0.008), (0.0, 0.08)))],
    "head": [list(itertools.product((-0.06, 0.06), (-0.06, 0.06), (-0.03, 0.0)))],
    "axis": (0.45, 0.0, 0.15),
    "angle": (0.0, 0.0, 0.0, 1.0),
    "start": (0.45, 0.0, 0.238, 1.0, 0.0, 0.0, 0.0),
}
"""The same in space: a peg that points down at a plate."""


@dataclasses.dataclass(frozen=True)
class SensorNoise:
    """Standard deviations on each axis of the sensor, in N and N·m.

    Attributes:
        force: White, in each 1 ms sample.
        torque: Likewise.
        force_bias: Drawn once.
        torque_bias: Likewise.
    """

    force: float = 0.1
    torque: float = 4e-3
    force_bias: float = 0.1
    torque_bias: float = 3e-3


class EmulatedRig(Rig):
    """An emulated Gen3, and a sensor of the kind that ``settings`` name.

    ``world`` and ``noise`` hold the fields of :class:`World` and :class:`SensorNoise`. If it is
    ``jogged``, the object is out of the way, and somebody tilts the wrist from rest to rest.
    """

    def __init__(
        self,
        settings: BridgeSettings,
        world: Mapping[str, Any] | None = None,
        noise: Mapping[str, float] | None = None,
        seed: int = 0,
        jogged: bool = False,
    ) -> None:
        super().__init__()
        self._settings, self._fault = settings, settings.emulator.fault
        self.patience = 0.0 if settings.emulator.realtime else settings.emulator.patience
        world = world or (BENCH if settings.planar else SPATIAL_BENCH)
        if jogged:
            world = {**world, "axis": np.negative(world["axis"])}
        self._jogs = _jogs() if jogged else iter(())
        self._gen3 = gen3 = EmulatedGen3(World(**world), settings.cell, seed, settings.emulator)
        # The address reaches only the emulator's stand-in for Kinova's library.
        arm = dataclasses.replace(settings.arm, address="emulated")
        gen3.api.BaseCyclicClient = self._timed(gen3.api.BaseCyclicClient)
        self.arm = KortexArm(arm, gen3.username, gen3.password, gen3.api)
        self._errors = _errors(SensorNoise(**noise or {}), seed)
        self._pressed, self._stepped = 0, 0.0

    @contextlib.contextmanager
    def connected(self) -> Iterator[None]:
        """As for real devices, with the sensor's emulator running."""
        kind = self._settings.sensor.kind
        # At the driver's own baud, since a search for the factory's waits out a timeout.
        device = ControllerEmulator(baud=115_200) if kind == "controller" else emulate_sensor(kind)
        with device as self._device:
            faults = [f"sensor-{name}" for name in self._device.faults]
            if (self._fault or "").startswith("sensor-") and self._fault not in faults:
                raise SettingsError(f"This sensor's faults are {', '.join(faults)}.")
            self.sensor = open_sensor(self._device.settings, self.clock)
            self._gen3.server.step = self.tick
            with super().connected():
                yield

    def clock(self) -> float:
        """s: the wall clock's, or in lockstep the emulator's."""
        return self._gen3.time if self.patience else time.monotonic()

    def tick(self) -> None:
        """Let the physics catch up with the next cycle."""
        steps = 1
        if not self.patience:
            super().tick()
            behind = round((time.monotonic() - self._stepped) / PERIOD)
            steps = min(max(behind, 1), _CATCH_UP)
            self._stepped = self._stepped + PERIOD * steps if steps == behind else time.monotonic()
        for _ in range(steps):
            if (jog := next(self._jogs, None)) is not None:
                self._gen3.firmware.jog(jog)
            self._gen3.step()
        if self._fault is not None:
            self._strike(self._fault)
        self._device.publish(self._gen3.sensor_wrench() + next(self._errors), self._gen3.time)

    def idle(self) -> None:
        """Outside the loop the arm holds its position, so the physics may rest."""
        super().idle()
        self._stepped = time.monotonic()

    def truth(self) -> Floats:
        """Tool pose ``(S,)``, the screw's turn, wrench ``(D,)``, peak force and slip."""
        truth = self._gen3.truth()
        return (*truth.tool_pose, truth.turned, *truth.wrench, truth.peak_force, truth.slip)

    def report(self) -> dict[str, Any]:
        """How the arm was left, and the forces of contact in N."""
        for _ in range(_SETTLE):
            self._gen3.step()
        truth = self._gen3.truth()
        return {
            "struck": self._pressed >= _PRESS_CYCLES,
            "position_mode": bool(self._gen3.in_position_mode),
            "peak_force": float(truth.peak_force),
            "final_force": truth.force,
        }

    def _timed(self, client: Any) -> Any:
        def refresh(instance: Any, *arguments: Any) -> Any:
            began = time.thread_time()
            try:
                return client.Refresh(instance, *arguments)
            finally:
                self.emulating = time.thread_time() - began

        return type(client.__name__, (client,), {"Refresh": refresh})

    def _strike(self, fault: str) -> None:
        self._pressed += self._gen3.truth().force > _PRESS
        if self._pressed < _PRESS_CYCLES:
            return
        self._fault, (device, _, name) = None, fault.partition("-")
        if device != "stall":
            target: Any = self._gen3 if device == "arm" else self._device
            target.inject(name)
        elif self.patience:
            for _ in range(round((self._settings.limits.cycle_gap + _STALL) / PERIOD)):
                self._gen3.step()
        else:
            time.sleep(self._settings.limits.cycle_gap + _STALL)


def _jogs() -> Iterator[Any]:
    for move in ((0, 1, 0), (1, 0, 1), (0, -1, 1), (1, -1, 0)):
        yield from itertools.repeat(None, _JOG_REST)
        yield from itertools.repeat(1e-3 * np.array([0, 0, 0, 0, *move]), _JOG)


def _errors(noise: SensorNoise, seed: int) -> Iterator[Any]:
    random = np.random.default_rng([seed, 2])
    bias = np.repeat([noise.force_bias, noise.torque_bias], 3) * random.standard_normal(6)
    white = np.repeat([noise.force, noise.torque], 3)
    while True:
        yield from bias + white * random.standard_normal((_NOISE_ROWS, 6))
