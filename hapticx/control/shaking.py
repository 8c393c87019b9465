"""A fading dither, which frees a tool from the loads that friction holds on it."""

from __future__ import annotations

import math

import numpy as np

from hapticx.control.arm import Arm, Steps
from hapticx.spaces import Array

_PERIOD = 0.4  # s; eight samples at the slowest control rate
_RISING, _FADING = 2, 3  # cycles
# Forces as multiples of the stiction: that moves nothing, that slides the tool, that tilts it too.
_HELD, _SLIDING, _TILTING = 0.8, 1.3, 2.0
_EXCESS = 2.0  # N on top of the last
_ALONG = 0.9  # times the stiction. More would move a tool that no wall holds in that direction.
_MOVED = 0.1  # share of the play that shows the tool to follow the dither


def shake(arm: Arm, seat: Array, play: float) -> Steps[Array | None]:
    """Circle a force on the wrist that grows past the drive's stiction, and then fades.

    The tool works off the walls, and comes to rest near the middle of its clearance. That takes
    nothing from the force sensor.

    Args:
        arm: With soft gains.
        seat: ``(S,)`` the place to circle round. The orientation is left to the walls.
        play: m across the approach; the force stops growing once the seat has swung that far.

    Returns:
        ``(D,)`` what the sensor reads without a load, or ``None`` if the tool did not move. The
        friction of a drive that moves to and fro cancels, so the mean load is that of the spring.
    """
    space, stiction, linear = arm.space, arm.drive.stiction, arm.space.linear
    across, ahead = np.delete(space.rotation(seat), space.approach, 1), space.ahead(seat)
    least, most = _HELD * stiction, min(_TILTING * stiction + _EXCESS, 1.5 * arm.motion.push)
    if arm.drive.damping:  # a heavy arm must not strike the walls fast
        most = min(most, _SLIDING * stiction + arm.drive.damping * arm.safe_speed)
    start, size, turns, arm.compensating = arm.seat, least, 0.0, False
    centre, unexplained, swings = start, [], []
    for cycle in range(_RISING + _FADING):
        centre, steps = np.append(seat[:linear], centre[linear:]), []
        while turns < cycle + 1:
            turns += (step := arm.dt / _PERIOD)
            if math.hypot(*arm.towards(start) @ across) > play:
                most = size
            size = min(size + abs(most - least) * step, most)
            force = float(np.interp(turns, [_RISING, _RISING + _FADING], [size, least]))
            phase = np.exp(1j * math.tau * turns)
            way = across @ [phase.real, phase.imag][: linear - 1]
            push = force * way + _ALONG * stiction * force / max(most, 1e-9) * phase.imag * ahead
            arm.goal = arm.exerting(np.append(push, np.zeros(space.angular)), centre)
            yield
            sample = arm.sample
            steps.append(space.difference(arm.seat, centre))
            if cycle and sample.command is not None and sample.stiffness is not None:
                spring = sample.stiffness @ space.difference(sample.command, sample.pose)
                unexplained.append(sample.wrench + spring)
                swings.append((phase, *sample.pose[:linear] @ across))
        centre = space.retract(centre, np.mean(steps, axis=0))
    phases, places = np.hsplit(np.array(swings), [1])
    swing = 2 * np.linalg.norm((phases * (places - places.mean(0))).mean(0))
    return np.asarray(np.mean(unexplained, axis=0)) if swing > _MOVED * play else None
