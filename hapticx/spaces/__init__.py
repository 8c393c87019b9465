"""Spaces of rigid poses, behind one interface."""

from hapticx.spaces.poses import checked_pose, space_of
from hapticx.spaces.se2 import SE2
from hapticx.spaces.se3 import SE3
from hapticx.spaces.space import Array, Space

SPACES = {"2d": SE2, "3d": SE3}
"""By their names in a config."""

__all__ = ["SE2", "SE3", "Array", "Space", "checked_pose", "space_of"]
