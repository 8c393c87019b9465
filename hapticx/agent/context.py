"""What the agent's behaviours share."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import torch

from hapticx.agent.arm import Arm, Steps, Value
from hapticx.agent.compliance import LAWS
from hapticx.agent.settings import Limits, Method
from hapticx.estimation.belief import Belief
from hapticx.estimation.choice import ESTIMATORS
from hapticx.estimation.sensing import Tare
from hapticx.estimation.solver import Work
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, shifted
from hapticx.geometry.tool import Tool
from hapticx.physics import Friction, Impedance, OutlineContact, Potential, rollout
from hapticx.planning.probes import Prober
from hapticx.planning.routes import Obstacles, Route, paced

_BUDGET = 10_000  # contact queries in one step. Counting, not timing, keeps runs repeatable.
_PLAUSIBLE = 7.0  # nats behind the best particle, within which one is still steered round
_MARGIN = 1e-3  # m of clearance that is never trusted
_USUAL_FRICTION = 0.4


class Context:
    """The parts of one agent, and what it has done so far. Building it loads every kernel.

    Attributes:
        arm: Set by the first sample.
        phase: As in ``Snapshot``.
        listening: Whether samples go to the estimator. They stop when the screw may move.
        tracked: ``(3,)`` the centroid's pose while it is turned, base frame.
        plans: Tool poses ``(M, N, 3)`` and costs ``(M,)`` of the latest rollouts.
    """

    arm: Arm

    def __init__(
        self,
        tool: Tool,
        objects: Sequence[Outline],
        guess: Array,
        method: Method,
        limits: Limits,
        generator: torch.Generator,
    ) -> None:
        self.tool, self.guess, self.method, self.limits = tool, guess, method, limits
        self.generator, motion = generator, method.motion
        self.tare = Tare(tool.outline.radius, track=method.estimator.tare)
        self.estimator = ESTIMATORS[method.estimator.likelihood](
            tool.outline,
            objects,
            method.estimator,
            self.tare,
            generator,
            guess=np.append(guess, motion.guess_radius),
        )
        self.proximity = self.estimator.proximity
        self.heads = self.proximity.objects
        self.grips = [tool.grips(head) for head in self.heads]
        self.random = np.random.default_rng(generator.initial_seed())
        speeds = motion.touch_speed, motion.free_speed
        self.prober = Prober(tool, self.proximity, method.probes, speeds, self.random)
        self._contact = OutlineContact(tool.outline, self.heads).to(generator.device)
        stiffness = method.stiffness
        self.firm = np.array([stiffness.along, stiffness.across, stiffness.angular])
        self.phase, self.listening = "approach", True
        self.tracked: Array | None = None
        self.plans: tuple[Array, Array] | None = None

        far, nowhere = self.proximity.tensor([1.0, 0, 0])[None], self.obstacles()
        self.proximity.gaps(far, nowhere.poses, nowhere.shapes)
        rollout(self.potential(np.eye(3)), far[0], far, nowhere.poses[0], dt=1.0)

    @property
    def belief(self) -> Belief:
        """The estimator's, once something has been touched."""
        assert self.estimator.belief is not None
        return self.estimator.belief

    @property
    def friction(self) -> Friction:
        """As measured, or else a usual value."""
        measured = self.estimator.friction
        return Friction(_USUAL_FRICTION if measured is None else measured)

    def potential(self, stiffness: Array) -> Potential:
        """The model of the arm with ``stiffness`` ``(3, 3)``, the tool and the centred heads."""
        return Impedance(self.proximity.tensor(stiffness)) + self._contact

    def comply(self) -> None:
        """Set the arm's gains for inserting, by the method's law."""
        settings, belief = self.method.stiffness, self.belief
        radius = self.heads[belief.shape].radius
        self.arm.gains = LAWS[settings.law](settings, belief.covariance, radius)

    def think(self, work: Work[Value]) -> Steps[Value]:
        """Do ``work`` a little in each step, while the arm holds its command."""
        spent = 0
        while True:
            try:
                spent += next(work)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            if spent > _BUDGET:
                spent = 0
                yield

    def route(self, path: Array, obstacles: Obstacles) -> Route:
        """The seat's ``path`` ``(N, 3)`` with the speeds at which it is safe."""
        motion = self.method.motion
        return paced(
            self.tool, self.proximity, path, obstacles, motion.touch_speed, motion.free_speed
        )

    def show(self, seats: Array, costs: Array) -> None:
        """Offer paths of the seat ``(M, N, 3)`` and their costs ``(M,)`` to displays."""
        self.plans = shifted(seats, -self.tool.seat), costs

    def obstacles(self) -> Obstacles:
        """Every place where the object may well be."""
        belief, deviation = self.estimator.belief, self.estimator.deviation
        if belief is None:
            return self._anywhere()
        likely = belief.log_weights > belief.log_weights.max() - _PLAUSIBLE
        poses, shapes = belief.poses[likely], belief.shapes[likely]
        radii = np.array([head.radius for head in self.heads])[shapes.cpu().numpy()]
        variances = belief.covariances[likely].diagonal(dim1=1, dim2=2).cpu().numpy()
        spread = np.sqrt(variances[:, 0] + variances[:, 1] + radii**2 * variances[:, 2])
        margins = _MARGIN + spread.clip(max=2e-3)
        if deviation is not None:
            margins += min(deviation.size_error, 5e-4) + 3e-3 * (deviation.evidence < -2)
        centre = belief.pose[:2]
        reach = np.linalg.norm(poses[:, :2].cpu().numpy() - centre, axis=1) + radii + margins
        return Obstacles(poses, shapes, margins, centre, float(reach.max()))

    def _anywhere(self) -> Obstacles:
        """The largest candidate, at the guess in any orientation, with the guess's error."""
        shape = int(np.argmax([each.radius for each in self.heads]))
        head, error = self.heads[shape], self.method.motion.guess_radius
        angles = np.linspace(0, 2 * math.pi / head.symmetry, 16, endpoint=False)
        poses = self.proximity.tensor(np.column_stack([np.tile(self.guess, (16, 1)), angles]))
        shapes = torch.full((16,), shape, device=poses.device)
        return Obstacles(poses, shapes, np.full(16, error), self.guess, head.radius + error)
