"""From the sensor's raw readings to the wrench of contact."""

from __future__ import annotations

import math

import numpy as np

from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.devices import Array
from hapticx.bridge.protocol import Floats

_GRAVITY = 9.81  # m/s²
_SMOOTHING = 0.25  # share of a cycle's reading in the load that is judged: a lag of 3 ms


class Wrist:
    """Takes off the bias and the tool's weight, and turns the rest into the work plane's axes.

    The result is what the object applies to the tool, with the torque about the tool frame's
    origin. A ``rotation`` ``(3, 3)`` is that of the sensor's frame in the work plane's axes, and a
    ``reading`` ``(6,)`` is in the sensor's frame.

    Attributes:
        bias: ``(6,)`` N and N·m in the sensor's frame, as found by :meth:`tare`.
    """

    def __init__(self, cell: CellSettings) -> None:
        up = np.asarray(cell.plane)[2, :3]
        self._weight: list[float] = (-_GRAVITY * cell.tool_mass * up).tolist()
        self.bias = np.zeros(6)
        # Force, torque, the tool's centre of mass and its frame's origin: one product turns all.
        origin = np.asarray(cell.sensor_to_tool)[:3, 3]
        self._vectors = np.array([np.zeros(3), np.zeros(3), cell.tool_centre, origin], dtype=float)
        self._wrench = self._vectors.reshape(-1)[:6]
        self._smooth = [0.0] * 6
        self._sum, self._count = (0.0, 0.0, 0.0), 0

    @property
    def recent(self) -> Floats:
        """``(3,)`` the planar wrench of the last few cycles."""
        return self._smooth[0], self._smooth[1], self._smooth[5]

    def tare(self, reading: Array, rotation: Array) -> None:
        """Take ``reading`` to be free of contact."""
        weight = np.array(self._weight) @ rotation
        self.bias = reading - np.append(weight, np.cross(self._vectors[2], weight))

    def add(self, reading: Array, rotation: Array) -> tuple[float, float]:
        """Count one cycle. It gives the smoothed sizes of the force (N) and torque (N·m)."""
        np.subtract(reading, self.bias, out=self._wrench)
        turned = self._vectors.dot(rotation.T).tolist()
        (fx, fy, fz), (tx, ty, tz), (cx, cy, cz), (ox, oy, oz) = turned
        wx, wy, wz = self._weight
        fx, fy, fz = fx - wx, fy - wy, fz - wz
        tx -= cy * wz - cz * wy + oy * fz - oz * fy
        ty -= cz * wx - cx * wz + oz * fx - ox * fz
        tz -= cx * wy - cy * wx + ox * fy - oy * fx
        pairs = zip(self._smooth, (fx, fy, fz, tx, ty, tz), strict=True)
        smooth = [old + _SMOOTHING * (new - old) for old, new in pairs]
        force, torque = math.hypot(*smooth[:3]), math.hypot(*smooth[3:])
        # What is not finite stops the session, whose unloading needs the last good wrench.
        if math.isfinite(force + torque):
            self._smooth, self._count = smooth, self._count + 1
            self._sum = self._sum[0] + fx, self._sum[1] + fy, self._sum[2] + tz
        return force, torque

    def take_mean(self) -> Floats:
        """``(3,)`` the mean planar wrench since the last call."""
        (fx, fy, torque), count = self._sum, max(self._count, 1)
        self._sum, self._count = (0.0, 0.0, 0.0), 0
        return fx / count, fy / count, torque / count
