"""Cartesian impedance in the work plane, at 1 kHz.

Six-vectors are x, y, z and the rotations about them, in work-plane axes at the tool frame's origin.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapticx.bridge.arm.checks import check
from hapticx.bridge.arm.geometry import CellSettings, per_joint
from hapticx.bridge.arm.model import build_model, pin
from hapticx.bridge.arm.motors import Motors
from hapticx.bridge.devices import Array, JointState
from hapticx.bridge.timing import PERIOD

_PLANAR = np.ravel_multi_index(np.ix_((0, 1, 5), (0, 1, 5)), (6, 6)).ravel()
_SWIVEL = 2  # With the tool held, this joint says where the elbow is.
_STAGES, _STALEST = 9, 3  # slices of the slow work; cycles that may pass without one
_LEVER = 0.1  # m that a turn of one radian counts as
_SINGULAR = 1e-4 * np.eye(6)  # 1/kg; keeps the tool's apparent mass finite at full stretch
_LEVELLING = 0.01 * PERIOD, 0.05 * PERIOD  # m and rad a cycle


@dataclass(frozen=True, kw_only=True)
class ControlSettings:
    """Gains. A pair is for the large actuators (joints 1 to 4), then the small.

    Attributes:
        damping_ratio: Of every mode of the impedance, whatever its stiffness; 1 is critical.
        damping_bandwidth: rad/s; no mode is damped so hard that it would stop the bare rotors
            faster. Lower it if the arm hums.
        lead_acceleration: m/s² with which the damper may take up the speed of the rest pose.
        normal_stiffness: N/m out of the plane.
        tilt_stiffness: N·m/rad out of the plane.
        posture_stiffness: N·m/rad that holds the elbow, without disturbing the tool.
        posture_damping: N·m·s/rad, likewise.
        rotor_inertia: kg·m² at the joint. Kinova does not publish it.
        friction_bandwidth: rad/s of the friction observer; 0 turns it off.
        friction_limit: N·m that the observer may add.
        offset_limit: N·m up to which a torque that the model does not explain at the start is
            taken for an offset of the joint's sensor.
        torque_rate: N·m/s by which the command may change.
    """

    damping_ratio: float = 0.8
    damping_bandwidth: float = 120.0
    lead_acceleration: float = 0.3
    normal_stiffness: float = 3000.0
    tilt_stiffness: float = 80.0
    posture_stiffness: float = 60.0
    posture_damping: float = 10.0
    rotor_inertia: tuple[float, float] = (0.3, 0.18)
    friction_bandwidth: tuple[float, float] = (60.0, 100.0)
    friction_limit: tuple[float, float] = (10.0, 5.0)
    offset_limit: tuple[float, float] = (1.5, 0.5)
    torque_rate: tuple[float, float] = (1000.0, 500.0)

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            pair = isinstance(getattr(ControlSettings, name), tuple)
            optional = name.startswith(("friction", "offset"))
            check(name, value, 2 if pair else None, sign="non-negative" if optional else "positive")
            if pair:
                object.__setattr__(self, name, tuple(map(float, value)))
        if max(self.friction_bandwidth) * PERIOD > 0.5:
            raise ValueError(f"friction_bandwidth must be at most {0.5 / PERIOD:g} rad/s.")


class ToolState(NamedTuple):
    """The tool frame, relative to the work plane.

    Attributes:
        pose: ``(3,)`` m, m, rad; the angle is unwrapped.
        velocity: ``(3,)`` m/s, m/s, rad/s.
        rotation: ``(3, 3)`` of the sensor's frame, in work-plane axes.
        height: m above the plane.
        tilt: rad between the tool's z axis and the plane's.
    """

    pose: Array
    velocity: Array
    rotation: Array
    height: float
    tilt: float


class Controller:
    """Call :meth:`reset` on entering effort control, then ``observe`` and ``torque`` each cycle."""

    def __init__(self, cell: CellSettings, settings: ControlSettings | None = None) -> None:
        self._settings = settings = settings or ControlSettings()
        self._model = build_model(cell)
        self._data, self._frame = self._model.createData(), self._model.getFrameId("tool")
        self._tool_to_sensor = cell.sensor_to_tool[:3, :3].T.copy()
        self._rotors = per_joint(*settings.rotor_inertia)
        self._motors = Motors(
            self._rotors,
            per_joint(*settings.friction_bandwidth),
            per_joint(*settings.friction_limit),
            per_joint(*settings.torque_rate),
        )
        # Spring and damper share one matrix, so that one product gives their wrench.
        tilt, self._gains = settings.tilt_stiffness, np.zeros((12, 6))
        self._stiffness, self._damping = self._gains[:6], self._gains[6:]
        self._stiffness[:] = np.diag([1.0, 1.0, settings.normal_stiffness, tilt, tilt, 1.0])
        self._swivel = [0.0] * 7
        self._heading, self._stale = 0.0, 0
        self._offset: Array | None = None
        self._stages: Iterator[None] | None = None

    def observe(self, state: JointState) -> ToolState:
        """Take this cycle's feedback."""
        self._state = state
        self._jacobian: Array = pin.computeFrameJacobian(
            self._model, self._data, state.position, self._frame, pin.LOCAL_WORLD_ALIGNED
        )
        placement = pin.updateFramePlacement(self._model, self._data, self._frame).homogeneous
        (xx, _, zx, x), (xy, _, zy, y), (_, _, zz, z), _ = placement.tolist()
        turn = math.atan2(xy, xx) - self._heading
        if math.isfinite(turn):
            self._heading += math.remainder(turn, math.tau)
        self._pose = x, y, z, -zy, zx, self._heading
        self._twist = vx, vy, _, _, _, spin = self._jacobian.dot(state.velocity).tolist()
        return ToolState(
            np.array((x, y, self._heading)),
            np.array((vx, vy, spin)),
            placement[:3, :3].dot(self._tool_to_sensor),
            z,
            math.atan2(math.hypot(zx, zy), zz),
        )

    def reset(self, state: JointState) -> None:
        """Take the present posture and load. A tool off the plane is then eased onto it.

        The first call also zeroes the joints' torque sensors, so the tool must touch nothing.
        """
        self.observe(state)
        if self._offset is None:
            limit = per_joint(*self._settings.offset_limit)
            unexplained = state.torque - self._bias()
            self._offset = np.clip(unexplained, -limit, limit)
        self._posture = float(state.position[_SWIVEL])
        self._level = self._pose[2:5]
        self._motors.reset(state, self._offset)
        self._lead, self._stages = 0.0, None

    def torque(
        self, rest_pose: Array, stiffness: Array, rest_velocity: Array | None = None
    ) -> Array:
        """``(7,)`` N·m for the last observed state, gravity included.

        Args:
            rest_pose: ``(3,)`` in the work plane (m, m, rad). The tool turns the short way to it.
            stiffness: ``(3, 3)`` symmetric positive definite, about the tool frame's origin.
            rest_velocity: ``(3,)`` of the rest pose; the damping acts relative to it.
        """
        if self._offset is None:
            raise RuntimeError("Call reset before torque.")
        self._stiffness.put(_PLANAR, stiffness)
        if self._stages is None:
            self._stages = self._refresh()
            for _ in range(_STAGES):
                self.refresh()
        self._stale += 1
        if self._stale > _STALEST:
            self.refresh()

        settings, state = self._settings, self._state
        elbow = settings.posture_stiffness * (self._posture - state.position.item(_SWIVEL))
        elbow -= settings.posture_damping * state.velocity.item(_SWIVEL)
        task = self._wrench(rest_pose, rest_velocity).dot(self._jacobian).tolist()
        rows = zip(task, self._bias().tolist(), self._swivel, strict=True)
        return self._motors.command([a + b + elbow * c for a, b, c in rows], state)

    def refresh(self) -> None:
        """Do a slice of the slow work, in a cycle that has time. Else ``torque`` does, later."""
        if self._stages is not None:
            self._stale = 0
            next(self._stages)

    def _bias(self) -> Array:
        """``(7,)`` N·m of gravity, Coriolis and centrifugal forces."""
        state = self._state
        bias: Array = pin.nonLinearEffects(self._model, self._data, state.position, state.velocity)
        return bias

    def _wrench(self, rest_pose: Array, rest_velocity: Array | None) -> Array:
        """``(6,)`` of the spring and the damper."""
        x, y, z, roll, pitch, heading = self._pose
        to_x, to_y, to_heading = rest_pose.tolist()
        to_z, to_roll, to_pitch = self._level
        if to_z or to_roll or to_pitch:
            shift, turn = _LEVELLING
            self._level = _shrunk(to_z, shift), _shrunk(to_roll, turn), _shrunk(to_pitch, turn)
        yaw = math.remainder(to_heading - heading, math.tau)
        error = to_x - x, to_y - y, to_z - z, to_roll - roll, to_pitch - pitch, yaw
        vx, vy, vz, wx, wy, wz = self._twist
        ux, uy, spin = self._eased(rest_velocity)
        slip = ux - vx, uy - vy, -vz, -wx, -wy, spin - wz
        wrench: Array = np.array(error + slip).dot(self._gains)
        return wrench

    def _eased(self, rest_velocity: Array | None) -> tuple[float, float, float]:
        """The velocity that the damper pulls towards, its size held to ``lead_acceleration``.

        A step of the rest pose arrives as a brief high speed. Passed on whole, it would make the
        damper strike with many times the force of the spring.
        """
        vx, vy, spin = (0.0, 0.0, 0.0) if rest_velocity is None else rest_velocity.tolist()
        speed, gain = math.hypot(vx, vy, _LEVER * spin), self._settings.lead_acceleration * PERIOD
        self._lead = max(min(speed, self._lead + gain), self._lead - 4 * gain)
        share = self._lead / speed if speed > self._lead else 1.0
        return share * vx, share * vy, share * spin

    def _refresh(self) -> Iterator[None]:
        """Update the terms that depend on the inertia, in ``_STAGES`` slices."""
        rotors, ratio = np.diag(self._rotors), self._settings.damping_ratio
        while True:
            jacobian = self._jacobian
            mass = pin.crba(self._model, self._data, self._state.position) + rotors
            yield
            response = np.linalg.solve(mass, jacobian.T)
            yield
            root = np.linalg.cholesky(jacobian.dot(response) + _SINGULAR)
            yield
            # The tool's apparent inertia is inverse.T @ inverse.
            inverse = np.linalg.inv(root)
            yield
            self._swivel = (-inverse.dot(response[_SWIVEL]).dot(inverse).dot(jacobian)).tolist()
            self._swivel[_SWIVEL] += 1
            yield
            scaled = root.T.dot(self._stiffness).dot(root)
            yield
            squared_rates, modes = np.linalg.eigh(scaled)
            yield
            modes = inverse.T.dot(modes)
            # Beyond the gears' springs a motor feels only its rotor. Braking that too hard, with
            # feedback that is a cycle or two old, would make it ring.
            on_rotors = np.square(modes.T.dot(jacobian)).dot(1 / self._rotors)
            most = self._settings.damping_bandwidth / (on_rotors + 1e-12)
            yield
            rates = np.minimum(2 * ratio * np.sqrt(np.abs(squared_rates)), most)
            self._damping[:] = (modes * rates).dot(modes.T)
            yield


def _shrunk(value: float, step: float) -> float:
    return math.copysign(max(abs(value) - step, 0.0), value)
