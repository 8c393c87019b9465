"""The closed loop between an agent and a robot."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Protocol

from hapticx.records import Command, Reading, Snapshot
from hapticx.robots.robot import Robot, Simulated, Truth
from hapticx.spaces import Array


class Controller(Protocol):
    """What a trial needs of an agent. A baseline can stand in for ``Agent`` through it."""

    @property
    def done(self) -> bool:
        """Whether the task has ended."""

    @property
    def snapshot(self) -> Snapshot:
        """The present belief and plan."""

    def step(self, t: float, pose: Array, wrench: Array, /) -> Command:
        """Answer one reading."""


@dataclass(frozen=True, eq=False)
class Step:
    """One control period.

    Attributes:
        reading: What the robot sensed.
        command: The agent's answer, held until the next step.
        snapshot: The agent's state once it had seen ``reading``.
        truth: The true state at the time of ``reading``; ``None`` on a real robot.
    """

    reading: Reading
    command: Command
    snapshot: Snapshot
    truth: Truth | None


Observer = Callable[[Step], object]


def run_trial(agent: Controller, robot: Robot, observers: Iterable[Observer] = ()) -> list[Step]:
    """Let ``agent`` drive ``robot`` until it is done. The robot is closed on any exit.

    Each observer sees each step before its command is applied, so a log holds the command that
    a plant failed on.
    """
    steps = []
    with closing(robot):
        observers = tuple(observers)
        truth = robot.truth if isinstance(robot, Simulated) else lambda: None
        while not agent.done:
            reading = robot.read()
            command = agent.step(*reading)
            steps.append(Step(reading, command, agent.snapshot, truth()))
            for observer in observers:
                observer(steps[-1])
            robot.apply(command.pose, command.stiffness)
    return steps
