"""Expressions of single numbers, each stored once, and their C source."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

_MOST = 300_000  # expressions; the compiler takes minutes for more
_BLOCK = 1000  # statements in a function; the compiler's time grows with the square of that

# Clang has vector instructions for four reals. CUDA's compiler gets a struct that stands in.
_PRELUDE = """\
typedef long long I; typedef double R;
#if defined(__CUDACC__)
#define OP(o) V operator o(V b) const { V r; for (int k = 0; k < 4; k++) r[k] = c[k] o b[k]; return r; }
struct V { R c[4]; R& operator[](int k) { return c[k]; } OP(+) OP(-) OP(*) OP(/) };
#undef OP
auto least = [](V a, V b) { for (int k = 0; k < 4; k++) a[k] = b[k] < a[k] ? b[k] : a[k]; return a; };
auto most = [](V a, V b) { for (int k = 0; k < 4; k++) a[k] = b[k] > a[k] ? b[k] : a[k]; return a; };
#else
typedef R V __attribute__((vector_size(32)));
auto least = [](V a, V b) { return b < a ? b : a; };
auto most = [](V a, V b) { return b > a ? b : a; };
#endif
"""  # noqa: E501


class UntranslatableError(Exception):
    """The potential does something that has no translation. The message says what."""


class Kind(IntEnum):
    """The C type of an expression. ``V`` is a real in four lanes, at four neighbouring states."""

    I = 0  # noqa: E741
    R = 1
    V = 2


class Graph:
    """All the expressions of one translation. Number 0 is zero, so padding needs no translation."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[object, ...], Node] = {}
        self.constant(0.0)

    def node(self, form: str, kind: Kind, *arguments: Node, value: float | None = None) -> Node:
        """The expression whose C is ``form``, with the ``arguments`` in its numbered fields."""
        key = form, kind, *(each.index for each in arguments)
        if key not in self._known:
            if len(self.nodes) == _MOST:
                raise UntranslatableError(f"it takes over {_MOST:,} operations for one state")
            self._known[key] = Node(self, form, kind, arguments, value)
            self.nodes.append(self._known[key])
        return self._known[key]

    def constant(self, value: Node | float) -> Node:
        """A Python number as an expression. An expression stays as it is."""
        if isinstance(value, Node):
            return value
        if isinstance(value, int):
            return self.node(f"{value:d}LL", Kind.I, value=value)
        text = repr(value) if math.isfinite(value) else repr(value).upper().replace("F", "FINITY")
        return self.node(text, Kind.R, value=value)


