"""A view of the belief and the plan, for displays."""

from __future__ import annotations

from dataclasses import dataclass

from hapticx.records.result import Result
from hapticx.spaces import Array


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state of an agent or an estimator at one time. Poses are in the base frame (m, m, rad).

    Attributes:
        t: s.
        phase: ``approach``, ``explore``, ``insert``, the task's finishing move such as ``turn``,
            ``map``, ``withdraw`` or ``done``; or ``estimate`` for a log.
        result: The answer so far.
        particles: ``(shapes, particles, 3)`` object poses, the shapes in the order of
            ``result.weights``; ``None`` before the first touch.
        tracked: ``(3,)`` the object's present pose, once it is being turned.
        rollouts: ``(rollouts, steps, 3)`` predicted tool poses of the latest plan.
        rollout_costs: ``(rollouts,)``; the lowest is the best.
        sizes: ``(shapes, particles)`` m, of ``particles``, if a candidate has a range of sizes.
    """

    t: float
    phase: str
    result: Result
    particles: Array | None = None
    tracked: Array | None = None
    rollouts: Array | None = None
    rollout_costs: Array | None = None
    sizes: Array | None = None
