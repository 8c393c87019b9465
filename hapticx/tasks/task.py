"""The interface of a task."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from hapticx.checks import checked_array
from hapticx.control.arm import Arm, Steps
from hapticx.errors import InputError
from hapticx.estimation.estimator import ParticleEstimator
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.spaces import SE2, Array

_GRAZE = 1e-5  # m of overlap that is only the outlines' rounding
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
        pose: ``(3,)`` of its origin in the base frame (m, m, rad).
        home: ``(3,)`` the goal, as a pose of the tool's seat in the base frame.
        estimator: Holds the whole belief. It takes no more readings.
    """

    part: Outline
    pose: Array
    home: Array
    estimator: ParticleEstimator


class Task(ABC):
    """Where the tool belongs on an object, whether to go there, and what to do once it is there.

    The agent finds and identifies the object, and brings the tool home along its approach axis.
    Subclass this and write :meth:`finish`; the rest is optional. A task holds no state.

    Args:
        goal: ``(3,)`` the tool's pose in the object's frame when it is home (m, m, rad), up to the
            object's symmetry. A task without one has to write :meth:`goals`.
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
        self.goal = None if goal is None else checked_array("goal", goal, (SE2.size,))

    def tool(self, outline: Outline) -> Tool:
        """The tool with the point that is steered: by default, the middle of its tip."""
        return Tool.at_tip(outline)

    def goals(self, tool: Tool, part: Outline) -> Array:
        """``(G, 3)`` the tool's poses in the frame of ``part`` that count as home."""
        if self.goal is None:
            raise InputError(f"{type(self).__name__} needs a goal: the tool's pose at home.")
        turns = np.zeros((part.symmetry, 3))
        turns[:, :2], turns[:, 2] = part.centre, np.arange(len(turns)) * math.tau / len(turns)
        return SE2.compose(SE2.shifted(turns, -part.centre), self.goal)

    def admits(self, tool: Tool, part: Outline) -> bool:
        """Whether the tool can slide home along its approach axis without cutting into ``part``."""
        home = SE2.compose(self.goals(tool, part)[0], tool.frame)
        backs = np.linspace(0, tool.outline.greatest_width + part.greatest_width, _STATIONS)
        seats = SE2.shifted(home, backs[:, None] * (-1, 0))
        poses = SE2.compose(seats, SE2.inverse(tool.frame))
        swept = shapely.polygons(SE2.act(poses[:, None], tool.outline.corners))
        return not shapely.intersects(part.polygon.buffer(-_GRAZE), swept).any()

    def expected(self, tool: Tool, part: Outline) -> str:
        """The right outcome for ``part``. The agent goes in only if it is :attr:`success`."""
        return self.success if self.admits(tool, part) else "misfit"

    @abstractmethod
    def finish(self, arm: Arm, engaged: Engagement) -> Steps[Ending]:
        """The finishing move, as a generator: each ``yield`` ends one control period."""
