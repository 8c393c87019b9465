"""``hapticx bridge``: the 1 kHz process, for a client that joins it."""

from __future__ import annotations

from argparse import Namespace

from hapticx.bridge.__main__ import run
from hapticx.bridge.limits import Stop
from hapticx.bridge.schema import SettingsError
from hapticx.errors import HapticxError, InputError


def main(arguments: Namespace, name: str = "bridge") -> None:
    """Run what the command line asks for."""
    try:
        run(name, arguments)
    except SettingsError as error:
        raise InputError(str(error)) from None
    except Stop as stop:
        raise HapticxError(str(stop)) from None
