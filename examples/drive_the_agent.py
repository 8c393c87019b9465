"""Find and loosen a screw from a control loop of your own.

Run: python examples/drive_the_agent.py

MuJoCo stands in for the arm. Yours needs only the two calls, ``read`` and ``apply``.
"""

import math

import numpy as np

import hapticx
from hapticx.robots import MujocoRobot, Scene

scene = Scene(
    tool=hapticx.load_part("spanner-34"),
    head=hapticx.load_part("hex-34"),
    head_pose=np.array([0.455, 0.016, 0.3]),  # m, m, rad
    friction=0.3,
    breakaway=0.4,  # N·m
    start=np.array([0.28, 0.02, 0.0]),  # the seat is 100 mm ahead of this, and 70 mm from the guess
    guess=np.array([0.45, 0.02]),
)
robot = MujocoRobot(scene)

agent = hapticx.Agent("spanner-34", ["hex-36", "hex-34", "squ-19"], guess=scene.guess)
while not agent.done:
    t, pose, wrench = robot.read()  # about 50 Hz
    command = agent.step(t, pose, wrench)
    robot.apply(command.pose, command.stiffness)

result = agent.result
if result.pose is None:
    raise SystemExit(result.reason)

x, y, _ = 1e3 * result.pose
print(f"{result.outcome} {result.shape} at ({x:.2f}, {y:.2f}) mm after {t:.1f} s")
print(f"the screw turned {math.degrees(robot.truth().turned):.1f} deg")
