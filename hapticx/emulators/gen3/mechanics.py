"""The emulated arm's motion."""

from __future__ import annotations

import mujoco

from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.devices import Array
from hapticx.emulators.gen3.model import (
    MOTORS,
    SPRING_DAMPING,
    SPRING_STIFFNESS,
    SPRINGS,
    build_model,
    placement,
)
from hapticx.emulators.gen3.posture import reach
from hapticx.emulators.gen3.truth import Truth, Witness
from hapticx.emulators.gen3.world import World


class Mechanics:
    """The arm at rest with its tool at ``world.start``.

    Attributes:
        position: ``(7,)`` rad, of the motors, where the encoders are. A live view.
        velocity: ``(7,)`` rad/s, likewise.
        effort: ``(7,)`` N·m that the motors apply. Write into it.
        weight: ``(7,)`` N·m that would hold the arm, a live view.
        flange: ``(3,)`` m in the base frame, likewise.
    """

    def __init__(self, world: World, cell: CellSettings) -> None:
        self.model = build_model(world, cell)
        self.data = data = mujoco.MjData(self.model)
        self.position: Array = data.qpos[MOTORS]
        self.velocity: Array = data.qvel[MOTORS]
        self.effort: Array = data.qfrc_applied[MOTORS]
        self.weight: Array = data.qfrc_bias[MOTORS]
        self.flange: Array = data.body("flange").xpos
        self._twist, self._twist_rate = data.qpos[SPRINGS], data.qvel[SPRINGS]
        self._sensed: Array = data.sensordata
        self._witness, self.steps = Witness(self.model, data, world, cell), 0
        reach(self.model, data, cell.plane @ placement(world.start))
        for _ in range(3):
            mujoco.mj_forward(self.model, data)
            self._twist[:] = -self.weight / SPRING_STIFFNESS
            self.effort[:] = self.weight
        mujoco.mj_forward(self.model, data)

    def step(self) -> None:
        """Advance by 1 ms."""
        mujoco.mj_step(self.model, self.data)
        self.steps += 1
        self._witness.watch()

    def joint_torque(self) -> Array:
        """``(7,)`` N·m that each gear applies to its link."""
        torque: Array = -SPRING_STIFFNESS * self._twist - SPRING_DAMPING * self._twist_rate
        return torque

    def sensor_wrench(self) -> Array:
        """``(6,)`` N and N·m that the tool applies to the sensor, in the sensor's frame."""
        return -self._sensed[:6]

    def truth(self) -> Truth:
        """The true state now."""
        return self._witness.truth()
