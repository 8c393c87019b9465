"""What a run or an estimate found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hapticx.records.outline_map import OutlineMap
from hapticx.spaces import SE2, SE3, Array, space_of

FORMAT_VERSION = 1
FORMAT_VERSIONS = {SE2: FORMAT_VERSION, SE3: 2}
Outcome = Literal["loosened", "oversized", "undersized", "inserted", "misfit", "unknown", "aborted"]


@dataclass(frozen=True, eq=False)
class Result:
    """The fields of ``result.json``.

    Attributes:
        shape: The most probable candidate; ``None`` before any contact, or if nothing fits.
        weights: Probability of each candidate, given that the object is one of them.
        pose: ``(3,)``, or ``(7,)`` in space, of the part's origin in the base frame, before any
            turning. ``None`` when ``shape`` is.
        covariance: ``(3, 3)`` of ``pose``. In space it is ``(6, 6)``: of the position (m) and then
            a rotation vector (rad), both in base axes.
        friction: The Coulomb coefficient; ``None`` unless the tool slid enough to fix it.
        outcome: How the task ended; ``None`` while it runs, and for an estimate from a log.
        reason: One sentence on why there is no shape, why the task was aborted, or what part
            of a log was left out.
        format_version: 1, or 2 with a pose in space.
        cell: What was measured of the arm and its sensor, by name, in SI units; see
            ``docs/safety.md``.
        size: m, of a candidate that stands for a range of sizes; ``None`` for a fixed one.
        size_error: m; one standard deviation of ``size``.
        standard: The nearest standard size, such as ``17 mm`` or ``3/4 in``.
        parameters: The value and the standard deviation of each fitted shape parameter, by name.
        outline: In the plane, what the touches show of an object that is none of the candidates.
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
    size: float | None = None
    size_error: float | None = None
    standard: str | None = None
    parameters: dict[str, tuple[float, float]] | None = None
    outline: OutlineMap | None = None

    def __post_init__(self) -> None:
        if self.pose is not None:
            object.__setattr__(self, "format_version", FORMAT_VERSIONS[space_of(self.pose)])
