"""Settings dataclasses to and from the plain values of a config.

OmegaConf's structured configs cannot do this: a frozen dataclass becomes read-only, and
``Literal`` fields are refused. It lives here because the bridge must do without the rest.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

Settings = TypeVar("Settings")

MISSING = "???"
_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a name or path",
    NoneType: "null",
}


class SettingsError(ValueError):
    """A setting that cannot be used. The message names it and, if known, the remedy."""


def to_plain(value: Any) -> Any:
    """Nested dataclasses and tuples as dictionaries and lists."""
    if dataclasses.is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in _fields(value)}
    return [to_plain(item) for item in value] if isinstance(value, tuple) else value


def plain_defaults(kind: Any) -> dict[str, Any]:
    """The defaults of a dataclass as plain values; ``MISSING`` where it has none."""
    return {field.name: to_plain(_default(field)) for field in _fields(kind)}


def from_plain(kind: type[Settings], values: Mapping[str, Any], prefix: str = "") -> Settings:
    """Build the dataclass ``kind``, checking each value against its field's annotation.

    ``prefix`` is where ``values`` lie in the whole config, such as ``method.planner.``.
    """
    defaults, hints = plain_defaults(kind), get_type_hints(kind)
    for name in values:
        if name not in defaults:
            raise unknown_setting(str(name), defaults, prefix)
    if missing := [
        prefix + name for name, value in {**defaults, **values}.items() if value == MISSING
    ]:
        wanted = " ".join(f"{key}=..." for key in missing)
        raise SettingsError(f"No value for {', '.join(missing)}. Add {wanted}, or see --help.")
    checked = {name: _checked(hints[name], value, prefix + name) for name, value in values.items()}
    try:
        return kind(**checked)
    except ValueError as error:
        raise SettingsError(f"In {prefix[:-1]}: {error}" if prefix else str(error)) from None


def unknown_setting(name: str, valid: Iterable[str], prefix: str = "") -> SettingsError:
    """The error for a key that is not among ``valid``, with the nearest one if any is close."""
    valid = list(valid)
    close = difflib.get_close_matches(name, valid, n=1)
    advice = f"Did you mean {prefix}{close[0]}?" if close else f"Choose from: {', '.join(valid)}."
    return SettingsError(f"Unknown setting '{prefix}{name}'. {advice}")


def _fields(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.init]


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return MISSING if field.default is dataclasses.MISSING else field.default


def _checked(hint: Any, value: Any, key: str) -> Any:
    kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    fitting = [kind for kind in kinds if _fits(kind, value)]
    if not fitting:
        wanted = " or ".join(_described(kind, key) for kind in kinds)
        raise SettingsError(f"{key} must be {wanted}, not {value!r}.")
    if get_origin(fitting[0]) is dict:
        return value
    if isinstance(value, dict):
        # Among alternative parts, the keys say which one is meant.
        kind = min(fitting, key=lambda kind: len(value.keys() ^ plain_defaults(kind).keys()))
        return from_plain(kind, value, f"{key}.")
    if isinstance(value, list):
        items = zip(_items(fitting[0], len(value)), value, strict=True)
        return tuple(_checked(kind, item, f"{key}[{i}]") for i, (kind, item) in enumerate(items))
    return float(value) if fitting[0] is float else value


def _fits(kind: Any, value: Any) -> bool:
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    if get_origin(kind) is tuple:
        return isinstance(value, list) and len(_items(kind, len(value))) == len(value)
    if dataclasses.is_dataclass(kind) or get_origin(kind) is dict:
        return isinstance(value, dict)
    if kind is float:
        return type(value) in (int, float) and not math.isnan(value)
    return type(value) is kind


def _items(kind: Any, count: int) -> tuple[Any, ...]:
    """The annotation of each element of a tuple; ``count`` of them if its length is free."""
    items = get_args(kind)
    return items[:1] * count if items[-1] is Ellipsis else items


def _described(kind: Any, key: str) -> str:
    if get_origin(kind) is Literal:
        return f"one of {', '.join(map(str, get_args(kind)))}"
    if get_origin(kind) is tuple:
        return f"a list, written '{key}=[{','.join('abcdefghi'[: len(_items(kind, 3))])}]'"
    if dataclasses.is_dataclass(kind):
        return f"set by its fields ({', '.join(plain_defaults(kind))}), as {key}.FIELD=VALUE"
    if get_origin(kind) is dict:
        return f"set by its fields, as {key}.FIELD=VALUE"
    return _WORDS[kind]
