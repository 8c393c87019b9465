"""What the first approach shows of the arm: its lag, its stiction and the tool's inertia."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d

from hapticx.estimation.sensing import Sample
from hapticx.spaces import Array, Space, space_of

_SMOOTHING = 0.04  # s; standard deviation of the filter through which poses are differentiated
_MOVING = 4e-3  # m/s, below which a drive may be stuck
_LEAST_SAMPLES = 10
_AS_GOOD = 1.3  # times the least sum of squares
_DELAYS = np.linspace(0, 0.1, 11)  # s that are tried
_REST, _STILL = 0.15, (3e-4, 1.5e-3)  # s for which the tool moves by less than these m and rad


class Drive(NamedTuple):
    """The arm's response along the approach.

    Attributes:
        damping: N·s/m.
        stiction: N of dry friction in each base axis.
        mass: kg, as the tool feels it.
        delay: s from a command to the drive.
        sticking: N·m of dry friction about each base axis.
    """

    damping: float = 0.0
    stiction: float = 0.0
    mass: float = 0.0
    delay: float = 0.0
    sticking: float = 0.0


class Calibration:
    """Least-squares fits to free motion that is mostly ahead from the seat's pose ``start``."""

    def __init__(self, start: Array) -> None:
        self._space = space_of(start)
        self._along = self._space.ahead(start)
        self._samples: list[Sample] = []

    def add(self, sample: Sample) -> None:
        """Take the next sample, which is free of contact."""
        if sample.command is not None and sample.stiffness is not None:
            self._samples.append(sample)

    def tool_mass(self) -> float:
        """kg beyond the sensor: the share of the wrench that opposes the acceleration."""
        if (smooth := self._filter()) is None:
            return 0.0
        along = smooth(self._column("pose")[:, : len(self._along)] @ self._along, 2)
        sensed = smooth(self._column("wrench")[:, : len(self._along)] @ self._along, 0)
        # The wrench is tared, so there is no constant term.
        return max(-float(along @ sensed / (along @ along + 1e-9)), 0.0)

    def drive(self) -> Drive:
        """The fit of ``spring = mass a + damping v + stiction sign(v)``, where an axis moves."""
        if (smooth := self._filter()) is None:
            return Drive()
        t, poses, commands, stiffness = map(self._column, ("t", "pose", "command", "stiffness"))
        space, along = self._space, self._along
        poses, commands = space.way(poses, poses[0]), space.way(commands, poses[0])
        linear, angular = np.hsplit(smooth(poses, 1), [space.linear])
        if (moving := np.abs(linear) > _MOVING).sum() < _LEAST_SAMPLES:
            return Drive()
        terms = (
            ahead := np.outer(linear @ along, along),
            np.sign(linear),
            smooth(poses[:, : space.linear], 2),
            # Across the approach, the damping may differ, and be coupled to the turning.
            linear - ahead,
            space.swing(angular, along),
        )
        # A sample's command has been held since the one before, so it is half a period older.
        sent = t - np.diff(t, prepend=t[0]) / 2
        delayed = [np.interp(t[:, None] - _DELAYS, sent, each) for each in commands.T]
        springs = smooth(stiffness @ (np.stack(delayed, 1) - poses[..., None]), 0)
        springs = springs[:, : space.linear][moving]
        design = np.stack(terms, -1)[moving]
        fits = np.linalg.lstsq(design, springs)[0]
        misfits = np.square(design @ fits - springs).sum(0).round(6)
        # In steady motion a delay looks like damping. Damping, and so mass, is the safer reading.
        best = np.argmax(misfits <= _AS_GOOD * misfits.min())
        best *= fits[2, best] > 0  # a fit without mass has not told them apart
        damping, stiction, mass = fits[:3, best].clip(min=0).tolist()
        return Drive(damping, stiction, mass, float(_DELAYS[best]))

    def _column(self, name: str) -> Array:
        return np.array([getattr(sample, name) for sample in self._samples])

    def _filter(self) -> Callable[[Array, int], Array] | None:
        """From a value for each sample to its smoothed derivative of some order, if that can be."""
        if len(self._samples) < _LEAST_SAMPLES:
            return None
        steps = np.diff(self._column("t"))
        period = float(np.median(steps))
        width = max(_SMOOTHING / period, 0.8)
        # At a gap or at the end of the record, the filter would take the tool to have stopped.
        breaks = np.append(steps > 3 * period, True)
        kept = ~binary_dilation(breaks, iterations=round(2 * width) + 1)

        def smooth(values: Array, order: int) -> Array:
            values = gaussian_filter1d(values, width, axis=0, mode="nearest")
            for _ in range(order):
                values = np.gradient(values, period, axis=0)
            return np.asarray(values[kept])

        return smooth


class Sticking:
    """The drive's dry friction in torque: what its spring still holds when a free tool is at rest.

    The first approach hardly turns the tool, so this is measured throughout.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._window: deque[tuple[float, Array, Array]] = deque()

    def add(self, sample: Sample) -> float:
        """N·m that it is at least, by the samples up to this one; zero if they do not tell."""
        space, window = self._space, self._window
        if not sample.free or sample.command is None or sample.stiffness is None:
            window.clear()
            return 0.0
        spring = sample.stiffness @ space.difference(sample.command, sample.pose)
        window.append((sample.t, sample.pose, spring[space.linear :]))
        if sample.t - window[0][0] < _REST:
            return 0.0
        torque = float(np.abs([each[2] for each in window]).min(0).max())
        # A drive's damping couples its axes, so all of them have to be at rest.
        moved = np.array([each[1] for each in window])
        window.popleft()
        still = np.abs(space.difference(moved, sample.pose)) < space.tangent(*_STILL)
        return torque if still.all() else 0.0
