"""The outline that an SVG drawing shows."""

from __future__ import annotations

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

import numpy as np

from hapticx.errors import InputError, unknown_name
from hapticx.geometry.outline import MOST_VERTICES
from hapticx.io.extras import optional
from hapticx.io.shapes.contours import ARC_STEP, outer_contour
from hapticx.io.shapes.files import check_count, check_file, parsing
from hapticx.io.shapes.options import METRES
from hapticx.spaces import Array

_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_HREF = "{http://www.w3.org/1999/xlink}href"
_CHOSEN = "data-hapticx-chosen"  # svgelements hands every attribute down to an element's children
_DRAWN = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")
_KEPT = (*_DRAWN, "svg", "g", "a", "switch", "defs", "symbol", "use", "style")
_LENGTH = re.compile(r"\s*([-+.\d]+(?:[eE][-+]?\d+)?)\s*(mm|cm|in|pt|px)\s*")
_DEEPEST = 100  # elements within elements
_CURVE_STEPS = 256


def read_svg(path: Path, unit: str | None = None, layer: str | None = None) -> Array:
    """``(N, 2)`` m from the origin of the user coordinates, with y turned to point up.

    ``unit`` is that of the user coordinates, and overrides the page's size.
    """
    check_file(path, 32)
    svg = optional("svgelements", "cad", "Reading an SVG file")
    strokes, count = [], 0
    with parsing(path, "SVG"):
        root = _tree(path)
        scale = np.multiply(METRES[unit] if unit else _scale(path, root), (1, -1))
        layers = _prepare(path, root, layer)
        source = io.BytesIO(ElementTree.tostring(root))
        # Transforms are applied to the points here: svgelements distorts a skewed arc.
        for shape in svg.SVG.parse(source, reify=False, on_error="raise").elements():
            if isinstance(shape, svg.Shape) and _is_outline(shape.values, layer):
                t = shape.transform
                for points in _subpaths(svg, path, shape):
                    check_count(path, count := count + len(points), "points", 4 * MOST_VERTICES)
                    strokes.append((points @ [[t.a, t.b], [t.c, t.d]] + (t.e, t.f)) * scale)
    choice = f", or add @layer=NAME ({', '.join(layers[:12])})" if layers else ""
    return outer_contour(str(path), strokes, f"Keep one part in the file, as paths{choice}.")


def _tree(path: Path) -> Element:
    def declared(name: str, _: bool, value: str | None, *__: object) -> None:
        # Illustrator names its namespaces by short, plain entities.
        if value is None or "&" in value or "<" in value or len(value) > 200:
            raise InputError(
                f"{path} declares the XML entity {name!r}, which is external, nested or long. "
                "Save it as plain SVG."
            )

    data, parser = path.read_bytes(), expat.ParserCreate()
    check_count(path, data.count(b"<"), "elements")
    parser.EntityDeclHandler = declared
    parser.Parse(data, True)
    root = ElementTree.fromstring(data)
    if _tag(root) != "svg":
        raise InputError(f"{path} is no SVG file: it starts with <{_tag(root)}>.")
    return root


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _view(root: Element) -> list[float]:
    return [float(cell) for cell in root.get("viewBox", "").replace(",", " ").split()[2:]]


def _scale(path: Path, root: Element) -> Array:
    """``(2,)`` m for a user unit along x and y."""
    sizes, view = [_LENGTH.fullmatch(root.get(key, "")) for key in ("width", "height")], _view(root)
    if not any(sizes):
        warnings.warn(
            f"{path} states no physical size, so its coordinates are taken as mm. "
            "Confirm with @unit=mm, or add @unit=px (96 to the inch) or @unit=pt.",
            stacklevel=2,
        )
        return np.full(2, METRES["mm"])
    if any(size and size[2] == "px" for size in sizes):
        warnings.warn(f"{path} is sized in px, taken as 96 to the inch.", stacklevel=2)
    if not view:
        return np.full(2, METRES["px"])
    scales = [float(s[1]) * METRES[s[2]] / span for s, span in zip(sizes, view, strict=True) if s]
    if min(scales) <= 0:
        raise InputError(f"{path}: its width, height and viewBox need sizes above zero.")
    fitting = root.get("preserveAspectRatio", "")
    if "none" in fitting:
        return np.resize(scales, 2)
    return np.full(2, max(scales) if "slice" in fitting else min(scales))


