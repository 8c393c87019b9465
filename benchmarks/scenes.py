"""The parts and the log that several benchmarks share."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np
import torch

from hapticx import Estimator, Method
from hapticx.estimation.settings import EstimatorSettings
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.records import Log
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.robot import Robot
from hapticx.robots.scene import Scene, draw_scene
from hapticx.spaces import SE2, Array
from hapticx.tasks.spanner import Spanner

TOOL = "spanner-34"
HEADS = ("hex-34", "hex-36", "hex-30", "squ-19", "rec-20", "flw-33")
GUESS_RADIUS = 0.01  # m

# The heading (rad) and the sideways offset (m) of each poke.
_POKES = ((0, 0.018), (-0.9, -0.015), (-0.4, 0.004), (0.5, -0.02), (1.1, 0.012))


@functools.cache
def poked(rounds: int = 1) -> tuple[Scene, Log]:
    """A ``hex-30``, and a MuJoCo log of blind pokes at it: five new ones, 18 s, for each round."""
    scene = draw_scene(Spanner.from_outline(standard_part(TOOL)), standard_part("hex-30"), seed=3)
    pokes = [(turn + 0.03 * lap, side) for lap in range(rounds) for turn, side in _POKES]
    return scene, poke(scene, MujocoRobot(scene, seed=3), pokes)


def poke(
    scene: Scene,
    robot: Robot,
    pokes: Iterable[Sequence[float]],
    force: float = 5.0,
    stroke: float = 0.07,
) -> Log:
    """The log of blind ``pokes`` at the guess, which each end at ``force`` N or after ``stroke`` m.

    A poke is a heading from the first (rad), and a sideways offset (m).
    """
    stiffness, goal, rows = np.diag([800.0, 800.0, 10.0]), scene.start, []

    def move(target: Array, steps: int, limit: float = np.inf) -> None:
        nonlocal goal
        for goal in np.linspace(goal, target, steps):  # noqa: B020
            reading = robot.read()
            rows.append((*reading, goal, stiffness))
            robot.apply(goal, stiffness)
            if np.hypot(*reading.wrench[:2]) > limit:
                return

    for turn, side in pokes:
        aim = np.append(scene.guess, scene.start[2] + turn)
        back = SE2.shifted(aim, np.array([-0.16, side]))
        move(back, 50)
        move(SE2.shifted(aim, np.array([stroke - 0.16, side])), 100, force)
        move(back, 50)
    return Log(*map(np.array, zip(*rows, strict=True)))


def loaded(
    heads: Sequence[Outline], settings: EstimatorSettings, device: torch.device, seed: int = 0
) -> Estimator:
    """An estimator that has been given one round of pokes, and has not been updated yet."""
    scene, log = poked()
    method = Method(estimator=settings)
    estimator = Estimator(scene.tool, heads, scene.guess, method, seed, str(device))
    for reading in zip(log.t.tolist(), log.pose, log.wrench, strict=True):
        estimator.observe(*reading)
    return estimator
