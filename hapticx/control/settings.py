"""What the arm must not exceed, and how it moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hapticx.checks import check_fields


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds that hold whatever the method.

    Attributes:
        force: N. The commanded spring stays under it, and two readings in a row above it abort the
            task.
        torque: N·m about the tool's seat; likewise.
        time: s until the task is aborted. The withdrawal comes on top.
        heading: rad that the tool may turn from its first orientation, until the finishing move.
        stiffness: N/m in any direction.
        angular_stiffness: N·m/rad about the tool frame's origin.
        corridor: m from its starting axis that the tool's seat keeps within, in a task with a goal.
        speed: m/s at which the command moves any point of the tool.
    """

    force: float = 30.0
    torque: float = 2.0
    time: float = 60.0
    heading: float = math.pi / 2
    stiffness: float = 3000.0
    angular_stiffness: float = 50.0
    corridor: float = 0.03
    speed: float = 0.35

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class MotionSettings:
    """How the tool moves.

    Attributes:
        guess_radius: m; how far the object's centre may be from a bare ``(x, y)`` guess.
        free_speed: m/s, well away from the object.
        touch_speed: m/s, wherever it might be hit head on.
        press: N with which a probe leans on it.
        push: N with which an insertion may press before it counts as jammed.
        turn: rad by which ``Loosen`` turns a matched screw.
        turn_speed: rad/s, likewise.
        gyration: m; the arm's radius of gyration about the wrist, at most. The less it is, the
            more the tool gives in a sideways impact, and the faster it may creep that way.
    """

    guess_radius: float = 0.010
    free_speed: float = 0.15
    touch_speed: float = 0.016
    press: float = 3.0
    push: float = 7.0
    turn: float = math.radians(36)
    turn_speed: float = 0.8
    gyration: float = 0.14

    def __post_init__(self) -> None:
        check_fields(self)
