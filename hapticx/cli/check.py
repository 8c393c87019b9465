"""``hapticx check``: a preflight of the arm and the sensor that moves nothing."""

from __future__ import annotations

from argparse import Namespace

from hapticx.cli import bridge


def main(arguments: Namespace) -> None:
    """Run what the command line asks for."""
    bridge.main(arguments, "check")
