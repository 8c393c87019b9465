"""Loosening a screw with a spanner."""

from __future__ import annotations

import math

import numpy as np
import shapely

from hapticx.control.arm import Arm, Steps
from hapticx.estimation.sensing import Sample
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation
from hapticx.tasks.spanner import Spanner
from hapticx.tasks.task import Ending, Engagement, Task

_SLIPPED = 0.3  # rad that the tool may get ahead of the screw, beyond its play
_CHAMFER = 2e-3  # m at the jaws' tips that do not grip
_GRIP = 0.1  # N·m; more than friction in the throat can give
_NARROWER = 8e-4, 4e-3  # m; a head that is gripped between these widths late is another head


class Loosen(Task):
    """Turn a matched screw counter-clockwise. An ``oversized`` or ``undersized`` one is left alone.

    Args:
        goal: ``(3,)`` the tool's pose in the screw's frame when it grips. By default, any pose
            with the jaws across the head's least width.
    """

    success, phase, bottoms_out = "loosened", "turn", True
    tolerance = 5e-4, 0.02

    def tool(self, outline: Outline) -> Spanner:
        return Spanner.from_outline(outline)

    def goals(self, tool: Tool, part: Outline) -> Array:
        return _spanner(tool).grips(part) if self.goal is None else super().goals(tool, part)

    def admits(self, tool: Tool, part: Outline) -> bool:
        return _spanner(tool).fit(part) != "oversized"

    def expected(self, tool: Tool, part: Outline) -> str:
        fit = _spanner(tool).fit(part)
        return self.success if fit == "matched" else fit

    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        """Turn counter-clockwise about the believed axis, unless the jaws find another head."""
        head, estimator, motion = engaged.part, engaged.estimator, arm.motion
        assert estimator.belief is not None
        found, start, opening = estimator.belief.pose, arm.seat, _spanner(arm.tool).opening
        corners = _held(head, engaged.pose, start, arm.tool.reach)
        slack, late, latest = (_play(corners, opening + w) for w in (0, *_NARROWER))
        # The jaws are a gauge that no error of the arm upsets. The paper's method does not use it.
        gauging = estimator.deviation is not None
        # Soft in position and stiff in angle, the jaws apply a couple and find the axis.
        arm.gains = arm.firm * (0.6, 0.6, 2.5)
        inward = arm.offset(motion.press * rotation(start[2])[:, 0])[:2]
        offset = start[:2] + inward - found[:2]
        estimator.tracked = tracked = found
        # On a sticky drive the tool may pivot about its wrist, which swings the jaws.
        swing = max(arm.safe_speed, motion.touch_speed) / arm.tool.outline.radius
        closing = min(0.35 * motion.turn_speed, 2 * swing)
        batch: list[Sample] = []
        angle, speed, gripped, felt = 0.0, 0.0, False, 0.0

        def goal() -> Array:
            return np.append(found[:2] + rotation(angle) @ offset, start[2] + angle)

        def inside() -> Array:
            return (found[:2] - arm.seat[:2]) @ rotation(arm.seat[2])

        seated = inside()
        while True:
            # A small head can cam the jaws out, and then rubs on their tips as they go round.
            out, aside = inside() - seated
            if out > max(arm.tool.reach - seated[0], _CHAMFER) or abs(aside) > opening / 2:
                return Ending("aborted", "The head slipped out of the jaws.")
            swept = arm.seat[2] - start[2]
            if min(tracked[2] - found[2], swept - slack) >= motion.turn:
                break
            if not arm.sample.free:
                felt = swept
            # Jaws that turn in empty air have lost the head, whatever the tracker says.
            if swept > motion.turn + slack + _SLIPPED or swept > max(felt, slack) + _SLIPPED:
                return Ending("aborted", "The jaws slipped round the head without turning it.")
            # An error of the force shows in the torque about the seat.
            grips = arm.wrench[2] < -max(_GRIP, 0.7 * arm.threshold * math.hypot(*arm.tool.seat))
            if gauging and grips:
                if late < swept < latest:
                    yield from _release(arm, swept)
                    return Ending("unknown", f"The jaws found the head narrower than {head.name}.")
                gauging = False
            # The jaws close their play slowly, so that they do not strike the head.
            gripped |= grips or swept > (latest if gauging else slack + 0.05)
            wanted = motion.turn_speed if gripped else closing
            speed = min(speed + 5 * motion.turn_speed * arm.dt, wanted)
            angle += speed * arm.dt
            arm.goal = goal()
            yield
            batch.append(arm.sample)
            if len(batch) == estimator.model.settings.turning_batch:
                driven = found[2] + max(0.0, arm.seat[2] - start[2] - slack)
                guess = np.append(tracked[:2], driven)
                tracked = yield from arm.hold(
                    estimator.track(_as_at_last(batch, found[:2], guess[2] > found[2]), guess)
                )
                batch = []
        yield from _release(arm, slack)
        return Ending(self.success)


def _spanner(tool: Tool) -> Spanner:
    return tool if isinstance(tool, Spanner) else Spanner.from_outline(tool.outline)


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


def _release(arm: Arm, slack: float) -> Steps[None]:
    """Take the load off, and turn back by ``slack`` rad so that the jaws come free."""
    yield from arm.glide(arm.seat, 0.06)
    yield from arm.wait(0.06)
    duration = 0.05 + 2 * slack / arm.motion.turn_speed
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
