# A rigid tool on an impedance drive in MuJoCo. Its settings are under mujoco.
_target_: hapticx.robots.MujocoRobot
