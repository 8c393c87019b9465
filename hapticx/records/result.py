"""What a run or an estimate found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hapticx.spaces import Array

FORMAT_VERSION = 1
Outcome = Literal["loosened", "oversized", "undersized", "inserted", "misfit", "unknown", "aborted"]


@dataclass(frozen=True, eq=False)
class Result:
    """The fields of ``result.json``.

    Attributes:
        shape: The most probable candidate; ``None`` before any contact, or if nothing fits.
        weights: Probability of each candidate, given that the object is one of them.
        pose: ``(3,)`` of the outline's origin in the base frame (m, m, rad), before any turning.
            ``None`` when ``shape`` is.
        covariance: ``(3, 3)`` of ``pose``.
        friction: The Coulomb coefficient; ``None`` unless the tool slid enough to fix it.
        outcome: How the task ended; ``None`` while it runs, and for an estimate from a log.
        reason: One sentence on why there is no shape, why the task was aborted, or what part
            of a log was left out.
        cell: What was measured of the arm and its sensor, by name, in SI units; see
            ``docs/safety.md``.
    """

    shape: str | None
    weights: dict[str, float]
    pose: Array | None = None
    covariance: Array | None = None
    friction: float | None = None
    outcome: str | None = None
    reason: str | None = None
    format_version: int = FORMAT_VERSION
    cell: dict[str, float] | None = None
