"""A scene as a MuJoCo model."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from hapticx.checks import check_number
from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.robots.convex import convex_pieces
from hapticx.robots.patches import solid_pieces
from hapticx.robots.scene import Scene
from hapticx.spaces import SE2, SE3, Array

# Half heights in m. They differ, so that no two end faces lie in one plane.
_TOOL_HEIGHT, _HEAD_HEIGHT = 0.010, 0.015
# kg·m²; more than a real screw's, since MuJoCo's dry friction creeps in inverse proportion to it.
_SCREW_INERTIA = 2e-4
_STICTION_ARM = 0.03  # m
_LONGEST_STEP = 1e-3  # s; half the contacts' time constant, below which MuJoCo softens them

_MODEL = """
<mujoco model="hapticx">
  <compiler angle="radian"/>
  <option timestep="{timestep}" gravity="0 0 0" cone="elliptic" impratio="10" ccd_tolerance="1e-9">
    <flag multiccd="enable" autoreset="disable" island="disable"/>
  </option>
  <default>
    <geom type="mesh" condim="{condim}" friction="{friction} 0 0"
          solref="0.002 1" solimp="0.95 0.99 0.001"/>
    <joint solreffriction="0.002 1" solimpfriction="0.9999 0.9999 0.001"/>
  </default>
  <asset>{meshes}</asset>
  <worldbody>
    <body name="tool">
      <joint name="x" type="slide" axis="1 0 0" frictionloss="{stiction}"/>
      <joint name="y" type="slide" axis="0 1 0" frictionloss="{stiction}"/>
      {joints}
      <inertial pos="0 0 0" mass="{mass}" diaginertia="{inertia} {inertia} {inertia}"/>
      <site name="wrist"/>
      {tool}
    </body>
    <body name="head" {placement}>
      <joint name="screw" type="hinge" frictionloss="{breakaway}"/>
      <inertial pos="0 0 0" mass="0.1" diaginertia="{screw} {screw} {screw}"/>
      {head}
    </body>
    {obstacle}
    <site name="command" pos="1 1 1" euler="1 1 1"/>
  </worldbody>
  {modes}
  <sensor>
    <contact name="net" body2="tool" data="force torque pos" reduce="netforce"/>
    <contact name="strongest" body1="head" body2="tool" data="pos normal" reduce="maxforce"/>
  </sensor>
