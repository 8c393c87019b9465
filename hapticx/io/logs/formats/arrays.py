"""Array files, as a stream for each length of array."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from hapticx.errors import InputError
from hapticx.io.extras import damaged
from hapticx.io.header import plain_name
from hapticx.io.logs import timestamps
from hapticx.io.logs.channels import WIDEST, Channel, Recording, Stream
from hapticx.io.logs.formats import array_files as files
from hapticx.io.logs.formats.array_files import Stored
from hapticx.io.logs.names import OTHER, is_clock, leaf
from hapticx.io.table import check_rows
from hapticx.spaces import Array

_LISTS = {
    "NumPy": files.numpy_arrays,
    "MATLAB": files.matlab_arrays,
    "HDF5": files.hdf5_arrays,
    "Parquet": files.parquet_arrays,
}
_STARTS = {
    b"\x93NUMPY": "NumPy",
    b"MATLAB 7.3 MAT": "HDF5",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"\x89HDF": "HDF5",
    b"PAR1\x15": "Parquet",
}
_SUFFIXES = {
    ".npz": "NumPy",
    ".mat": "MATLAB",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".parquet": "Parquet",
}
_MOST_ARRAYS = 10_000
_RESAVE = {
    "NumPy": "Python objects, which are never unpickled. Save each array under a name of its own",
    "MATLAB": "objects or cells. Save a table as a struct, with table2struct(T, ToScalar=true)",
    "HDF5": "objects, or refer to other files. Save plain arrays",
    "Parquet": "no numbers, or lists of varying length",
}


def array_format(path: Path) -> str | None:
    """The format of ``path``, if it is an array file."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return None
    if path.suffix.lower() in (".pkl", ".pickle", ".pt", ".pth"):
        raise InputError(
            f"{path} is a pickle, which can run code and is never opened. Save its arrays with "
            "numpy.savez."
        )
    with path.open("rb") as file:
        start = file.read(16)
    marked = (kind for mark, kind in _STARTS.items() if start.startswith(mark))
    return next(marked, _SUFFIXES.get(path.suffix.lower()))


def open_arrays(path: Path, kind: str, stack: ExitStack) -> Recording:
    """The arrays as channels. Single numbers and words, such as a rate, make the title."""
    arrays: list[Stored] = []
    with _damaged(path, kind):
        for stored in _LISTS[kind](path, stack):
            arrays += _fields(path, stored)
            if len(arrays) > _MOST_ARRAYS:
                raise InputError(f"{path} is over the limit of {_MOST_ARRAYS:,} arrays. Split it.")
        unread = [a.name for a in arrays if a.dtype.kind not in "fiubMmSU"]
        arrays = [a for a in arrays if a.name not in unread and a.dtype.itemsize < 4096]
        title = "".join(
            f"{leaf(a.name).replace('_', ' ')}: {_words(a)[0]}\n"
            for a in arrays
            if math.prod(a.shape) == 1
        )
        lengths = {math.prod(a.shape) for a in arrays if is_clock(leaf(a.name))}
        series = [a for a in arrays if math.prod(a.shape) > 1]
        texts = [a for a in series if a.dtype.kind in "SU" and math.prod(a.shape) <= WIDEST]
        found: dict[int, list[tuple[Channel, Callable[[], Array]]]] = defaultdict(list)
        for stored in series:
            for rows, channel, load in _channels(stored, lengths, texts, alone=len(series) == 1):
                found[rows].append((channel, load))
    streams = [
        _stream(path, kind, rows, parts, title, several=len(found) > 1)
        for rows, parts in sorted(found.items(), reverse=True)
    ]
    shapes = ", ".join(f"{a.name} ({' x '.join(map(str, a.shape))})" for a in series[:40])
    notes = [("file", f"{path}: {kind}"), ("arrays", shapes)]
    lost = f" {', '.join(unread[:8])} hold {_RESAVE[kind]}." if unread else ""
    return Recording(str(path), streams, notes, unread=lost)


def _damaged(path: Path, kind: str) -> AbstractContextManager[None]:
    return damaged(f"{path} as {kind}", "It may be damaged or cut short.")


