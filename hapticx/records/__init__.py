"""Plain data that every layer may use: readings, commands, logs, guesses and results."""

from hapticx.records.bias import resting_wrench
from hapticx.records.guess import Guess
from hapticx.records.log import Log, check_stiffness
from hapticx.records.outline_map import OutlineMap
from hapticx.records.result import FORMAT_VERSION, Outcome, Result
from hapticx.records.signals import Command, Reading
from hapticx.records.snapshot import Snapshot

__all__ = [
    "FORMAT_VERSION",
    "Command",
    "Guess",
    "Log",
    "Outcome",
    "OutlineMap",
    "Reading",
    "Result",
    "Snapshot",
    "check_stiffness",
    "resting_wrench",
]
