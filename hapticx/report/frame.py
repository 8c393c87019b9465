"""The input of every display: the parts, and a frame for each instant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hapticx.geometry.body import Rigid
from hapticx.records import Log, Snapshot
from hapticx.spaces import SE2, SE3, Array, Space, space_of

POSE_NAMES = {SE2: ("x", "y", "phi"), SE3: ("x", "y", "z", "qx", "qy", "qz", "qw")}
WRENCH_NAMES = {SE2: ("fx", "fy", "tau"), SE3: ("fx", "fy", "fz", "tx", "ty", "tz")}


@dataclass(frozen=True, eq=False)
class Parts:
    """The outlines or the solids in a scene.

    Attributes:
        tool: In the tool frame.
        objects: The candidates, in the order of the weights.
        truth: The simulated object, if there is one.
        seat: ``(L,)`` m, tool frame: the point whose path stands for a rollout, and where the
            force is drawn. ``None`` is the middle of the tool's front end.
    """

    tool: Rigid
    objects: Sequence[Rigid]
    truth: Rigid | None = None
    seat: Array | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """One instant. Poses are ``(S,)`` in the base frame, and sizes are those of their ``Space``.

    Attributes:
        t: s since the start.
        pose: Of the tool, as measured.
        wrench: ``(D,)`` on the tool in base axes (N, N m), or ``(L,)`` without torque.
        snapshot: The latest belief and plan.
        command: The commanded pose.
        stiffness: ``(D, D)`` commanded, in base axes.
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
    def space(self) -> Space:
        """That of the poses."""
        return space_of(self.pose)

    @property
    def force(self) -> float:
        """The size of the force, in N."""
        return float(np.linalg.norm(self.wrench[: self.space.linear]))

    @property
    def estimate(self) -> Array | None:
        """The object's pose ``(S,)``: tracked if it is being moved, else the static estimate."""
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


def with_unit(name: str) -> str:
    """One of :data:`WRENCH_NAMES` with its unit, such as ``fx_N``."""
    return f"{name}_N" if name.startswith("f") else f"{name}_Nm"


def spread(covariance: Array) -> tuple[float, float]:
    """Standard deviations of a pose: along the worst direction (m), about the worst axis (rad)."""
    position, angle = np.sqrt(np.maximum([each[-1] for each in principal(covariance)], 0))
    return float(position), float(angle)


def tilt_spread(pose: Array, covariance: Array) -> float:
    """rad; the standard deviation of the z axis of a ``pose`` in space, in its worst direction.

    It leaves out the turn about that axis, which nothing fixes for a round part.
    """
    across = SE3.rotation(pose)[:, :2]
    return float(np.sqrt(max(np.linalg.eigvalsh(across.T @ covariance[3:, 3:] @ across)[-1], 0)))


def principal(matrix: Array) -> tuple[Array, Array]:
    """The rising eigenvalues of a ``(D, D)`` matrix's blocks of translation and of rotation."""
    split = (SE2 if len(matrix) == SE2.dof else SE3).linear
    shift, turn = matrix[:split, :split], matrix[split:, split:]
    return np.linalg.eigvalsh(shift).astype(float), np.linalg.eigvalsh(turn).astype(float)
