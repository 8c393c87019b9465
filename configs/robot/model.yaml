# The paper's simulator: the quasi-static contact model as the plant.
_target_: hapticx.robots.ModelRobot
