"""The entry points. They take names and paths, and build the parts that were not passed in."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from operator import length_hint
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from hapticx.agent.loop import ControlLoop
from hapticx.agent.strategy import Parts
from hapticx.agent.survey import Survey
from hapticx.checks import check_number, checked_array, checked_instance, checked_seed
from hapticx.control.arm import Arm
from hapticx.control.drive_stiffness import DriveStiffness, StiffnessFrame, StiffnessKind
from hapticx.control.settings import Limits
from hapticx.errors import InputError
from hapticx.estimation import Likelihood, Model, WrenchLikelihood
from hapticx.estimation.estimator import ParticleEstimator
from hapticx.estimation.locating import Locator
from hapticx.estimation.mapping.no_candidates import NoCandidates
from hapticx.estimation.model import model_error
from hapticx.estimation.offline import replay
from hapticx.estimation.prior import Disc
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import member
from hapticx.io import read_log
from hapticx.io.candidates import Part, load_parts, load_solids
from hapticx.io.candidates import load_candidates as load_candidates
from hapticx.methods import Method, resolve_method
from hapticx.physics import Potential, contact_between
from hapticx.physics.device import resolve_device
from hapticx.physics.potential import declared_parameters
from hapticx.planning import Mppi, Planner
from hapticx.planning.uncharted import Uncharted
from hapticx.planning.workspace import Workspace
from hapticx.records import Guess, Log, Result, Snapshot
from hapticx.robots.robot import Robot
from hapticx.spaces import SE2, SE3, Array, Space, space_of
from hapticx.tasks import Loosen, Task
from hapticx.tasks.task import held_tool


class Estimator(ParticleEstimator):
    """Shape and pose from readings as they come, for a robot that you move yourself.

    Give each reading to :meth:`observe`, and call :meth:`update` when an answer is wanted.

    Args:
        tool: A standard name such as ``spanner-34``, a file's path, an outline or a solid.
        objects: The candidates, each given in the same way. If any part is a solid, or the name
            of one, the estimator works in space and reads every file as a solid. In the plane,
            the result has an ``outline`` if none fits, or if there are none.
        guess: A :class:`Guess`; or ``(2,)`` or ``(3,)`` m, base frame, within 10 mm of the object's
            centroid. Without one, the whole space is searched.
        method: ``hapticx``, ``paper`` for the published method, or a :class:`Method`.
        seed: The same seed and readings give the same result.
        device: ``cpu``, ``cuda``, or ``auto`` for a GPU only if the batches are large.
        potential: In place of the built-in contact, and without the impedance. Its ``shape``
            indexes ``objects``, which still give the starts of the search and the symmetries.
        likelihood: In place of the method's.
    """

    def __init__(
        self,
        tool: Part,
        objects: Iterable[Part],
        guess: Guess | ArrayLike | None = None,
        method: str | Method = "hapticx",
        seed: int = 0,
        device: str = "cpu",
        *,
        potential: Potential | None = None,
        likelihood: Likelihood | None = None,
    ) -> None:
        parts = load_parts(tool, objects)
        _check_resizable(potential, parts[1])
        if not parts[1] and (potential is not None or likelihood is not None):
            raise InputError("A potential or a likelihood needs candidates, and objects is empty.")
        if potential is None:
            potential = contact_between(*parts) if parts[1] else NoCandidates(parts[0])
        names = [part.name for part in parts[1]]
        self._build(potential, names, parts, guess, method, seed, device, likelihood)

    @classmethod
    def from_potential(
        cls,
        potential: Potential,
        names: Sequence[str],
        guess: Guess | ArrayLike,
        seed: int = 0,
        *,
        method: str | Method = "hapticx",
        device: str = "cpu",
        likelihood: Likelihood | None = None,
    ) -> Self:
        """An estimator for any potential, by the paper's predicted wrench.

        The potential needs only ``forward``, and no surfaces or free space. It is called with
        float64 tensors, for all shapes and poses at once.

        Args:
            potential: Without the impedance.
            names: Of the candidates, which its ``shape`` indexes.
            guess: As for the class. The search starts from within its bounds.
            seed: Likewise.
            method: Likewise.
            device: Likewise.
            likelihood: In place of the wrench likelihood.
        """
        if isinstance(names, str) or not names or len(set(names)) != len(names):
            raise InputError(f"names needs a list of one or more different names, not {names!r}.")
        if guess is None:
            raise InputError("A potential alone does not say where to search. Give a guess.")
        estimator, likelihood = cls.__new__(cls), likelihood or WrenchLikelihood()
        estimator._build(potential, names, None, guess, method, seed, device, likelihood)
        return estimator

    def _build(
        self,
        potential: Potential,
        names: Sequence[str],
        parts: tuple[Rigid, Sequence[Rigid]] | None,
        guess: Guess | ArrayLike | None,
        method: str | Method,
        seed: int,
        device: str,
        likelihood: Likelihood | None,
    ) -> None:
        method, stated = resolve_method(method), checked_instance(potential, Potential).outlines
        space = (potential.space or SE2) if parts is None else parts[0].space
        if (
            parts is not None
            and (stated[0].space if stated else potential.space or SE2) is not space
        ):
            raise InputError(
                f"{type(potential).__name__} is not in the parts' space. With solids a potential "
                "needs space = SE3, and with outlines it must not have it."
            )
        prior = None if guess is None else _prior(guess, method, space)
        model = Model(
            potential,
            tuple(map(str, names)),
            method.estimator,
            resolve_device(device, method.estimator.particles),
            outlines=stated or parts,
            region=prior.position if isinstance(prior, Guess) else math.inf,
            error=model_error(stated[1], parts[1]) if stated and parts else 0.0,
            space=space,
        )
        likelihood = checked_instance(likelihood or method.likelihood(potential), Likelihood)
        generator = torch.Generator(model.device).manual_seed(checked_seed(seed))
        super().__init__(model, likelihood, method.window(model), prior, generator)


class Agent(ControlLoop):
    """Finds an object by touch, and does a task on it. It does no I/O once built.

    Call :meth:`step` at about 50 Hz until :attr:`done`, then read :attr:`result`; or :meth:`run`.

    Args:
        tool: A standard name such as ``spanner-34``, a file's path, an outline or a solid.
            A solid goes in along +z. An outline goes in along +x unless it states otherwise:
            ``key.dxf@approach=90deg@seat=0,80mm``, or the same through :func:`load_part`.
        objects: The candidates, each given in the same way. With none, the agent maps the
            object's outline, in the plane, and ends as ``unknown``.
        guess: A :class:`Guess`; or, for a task without a goal, ``(2,)`` m in the base frame,
            within 10 mm of the object's centroid.
        task: What to do; ``tasks.Loosen()`` by default.
        seed: The same seed and readings give the same commands.
        method: ``hapticx``, ``paper`` for the published method, or a :class:`Method`.
        limits: Bounds on force, time, reach and stiffness; ``None`` for the defaults.
        stiffness: What the drive takes: a ``full`` matrix, or only a ``diagonal`` one. A matrix
            ``(D, D)``, or its diagonal ``(D,)``, says that the drive is fixed at that value, in N/m
            to N·m/rad about the tool frame's origin.
        stiffness_frame: The axes in which it is diagonal or fixed: ``base``, or ``tool`` for those
            of the measured pose. Commands are in base axes either way.
        device: As for :class:`Estimator`.
        potential: In place of the built-in contact, in both the estimator and the planner.
        likelihood: In place of the method's.
        planner: In place of MPPI.
        estimator: A new :class:`Estimator` of the same parts, in place of the method's. The agent
            gives it the readings, and works on its device.
    """

    def __init__(
        self,
        tool: Part,
        objects: Iterable[Part],
        guess: Guess | ArrayLike,
        *,
        task: Task | None = None,
        seed: int = 0,
        method: str | Method = "hapticx",
        limits: Limits | None = None,
        stiffness: StiffnessKind | ArrayLike = "full",
        stiffness_frame: StiffnessFrame = "base",
        device: str = "cpu",
        potential: Potential | None = None,
        likelihood: Likelihood | None = None,
        planner: Planner | None = None,
        estimator: Estimator | None = None,
    ) -> None:
        method, limits = resolve_method(method), limits or Limits()
        task, (body, parts) = checked_instance(task or Loosen(), Task), load_parts(tool, objects)
        held, prior = held_tool(task, body, parts), _prior(guess, method, body.space)
        maps = method.mapping.explore or not parts
        if maps and task.goal is not None:
            raise InputError(
                "A task with a goal keeps the tool in a corridor, so it cannot explore an outline. "
                "Give candidates and leave mapping.explore off, or use a task without a goal."
            )
        if task.goal is not None and not isinstance(prior, Guess):
            raise InputError("A task with a goal needs the angle too: give a hapticx.Guess(pose).")
        _check_resizable(potential, parts)
        takes = DriveStiffness(held.space, stiffness, stiffness_frame)
        takes.check(held, limits, method.motion.press)
        if estimator is None:
            estimator = Estimator(
                held.outline,
                parts,
                guess,
                method,
                seed,
                str(resolve_device(device, method.batch)),
                potential=potential,
                likelihood=likelihood,
            )
        elif likelihood is not None:
            raise InputError("Give the likelihood to the estimator that you pass in.")
        model, names = checked_instance(estimator, Estimator).model, tuple(p.name for p in parts)
        if model.names != names or model.outlines is None:
            raise InputError(
                f"The estimator must be built from the agent's tool and {list(names)}."
            )
        planned = checked_instance(potential or model.potential, Potential)
        if list(declared_parameters(planned)) != list(model.potential.shape_parameters):
            raise InputError("The estimator's potential must declare the same shape parameters.")
        motion = method.motion

        def goals(shape: int, size: float | None) -> Array:
            return task.goals(held, member(parts[shape], size))

        corridor = None if task.goal is None else limits.corridor
        uncharted = Uncharted(held, prior, model.device) if maps else None
        workspace = Workspace(held, goals, estimator, prior, corridor) if parts else uncharted
        assert workspace is not None
        made = Parts(
            task,
            parts,
            estimator,
            checked_instance(planner or Mppi(method.planner), Planner),
            planned.to(model.device),
            workspace,
            Arm(held, limits, motion, method.stiffness.firm, takes),
            method.stiffness,
            torch.Generator(model.device).manual_seed(checked_seed(seed)),
        )
        strategies = [method.strategy_for(made)] if parts else []
        if uncharted is not None:
            made = replace(made, workspace=uncharted)
            strategies.append(Survey(made, method.probes, method.mapping))
        super().__init__(*strategies)

    def run(self, robot: Robot) -> Result:
        """Drive ``robot`` until the task is done. The robot is closed on any exit."""
        with closing(robot):
            while not self.done:
                robot.apply(*self.step(*robot.read()))
        return self.result


def estimate(
    log: Log | str | os.PathLike[str],
    tool: Part,
    objects: Iterable[Part],
    *,
    method: str | Method = "hapticx",
    seed: int = 0,
    device: str = "cpu",
    guess: Guess | ArrayLike | None = None,
    potential: Potential | None = None,
    likelihood: Likelihood | None = None,
    observer: Callable[[Snapshot], object] | None = None,
) -> Result:
    """Which of ``objects`` the tool touched in a recording, and where it is.

    Args:
        log: A log, or the path of one.
        observer: Is shown the belief after each update.

    The other arguments are those of :class:`Estimator`.

    Returns:
        A result with no shape or pose, and a ``reason``, if the log holds no contact.
    """
    tool, objects = load_parts(tool, objects)
    recorded = log if isinstance(log, Log) else read_log(log, space=tool.space)
    if recorded.space is not tool.space:
        raise InputError(
            "The log is in space and the parts are outlines. Load the parts with load_solid."
            if tool.space is SE2
            else "The log is planar and the parts are solids. Give its path, or all six axes."
        )
    estimator = Estimator(
        tool, objects, guess, method, seed, device, potential=potential, likelihood=likelihood
    )
    return replay(estimator, recorded, observer)


def locate(
    points: ArrayLike,
    objects: Iterable[Part],
    radius: float = 0.0,
    *,
    guess: Guess | ArrayLike | None = None,
    seed: int = 0,
    device: str = "cpu",
) -> Result:
    """Which of ``objects`` the points lie on, and where it is. Some points may be outliers.

    Args:
        points: ``(N, 3)`` m, base frame: the centre of a probe's ball at each touch.
        objects: The candidates: solids, standard names or the paths of meshes.
        radius: m, of the ball.
        guess: As for :class:`Estimator`.
        seed: The same seed and points give the same result.
        device: ``cpu``, ``cuda`` or ``auto``.

    Returns:
        The best fit, however poor: ``cell["pose_noise"]`` is the m by which the points scatter
        about it. The covariance takes their errors to be independent.
    """
    solids = load_solids(objects)
    check_number("radius", radius, zero=True)
    if not (count := length_hint(points, 0) if np.iterable(points) else 0):
        raise InputError("points needs one or more rows of x, y and z, in m.")
    checked = checked_array("points", points, (count, SE3.linear))
    prior = None if guess is None else _prior(guess, resolve_method("hapticx"), SE3)
    generator = torch.Generator(resolve_device(device)).manual_seed(checked_seed(seed))
    return Locator(checked, solids, float(radius), prior, generator).update()


def _check_resizable(potential: Potential | None, objects: Sequence[Rigid]) -> None:
    if potential is not None and (family := next((x for x in objects if x.sizes), None)):
        raise InputError(
            f"{family.name!r} has a range of sizes, which only the default contact follows. Leave "
            "out the potential, or give one size and declare the potential's shape_parameters."
        )


def _prior(guess: Guess | ArrayLike, method: Method, space: Space = SE2) -> Guess | Disc:
    if not isinstance(guess, Guess):
        return Disc(checked_array("guess", guess, (space.linear,)), method.motion.guess_radius)
    if space_of(guess.pose) is not space:
        raise InputError(
            f"The guess's pose has {len(guess.pose)} numbers, and these parts take {space.size}."
        )
    return guess
