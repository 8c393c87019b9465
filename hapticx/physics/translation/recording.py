"""Runs torch code once, and notes the expression that each entry of each tensor stands for."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from hapticx.physics.translation.expressions import Graph, Kind, Node, UntranslatableError
from hapticx.physics.translation.operations import ELEMENTWISE, MOVES, REDUCTIONS, SHAPES, total


class Recording(TorchDispatchMode):
    """While it is entered, whatever depends on a tensor that was :meth:`bind`-ed is noted.

    The numbers of the expressions are kept in a shadow of each tensor's storage, so views and
    writes in place need no translation. A tensor without a shadow is a constant.

    Attributes:
        tables: The constants that are indexed by an expression, flattened. C reads them, one
            after the other, from the array ``tables``.
    """

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.graph = Graph()
        self.tables: list[Tensor] = []
        # The storage is held, so that its address is not used again.
        self._shadows: dict[int, tuple[object, Tensor]] = {}
        self._starts: dict[tuple[object, ...], tuple[Tensor, int]] = {}

    def bind(self, tensor: Tensor, nodes: Sequence[Node]) -> Tensor:
        """Let the entries of ``tensor`` stand for ``nodes``, in the order of its rows."""
        storage = tensor.untyped_storage()
        if storage.data_ptr() not in self._shadows:
            whole = tensor.detach().as_strided(
                (storage.nbytes() // tensor.element_size(),), (1,), 0
            )
            fresh = whole.numel() == tensor.numel()
            numbers = torch.zeros(whole.shape, dtype=torch.int64) if fresh else self._numbers(whole)
            self._shadows[storage.data_ptr()] = storage, numbers
        if tensor.dtype == torch.bool:
            nodes = [x.test("!=") for x in nodes]
        real = tensor.is_floating_point()
        indices = [(x.at_least(Kind.R) if real else x.whole()).index for x in nodes]
        self._numbers(tensor).copy_(torch.tensor(indices, dtype=torch.int64).view(tensor.shape))
        return tensor

    def nodes(self, tensor: Any, shape: Sequence[int] | None = None) -> list[Node]:
        """What the entries of ``tensor`` stand for, once it has been expanded to ``shape``."""
        numbers = self._numbers(tensor)
        return self._listed(numbers if shape is None else numbers.expand(tuple(shape)))

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, name = kwargs or {}, func.overloadpacket.__name__
        if torch.Tag.nondeterministic_seeded in func.tags:
            raise UntranslatableError("it draws random numbers")
        if func.is_view or name in SHAPES or not self._varies([*args, *kwargs.values()]):
            return func(*args, **kwargs)
        if name in ("_local_scalar_dense", "is_nonzero"):
            # As under vmap. The built-in potentials catch it, and take their general branch.
            raise RuntimeError("it reads the value of a tensor that depends on its arguments")
        if torch.Tag.inplace_view in func.tags:
            return func(*args, **kwargs)
        if name in ("copy_", "fill_", "zero_"):
            written = self.nodes(args[1] if args[1:] else 0.0, args[0].shape)
            return self.bind(func(*args, **kwargs), written)
        if name.endswith("_"):
            pure = getattr(getattr(torch.ops.aten, name[:-1]), func._overloadname)
            with self:
                return args[0].copy_(pure(*args, **kwargs))
        result = func(*args, **kwargs)
        if (nodes := self._translated(name, func, args, kwargs, result)) is not None:
            return self.bind(result, nodes)
        if func in _decompositions():
            with self:
                if (result := _decompositions()[func](*args, **kwargs)) is not NotImplemented:
                    return result
        raise UntranslatableError(f"it uses {func}")

    def _translated(
        self, name: str, func: Any, args: Any, kwargs: dict[str, Any], result: Any
    ) -> list[Node] | None:
        if not isinstance(result, Tensor) or result.is_complex() or "out" in kwargs:
            return None
        if result.dtype == torch.bool:
            name = name.replace("bitwise", "logical")
        if name in ELEMENTWISE and all(kwargs[x] is None for x in kwargs.keys() - {"alpha"}):
            blank = [None] * result.numel()
            columns = [blank if x is None else self.nodes(x, result.shape) for x in args]
            extra = [kwargs["alpha"]] if "alpha" in kwargs else []
            return [ELEMENTWISE[name](*each, *extra) for each in zip(*columns, strict=True)]
        if name in REDUCTIONS:
            tensor, *rest = args
            if name == "linalg_vector_norm" and rest and rest.pop(0) != 2:
                return None
            axes = rest[0] if rest and rest[0] not in (None, []) else range(tensor.ndim)
            axes = [axes] if isinstance(axes, int) else list(axes)
            numbers = self._numbers(tensor).movedim(axes, list(range(-len(axes), 0)))
            rows = numbers.reshape(result.numel(), -1)
            return [REDUCTIONS[name](self._listed(row)) for row in rows]
        if name == "addmm" and not kwargs:
            products = self._translated("mm", func, args[1:], kwargs, result) or []
            return [a + b for a, b in zip(self.nodes(args[0], result.shape), products, strict=True)]
        if name in ("mm", "bmm"):
            left, right = self._numbers(args[0])[..., None, :], self._numbers(args[1]).mT
            pairs = torch.broadcast_tensors(left, right[..., None, :, :])
            return [
                total([x * y for x, y in zip(self._listed(a), self._listed(b), strict=True)])
                for a, b in zip(*(x.flatten(0, -2) for x in pairs), strict=True)
            ]
        if name == "index" and self._varies(args[1]):
            return self._indexed(*args)
        if name == "index_put" and not self._varies(args[1]):
            places = torch.arange(result.numel()).view(result.shape)
            places = torch.ops.aten.index(places, [x if x is None else x.cpu() for x in args[1]])
            found, values = self.nodes(args[0]), self.nodes(args[2], places.shape)
            for at, value in zip(places.flatten().tolist(), values, strict=True):
                found[at] = found[at] + value if any(args[3:]) else value
            return found
        if name == "constant_pad_nd":
            filler = self.graph.constant(args[2] if args[2:] else 0.0).index
            return self._listed(func(self._numbers(args[0]), args[1], filler))
        if name in MOVES and not self._varies(args[1:]):
            if name == "_to_copy":
                return self.nodes(args[0])
            moved = [*map(self._numbers, args[0])] if name in ("cat", "stack") else None
            return self._listed(func(moved or self._numbers(args[0]), *args[1:], **kwargs))
        return None

    def _indexed(self, table: Tensor, indices: Sequence[Tensor | None]) -> list[Node] | None:
        """``table[indices]``, where some of the indices are expressions."""
        if any(x is not None and x.dtype == torch.bool for x in indices):
            return None
        index, graph = torch.ops.aten.index.Tensor, self.graph
        axes = [axis for axis, x in enumerate(indices) if self._varies(x)]
        fixed = [x if x is None else x.cpu() * (k not in axes) for k, x in enumerate(indices)]

        def with_index(source: Tensor, axis: int, values: Any) -> Tensor:
            found: Tensor = index(source, [*fixed[:axis], values, *fixed[axis + 1 :]])
            return found

        def places(axis: int) -> list[Node]:
            """The index along ``axis`` for each entry of the result, held within the table."""
            numbers, size = self._numbers(indices[axis]), table.shape[axis]
            shape = [*table.shape[:axis], int(numbers.max()) + 1, *table.shape[axis + 1 :]]
            own = torch.arange(shape[axis]).view(-1, *[1] * (table.ndim - axis - 1)).expand(shape)
            form = (
                f"(unsigned long long){{0}} < {size} ? {{0}} : ({{0}} % {size} + {size}) % {size}"
            )
            return [
                graph.node(form, Kind.I, x) for x in self._listed(with_index(own, axis, numbers))
            ]

        if self._varies(table):
            if len(axes) > 1:
                return None
            (axis,), numbers, found = axes, self._numbers(table), None
            at = places(axis)
            for row in range(table.shape[axis]):
                entries = self._listed(with_index(numbers, axis, fixed[axis] + row))  # type: ignore[operator]
                trios = zip(at, entries, found or entries, strict=True)
                found = [place.test("==", row).choose(a, b) for place, a, b in trios]
            return found
        key = table.data_ptr(), table.shape, table.stride()
        if key not in self._starts:
            self._starts[key] = table, sum(map(len, self.tables))
            self.tables.append(table.detach().double().flatten().clone())
        offsets = self._starts[key][1] + torch.arange(table.numel()).view(table.shape)
        found = [graph.constant(x) for x in index(offsets, fixed).flatten().tolist()]
        for axis in axes:
            found = [a + b * offsets.stride(axis) for a, b in zip(found, places(axis), strict=True)]
        return [graph.node("tables.data[{0}]", Kind.R, x) for x in found]

    def _varies(self, values: Any) -> bool:
        if isinstance(values, list | tuple):
            return any(map(self._varies, values))
        return isinstance(values, Tensor) and values.untyped_storage().data_ptr() in self._shadows

    def _numbers(self, tensor: Any) -> Tensor:
        """The numbers of the expressions in ``tensor``, on the CPU."""
        if not isinstance(tensor, Tensor):
            return torch.tensor(self.graph.constant(tensor).index)
        if self._varies(tensor):
            shadow = self._shadows[tensor.untyped_storage().data_ptr()][1]
            return shadow.as_strided(tensor.shape, tensor.stride(), tensor.storage_offset())
        indices = [self.graph.constant(x).index for x in tensor.flatten().tolist()]
        return torch.tensor(indices, dtype=torch.int64).view(tensor.shape)

    def _listed(self, numbers: Tensor) -> list[Node]:
        return [self.graph.nodes[x] for x in numbers.flatten().tolist()]


@functools.cache
def _decompositions() -> Any:
    return torch.export.default_decompositions().materialize()
