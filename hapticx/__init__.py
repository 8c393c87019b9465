"""Shape and pose from touch.

The names below are imported on first use, so that ``import hapticx`` does not load torch.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Agent",
    "Command",
    "Estimator",
    "Guess",
    "HapticxError",
    "Impedance",
    "InputError",
    "Likelihood",
    "Limits",
    "Log",
    "Method",
    "Outline",
    "OutlineContact",
    "Planner",
    "Potential",
    "ReadSettings",
    "Result",
    "Robot",
    "Solid",
    "Task",
    "equilibrium",
    "estimate",
    "load_part",
    "load_solid",
    "locate",
    "read_log",
]

_PACKAGES = ("estimation", "io", "physics", "planning", "robots", "spaces", "tasks")
_MODULES = {
    "api": ("Agent", "Estimator", "estimate", "locate"),
    "control.settings": ("Limits",),
    "errors": ("HapticxError", "InputError"),
    "estimation": ("Likelihood",),
    "geometry.outline": ("Outline",),
    "geometry.solid": ("Solid",),
    "io": ("ReadSettings", "load_part", "load_solid", "read_log"),
    "methods": ("Method",),
    "physics": ("Impedance", "OutlineContact", "Potential", "equilibrium"),
    "planning": ("Planner",),
    "records": ("Command", "Guess", "Log", "Result"),
    "robots.robot": ("Robot",),
    "tasks": ("Task",),
}

if TYPE_CHECKING:
    from hapticx import estimation as estimation
    from hapticx import io as io
    from hapticx import physics as physics
    from hapticx import planning as planning
    from hapticx import robots as robots
    from hapticx import spaces as spaces
    from hapticx import tasks as tasks
    from hapticx.api import Agent, Estimator, estimate, locate
    from hapticx.control.settings import Limits
    from hapticx.errors import HapticxError, InputError
    from hapticx.estimation import Likelihood
    from hapticx.geometry.outline import Outline
    from hapticx.geometry.solid import Solid
    from hapticx.io import ReadSettings, load_part, load_solid, read_log
    from hapticx.methods import Method
    from hapticx.physics import Impedance, OutlineContact, Potential, equilibrium
    from hapticx.planning import Planner
    from hapticx.records import Command, Guess, Log, Result
    from hapticx.robots.robot import Robot
    from hapticx.tasks import Task
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"{__name__}.{name}")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
