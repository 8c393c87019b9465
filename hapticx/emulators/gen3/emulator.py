"""The emulated arm as a whole."""

from __future__ import annotations

import secrets

from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.devices import Array
from hapticx.bridge.settings import EmulatorSettings
from hapticx.emulators.gen3.api import Server, kortex_names
from hapticx.emulators.gen3.firmware import EMERGENCY_STOP, MOTOR_TEMPERATURE, Firmware
from hapticx.emulators.gen3.mechanics import Mechanics
from hapticx.emulators.gen3.messages import ControlMode, ServoingMode
from hapticx.emulators.gen3.model import STEP
from hapticx.emulators.gen3.truth import Truth
from hapticx.emulators.gen3.world import World

FAULTS = ("fault", "halt", "estop", "timeout", "drop", "repeat", "reorder", "stuck")


class EmulatedGen3:
    """A Gen3 at rest in position mode, its tool at ``world.start``. Use it from one thread.

    Args:
        world: The tool and the screw.
        cell: The work plane and the mounting.
        seed: Of the sensing errors. The physics is deterministic.
        settings: The link's timing, and the actuators' torque loop.

    Attributes:
        api: Kortex's names, for ``KortexArm``. It opens no socket, and takes any address.
        username: Of the only login.
        password: Generated for this instance.
    """

    def __init__(
        self,
        world: World,
        cell: CellSettings | None = None,
        seed: int = 0,
        settings: EmulatorSettings | None = None,
    ) -> None:
        settings = settings or EmulatorSettings()
        self.mechanics = Mechanics(world, cell or CellSettings())
        self.firmware = Firmware(self.mechanics, seed, settings)
        self.username, self.password = "emulated", secrets.token_hex(8)
        self.server = Server(self.firmware, (self.username, self.password), settings, self.step)
        self.api = kortex_names(self.server)

    @property
    def time(self) -> float:
        """s simulated so far."""
        return self.mechanics.steps * STEP

    @property
    def in_position_mode(self) -> bool:
        """Whether every actuator holds a position, and the base has left low-level servoing."""
        high_level = self.firmware.servoing == ServoingMode.SINGLE_LEVEL_SERVOING
        holding = set(self.firmware.modes) == {ControlMode.POSITION}
        return high_level and holding and self.firmware.powered

    def step(self) -> None:
        """Advance by 1 ms under the last frame received, however old it is."""
        self.firmware.drive()
        self.mechanics.step()

    def sensor_wrench(self) -> Array:
        """``(6,)`` N and N·m on the sensor, in its frame: contact, tool weight and inertia."""
        return self.mechanics.sensor_wrench()

    def truth(self) -> Truth:
        """The true state now."""
        return self.mechanics.truth()

    def inject(self, fault: str) -> None:
        """Inject one of ``FAULTS``.

        ``fault`` overheats joint 4. ``halt`` is an emergency stop by software, ``estop`` the
        button, which cuts the power, and ``timeout`` cuts the cyclic link; these three last.
        ``drop``, ``repeat`` and ``reorder`` each affect one frame. ``stuck`` makes joint 2 refuse
        to leave effort control.
        """
        if fault not in FAULTS:
            raise ValueError(f"Unknown arm fault {fault!r}; choose from {', '.join(FAULTS)}.")
        if fault == "fault":
            self.firmware.trip(3, MOTOR_TEMPERATURE)
        elif fault == "halt":
            self.firmware.trip(None, EMERGENCY_STOP)
        elif fault == "estop":
            self.firmware.powered = False
        elif fault == "stuck":
            self.firmware.stuck.add(1)
        elif fault == "timeout":
            self.server.silent = True
        else:
            self.server.faults.append(fault)
