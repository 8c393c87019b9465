"""One trial from plain settings, simulated or on a real arm, without writing a file."""

from __future__ import annotations

import dataclasses
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from hapticx.api import Agent, load_candidates
from hapticx.control.drive_stiffness import DriveStiffness, StiffnessFrame, StiffnessKind
from hapticx.control.settings import Limits
from hapticx.errors import InputError, unknown_name
from hapticx.experiments.components import Component, build, is_simulated
from hapticx.experiments.configs import SpaceName, check_space
from hapticx.experiments.scoring import Score, score
from hapticx.experiments.spiral import SpiralSearch, SpiralSettings
from hapticx.experiments.trial import Observer, Step, run_trial
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import least_member, member
from hapticx.geometry.standard_solids import standard_goal
from hapticx.geometry.tool import Tool
from hapticx.io import load_rigid
from hapticx.methods import METHODS, Method
from hapticx.physics.device import resolve_device
from hapticx.records import Guess, Result
from hapticx.robots.gen3_world import GEN3_IN_SPACE, GEN3_MOTION
from hapticx.robots.kinova import BridgeStopped, bridge_settings
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.robots.robot import Robot, Simulated
from hapticx.robots.scene import Scene, SceneSettings, draw_scene
from hapticx.robots.sensor import NOISES, Noise
from hapticx.spaces import SPACES, Array
from hapticx.tasks import Insert, Loosen, Task
from hapticx.tasks.task import held_tool

_GEN3 = ("kinova", "kinova-emulated")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What the trials of a study have in common.

    Attributes:
        space: ``2d`` loads the parts as outlines, and ``3d`` as solids.
        task: What to do. Like the next four, an option's name or a node with ``_target_``.
        potential: The contact model.
        likelihood: How readings weigh a hypothesis.
        planner: How a path is found.
        robot: The plant.
        imports: Folders that hold the modules which a ``_target_`` names.
        device: ``auto``, ``cpu`` or ``cuda``, for the agent.
        method: How the agent estimates, plans and sets its stiffness.
        controller: ``spiral`` puts the baseline, a blind search, in the agent's place.
        spiral: Its settings.
        limits: What the agent must not exceed.
        stiffness: What the drive takes: ``full``, ``diagonal``, or its fixed matrix or diagonal.
        stiffness_frame: The axes in which it is diagonal or fixed: ``base`` or ``tool``.
        noise: Of the plant's sensors.
        scene: The ranges that the hidden pose, friction and breakaway torque are drawn from.
        mujoco: The arm's mass, damping and control rate, for ``robot="mujoco"``.
        kinova: Nested changes to the bridge's settings, for either Gen3. They are plain values,
            because the bridge's own classes need its optional packages.
    """

    space: SpaceName = "2d"
    task: Component = field(default="loosen", hash=False)
    potential: Component = field(default="default", hash=False)
    likelihood: Component = field(default="default", hash=False)
    planner: Component = field(default="default", hash=False)
    robot: Component = field(default="mujoco", hash=False)
    imports: tuple[str, ...] = ()
    device: str = "auto"
    method: Method = METHODS["hapticx"]
    controller: Literal["agent", "spiral"] = "agent"
    spiral: SpiralSettings = field(default_factory=SpiralSettings)
    limits: Limits = field(default_factory=Limits)
    stiffness: StiffnessKind | tuple[float | tuple[float, ...], ...] = "full"
    stiffness_frame: StiffnessFrame = "base"
    noise: Noise = NOISES["clean"]
    scene: SceneSettings = field(default_factory=SceneSettings)
    mujoco: MujocoSettings = field(default_factory=MujocoSettings)
    kinova: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_space(self.space, potential=self.potential)
        if self.controller not in (known := ("agent", "spiral")):
            raise unknown_name("controller", self.controller, known)
        if self.drive_stiffness.kind != "full" and self.controller == "spiral":
            raise InputError("The spiral search needs stiffness=full.")
        if self.robot in _GEN3 and (given := self.bridge["space"]) != self.space:
            raise InputError(f"kinova.space is {given}, but the task has space={self.space}.")

    @property
    def bridge(self) -> dict[str, Any]:
        """``kinova``, in the task's space unless it names one."""
        return {"space": self.space, **self.kinova}

    @property
    def drive_stiffness(self) -> DriveStiffness:
        """``stiffness`` and ``stiffness_frame``, checked. A robot's class may ask for it."""
        stiffness: Any = self.stiffness
        return DriveStiffness(SPACES[self.space], stiffness, self.stiffness_frame)


