"""Solids from files and from names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hapticx.checks import checked_array
from hapticx.errors import InputError, unknown_name
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import least_member, scaled, standard_family
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import MOST_FACES, Solid
from hapticx.geometry.standard_solids import SOLID_PATTERNS, is_standard_solid, standard_solid
from hapticx.io.outlines import outline_for
from hapticx.io.shapes.files import check_file, check_size, is_path
from hapticx.io.shapes.meshes import KINDS, read_mesh
from hapticx.io.shapes.options import PartFile, check_options, split_options
from hapticx.io.table import PathLike
from hapticx.spaces import SE3, Array, Space
from hapticx.spaces.se3 import exp

_OPTIONS = ("unit", "name", "origin", "approach", "scale")
_HEADS = {"hex": "bolt-hex", "squ": "bolt-square"}
# Quarter turns about x or y that take +z to each direction.
_APPROACHES = {"z": (0, 0), "-z": (2, 0), "x": (0, 1), "-x": (0, -1), "y": (-1, 0), "-y": (1, 0)}


def load_solid(
    solid: PathLike | Solid,
    unit: str | None = None,
    *,
    name: str | None = None,
    origin: ArrayLike | str | None = None,
    approach: str | None = None,
    scale: float | tuple[float, float] | None = None,
) -> Solid:
    """The solid for a standard name or a mesh file's path. A solid is passed through.

    Options may also follow the name or path: ``plug.stl@unit=m@approach=-z@origin=0,0,50mm``.

    Args:
        solid: A name such as ``peg-round-16``, the path of an STL, OBJ, PLY or STEP file, or a
            solid.
        unit: Of the file's numbers, as for ``load_part``. A file that says nothing is in mm.
        name: What results call it; by default the file's stem.
        origin: The point ``(x, y, z)`` of the mesh, in m, that becomes the solid's origin; or
            ``centroid``. A tool's origin is its wrist sensor.
        approach: The mesh's axis that becomes +z, such as ``-z``: the way that a tool goes in.
        scale: A factor on its coordinates, or a range of them, as for ``load_part``.
    """
    given = zip(_OPTIONS, (unit, name, origin, approach, scale), strict=True)
    return _framed(solid, {key: value for key, value in given if value is not None})[0]


def load_rigid(part: PathLike | Rigid, space: Space, *, is_tool: bool = False) -> Rigid:
    """``load_solid`` in space, and ``load_part`` in the plane, where a tool is no bolt."""
    given: Any = part
    return load_solid(given) if space is SE3 else outline_for(given, {}, is_tool)


def frame_in_mesh(solid: PathLike) -> Array:
    """``(7,)`` the pose, in the mesh as it is written, of the frame that its options choose."""
    return _framed(solid, {})[1]


def _framed(source: PathLike | Solid, options: Mapping[str, Any]) -> tuple[Solid, Array]:
    if isinstance(source, Outline):
        raise InputError(f"{source.name!r} is an outline. Give all parts as solids, or none.")
    named = isinstance(source, str)
    if isinstance(source, str | os.PathLike):
        source, written = split_options(os.fspath(source), SE3)
        options = written | dict(options)
        kind, _, size = source.partition("-")
        name = f"{_HEADS[kind]}-{size}" if kind in _HEADS else source
        if named and is_standard_solid(least_member(name)):
            options = options if name == source else {"name": source} | options
            source = standard_family(name, standard_solid) if ".." in name else standard_solid(name)
    for key in options:
        if key not in _OPTIONS:
            raise unknown_name("option of a solid", key, _OPTIONS)
    check_options(options)
    if isinstance(source, Solid):
        if "unit" in options:
            raise InputError(f"{source.name!r} takes no unit, which is for files. Leave it out.")
        solid = source
    elif isinstance(source, str) and (is_path(source) or not named):
        solid = _read(PartFile(Path(os.path.expanduser(source)), options))
    else:
        raise unknown_name("solid", source, (*SOLID_PATTERNS, "or the path of a mesh file"))
    if options.keys() <= {"unit"}:
        return solid, SE3.identity
    origin, way = options.get("origin", (0, 0, 0)), str(options.get("approach", "z"))
    if (quarters := _APPROACHES.get(way.removeprefix("+"))) is None:
        raise unknown_name("approach", way, _APPROACHES)
    centred = isinstance(origin, str) and origin == "centroid"
    turn = exp(np.pi / 2 * np.array([*quarters, 0.0]))
    frame = np.append(solid.centre if centred else checked_array("origin", origin, (3,)), turn)
    if solid.sizes is not None and not all(solid.sizes.axes) and any(x % 2 for x in quarters):
        raise InputError(f"{solid.name!r} grows across its z axis, so it takes no approach={way}.")
    solid = solid.moved(SE3.inverse(frame), options.get("name"))
    return scaled(solid, options["scale"]) if "scale" in options else solid, frame


def _read(file: PartFile) -> Solid:
    path = file.path
    if (kind := KINDS.get(path.suffix.lower())) is None:
        check_file(path, 10**6)
        raise InputError(f"Cannot read {path} as a solid: export it as STL, OBJ, PLY or STEP.")
    vertices, faces = read_mesh(file, MOST_FACES)
    try:
        solid = Solid(path.stem, vertices, faces)
    except InputError as error:
        raise InputError(f"{path}:{str(error).removeprefix(f'Solid {path.stem!r}:')}") from None
    if not file.unit and kind != "STEP":
        check_size(file, float(np.ptp(solid.vertices, axis=0).max()))
    return solid
