"""Logs, outlines and results as files."""

from hapticx.io.logs import LogWriter, ReadSettings, inspect_log, read_log
from hapticx.io.outline_maps import write_outline
from hapticx.io.outlines import load_part, read_outline
from hapticx.io.results import read_result, write_result
from hapticx.io.solids import load_rigid, load_solid

__all__ = [
    "LogWriter",
    "ReadSettings",
    "inspect_log",
    "load_part",
    "load_rigid",
    "load_solid",
    "read_log",
    "read_outline",
    "read_result",
    "write_outline",
    "write_result",
]
