"""Imports the bulk of a process's code without the garbage collector's cost."""

from __future__ import annotations

import gc
import importlib
import sys
from types import ModuleType


def load(name: str) -> ModuleType:
    """The module ``name``. If it is new, all that exists by then is never collected.

    Torch and the rest make half a million objects that last as long as the process. The collector
    would walk through them many times as they load, again in every full collection, and at exit.
    """
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        gc.freeze()
        gc.enable()
