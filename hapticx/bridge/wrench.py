"""From the sensor's raw readings to the wrench of contact."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hapticx.bridge.arm.geometry import GRAVITY, CellSettings
from hapticx.bridge.devices import Array
from hapticx.bridge.poses import STILL
from hapticx.bridge.protocol import Floats
from hapticx.bridge.timing import PERIOD

Rows = Sequence[Sequence[float]]
_LAG = 0.003  # s over which the load that is judged is smoothed


class Wrist:
    """Takes off the bias and the tool's weight, and turns the rest into the work frame's axes.

    The result is what the object applies to the tool, with the torque about the tool frame's
    origin. A ``rotation`` ``(3, 3)`` is that of the sensor's frame in the work frame's axes, and a
    ``reading`` ``(6,)`` is in the sensor's frame.

    Attributes:
        bias: ``(6,)`` N and N·m in the sensor's frame, as found by :meth:`tare`.
        recent: ``(6,)`` the wrench of the last few cycles.
    """

    def __init__(self, cell: CellSettings) -> None:
        up = np.asarray(cell.plane)[2, :3]
        self._weight: list[float] = (-GRAVITY * cell.tool_mass * up).tolist()
        self.bias: Floats = STILL
        self._centre, self._origin = cell.tool_centre, cell.tool_origin
        self.recent: Floats = STILL
        self._sum, self._count = STILL, 0
        self._rotation: Rows = ()

    def tare(self, reading: Array, rotation: Rows) -> None:
        """Take ``reading`` to be free of contact."""
        self.bias = STILL
        self._face(rotation)
        self.bias = tuple((reading - self._unloaded).tolist())
        self._face(rotation)

    def add(self, reading: Array, rotation: Rows, dt: float = PERIOD) -> tuple[float, float]:
        """Count a cycle of ``dt`` s. It gives the smoothed sizes of force (N) and torque (N·m)."""
        # Written out: once a cycle, with cold caches, each call or loop costs more than its sums.
        if rotation is not self._rotation:
            self._face(rotation)
        (a, b, c), (d, e, f), (g, h, i) = rotation
        x, y, z, u, v, w = reading.tolist()
        fx, fy, fz, tx, ty, tz = self._unloaded
        x, y, z = x - fx, y - fy, z - fz
        ox, oy, oz = self._origin
        u -= tx + oy * z - oz * y
        v -= ty + oz * x - ox * z
        w -= tz + ox * y - oy * x
        x, y, z = a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
        u, v, w = a * u + b * v + c * w, d * u + e * v + f * w, g * u + h * v + i * w

        share, (fx, fy, fz, tx, ty, tz) = dt / (dt + _LAG), self.recent
        fx, fy, fz = fx + share * (x - fx), fy + share * (y - fy), fz + share * (z - fz)
        tx, ty, tz = tx + share * (u - tx), ty + share * (v - ty), tz + share * (w - tz)
        force, torque = math.hypot(fx, fy, fz), math.hypot(tx, ty, tz)
        # What is not finite stops the session, whose unloading needs the last good wrench.
        if force + torque < math.inf:
            self.recent, self._count = (fx, fy, fz, tx, ty, tz), self._count + 1
            fx, fy, fz, tx, ty, tz = self._sum
            self._sum = fx + x, fy + y, fz + z, tx + u, ty + v, tz + w
        return force, torque

    def take_mean(self) -> Floats:
        """``(6,)`` the mean wrench since the last call."""
        (x, y, z, u, v, w), count = self._sum, self._count or 1
        self._sum, self._count = STILL, 0
        return x / count, y / count, z / count, u / count, v / count, w / count

    def _face(self, rotation: Rows) -> None:
        """Work out what the sensor reads in ``rotation`` without a contact."""
        (a, b, c), (d, e, f), (g, h, i) = self._rotation = rotation
        (x, y, z), (cx, cy, cz), (fx, fy, fz, tx, ty, tz) = self._weight, self._centre, self.bias
        x, y, z = a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z
        tx, ty, tz = tx + cy * z - cz * y, ty + cz * x - cx * z, tz + cx * y - cy * x
        self._unloaded = fx + x, fy + y, fz + z, tx, ty, tz
