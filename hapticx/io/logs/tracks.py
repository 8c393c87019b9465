"""A pose or a wrench over time, before the two are synchronised."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hapticx.io.logs.names import EULER, QUATERNION, ROTATION_VECTOR, UNNAMED
from hapticx.spaces import SE2, Array, Space


class Mount(NamedTuple):
    """How a wrench is given, as far as that is known. The fields are those of ``ReadSettings``.

    ``about_base`` is set if its torque may be about the origin of the base.
    """

    wrench_frame: str | None = None
    sensor_rotation: tuple[float, ...] = (0.0, 0.0, 0.0)
    sensor_offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    wrench_sign: int = 1
    about_base: bool = False


@dataclass(eq=False)
class Track:
    """Samples on one clock.

    Attributes:
        source: The file or topic.
        t: ``(N,)`` s, never decreasing; row numbers unless ``timed``.
        values: ``(N,)`` in SI units and the file's own axes, for each quantity.
        frame: The name of the frame that they are given in, if the source says.
        child: The name of the frame whose pose they are, likewise.
        calendar: Whether ``t`` was written as dates, times of day or a count since 1970.
        coarse: Whether many rows shared each stamp, so that ``t`` is inferred.
        stamps: ``(N,)`` s by the sender's clock, where ``t`` is the recorder's; NaN if it has none.
        heading: Whether ``phi`` is the heading by our own name, or by that of the settings.
        ours: Whether its columns are named as in our own format in space.
        mount: What the source says of a wrench.
    """

    source: str
    t: Array
    values: dict[str, Array]
    timed: bool = True
    frame: str = ""
    child: str = ""
    calendar: bool = False
    coarse: bool = False
    stamps: Array | None = None
    heading: bool = False
    ours: bool = False
    mount: Mount = field(default_factory=Mount)

    def has(self, *roles: str) -> bool:
        """Whether it holds all of ``roles``."""
        return all(role in self.values for role in roles)

    def stack(self, *roles: str) -> Array:
        """``(N, len(roles))``, with zeros for a quantity that it lacks."""
        return np.stack([self.values.get(role, np.zeros(len(self.t))) for role in roles], -1)

    def only(self, rows: np.ndarray | slice) -> Track:
        """Some of its samples."""
        values = {role: v[rows] for role, v in self.values.items()}
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, t=self.t[rows], values=values, stamps=stamps)

    def thinned(self, most: int) -> Track:
        """At ``most`` so many samples, evenly taken."""
        return self.only(slice(None, None, 1 + len(self.t) // most))

    @property
    def spatial(self) -> bool:
        """Whether it holds an orientation in space."""
        return self.has(*QUATERNION) or self.has(*EULER) or self.has(*ROTATION_VECTOR)


class Advice(NamedTuple):
    """Settings that would settle a doubt, by keys such as ``units.length``.

    ``others`` are those that the data allow as well, as they are typed.
    """

    settings: dict[str, Any]
    others: tuple[str, ...] = ()


@dataclass(eq=False)
class Findings:
    """The partial result of reading a log.

    Attributes:
        space: That of the log which is wanted.
        tracks: ``pose`` and ``wrench``, as far as they were found.
        rivals: By name, the topics among which the user has yet to choose.
        notes: How it was understood, as pairs of a subject and a text.
        errors: Whatever prevents an estimate, each with its remedy.
        warnings: What does not, but may be wrong.
        advice: For some of both, in the order found.
        rereadings: Changes of the settings for other frames that the touches allow, best first.
        used: The source and the position of each channel that was read.
        has_tree: Whether the pose's file has a tree of frames.
    """

    space: Space
    tracks: dict[str, Track] = field(default_factory=dict)
    rivals: dict[str, Track] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)
    rereadings: list[dict[str, Any]] = field(default_factory=list)
    used: set[tuple[str, int]] = field(default_factory=set)
    has_tree: bool = False

    def ask(self, cause: str, key: str, options: list[str]) -> None:
        """Refuse until the setting ``key`` chooses among ``options``, the likeliest first."""
        self.errors.append(f"{cause}. Give read.{key}= one of {', '.join(options)}.")
        self.advise(key, options)

    def advise(self, key: str, options: Sequence[object]) -> None:
        """Put the first of ``options`` for the setting ``key`` in a remedy, and name the others."""
        others = tuple(typed({key: option}) for option in options[1:4])
        self.advice.append(Advice({key: options[0]}, others))


def typed(settings: dict[str, Any]) -> str:
    """``settings`` as they are given on the command line."""
    return " ".join(
        f"'read.{key}=[{','.join(f'{round(v, 6) + 0:.7g}' for v in value)}]'"
        if isinstance(value, tuple)
        else f"read.{key}={value}"
        for key, value in settings.items()
    )


def missing(group: str, roles: Collection[str], space: Space, plane: str) -> list[str]:
    """The quantities without which ``roles`` make no ``pose``, or no ``wrench``, in ``space``."""
    axes, angles = (plane, ("phi",)) if space is SE2 else ("xyz", EULER)
    if group == "wrench":
        return [f"f{axis}" for axis in axes if f"f{axis}" not in roles]
    lacking = [axis for axis in axes if axis not in roles and UNNAMED[16][0] not in roles]
    forms = (QUATERNION, ROTATION_VECTOR, angles, *UNNAMED.values())
    if any(all(role in roles for role in form) for form in forms):
        return lacking
    usual = angles if space is SE2 else QUATERNION
    begun = next((form for form in forms if any(role in roles for role in form)), usual)
    return lacking + [role for role in begun if role not in roles]
