"""One trial in MuJoCo, and its score. Only this module sees the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from arm import Arm
from controller import Controller, Outcome
from task import Array, Task, axes, relative

from hapticx.robots import MujocoRobot, Noise, Scene

_BOLTED = 1e3  # N·m; the plant's object is on a hinge, which this much friction locks
_SHORT = 1e-3  # m by which the tip may fall short of its depth


@dataclass(frozen=True)
class Score:
    """What happened, in SI units.

    Attributes:
        truth: The slot that was there.
        named: The slot that the controller named.
        outcome: The controller's own account.
        error: Of the estimated position of the mouth; NaN without one.
        depth: Of the tip at the end; negative outside the block.
        force: The greatest contact force, averaged over a control period.
        impact: The greatest at any one physics step.
        time: Simulated, and so without the time spent on estimates.
        success: The right slot was named within the force limit, and the peg ended at depth inside
            it or, if it is too narrow, clear of it.
    """

    truth: str
    named: str | None
    outcome: Outcome
    error: float
    depth: float
    force: float
    impact: float
    time: float
    success: bool


def run_trial(task: Task, seed: int, slot: str | None, noise: Noise) -> Score:
    """Hide ``slot``, or by default a random one that the peg fits, and let the controller try."""
    random = np.random.default_rng(seed)
    drawn = str(random.choice([name for name in task.block.slots if task.fits(name)]))
    slot = slot or drawn
    block = random.uniform((0.4, -0.1, -math.pi), (0.5, 0.1, math.pi))
    miss = task.guess.position_error * math.sqrt(random.uniform())
    bearing, turn = random.uniform(-1, 1, 2) * (math.pi, task.guess.angle_error)
    guess = block + np.array([miss * math.cos(bearing), miss * math.sin(bearing), turn])
    scene = Scene(
        tool=task.peg.outline(),
        head=task.block.outline(slot),
        head_pose=block,
        friction=random.uniform(min(task.plant.friction), max(task.plant.friction)),
        breakaway=_BOLTED,
        start=task.wrist(guess, -task.motion.standoff),
        guess=guess[:2],
    )
    robot, forces = MujocoRobot(scene, noise, seed), []

    def apply(pose: Array, stiffness: Array) -> None:
        robot.apply(pose, stiffness)
        forces.append(math.hypot(*robot.truth().wrench[:2]))

    outcome, found = Controller(task, Arm(robot.read, apply, task.motion), guess).run()

    end = robot.truth()
    tip = end.tool_pose + axes(end.tool_pose) @ (task.peg.length, 0, 0)
    depth, offset, _ = relative(tip, end.head_pose).tolist()
    deep = depth > task.motion.insertion_depth - _SHORT
    between_walls = abs(offset) < task.block.slots[slot] / 2
    placed = (deep and between_walls) if task.fits(slot) else depth < 0
    named, pose = (found.shape, found.pose) if found else (None, None)
    return Score(
        truth=slot,
        named=named,
        outcome=outcome,
        error=math.nan if pose is None else math.dist(pose[:2], block[:2]),
        depth=depth,
        force=max(forces),
        impact=end.peak_force,
        time=robot.read().t,
        success=named == slot and placed and max(forces) <= task.motion.force_limit,
    )