</mujoco>
"""
_JOINTS = {
    SE2: '<joint name="phi" type="hinge" frictionloss="{torque}"/>',
    SE3: '<joint name="z" type="slide" axis="0 0 1" frictionloss="{force}"/>'
    '<joint name="turn" type="ball" frictionloss="{torque}"/>',
}
_TENDON = (
    '<fixed><joint joint="x" coef="1"/><joint joint="y" coef="1"/><joint joint="phi" coef="1"/>'
    "</fixed>"
)
_ACTUATOR = '<general site="wrist" refsite="command" gear="1 1 1 1 1 1" biastype="affine"/>'
_MODES = {SE2: f"<tendon>{_TENDON * 3}</tendon>", SE3: f"<actuator>{_ACTUATOR * 6}</actuator>"}


@dataclass(frozen=True)
class MujocoSettings:
    """The arm, as it is felt at the tool.

    Attributes:
        mass: kg, at the tool frame's origin.
        inertia: kg·m², about that origin.
        damping_ratio: Of every mode of the impedance, whatever its stiffness; 1 is critical.
        rate: Control rate, in Hz.
        timestep: s; the longest physics step. It is shortened to divide the control period.
        stiction: N of dry friction in each axis of the drive, and 0.03 m times that in torque.
            The sensor does not feel it.
        tool_mass: kg beyond the sensor, which feels its inertia. It adds to ``mass``.
        delay: s from a command to the drive.
    """

    mass: float = 1.0
    inertia: float = 0.01
    damping_ratio: float = 1.0
    rate: float = 50.0
    timestep: float = 5e-4
    stiction: float = 0.0
    tool_mass: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            zero = field.default == 0
            check_number(f"The plant's {field.name}", getattr(self, field.name), zero=zero)
        if self.timestep > _LONGEST_STEP:
            raise InputError(
                f"The plant's timestep must be at most {_LONGEST_STEP} s for stiff contacts, "
                f"not {self.timestep}."
            )

    @property
    def substeps(self) -> int:
        """Physics steps in a control period."""
        return max(1, math.ceil(1 / (self.rate * self.timestep) - 1e-9))


def build_model(scene: Scene, settings: MujocoSettings | None = None) -> mujoco.MjModel:
    """The tool and the head as convex pieces, with a slack drive.

    ``qpos`` is the tool's pose in the base frame, as :func:`joint_values` gives it, then the angle
    that the screw has turned; set the pose before stepping. :func:`set_impedance` gives the drive
    a command.
    """
    settings, space = settings or MujocoSettings(), scene.space
    origin, sticking = np.zeros(space.linear), _STICTION_ARM * settings.stiction
    tool_meshes, tool = _geoms("tool", scene.tool, origin, _TOOL_HEIGHT)
    head_meshes, head = _geoms("head", scene.head, scene.head.centre, _HEAD_HEIGHT)
    fixed_meshes, obstacle = "", ""
    if scene.obstacle is not None:
        fixed_meshes, obstacle = _geoms("obstacle", scene.obstacle, origin, _HEAD_HEIGHT)
    axis, turn = _text(scene.axis), _text(joint_values(scene.head_pose)[space.linear :])
    placement = (
        f'pos="{axis} 0" euler="0 0 {turn}"' if space is SE2 else f'pos="{axis}" quat="{turn}"'
    )
    return mujoco.MjModel.from_xml_string(
        _MODEL.format(
            timestep=1 / (settings.rate * settings.substeps),
            condim=3 if scene.friction > 0 else 1,
            friction=scene.friction,
            meshes=tool_meshes + head_meshes + fixed_meshes,
            obstacle=obstacle,
            mass=settings.mass + settings.tool_mass,
            inertia=settings.inertia + settings.tool_mass * math.hypot(*scene.tool.centre) ** 2,
            stiction=settings.stiction,
            joints=_JOINTS[space].format(force=settings.stiction, torque=sticking),
            tool=tool,
            placement=placement,
            breakaway=scene.breakaway,
            screw=_SCREW_INERTIA,
            head=head,
            modes=_MODES[space],
        )
    )


def joint_values(pose: Array) -> Array:
    """A pose ``(S,)`` in MuJoCo's order, which has a quaternion's scalar first."""
    return pose[[0, 1, 2, 6, 3, 4, 5]] if len(pose) == SE3.size else pose


def poses_of(joints: Array) -> Array:
    """``(..., S)`` a copy of ``joints`` that undoes :func:`joint_values`."""
    return joints[..., [0, 1, 2, 4, 5, 6, 3]] if joints.shape[-1] == SE3.size else joints.copy()


def set_impedance(
    model: mujoco.MjModel, pose: ArrayLike, stiffness: ArrayLike, damping_ratio: float
) -> None:
    """Make the drive pull towards ``pose`` ``(S,)`` with ``stiffness`` ``(D, D)``, in base axes.

    Each vibration mode becomes a spring with a damper: a tendon over the plane's three joints, or
    in space an actuator between the wrist and the command. MuJoCo then evaluates the full matrix
    law at every physics step, with no call back into Python.
    """
    pose, root_mass = np.asarray(pose), np.sqrt(model.dof_M0[:-1])
    squared_rates, modes = np.linalg.eigh(stiffness / np.outer(root_mass, root_mass))
    gears, damping = modes.T * root_mass, 2 * damping_ratio * np.sqrt(squared_rates)
    if model.ntendon:
        model.wrap_prm[:] = gears.ravel()
        model.tendon_lengthspring[:] = (gears @ pose)[:, None]
        model.tendon_stiffness[:], model.tendon_damping[:] = squared_rates, damping
        return
    # Such an actuator measures the wrist's offset and rotation vector in the command's axes.
    command = model.site("command")
    command.pos[:], command.quat[:] = pose[:3], joint_values(pose)[3:]
    model.actuator_gear[:] = (gears.reshape(12, 3) @ SE3.rotation(pose)).reshape(6, 6)
    model.actuator_biasprm[:, 1], model.actuator_biasprm[:, 2] = -squared_rates, -damping


def _geoms(name: str, part: Rigid, origin: Array, height: float) -> tuple[str, str]:
    """Mesh assets, and the geoms that use them, for a body whose frame is at ``origin``."""
    if isinstance(part, Outline):
        rings = (piece - origin for piece in convex_pieces(part))
        pieces = [np.array([(*xy, z) for z in (-height, height) for xy in ring]) for ring in rings]
    else:
        pieces = [piece - origin for piece in solid_pieces(part)]
    meshes = (f'<mesh name="{name}{i}" vertex="{_text(each)}"/>' for i, each in enumerate(pieces))
    return "".join(meshes), "".join(f'<geom mesh="{name}{i}"/>' for i in range(len(pieces)))


def _text(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
