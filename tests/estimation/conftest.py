import numpy as np
import pytest

from hapticx.geometry.parts import standard_part
from hapticx.records import Log
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE2
from hapticx.tasks.spanner import Spanner


@pytest.fixture(scope="session")
def poked():
    """A scene with hex-30, and a log of blind pokes at it that owes nothing to the agent."""
    tool = Spanner.from_outline(standard_part("spanner-34"))
    scene = draw_scene(tool, standard_part("hex-30"), seed=3)
    robot, stiffness = MujocoRobot(scene, seed=3), np.diag([800.0, 800.0, 10.0])
    goal, rows = scene.start, []

    def move(target, steps):
        nonlocal goal
        for step in np.linspace(goal, target, steps):
            rows.append((*robot.read(), step, stiffness))
            robot.apply(step, stiffness)
            goal = step
            if np.hypot(*rows[-1][2][:2]) > 5 and steps > 50:
                return

    for turn, side in [(0, 0.018), (-0.9, -0.015), (-0.4, 0.004), (0.5, -0.02), (1.1, 0.012)]:
        aim = np.append(scene.guess, scene.start[2] + turn)
        back = SE2.shifted(aim, np.array([-0.16, side]))
        move(back, 50)
        move(SE2.shifted(aim, np.array([-0.09, side])), 100)
        move(back, 50)
    return scene, Log(*map(np.array, zip(*rows, strict=True)))
