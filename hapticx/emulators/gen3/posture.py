"""The posture in which the emulated arm starts."""

from __future__ import annotations

import math

import mujoco
import numpy as np

from hapticx.bridge.arm.geometry import JOINT_RANGES
from hapticx.bridge.devices import Array, DeviceError
from hapticx.bridge.guard import dexterity
from hapticx.emulators.gen3.model import MOTORS

_ELBOW_UP = 0.0, 0.5, math.pi, -1.7, 0.0, -0.95, 0.0
_SWIVELS = 0.0, 0.5, -0.5, 1.0, -1.0, 1.5, -1.5  # rad by which the elbow may be swung out
_AMPLE = 0.1  # m/rad of dexterity, which leaves room to lean the tool by 0.3 rad
_SPARE = 0.3  # rad from the end of a joint's range that are as ample


def reach(model: mujoco.MjModel, data: mujoco.MjData, target: Array) -> None:
    """Put the tool frame at ``target`` ``(4, 4)`` of the base frame, with the elbow up.

    Near a singularity the elbow is swung out, as an operator would do before a run.
    """
    rooms = {}
    for swivel in _SWIVELS:
        rooms[swivel] = _solve(model, data, target, swivel)
        if rooms[swivel] >= 1:
            return
    if _solve(model, data, target, max(rooms, key=rooms.__getitem__)) < 0:
        where = ", ".join(f"{value:.3f}" for value in target[:3, 3])
        raise DeviceError(f"The emulated arm cannot reach its start, ({where}) m in its base.")


def _solve(model: mujoco.MjModel, data: mujoco.MjData, target: Array, swivel: float) -> float:
    """Move there with joint 3 held. The room that is left is 1 if ample, and negative if none."""
    position, tool = data.qpos[MOTORS], data.site("tool")
    position[:] = _ELBOW_UP
    position[0] = -math.atan2(target[1, 3], target[0, 3])
    position[2] += swivel
    jacobian, quaternion, error = np.zeros((6, model.nv)), np.zeros(4), np.zeros(6)
    for _ in range(200):
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], tool.id)
        turn = target[:3, :3] @ tool.xmat.reshape(3, 3).T
        mujoco.mju_mat2Quat(quaternion, turn.ravel())
        mujoco.mju_quat2Vel(error[3:], quaternion, 1.0)
        error[:3] = target[:3, 3] - tool.xpos
        if np.abs(error).max() < 1e-10:
            break
        free = jacobian[:, MOTORS] * (1, 1, 0, 1, 1, 1, 1)
        change = np.linalg.lstsq(free, error, rcond=1e-6)[0]
        position += change * min(1.0, 0.3 / max(np.abs(change).max(), 1e-12))
    if np.abs(error).max() > 1e-6:
        return -1.0
    spare = (JOINT_RANGES - np.abs(position)) / _SPARE
    if spare[3] >= 0:
        spare[3] = math.inf  # no swivel bends the elbow less
    return min(dexterity(jacobian[:, MOTORS]) / _AMPLE, float(spare.min()))
