"""A tool and its candidates, loaded in one space."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence

from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import least_member
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.geometry.standard_solids import is_standard_solid
from hapticx.io.solids import load_rigid
from hapticx.spaces import SE2, SE3, Space

Part = str | os.PathLike[str] | Rigid


def load_parts(tool: Part, objects: Iterable[Part]) -> tuple[Rigid, list[Rigid]]:
    """The tool and the candidates. One solid among them makes all of them solids."""
    listed = _listed(objects)
    space = _space_of([tool, *listed])
    if (held := load_rigid(tool, space, is_tool=True)).sizes is not None:
        raise InputError(f"The tool {held.name!r} has a range of sizes. Only a candidate may.")
    return held, load_candidates(listed, space)


def load_candidates(objects: Iterable[Part], space: Space | None = None) -> list[Rigid]:
    """The candidates, in ``space`` or their own. Their names, which key results, differ."""
    listed = _listed(objects)
    space = space or _space_of(listed)
    outlines = [load_rigid(part, space) for part in listed]
    if not outlines and space is SE3:
        raise InputError("objects is empty. Name a candidate: only outlines are mapped without.")
    if not outlines:
        return outlines
    name, count = Counter(outline.name for outline in outlines).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the objects are named {name!r}. Remove or rename the extra.")
    return outlines


def load_solids(objects: Iterable[Part]) -> list[Solid]:
    """One or more candidates that have to be solids."""
    listed = _listed(objects)
    if any(isinstance(each, Outline) for each in listed):
        raise InputError("Outlines do not work in space. Give solids, as from load_solid.")
    return [each for each in load_candidates(listed, SE3) if isinstance(each, Solid)]


def _listed(objects: Iterable[Part]) -> list[Part]:
    if isinstance(objects, str) or not isinstance(objects, Iterable):
        raise InputError(f"objects needs a list of parts, such as [{objects!r}].")
    return list(objects)


def _space_of(parts: Sequence[Part]) -> Space:
    names = [least_member(each) for each in parts if isinstance(each, str)]
    if not (any(isinstance(each, Solid) for each in parts) or any(map(is_standard_solid, names))):
        return SE2
    if any(isinstance(each, Outline) for each in parts):
        raise InputError("The tool and the objects must be all outlines or all solids.")
    return SE3
