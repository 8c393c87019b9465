"""The emulated arm's motion, and what only a simulator knows of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import mujoco
import numpy as np

from hapticx.bridge.arm.geometry import JOINT_RANGES, CellSettings, transform
from hapticx.bridge.devices import Array, DeviceError
from hapticx.emulators.gen3.model import (
    MOTORS,
    SCREW,
    SPRING_DAMPING,
    SPRING_STIFFNESS,
    SPRINGS,
    STEP,
    build_model,
)
from hapticx.emulators.gen3.world import World

_WINDOW = 20  # steps. A sliding contact opens and closes every few, so one step says little.
_ELBOW_UP = 0.0, 0.5, math.pi, -1.7, 0.0, -0.95, 0.0


class Truth(NamedTuple):
    """The true state, in the work plane.

    Attributes:
        tool_pose: ``(3,)`` m, m, rad; the angle is unwrapped.
        turned: rad by which the head has turned counter-clockwise.
        wrench: ``(3,)`` what the head applies to the tool (N, N, N·m about the tool frame's
            origin), averaged over the last 20 ms.
        peak_force: N, the greatest net contact force at any step so far.
        slip: m that the tool has slid over the head while touching it.
    """

    tool_pose: Array
    turned: float
    wrench: Array
    peak_force: float
    slip: float


class Mechanics:
    """The arm at rest with its tool at ``world.start``.

    Attributes:
        position: ``(7,)`` rad, of the motors, where the encoders are. A live view.
        velocity: ``(7,)`` rad/s, likewise.
        effort: ``(7,)`` N·m that the motors apply. Write into it.
        weight: ``(7,)`` N·m that would hold the arm, a live view.
    """

    def __init__(self, world: World, cell: CellSettings) -> None:
        self.model = build_model(world, cell)
        self.data = data = mujoco.MjData(self.model)
        self.position: Array = data.qpos[MOTORS]
        self.velocity: Array = data.qvel[MOTORS]
        self.effort: Array = data.qfrc_applied[MOTORS]
        self.weight: Array = data.qfrc_bias[MOTORS]
        self._twist, self._twist_rate = data.qpos[SPRINGS], data.qvel[SPRINGS]
        self._sensed: Array = data.sensordata
        self._tool, self._head = data.site("tool"), data.body("head")
        self._axes, self._origin = cell.plane[:3, :3].copy(), cell.plane[:3, 3].copy()
        self._wrenches, self._jacobian = np.zeros((_WINDOW, 3)), np.zeros((3, self.model.nv))
        self._heading, self._peak_force, self._slip = world.start[2], 0.0, 0.0
        self.steps = self._touched = 0
        x, y, heading = world.start
        self._reach(cell.plane @ transform((x, y, 0), (0, 0, heading)))
        for _ in range(3):
            mujoco.mj_forward(self.model, data)
            self._twist[:] = -self.weight / SPRING_STIFFNESS
            self.effort[:] = self.weight
        mujoco.mj_forward(self.model, data)

    def step(self) -> None:
        """Advance by 1 ms."""
        mujoco.mj_step(self.model, self.data)
        self.steps += 1
        self._wrenches[self.steps % _WINDOW] = self._contact() if self.data.ncon else 0.0
        if self.steps % 200 == 0:
            self._pose()  # often enough to count whole turns

    def joint_torque(self) -> Array:
        """``(7,)`` N·m that each gear applies to its link."""
        torque: Array = -SPRING_STIFFNESS * self._twist - SPRING_DAMPING * self._twist_rate
        return torque

    def sensor_wrench(self) -> Array:
        """``(6,)`` N and N·m that the tool applies to the sensor, in the sensor's frame."""
        return -self._sensed[:6]

    def truth(self) -> Truth:
        """The true state now."""
        turned, wrench = float(self.data.qpos[SCREW]), self._wrenches.mean(axis=0)
        return Truth(self._pose(), turned, wrench, self._peak_force, self._slip)

    def _pose(self) -> Array:
        x, y, _ = (self._tool.xpos - self._origin).dot(self._axes)
        cos, sin, _ = self._tool.xmat[::3].dot(self._axes)
        self._heading += math.remainder(math.atan2(sin, cos) - self._heading, math.tau)
        return np.array([x, y, self._heading])

    def _contact(self) -> tuple[float, float, float]:
        """This step's planar wrench; it also adds the step to the peak force and the slip."""
        rows = self._sensed[6:].reshape(5, 3)
        (fx, fy, fz), (_, _, torque), centre, _, (nx, ny, _) = rows.dot(self._axes).tolist()
        x, y, _ = (centre - self._tool.xpos.dot(self._axes)).tolist()
        if force := math.hypot(fx, fy, fz):
            self._peak_force = max(self._peak_force, force)
            tool = self.model.site_bodyid[self._tool.id]
            mujoco.mj_jac(self.model, self.data, self._jacobian, None, rows[3], tool)
            vx, vy, _ = self._jacobian.dot(self.data.qvel).dot(self._axes).tolist()
            rx, ry, _ = (rows[3] - self._head.xpos).dot(self._axes).tolist()
            speed = vy * nx - vx * ny - self.data.qvel.item(SCREW) * (rx * nx + ry * ny)
            # A sliding contact hops by micrometres; a short flight counts for the next touch.
            flight, self._touched = self.steps - self._touched, self.steps
            self._slip += abs(speed) * STEP * (flight if flight <= _WINDOW else 1)
        return fx, fy, torque + x * fy - y * fx

    def _reach(self, target: Array) -> None:
        """Put the tool frame at ``target`` ``(4, 4)``, with the elbow up."""
        self.position[:] = _ELBOW_UP
        self.position[0] = -math.atan2(target[1, 3], target[0, 3])
        jacobian, quaternion, error = np.zeros((6, self.model.nv)), np.zeros(4), np.zeros(6)
        for _ in range(200):
            mujoco.mj_kinematics(self.model, self.data)
            mujoco.mj_comPos(self.model, self.data)
            mujoco.mj_jacSite(self.model, self.data, jacobian[:3], jacobian[3:], self._tool.id)
            turn = target[:3, :3] @ self._tool.xmat.reshape(3, 3).T
            mujoco.mju_mat2Quat(quaternion, turn.ravel())
            mujoco.mju_quat2Vel(error[3:], quaternion, 1.0)
            error[:3] = target[:3, 3] - self._tool.xpos
            if np.abs(error).max() < 1e-10:
                break
            free = jacobian[:, MOTORS] * (1, 1, 0, 1, 1, 1, 1)
            change = np.linalg.lstsq(free, error, rcond=1e-6)[0]
            self.position += change * min(1.0, 0.3 / max(np.abs(change).max(), 1e-12))
        if np.abs(error).max() > 1e-6 or (np.abs(self.position) > JOINT_RANGES).any():
            where = ", ".join(f"{value:.3f}" for value in target[:3, 3])
            raise DeviceError(f"The emulated arm cannot reach its start, ({where}) m in its base.")
