"""The input of every display: the parts, and a frame for each instant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hapticx.geometry.outline import Outline
from hapticx.records import Log, Snapshot
from hapticx.spaces import Array


@dataclass(frozen=True, eq=False)
class Parts:
    """The outlines in a scene.

    Attributes:
        tool: In the tool frame.
        objects: The candidates, in the order of the weights.
        truth: The simulated object, if there is one.
        seat: ``(2,)`` m, tool frame: the point whose path stands for a rollout, and where the
            force is drawn. ``None`` is the middle of the tool's front end.
    """

    tool: Outline
    objects: Sequence[Outline]
    truth: Outline | None = None
    seat: Array | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """One instant. Poses are ``(3,)`` in the base frame (m, m, rad).

    Attributes:
        t: s since the start.
        pose: Of the tool, as measured.
        wrench: ``(3,)`` on the tool in base axes (N, N, N m), or ``(2,)`` without torque.
        snapshot: The latest belief and plan.
        command: The commanded pose.
        stiffness: ``(3, 3)`` commanded, in base axes.
        truth: The simulated object's pose.
        error: The estimate's position error (m) and angle error (rad), if the truth is known.
    """

    t: float
    pose: Array
    wrench: Array
    snapshot: Snapshot
    command: Array | None = None
    stiffness: Array | None = None
    truth: Array | None = None
    error: tuple[float, float] | None = None

    @property
    def force(self) -> float:
        """The size of the force, in N."""
        return float(np.hypot(*self.wrench[:2]))

    @property
    def estimate(self) -> Array | None:
        """The object's pose ``(3,)``: tracked if it is being moved, else the static estimate."""
        snapshot = self.snapshot
        return snapshot.result.pose if snapshot.tracked is None else snapshot.tracked


def replay(log: Log, snapshots: Sequence[Snapshot], most: int = 2000) -> Iterator[Frame]:
    """Pair up to ``most`` evenly spaced samples of ``log`` with the belief held at each.

    ``snapshots`` are in order of time; the first also stands for all that came before it.
    """
    times = np.array([snapshot.t for snapshot in snapshots])
    for i in np.linspace(0, len(log) - 1, min(len(log), most)).round().astype(int):
        latest = max(int(np.searchsorted(times, log.t[i], side="right")) - 1, 0)
        yield Frame(
            float(log.t[i] - log.t[0]),
            log.pose[i],
            log.wrench[i],
            snapshots[latest],
            None if log.command is None else log.command[i],
            None if log.stiffness is None else log.stiffness[i],
        )


def spread(covariance: Array) -> tuple[float, float]:
    """Standard deviations of a pose: along the worst direction (m), and of the angle (rad)."""
    variances = np.linalg.eigvalsh(covariance[:2, :2])[-1], covariance[2, 2]
    position, angle = np.sqrt(np.maximum(variances, 0))
    return float(position), float(angle)
