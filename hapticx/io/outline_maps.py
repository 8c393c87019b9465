"""A mapped outline as a part's file."""

from __future__ import annotations

import numpy as np

from hapticx.checks import checked_instance
from hapticx.io.results import replace_text
from hapticx.io.table import PathLike
from hapticx.records import OutlineMap


def write_outline(path: PathLike, outline: OutlineMap) -> None:
    """Write a result's ``outline`` as a CSV file that ``load_part`` reads.

    The origin is its centroid, and the axes are the base frame's. Two more columns give each
    point's band, and 1 if it is known.
    """
    outline = checked_instance(outline, OutlineMap)
    rows = 1e3 * np.column_stack([outline.points - outline.centre, outline.band])
    lines = (
        f"{x:.4f},{y:.4f},{band:.4f},{known:d}\n"
        for (x, y, band), known in zip(rows, outline.known.tolist(), strict=True)
    )
    replace_text(path, "x_mm,y_mm,band_mm,known\n" + "".join(lines))
