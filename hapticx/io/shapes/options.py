"""What a user may state about a part, as keywords or after its path: ``head.stl@height=3mm``."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from hapticx.errors import InputError, unknown_name
from hapticx.spaces import SE2, Space

METRES = {
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "um": 1e-6,
    "in": 0.0254,
    "ft": 0.3048,
    "pt": 0.0254 / 72,
    "px": 0.0254 / 96,
}
_RADIANS = {"rad": 1.0, "deg": math.pi / 180}
_DIRECTIONS = {"x": 0.0, "y": math.pi / 2, "-x": math.pi, "-y": -math.pi / 2}
_OPTION = re.compile(r"@([A-Za-z_]+)=([^@]*)$")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)")


class PartOptions(TypedDict, total=False):
    """The keywords of ``load_part``, which describes them."""

    name: str
    unit: str
    layer: str
    contour: int
    axis: str
    height: float
    origin: tuple[float, float] | str
    seat: tuple[float, float]
    approach: float
    opening: float
    scale: float | tuple[float, float]


@dataclass(frozen=True)
class PartFile:
    """A file and all that was stated about it, so that a message can give a whole setting."""

    path: Path
    stated: Mapping[str, Any]
    is_tool: bool = False

    @property
    def unit(self) -> float | None:
        """m for each of the file's units, if that was stated."""
        return metres(self.stated["unit"]) if "unit" in self.stated else None

    def changed(self, **options: object) -> PartFile:
        """The same file with other options. ``None`` takes one away."""
        merged = {**self.stated, **options}
        return replace(self, stated={key: x for key, x in merged.items() if x is not None})

    def setting(self, **options: object) -> str:
        """What to write in place of the part, to have ``options`` as well."""
        stated = self.changed(**options).stated
        return str(self.path) + "".join(f"@{key}={_spelled(key, stated[key])}" for key in stated)

    def layers(self, known: Sequence[str], fold: Callable[[str], str] = str) -> set[str]:
        """Those of ``known`` that were chosen, after ``fold``. A name may hold a separator."""
        if (text := self.stated.get("layer")) is None:
            return set()
        valid = set(map(fold, known))
        for names in ([text], text.split("+"), re.split("[+,:]", text)):
            if not (unknown := [name for name in names if fold(name) not in valid]):
                return set(map(fold, names))
        raise unknown_name(f"layer of {self.path}:", unknown[0], known[:30] or ["(it has none)"])


def metres(unit: object) -> float:
    """The length of a unit such as ``in``, or ``0.5mm`` for a drawing at twice its size."""
    if isinstance(unit, str) and unit in METRES:
        return METRES[unit]
    match = _QUANTITY.fullmatch(unit) if isinstance(unit, str) else None
    if not (match and match[2] in METRES and 0 < float(match[1]) < math.inf):
        raise unknown_name("unit", unit, (*METRES, "or a length such as 0.5mm"))
    return float(match[1]) * METRES[match[2]]


def unit_name(length: float) -> str:
    """What :func:`metres` reads as ``length`` m."""
    named = (name for name, value in METRES.items() if math.isclose(value, length, rel_tol=1e-6))
    return next(named, f"{1e3 * length:.7g}mm")


def split_options(text: str, space: Space = SE2) -> tuple[str, dict[str, Any]]:
    """The name or path at the start of ``text``, and the options after it, in m and rad."""
    options: dict[str, Any] = {}
    while not os.path.isfile(os.path.expanduser(text)) and (match := _OPTION.search(text)):
        text, key = text[: match.start()], match[1].lower()
        value = _value(key, match[2].strip(), space)
        if key in options and key != "layer":
            raise InputError(f"{text} has @{key} twice. Remove one.")
        options[key] = f"{value}+{options[key]}" if key in options else value
    return text, options


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse an unknown option, unit or axis."""
    for key in options:
        if key not in PartOptions.__annotations__:
            raise unknown_name("option of a part", key, PartOptions.__annotations__)
    metres(options.get("unit", "mm"))
    if options.get("axis", "z") not in ("x", "y", "z"):
        raise unknown_name("axis", options["axis"], ("x", "y", "z"))
    if not (isinstance(number := options.get("contour", 1), int | np.integer) and number > 0):
        raise InputError(f"contour must be a whole number from 1, not {number!r}.")
    for key in ("name", "layer"):
        if not (isinstance(value := options.get(key, key), str) and value):
            raise InputError(f"{key} must be some text, not {value!r}.")


def _value(key: str, text: str, space: Space) -> object:
    word = text.lower()
    if key in ("unit", "axis") or (key, word) == ("origin", "centroid"):
        return word
    if key == "contour" and re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if key == "approach" and space is not SE2:
        return word
    if key == "approach":
        direction = _DIRECTIONS.get(word.removeprefix("+"))
        return _numbers(key, word, _RADIANS, "90deg")[0] if direction is None else direction
    if key == "scale":
        ends = [_QUANTITY.fullmatch(end.strip()) for end in word.split("..")]
        if len(ends) > 2 or not all(end and not end[2] for end in ends):
            raise InputError(
                f"Cannot read @scale={text}. Write it like @scale=2 or @scale=0.9..1.1."
            )
        return tuple(float(end[1]) for end in ends if end)
    if key in ("height", "opening"):
        return _numbers(key, word, METRES, "12.5mm")[0]
    if key in ("seat", "origin"):
        return _numbers(key, word.strip("[]()"), METRES, "0," * (space.linear - 1) + "80mm")
    return text


def _spelled(key: str, value: Any) -> str:
    if isinstance(value, str) or key in ("contour", "approach"):
        return str(value)
    if key == "scale":
        return "..".join(f"{number:.7g}" for number in np.ravel(value))
    return ":".join(f"{1e3 * number:.7g}" for number in np.ravel(value)) + "mm"


def _numbers(key: str, text: str, units: Mapping[str, float], example: str) -> tuple[float, ...]:
    """As many numbers as ``example`` has. The last one's unit holds for those without their own."""
    # A colon can stand for the comma, which would end an item of a list on the command line.
    cells = re.split("[,:]", text)
    found = [match for cell in cells if (match := _QUANTITY.fullmatch(cell.strip()))]
    known = all(match[2] in ("", *units) for match in found)
    if not (known and len(found) == len(cells) == example.count(",") + 1):
        raise InputError(f"Cannot read @{key}={text}. Write it like @{key}={example}.")
    return tuple(float(match[1]) * units.get(match[2] or found[-1][2], 1.0) for match in found)
