"""The interface of a task."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import shapely
import torch
from numpy.typing import ArrayLike

from hapticx.control.arm import Arm, Steps
from hapticx.errors import InputError
from hapticx.estimation.estimator import ParticleEstimator
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.spaces import Array, checked_pose

_GRAZE = 1e-5  # m of overlap that is only the outlines' rounding
_FACETS = 4e-5  # m of overlap that is only the meshes' facets
_SAME = 0.01  # share of a tool's radius by which a symmetry may move its seat
_STATIONS = 200  # poses at which the way in is checked


class Ending(NamedTuple):
    """How a task ended.

    Attributes:
        outcome: One word, for ``Result.outcome``.
        reason: One sentence on why, if it was not the usual way.
        withdraw: Whether the agent draws the tool back before it is done.
    """

    outcome: str
    reason: str | None = None
    withdraw: bool = True


class Engagement(NamedTuple):
    """The object that the tool has been brought home on, as the agent believes it.

    Attributes:
        part: The identified candidate.
        pose: ``(S,)`` of its origin in the base frame.
        home: ``(S,)`` the goal, as a pose of the tool's seat in the base frame.
        estimator: Holds the whole belief. It takes no more readings.
    """

    part: Rigid
    pose: Array
    home: Array
    estimator: ParticleEstimator


class Task(ABC):
    """Where the tool belongs on an object, whether to go there, and what to do once it is there.

    The agent finds and identifies the object, and brings the tool home along its approach axis.
    Subclass this and write :meth:`finish`; the rest is optional. A task holds no state.

    Args:
        goal: The tool's pose in the object's frame when it is home, up to the parts' symmetry:
            ``(3,)`` in the plane, and ``(7,)`` or 4 x 4 in space. A task without one has to write
            :meth:`goals`.
    """

    success: ClassVar[str] = "done"
    """The outcome when all goes well."""
    phase: ClassVar[str] = "finish"
    """What ``Snapshot.phase`` calls :meth:`finish`."""
    tolerance: ClassVar[tuple[float, float]] = 5e-4, 0.005
    """Standard deviations of the object's position (m) and angle (rad) that are enough to go in."""
    bottoms_out: ClassVar[bool] = False
    """Whether the object stops the tool at the goal, so that the tool is pressed home."""

    def __init__(self, goal: ArrayLike | None = None) -> None:
        self.goal = None if goal is None else checked_pose("goal", goal)

    def tool(self, outline: Rigid) -> Tool:
        """The tool with the point that is steered: by default, the middle of its tip."""
        return Tool.at_tip(outline)

    def goals(self, tool: Tool, part: Rigid) -> Array:
        """``(G, S)`` the tool's poses in the frame of ``part`` that count as home."""
        if self.goal is None:
            raise InputError(f"{type(self).__name__} needs a goal: the tool's pose at home.")
        space = tool.space
        goal = checked_pose(f"The goal for {tool.name!r}", self.goal, space)
        own, others = _copies(tool.outline), _copies(part)
        # A tool that is turned end for end would have its wrist in the object.
        kept = (
            np.linalg.norm(space.act(own, tool.seat) - tool.seat, axis=1)
            < _SAME * tool.outline.radius
        )
        own = own[kept & (space.ahead(own)[:, space.approach] > 0)]
        return space.compose(space.compose(others, goal)[:, None], own).reshape(-1, space.size)

    def admits(self, tool: Tool, part: Rigid) -> bool:
        """Whether the tool can slide home along its approach axis without cutting into ``part``."""
        space = tool.space
        home = space.compose(self.goals(tool, part)[0], tool.frame)
        backs = np.linspace(0, tool.outline.greatest_width + part.greatest_width, _STATIONS)
        poses = space.compose(space.advanced(home, -backs), space.inverse(tool.frame))
        if isinstance(part, Outline):
            swept = shapely.polygons(space.act(poses[:, None], tool.outline.corners))
            return not shapely.intersects(part.polygon.buffer(-_GRAZE), swept).any()
        proximity = Proximity(tool.outline, [part], torch.device("cpu"))
        still, first = proximity.tensor(space.identity[None]), torch.zeros(1, device="cpu").long()
        return bool(proximity.gaps(proximity.tensor(poses), still, first, 0.0).min() > -_FACETS)

    def expected(self, tool: Tool, part: Rigid) -> str:
        """The right outcome for ``part``. The agent goes in only if it is :attr:`success`."""
        return self.success if self.admits(tool, part) else "misfit"

    @abstractmethod
    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        """The finishing move, as a generator: each ``yield`` ends one control period."""


def held_tool(task: Task, body: Rigid, objects: Sequence[Rigid]) -> Tool:
    """The tool as ``task`` holds it. Without ``objects`` it only touches, so any will do."""
    try:
        return task.tool(body)
    except InputError:
        if objects:
            raise
        return Tool.at_tip(body)


def _copies(part: Rigid) -> Array:
    """``(G, S)`` the motions that map ``part`` onto itself, in its own frame."""
    space = part.space
    return space.shifted(space.moved(space.copies(part.symmetry), part.centre), -part.centre)
