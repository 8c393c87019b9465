"""Inserting the tool into the object, and leaving it there."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hapticx.control.arm import Arm, Steps
from hapticx.tasks.task import Ending, Engagement, Task

_HOME = 1e-3  # m from the goal that counts as there
_SETTLE = 0.1  # s
_UNLOADED = 0.3  # N
_GIVE = 0.2  # share of the load
_RELEASES = 8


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
        arm.gains = arm.firm
        # The last touches may have moved the estimate, and with it the goal.
        yield from arm.glide(engaged.home, _SETTLE)
        for count in range(_RELEASES):
            wrenches = [arm.sample.wrench]
            for _ in arm.wait(_SETTLE):
                yield
                wrenches.append(arm.sample.wrench)
            # On a noisy sensor, a load that is too light for a touch still shows in the mean.
            mean = np.mean(wrenches[len(wrenches) // 3 :], axis=0)
            light = count < _RELEASES / 2 and math.hypot(*mean[: arm.space.linear]) > _UNLOADED
            if not (arm.sample.touching or light):
                break
            # With its spring slack, and a little more, the tool is unloaded where it is.
            give = _GIVE * np.linalg.solve(arm.stiffness(arm.goal), mean)
            arm.goal = arm.space.compose(arm.space.retract(arm.sample.pose, give), arm.tool.frame)
        else:
            return Ending("aborted", "The tool could not be unloaded at the goal.")
        miss = float(np.linalg.norm(arm.towards(engaged.home)))
        if miss > _HOME:
            return Ending("aborted", f"The tool stopped {1e3 * miss:.1f} mm from the goal.")
        return Ending(self.success, withdraw=False)
