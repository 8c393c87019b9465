"""Find the slot, name its width, and enter it. It knows only the readings and the guess."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from arm import Arm
from task import Array, Task, relative

import hapticx

Outcome = Literal["inserted", "too narrow", "jammed", "not found"]

_PLACED = 1.5e-3  # m; with a position this sure, the nose can be put in the mouth
_SLACK = 1.3  # an estimate may lie this much farther from the guess than the truth can


class Controller:
    """The whole task.

    Args:
        task: Parts and settings.
        arm: Faces the guess from the standoff.
        guess: ``(3,)`` the block's rough pose in the base frame.
    """

    def __init__(self, task: Task, arm: Arm, guess: Array) -> None:
        self._task, self._arm, self._guess = task, arm, guess
        self._peg = task.peg.outline()
        self._blocks = [task.block.outline(name) for name in task.block.slots]
        # Only the final belief is wanted, so the whole log is one batch.
        method = hapticx.Method()
        self._method = replace(method, estimator=replace(method.estimator, batch=1_000_000))

    def run(self) -> tuple[Outcome, hapticx.Result | None]:
        """How it ended, and the estimate that was acted on. Unless inserted, the peg is clear."""
        found = self._find_mouth()
        found = found and self._measure_width(found)
        if found is None or found.shape is None or found.pose is None:
            return "not found", None
        if not self._task.fits(found.shape):
            return "too narrow", found
        return "inserted" if self._insert(found.pose) else "jammed", found

    def _find_mouth(self) -> hapticx.Result | None:
        """Touch the face on both sides, then between them until a touch meets the slot."""
        for offset in self._task.search.face_offsets:
            self._poke(offset)
        for offset in self._task.search.mouth_offsets:
            self._poke(offset)
            if found := self._estimate():
                return found
        return None

    def _measure_width(self, found: hapticx.Result) -> hapticx.Result | None:
        """Touch the slot's two sides, which is all that the candidates differ in."""
        task, arm = self._task, self._arm
        for depth in task.search.wall_depths:
            assert found.pose is not None
            outside, inside = (task.wrist(found.pose, x) for x in (-depth, depth))
            arm.move(task.wrist(found.pose, -task.motion.standoff), task.motion.free_speed)
            arm.move(outside, task.motion.free_speed)
            if arm.move(inside, task.motion.touch_speed, until=task.motion.touch_force):
                reach = max(task.block.slot_widths) / 2
                for side in (-reach, reach):
                    arm.touch(inside, task.wrist(found.pose, depth, side))
            arm.move(outside, task.motion.free_speed)
            latest = self._estimate()
            if latest and max(latest.weights.values()) > task.search.confidence:
                return latest
            found = latest or found
        return None

    def _insert(self, block: Array) -> bool:
        """Slide in along the estimated axis, and back out if the force grows."""
        task, arm, motion = self._task, self._arm, self._task.motion
        outside = task.wrist(block, -task.search.wall_depths[0])
        arm.move(outside, motion.free_speed)
        # With the centre of compliance at the tip, a wall shifts the peg without turning it.
        to_tip = np.array([[1, 0, 0], [0, 1, task.peg.length], [0, 0, 1]])
        arm.stiffness = to_tip.T @ np.diag(motion.insertion_stiffness) @ to_tip
        goal = task.wrist(block, motion.insertion_depth)
        if arm.move(goal, motion.touch_speed, until=0.8 * motion.force_limit):
            return True
        arm.move(outside, motion.touch_speed)
        return False

    def _poke(self, offset: float) -> None:
        task, standoff = self._task, self._task.motion.standoff
        self._arm.touch(*(task.wrist(self._guess, x, offset) for x in (-standoff, standoff)))

    def _estimate(self) -> hapticx.Result | None:
        """The estimate from all touches so far, if it is sharp and agrees with the guess.

        Touches on a flat face alone fit any side of the block, anywhere along it.
        """
        found = hapticx.estimate(self._arm.log, self._peg, self._blocks, method=self._method)
        if found.pose is None or found.covariance is None:
            return None
        x, y, phi = relative(found.pose, self._guess) / _SLACK
        bounds = self._task.guess
        near = math.hypot(x, y) < bounds.position_error and abs(phi) < bounds.angle_error
        return found if near and found.covariance[:2, :2].trace() < _PLACED**2 else None