def _prepare(path: Path, root: Element, layer: str | None) -> list[str]:
    """Leave only shapes, in user coordinates, and mark those of ``layer``. Returns the layers."""
    width, height = _view(root) or (1000, 1000)
    root.attrib.update(width=str(width), height=str(height), viewBox=f"0 0 {width} {height}")
    for element in list(root.iter()):
        element[:] = [child for child in element if _tag(child) in _KEPT]
    _unfolded(path, root, {each.get("id", ""): each for each in root.iter()}, {}, 0)
    for element in list(root.iter()):
        # svgelements would draw a symbol where it is defined.
        for index, child in enumerate(element):
            if _tag(child) == "symbol":
                element[index] = Element("defs")
                element[index].append(child)
                child.tag = "svg" if "viewBox" in child.attrib else "g"
        if layer and layer in (element.get(_LABEL), element.get("id")):
            element.set(_CHOSEN, "1")
    named = [each for each in root.iter() if _tag(each) in ("g", *_DRAWN)]
    layers = [name for each in named if (name := each.get(_LABEL) or each.get("id"))]
    if layer and not any(_CHOSEN in each.attrib for each in root.iter()):
        raise unknown_name(f"layer of {path}:", layer, layers[:30] or ["(it has none)"])
    return layers


def _unfolded(
    path: Path, element: Element, ids: dict[str, Element], known: dict[Element, int], depth: int
) -> int:
    """The size of ``element`` with each ``<use>`` unfolded, counted before any is."""
    if depth > _DEEPEST:
        raise InputError(f"{path}: a <use> refers to itself, or groups nest over {_DEEPEST} deep.")
    if element not in known:
        children = list(element)
        if _tag(element) == "use":
            link = element.get("href") or element.get(_HREF, "")
            if not link.startswith("#"):
                raise InputError(f"{path} links to {link[:60]!r}, which is not read. Embed it.")
            children += [ids[link[1:]]] if link[1:] in ids else []
        size = 1 + len(element.get("d", "") + element.get("points", "")) // 64
        known[element] = size + sum(_unfolded(path, c, ids, known, depth + 1) for c in children)
        check_count(path, known[element], "elements once its clones are unfolded")
    return known[element]


def _is_outline(values: dict[str, Any], layer: str | None) -> bool:
    """Whether a shape is shown, and is no centre line, dimension or white background."""

    def has(key: str) -> bool:
        return str(values.get(key, "none")).strip() not in ("none", "", "0")

    if (layer and _CHOSEN not in values) or values.get("visibility") in ("hidden", "collapse"):
        return False
    if values.get("tag") == "rect" and not has("stroke") and not layer:
        return str(values.get("fill")).lower() not in ("none", "white", "#fff", "#ffffff")
    dashed = has("stroke") and has("stroke-dasharray")
    return not (dashed or has("marker-start") or has("marker-end"))


def _subpaths(svg: Any, path: Path, shape: Any) -> list[Array]:
    runs: list[list[Any]] = []
    count = 0
    for segment in shape.segments(transformed=False):
        if isinstance(segment, svg.Move) or not runs:
            runs.append([])
        elif not isinstance(segment, svg.Linear):
            shares = np.linspace(0, 1, _steps(svg, segment) + 1)[1:-1]
            runs[-1].extend(segment.npoint(shares) if len(shares) else [])
            check_count(path, count := count + len(shares), "points", 4 * MOST_VERTICES)
        runs[-1].append((segment.end.x, segment.end.y))
    return [np.array(run, dtype=float) for run in runs]


def _steps(svg: Any, segment: Any) -> int:
    """How many chords a curve needs: the more it bends, the more."""
    if isinstance(segment, svg.Arc):
        return max(1, math.ceil(abs(segment.sweep) / ARC_STEP))
    controls = np.array([complex(point.x, point.y) for point in segment])
    legs = np.diff(controls)
    legs = legs[legs != 0]
    bend = np.abs(np.angle(legs[1:] / legs[:-1])).sum()
    return int(np.clip(math.ceil(bend / ARC_STEP), 1, _CURVE_STEPS))
