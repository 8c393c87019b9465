"""Torch's operations on single numbers. The others are decomposed into these."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence

from hapticx.physics.translation.expressions import Kind, Node


def _floor(x: Node) -> Node:
    return x if x.kind is Kind.I else x.lane().call("floor")


def _clamped(x: Node, low: Node | None = None, high: Node | None = None) -> Node:
    x = x if low is None else x.bounded(low, above=False)
    return x if high is None else x.bounded(high, above=True)


def _log1p(x: Node) -> Node:
    rounded = x + 1.0
    return rounded.call("log") - (rounded - 1.0 - x) / rounded


def _finite(x: Node, nan: Node | None = None, *infinite: Node | None) -> Node:
    high, low = (*infinite, None, None)[:2]
    x = x.test("!=", x).choose(nan or 0.0, x)
    x = x.test(">", _LARGEST).choose(high or _LARGEST, x)
    return x.test("<", -_LARGEST).choose(low or -_LARGEST, x)


_LARGEST = 1.7976931348623157e308
_CALLS = (
    "sqrt", "exp", "log", "erf", "sinh", "cosh", "tanh",
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2",
)  # fmt: skip
_TESTS = {
    "eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=",
    "logical_and": "&&", "logical_or": "||", "logical_not": "==",
}  # fmt: skip

ELEMENTWISE: dict[str, Callable[..., Node]] = {
    **{name: lambda x, *rest, name=name: x.call(name, *rest) for name in _CALLS},
    **{name: lambda x, y=0, sign=sign: x.test(sign, y) for name, sign in _TESTS.items()},
    "add": lambda a, b, alpha=1: a + b * alpha,
    "sub": lambda a, b, alpha=1: a - b * alpha,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "reciprocal": lambda x: x.graph.constant(1.0) / x,
    "rsqrt": lambda x: x.graph.constant(1.0) / x.call("sqrt"),
    "sigmoid": lambda x: x.graph.constant(1.0) / ((-x).call("exp") + 1.0),
    "expm1": lambda x: (x * 0.5).call("tanh") * (x.call("exp") + 1.0),
    "hypot": lambda a, b: (a * a + b * b).call("sqrt"),
    "gelu": lambda x: x * ((x * 0.5**0.5).call("erf") + 1.0) * 0.5,
    "round": lambda x: x.lane().call("rint"),
    "conj_physical": lambda x: x,
    "log1p": _log1p,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "remainder": lambda a, b: a - b * _floor(a.lane() / b.lane()),
    "abs": lambda x: x.bounded(-x, above=False),
    "sign": lambda x: x.test(">") - x.test("<"),
    "isnan": lambda x: x.test("!=", x),
    "nan_to_num": _finite,
    "where": Node.choose,
    "clamp": _clamped,
    "relu": lambda x: x.bounded(0.0, above=False),
    "minimum": lambda a, b: a.bounded(b, above=True),
    "maximum": lambda a, b: a.bounded(b, above=False),
}
ELEMENTWISE["sgn"] = ELEMENTWISE["sign"]


def total(terms: Sequence[Node]) -> Node:
    """The sum of one or more."""
    return functools.reduce(operator.add, terms)


REDUCTIONS: dict[str, Callable[[Sequence[Node]], Node]] = {
    "sum": total,
    "mean": lambda terms: total(terms) / len(terms),
    "prod": functools.partial(functools.reduce, operator.mul),
    "amin": functools.partial(functools.reduce, ELEMENTWISE["minimum"]),
    "amax": functools.partial(functools.reduce, ELEMENTWISE["maximum"]),
    "any": lambda terms: total([x.test("!=") for x in terms]),
    "all": lambda terms: total([x.test("==") for x in terms]).test("=="),
    "linalg_vector_norm": lambda terms: total([x * x for x in terms]).call("sqrt"),
}

# These only move the entries of their first argument, or fill in zeros.
MOVES = {
    "clone", "_to_copy", "cat", "stack", "flip", "roll", "repeat", "index", "index_select",
    "gather", "slice_backward", "select_backward", "diagonal_backward", "diag_embed",
}  # fmt: skip
# These need only the shape of their argument.
SHAPES = {
    "zeros_like", "ones_like", "empty_like", "full_like", "new_zeros", "new_ones", "new_full",
    "new_empty", "new_empty_strided", "_unsafe_view", "is_same_size", "_has_same_storage_numel",
}  # fmt: skip
