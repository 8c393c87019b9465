"""What the bridge allows, whatever its client sends."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

LAST_RESORT = (
    "run hapticx release, or use the emergency stop, which cuts the power and may let the arm sink."
)
"""The advice for an arm that may have been left in effort control."""


class Stop(Exception):
    """The session must end. The message says why."""


@dataclass(frozen=True, kw_only=True)
class SafetyLimits:
    """Commands are clamped inside these bounds, and a measurement beyond one stops the arm.

    Attributes:
        force: N of contact. The impedance pushes with at most 75 % of it; 90 % stops the arm.
        torque: N·m of contact about the tool frame's origin; likewise.
        speed: m/s of the tool. The rest pose moves at no more than 60 % of it.
        angular_speed: rad/s; likewise.
        travel: m from the tool's first position to the rest pose. 20 mm more stops the arm.
        turn: rad about the tool's z axis from its first heading, likewise; 0.2 rad more stops it.
        lean: rad of that axis from its first direction, in space; likewise.
        height: m by which the tool may leave the work plane, in the plane.
        tilt: rad by which it may tip out of it.
        stiffness: N/m in any direction.
        angular_stiffness: N·m/rad about the tool frame's origin.
        stiffness_rate: N/m by which the stiffness may change in a second.
        angular_stiffness_rate: N·m/rad in a second.
        joint_margin: rad that each limited joint keeps from the end of its range.
        client_silence: s without a valid command.
        planning_time: s for which that may last in space, where a plan takes many periods. The arm
            holds its last command, and must be under half of ``force`` and ``torque``.
        sensor_age: s without a new force sample.
        cycle_gap: s from one cycle to the next.
        missed_share: Share of the cycles in a second that may be missed, at ``least_rate``.
        least_rate: Hz. The bridge cycles as fast as the link allows, from this up to 1000.
        oscillation: rad/s by which a joint's speed may swing, five times running at 6 Hz or more.
        unexplained_torque: N·m that a joint may feel before the start, beyond the model and
            ``control.offset_limit``.
        dexterity: m/rad that the joints must move the tool in its worst direction, where a turn of
            1 rad counts as 0.3 m. It is zero at a singularity.
    """

    force: float = 40.0
    torque: float = 4.0
    speed: float = 0.3
    angular_speed: float = 2.0
    travel: float = 0.4
    turn: float = 2.6
    lean: float = 0.8
    height: float = 0.02
    tilt: float = 0.15
    stiffness: float = 3000.0
    angular_stiffness: float = 50.0
    stiffness_rate: float = 30_000.0
    angular_stiffness_rate: float = 500.0
    joint_margin: float = 0.05
    client_silence: float = 0.5
    planning_time: float = 5.0
    sensor_age: float = 0.03
    cycle_gap: float = 0.03
    missed_share: float = 0.25
    least_rate: float = 500.0
    oscillation: float = 0.1
    unexplained_torque: float = 0.5
    dexterity: float = 0.025

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 < (value := getattr(self, field.name)) < math.inf:
                raise ValueError(f"{field.name} must be a finite number above zero, not {value!r}.")