def _words(stored: Stored) -> list[str]:
    words = np.ravel(stored.load()).tolist()
    return [(w.decode(errors="replace") if isinstance(w, bytes) else str(w)).strip() for w in words]


def _fields(path: Path, stored: Stored) -> Iterator[Stored]:
    """A structured array as its fields."""
    if stored.dtype.names is None or stored.dtype.hasobject:
        yield stored
        return

    @cache
    def whole() -> Any:
        files.check_bytes(path, math.prod(stored.shape) * stored.dtype.itemsize)
        return stored.load()

    for name in stored.dtype.names:
        part, load = stored.dtype[name], partial(lambda name: whole()[name], name)
        field = Stored(f"{stored.name}.{name}", stored.shape + part.shape, part.base, load)
        yield from _fields(path, field)


def _channels(
    stored: Stored, lengths: set[int], texts: Sequence[Stored], *, alone: bool
) -> Iterator[tuple[int, Channel, Callable[[], Array]]]:
    """The count of rows, the channel and its loader: one, or one for each named column."""
    # Time runs along the longest axis, unless another is as long as a time.
    axis = max(
        range(len(stored.shape)), key=lambda i: (stored.shape[i] in lengths, stored.shape[i])
    )
    rows = stored.shape[axis]
    size, kind = math.prod(stored.shape) // rows, stored.dtype.kind
    if size > WIDEST or (kind in "SU" and not (is_clock(leaf(stored.name)) and size == 1)):
        return

    @cache
    def load() -> Array:
        values = np.moveaxis(np.asarray(stored.load()), axis, 0).reshape(rows, size)
        if kind in "SU":
            import pandas as pd

            return timestamps.from_text(pd.Series(_words(stored), dtype=object))[:, None]
        if kind in "Mm":
            start = np.datetime64(0, "s") if kind == "M" else np.timedelta64(0, "s")
            return np.asarray((values - start) / np.timedelta64(1, "s"))
        return np.asarray(values, float)

    def channel(label: str, size: int) -> Channel:
        alias = "" if OTHER.search(plain_name(label) + "_") else leaf(label)
        alias = "time" if size == 1 and (kind in "Mm" or is_clock(alias)) else alias
        unit = "s" if kind in "Mm" else stored.unit
        return Channel(label, size, unit, alias, kind in "MSU")

    if names := _column_names(stored, size, texts) or ([f"{i + 1}" for i in range(size)] * alone):
        folder = stored.name.removesuffix(leaf(stored.name))
        for i, name in enumerate(names):
            label = f"{stored.name}[{i}]" if name.isdigit() else folder + name
            yield rows, channel(label, 1), partial(lambda i: load()[:, i : i + 1], i)
    else:
        yield rows, channel(stored.name, size), load


def _column_names(stored: Stored, size: int, texts: Sequence[Stored]) -> list[str]:
    """From an attribute of a matrix, or a list beside it as in a pandas store."""
    folder, stem = stored.name.removesuffix(leaf(stored.name)), stored.name.removesuffix("_values")
    words = "(col(umn)?_?)?(names|labels|columns|header|items)"
    pattern = f"({re.escape(stem)}[/_]|{re.escape(folder)}){words}"
    for text in texts:
        if math.prod(text.shape) == size and re.fullmatch(pattern, text.name, re.IGNORECASE):
            return _words(text)
    return []


def _stream(
    path: Path,
    kind: str,
    rows: int,
    parts: Sequence[tuple[Channel, Callable[[], Array]]],
    title: str,
    *,
    several: bool,
) -> Stream:
    channels = [channel for channel, _ in parts]

    def load(positions: Sequence[int]) -> list[Array]:
        check_rows(path, rows)
        files.check_bytes(path, 8 * rows * sum(channels[i].size for i in positions))
        with _damaged(path, kind):
            arrays = [parts[i][1]() for i in positions]
        for i, values in zip(positions, arrays, strict=True):
            if (bad := np.flatnonzero(np.isinf(values).any(1))).size:
                raise stream.error(int(bad[0]), f"{channels[i].label} is infinite. Remove the row.")
        return arrays

    source = f"{path}, arrays of {rows:,} rows" if several else str(path)
    stream = Stream(source, channels, load, title=title)
    return stream
