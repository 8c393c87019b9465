"""How large a candidate with a range of sizes is drawn, and the figures on its size."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hapticx.geometry.body import Rigid
from hapticx.geometry.families import size_in
from hapticx.records import Result, Snapshot
from hapticx.report.frame import Frame, Parts
from hapticx.spaces import Array


def stretch(part: Rigid, size: float | None) -> Array:
    """``(L,)`` the factors that give ``part`` a ``size`` in m; ones for a fixed part."""
    if part.sizes is None or size is None:
        return np.ones(part.space.linear)
    return part.sizes.stretch(size)


def particles_of(snapshot: Snapshot, index: int, most: int) -> tuple[Array, list[float | None]]:
    """The poses ``(N, S)`` and the sizes (m) of a candidate's best particles, if finite."""
    assert snapshot.particles is not None
    poses = snapshot.particles[index, :most]
    sizes = None if snapshot.sizes is None else snapshot.sizes[index, :most]
    kept = np.isfinite(poses).all(axis=1) & (sizes is None or np.isfinite(sizes))
    return poses[kept], [None] * kept.sum() if sizes is None else sizes[kept].tolist()


def last_size(frames: Sequence[Frame], index: int, part: Rigid) -> float | None:
    """m; how large ``part``, the candidate at ``index``, was last held to be."""
    for snapshot in (frame.snapshot for frame in reversed(frames) if part.sizes):
        if snapshot.result.shape == part.name and snapshot.result.size is not None:
            return snapshot.result.size
        if snapshot.sizes is not None and np.isfinite(snapshot.sizes[index, 0]):
            return float(snapshot.sizes[index, 0])
    return None


def true_sizes(parts: Parts) -> dict[str, float]:
    """m; for each candidate that has the simulated object among its sizes, that size."""
    found = {part.name: parts.truth and size_in(part, parts.truth) for part in parts.objects}
    return {name: size for name, size in found.items() if isinstance(size, float)}


def size_curves(result: Result) -> dict[str, float]:
    """The size and its standard deviation in mm, or NaN, by the names of their curves."""
    known = {"size_mm": result.size, "size_std_mm": result.size_error}
    return {name: math.nan if value is None else 1e3 * value for name, value in known.items()}


def size_text(result: Result) -> str:
    """Such as ``17.02 mm (std 0.05 mm)``; empty without a size."""
    if result.size is None:
        return ""
    return f"{1e3 * result.size:.2f} mm (std {1e3 * (result.size_error or 0.0):.2f} mm)"
