"""One simulated trial from plain settings, without Hydra and without writing a file."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from hapticx.agent.agent import Agent
from hapticx.agent.settings import METHODS, Limits, Method
from hapticx.api import load_candidates
from hapticx.errors import InputError, unknown_name
from hapticx.estimation.result import Result
from hapticx.experiments.scoring import Score, score
from hapticx.experiments.trial import Observer, Sample, run_trial
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.io import load_part
from hapticx.physics.device import resolve_device
from hapticx.robots.gen3_world import GEN3_MOTION
from hapticx.robots.kinova import BridgeStopped, EmulatedKinova, bridge_settings
from hapticx.robots.model import ModelRobot
from hapticx.robots.mujoco_plant import MujocoRobot, MujocoSettings
from hapticx.robots.robot import Robot, Simulated
from hapticx.robots.scene import Scene, SceneSettings, draw_scene
from hapticx.robots.sensor import Noise

ROBOTS: dict[str, Callable[[Scene, TrialSettings], Simulated]] = {
    "mujoco": lambda scene, trial: MujocoRobot(scene, trial.noise, trial.seed, trial.mujoco),
    "model": lambda scene, trial: ModelRobot(scene, trial.noise, trial.seed),
    "kinova-emulated": lambda scene, trial: EmulatedKinova(
        scene, trial.noise, trial.seed, bridge_settings(trial.kinova)
    ),
}
REAL = "kinova"
KINOVAS = ("kinova-emulated", REAL)
NOISES = {"clean": Noise(), "rough": Noise.rough(), "none": Noise.none()}


@dataclass(frozen=True, kw_only=True)
class TrialSettings:
    """All that decides a simulated trial. A part is a standard name or an outline file's path.

    Attributes:
        tool: The part on the arm.
        objects: The parts that the agent takes as candidates.
        truth: The part that is really there, in the list or not. ``None`` is the first
            candidate that the tool can turn, or else the first candidate.
        robot: A key of ``ROBOTS``, or ``kinova`` for ``build_real_trial``.
        seed: Of the scene, the sensor noise and the agent.
        device: ``auto``, ``cpu`` or ``cuda``, for the agent.
        method: How the agent estimates, plans and sets its stiffness. On a Gen3, one of
            ``METHODS`` itself takes that arm's speeds.
        limits: What the agent must not exceed.
        noise: Of the plant's sensors.
        scene: The ranges that the hidden pose, friction and breakaway torque are drawn from.
        mujoco: The arm's mass, damping and control rate, for ``robot="mujoco"``.
        kinova: Nested changes to the bridge's settings, for either Gen3. They are plain values,
            because the bridge's own classes need its optional packages.
    """

    tool: str
    objects: tuple[str, ...]
    truth: str | None = None
    robot: str = "mujoco"
    seed: int = 0
    device: str = "auto"
    method: Method = METHODS["hapticx"]
    limits: Limits = field(default_factory=Limits)
    noise: Noise = NOISES["clean"]
    scene: SceneSettings = field(default_factory=SceneSettings)
    mujoco: MujocoSettings = field(default_factory=MujocoSettings)
    kinova: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.robot not in (*ROBOTS, REAL):
            raise unknown_name("robot", self.robot, (*ROBOTS, REAL))
        if self.kinova or self.robot in KINOVAS:
            bridge_settings(self.kinova)
        if self.robot in KINOVAS and any(self.method is known for known in METHODS.values()):
            object.__setattr__(self, "method", gen3_method(self.method))


def gen3_method(method: Method) -> Method:
    """``method`` at the pace that a Gen3 can keep."""
    return dataclasses.replace(method, motion=dataclasses.replace(method.motion, **GEN3_MOTION))


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial that is ready to run once. ``settings`` has ``truth`` and ``device`` filled in."""

    settings: TrialSettings
    tool: Tool
    objects: list[Outline]
    scene: Scene
    robot: Simulated
    agent: Agent

    def run(self, observers: Iterable[Observer] = ()) -> tuple[Result, Score]:
        """Run until the agent is done; ``observers`` see every sample."""
        result, samples = drive(self.agent, self.robot, observers)
        return result, score(self.scene, self.tool, result, samples)


def drive(agent: Agent, robot: Robot, observers: Iterable[Observer]) -> tuple[Result, list[Sample]]:
    """Run the loop. If the robot's bridge stops it, the result is ``aborted``, and says why."""
    samples: list[Sample] = []
    try:
        run_trial(agent, robot, [samples.append, *observers])
    except BridgeStopped as stop:
        return dataclasses.replace(agent.result, outcome="aborted", reason=str(stop)), samples
    return agent.result, samples


def build_trial(settings: TrialSettings) -> Trial:
    """Draw a scene, and build its plant and an agent that knows only the tool and the guess."""
    if settings.robot == REAL:
        raise InputError(f"robot={REAL} has no simulated scene. Use build_real_trial.")
    tool = Tool.from_outline(load_part(settings.tool))
    objects = load_candidates(settings.objects)
    fits = [tool.fit(head) == "matched" for head in objects]
    truth = settings.truth or settings.objects[fits.index(True) if any(fits) else 0]
    device = str(resolve_device(settings.device))
    scene = draw_scene(tool, load_part(truth), settings.seed, settings.scene)
    agent = Agent(
        tool.outline,
        objects,
        scene.guess,
        seed=settings.seed,
        method=settings.method,
        limits=settings.limits,
        device=device,
    )
    robot = ROBOTS[settings.robot](scene, settings)
    resolved = dataclasses.replace(settings, truth=truth, device=device)
    return Trial(resolved, tool, objects, scene, robot, agent)
