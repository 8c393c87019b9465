"""A scene for the emulated Gen3, and the pace that a Gen3 can keep."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hapticx.emulators.gen3.world import World
from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.robots.convex import convex_pieces
from hapticx.robots.scene import Scene

GEN3_MOTION: Mapping[str, float] = {"free_speed": 0.05, "touch_speed": 0.012, "turn_speed": 0.4}
"""Changes to ``MotionSettings`` that keep the joints under their speed limits."""


def world_of(scene: Scene) -> World:
    """``scene`` in plain numbers, its base frame taken as the work plane."""
    if scene.obstacle is not None:
        raise InputError("Only robot=mujoco can hold an obstacle.")
    if not (isinstance(scene.tool, Outline) and isinstance(scene.head, Outline)):
        raise InputError("The emulated Gen3 works only in the plane.")
    values: dict[str, Any] = {
        "tool": convex_pieces(scene.tool),
        "head": [piece - scene.head.centre for piece in convex_pieces(scene.head)],
        "axis": scene.axis,
        "angle": scene.head_pose[2],
        "start": scene.start,
    }
    return World(friction=scene.friction, breakaway=scene.breakaway, **values)
