"""Turning a gripped screw, and following its pose as it goes."""

from __future__ import annotations

import numpy as np

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.estimation.sensing import Sample
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation

_SLIPPED = 0.3  # rad that the tool may get ahead of the screw, beyond its play


def play(head: Outline, grip: float, opening: float) -> float:
    """rad that jaws ``opening`` m apart turn from the heading ``grip`` until both touch."""
    angles = np.linspace(0, np.pi / 3, 241)
    across = np.stack([-np.sin(grip + angles), np.cos(grip + angles)])
    return float(angles[np.argmax(np.ptp(head.corners @ across, axis=0) >= opening)])


def turn(context: Context) -> Steps[bool]:
    """Turn counter-clockwise about the believed axis; false if the screw does not follow."""
    arm, belief, motion = context.arm, context.belief, context.method.motion
    context.phase, context.listening = "turn", False
    found, start = belief.pose, arm.seat
    slack = play(context.heads[belief.shape], start[2] - found[2], context.tool.opening)
    # Soft in position and stiff in angle: the jaws apply a couple, and find the axis themselves.
    arm.gains = context.firm * (0.6, 0.6, 2.5)
    inward = arm.offset(motion.press * rotation(start[2])[:, 0])[:2]
    offset = start[:2] + inward - found[:2]
    context.tracked = tracked = found
    batch: list[Sample] = []
    angle, speed, gripped, felt = 0.0, 0.0, False, 0.0

    def goal() -> Array:
        return np.append(found[:2] + rotation(angle) @ offset, start[2] + angle)

    while True:
        swept = arm.seat[2] - start[2]
        if min(tracked[2] - found[2], swept - slack) >= motion.turn:
            break
        if not arm.sample.free:
            felt = swept
        # Jaws that turn in empty air have lost the head, whatever the tracker says.
        if swept > motion.turn + slack + _SLIPPED or swept > max(felt, slack) + _SLIPPED:
            return False
        # The jaws close their play slowly, so that they do not strike the head.
        gripped |= arm.wrench[2] < -0.08 or swept > slack + 0.05
        wanted = motion.turn_speed * (1.0 if gripped else 0.35)
        speed = min(speed + 5 * motion.turn_speed * arm.dt, wanted)
        angle += speed * arm.dt
        arm.goal = goal()
        yield
        batch.append(arm.sample)
        if len(batch) == context.method.estimator.turning_batch:
            driven = found[2] + max(0.0, arm.seat[2] - start[2] - slack)
            guess = np.append(tracked[:2], driven)
            context.tracked = tracked = yield from context.think(
                context.estimator.track(_as_at_last(batch, found[:2], guess[2] > found[2]), guess)
            )
            batch = []
    yield from arm.glide(arm.seat, 0.06)
    yield from arm.wait(0.06)
    yield from arm.glide(arm.seat - (0, 0, slack), 0.05 + 2 * slack / motion.turn_speed)
    return True


def _as_at_last(batch: list[Sample], axis: Array, driven: bool) -> list[Sample]:
    """Carry each sample round ``axis`` to the last one, if the screw moved with the tool."""
    if not driven:
        return batch
    moved = []
    for sample in batch:
        angle = batch[-1].pose[2] - sample.pose[2]
        spin = np.eye(3)
        spin[:2, :2] = rotation(angle)
        shift = np.append(axis - spin[:2, :2] @ axis, angle)
        sample = sample._replace(pose=spin @ sample.pose + shift, wrench=spin @ sample.wrench)
        if sample.command is not None and sample.stiffness is not None:
            sample = sample._replace(
                command=spin @ sample.command + shift, stiffness=spin @ sample.stiffness @ spin.T
            )
        moved.append(sample)
    return moved
