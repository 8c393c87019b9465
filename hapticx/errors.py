"""The errors that hapticx raises on purpose."""

from __future__ import annotations

from collections.abc import Iterable


class HapticxError(Exception):
    """Base of every deliberate error. The message names the cause and, if known, the remedy."""


class InputError(HapticxError, ValueError):
    """An argument, setting or file that cannot be used."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among ``valid``."""
    return InputError(f"Unknown {kind} {name!r}. Choose from: {', '.join(valid)}.")
