"""Triangles from STL, OBJ, PLY and STEP files."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from manifold3d import triangulate

from hapticx.errors import InputError
from hapticx.geometry.stitching import Indices
from hapticx.io.extras import optional
from hapticx.io.shapes.files import check_count, check_file, commented_unit, parsing
from hapticx.io.shapes.options import METRES, PartFile
from hapticx.spaces import Array

KINDS = {".stl": "STL", ".obj": "OBJ", ".ply": "PLY", ".step": "STEP", ".stp": "STEP"}
_MEGABYTES, _STEP_MEGABYTES = 200, 32
_CHORD, _BEND = 0.01, 0.25  # mm and rad by which a STEP file's surfaces may be missed
_IRREGULAR = re.compile(r"^f(?:[^\n]* [-0]|(?: \S+){4})", re.MULTILINE)


def read_mesh(file: PartFile, most: int) -> tuple[Array, Indices]:
    """``(N, 3)`` m and ``(F, 3)`` faces of all the bodies in a file, each in its place.

    More than ``most`` faces are refused.
    """
    path = file.path
    kind = KINDS[path.suffix.lower()]
    check_file(path, _STEP_MEGABYTES if kind == "STEP" else _MEGABYTES)
    with parsing(path, kind):
        read = {"STL": _stl, "OBJ": _obj, "PLY": _ply, "STEP": _step}[kind]
        bodies, unit = read(path, path.read_bytes(), most)
        counts = np.cumsum([0, *(len(vertices) for vertices, _ in bodies)])
        vertices = np.vstack([np.empty((0, 3)), *(vertices for vertices, _ in bodies)])
        numbered = (faces + first for (_, faces), first in zip(bodies, counts, strict=False))
        faces = np.vstack([np.empty((0, 3), np.int64), *numbered]).astype(np.int64)
    if len(vertices) and not len(faces):
        raise InputError(f"{path} has points but no faces. Make a mesh of them first.")
    if not len(faces):
        raise InputError(f"{path} is no {kind} file, or is cut short or damaged. Export it again.")
    if (bad := faces[np.isin(faces, np.nonzero(~np.isfinite(vertices))[0])]).size:
        where = vertices[bad[0]].tolist()
        raise InputError(f"{path} is damaged: vertex {bad[0] + 1} is at {where}. Export it again.")
    check_count(path, len(faces), "triangles", most)
    if kind != "STEP":
        unit = file.unit or unit
    elif file.unit:
        ignored = f"{path} states its own unit, so unit={file.stated['unit']} is ignored."
        warnings.warn(ignored, stacklevel=2)
    return (unit or METRES["mm"]) * vertices, faces


Bodies = tuple[list[tuple[Any, Any]], float | None]


def _stl(path: Path, data: bytes, most: int) -> Bodies:
    from trimesh.exchange.stl import load_stl

    count = int.from_bytes(data[80:84], "little")
    if len(data) == 84 + 50 * count:
        title = data[:80].decode("latin-1")
    else:
        text = _text(data).lower()
        count, title, data = text.count("endfacet"), text[:200].partition("\n")[0], text.encode()
    check_count(path, count, "triangles", most)
    bodies = _bodies(load_stl(io.BytesIO(data)))
    if bodies and sum(len(faces) for _, faces in bodies) < count:
        raise InputError(f"{path} is cut short or damaged: facets are missing. Export it again.")
    return bodies, commented_unit(title)


def _obj(path: Path, data: bytes, most: int) -> Bodies:
    from trimesh.exchange.obj import load_obj

    check_count(path, data.count(b"\nf "), "triangles", most)
    text = _text(data).replace("\\\n", " ")
    unit = commented_unit(" ".join(re.findall(r"#.*", text[:2000])))
    # Only positions and their numbers are passed on, so no material file is ever opened.
    records = re.findall(r"^[ \t]*([vf][ \t][^#\n]*)", text, re.MULTILINE)
    count = sum(len(record.split()) - 3 for record in records if record[0] == "f")
    check_count(path, count, "triangles", most)
    lines = [" ".join(record.split()[: 4 if record[0] == "v" else None]) for record in records]
    text = re.sub(r"/\S*", "", "\n".join(lines))
    if not _IRREGULAR.search(text):
        with suppress(IndexError, ValueError):  # the slower way names the fault
            return _bodies(load_obj(io.StringIO(text), maintain_order=True)), unit
    return _bodies(load_obj(io.StringIO(_regular(text.splitlines())), maintain_order=True)), unit


def _regular(lines: list[str]) -> str:
    """OBJ with triangles and absolute numbers.

    trimesh would count a relative number from the end of the file, and cut any polygon as a fan.
    """
    points: list[str] = []
    polygons: list[list[int]] = []
    total = sum(line[0] == "v" for line in lines)
    for line in lines:
        if line[0] == "v":
            points.append(line)
            continue
        numbers = [*map(int, line.split()[1:])]
        if bad := [n for n in numbers if not (0 < n <= total or 0 < -n <= len(points))]:
            raise ValueError(f"face {len(polygons) + 1} uses vertex {bad[0]}, of 1 to {total}")
        polygons.append([n - 1 if n > 0 else len(points) + n for n in numbers])
    faces = _triangulated(np.loadtxt(points, usecols=(1, 2, 3), ndmin=2), polygons) + 1
    return "\n".join([*points, *(f"f {a} {b} {c}" for a, b, c in faces.tolist())])


def _ply(path: Path, data: bytes, most: int) -> Bodies:
    from trimesh.exchange.ply import load_ply

    header = data[: data.find(b"end_header", 0, 100_000)].decode("latin-1")[:100_000]
    stated = re.search(r"element\s+face\s+(\d+)", header)
    check_count(path, count := int(stated[1]) if stated else 0, "triangles", most)
    if "format ascii" in header:
        data = re.sub(r"\n\s*\n", "\n", _text(data).strip()).encode() + b"\n"
    loaded = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
    if count and isinstance(lists := loaded["metadata"]["_ply_raw"]["face"]["data"], dict):
        # Polygons of mixed sizes have been cut as fans, so go back to the text's own.
        polygons: Any = next((lists[key] for key in lists if key.startswith("vertex_ind")), [])
        loaded["faces"] = polygons if np.ndim(polygons) == 2 else [p.astype(int) for p in polygons]
    if len(faces := loaded.get("faces", ())) < count:
        raise InputError(f"{path} is cut short: it lacks some of its {count:,} faces.")
    check_count(path, sum(map(len, faces)) - 2 * len(faces), "triangles", most)
    return _bodies(loaded), commented_unit(header)


def _step(path: Path, data: bytes, most: int) -> Bodies:
    import trimesh

    optional("cascadio", "cad", "Reading a STEP file")
    if b"ISO-10303-21" not in data[:1000] or b"END-ISO-10303-21" not in data:
        return [], None
    # OpenCASCADE converts from the file's unit to m.
    scene = trimesh.load_scene(io.BytesIO(data), "step", tol_linear=_CHORD, tol_angular=_BEND)
    meshes = [mesh for mesh in scene.dump() if isinstance(mesh, trimesh.Trimesh)]
    return [(mesh.vertices, mesh.faces) for mesh in meshes], 1.0


def _text(data: bytes) -> str:
    wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _bodies(loaded: dict[str, Any]) -> list[tuple[Any, Any]]:
    bodies = loaded["geometry"].values() if "geometry" in loaded else [loaded]
    return [(b["vertices"], _triangulated(b["vertices"], b.get("faces", []))) for b in bodies]


def _triangulated(vertices: Array, polygons: Sequence[Any]) -> Indices:
    """``(F, 3)`` from the vertex numbers of polygons, convex or not."""
    if isinstance(polygons, np.ndarray) and polygons.shape[1:] == (3,):
        return polygons
    faces = []
    for polygon in polygons:
        if len(polygon) <= 3:
            faces += [polygon] * (len(polygon) == 3)
            continue
        points = vertices[polygon].tolist()
        sides = list(zip(points, points[1:] + points[:1], strict=True))
        # The polygon's area as seen along each axis; the largest view is the one to cut.
        views = {
            (i, j): sum((a[i] - b[i]) * (a[j] + b[j]) for a, b in sides)
            for i in range(3)
            for j in range(3)
        }
        i, j = max(views, key=views.__getitem__)
        corners = triangulate([np.array([(point[i], point[j]) for point in points])])
        faces += np.take(polygon, corners).tolist()
    return np.array(faces, dtype=np.int64).reshape(-1, 3)
