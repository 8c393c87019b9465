"""A scene as a MuJoCo model."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from hapticx.checks import check_number
from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.robots.convex import convex_pieces
from hapticx.robots.scene import Scene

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
      <joint name="phi" type="hinge" frictionloss="{sticking_torque}"/>
      <inertial pos="0 0 0" mass="{mass}" diaginertia="{inertia} {inertia} {inertia}"/>
      {tool}
    </body>
    <body name="head" pos="{axis} 0" euler="0 0 {angle}">
      <joint name="screw" type="hinge" frictionloss="{breakaway}"/>
      <inertial pos="0 0 0" mass="0.1" diaginertia="{screw} {screw} {screw}"/>
      {head}
    </body>
    {obstacle}
  </worldbody>
  <tendon>{modes}</tendon>
  <sensor>
    <contact name="net" body2="tool" data="force torque pos" reduce="netforce"/>
    <contact name="strongest" body1="head" body2="tool" data="pos normal" reduce="maxforce"/>
  </sensor>
</mujoco>
"""
_MODE = (
    '<fixed><joint joint="x" coef="1"/><joint joint="y" coef="1"/><joint joint="phi" coef="1"/>'
    "</fixed>"
)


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
    """The tool and the head as convex prisms, with a slack drive.

    ``qpos`` is the tool's pose in the base frame, then the angle that the screw has turned; set
    its first three entries before stepping. :func:`set_impedance` gives the drive a command.
    """
    settings = settings or MujocoSettings()
    tool_meshes, tool = _prisms("tool", scene.tool, (0, 0), _TOOL_HEIGHT)
    head_meshes, head = _prisms("head", scene.head, scene.head.centre, _HEAD_HEIGHT)
    fixed_meshes, obstacle = "", ""
    if scene.obstacle is not None:
        fixed_meshes, obstacle = _prisms("obstacle", scene.obstacle, (0, 0), _HEAD_HEIGHT)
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
            sticking_torque=_STICTION_ARM * settings.stiction,
            tool=tool,
            axis=_text(scene.axis),
            angle=scene.head_pose[2],
            breakaway=scene.breakaway,
            screw=_SCREW_INERTIA,
            head=head,
            modes=_MODE * 3,
        )
    )


def set_impedance(
    model: mujoco.MjModel, pose: ArrayLike, stiffness: ArrayLike, damping_ratio: float
) -> None:
    """Make the drive pull towards ``pose`` ``(3,)`` with ``stiffness`` ``(3, 3)``, in base axes.

    Each vibration mode becomes a sprung and damped tendon over the three joints. MuJoCo then
    evaluates the full matrix law at every physics step, with no call back into Python.
    """
    root_mass = np.sqrt(model.dof_M0[:3])
    squared_rates, modes = np.linalg.eigh(stiffness / np.outer(root_mass, root_mass))
    tendons = modes.T * root_mass
    model.wrap_prm[:] = tendons.ravel()
    model.tendon_lengthspring[:] = (tendons @ np.asarray(pose))[:, None]
    model.tendon_stiffness[:] = squared_rates
    model.tendon_damping[:] = 2 * damping_ratio * np.sqrt(squared_rates)


def _prisms(name: str, outline: Outline, origin: ArrayLike, height: float) -> tuple[str, str]:
    """Mesh assets, and the geoms that use them, for a body whose frame is at ``origin``."""
    meshes, geoms = "", ""
    for i, piece in enumerate(convex_pieces(outline)):
        vertices = [(x, y, z) for z in (-height, height) for x, y in piece - np.asarray(origin)]
        meshes += f'<mesh name="{name}{i}" vertex="{_text(vertices)}"/>'
        geoms += f'<geom mesh="{name}{i}"/>'
    return meshes, geoms


def _text(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
