"""Readers that are installed only on request."""

from __future__ import annotations

import importlib
from typing import Any

from hapticx.errors import InputError


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import ``module``, or say that ``purpose`` needs the ``extra`` and how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package} ({error}). Run: pip install {package} "
            f"(or, in the checkout of hapticx, pip install '.[{extra}]')"
        ) from None
