"""Shortcuts for eager code that give way under ``torch.func``, ``torch.compile`` or ``meta``."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import torch
from torch import Tensor

Extra = TypeVar("Extra")

_COMPILED: ContextVar[bool | None] = ContextVar("compiled", default=None)  # None outside a search


def known(tensor: Tensor) -> Any:
    """The Python number in ``tensor``, or None where code may not depend on a tensor's value."""
    if torch.compiler.is_compiling() or tensor.is_meta or _COMPILED.get():
        return None
    try:
        return tensor.item()
    except RuntimeError:  # under vmap it has no single value
        return None


@contextlib.contextmanager
def searching(*, compiled: bool) -> Iterator[None]:
    """Marks Newton's search. If it is ``compiled``, nothing is :func:`known` in eager code either.

    Tensors then have the same sizes in both.
    """
    token = _COMPILED.set(compiled)
    try:
        yield
    finally:
        _COMPILED.reset(token)


def in_eager_search() -> bool:
    """Whether the caller is Newton's search, uncompiled. It differentiates only by the state."""
    return not torch.compiler.is_compiling() and _COMPILED.get() is False


def slopes(
    function: Callable[..., tuple[Tensor, Extra]], *inputs: Tensor
) -> tuple[tuple[Tensor, ...], Extra]:
    """The gradients of the scalar that ``function`` gives first, and its second result.

    It is ``torch.func.grad``. Where the gradients need no derivatives of their own, plain autograd
    gives them at less cost for each operation.
    """
    if not (
        torch.compiler.is_compiling()
        or torch.is_grad_enabled()
        or torch.is_inference_mode_enabled()
    ):
        try:
            leaves = [x.detach().requires_grad_() for x in inputs]
        except RuntimeError:  # under vmap
            pass
        else:
            with torch.enable_grad():
                total, extra = function(*leaves)
            if not total.requires_grad:
                return tuple(torch.zeros_like(x) for x in inputs), extra
            return torch.autograd.grad(total, leaves, materialize_grads=True), extra
    found: Any = torch.func.grad(function, tuple(range(len(inputs))), has_aux=True)(*inputs)
    return found[0], found[1]
