"""Loosening a screw with a spanner or a socket."""

from __future__ import annotations

import math

import numpy as np

from hapticx.control.arm import Arm, Steps
from hapticx.errors import InputError
from hapticx.estimation.sensing import Sample
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.spaces import Array, Space
from hapticx.tasks.fit import Fit
from hapticx.tasks.socket import Socket
from hapticx.tasks.spanner import Spanner
from hapticx.tasks.task import Ending, Engagement, Task

_SLIPPED = 0.3  # rad that the tool may get ahead of the screw, beyond its play
_GRIP = 0.1  # N·m; more than friction in the throat can give
_NARROWER = 8e-4, 4e-3  # m; a head that is gripped between these widths late is another head


class Loosen(Task):
    """Turn a matched screw counter-clockwise. An ``oversized`` or ``undersized`` one is left alone.

    In space, the turn is about the tool's z axis, and counter-clockwise as seen from the tool.

    Args:
        goal: The tool's pose in the screw's frame when it grips. In the plane, the default is any
            pose with the jaws across the head's least width.
    """

    success, phase, bottoms_out = "loosened", "turn", True
    tolerance = 5e-4, 0.02

    def tool(self, outline: Rigid) -> Tool:
        if isinstance(outline, Outline):
            return Spanner.from_outline(outline)
        if self.goal is None:
            raise InputError("In space, Loosen needs a goal: the tool's pose on the head.")
        return Tool.at_tip(outline)

    def goals(self, tool: Tool, part: Rigid) -> Array:
        if self.goal is None and isinstance(part, Outline):
            return _spanner(tool).grips(part)
        return super().goals(tool, part)

    def admits(self, tool: Tool, part: Rigid) -> bool:
        return self._fit(tool, part) != "oversized"

    def expected(self, tool: Tool, part: Rigid) -> str:
        fit = self._fit(tool, part)
        return self.success if fit == "matched" else fit

    def _fit(self, tool: Tool, part: Rigid) -> Fit:
        if isinstance(part, Outline):
            return _spanner(tool).fit(part)
        return Socket(tool, part, self.goals(tool, part)[0]).fit()

    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        """Turn counter-clockwise about the believed axis, unless the jaws find another head."""
        head, estimator, motion, space = engaged.part, engaged.estimator, arm.motion, arm.space
        assert estimator.belief is not None
        found, start = estimator.belief.pose, arm.seat
        if isinstance(head, Outline):
            hold = _spanner(arm.tool).hold(head, engaged.pose, start, (0, *_NARROWER))
        else:
            wrist = space.compose(space.inverse(engaged.pose), arm.wrist(engaged.home))
            hold = Socket(arm.tool, head, wrist).hold(engaged.home, (0, *_NARROWER))
        (slack, late, latest), axis = hold.plays, space.axes(hold.hub)[:, -1]
        # The jaws are a gauge that no error of the arm upsets. The paper's method does not use it.
        gauging = estimator.deviation is not None
        # Soft in position and stiff in angle, the jaws apply a couple and find the axis.
        arm.gains = arm.firm * (0.6, 0.6, 2.5)
        pressed = space.moved(start, arm.offset(motion.press * space.ahead(start)))
        estimator.tracked = tracked = found
        # On a sticky drive the tool may pivot about its wrist, which swings the jaws.
        swing = max(arm.safe_speed, motion.touch_speed) / hold.lever
        closing = min(0.35 * motion.turn_speed, 2 * swing)
        batch: list[Sample] = []
        angle, speed, gripped, felt = 0.0, 0.0, False, 0.0

        def inside() -> Array:
            return np.asarray(arm.towards(hold.hub) @ space.rotation(arm.seat))

        seated = inside()
        while True:
            # A small head can cam the jaws out, and then rubs on their tips as they go round.
            shift = inside() - seated
            aside = math.hypot(*np.delete(shift, space.approach))
            if shift[space.approach] > hold.depth or aside > hold.opening / 2:
                return Ending("aborted", "The head slipped out of the jaws.")
            swept = float(space.way(arm.seat, start) @ axis)
            if min(float(space.way(tracked, found) @ axis), swept - slack) >= motion.turn:
                break
            if not arm.sample.free:
                felt = swept
            # Jaws that turn in empty air have lost the head, whatever the tracker says.
            if swept > motion.turn + slack + _SLIPPED or swept > max(felt, slack) + _SLIPPED:
                return Ending("aborted", "The jaws slipped round the head without turning it.")
            # An error of the force shows in the torque about the seat.
            grips = bool(arm.wrench @ axis < -max(_GRIP, 0.7 * arm.threshold * hold.sensor))
            if gauging and grips:
                if late < swept < latest:
                    yield from _release(arm, swept, axis)
                    return Ending("unknown", f"The jaws found the head narrower than {head.name}.")
                gauging = False
            # The jaws close their play slowly, so that they do not strike the head.
            gripped |= grips or swept > (latest if gauging else slack + 0.05)
            wanted = motion.turn_speed if gripped else closing
            speed = min(speed + 5 * motion.turn_speed * arm.dt, wanted)
            angle += speed * arm.dt
            arm.goal = space.compose(_turn(space, hold.hub, angle), pressed)
            yield
            batch.append(arm.sample)
            if len(batch) == estimator.model.settings.turning_batch:
                driven = max(0.0, float(space.way(arm.seat, start) @ axis) - slack)
                guess = space.compose(_turn(space, hold.hub, driven), found)
                carried = _as_at_last(space, batch, hold.hub) if driven else batch
                tracked = yield from arm.hold(estimator.track(carried, guess))
                batch = []
        yield from _release(arm, slack, axis)
        return Ending(self.success)


def _spanner(tool: Tool) -> Spanner:
    assert isinstance(tool.outline, Outline)
    return tool if isinstance(tool, Spanner) else Spanner.from_outline(tool.outline)


def _turn(space: Space, hub: Array, angle: float) -> Array:
    """``(S,)`` the motion by ``angle`` rad about the z axis of ``hub``."""
    turned = space.compose(hub, space.retract(space.identity, space.spin(angle)))
    return space.compose(turned, space.inverse(hub))


def _release(arm: Arm, slack: float, axis: Array) -> Steps[None]:
    """Take the load off, and turn back by ``slack`` rad so that the jaws come free."""
    yield from arm.glide(arm.seat, 0.06)
    yield from arm.wait(0.06)
    duration = 0.05 + 2 * slack / arm.motion.turn_speed
    yield from arm.glide(arm.space.retract(arm.seat, -slack * axis), duration)
    yield from arm.wait(0.06)


def _as_at_last(space: Space, batch: list[Sample], hub: Array) -> list[Sample]:
    """Carry each sample round the z axis of ``hub`` to the last one, as the screw moved too."""
    moved, axis = [], space.axes(hub)[:, -1]
    for sample in batch:
        turn = _turn(space, hub, float(space.way(batch[-1].pose, sample.pose) @ axis))
        spin = space.axes(turn)
        sample = sample._replace(pose=space.compose(turn, sample.pose), wrench=spin @ sample.wrench)
        if sample.command is not None and sample.stiffness is not None:
            sample = sample._replace(
                command=space.compose(turn, sample.command),
                stiffness=spin @ sample.stiffness @ spin.T,
            )
        moved.append(sample)
    return moved
