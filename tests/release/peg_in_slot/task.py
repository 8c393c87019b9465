"""The task's settings, and the outlines that follow from them. Units are SI and radians."""

from __future__ import annotations

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import hapticx

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Peg:
    """A bar from the wrist along +x. Over its last ``nose_length`` it tapers to ``nose_width``."""

    width: float
    length: float
    nose_width: float
    nose_length: float

    def outline(self) -> hapticx.Outline:
        half, shoulder = self.width / 2, self.length - self.nose_length
        return _mirrored("peg", [(0, half), (shoulder, half), (self.length, self.nose_width / 2)])


@dataclass(frozen=True)
class Block:
    """A block with one of ``slot_widths``. Its origin is the mouth's centre, and +x leads in."""

    width: float
    length: float
    slot_depth: float
    slot_widths: list[float]

    @property
    def slots(self) -> dict[str, float]:
        """Each candidate's width, by name."""
        return {f"slot-{1e3 * width:g}": width for width in self.slot_widths}

    def outline(self, name: str) -> hapticx.Outline:
        wall, side = self.slots[name] / 2, self.width / 2
        half = [(self.slot_depth, wall), (0, wall), (0, side), (self.length, side)]
        return _mirrored(name, half)


@dataclass(frozen=True)
class Guess:
    """The most by which the guess may miss the mouth's centre, and the slot's direction."""

    position_error: float
    angle_error: float


@dataclass(frozen=True)
class Motion:
    """How the peg moves.

    Attributes:
        standoff: From the tip to the guessed face, before a touch. It must clear the true face.
        free_speed: Where nothing can be hit.
        touch_speed: Everywhere else.
        touch_force: A touch ends at this force.
        force_limit: An insertion is given up before the force gets here.
        stiffness: Along the peg, across it and in angle, at the wrist.
        insertion_stiffness: The same at the tip, while inserting.
        insertion_depth: How far the tip is to go in.
    """

    standoff: float
    free_speed: float
    touch_speed: float
    touch_force: float
    force_limit: float
    stiffness: list[float]
    insertion_stiffness: list[float]
    insertion_depth: float


@dataclass(frozen=True)
class Search:
    """Where the peg touches.

    Attributes:
        face_offsets: Sideways from the guess; far enough out to meet the face on each side.
        mouth_offsets: Likewise; tried in turn until the mouth is found.
        wall_depths: Of the tip, for each round of touches on the slot's two sides.
        confidence: The probability at which a width is named.
    """

    face_offsets: list[float]
    mouth_offsets: list[float]
    wall_depths: list[float]
    confidence: float


@dataclass(frozen=True)
class Plant:
    """The range that the simulated friction is drawn from. The controller does not use it."""

    friction: list[float]


@dataclass(frozen=True)
class Task:
    """A section of ``config.toml`` in each field."""

    peg: Peg
    block: Block
    guess: Guess
    motion: Motion
    search: Search
    plant: Plant

    @classmethod
    def from_file(cls, path: Path) -> Task:
        config = tomllib.loads(path.read_text(encoding="utf-8"))
        return cls(
            Peg(**config["peg"]),
            Block(**config["block"]),
            Guess(**config["guess"]),
            Motion(**config["motion"]),
            Search(**config["search"]),
            Plant(**config["plant"]),
        )

    def fits(self, name: str) -> bool:
        """Whether the peg can enter that candidate."""
        return self.block.slots[name] > self.peg.width

    def wrist(self, block: Array, depth: float, offset: float = 0.0) -> Array:
        """The pose that points the peg into ``block``, its tip at ``(depth, offset)`` in there."""
        return block + axes(block) @ (depth - self.peg.length, offset, 0.0)


def axes(pose: Array) -> Array:
    """``(3, 3)`` takes a displacement from the axes of ``pose`` to those of the base."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def relative(pose: Array, frame: Array) -> Array:
    """``pose`` as seen from ``frame``."""
    x, y, phi = axes(frame).T @ (pose - frame)
    return np.array([x, y, math.remainder(phi, math.tau)])


def _mirrored(name: str, half: list[tuple[float, float]]) -> hapticx.Outline:
    return hapticx.Outline(name, half + [(x, -y) for x, y in reversed(half)])
