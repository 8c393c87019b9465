"""Spaces of rigid poses, behind one interface."""

from hapticx.spaces.se2 import SE2
from hapticx.spaces.space import Array, Space

__all__ = ["SE2", "Array", "Space"]
