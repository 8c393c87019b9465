"""The schema of settings, with its errors as those of the commands."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from hapticx.bridge import schema
from hapticx.bridge.schema import plain_defaults, to_plain
from hapticx.errors import InputError

__all__ = ["from_plain", "plain_defaults", "to_plain", "unknown_setting"]

Settings = TypeVar("Settings")


def from_plain(kind: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Build the dataclass ``kind``, checking each value against its field's annotation."""
    try:
        return schema.from_plain(kind, values)
    except schema.SettingsError as error:
        raise InputError(str(error)) from None


def unknown_setting(name: str, valid: Iterable[str]) -> InputError:
    """The error for a key that is not among ``valid``, with the nearest one if any is close."""
    return InputError(str(schema.unknown_setting(name, valid)))
