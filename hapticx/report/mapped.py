"""A mapped outline as the displays show it."""

from __future__ import annotations

import itertools
import math

import numpy as np
import shapely

from hapticx.records import OutlineMap
from hapticx.spaces import Array

KNOWN, UNKNOWN = "#0072b2", "#d6219b"
KEY = "Mapped outline: solid where known, dashed where not. Shaded: 95 % band."


def stretches(outline: OutlineMap) -> list[tuple[bool, Array]]:
    """Whether each run of like edges is known, and its points ``(N, 2)`` in m, base frame."""
    points, known = outline.points, outline.known & np.roll(outline.known, -1)
    runs = [(sure, list(run)) for sure, run in itertools.groupby(range(len(known)), known.item)]
    return [(sure, points.take([*run, run[-1] + 1], 0, mode="wrap")) for sure, run in runs]


def band_rings(outline: OutlineMap) -> list[Array]:
    """The closed borders ``(N, 2)`` of the band. What an odd number of them enclose is in it."""
    rings = shapely.get_rings(shapely.get_parts(outline.region))
    return [shapely.get_coordinates(ring) for ring in rings]


def figures(outline: OutlineMap | None) -> tuple[float, float]:
    """The % of ``outline`` that is known, and the mean band there in mm; NaN for none."""
    if outline is None:
        return math.nan, math.nan
    band = outline.band[outline.known]
    return 100 * float(outline.known.mean()), 1e3 * float(band.mean()) if len(band) else math.nan


def summary(outline: OutlineMap) -> str:
    """Its size and place, and how well it is known."""
    (share, band), part = figures(outline), outline.part()
    if not share:
        return "too few touches to know any of it"
    x, y = 1e3 * outline.centre
    return (
        f"{share:.0f}% known, to +/-{band:.2f} mm (95% band); as drawn, "
        f"{1e3 * part.least_width:.1f} to {1e3 * part.greatest_width:.1f} mm across, "
        f"at x {x:.1f} mm, y {y:.1f} mm"
    )
