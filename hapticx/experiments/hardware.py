"""One trial on a real arm. Nothing knows the truth, so there is no score."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

from hapticx.agent.agent import Agent
from hapticx.api import load_candidates
from hapticx.estimation.result import Result
from hapticx.experiments.simulation import TrialSettings, drive
from hapticx.experiments.trial import Observer
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.io import load_part
from hapticx.physics.device import resolve_device
from hapticx.robots.kinova import KinovaRobot, bridge_settings


@dataclass(frozen=True, eq=False)
class RealTrial:
    """A trial that is ready to run once. The arm has not moved yet."""

    settings: TrialSettings
    tool: Tool
    objects: list[Outline]
    robot: KinovaRobot
    agent: Agent
    scene: None = None

    def run(self, observers: Iterable[Observer] = ()) -> tuple[Result, None]:
        """Run until the agent is done or the bridge stops; ``observers`` see every sample."""
        return drive(self.agent, self.robot, observers)[0], None


def build_real_trial(
    settings: TrialSettings, guess: tuple[float, float], *, confirm: bool = False
) -> RealTrial:
    """An agent that looks near ``guess`` (m, work plane), and the bridge of ``settings.kinova``."""
    tool = Tool.from_outline(load_part(settings.tool))
    objects, device = load_candidates(settings.objects), str(resolve_device(settings.device))
    agent = Agent(
        tool.outline,
        objects,
        guess,
        seed=settings.seed,
        method=settings.method,
        limits=settings.limits,
        device=device,
    )
    robot = KinovaRobot(bridge_settings(settings.kinova), confirm=confirm)
    return RealTrial(dataclasses.replace(settings, device=device), tool, objects, robot, agent)
