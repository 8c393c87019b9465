# Identify a hole, and insert the tool if it fits.
_target_: hapticx.tasks.Insert
# The tool's pose in the object's frame when it is home: [x, y, phi], or [x, y, z, qx, qy, qz, qw].
# Standard solids need none.
goal: ???
