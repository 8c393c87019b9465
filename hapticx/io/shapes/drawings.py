"""Which contour of a drawing is the part, and what to write where that is in doubt."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import shapely
from scipy.spatial import KDTree

from hapticx.errors import InputError
from hapticx.geometry.stitching import components
from hapticx.io.shapes.contours import (
    GAP,
    Contours,
    as_lines,
    chained,
    corners,
    find_contours,
    place,
)
from hapticx.io.shapes.files import SMALLEST, is_plausible
from hapticx.io.shapes.options import METRES, PartFile, unit_name
from hapticx.io.shapes.sheets import Sheet, find_sheet, is_paper, sides
from hapticx.spaces import Array

_FRAME = re.compile(r"frame|border|title|format|rahmen|schriftfeld|cadre|cartouche", re.IGNORECASE)
_SCALE = re.compile(r"(?<![\d:.])(1|2|2[.,]5|4|5|10|20) ?: ?(1|2|2[.,]5|4|5|10|20)(?![\d:])")
_SPECK = 4e-3  # m across an arrowhead, a dot or a letter
_LISTED = 6  # contours in a message


@dataclass
class Drawing:
    """What a DXF or SVG file shows.

    Attributes:
        unit: m for each of the file's units.
        names: The layers that can be chosen.
        unit_doubt: Why the unit is a guess, to follow the file's name; empty if it is none.
        other_units: The likely alternatives, in m.
        strokes: Polylines ``(M, 2)`` in m.
        layers: That of each stroke.
        texts: The place ``(2,)`` in m and the words of each.
    """

    unit: float
    names: list[str]
    unit_doubt: str = ""
    other_units: tuple[float, ...] = ()
    strokes: list[Array] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    texts: list[tuple[Array, str]] = field(default_factory=list)

    def add(self, stroke: Array, layer: str) -> None:
        """Add a polyline, unless it is a mere point."""
        if len(stroke) > 1:
            self.strokes.append(stroke)
            self.layers.append(layer)


Reader = Callable[[PartFile], Drawing]


def drawn_outline(read: Reader, file: PartFile) -> Array:
    """``(N, 2)`` m round the part in a drawing, with its holes filled."""
    drawing = read(file)
    found, choices = _part(file, drawing)
    if number := file.stated.get("contour"):
        if number > len(choices):
            fault = f"{file.path} has no contour {number}." if choices else found.fault
            raise InputError(f"{fault}{_offer(file, choices)}")
        found = Contours([choices[number - 1]])
    if found.fault:
        raise InputError(found.fault + _remedy(read, file, drawing, choices))
    unit = _settled_unit(file, drawing, sides(found.outer[0]).max())
    if found.note:
        warnings.warn(found.note, stacklevel=2)
    return corners(found.outer[0]) * (unit / drawing.unit)


def _part(file: PartFile, drawing: Drawing) -> tuple[Contours, list[shapely.Polygon]]:
    """The likeliest reading, and the contours that ``@contour`` chooses from."""
    source, strokes, layers = str(file.path), drawing.strokes, drawing.layers
    whole = find_contours(source, strokes)
    if (sheet := find_sheet(source, strokes, [at for at, _ in drawing.texts])) is None:
        return whole, whole.outer
    shapely.prepare(room := sheet.field.buffer(-2 * GAP))
    held = shapely.covers(room, as_lines(strokes))
    framing = np.array([bool(_FRAME.search(layer)) for layer in layers])
    if named := bool((framing & ~held).any() and (held & ~framing).any()):
        held &= ~framing
    inner = _within(source, [*compress(strokes, held)])
    if sheet.titled and not held.any():
        inner = _across_rules(source, strokes, sheet)
    paper = is_paper(sides(sheet.edge), margins=True)
    scaled = any(_SCALE.search(words) for _, words in drawing.texts)
    signs = sheet.titled + paper + sheet.is_large * (named + scaled)
    shaped = any(not _is_round(contour) for contour in inner.outer)
    # The reading of all strokes is exact, where the sheet's edge is rounded to a grid.
    same = [x for x in whole.outer if np.abs(np.subtract(x.bounds, sheet.edge.bounds)).max() < GAP]
    edge = same[0] if same else sheet.edge
    choices = [edge, *inner.outer, *(x for x in whole.outer if x is not edge)]
    # Several contours with no word beside them are likelier holes than views.
    drilled = len(inner.outer) > 1 and not (sheet.titled or drawing.texts or whole.fault)
    if signs + (shaped and not drilled) >= 2:
        if paper and not (inner.fault or file.unit or "contour" in file.stated):
            _check_scale(file, drawing)
        note = f"{source}: the outer rectangle is read as a sheet's frame, and left out."
        return inner._replace(note=note + _offer(file, choices)), choices
    is_sharp = edge.area > 0.9999 * edge.envelope.area
    if whole.fault or not held.any() or not (signs or (shaped and is_sharp)):
        return whole, choices
    note = f"{source}: the outer rectangle may be a frame. It is read as a plate with holes."
    return whole._replace(note=note + _offer(file, choices) + _layers(drawing)), choices


def _across_rules(source: str, strokes: list[Array], sheet: Sheet) -> Contours:
    """The part on a ruled form, or over a title block: what is closed in itself and is no box."""
    lines = np.concatenate(chained(source, strokes))
    rings = lines[shapely.is_ring(lines) & shapely.covers(sheet.edge, lines)]
    shaped = shapely.area(shapely.convex_hull(rings)) < 0.99 * sides(rings).prod(-1)
    return _within(source, [np.array(ring.coords) for ring in rings[shaped]])


def _within(source: str, strokes: list[Array]) -> Contours:
    """The part within a frame, where specks and open lines are what a drawing usually holds."""
    source += " (within its frame)"
    found = find_contours(source, strokes, on_sheet=True)
    if [sides(x).max() > _SPECK for x in found.outer] == [True] + [False] * (len(found.outer) - 1):
        shapely.prepare(specks := shapely.union_all(found.outer[1:]).buffer(GAP))
        kept = ~shapely.covers(specks, as_lines(strokes))
        if not kept.all():
            found = find_contours(source, [*compress(strokes, kept)], on_sheet=True)
    return Contours(found.outer, found.fault)


def _is_round(contour: shapely.Polygon) -> bool:
    return bool(contour.area >= 0.99 * contour.length**2 / (4 * math.pi))


def _offer(file: PartFile, choices: Sequence[shapely.Polygon]) -> str:
    settings = []
    for number, contour in enumerate(choices[:_LISTED], 1):
        (x, y), at = 1e3 * sides(contour), place(contour.envelope.centroid.coords[0])
        settings.append(f"{file.setting(contour=number)} for {x:.4g} x {y:.4g} mm at {at}")
    more = f"; and so on to {len(choices)}" * (len(choices) > _LISTED)
    return f" Write {'; or '.join(settings)}{more}." if settings else ""


def _layers(drawing: Drawing) -> str:
    helps = drawing.names and len({*drawing.names, *drawing.layers}) > 1
    return f" Or add @layer=NAME ({', '.join(drawing.names[:12])})." if helps else ""


def _remedy(read: Reader, file: PartFile, drawing: Drawing, choices: list[shapely.Polygon]) -> str:
    if "layer" in file.stated and drawing.strokes:
        with suppress(InputError):  # other layers may hold what cannot be read
            if linked := _linked(drawing, read(file.changed(layer=None))) - {file.stated["layer"]}:
                wider = file.changed(layer="+".join([file.stated["layer"], *sorted(linked)]))
                if not _part(wider, read(wider))[0].fault:
                    return f" It goes on in another layer. Write {wider.setting()}."
    if not choices:
        return " Close it." if drawing.strokes else " Keep one part in the file, as paths."
    return _offer(file, choices) + ("" if "layer" in file.stated else _layers(drawing))


def _linked(chosen: Drawing, whole: Drawing) -> set[str]:
    """The layers of the strokes that carry on from the chosen ones, end to end."""
    ends = np.concatenate([stroke[[0, -1]] for stroke in (*chosen.strokes, *whole.strokes)])
    points, index = np.unique(ends, axis=0, return_inverse=True)
    pairs = KDTree(points).query_pairs(GAP, output_type="ndarray")
    chain = components(len(points), np.vstack([pairs, index.reshape(-1, 2)]))[index[::2]]
    own, others = np.split(chain, [len(chosen.strokes)])
    return set(compress(whole.layers, np.isin(others, own))) - {"", *chosen.layers}


def _check_scale(file: PartFile, drawing: Drawing) -> None:
    """On a frame of the paper's own size, the views may be drawn to the sheet's scale."""
    for match in filter(None, (_SCALE.search(words) for _, words in drawing.texts)):
        drawn, real = (float(number.replace(",", ".")) for number in match.groups())
        if drawn != real and 1 in (drawn, real):
            scaled, plain = (unit_name(drawing.unit * share) for share in (real / drawn, 1))
            raise InputError(
                f"{file.path} is a sheet that states the scale {match[0]}. Write "
                f"{file.setting(unit=scaled, contour=2)} if the part is drawn to that scale, or "
                f"{file.setting(unit=plain, contour=2)} if it is drawn at its true size."
            )


def _settled_unit(file: PartFile, drawing: Drawing, size: float) -> float:
    """m for a unit of the file, in which the part is ``size`` m across. A guess is warned of."""
    unit, span, doubt = drawing.unit, size / drawing.unit, drawing.unit_doubt
    if not doubt:
        return unit
    if size < SMALLEST and METRES["mm"] in drawing.other_units and is_plausible(1e-3 * span):
        unit, doubt = METRES["mm"], "would be tiny in px, so its coordinates are taken as mm"
    readings = "; or ".join(
        f"{file.setting(unit=unit_name(each))} if it is {1e3 * span * each:.4g} mm"
        for each in dict.fromkeys((unit, drawing.unit, *drawing.other_units))
    )
    warnings.warn(f"{file.path} {doubt}. Write {readings} across.", stacklevel=2)
    return unit
