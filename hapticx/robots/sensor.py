"""What a simulated robot's sensors make of the true state."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field, fields

import numpy as np

from hapticx.checks import check_number, checked_seed
from hapticx.errors import InputError
from hapticx.records import Reading
from hapticx.robots.cell import CellRanges
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation

_STREAM = 1  # keeps the noise apart from whatever else is drawn from a trial's seed
_WAVELENGTH = 0.25  # m over which the arm's error goes through a cycle
_BIAS_SCALE = 0.05, 0.5  # m and rad over which the phase of the pose's bias advances by a radian
_SPIKE = 4.0, 6.0  # N


@dataclass(frozen=True)
class Noise:
    """Standard deviations of the sensing errors, for each axis.

    Attributes:
        position: m, white.
        angle: rad, white.
        force: N, white.
        torque: N·m, white.
        force_bias: N, drawn once and then constant in base axes.
        torque_bias: N·m, likewise.
        force_drift: N/s by which the bias moves, drawn once.
        torque_drift: N·m/s, likewise.
        gain: Share by which the sensor misreads each axis of the tool frame, drawn once.
        mount: m by which the tool sits off its place on the wrist, drawn once.
        arm_position: m; the arm's own error, a smooth function of its pose.
        arm_angle: rad, likewise.
        compliance: m/N by which the tool flexes. It is taken as given, not drawn.
        lag: s by which the wrench is older than the pose; also as given.
        force_pose_bias: N; amplitude of a bias that follows the pose, as in a wrench that is made
            from joint torques. It changes over about 0.1 m or 1 rad.
        torque_pose_bias: N·m, likewise.
        spikes: Share of the readings whose force is off by about 5 N.
        cell: Ranges from which some of the above, and the arm, may be drawn for each trial.
    """

    position: float = 5e-5
    angle: float = 3e-4
    force: float = 0.05
    torque: float = 2e-3
    force_bias: float = 0.1
    torque_bias: float = 3e-3
    force_drift: float = 0.0
    torque_drift: float = 0.0
    gain: float = 0.0
    mount: float = 0.0
    arm_position: float = 0.0
    arm_angle: float = 0.0
    compliance: float = 0.0
    lag: float = 0.0
    force_pose_bias: float = 0.0
    torque_pose_bias: float = 0.0
    spikes: float = 0.0
    cell: CellRanges = field(default_factory=CellRanges)

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)[:-1]):
            check_number(f"The noise's {name}", getattr(self, name), zero=True)
        if self.spikes > 1:
            raise InputError(f"spikes is a share of at most 1, not {self.spikes:g}.")

    @classmethod
    def none(cls) -> Noise:
        """Perfect sensors."""
        return cls(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    @classmethod
    def workshop(cls) -> Noise:
        """Any real cell: ``MujocoRobot`` draws one from ``cell``, arm included."""
        return cls(cell=CellRanges(drawn=True))

    @classmethod
    def rough(cls) -> Noise:
        """A cell that nobody has calibrated."""
        return cls(
            force_drift=0.007,
            torque_drift=2.5e-4,
            gain=0.015,
            mount=2e-4,
            arm_position=2e-4,
            arm_angle=2e-3,
            compliance=1 / 40_000,
            lag=0.01,
        )


class Sensor:
    """The arm's encoders and its wrist sensor. One seed gives one cell and one noise sequence.

    The drive still works on the true pose, so the errors of pose also show as an offset between
    command and reading.
    """

    def __init__(self, noise: Noise, seed: int) -> None:
        if noise.cell.drawn:
            raise InputError("noise=workshop draws the arm too, which only robot=mujoco can do.")
        self._noise = noise
        self._random = np.random.default_rng([checked_seed(seed), _STREAM])
        self._pose_noise = _planar(noise.position, noise.angle)
        self._wrench_noise = _planar(noise.force, noise.torque)
        self._bias = self._draw(_planar(noise.force_bias, noise.torque_bias))

        cell = np.random.default_rng([seed, _STREAM, 1])
        self._drift = _planar(noise.force_drift, noise.torque_drift) * cell.standard_normal(3)
        self._gain = 1 + noise.gain * cell.standard_normal(3)
        self._mount = noise.mount * cell.standard_normal(2)
        self._arm = math.sqrt(2) * _planar(noise.arm_position, noise.arm_angle)
        directions, self._phases = cell.uniform(0, 2 * math.pi, (2, 3))
        self._waves = np.column_stack([np.cos(directions), np.sin(directions)])
        self._waves *= 2 * math.pi / _WAVELENGTH
        self._winding = cell.choice([-1, 1], 3)
        self._pose_bias = _planar(noise.force_pose_bias, noise.torque_pose_bias)
        bearings, self._bias_phases = cell.uniform(0, 2 * math.pi, (2, 3))
        waves = np.column_stack([np.cos(bearings), np.sin(bearings), cell.choice([-1, 1], 3)])
        self._bias_waves, self._spiking = waves / _planar(*_BIAS_SCALE), cell
        self._past: deque[Array] = deque()

    def measure(self, t: float, pose: Array, wrench: Array) -> Reading:
        """A reading of the true ``pose`` and ``wrench``, both ``(3,)``; call it once a sample."""
        axes, force = rotation(float(pose[2])), wrench[:2]
        x, y = offset = axes @ self._mount + self._noise.compliance * force
        wrist = pose - np.append(offset, 0)
        phases = self._waves @ wrist[:2] + self._winding * wrist[2] + self._phases
        felt = self._gain * np.append(force @ axes, wrench[2] + x * force[1] - y * force[0])
        felt = self._delayed(t, np.append(axes @ felt[:2], felt[2]))
        felt += self._pose_bias * np.sin(self._bias_waves @ wrist + self._bias_phases)
        if self._spiking.random() < self._noise.spikes:
            bearing = self._spiking.uniform(0, 2 * math.pi)
            felt[:2] += self._spiking.uniform(*_SPIKE) * rotation(bearing)[:, 0]
        return Reading(
            t,
            wrist + self._arm * np.sin(phases) + self._draw(self._pose_noise),
            felt + self._bias + self._drift * t + self._draw(self._wrench_noise),
        )

    def _delayed(self, t: float, wrench: Array) -> Array:
        past, then = self._past, t - self._noise.lag
        past.append(np.append(t, wrench))
        while len(past) > 1 and past[1][0] <= then:
            past.popleft()
        times, *axes = np.array(past).T
        return np.array([np.interp(then, times, values) for values in axes])

    def _draw(self, deviation: Array) -> Array:
        return deviation * self._random.standard_normal(3)


def _planar(linear: float, angular: float) -> Array:
    return np.array([linear, linear, angular])
