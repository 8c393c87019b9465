"""What a user may state about a part, as keywords or after its path: ``head.stl@height=3mm``."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from typing import Any, TypedDict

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
    axis: str
    height: float
    origin: tuple[float, float] | str
    seat: tuple[float, float]
    approach: float
    opening: float


def split_options(text: str, space: Space = SE2) -> tuple[str, dict[str, Any]]:
    """The name or path at the start of ``text``, and the options after it, in m and rad."""
    options: dict[str, Any] = {}
    while not os.path.isfile(os.path.expanduser(text)) and (match := _OPTION.search(text)):
        text, key = text[: match.start()], match[1].lower()
        if key in options:
            raise InputError(f"{text} has @{key} twice. Remove one.")
        options[key] = _value(key, match[2].strip(), space)
    return text, options


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse an unknown option, unit or axis."""
    for key in options:
        if key not in PartOptions.__annotations__:
            raise unknown_name("option of a part", key, PartOptions.__annotations__)
    for key, valid in (("unit", tuple(METRES)), ("axis", ("x", "y", "z"))):
        if options.get(key, valid[0]) not in valid:
            raise unknown_name(key, options[key], valid)
    for key in ("name", "layer"):
        if not (isinstance(value := options.get(key, key), str) and value):
            raise InputError(f"{key} must be some text, not {value!r}.")


def _value(key: str, text: str, space: Space) -> object:
    word = text.lower()
    if key in ("unit", "axis") or (key, word) == ("origin", "centroid"):
        return word
    if key == "approach" and space is not SE2:
        return word
    if key == "approach":
        direction = _DIRECTIONS.get(word.removeprefix("+"))
        return _numbers(key, word, _RADIANS, "90deg")[0] if direction is None else direction
    if key in ("height", "opening"):
        return _numbers(key, word, METRES, "12.5mm")[0]
    if key in ("seat", "origin"):
        return _numbers(key, word.strip("[]()"), METRES, "0," * (space.linear - 1) + "80mm")
    return text


def _numbers(key: str, text: str, units: Mapping[str, float], example: str) -> tuple[float, ...]:
    """As many numbers as ``example`` has. The last one's unit holds for those without their own."""
    # A colon can stand for the comma, which would end an item of a list on the command line.
    cells = re.split("[,:]", text)
    found = [match for cell in cells if (match := _QUANTITY.fullmatch(cell.strip()))]
    known = all(match[2] in ("", *units) for match in found)
    if not (known and len(found) == len(cells) == example.count(",") + 1):
        raise InputError(f"Cannot read @{key}={text}. Write it like @{key}={example}.")
    return tuple(float(match[1]) * units.get(match[2] or found[-1][2], 1.0) for match in found)
