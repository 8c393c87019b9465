# MPPI over movement primitives. Its settings are under method.planner.
_target_: hapticx.planning.Mppi
