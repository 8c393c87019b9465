"""Logs as people and robots save them: delimited text and ROS bags."""

from hapticx.io.logs.reading import Reading, inspect_log, read_log
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.writer import LogWriter

__all__ = ["LogWriter", "ReadSettings", "Reading", "inspect_log", "read_log"]
