"""Solids from files and from names."""

from __future__ import annotations

import os
from pathlib import Path

import trimesh

from hapticx.errors import unknown_name
from hapticx.geometry.body import Rigid
from hapticx.geometry.solid import Solid
from hapticx.geometry.standard_solids import SOLID_PATTERNS, is_standard_solid, standard_solid
from hapticx.io.outlines import load_part
from hapticx.io.shapes.options import METRES, split_options
from hapticx.io.table import PathLike
from hapticx.spaces import SE3, Space


def load_solid(solid: PathLike | Solid, unit: str | None = None) -> Solid:
    """The solid for a standard name or a mesh file's path. A solid is passed through."""
    if isinstance(solid, Solid):
        return solid
    text, options = split_options(os.fspath(solid))
    if is_standard_solid(text):
        return standard_solid(text)
    if not os.path.isfile(text):
        raise unknown_name("solid", text, (*SOLID_PATTERNS, "or the path of a mesh file"))
    mesh = trimesh.load_mesh(text, process=False)
    scale = METRES[unit or options.get("unit", "mm")]
    return Solid(options.get("name", Path(text).stem), scale * mesh.vertices, mesh.faces)


def load_rigid(part: PathLike | Rigid, space: Space) -> Rigid:
    """``load_solid`` in space, and ``load_part`` in the plane."""
    return load_solid(part) if space is SE3 else load_part(part)
