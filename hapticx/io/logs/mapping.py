"""Looks up the columns that ``read.columns`` names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from hapticx.io.header import plain_name
from hapticx.io.logs import vectors
from hapticx.io.logs.channels import Channel
from hapticx.io.logs.names import VECTORS, WRENCH, leaf
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.vectors import Column, Vector


def group_of(key: str) -> str:
    """``pose`` or ``wrench``, for a key of ``read.columns``; empty if it serves both."""
    if key in ("t", "nanosec"):
        return ""
    return VECTORS.get(key, "wrench" if key in (*WRENCH, "wrench_t") else "pose")


def mapped_names(settings: ReadSettings) -> Iterator[tuple[str, str | int]]:
    """Each key of ``read.columns`` with each label or number that it gives."""
    for key, names in settings.columns.items():
        for name in names if isinstance(names, list | tuple) else [names]:
            if name is not None:
                yield key, name


def is_called(label: str, name: str) -> bool:
    """Whether a user's ``name`` is ``label`` but for case, punctuation and a unit."""
    return plain_name(name) in (plain_name(label), plain_name(re.split(r"[\[(]", label)[0]))


def find(channels: Sequence[Channel], name: str | int) -> list[Vector]:
    """What a user's label, or number from 1, may stand for: one number or several."""
    whole = [
        Vector(c.label, plain_name(c.label), vectors.elements(i, c)) for i, c in enumerate(channels)
    ]
    if isinstance(name, int):
        return whole[name - 1 : name] if name > 0 else []
    plain = plain_name(str(name))
    parts = [part for vector in whole if len(vector.parts) > 1 for part in vector.parts]
    return (
        [vector for vector in whole if vector.label == name]
        or [vector for vector in whole if vector.name == plain]
        or [run for run in vectors.vectors(channels) if run.name in (plain, vectors.name_of(name))]
        or [vector for vector in whole if is_called(vector.label, str(name))]
        or [Vector(part.label, "", (part,)) for part in parts if plain_name(part.label) == plain]
        or [whole[i] for i, c in enumerate(channels) if c.alias and is_called(leaf(c.label), name)]
    )


def mapped_columns(channels: Sequence[Channel], settings: ReadSettings) -> set[Column]:
    """Those of ``channels`` that the settings give a meaning."""
    found = (vector for _, name in mapped_names(settings) for vector in find(channels, name))
    return {part for vector in found for part in vector.parts}
