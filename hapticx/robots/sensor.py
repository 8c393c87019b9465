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
from hapticx.spaces import SE2, Array, Space

_STREAM = 1  # keeps the noise apart from whatever else is drawn from a trial's seed
_ARM_SCALE = 0.25 / math.tau, 1.0  # the arm's error goes through a cycle in 0.25 m, or a full turn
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


NOISES = {
    "clean": Noise(),
    "rough": Noise.rough(),
    "none": Noise.none(),
    "workshop": Noise.workshop(),
}


class Sensor:
    """The arm's encoders and its wrist sensor. One seed gives one cell and one noise sequence.

    The drive still works on the true pose, so the errors of pose also show as an offset between
    command and reading.
    """

    def __init__(self, noise: Noise, seed: int, space: Space = SE2) -> None:
        if noise.cell.drawn:
            raise InputError("noise=workshop draws the arm too, which only robot=mujoco can do.")
        self._noise, self._space, axes = noise, space, space.tangent
        self._random = np.random.default_rng([checked_seed(seed), _STREAM])
        self._pose_noise = axes(noise.position, noise.angle)
        self._wrench_noise = axes(noise.force, noise.torque)
        self._bias = self._draw(axes(noise.force_bias, noise.torque_bias))

        cell = np.random.default_rng([seed, _STREAM, 1])
        self._drift = axes(noise.force_drift, noise.torque_drift) * cell.standard_normal(space.dof)
        self._gain = 1 + noise.gain * cell.standard_normal(space.dof)
        self._mount = noise.mount * cell.standard_normal(space.linear)
        arm = math.sqrt(2) * axes(noise.arm_position, noise.arm_angle)
        self._arm = _Waves(space, cell, arm, _ARM_SCALE)
        pose_bias = axes(noise.force_pose_bias, noise.torque_pose_bias)
        self._pose_bias, self._spiking = _Waves(space, cell, pose_bias, _BIAS_SCALE), cell
        self._past: deque[Array] = deque()

    def measure(self, t: float, pose: Array, wrench: Array) -> Reading:
        """A reading of the true ``pose`` ``(S,)`` and ``wrench`` ``(D,)``; once a sample."""
        space, linear = self._space, self._space.linear
        turn, force = space.rotation(pose), wrench[:linear]
        offset = turn @ self._mount + self._noise.compliance * force
        wrist = space.moved(pose, -offset)
        felt = np.append(force, wrench[linear:] + space.cross(offset, force))
        if self._noise.gain:
            axes = space.axes(pose)
            felt = axes @ (self._gain * (felt @ axes))
        felt = self._delayed(t, felt) + self._pose_bias.at(wrist)
        if self._spiking.random() < self._noise.spikes:
            way = directions(self._spiking, linear, 1)[0]
            felt[:linear] += self._spiking.uniform(*_SPIKE) * way
        return Reading(
            t,
            space.retract(wrist, self._arm.at(wrist) + self._draw(self._pose_noise)),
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
        return deviation * self._random.standard_normal(len(deviation))


class _Waves:
    """An error on each axis that is a sine of the pose, in a direction of its own.

    Its phase advances by a radian over ``scale``: m of travel, or rad of turning.
    """

    def __init__(
        self,
        space: Space,
        random: np.random.Generator,
        amplitude: Array,
        scale: tuple[float, float],
    ) -> None:
        self._space, self._amplitude = space, amplitude
        travel = directions(random, space.linear, space.dof)
        self._phases = random.uniform(0, 2 * math.pi, space.dof)
        turning = directions(random, space.angular, space.dof)
        self._waves = np.column_stack([travel, turning]) / space.tangent(*scale)
        self._origin: Array | None = space.identity if space is SE2 else None

    def at(self, pose: Array) -> Array:
        """``(D,)`` the error at ``pose``."""
        if not self._amplitude.any():
            return self._amplitude
        # A rotation vector jumps half a turn from its origin, so in space that is the first pose.
        if self._origin is None:
            self._origin = pose.copy()
        phases = self._waves @ self._space.way(pose, self._origin) + self._phases
        return self._amplitude * np.sin(phases)


def directions(random: np.random.Generator, size: int, count: int) -> Array:
    """``(count, size)`` unit vectors, uniform over all directions."""
    if size == 1:
        return random.choice([-1.0, 1.0], (count, 1))
    bearing = random.uniform(0, 2 * math.pi, count)
    flat = np.column_stack([np.cos(bearing), np.sin(bearing)])
    if size == 2:
        return flat
    height = random.uniform(-1, 1, (count, 1))
    return np.column_stack([flat * np.sqrt(1 - height**2), height])