@dataclass(frozen=True, kw_only=True)
class TrialSettings(Setup):
    """All that decides a trial. On a Gen3, one of ``METHODS`` itself takes that arm's speeds.

    Attributes:
        tool: The part on the arm: a standard name or a file's path.
        objects: The parts that the agent takes as candidates.
        truth: The part that is really there, in the list or not. ``None`` is the first
            candidate that the tool fits, or else the first candidate. From a range of sizes, one is
            drawn.
        seed: Of the scene, the sensor noise and the agent.
    """

    tool: str
    objects: tuple[str, ...]
    truth: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kinova or self.robot in _GEN3:
            bridge_settings(self.bridge if self.robot in _GEN3 else self.kinova)
        if self.robot in _GEN3 and any(self.method is known for known in METHODS.values()):
            object.__setattr__(self, "method", gen3_method(self.method, self.space))


def gen3_method(method: Method, space: str = "2d") -> Method:
    """``method`` at the pace that a Gen3 can keep."""
    spatial = GEN3_IN_SPACE.items() if space == "3d" else ()
    for name, changes in (("motion", GEN3_MOTION), *spatial):
        part = dataclasses.replace(getattr(method, name), **changes)
        method = dataclasses.replace(method, **{name: part})
    return method


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial that is ready to run once. ``settings`` has ``truth`` and ``device`` filled in.

    A real arm has no ``scene``, and so no score.
    """

    settings: TrialSettings
    task: Task
    tool: Tool
    objects: list[Rigid]
    scene: Scene | None
    robot: Robot
    agent: Agent | SpiralSearch

    def run(self, observers: Iterable[Observer] = ()) -> tuple[Result, Score | None]:
        """Run until the agent is done, or the bridge stops it; ``observers`` see every step."""
        steps: list[Step] = []
        try:
            run_trial(self.agent, self.robot, [steps.append, *observers])
            result = self.agent.result
        except BridgeStopped as stop:
            result = dataclasses.replace(self.agent.result, outcome="aborted", reason=str(stop))
        return result, self.score(result, steps)

    def score(self, result: Result, steps: Sequence[Step]) -> Score | None:
        """How ``steps`` and their ``result`` compare with the truth, if that is known."""
        if self.scene is None or not steps:
            return None
        return score(self.scene, self.tool, result, steps, self.task, self.objects)


def build_trial(settings: TrialSettings) -> Trial:
    """Draw a scene, and build its plant and an agent that knows only the tool and the guess."""
    if not is_simulated(settings.robot):
        raise InputError("A robot without truth() has no simulated scene. Use build_real_trial.")
    task, tool, objects = load_task(settings, settings.tool, settings.objects)
    if not objects and settings.truth is None:
        raise InputError("objects is empty, so say what the simulation hides, as in truth=hex-32.")
    truth = settings.truth or settings.objects[_first_fit(task, tool, objects)]
    settings = dataclasses.replace(settings, truth=truth, device=_device(settings))
    head = drawn_head(load_rigid(truth, SPACES[settings.space]), settings.seed)
    scene = draw_scene(tool, head, settings.seed, _ranges(settings, task), task.goal)
    if task.goal is not None and not isinstance(task, Loosen):
        scene = scene.locked()
    agent = _agent(settings, task, tool, objects, scene.guess)
    offered = {"noise": settings.noise, "settings": settings.mujoco, "kinova": settings.bridge}
    offered["drive_stiffness"] = settings.drive_stiffness
    robot = build("robot", settings.robot, scene=scene, seed=settings.seed, **offered)
    if not isinstance(robot, Simulated):
        robot.close()
        raise InputError("robot._target_ takes a scene, so what it returns needs truth().")
    return Trial(settings, task, tool, objects, scene, robot, agent)


def build_real_trial(
    settings: TrialSettings, guess: Sequence[float], *, confirm: bool = False
) -> Trial:
    """An agent and a real arm, which has not moved yet.

    Args:
        settings: Those of a simulated plant are not used.
        guess: The object's rough position ``(2,)``, or its pose ``(S,)`` within the bounds of
            ``settings.scene``, in the base frame.
        confirm: The user's word that the arm may move.
    """
    if not confirm:
        raise InputError(
            "A robot without truth() is taken for a real arm. Clear its workspace, hold the "
            "emergency stop, and add confirm=true."
        )
    task, tool, objects = load_task(settings, settings.tool, settings.objects)
    settings = dataclasses.replace(settings, device=_device(settings))
    rough = guess if len(guess) == 2 else _ranges(settings, task).guess(guess)
    agent = _agent(settings, task, tool, objects, rough)
    offered = {"kinova": settings.bridge, "drive_stiffness": settings.drive_stiffness}
    robot = build("robot", settings.robot, seed=settings.seed, confirm=True, **offered)
    return Trial(settings, task, tool, objects, None, robot, agent)


def _device(settings: TrialSettings) -> str:
    return str(resolve_device(settings.device, settings.method.batch))


def load_task(setup: Setup, tool: str, objects: Sequence[str]) -> tuple[Task, Tool, list[Rigid]]:
    """The task, its tool and the candidates. Standard solids supply a missing goal."""
    space = SPACES[setup.space]
    held, candidates = load_rigid(tool, space, is_tool=True), load_candidates(objects, space)
    goal = standard_goal(tool, least_member(objects[0])) if setup.space == "3d" else None
    task = build("task", setup.task, **({} if goal is None else {"goal": goal}))
    size = None if task.goal is None else len(task.goal)
    if setup.space == "3d" and size != space.size:
        raise InputError(
            "With space=3d, the task needs the tool's pose in the object's frame when it is home. "
            "Add task=insert 'task.goal=[x,y,z,qx,qy,qz,qw]', in m."
        )
    if size not in (None, space.size):
        raise InputError(f"task.goal has {size} numbers, which is a pose in space. Add space=3d.")
    return task, held_tool(task, held, candidates), candidates


def drawn_head(part: Rigid, seed: int) -> Rigid:
    """``part``, at a size that is drawn evenly from its range if it has one."""
    if part.sizes is None:
        return part
    random = np.random.default_rng([seed, zlib.crc32(part.name.encode())])
    return member(part, random.uniform(part.sizes.low, part.sizes.high))


def _first_fit(task: Task, tool: Tool, objects: list[Rigid]) -> int:
    fitting = (k for k, head in enumerate(objects) if task.expected(tool, head) == task.success)
    return next(fitting, 0)


def _ranges(settings: TrialSettings, task: Task) -> SceneSettings:
    """Nothing that is seen of a screw in space tells how its head is turned."""
    if settings.space == "3d" and isinstance(task, Loosen) and settings.scene.guess_twist is None:
        return dataclasses.replace(settings.scene, guess_twist=math.pi)
    return settings.scene


def _agent(
    settings: TrialSettings,
    task: Task,
    tool: Tool,
    objects: list[Rigid],
    guess: Sequence[float] | Array | Guess,
) -> Agent | SpiralSearch:
    if settings.controller == "spiral":
        if settings.space != "3d" or not isinstance(task, Insert):
            raise InputError("The spiral search needs space=3d and task=insert.")
        assert task.goal is not None
        assert isinstance(guess, Guess)
        names = [part.name for part in objects]
        return SpiralSearch(tool, task.goal, guess, settings.spiral, settings.limits, names)
    return Agent(
        tool.outline,
        objects,
        guess,
        task=task,
        potential=build("potential", settings.potential, tool=tool.outline, objects=objects),
        likelihood=build("likelihood", settings.likelihood),
        planner=build("planner", settings.planner, settings=settings.method.planner),
        seed=settings.seed,
        method=settings.method,
        limits=settings.limits,
        stiffness=cast("StiffnessKind | ArrayLike", settings.stiffness),
        stiffness_frame=settings.stiffness_frame,
        device=settings.device,
    )
