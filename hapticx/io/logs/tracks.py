"""A pose or a wrench over time, before the two are synchronised."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hapticx.io.logs.names import EULER, QUATERNION, ROTATION_VECTOR
from hapticx.spaces import SE2, Array, Space


@dataclass(eq=False)
class Track:
    """Samples on one clock.

    Attributes:
        source: The file or topic.
        t: ``(N,)`` s, never decreasing; row numbers unless ``timed``.
        values: ``(N,)`` in SI units and the file's own axes, for each quantity.
        frame: The name of the frame that they are given in, if the source says.
        child: The name of the frame whose pose they are, likewise.
        calendar: Whether ``t`` was written as dates or times of day.
    """

    source: str
    t: Array
    values: dict[str, Array]
    timed: bool = True
    frame: str = ""
    child: str = ""
    calendar: bool = False

    def has(self, *roles: str) -> bool:
        """Whether it holds all of ``roles``."""
        return all(role in self.values for role in roles)

    def stack(self, *roles: str) -> Array:
        """``(N, len(roles))``, with zeros for a quantity that it lacks."""
        return np.stack([self.values.get(role, np.zeros(len(self.t))) for role in roles], -1)

    @property
    def spatial(self) -> bool:
        """Whether it holds an orientation in space."""
        return self.has(*QUATERNION) or self.has(*EULER) or self.has(*ROTATION_VECTOR)


@dataclass(eq=False)
class Findings:
    """The partial result of reading a log.

    Attributes:
        space: That of the log which is wanted.
        tracks: ``pose`` and ``wrench``, as far as they were found.
        rivals: By name, the topics among which the user has yet to choose.
        notes: How it was understood, as pairs of a subject and a text.
        errors: Whatever prevents an estimate, each with its remedy.
        labels: The labels of all columns seen.
    """

    space: Space
    tracks: dict[str, Track] = field(default_factory=dict)
    rivals: dict[str, Track] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)


def missing(group: str, roles: Mapping[str, object], space: Space, plane: str) -> list[str]:
    """The quantities without which ``roles`` make no ``pose``, or no ``wrench``, in ``space``."""
    axes, angles = (plane, ("phi",)) if space is SE2 else ("xyz", EULER)
    if group == "wrench":
        return [f"f{axis}" for axis in axes if f"f{axis}" not in roles]
    lacking = [axis for axis in axes if axis not in roles]
    forms = (QUATERNION, ROTATION_VECTOR, angles)
    if any(all(role in roles for role in form) for form in forms):
        return lacking
    usual = angles if space is SE2 else QUATERNION
    begun = next((form for form in forms if any(role in roles for role in form)), usual)
    return lacking + [role for role in begun if role not in roles]
