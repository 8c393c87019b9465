"""Move the robot yourself, and ask the estimator after each touch.

Run: python examples/online_estimation.py
"""

import numpy as np

import hapticx
from hapticx.robots import MujocoRobot, Scene
from hapticx.spaces import SE2

tool, guess = hapticx.load_part("spanner-34"), np.array([0.45, 0.02])
start = np.array([0.28, 0.02, 0.0])
hidden = hapticx.load_part("hex-30"), np.array([0.455, 0.016, 0.3])
robot = MujocoRobot(Scene(tool, *hidden, friction=0.3, breakaway=10, start=start, guess=guess))

estimator = hapticx.Estimator(tool, ["hex-34", "hex-30", "rec-20"], guess)
command = hapticx.Command(start, np.diag([800.0, 800.0, 10.0]))


def move(target: np.ndarray, steps: int, until: float = np.inf) -> None:
    """Go straight to ``target``, or stop at a force of ``until`` N."""
    global command
    for pose in np.linspace(command.pose, target, steps):
        reading = robot.read()
        estimator.observe(*reading, command)  # cheap, so it can go in the control loop
        if np.hypot(*reading.wrench[:2]) > until:
            return
        command = command._replace(pose=pose)
        robot.apply(*command)


for heading, side in [(0.0, 0.018), (-0.9, -0.015), (-0.4, 0.004), (0.5, -0.02), (1.1, 0.012)]:
    aim = np.append(guess, heading)
    back, ahead = SE2.shifted(aim, np.array([[-0.16, side], [-0.09, side]]))
    move(back, 50)
    move(ahead, 100, until=5.0)
    move(back, 50)
    result = estimator.update()
    print("  ".join(f"{name} {weight:.3f}" for name, weight in result.weights.items()))

if result.pose is None:
    raise SystemExit(result.reason)
print(f"{result.shape} at ({1e3 * result.pose[0]:.2f}, {1e3 * result.pose[1]:.2f}) mm")
