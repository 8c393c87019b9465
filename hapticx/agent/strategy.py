"""What the strategies share: their parts, and the steps that both take."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from hapticx.agent.guarded_moves import GuardedMoves
from hapticx.control.arm import Arm, Steps
from hapticx.control.stiffness import StiffnessSettings
from hapticx.errors import InputError
from hapticx.estimation.belief import Belief
from hapticx.estimation.estimator import ParticleEstimator
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import member
from hapticx.physics import Friction, Impedance, Potential, contact_between
from hapticx.physics.device import fetch
from hapticx.planning import Plan, Planner, Problem
from hapticx.planning.workspace import Workspace
from hapticx.spaces import SE3, Array
from hapticx.tasks import Ending, Engagement, Task
from hapticx.tasks.verdicts import Verdicts

NOTHING_THERE = Ending("aborted", "Nothing was touched near the guess.")
_USUAL_FRICTION = 0.4  # until it has been measured
_SAME_SIZE = 5e-5  # m within which a contact model is not built again
_SOLID_STEPS = 9  # of a plan in space, where a step costs many times what it does in the plane


@dataclass(frozen=True, eq=False)
class Parts:
    """What an agent is made of. ``potential`` is the planner's, without the impedance."""

    task: Task
    objects: Sequence[Rigid]
    estimator: ParticleEstimator
    planner: Planner
    potential: Potential
    workspace: Workspace
    arm: Arm
    stiffness: StiffnessSettings
    generator: torch.Generator


class Strategy(ABC):
    """Decides when to touch, when to estimate and when to go in.

    Attributes:
        phase: As in ``Snapshot``.
        observing: Whether readings go to the estimator. They stop once the object may move.
        sparing: Whether updates may spare their search; see ``stepwise_update``.
        plans: Tool poses ``(M, N, S)`` and costs ``(M,)`` of the latest rollouts, for displays.
    """

    def __init__(self, parts: Parts) -> None:
        self.parts, self.arm, self.workspace = parts, parts.arm, parts.workspace
        self.task, self.estimator = parts.task, parts.estimator
        self.moves = GuardedMoves(parts.arm, parts.workspace)
        self._verdicts = [Verdicts(self.task, self.arm.tool, part) for part in parts.objects]
        self.phase, self.observing, self.sparing = "approach", True, False
        self.plans: tuple[Array, Array] | None = None
        self._resized: tuple[int, float, Potential] | None = None

    @abstractmethod
    def run(self) -> Steps[Ending]:
        """The whole task, up to the withdrawal."""

    @property
    def belief(self) -> Belief:
        """The workspace's, once something has been touched."""
        belief = self.workspace.belief
        assert belief is not None
        return belief

    def verdict(self) -> tuple[str, float]:
        """The outcome that the best particle calls for, and its probability given that shape."""
        belief = self.belief
        return self._verdicts[belief.shape].judge(belief.size, self.estimator.size_error)

    def update(self, *, thorough: bool = False) -> Steps[None]:
        """Update the belief while the arm holds its command."""
        if self.observing:
            if thorough:  # it follows another update, and two are too much for one step
                yield
            work = self.estimator.stepwise_update(thorough=thorough, sparing=self.sparing)
            yield from self.arm.hold(work)

    def target(self, near: Array, spare: float = 0.0) -> Array:
        """``(S,)`` the best particle's goal nearest ``near``, ``spare`` rad within the limits."""
        arm, belief = self.arm, self.belief
        swing = arm.limits.heading - spare
        target = self.workspace.target(belief.shape, belief.placement, near, swing)
        target = arm.confined(target, 0.005)
        if (mount := self.estimator.mount) is not None and belief is self.estimator.belief:
            target = arm.space.moved(target, -arm.space.rotate(arm.wrist(target), mount))
        return target

    def uncertainty(self, back: float = 0.0) -> Array:
        """``(D, D)`` the covariance of the object's pose, in the axes of the goal.

        In a corridor it is taken about the point ``back`` m before the goal, since a large object's
        centroid may be far off.
        """
        space, belief, target = self.arm.space, self.belief, self.target(self.arm.seat)
        change = space.axes(target).T
        if self.workspace.corridor is not None:
            change = change @ space.transfer(
                (space.advanced(target, -back) - belief.pose)[: space.linear]
            )
        return np.asarray(change @ belief.covariance @ change.T)

    def comply(self) -> None:
        """Set the arm's gains for inserting, by the stiffness law."""
        model, belief = self.estimator.model, self.belief
        radius = min(belief.part.centred.radius, model.extent / 2)
        settings, arm = self.parts.stiffness, self.arm
        # In the plane only dry friction in force is made up for. It would hold a soft tool askew.
        stuck = settings.law == "adaptive" and arm.sticky and model.space is not SE3
        arm.gains = arm.firm if stuck else settings.adapted(model.space, self.uncertainty(), radius)

    def plan(
        self, target: Array, poses: Tensor, shapes: Tensor, duration: float, previous: Plan | None
    ) -> tuple[Plan, Array]:
        """A plan to ``target`` over the placements ``poses``, and its seats ``(N, S)``."""
        arm, parts, model = self.arm, self.parts, self.estimator.model
        tensor, measured = model.tensor, self.estimator.friction
        mu, solid = _USUAL_FRICTION if measured is None else measured.value, model.space is SE3
        friction = Friction(mu, passes=1) if solid else Friction(mu)
        contact, poses = parts.potential, model.origins(poses, shapes)
        if self.belief.size is not None:
            contact, shapes = self._fitted(), torch.zeros_like(shapes)
        problem = Problem(
            potential=Impedance(tensor(arm.stiffness(target))) + contact,
            state=tensor(arm.sample.pose),
            command=tensor(arm.wrist(arm.goal)),
            target=tensor(arm.wrist(target)),
            poses=poses,
            shapes=shapes,
            probabilities=torch.ones_like(poses[:, 0]),
            duration=duration,
            friction=friction if parts.potential.has_surfaces else None,
            previous=previous,
            space=model.space,
            steps=_SOLID_STEPS if solid else None,
        )
        plan = parts.planner.plan(problem, parts.generator)
        shown = () if plan.rollouts is None or plan.costs is None else (plan.rollouts, plan.costs)
        commands, *tried = fetch(plan.commands, *shown)
        if (
            commands.shape[1:] != target.shape
            or len(commands) < 2
            or not np.isfinite(commands).all()
        ):
            name = type(parts.planner).__name__
            raise InputError(f"{name} must plan finite commands (T, {len(target)}).")
        if tried:
            self.plans = tried[0], tried[1]
        return plan, arm.space.compose(commands, arm.tool.frame)

    def _fitted(self) -> Potential:
        """The built-in contact with the best candidate alone, at about its estimated size."""
        belief, known = self.belief, self._resized
        assert belief.size is not None
        if known is None or known[0] != belief.shape or abs(known[1] - belief.size) > _SAME_SIZE:
            part = member(self.parts.objects[belief.shape], belief.size)
            contact = contact_between(self.arm.tool.outline, [part])
            known = self._resized = belief.shape, belief.size, contact.to(belief.poses.device)
        return known[2]

    def finish(self) -> Steps[Ending]:
        """Hand the seated tool over to the task."""
        belief, self.phase, self.observing = self.belief, self.task.phase, False
        self.moves.trail.clear()
        pose = belief.object_poses[belief.best, : belief.space.size].cpu().numpy()
        home = self.target(self.arm.seat)
        engaged = Engagement(
            member(self.parts.objects[belief.shape], belief.size), pose, home, self.estimator
        )
        return (yield from self.task.finish(self.arm, engaged))
