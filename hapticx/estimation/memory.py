"""A bounded record of every touch, and of the space that the tool swept without one."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from hapticx.estimation.sensing import Sample
from hapticx.geometry.body import Rigid
from hapticx.physics.constants import LEVER
from hapticx.spaces import SE2, Array, Space

# A keyframe is a pose, a wrench and then these columns. Free ones have no wrench and no load.
WEIGHT, LOAD, FORCE_NOISE, MOMENT_NOISE = -4, -3, -2, -1
_SLOW, _JOIN = 0.03, 0.5  # s between samples: of a slow log, and where two recordings were joined
_STEADY = 2.5  # factor by which a load may change and still be the same press


def keyframes_of(poses: Array, wrenches: Array) -> Array:
    """``(N, S + D + 4)`` keyframes of ``poses`` and ``wrenches``, and otherwise zero."""
    return np.column_stack([poses, wrenches, np.zeros((len(poses), 4))])


def working_end(tool: Rigid) -> tuple[Array, float]:
    """The middle ``(L,)`` of the tool's far end, where the touching is done, and that end's radius.

    Both are in m; the first is in the tool frame.
    """
    far = tool.corners[np.linalg.norm(tool.corners, axis=1) > 0.8 * tool.radius]
    middle = (far.min(axis=0) + far.max(axis=0)) / 2
    return middle, max(float(np.linalg.norm(far - middle, axis=1).max()), 1e-4)


def _alike(load: float, other: float) -> bool:
    return max(load, other) < _STEADY * min(load, other)


class _Store:
    """Running means of samples that lie close together. When full, it thins itself evenly."""

    def __init__(self, space: Space, capacity: int, spacing: float) -> None:
        self._space, self.spacing, self.size = space, spacing, 0
        self.places = np.zeros((capacity + 1, space.linear * (space.linear + 2)))
        self.poses = np.zeros((capacity + 1, space.size))
        self.sums = np.zeros((capacity + 1, space.dof + 2))  # wrench, load, count
        self.times = np.zeros(capacity + 1)

    def add(self, place: Array, sample: Sample, *, average: bool) -> None:
        row = self.size
        if row:
            squares = np.square(self.places[:row] - place).sum(axis=1)
            if squares[nearest := int(squares.argmin())] < self.spacing**2:
                if average:
                    self._merge(nearest, sample)
                return
        self.places[row], self.poses[row], self.times[row] = place, sample.pose, sample.t
        self.sums[row] = *sample.wrench, sample.load, 1
        self.size += 1
        if self.size == len(self.places):
            self._thin()

    def _merge(self, row: int, sample: Sample) -> None:
        self.sums[row] += *sample.wrench, sample.load, 1
        step = self._space.difference(sample.pose, self.poses[row]) / self.sums[row, -1]
        self.poses[row] = self._space.retract(self.poses[row], step)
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
        self.retain(keep)

    def retain(self, keep: np.ndarray) -> None:
        rows = np.flatnonzero(keep)
        self.size = len(rows)
        for table in (self.places, self.poses, self.sums, self.times):
            table[: self.size] = table[rows]

    def keyframes(self, width: float) -> Array:
        places, sums = self.places[: self.size], self.sums[: self.size]
        keys = keyframes_of(self.poses[: self.size], sums[:, :-2] / sums[:, -1:])
        keys[:, LOAD] = sums[:, -2] / sums[:, -1]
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
        space: Of the poses, if there is no tool to say.
    """

    def __init__(
        self, tool: Rigid | None, width: float, capacity: int, lag: float = 0, space: Space = SE2
    ) -> None:
        self._width, self._surfaces, self._lag = width, tool is not None, lag
        self._space = space = space if tool is None else tool.space
        self._lever, self._still = LEVER if tool is None else tool.radius, np.zeros(space.linear)
        self._end, self._girth = (self._still, LEVER) if tool is None else working_end(tool)
        self._contacts = _Store(space, capacity, width / 3)
        self._free = _Store(space, capacity, width / 2)
        self._recent: deque[Sample] = deque(maxlen=64)
        self.contact_samples = 0

    def add(self, sample: Sample) -> None:
        """Take the next sample. It counts only if the load stays alike for as long as the lag."""
        if not self._surfaces:
            store = self._contacts if sample.touching else self._free
            store.add(self._place(sample.pose, self._still), sample, average=True)
            return
        recent = self._recent
        recent.append(sample)
        while len(recent) > 2 and sample.t - recent[1].t > self._lag - 1e-6:
            middle = recent[1]
            if all(each.free for each in recent):
                self._free.add(self._place(middle.pose, self._still), middle, average=False)
            elif all(each.touching and _alike(each.load, middle.load) for each in self._around()):
                push = middle.wrench[: self._space.linear] / middle.load
                self._contacts.add(self._place(middle.pose, push), middle, average=True)
                self.contact_samples += 1
            recent.popleft()

    def _around(self) -> Iterable[Sample]:
        """The samples that have to bear out the second of the recent ones, for it to count."""
        recent = self._recent
        if self._space is SE2 or recent[1].t - recent[0].t < _SLOW:
            return recent
        before, middle, *after = recent
        # In space a slow log has few samples to spare, so a touch keeps its first, and its last
        # if the recording ends there.
        return (before, middle) if after[0].t - middle.t > _JOIN else (middle, *after)

    def retract(self, since: float) -> None:
        """Drop the contacts after the time ``since``."""
        self._contacts.retain(self._contacts.times[: self._contacts.size] <= since)
        self._recent.clear()

    def forget(self) -> None:
        """Drop all keyframes."""
        self._contacts.size = self._free.size = 0

    def keyframes(self, noise: float, bias: float = 0.0) -> tuple[Array, Array]:
        """``(N, S + D + 4)`` of contact, oldest first, and of free space.

        ``noise`` and ``bias`` are the sensor's errors in N. Only the first averages out.
        """
        contacts, free = self._contacts.keyframes(self._width), self._free.keyframes(self._width)
        counts = self._contacts.sums[: len(contacts), -1]
        contacts[:, FORCE_NOISE] = np.sqrt(noise**2 / counts + max(0.1 * noise**2, bias**2))
        contacts[:, MOMENT_NOISE] = 1.2 * self._lever * contacts[:, FORCE_NOISE]
        contacts[:, WEIGHT] *= counts / (counts + 0.5)
        free[:, LOAD] = 0.0
        if self._surfaces:
            free[:, self._space.size : WEIGHT] = 0.0
        return contacts[np.argsort(self._contacts.times[: len(contacts)])], free

    def _place(self, pose: Array, push: Array) -> Array:
        """A point whose distance from another is about how far the working end has moved."""
        turn = self._space.rotation(pose)
        end, side = pose[: len(turn)] + turn @ self._end, turn * (self._girth / math.sqrt(2))
        return np.concatenate([end, side.ravel(), 1.5 * self._width * push])
