"""All that describes a cell to the bridge, and how a file and a command line give it."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

import yaml

from hapticx.bridge.arm.checks import check
from hapticx.bridge.arm.control import ControlSettings
from hapticx.bridge.arm.geometry import SPATIAL_CELL, CellSettings
from hapticx.bridge.arm.kortex import ArmSettings
from hapticx.bridge.limits import SafetyLimits
from hapticx.bridge.schema import SettingsError, from_plain, plain_defaults
from hapticx.bridge.sensors import SensorSettings

Settings = TypeVar("Settings")
Fault = Literal[
    "arm-fault",
    "arm-halt",
    "arm-estop",
    "arm-timeout",
    "arm-drop",
    "arm-repeat",
    "arm-reorder",
    "arm-stuck",
    "sensor-silent",
    "sensor-saturated",
    "sensor-fault",
    "sensor-garbage",
    "sensor-lose_bytes",
    "sensor-drop",
    "sensor-repeat",
    "sensor-reorder",
    "stall",
]
_BACKWARDS = -0.99  # cosine between the z axes of the tool and the flange
_TEXTS = ("address", "socket", "python")  # of these, 1.10 or true is a name
_EMULATED = {"delay": (0, 0.1, "s"), "rate": (10, 1000, "Hz"), "call_time": (0, 1, "s")}


@dataclass(frozen=True, kw_only=True)
class EmulatorSettings:
    """How the emulators run, where they stand in for the devices.

    Attributes:
        realtime: Follow the wall clock. Otherwise time waits for each command, so runs repeat.
        patience: s of wall time for which it waits so, before the client counts as silent.
        fault: One to rehearse. It strikes once the tool has pressed with 2 N for 0.1 s.
        delay: s by which the arm's feedback is late, in whole ms.
        torque_model: What an actuator does in torque mode. ``cascade`` turns the torque's error
            into a speed for a PI loop, ``proportional`` adds the error to the command, and
            ``direct`` gives the command to the motor.
        cascade_damping: N·m of error for each rad/s of that speed: large actuators, then small.
        rate: Hz of cyclic frames that the link allows, up to 1000.
        call_time: s that any other call takes, such as one actuator's change of mode.
        echo: What the feedback's ids hold: those of the commands, a clock, a clock that ticks
            with the base's slow loop, or zero.
        pose_error: m by which the position that the arm itself reports is off its flange's.
    """

    realtime: bool = False
    patience: float = 600.0
    fault: Fault | None = None
    delay: float = 0.002
    torque_model: Literal["cascade", "proportional", "direct"] = "cascade"
    cascade_damping: tuple[float, float] = (20.0, 10.0)
    rate: float = 1000.0
    call_time: float = 0.025
    echo: Literal["ids", "clock", "slow", "zero"] = "ids"
    pose_error: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if not 0 < self.patience < math.inf:
            raise ValueError(f"patience must be a finite number above zero, not {self.patience}.")
        check("cascade_damping", self.cascade_damping, 2, sign="positive")
        check("pose_error", self.pose_error, 3)
        for name, (least, most, unit) in _EMULATED.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise ValueError(f"{name} must be {least:g} to {most:g} {unit}, not {value}.")
        if abs(math.remainder(self.delay, 1e-3)) > 1e-9:
            raise ValueError(f"delay must be whole milliseconds, such as 0.002, not {self.delay}.")


@dataclass(frozen=True, kw_only=True)
class BridgeSettings:
    """A cell. It holds no credentials.

    Attributes:
        space: ``2d`` holds the tool in the work plane, and ``3d`` frees all six axes.
        arm: Its address and effort mode.
        sensor: Its kind and address.
        cell: The work plane, and the sensor and tool on the wrist.
        control: The gains.
        limits: What the bridge enforces.
        emulator: For the emulated cell only.
        socket: The path at which a bridge that is started alone listens, and a client joins it.
        python: The interpreter with which a client starts its own bridge; ``None`` is its own.
    """

    space: Literal["2d", "3d"] = "2d"
    arm: ArmSettings = field(default_factory=ArmSettings)
    sensor: SensorSettings = field(default_factory=lambda: SensorSettings(kind="netft"))
    cell: CellSettings = field(default_factory=CellSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    limits: SafetyLimits = field(default_factory=SafetyLimits)
    emulator: EmulatorSettings = field(default_factory=EmulatorSettings)
    socket: str | None = None
    python: str | None = None

    def __post_init__(self) -> None:
        if self.space not in ("2d", "3d"):
            raise ValueError(f"space must be 2d or 3d, not {self.space!r}.")
        outwards = (self.cell.flange_to_sensor @ self.cell.sensor_to_tool)[2, 2]
        if not self.planar and outwards < _BACKWARDS:
            raise ValueError(
                "With space=3d the tool's +z is towards its tip, but cell.tool_angles points it "
                "back into the wrist, as for the plane. For a tool straight out, they are [0,0,0]."
            )

    @property
    def planar(self) -> bool:
        """Whether the tool is held in the work plane."""
        return self.space == "2d"


def read_settings(kind: type[Settings], path: str | None, overrides: Sequence[str]) -> Settings:
    """The defaults of ``kind``, then the YAML file at ``path``, then each ``KEY=VALUE``.

    Of a file for ``hapticx run``, the section ``kinova`` is taken.
    """
    values = {} if path is None else _read(path)
    for line in overrides:
        key, equals, text = line.partition("=")
        try:
            value = yaml.safe_load(text)
        except yaml.YAMLError:
            equals = ""
        if not equals:
            raise SettingsError(f"Cannot read '{line}'. Write KEY=VALUE, and a list as [a,b].")
        names = key.removeprefix("kinova.").split(".")
        if names[-1] in _TEXTS and value is not None:
            value = text
        for name in reversed(names):
            value = {name: value}
        _merge(values, value)
    return changed(kind, values)


def changed(kind: type[Settings], changes: Mapping[str, Any], prefix: str = "") -> Settings:
    """The defaults of ``kind`` with nested ``changes``. Messages put ``prefix`` before a key."""
    values = plain_defaults(kind)
    if changes.get("space") == "3d":
        _merge(values, {"cell": SPATIAL_CELL})
    _merge(values, changes)
    return from_plain(kind, values, prefix)


def _read(path: str) -> dict[str, Any]:
    try:
        values = yaml.safe_load(Path(os.path.expanduser(path)).read_bytes())
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}.") from None
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {error}") from None
    values = values.get("kinova", values) if isinstance(values, dict) else None
    if not isinstance(values, dict):
        raise SettingsError(f"{path} holds no settings. Write lines such as 'socket: PATH'.")
    if "confirm" in values:
        raise SettingsError(f"{path} sets confirm, which counts only on the command line.")
    return values


def _merge(values: dict[str, Any], changes: Mapping[str, Any]) -> None:
    for name, value in changes.items():
        if isinstance(value, dict) and isinstance(values.get(name), dict):
            _merge(values[name], value)
        else:
            values[name] = value if name in _TEXTS else _numbers(value)


def _numbers(value: Any) -> Any:
    """YAML reads 5e-4 as text, for want of a decimal point."""
    if isinstance(value, dict):
        return {name: item if name in _TEXTS else _numbers(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_numbers(item) for item in value]
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
