"""The hidden set-up of one simulated trial."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hapticx.checks import check_number, checked_array, checked_range, checked_seed
from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.geometry.tool import Tool
from hapticx.records import Guess
from hapticx.robots.sensor import directions
from hapticx.spaces import SE2, SE3, Array, Space, checked_pose, space_of
from hapticx.spaces.se2 import rotation

_LOCKED = 1e3  # N·m of breakaway torque, far beyond what any arm here applies
_USUAL_BOUNDS = {SE2: (0.008, math.radians(12)), SE3: (0.005, math.radians(10))}  # m and rad


@dataclass(frozen=True, eq=False)
class Scene:
    """A tool and an object. Of all this, an agent may be told only ``tool`` and ``guess``.

    Attributes:
        tool: In the tool frame.
        head: The object, in its own frame. It turns about its z axis, through its centroid.
        head_pose: ``(S,)`` of the head's origin in the base frame: ``(x, y, phi)`` for outlines,
            and ``(x, y, z, qx, qy, qz, qw)`` for solids.
        friction: Coulomb coefficient between tool and head.
        breakaway: The torque that the screw resists, in N·m.
        start: ``(S,)`` the tool's first pose in the base frame.
        guess: ``(2,)`` m, base frame: roughly where the head's centroid is. Or, for a task with
            a goal and always in space, its rough pose.
        obstacle: In the base frame; a fixed body that the tool can also hit, in MuJoCo only.
    """

    tool: Rigid
    head: Rigid
    head_pose: Array
    friction: float
    breakaway: float
    start: Array
    guess: Array | Guess
    obstacle: Rigid | None = None

    def __post_init__(self) -> None:
        check_number("friction", self.friction, zero=True)
        check_number("breakaway", self.breakaway, zero=True)
        if any(part and part.space is not self.space for part in (self.head, self.obstacle)):
            raise InputError("A scene's parts must be all outlines or all solids.")
        for name in ("head_pose", "start"):
            object.__setattr__(self, name, checked_pose(name, getattr(self, name), self.space))
        if not isinstance(self.guess, Guess):
            guess = checked_array("guess", self.guess, (self.space.linear,))
            object.__setattr__(self, "guess", guess)

    @property
    def space(self) -> Space:
        """That of the parts."""
        return self.tool.space

    def locked(self) -> Scene:
        """The same scene with an object that does not turn."""
        return replace(self, breakaway=_LOCKED)

    @property
    def axis(self) -> Array:
        """``(L,)`` the head's centroid in the base frame, in m."""
        return self.space.act(self.head_pose, self.head.centre)

    def turned_pose(self, angle: float) -> Array:
        """``(S,)`` what ``head_pose`` becomes after ``angle`` rad counter-clockwise about its z."""
        centred, spin = self._hinge
        return self.space.shifted(self.space.retract(centred, angle * spin), -self.head.centre)

    @cached_property
    def _hinge(self) -> tuple[Array, Array]:
        pose = self.space.shifted(self.head_pose, self.head.centre)
        return pose, self.space.axes(pose)[:, -1]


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
        guess_position: m within which the guess has the object's origin. ``None`` is 8 mm in the
            plane, and 5 mm in space.
        guess_twist: rad within which it has the object's turn about its z axis. ``None`` is 12°
            in the plane, and 10° in space; there a screw is at any angle.
        guess_tilt: rad within which it has that axis, in space.
        z: m, of the head's centroid, in space.
        lean: rad from the base's z axis to the head's, in space.
    """

    x: tuple[float, float] = (0.40, 0.50)
    y: tuple[float, float] = (-0.10, 0.10)
    distance: tuple[float, float] = (0.065, 0.075)
    friction: tuple[float, float] = (0.15, 0.6)
    breakaway: tuple[float, float] = (0.2, 0.6)
    guess_radius: float = 0.010
    standoff: tuple[float, float] = (0.020, 0.035)
    guess_position: float | None = None
    guess_twist: float | None = None
    guess_tilt: float = math.radians(4)
    z: tuple[float, float] = (0.05, 0.20)
    lean: tuple[float, float] = (0.0, math.radians(40))

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value, zero = getattr(self, name), None if name in ("x", "y", "z") else True
            if not name.startswith("guess_"):
                object.__setattr__(self, name, checked_range(name, value, zero=zero))
            elif value is not None:
                check_number(name, value, zero=True)

    def guess(self, pose: ArrayLike) -> Guess:
        """``pose`` ``(S,)`` of the object's origin, with the bounds on its error."""
        position, twist = _USUAL_BOUNDS[space_of(pose)]
        position = position if self.guess_position is None else self.guess_position
        twist = twist if self.guess_twist is None else self.guess_twist
        return Guess(pose, position, self.guess_tilt, twist)


