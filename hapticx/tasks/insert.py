"""Inserting the tool into the object, and leaving it there."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hapticx.control.arm import Arm, Steps
from hapticx.control.shaking import shake
from hapticx.spaces import Array
from hapticx.tasks.task import Ending, Engagement, Task

_HOME = 1e-3  # m from the goal that counts as there
_SETTLE, _PATIENCE = 0.1, 0.4  # s
_UNLOADED = 0.3  # N
_SOFT = 0.25  # share of the usual stiffness with which the tool is shaken and left
_GIVE = 0.2  # share of the load
_RELEASES = 6


class Insert(Task):
    """Bring the tool to ``goal`` and unload it: ``inserted``, or ``misfit`` if it cannot go in.

    Args:
        goal: The tool's pose in the object's frame when it is home: ``(3,)`` in the plane, and
            ``(7,)`` or 4 x 4 in space.
    """

    success, phase = "inserted", "insert"

    def __init__(self, goal: ArrayLike) -> None:
        super().__init__(goal)

    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        space, origin = arm.space, arm.wrist(engaged.home)

        def there() -> bool:
            lag = (origin - arm.sample.pose)[: space.linear]
            return max(math.hypot(*lag), math.hypot(*arm.towards(engaged.home))) < _HOME / 2

        def unloaded(wrench: Array) -> bool:
            load = math.hypot(*wrench * space.tangent(1, 1 / arm.tool.outline.radius))
            return load < arm.threshold

        # The walls now hold the seat. A spring at the wrist stands the tool upright against
        # stiction, where one at the seat would lever it against them.
        to_wrist = space.transfer(-arm.tool.aligned.seat)
        arm.gains = upright = to_wrist.T * space.directional(*arm.firm) @ to_wrist
        # The last touches may have moved the estimate, and with it the goal.
        yield from arm.glide(engaged.home, _SETTLE)
        yield from arm.wait(_SETTLE)
        yield from arm.wait(_PATIENCE, there)
        # Stiction can hold a load that the sensor's error hides. A drive without it would ring.
        zero, shaken = None, arm.drive.stiction > _UNLOADED
        if shaken:
            arm.gains = _SOFT * upright
            zero = yield from shake(arm, engaged.home, _HOME / 2)
        for count in range(_RELEASES):
            wrench, swinging = yield from _slack(arm)
            free = unloaded(wrench) or (zero is not None and unloaded(wrench - zero))
            # A load that is too light for a touch may be the sensor's bias, so it gets fewer tries.
            light = count < _RELEASES / 2 and math.hypot(*wrench[: space.linear]) > _UNLOADED
            # A heavy arm may still be swinging between the walls, which the mean does not show.
            if free and (shaken or not (light or swinging)):
                break
            # The drive holds what is left, so the tool is led out of it.
            arm.gains, arm.compensating = upright, True
            give = _GIVE * np.linalg.solve(arm.stiffness(arm.goal), wrench)
            arm.goal = space.compose(space.retract(arm.sample.pose, give), arm.tool.frame)
            yield from arm.wait(_SETTLE / 2)
        else:
            return Ending("aborted", "The tool could not be unloaded at the goal.")
        miss = float(np.linalg.norm(arm.towards(engaged.home)))
        if miss > _HOME:
            return Ending("aborted", f"The tool stopped {1e3 * miss:.1f} mm from the goal.")
        return Ending(self.success, withdraw=False)


def _slack(arm: Arm) -> Steps[tuple[Array, bool]]:
    """``(D,)`` the mean wrench that remains with a soft spring at rest where the tool is.

    It comes with whether any of those readings was a touch. The spring does not rely on the
    sensor's zero, and an error of the measured pose costs little force. Making up for stiction
    would rattle the tool within its clearance.
    """
    arm.goal, arm.gains, arm.compensating = arm.seat, _SOFT * arm.firm, False
    samples = []
    for _ in arm.wait(_SETTLE + arm.drive.delay):
        yield
        samples.append(arm.sample)
    samples = samples[len(samples) // 2 :]
    touching = any(each.touching for each in samples)
    return np.mean([each.wrench for each in samples], axis=0), touching
