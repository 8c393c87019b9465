"""Newton's iteration under ``torch.compile``, for a potential that asks for it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from hapticx.physics.general import newton
from hapticx.physics.potential import Potential


class Iteration:
    """``newton.iterate`` for one potential: compiled if a term asks for that, until it fails.

    Attributes:
        compiled: Whether it was asked for.
        fewest: Elements that a call must have. Torch would compile anew for a batch of one.
    """

    def __init__(self, potential: Potential) -> None:
        self._asking = [term for term in potential.terms if term._compiling is not None]
        self.compiled = bool(self._asking)
        self.fewest = 2 if self.compiled else 1
        self._function: Callable[..., Any] | None = None
        self._size = 0

    def __call__(self, *arguments: Any) -> tuple[newton.Search, newton.Outcome]:
        if not self._asking:
            return newton.iterate(*arguments)
        try:
            return self._run(*arguments)
        except Exception as error:  # a compiler fails in many ways
            failure = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        found = newton.iterate(*arguments)  # a fault of the potential itself is raised here
        for term in self._asking:
            term._compiling = None
        self._asking = []
        warnings.warn(
            f"The potential runs uncompiled, as torch.compile failed. {failure}", stacklevel=2
        )
        return found

    def _run(self, *arguments: Any) -> tuple[newton.Search, newton.Outcome]:
        if self._function is None:
            options: Any = {
                "fullgraph": True,
                "dynamic": False,
                **(self._asking[0]._compiling or {}),
            }
            self._function = torch.compile(_iterate, **options)
        _, each, _, at, commands, going = arguments
        if self._size != len(going):
            # One program then serves every number of elements.
            self._size = len(going)
            mapped(lambda x: torch._dynamo.maybe_mark_dynamic(x, 0), (each, at, going))
            torch._dynamo.maybe_mark_dynamic(commands, 1)
        search, outcome = self._function(*arguments)
        return search, outcome


def mapped(function: Callable[[Tensor], Any], values: Any) -> Any:
    """Nested tuples with ``function`` applied to each tensor that has an axis."""
    if isinstance(values, Tensor):
        return function(values) if values.ndim else values
    if values is None:
        return None
    results = [mapped(function, each) for each in values]
    return results if type(values) is tuple else type(values)(*results)


def _iterate(*arguments: Any) -> Any:
    # The results are the next call's arguments, and other strides would be compiled anew.
    return mapped(lambda x: x.contiguous(), newton.iterate(*arguments))
