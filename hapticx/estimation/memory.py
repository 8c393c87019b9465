"""A bounded record of every touch, and of the space that the tool swept without one."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from hapticx.estimation.sensing import Sample
from hapticx.geometry.outline import Outline
from hapticx.physics.constants import LEVER
from hapticx.spaces import Array
from hapticx.spaces.se2 import wrap

# The columns of a keyframe. Free ones have no wrench and no load.
POSE, WRENCH, WEIGHT, LOAD, FORCE_NOISE, MOMENT_NOISE = slice(0, 3), slice(3, 6), 6, 7, 8, 9
_STEADY = 2.5  # factor by which a load may change and still be the same press


def working_end(tool: Outline) -> tuple[complex, float]:
    """The middle of the tool's far end, where the touching is done, and that end's radius.

    Both are in m; the first is ``x + iy`` in the tool frame.
    """
    far = tool.corners[np.linalg.norm(tool.corners, axis=1) > 0.8 * tool.radius]
    middle = complex(*(far.min(axis=0) + far.max(axis=0)) / 2)
    return middle, max(float(np.abs(far @ (1, 1j) - middle).max()), 1e-4)


def _alike(load: float, other: float) -> bool:
    return max(load, other) < _STEADY * min(load, other)


class _Store:
    """Running means of samples that lie close together. When full, it thins itself evenly."""

    def __init__(self, capacity: int, spacing: float) -> None:
        self.spacing, self.size = spacing, 0
        self.places = np.zeros((capacity + 1, 6))
        self.sums = np.zeros((capacity + 1, 8))  # pose, wrench, load, count
        self.times = np.zeros(capacity + 1)

    def add(self, place: Array, sample: Sample, *, average: bool) -> None:
        row = self.size
        if row:
            squares = np.square(self.places[:row] - place).sum(axis=1)
            if squares[nearest := int(squares.argmin())] < self.spacing**2:
                if average:
                    self._merge(nearest, sample)
                return
        self.places[row], self.times[row] = place, sample.t
        self.sums[row] = *sample.pose, *sample.wrench, sample.load, 1
        self.size += 1
        if self.size == len(self.places):
            self._thin()

    def _merge(self, row: int, sample: Sample) -> None:
        x, y, phi = sample.pose
        mean = self.sums[row, 2] / self.sums[row, 7]
        self.sums[row] += x, y, mean + wrap(phi - mean), *sample.wrench, sample.load, 1
        self.times[row] = sample.t

    def _thin(self) -> None:
        """Drop the most redundant eighth."""
        distance = cdist(self.places, self.places)
        np.fill_diagonal(distance, np.inf)
        keep = np.ones(self.size, dtype=bool)
        for _ in range(self.size // 8):
            pair = np.unravel_index(distance.argmin(), distance.shape)
            # Dropping the older of two would let a lone keyframe creep along with the tool.
            row = max(pair)
            keep[row], distance[row], distance[:, row] = False, np.inf, np.inf
        self.size = int(keep.sum())
        for table in (self.places, self.sums, self.times):
            table[: self.size] = table[keep]

    def keyframes(self, width: float) -> Array:
        places, sums = self.places[: self.size], self.sums[: self.size]
        keys = np.zeros((self.size, 10))
        keys[:, :6] = sums[:, :6] / sums[:, 7:]
        keys[:, LOAD] = sums[:, 6] / sums[:, 7]
        keys[:, WEIGHT] = 1 / np.exp(-cdist(places, places, "sqeuclidean") / (2 * width**2)).sum(1)
        return keys


class Memory:
    """Keyframes, weighted so that one touch counts about once however long it lasts.

    The errors that matter (of the arm, the mount and the outlines) stay the same while the tool
    stays in one place, so counting every sample would make the belief far too sure.

    Args:
        tool: In the tool frame. Without one there are no surfaces, so every reading is kept
            with its wrench, however light.
        width: m; touches closer than this are largely the same evidence.
        capacity: Keyframes kept of contact, and again of free space.
        lag: s by which a wrench may be older than its pose.
    """

    def __init__(self, tool: Outline | None, width: float, capacity: int, lag: float = 0) -> None:
        self._width, self._surfaces, self._lag = width, tool is not None, lag
        self._lever = LEVER if tool is None else tool.radius
        self._end, self._girth = (0j, LEVER) if tool is None else working_end(tool)
        self._contacts = _Store(capacity, width / 3)
        self._free = _Store(capacity, width / 2)
        self._recent: deque[Sample] = deque(maxlen=64)
        self.contact_samples = 0

    def add(self, sample: Sample) -> None:
        """Take the next sample. It counts only if the load stays alike for as long as the lag."""
        if not self._surfaces:
            store = self._contacts if sample.touching else self._free
            store.add(self._place(sample.pose, np.zeros(2)), sample, average=True)
            return
        recent = self._recent
        recent.append(sample)
        while len(recent) > 2 and sample.t - recent[1].t > self._lag - 1e-6:
            middle = recent[1]
            if all(each.free for each in recent):
                self._free.add(self._place(middle.pose, np.zeros(2)), middle, average=False)
            elif all(each.touching and _alike(each.load, middle.load) for each in recent):
                push = middle.wrench[:2] / middle.load
                self._contacts.add(self._place(middle.pose, push), middle, average=True)
                self.contact_samples += 1
            recent.popleft()

    def forget(self) -> None:
        """Drop all keyframes."""
        self._contacts.size = self._free.size = 0

    def keyframes(self, noise: float, bias: float = 0.0) -> tuple[Array, Array]:
        """``(N, 10)`` of contact, oldest first, and of free space.

        ``noise`` and ``bias`` are the sensor's errors in N. Only the first averages out.
        """
        contacts, free = self._contacts.keyframes(self._width), self._free.keyframes(self._width)
        counts = self._contacts.sums[: len(contacts), 7]
        contacts[:, FORCE_NOISE] = np.sqrt(noise**2 / counts + max(0.1 * noise**2, bias**2))
        contacts[:, MOMENT_NOISE] = 1.2 * self._lever * contacts[:, FORCE_NOISE]
        contacts[:, WEIGHT] *= counts / (counts + 0.5)
        free[:, LOAD] = 0.0
        if self._surfaces:
            free[:, WRENCH] = 0.0
        return contacts[np.argsort(self._contacts.times[: len(contacts)])], free

    def _place(self, pose: Array, push: Array) -> Array:
        turn = complex(math.cos(pose[2]), math.sin(pose[2]))
        end, side = complex(pose[0], pose[1]) + turn * self._end, turn * self._girth
        return np.array([end.real, end.imag, side.real, side.imag, *(1.5 * self._width * push)])
