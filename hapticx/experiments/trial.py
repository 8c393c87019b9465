"""The closed loop between an agent and a robot."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Protocol

from hapticx.estimation.snapshot import Snapshot
from hapticx.geometry.se2 import Array
from hapticx.robots.robot import Reading, Robot, Simulated, Truth


class Impedance(Protocol):
    """A command, as ``Agent.step`` returns it."""

    @property
    def pose(self) -> Array:
        """``(3,)`` rest pose in the base frame (m, m, rad)."""

    @property
    def stiffness(self) -> Array:
        """``(3, 3)`` in base axes."""


class Controller(Protocol):
    """What a trial needs of an agent. A baseline can stand in for ``Agent`` through it."""

    @property
    def done(self) -> bool:
        """Whether the task has ended."""

    @property
    def snapshot(self) -> Snapshot:
        """The present belief and plan."""

    def step(self, t: float, pose: Array, wrench: Array, /) -> Impedance:
        """Answer one reading."""


@dataclass(frozen=True, eq=False)
class Sample:
    """One control period.

    Attributes:
        reading: What the robot sensed.
        command: The agent's answer, held until the next sample.
        snapshot: The agent's state once it had seen ``reading``.
        truth: The true state at the time of ``reading``; ``None`` on a real robot.
    """

    reading: Reading
    command: Impedance
    snapshot: Snapshot
    truth: Truth | None


Observer = Callable[[Sample], object]


def run_trial(agent: Controller, robot: Robot, observers: Iterable[Observer] = ()) -> list[Sample]:
    """Let ``agent`` drive ``robot`` until it is done. The robot is closed on any exit.

    Each observer sees each sample before its command is applied, so a log holds the command that
    a plant failed on.
    """
    samples = []
    with closing(robot):
        observers = tuple(observers)
        truth = robot.truth if isinstance(robot, Simulated) else lambda: None
        while not agent.done:
            reading = robot.read()
            command = agent.step(*reading)
            samples.append(Sample(reading, command, agent.snapshot, truth()))
            for observer in observers:
                observer(samples[-1])
            robot.apply(command.pose, command.stiffness)
    return samples
