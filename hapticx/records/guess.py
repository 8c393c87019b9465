"""What is known of an object's pose before it is touched."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from hapticx.checks import check_number
from hapticx.spaces import Array, checked_pose


@dataclass(frozen=True, eq=False, init=False)
class Guess:
    """A rough pose with bounds on its error. They are bounds, not standard deviations.

    Args:
        pose: Of the object's origin in the base frame: ``(3,)`` in the plane, and ``(7,)`` or
            4 x 4 in space.
        position: m within which the origin lies.
        tilt: rad within which the object's z axis lies. It has no effect in the plane.
        twist: rad within which its turn about that axis lies.
    """

    pose: Array
    position: float
    tilt: float
    twist: float

    def __init__(
        self, pose: ArrayLike, position: float = 0.005, tilt: float = 0.07, twist: float = 0.17
    ) -> None:
        object.__setattr__(self, "pose", checked_pose("The guess's pose", pose))
        for name, bound in (("position", position), ("tilt", tilt), ("twist", twist)):
            check_number(f"The guess's {name}", bound, zero=True)
            object.__setattr__(self, name, float(bound))
