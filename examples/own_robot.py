"""A robot of your own: three methods, which convert to and from hapticx's units and frames.

Run: python examples/own_robot.py
"""

import numpy as np

import hapticx
from hapticx.robots import MujocoRobot, Reading, Scene
from hapticx.spaces import SE2

SI = np.array([1e-3, 1e-3, np.pi / 180])  # from mm, mm and degrees


class Controller:
    """Stands in for a maker's library: mm, degrees, and the tool's own push in its own axes."""

    def __init__(self, scene: Scene) -> None:
        self.plant = MujocoRobot(scene)

    def state(self) -> tuple[float, np.ndarray, np.ndarray]:
        t, pose, wrench = self.plant.read()
        return t, pose / SI, -wrench @ SE2.axes(pose)

    def servo(self, target: np.ndarray, stiffness: np.ndarray) -> None:
        self.plant.apply(target * SI, stiffness)


class MyRobot(hapticx.Robot):
    def __init__(self, controller: Controller) -> None:
        self.controller, self.stiffness = controller, np.diag([500.0, 500.0, 5.0])

    def read(self) -> Reading:
        t, pose, push = self.controller.state()
        # hapticx takes the wrench that the object applies to the tool, in base axes.
        return Reading(t, pose * SI, -SE2.axes(pose * SI) @ push)

    def apply(self, pose: np.ndarray, stiffness: np.ndarray) -> None:
        self.controller.servo(pose / SI, stiffness)  # returns after one control period

    def close(self) -> None:
        # Called on any exit, an error too: leave the arm where it is, unloaded.
        self.controller.servo(self.controller.state()[1], self.stiffness)


parts = hapticx.load_part("spanner-34"), hapticx.load_part("hex-34")
start, guess = np.array([0.28, 0.02, 0.0]), np.array([0.45, 0.02])
controller = Controller(Scene(*parts, np.array([0.455, 0.016, 0.3]), 0.3, 0.4, start, guess))

result = hapticx.Agent("spanner-34", ["hex-36", "hex-34"], guess).run(MyRobot(controller))
turned = np.degrees(controller.plant.truth().turned)
print(f"{result.outcome} {result.shape}; the screw turned {turned:.1f} deg")
