"""A task of your own: find a slot, press the button at its bottom, and come out again.

Run: python examples/own_task.py
"""

import numpy as np

import hapticx
from hapticx.robots import MujocoRobot, Scene
from hapticx.spaces import SE2
from hapticx.tasks import Arm, Ending, Engagement, Steps


class PressButton(hapticx.Task):
    """Advance from the goal until ``force`` N is felt. A slot that is too narrow is a misfit."""

    success = "pressed"

    def __init__(self, goal: list[float], force: float = 5.0, stroke: float = 0.012) -> None:
        super().__init__(goal)
        self.force, self.stroke = force, stroke

    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        end = SE2.shifted(engaged.home, np.array([self.stroke, 0.0]))
        for _ in arm.glide(end, duration=self.stroke / arm.motion.touch_speed):
            yield  # one control period
            if arm.force > self.force:
                yield from arm.wait(0.2)
                return Ending(self.success)  # the agent withdraws the tool
        return Ending("aborted", "There was no button.")


guess = hapticx.Guess([0.45, 0.02, 0.0], position=0.005, twist=0.1)
parts = hapticx.load_part("peg-16"), hapticx.load_part("slot-18")
start, hidden = np.array([0.345, 0.02, 0.0]), np.array([0.452, 0.017, 0.05])
robot = MujocoRobot(Scene(*parts, hidden, 0.3, breakaway=1e3, start=start, guess=guess.pose[:2]))

task = PressButton(goal=[-0.058, 0.0, 0.0])  # the tip 3 mm short of the bottom
result = hapticx.Agent("peg-16", ["slot-15", "slot-18"], guess, task=task).run(robot)
print(f"{result.outcome} in {result.shape} after {robot.read().t:.1f} s")
