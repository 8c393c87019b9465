# A straight line to the target.
_target_: hapticx.planning.StraightLine
