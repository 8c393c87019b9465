"""The arm, the tool and the screw as a MuJoCo model, in the base frame.

Each joint is two hinges: the motor, with the rotor's inertia and the gear's friction, and the
spring of the gear and torque sensor. Kinova publishes none of these values; they are assumptions.
"""

from __future__ import annotations

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from hapticx.bridge.arm.geometry import CellSettings, per_joint, transform
from hapticx.bridge.arm.links import FLANGE_ORIGIN, FLANGE_ROLL, links
from hapticx.bridge.devices import Array
from hapticx.bridge.poses import lifted
from hapticx.emulators.gen3.world import Pieces, World

STEP = 1e-3  # s
MOTORS, SPRINGS, SCREW = slice(0, 14, 2), slice(1, 14, 2), 14
ROTOR_INERTIA = per_joint(0.3, 0.18)  # kg·m²
DRY_FRICTION = per_joint(3.0, 1.5)  # N·m
VISCOUS_FRICTION = per_joint(4.0, 2.0)  # N·m·s/rad
SPRING_STIFFNESS = per_joint(16000.0, 7100.0)  # N·m/rad
SPRING_DAMPING = per_joint(8.0, 2.0)  # N·m·s/rad
# kg·m². It keeps the springs of the lightest links slow enough for the step.
_SPRING_INERTIA = per_joint(0.02, 0.008)
_TOOL_HEIGHT, _HEAD_HEIGHT = 0.010, 0.015  # m, halves
_LEAST_MASS = 1e-6  # kg
_STICKING = 'solreffriction="0.002 1" solimpfriction="0.9999 0.9999 0.001"'

_MODEL = """
<mujoco model="gen3">
  <compiler angle="radian" inertiafromgeom="false"/>
  <option timestep="{step}" gravity="0 0 -9.81" cone="elliptic" impratio="10" ccd_tolerance="1e-9">
    <flag multiccd="enable" autoreset="disable" island="disable"/>
  </option>
  <default>
    <geom type="mesh" condim="{condim}" friction="{friction} 0 0"
          solref="0.002 1" solimp="0.95 0.99 0.001"/>
  </default>
  <asset>{meshes}</asset>
  <worldbody>
    {arm}
    <body name="flange" {flange}>
      {mount_mass}
      <body name="sensor" {sensor}>
        <site name="sensor"/>
        {tool_mass}
        <body name="tool" {tool_frame}><site name="tool"/>{tool}</body>
      </body>
    </body>
    {ends}
    <body name="head" {head_frame}>
      <joint name="screw" frictionloss="{breakaway}" {sticking}/>
      <inertial pos="0 0 0" mass="0.1" diaginertia="2e-4 2e-4 2e-4"/>
      {head}
    </body>
  </worldbody>
  <sensor>
    <force site="sensor"/>
    <torque site="sensor"/>
    <contact body1="head" body2="tool" data="force torque pos" reduce="netforce"/>
    <contact body1="head" body2="tool" data="pos normal" reduce="maxforce"/>
  </sensor>
</mujoco>
"""
_LINK = """
<body {frame}>
  <joint armature="{rotor}" frictionloss="{dry}" damping="{viscous}" {sticking}/>
  <joint armature="{inertia}" stiffness="{stiffness}" damping="{damping}"/>
  <inertial pos="{centre}" mass="{mass}" fullinertia="{tensor}"/>
"""


def build_model(world: World, cell: CellSettings) -> mujoco.MjModel:
    """``qpos[MOTORS] + qpos[SPRINGS]`` are the joint angles; ``qpos[SCREW]`` is the screw's."""
    arm = ""
    for i, link in enumerate(links(cell.camera)):
        xx, xy, xz, yy, yz, zz = link.inertia
        arm += _LINK.format(
            frame=_frame(transform(link.origin, (link.roll, 0, 0))),
            rotor=ROTOR_INERTIA[i],
            dry=DRY_FRICTION[i],
            viscous=VISCOUS_FRICTION[i],
            sticking=_STICKING,
            inertia=_SPRING_INERTIA[i],
            stiffness=SPRING_STIFFNESS[i],
            damping=SPRING_DAMPING[i],
            centre=_text(link.centre),
            mass=link.mass,
            tensor=_text(1e-6 * np.array([xx, yy, zz, xy, xz, yz])),
        )
    tool_meshes, tool = _geoms("tool", world.tool, _TOOL_HEIGHT)
    head_meshes, head = _geoms("head", world.head, _HEAD_HEIGHT)
    return mujoco.MjModel.from_xml_string(
        _MODEL.format(
            step=STEP,
            condim=3 if world.friction > 0 else 1,
            friction=world.friction,
            meshes=tool_meshes + head_meshes,
            arm=arm,
            flange=_frame(transform(FLANGE_ORIGIN, (FLANGE_ROLL, 0, 0))),
            mount_mass=_lump(cell.mount_mass, cell.mount_centre, 0.015),
            sensor=_frame(cell.flange_to_sensor),
            tool_mass=_lump(cell.tool_mass, cell.tool_centre, 0.03),
            tool_frame=_frame(cell.sensor_to_tool),
            tool=tool,
            ends="</body>" * 7,
            head_frame=_frame(cell.plane @ placement(np.append(world.axis, world.angle))),
            breakaway=world.breakaway,
            sticking=_STICKING,
            head=head,
        )
    )


def placement(pose: ArrayLike) -> Array:
    """``(4, 4)`` of a pose in the work plane ``(3,)``, or in space ``(7,)``."""
    values = np.ravel(pose).tolist()
    *origin, x, y, z, w = lifted(values) if len(values) == 3 else values
    rotation, matrix = np.zeros(9), np.eye(4)
    mujoco.mju_quat2Mat(rotation, np.array([w, x, y, z]))
    matrix[:3, :3], matrix[:3, 3] = rotation.reshape(3, 3), origin
    return matrix


def _frame(pose: Array) -> str:
    return f'pos="{_text(pose[:3, 3])}" xyaxes="{_text(pose[:3, :2].T)}"'


def _lump(mass: float, centre: ArrayLike, gyration: float) -> str:
    mass = max(mass, _LEAST_MASS)
    inertia = _text([mass * gyration**2] * 3)
    return f'<inertial pos="{_text(centre)}" mass="{mass}" diaginertia="{inertia}"/>'


def _geoms(name: str, pieces: Pieces, height: float) -> tuple[str, str]:
    meshes, geoms = "", ""
    for i, piece in enumerate(pieces):
        flat = len(piece[0]) == 2
        vertices = [(*xy, z) for z in (-height, height) for xy in piece] if flat else piece
        meshes += f'<mesh name="{name}{i}" vertex="{_text(vertices)}"/>'
        geoms += f'<geom mesh="{name}{i}"/>'
    return meshes, geoms


def _text(values: ArrayLike) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))
