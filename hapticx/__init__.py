"""Shape and pose from touch.

The names below are imported on first use, so that ``import hapticx`` does not load torch.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Agent",
    "HapticxError",
    "Impedance",
    "InputError",
    "Limits",
    "Log",
    "Method",
    "Outline",
    "OutlineContact",
    "Potential",
    "ReadSettings",
    "Result",
    "equilibrium",
    "estimate",
    "load_part",
    "read_log",
]

_MODULES = {
    "agent.settings": ("Limits", "Method"),
    "api": ("Agent", "estimate"),
    "errors": ("HapticxError", "InputError"),
    "estimation.log": ("Log",),
    "estimation.result": ("Result",),
    "geometry.outline": ("Outline",),
    "io": ("ReadSettings", "load_part", "read_log"),
    "physics": ("Impedance", "OutlineContact", "Potential", "equilibrium"),
}

if TYPE_CHECKING:
    from hapticx.agent.settings import Limits, Method
    from hapticx.api import Agent, estimate
    from hapticx.errors import HapticxError, InputError
    from hapticx.estimation.log import Log
    from hapticx.estimation.result import Result
    from hapticx.geometry.outline import Outline
    from hapticx.io import ReadSettings, load_part, read_log
    from hapticx.physics import Impedance, OutlineContact, Potential, equilibrium
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
