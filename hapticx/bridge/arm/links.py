"""The Gen3's links, from ``gen3_macro.xacro`` in Kinova's ros2_kortex (BSD-3-Clause)."""

from __future__ import annotations

from math import pi
from typing import NamedTuple

from hapticx.bridge.arm.geometry import Vector


class Link(NamedTuple):
    """A joint and the link that it moves: shift by ``origin``, roll about x, then turn about z.

    Attributes:
        origin: m, in the frame of the link before.
        roll: rad.
        mass: kg.
        centre: Of mass, in m in the link's frame.
        inertia: xx, xy, xz, yy, yz, zz about that centre, in 10⁻⁶ kg·m².
    """

    origin: Vector
    roll: float
    mass: float
    centre: Vector
    inertia: tuple[int, int, int, int, int, int]


FLANGE_ORIGIN: Vector = (0.0, 0.0, -0.061525)
FLANGE_ROLL = pi

# fmt: off
_ARM = (
    Link((0, 0, 0.15643), pi, 1.3773,
         (-0.000023, -0.010364, -0.07336), (4570, 1, 2, 4831, 448, 1409)),
    Link((0, 0.005375, -0.12838), pi / 2, 1.1636,
         (-0.000044, -0.09958, -0.013278), (11088, 5, 0, 1072, -691, 11255)),
    Link((0, -0.21038, -0.006375), -pi / 2, 1.1636,
         (-0.000044, -0.006641, -0.117892), (10932, 0, -7, 11127, 606, 1043)),
    Link((0, 0.006375, -0.21038), pi / 2, 0.9302,
         (-0.000018, -0.075478, -0.015006), (8147, -1, 0, 631, -500, 8316)),
    Link((0, -0.20843, -0.006375), -pi / 2, 0.6781,
         (0.000001, -0.009432, -0.063883), (1596, 0, 0, 1607, 256, 399)),
    Link((0, 0.00017505, -0.10593), pi / 2, 0.6781,
         (0.000001, -0.045483, -0.00965), (1641, 0, 0, 410, -278, 1641)),
)
_CAMERA = Link((0, -0.10593, -0.00017505), -pi / 2, 0.5,
               (0.000281, 0.011402, -0.029798), (587, 3, 3, 369, -118, 609))
_PLAIN = Link((0, -0.10593, -0.00017505), -pi / 2, 0.364,
              (-0.000093, 0.000132, -0.022905), (214, 0, 1, 223, -2, 240))
# fmt: on


def links(camera: bool) -> tuple[Link, ...]:
    """The seven moving links, from the base outwards."""
    return (*_ARM, _CAMERA if camera else _PLAIN)
