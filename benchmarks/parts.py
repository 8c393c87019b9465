"""CPU time to load a part from each format at a usual size and at ten times that.

Run ``python -m benchmarks.parts``. It needs the extra ``cad``.
"""

from __future__ import annotations

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import ezdxf
import numpy as np
import trimesh

from hapticx import load_part
from hapticx.spaces import Array

USUAL = 5000


def ring(count: int, radius: float) -> Array:
    """``(count, 2)`` mm round a circle on an A4 sheet."""
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]) + (100, 120)


def letters(count: int) -> Array:
    """``(count, 2, 2)`` mm of short strokes in a title block, as of exploded text."""
    random = np.random.default_rng(0)
    return random.uniform((110, 13), (284, 43), (count, 1, 2)) + random.random((count, 2, 2))


def table(path: Path, count: int) -> None:
    """``count`` vertices under a row of units."""
    np.savetxt(path, ring(count, 17), "%.6f", ",", header="x,y\nmm,mm", comments="")


def sheet(path: Path, count: int) -> None:
    """A hexagon in a frame, whose title block has ``count`` lines."""
    boxes = ([(x, 10), (287, 10), (287, y), (x, y), (x, 10)] for x, y in ((20, 200), (107, 46)))
    lines = [*map(np.array, boxes), ring(6, 17)[[*range(6), 0]], *letters(count)]
    if path.suffix == ".svg":
        points = (" ".join(f"{x:.4f}" for x in line.ravel()) for line in lines)
        body = "".join(f'<polyline points="{each}"/>' for each in points)
        path.write_text(f'<svg width="297mm" height="210mm" viewBox="0 0 297 210">{body}</svg>')
        return
    document = ezdxf.new(units=4)
    for line in lines:
        document.modelspace().add_lwpolyline(line.tolist())
    document.saveas(path)


def bolt(path: Path, count: int) -> None:
    """A bolt along y with a grooved shank, of about ten times ``count`` triangles."""
    heights = np.linspace(-40, 0, count // 10)
    profile = [(0, -40), *zip(4.6 + 0.4 * np.sin(4 * heights), heights, strict=True), (0, 0)]
    head = trimesh.creation.cylinder(9.2, segment=[(0, 0, 0), (0, 0, 6.4)], sections=6)
    mesh = trimesh.util.concatenate([head, trimesh.creation.revolve(profile, sections=50)])
    trimesh.Trimesh(mesh.vertices[:, [1, 2, 0]], mesh.faces).export(path)


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "csv": table,
    **dict.fromkeys(("dxf", "svg"), sheet),
    **dict.fromkeys(("stl", "obj", "ply"), bolt),
}


def main() -> None:
    """Print a row for each format."""
    warnings.simplefilter("ignore", UserWarning)  # of the frame and the head that are found
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in WRITERS.items():
            path, seconds = Path(folder, f"part.{suffix}"), []
            for count in (USUAL // 10, USUAL, 10 * USUAL):  # the first pays for the imports
                write(path, count)
                start = time.process_time()
                load_part(path)
                seconds.append(time.process_time() - start)
            print(f"{suffix}: {seconds[1]:.2f} s, and {seconds[2]:.2f} s at ten times the size")


if __name__ == "__main__":
    main()
