"""Turning a gripped screw, and following its pose as it goes."""

from __future__ import annotations

import numpy as np
import shapely

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.agent.ending import SLIPPED, Ending
from hapticx.estimation.sensing import Sample
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation

_SLIPPED = 0.3  # rad that the tool may get ahead of the screw, beyond its play
_CHAMFER = 2e-3  # m at the jaws' tips that do not grip
_GRIP = 0.1  # N·m; more than friction in the throat can give
_NARROWER = 8e-4, 4e-3  # m; a head that is gripped between these widths late is another head


def _held(head: Outline, pose: Array, seat: Array, reach: float) -> Array:
    """``(N, 2)`` m: the corners of as much of ``head`` as lies between the jaws' flats.

    They are in the frame of the ``seat``; it and the head's ``pose`` are ``(3,)``, base frame.
    """
    corners = (head.placed(pose) - seat[:2]) @ rotation(seat[2])
    inside = shapely.clip_by_rect(shapely.Polygon(corners), -1, -1, reach - _CHAMFER, 1)
    return corners if inside.is_empty else shapely.get_coordinates(inside)


def _play(corners: Array, opening: float) -> float:
    """rad that jaws ``opening`` m apart turn from +x until both touch ``corners`` ``(N, 2)``."""
    angles = np.linspace(0, np.pi / 3, 241)
    across = np.stack([-np.sin(angles), np.cos(angles)])
    widths = np.ptp(corners @ across, axis=0)
    return float(angles[np.argmax(widths >= min(opening, widths.max() - 1e-9))])


def turn(context: Context) -> Steps[Ending]:
    """Turn counter-clockwise about the believed axis, unless the jaws find another head."""
    arm, belief, motion = context.arm, context.belief, context.method.motion
    context.phase, context.listening = "turn", False
    found, start = belief.pose, arm.seat
    head, opening = context.heads[belief.shape], context.tool.opening
    corners = _held(head, found, start, context.tool.reach)
    slack, late, latest = (_play(corners, opening + w) for w in (0, *_NARROWER))
    # The jaws are a gauge that no error of the arm upsets. The paper's method does not use it.
    gauging = context.estimator.deviation is not None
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
            return SLIPPED
        if gauging and arm.wrench[2] < -_GRIP:
            if late < swept < latest:
                yield from _release(context, swept)
                return Ending("unknown", f"The jaws found the head narrower than {head.name}.")
            gauging = False
        # The jaws close their play slowly, so that they do not strike the head.
        gripped |= arm.wrench[2] < -_GRIP or swept > (latest if gauging else slack + 0.05)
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
    yield from _release(context, slack)
    return Ending("loosened")


def _release(context: Context, slack: float) -> Steps[None]:
    """Take the load off, and turn back by ``slack`` rad so that the jaws come free."""
    arm = context.arm
    yield from arm.glide(arm.seat, 0.06)
    yield from arm.wait(0.06)
    duration = 0.05 + 2 * slack / context.method.motion.turn_speed
    yield from arm.glide(arm.seat - (0, 0, slack), duration)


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
