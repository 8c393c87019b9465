"""Outlines from files and from names."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hapticx.checks import checked_array
from hapticx.errors import InputError, unknown_name
from hapticx.geometry.band import Band
from hapticx.geometry.families import least_member, scaled, standard_family
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import NAME_PATTERNS, is_standard, standard_part
from hapticx.geometry.solid import Solid
from hapticx.geometry.standard_solids import is_standard_solid
from hapticx.io.shapes.drawings import drawn_outline
from hapticx.io.shapes.dxf import read_dxf
from hapticx.io.shapes.files import check_size, is_path
from hapticx.io.shapes.meshes import KINDS
from hapticx.io.shapes.options import PartFile, PartOptions, check_options, split_options
from hapticx.io.shapes.sections import read_section
from hapticx.io.shapes.svg import read_svg
from hapticx.io.shapes.vertices import read_vertices
from hapticx.io.table import PathLike
from hapticx.spaces import Array

_DRAWN = ("layer", "contour")
_READERS: dict[str, tuple[Callable[[PartFile], Array], tuple[str, ...]]] = {
    ".dxf": (partial(drawn_outline, read_dxf), _DRAWN),
    ".svg": (partial(drawn_outline, read_svg), _DRAWN),
    **dict.fromkeys(KINDS, (read_section, ("axis", "height"))),
}
_FOREIGN = (".dwg", ".iges", ".igs", ".3mf", ".pdf", ".svgz")
_JAWS = ("seat", "approach", "opening")
_ROUGH = 1e-4  # m


def read_outline(path: PathLike, **options: Unpack[PartOptions]) -> Outline:
    """Read a table, a drawing or a mesh, by its suffix. The options are those of ``load_part``."""
    return _read(Path(path), options, is_tool=False)


def _read(path: Path, options: Mapping[str, Any], is_tool: bool) -> Outline:
    check_options(options)
    file = PartFile(path, options, is_tool or any(key in options for key in _JAWS))
    if (suffix := path.suffix.lower()) in _FOREIGN:
        raise InputError(f"Cannot read {path}: export the part as DXF, SVG, STEP, STL or CSV.")
    reader, keys = _READERS.get(suffix, (read_vertices, ()))
    stated = {key: value for key, value in options.items() if key not in ("unit", *keys)}
    _check_rest(str(path), stated)
    vertices, rest = np.hsplit(reader(file), [2])
    band = Band(vertices, rest[:, 0], rest[:, 1] > 0) if rest.size else None
    try:
        outline = _restated(Outline(path.stem, vertices, band=band), stated)
        size = outline.greatest_width
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if ("unit" in options or check_size(file, size)) and outline.roughness > _ROUGH:
        warnings.warn(
            f"{path} is noisy or intricate, and is smoothed by up to "
            f"{1e3 * outline.roughness:.2f} mm.",
            stacklevel=2,
        )
    return outline


def load_part(part: PathLike | Outline, **options: Unpack[PartOptions]) -> Outline:
    """The outline for a standard part's name or a file's path. An outline is passed through.

    A standard name wins over a file of that name; write ``./hex-34`` for the file. Options may
    also follow the name or path, where they can carry a unit: ``head.stl@axis=y@height=3mm``.

    Args:
        part: A name such as ``hex-34``, the path of a CSV, DXF, SVG, STL, OBJ, PLY or STEP file,
            or an outline.
        name: What results call it; by default the file's stem.
        unit: Of the file's numbers, whatever it says itself: ``mm``, ``cm``, ``m``, ``um``,
            ``in``, ``ft``, ``pt``, ``px``, or a length such as ``0.5mm``. A file that says
            nothing is in mm.
        layer: The DXF layer, or SVG layer or id, to read; or several, as in ``Lines+Arcs``.
        contour: The one of a drawing's contours to read, from 1, as its message numbers them.
        axis: ``x``, ``y`` or ``z``, which a mesh is cut across; by default a bolt's or a plate's
            own axis, and otherwise ``z``.
        height: m along that axis; by default through a bolt's head, and otherwise the middle.
            A part with ``seat``, ``approach`` or ``opening`` is never taken for a bolt or a plate.
        origin: The point ``(x, y)`` of the drawing, in m, that becomes the part's origin; or
            ``centroid``. A tool's origin is its wrist sensor.
        seat: For a tool, ``(x, y)`` m from its origin to the centre of a held head.
        approach: For a tool, rad counter-clockwise from +x to where its jaws open.
        opening: For a tool, m between its jaws.
        scale: A factor on its coordinates. With two, ``(0.9, 1.1)`` or ``@scale=0.9..1.1``, it is a
            candidate that stands for every size between them, as ``hex-10..45`` does.
    """
    return outline_for(part, options, is_tool=False)


def outline_for(part: PathLike | Outline, options: Mapping[str, Any], is_tool: bool) -> Outline:
    """As :func:`load_part`, where it may be known that the part is a tool and so no bolt."""
    stated = options
    named = isinstance(part, str)
    if isinstance(part, str | os.PathLike):
        part, written = split_options(os.fspath(part))
        stated = {**written, **options}
        if named and is_standard(least_member(part)):
            part = standard_family(part, standard_part) if ".." in part else standard_part(part)
    if isinstance(part, Outline):
        check_options(stated)
        _check_rest(repr(part.name), stated)
        return _restated(part, stated)
    if isinstance(part, str) and (is_path(part) or not named):
        return _read(Path(os.path.expanduser(part)), stated, is_tool)
    if isinstance(part, Solid) or (isinstance(part, str) and is_standard_solid(least_member(part))):
        raise InputError(
            f"{getattr(part, 'name', part)!r} is a solid. Give all parts as solids, from "
            "hapticx.load_solid or with space=3d."
        )
    raise unknown_name("part", part, (*NAME_PATTERNS, "or the path of an outline file"))


def _check_rest(source: str, options: Mapping[str, Any]) -> None:
    for key in options:
        if key not in ("name", "origin", "scale", *_JAWS):
            kinds = "DXF and SVG files" if key in _DRAWN else "STL files and other meshes"
            kinds = "files" if key == "unit" else kinds
            raise InputError(f"{source} takes no {key}, which is for {kinds}. Leave it out.")


def _restated(outline: Outline, options: Mapping[str, Any]) -> Outline:
    if not options:
        return outline
    origin = options.get("origin", (0.0, 0.0))
    centred = isinstance(origin, str) and origin == "centroid"
    shift = outline.centre if centred else checked_array("origin", origin, (2,))
    stated = {key: options[key] for key in _JAWS if key in options}
    if outline.jaws.seat is not None:
        stated.setdefault("seat", np.subtract(outline.jaws.seat, shift))
    jaws = dataclasses.replace(outline.jaws, **stated)
    band = outline.band and outline.band.moved(np.eye(2), -shift)
    restated = Outline(options.get("name", outline.name), outline.vertices - shift, jaws, band=band)
    if outline.sizes is not None:
        restated = restated.stretched(1.0, sizes=outline.sizes)
    return scaled(restated, options["scale"]) if "scale" in options else restated
