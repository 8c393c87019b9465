"""A flat-nosed peg finds a slot of unknown width and pose by touch, and enters it, in MuJoCo.

Run: python examples/peg_in_slot.py
"""

import math

import numpy as np

import hapticx
from hapticx.robots import MujocoRobot, Scene
from hapticx.spaces import SE2

# The peg is 80 mm long, and a slot's origin is its mouth. At home the tip is 20 mm deep.
goal = np.array([-0.06, 0.0, 0.0])
guess = hapticx.Guess([0.45, 0.02, 0.0], position=0.008, twist=math.radians(12))

scene = Scene(
    tool=hapticx.load_part("peg-16"),
    head=hapticx.load_part("slot-16.4"),
    head_pose=np.array([0.454, 0.015, 0.15]),
    friction=0.3,
    breakaway=1e3,  # N·m; the plate is bolted down
    start=np.array([0.345, 0.02, 0.0]),  # aligned with the guess, the tip 25 mm before it
    guess=guess.pose[:2],
)
robot = MujocoRobot(scene)

slots = ["slot-15", "slot-16.4", "slot-18"]
result = hapticx.Agent("peg-16", slots, guess, task=hapticx.tasks.Insert(goal)).run(robot)

miss = robot.truth().tool_pose - SE2.compose(scene.head_pose, goal)
print(f"{result.outcome} in {result.shape} after {robot.read().t:.1f} s")
print(f"the peg is {1e3 * math.hypot(*miss[:2]):.2f} mm from home")
