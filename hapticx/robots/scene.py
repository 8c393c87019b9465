"""The hidden set-up of one simulated trial."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, fields, replace

import numpy as np

from hapticx.checks import check_number, checked_array, checked_range, checked_seed
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.records import Guess
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import rotation

_LOCKED = 1e3  # N·m of breakaway torque, far beyond what any arm here applies


@dataclass(frozen=True, eq=False)
class Scene:
    """A tool and an object. Of all this, an agent may be told only ``tool`` and ``guess``.

    Attributes:
        tool: In the tool frame.
        head: The object, in its own frame. It turns about its centroid.
        head_pose: ``(3,)`` of the head outline's origin in the base frame (m, m, rad).
        friction: Coulomb coefficient between tool and head.
        breakaway: The torque that the screw resists, in N·m.
        start: ``(3,)`` the tool's first pose in the base frame.
        guess: ``(2,)`` m, base frame: roughly where the head's centroid is. Or, for a task with
            a goal, its rough pose.
        obstacle: In the base frame; a fixed body that the tool can also hit, in MuJoCo only.
    """

    tool: Outline
    head: Outline
    head_pose: Array
    friction: float
    breakaway: float
    start: Array
    guess: Array | Guess
    obstacle: Outline | None = None

    def __post_init__(self) -> None:
        check_number("friction", self.friction, zero=True)
        check_number("breakaway", self.breakaway, zero=True)
        for name, size in (("head_pose", 3), ("start", 3), ("guess", 2)):
            if not isinstance(value := getattr(self, name), Guess) or name != "guess":
                object.__setattr__(self, name, checked_array(name, value, (size,)))

    def locked(self) -> Scene:
        """The same scene with an object that does not turn."""
        return replace(self, breakaway=_LOCKED)

    @property
    def axis(self) -> Array:
        """``(2,)`` the head's centroid in the base frame, in m."""
        return SE2.shifted(self.head_pose, self.head.centre)[:2]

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
        standoff: m from the tool's tip to the guessed surface, at the start. For a task with a
            goal, this and the next two take the place of ``distance`` and ``guess_radius``.
        guess_position: m within which the guess has the object's origin.
        guess_twist: rad within which it has the object's heading.
    """

    x: tuple[float, float] = (0.40, 0.50)
    y: tuple[float, float] = (-0.10, 0.10)
    distance: tuple[float, float] = (0.065, 0.075)
    friction: tuple[float, float] = (0.15, 0.6)
    breakaway: tuple[float, float] = (0.2, 0.6)
    guess_radius: float = 0.010
    standoff: tuple[float, float] = (0.020, 0.035)
    guess_position: float = 0.008
    guess_twist: float = math.radians(12)

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if name.startswith("guess_"):
                check_number(name, getattr(self, name), zero=True)
                continue
            zero = None if name in ("x", "y") else True
            object.__setattr__(self, name, checked_range(name, getattr(self, name), zero=zero))


def draw_scene(
    tool: Tool,
    head: Outline,
    seed: int,
    settings: SceneSettings | None = None,
    goal: Array | None = None,
) -> Scene:
    """Place ``head`` at random, with the tool facing a guess at its position.

    With a ``goal``, the tool's pose ``(3,)`` in the head's frame when it is home, the guess is a
    whole pose, and the tool starts on the axis of approach that the guess implies.

    The draw depends on the head's name as well as on ``seed``, so trials that share a seed across
    heads are still independent.
    """
    settings = settings or SceneSettings()
    random = np.random.default_rng([checked_seed(seed), zlib.crc32(head.name.encode())])
    centroid = np.array([random.uniform(*settings.x), random.uniform(*settings.y)])
    angle, miss, heading = random.uniform(-math.pi, math.pi, 3)
    head_pose = SE2.shifted(np.append(centroid, angle), -head.centre)
    spread, ahead = math.sqrt(random.uniform()), rotation(tool.approach)[:, 0]
    guess: Array | Guess
    if goal is None:
        guess = centroid + rotation(miss)[:, 0] * settings.guess_radius * spread
        wrist_to_guess = tool.seat + random.uniform(*settings.distance) * ahead
        start = SE2.shifted(np.append(guess, heading), -wrist_to_guess)
    else:
        position, twist = settings.guess_position, settings.guess_twist
        error = np.append(rotation(miss)[:, 0] * position * spread, twist * heading / math.pi)
        guess = Guess(head_pose + error, position, twist=twist)
        # How far the tip is beyond the object's foremost point when the tool is home.
        surface = ((head.corners - goal[:2]) @ rotation(goal[2]) @ ahead).min()
        depth = (tool.outline.corners @ ahead).max() - surface
        retreat = depth + random.uniform(*settings.standoff)
        start = SE2.shifted(SE2.compose(guess.pose, goal), -retreat * ahead)
    friction, breakaway = random.uniform(*settings.friction), random.uniform(*settings.breakaway)
    return Scene(tool.outline, head, head_pose, friction, breakaway, start, guess)
