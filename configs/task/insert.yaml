# Identify a hole, and insert the tool if it fits.
_target_: hapticx.tasks.Insert
goal: ???  # the tool's pose in the object's frame when it is home (m, m, rad)
