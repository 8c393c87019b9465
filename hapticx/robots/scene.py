"""The hidden set-up of one simulated trial."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, fields

import numpy as np

from hapticx.checks import check_number, checked_array, checked_seed
from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation, shifted
from hapticx.geometry.tool import Tool


@dataclass(frozen=True, eq=False)
class Scene:
    """A tool and a screw head. Of all this, an agent may be told only ``tool`` and ``guess``.

    Attributes:
        tool: In the tool frame.
        head: In its own frame. It turns about its centroid.
        head_pose: ``(3,)`` of the head outline's origin in the base frame (m, m, rad).
        friction: Coulomb coefficient between tool and head.
        breakaway: The torque that the screw resists, in N·m.
        start: ``(3,)`` the tool's first pose in the base frame.
        guess: ``(2,)`` m, base frame: roughly where the head's centroid is.
    """

    tool: Outline
    head: Outline
    head_pose: Array
    friction: float
    breakaway: float
    start: Array
    guess: Array

    def __post_init__(self) -> None:
        check_number("friction", self.friction, zero=True)
        check_number("breakaway", self.breakaway, zero=True)
        for name, size in (("head_pose", 3), ("start", 3), ("guess", 2)):
            object.__setattr__(self, name, checked_array(name, getattr(self, name), (size,)))

    @property
    def axis(self) -> Array:
        """``(2,)`` the head's centroid in the base frame, in m."""
        return shifted(self.head_pose, self.head.centre)[:2]

    def turned_pose(self, angle: float) -> Array:
        """``(3,)`` what ``head_pose`` becomes after ``angle`` rad counter-clockwise."""
        phi = self.head_pose[2] + angle
        return np.append(self.axis - rotation(phi) @ self.head.centre, phi)


@dataclass(frozen=True)
class SceneSettings:
    """Ranges ``(low, high)`` that scenes are drawn from, uniformly. Equal ends fix a value.

    Attributes:
        x: m, of the head's centroid in the base frame.
        y: m, likewise.
        distance: m from the tool's seat to the guess, at the start.
        friction: Coulomb coefficient between tool and head.
        breakaway: N·m that the screw resists.
        guess_radius: m; the guess lies in a disc of this radius round the head's centroid.
    """

    x: tuple[float, float] = (0.40, 0.50)
    y: tuple[float, float] = (-0.10, 0.10)
    distance: tuple[float, float] = (0.065, 0.075)
    friction: tuple[float, float] = (0.15, 0.6)
    breakaway: tuple[float, float] = (0.2, 0.6)
    guess_radius: float = 0.010

    def __post_init__(self) -> None:
        check_number("guess_radius", self.guess_radius, zero=True)
        for name in (field.name for field in fields(self) if field.name != "guess_radius"):
            low, high = checked_array(f"The {name} range", getattr(self, name), (2,)).tolist()
            if low > high:
                raise InputError(f"The {name} range [{low:g}, {high:g}] needs its low end first.")
            if name not in ("x", "y"):
                check_number(name, low, zero=True)
            object.__setattr__(self, name, (low, high))


def draw_scene(
    tool: Tool, head: Outline, seed: int, settings: SceneSettings | None = None
) -> Scene:
    """Place ``head`` at random, with the tool facing a guess at its position.

    The draw depends on the head's name as well as on ``seed``, so trials that share a seed across
    heads are still independent.
    """
    settings = settings or SceneSettings()
    random = np.random.default_rng([checked_seed(seed), zlib.crc32(head.name.encode())])
    centroid = np.array([random.uniform(*settings.x), random.uniform(*settings.y)])
    angle, miss, heading = random.uniform(-math.pi, math.pi, 3)
    guess = centroid + rotation(miss)[:, 0] * settings.guess_radius * math.sqrt(random.uniform())
    wrist_to_guess = tool.seat + random.uniform(*settings.distance) * rotation(tool.approach)[:, 0]
    return Scene(
        tool=tool.outline,
        head=head,
        head_pose=shifted(np.append(centroid, angle), -head.centre),
        friction=random.uniform(*settings.friction),
        breakaway=random.uniform(*settings.breakaway),
        start=shifted(np.append(guess, heading), -wrist_to_guess),
        guess=guess,
    )
