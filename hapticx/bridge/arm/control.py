"""Cartesian impedance in six axes.

Six-vectors are x, y, z and the rotations about them, in work-frame axes at the tool frame's origin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hapticx.bridge.arm.checks import check
from hapticx.bridge.arm.damper import SWIVEL, Damper
from hapticx.bridge.arm.geometry import JOINT_EFFORTS, CellSettings, per_joint
from hapticx.bridge.arm.model import build_model, pin
from hapticx.bridge.arm.motors import Motors
from hapticx.bridge.devices import Array, JointState
from hapticx.bridge.poses import STILL, rotation
from hapticx.bridge.protocol import Floats
from hapticx.bridge.timing import PERIOD

_STALEST = 6  # calls of `torque` that may pass without a slice of the slow work
_LEVER = 0.1  # m that a turn of one radian counts as
_LEVELLING = 0.01, 0.05  # m/s, rad/s


@dataclass(frozen=True, kw_only=True)
class ControlSettings:
    """Gains. A pair is for the large actuators (joints 1 to 4), then the small.

    Attributes:
        damping_ratio: Of every mode of the impedance, whatever its stiffness; 1 is critical.
        damping_bandwidth: rad/s; no mode is damped so hard that it would stop the bare rotors
            faster. Lower it if the arm hums.
        lead_acceleration: m/s² with which the damper may take up the speed of the rest pose.
        normal_stiffness: N/m that holds a planar tool in the work plane.
        tilt_stiffness: N·m/rad, likewise.
        posture_stiffness: N·m/rad that holds the elbow, without disturbing the tool.
        posture_damping: N·m·s/rad, likewise.
        rotor_inertia: kg·m² at the joint. Kinova does not publish it.
        friction_bandwidth: rad/s of the friction observer; 0 turns it off.
        friction_limit: N·m that the observer may add.
        offset_limit: N·m up to which a torque that the model does not explain at the start is
            taken for an offset of the joint's sensor.
        torque_rate: N·m/s by which the command may change.
        gear_damping: Share of a joint's torque error that is taken off its command, from 0 to
            under 1. It keeps late feedback from making the gears ring.
        friction_share: Of the friction, that the observer makes up for. At 1 it winds up while a
            joint sticks, and the tool hunts about its rest pose.
    """

    damping_ratio: float = 1.0
    damping_bandwidth: float = 90.0
    lead_acceleration: float = 0.3
    normal_stiffness: float = 3000.0
    tilt_stiffness: float = 80.0
    posture_stiffness: float = 60.0
    posture_damping: float = 10.0
    rotor_inertia: tuple[float, float] = (0.3, 0.18)
    friction_bandwidth: tuple[float, float] = (100.0, 120.0)
    friction_limit: tuple[float, float] = (10.0, 5.0)
    offset_limit: tuple[float, float] = (1.5, 1.0)
    torque_rate: tuple[float, float] = (1000.0, 500.0)
    gear_damping: tuple[float, float] = (0.5, 0.25)
    friction_share: float = 0.95

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            pair = isinstance(getattr(ControlSettings, name), tuple)
            optional = name.startswith(("friction", "offset", "gear"))
            check(name, value, 2 if pair else None, sign="non-negative" if optional else "positive")
            if pair:
                object.__setattr__(self, name, tuple(map(float, value)))
        if max(self.friction_bandwidth) * PERIOD > 0.5:
            raise ValueError(f"friction_bandwidth must be at most {0.5 / PERIOD:g} rad/s.")
        if not 0.5 <= self.friction_share <= 1:
            raise ValueError(f"friction_share must be 0.5 to 1, not {self.friction_share}.")
        if max(self.gear_damping) >= 1:
            raise ValueError(f"gear_damping must be under 1, not {self.gear_damping}.")


class ToolState(NamedTuple):
    """The tool frame, relative to the work frame.

    Attributes:
        pose: ``(7,)`` m, and a quaternion with its scalar last.
        velocity: ``(6,)`` m/s and rad/s.
        rotation: ``(3, 3)`` of the sensor's frame, by rows.
    """

    pose: Floats
    velocity: Sequence[float]
    rotation: tuple[Floats, ...]


class Controller:
    """Call :meth:`reset` on entering effort control, then ``observe`` and ``torque`` each cycle.

    If it is ``planar``, springs of its own hold the tool in the work plane.
    """

    def __init__(
        self, cell: CellSettings, settings: ControlSettings | None = None, planar: bool = True
    ) -> None:
        self._settings = settings = settings or ControlSettings()
        self._model = build_model(cell)
        self._data, self._frame = self._model.createData(), self._model.getFrameId("tool")
        self._sensor: Floats = pin.SE3ToXYZQUATtuple(pin.SE3(cell.sensor_to_tool).inverse())
        rotors = per_joint(*settings.rotor_inertia)
        self._motors = Motors(
            rotors,
            per_joint(*settings.friction_bandwidth),
            per_joint(*settings.friction_limit),
            per_joint(*settings.torque_rate),
            settings.friction_share,
            per_joint(*settings.gear_damping),
        )
        normal, tilt = settings.normal_stiffness, settings.tilt_stiffness
        self._planar, self._guide = planar, np.diag([0, 0, normal, tilt, tilt, 0.0]) * planar
        mass = partial(pin.crba, self._model, self._data)
        self._damper = Damper(rotors, settings.damping_ratio, settings.damping_bandwidth, mass)
        self._stale = 0
        self._offset, self._zeroed = np.zeros(7), False
        self._stages: Iterator[bool] | None = None

    def observe(self, state: JointState) -> ToolState:
        """Take this cycle's feedback."""
        self._state = state
        self._jacobian: Array = pin.computeFrameJacobian(
            self._model, self._data, state.position, self._frame, pin.LOCAL_WORLD_ALIGNED
        )
        pose = pin.SE3ToXYZQUATtuple(pin.updateFramePlacement(self._model, self._data, self._frame))
        velocity = self._jacobian.dot(state.velocity).tolist()
        self._tool = ToolState(pose, velocity, rotation(pose, self._sensor))
        return self._tool

    def posture(self) -> tuple[Array, Array]:
        """The joint angles ``(7,)`` of the last state, and the tool's Jacobian ``(6, 7)`` there."""
        return self._state.position, self._jacobian

    def zero(self) -> Array:
        """Take the offsets of the joints' sensors from the last state, which touches nothing.

        It gives the N·m ``(7,)`` that they read beyond the model, before ``offset_limit`` applies.
        """
        limit = per_joint(*self._settings.offset_limit)
        beyond = self._state.torque - self._bias(self._state)
        self._offset, self._zeroed = np.clip(beyond, -limit, limit), True
        return beyond

    def weight(self) -> Array:
        """``(7,)`` N·m that the joints' sensors would read at rest, in the last state's posture."""
        gravity: Array = pin.computeGeneralizedGravity(
            self._model, self._data, self._state.position
        )
        return np.clip(gravity + self._offset, -JOINT_EFFORTS, JOINT_EFFORTS)

    def unexplained(self) -> Array:
        """``(7,)`` N·m that they read beyond that."""
        return self._state.torque - self.weight()

    def reset(self, state: JointState) -> None:
        """Take the present posture and load. A planar tool is then eased onto the plane.

        It calls :meth:`zero` if nobody has.
        """
        self.observe(state)
        if not self._zeroed:
            self.zero()
        self._elbow = float(state.position[SWIVEL])
        self._level = self._off_plane()
        self._motors.reset(state, self._offset)
        self._lead, self._held, self._stages = 0.0, 0.0, None

    def torque(
        self,
        pull: Floats,
        stiffness: Callable[[], Array],
        rest_velocity: Floats = STILL,
        dt: float = PERIOD,
    ) -> Array:
        """``(7,)`` N·m for the last observed state, gravity included.

        Args:
            pull: ``(6,)`` N and N·m of the commanded spring.
            stiffness: Gives the ``(6, 6)`` of that spring, from which the damping follows.
            rest_velocity: ``(6,)`` of its rest pose; the damping acts relative to it.
            dt: s since the last cycle.
        """
        held, self._held = self._held, 0.0
        self._stiffness, self._dt = stiffness, dt + held
        if self._stages is None:
            self._stages = self._damper.slices(
                self.posture, lambda: self._stiffness() + self._guide
            )
            while not next(self._stages):
                pass
        self._stale += 1
        if self._stale > _STALEST:
            self.refresh()

        settings, state = self._settings, self._state
        elbow = settings.posture_stiffness * (self._elbow - state.position.item(SWIVEL))
        elbow -= settings.posture_damping * state.velocity.item(SWIVEL)
        self._task: list[float] = self._wrench(pull, rest_velocity).dot(self._jacobian).tolist()
        for joint, share in enumerate(self._damper.swivel):
            self._task[joint] += elbow * share
        if not held:
            self._carried = self._bias(state).tolist()
        return self._motors.command(self._task, self._carried, state, dt)

    def hold(self, state: JointState, dt: float) -> Array:
        """A cheap ``observe`` and ``torque``, which keeps the last spring and damper.

        It renews gravity, and so spares the next ``torque`` that work.
        """
        self._held += dt
        self._carried = self._bias(state).tolist()
        return self._motors.command(self._task, self._carried, state, dt)

    def refresh(self) -> None:
        """Do a slice of the slow work, in a cycle that has time. Else ``torque`` does, later."""
        if self._stages is not None:
            self._stale = 0
            next(self._stages)

    def _bias(self, state: JointState) -> Array:
        """``(7,)`` N·m of gravity, Coriolis and centrifugal forces."""
        bias: Array = pin.nonLinearEffects(self._model, self._data, state.position, state.velocity)
        return bias

    def _wrench(self, pull: Floats, rest_velocity: Floats) -> Array:
        """``(6,)`` of the springs and the damper."""
        fx, fy, fz, tx, ty, tz = pull
        if self._planar:
            fz, tx, ty = self._guided()
        (x, y, z, a, b, c), (u, v, w, p, q, r) = rest_velocity, self._tool.velocity
        share = self._eased(math.hypot(x, y, z, _LEVER * a, _LEVER * b, _LEVER * c))
        x, y, z = share * x - u, share * y - v, share * z - w
        a, b, c = share * a - p, share * b - q, share * c - r
        wrench: Array = np.array((fx, fy, fz, tx, ty, tz, x, y, z, a, b, c)).dot(self._damper.gains)
        return wrench

    def _off_plane(self) -> Floats:
        """m above the work plane, and the sines of the tilt about its x and y axes."""
        _, _, height, x, y, z, w = self._tool.pose
        return height, 2.0 * (w * x - y * z), 2.0 * (w * y + x * z)

    def _guided(self) -> Floats:
        """The force along z, and the torques about x and y, that hold the tool in the plane."""
        (z, roll, pitch), (to_z, to_roll, to_pitch) = self._off_plane(), self._level
        if to_z or to_roll or to_pitch:
            shift, turn = (rate * self._dt for rate in _LEVELLING)
            self._level = _shrunk(to_z, shift), _shrunk(to_roll, turn), _shrunk(to_pitch, turn)
        normal, tilt = self._settings.normal_stiffness, self._settings.tilt_stiffness
        return normal * (to_z - z), tilt * (to_roll - roll), tilt * (to_pitch - pitch)

    def _eased(self, speed: float) -> float:
        """The share of the rest pose's ``speed`` that ``lead_acceleration`` lets the damper follow.

        A step of the rest pose arrives as a brief high speed. Passed on whole, it would make the
        damper strike with many times the force of the spring.
        """
        gain, lead = self._settings.lead_acceleration * self._dt, self._lead
        if speed > lead + gain:
            self._lead = lead + gain
            return self._lead / speed
        self._lead = speed if speed > lead - 4.0 * gain else lead - 4.0 * gain
        return 1.0


def _shrunk(value: float, step: float) -> float:
    return math.copysign(max(abs(value) - step, 0.0), value)