def draw_scene(
    tool: Tool,
    head: Rigid,
    seed: int,
    settings: SceneSettings | None = None,
    goal: Array | None = None,
) -> Scene:
    """Place ``head`` at random, with the tool facing a guess at its position.

    With a ``goal``, the tool's pose ``(S,)`` in the head's frame when it is home, the guess is a
    whole pose, and the tool starts on the axis of approach that the guess implies. Solids need one.

    The draw depends on the head's name as well as on ``seed``, so trials that share a seed across
    heads are still independent.
    """
    settings, space = settings or SceneSettings(), head.space
    if goal is None and space is SE3:
        raise InputError("A scene in space needs a goal: the tool's pose in the object at home.")
    random = np.random.default_rng([checked_seed(seed), zlib.crc32(head.name.encode())])
    centroid = np.array([random.uniform(*settings.x), random.uniform(*settings.y)])
    angle, miss, heading = random.uniform(-math.pi, math.pi, 3)
    # Uniform in a disc or a ball.
    spread, aside = random.uniform() ** (1 / space.linear), rotation(miss)[:, 0]
    placed, ahead = np.append(centroid, angle), space.ahead(tool.frame)
    if space is SE3:
        upright = SE3.translation(np.append(centroid, random.uniform(*settings.z)))
        placed = _turned(upright, angle, random.uniform(*settings.lean), random)
    head_pose = space.shifted(placed, -head.centre)
    guess: Array | Guess
    if goal is None:
        guess = centroid + aside * settings.guess_radius * spread
        wrist_to_guess = tool.seat + random.uniform(*settings.distance) * ahead
        start = SE2.shifted(np.append(guess, heading), -wrist_to_guess)
    else:
        bounds = settings.guess(head_pose)
        twist = min(bounds.twist, math.pi) * heading / math.pi
        if space is SE3:
            aside, tilt = directions(random, 3, 1)[0], bounds.tilt * math.sqrt(random.uniform())
            turned = _turned(head_pose, twist, tilt, random)
        else:
            turned = head_pose + np.array([0, 0, twist])
        guess = settings.guess(space.moved(turned, aside * bounds.position * spread))
        # How far the tip is beyond the object's foremost point when the tool is home.
        surface = ((head.corners - goal[: space.linear]) @ space.rotation(goal) @ ahead).min()
        depth = (tool.outline.corners @ ahead).max() - surface
        retreat = depth + random.uniform(*settings.standoff)
        start = space.shifted(space.compose(guess.pose, goal), -retreat * ahead)
    friction, breakaway = random.uniform(*settings.friction), random.uniform(*settings.breakaway)
    return Scene(tool.outline, head, head_pose, friction, breakaway, start, guess)


def _turned(pose: Array, twist: float, tilt: float, random: np.random.Generator) -> Array:
    """``pose`` ``(7,)`` turned about its z axis, and that axis then tilted in any direction."""
    spun = SE3.retract(SE3.identity, twist * np.eye(6)[5])
    lean = np.array([0, 0, 0, *tilt * directions(random, 2, 1)[0], 0])
    return SE3.compose(pose, SE3.retract(spun, lean))