class Node:
    """One expression. Arithmetic on it gives others.

    A comparison or a rounding looks at the first lane alone, so all four take the same branch.
    """

    def __init__(
        self, graph: Graph, form: str, kind: Kind, arguments: Sequence[Node], value: float | None
    ) -> None:
        self.graph, self.index = graph, len(graph.nodes)
        self.form, self.kind, self.arguments, self.value = form, kind, arguments, value

    def __add__(self, other: Node | float) -> Node:
        other = self.graph.constant(other)
        if self.value == 0 or other.value == 0:
            return other if self.value == 0 else self
        return self._joined("{0} + {1}", other)

    def __sub__(self, other: Node | float) -> Node:
        other = self.graph.constant(other)
        return self if other.value == 0 else self._joined("{0} - {1}", other)

    def __mul__(self, other: Node | float) -> Node:
        other = self.graph.constant(other)
        if self.value == 0 or other.value == 1:
            return self
        return other if other.value == 0 or self.value == 1 else self._joined("{0} * {1}", other)

    def __truediv__(self, other: Node | float) -> Node:
        other = self.graph.constant(other).at_least(Kind.R)
        if other.kind < self.kind:
            return self * (self.graph.constant(1.0) / other)
        return self._joined("{0} / {1}", other)

    def __neg__(self) -> Node:
        return self * -1

    def __pow__(self, other: Node) -> Node:
        if other.value is None or not abs(other.value) <= 8 or other.value * 2 % 1:
            return self.call("pow", other)
        one = self.graph.constant(1)
        power = self.call("sqrt") if other.value % 1 else one
        for _ in range(int(abs(other.value))):
            power = power * self
        return power if other.value >= 0 else one / power

    def at_least(self, kind: Kind) -> Node:
        """The same number, in a type no narrower than ``kind``."""
        if self.kind >= kind:
            return self
        if kind is Kind.V:
            return self.graph.node("V{{{0}, {0}, {0}, {0}}}", kind, self.at_least(Kind.R))
        return self.graph.node("R({0})", kind, self, value=self.value)

    def lane(self, index: int = 0) -> Node:
        """The number in one lane."""
        return self.graph.node(f"{{0}}[{index}]", Kind.R, self) if self.kind is Kind.V else self

    def whole(self) -> Node:
        """As an integer, rounded towards zero. C does not define that for a NaN."""
        if self.kind is Kind.I:
            return self
        return self.graph.node("I(wp::clamp({0}, -9e15, 9e15))", Kind.I, self.lane())

    def test(self, operator: str, other: Node | float = 0) -> Node:
        """1 or 0, by one of C's comparisons or logical operators."""
        other = self.graph.constant(other)
        return self.graph.node(f"{{0}} {operator} {{1}}", Kind.I, self.lane(), other.lane())

    def choose(self, chosen: Node | float, otherwise: Node | float) -> Node:
        """As ``torch.where``, with this as the condition."""
        chosen, otherwise = self.graph.constant(chosen), self.graph.constant(otherwise)
        if self.value is not None:
            return chosen if self.value else otherwise
        kind = max(chosen.kind, otherwise.kind)
        both = chosen.at_least(kind), otherwise.at_least(kind)
        return self.graph.node("{0} ? {1} : {2}", kind, self, *both)

    def bounded(self, other: Node | float, *, above: bool) -> Node:
        """The lesser of the two if bounded from ``above``, and else the greater."""
        other = self.graph.constant(other)
        if Kind.V in (self.kind, other.kind):
            return self._joined("least({0}, {1})" if above else "most({0}, {1})", other)
        return other.test("<" if above else ">", self).choose(other, self)

    def call(self, name: str, *others: Node) -> Node:
        """Warp's function ``name`` of this and ``others``, in each lane."""
        arguments = [each.at_least(Kind.R) for each in (self, *others)]
        if any(each.kind is Kind.V for each in arguments):
            first, *rest = arguments
            lanes = (first.lane(k).call(name, *(x.lane(k) for x in rest)) for k in range(4))
            return self.graph.node("V{{{0}, {1}, {2}, {3}}}", Kind.V, *lanes)
        fields = ", ".join(f"{{{k}}}" for k in range(len(arguments)))
        return self.graph.node(f"wp::{name}({fields})", Kind.R, *arguments)

    def _joined(self, form: str, other: Node) -> Node:
        kind = max(self.kind, other.kind)
        return self.graph.node(form, kind, self.at_least(kind), other.at_least(kind))


def source(results: Sequence[Node]) -> str:
    """C statements that set ``out[k]`` to each of ``results``, and compute nothing else.

    They go depth first, which ends one term of a sum before the next begins and spares registers.
    """
    order: dict[Node, int] = {}
    pending = list(reversed(results))
    while pending:
        if missing := [each for each in pending[-1].arguments if each not in order]:
            pending += reversed(missing)
        else:
            order.setdefault(pending.pop(), len(order))
    # A constant is written out wherever it is used. What a later block uses is kept in a struct.
    kept = {
        each
        for node, at in order.items()
        for each in node.arguments
        if order[each] // _BLOCK < at // _BLOCK
    }
    kept = {node for node in (*kept, *results) if node.value is None}

    def name(node: Node) -> str:
        if node.value is not None:
            return f"({text(node)})"
        return f"{'kept.' * (node in kept)}n{order[node]}"

    def text(node: Node) -> str:
        return node.form.format(*map(name, node.arguments))

    nodes = list(order)
    members = " ".join(f"{x.kind.name} n{order[x]};" for x in nodes if x in kept)
    lines = [_PRELUDE, f"struct {{ {members} }} kept;"]
    for start in range(0, len(nodes), _BLOCK):
        lines.append("[&]() __attribute__((noinline)) {")
        lines += [
            f"{'' if x in kept else x.kind.name} {name(x)} = {text(x)};"
            for x in nodes[start : start + _BLOCK]
            if x.value is None
        ]
        lines.append("}();")
    return "\n".join(lines + [f"out[{k}] = {name(node)};" for k, node in enumerate(results)])
