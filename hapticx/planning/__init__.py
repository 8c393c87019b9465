"""Where to move the tool, and how stiffly to hold it."""

from hapticx.planning.mppi import Mppi, MppiSettings
from hapticx.planning.planner import Plan, Planner, Problem, StraightLine

__all__ = ["Mppi", "MppiSettings", "Plan", "Planner", "Problem", "StraightLine"]
