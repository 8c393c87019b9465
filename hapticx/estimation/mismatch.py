"""The paper's estimator: each batch is fitted alone, by its haptic mismatch."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.belief import Belief, cheapest, distinct
from hapticx.estimation.estimator import Estimator
from hapticx.estimation.predicted import HapticMismatch, Window, student
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Quadratic, Work, minimise
from hapticx.geometry.se2 import Array, difference

_REMEDY = "Record {}, or use method=hapticx, which does without."
_MOVE_FREEDOM = 6.0  # of the Student loss on a particle's move from one batch to the next
_OVERLAP = 5e-4  # m by which a drawn pose may cut into the tool
_GUESS_EDGE = 7e-4  # m beyond the guess's disc that cost half a nat
_REDRAWN = 4  # particles of each shape, in a batch with contact
_HOPELESS = 60.0  # nats; no shape falls further behind the best, so any can come back
_SOLVE = 2  # contact queries that one equilibrium counts as


class _Particles(NamedTuple):
    """Shapes ``(P,)``, poses ``(P, 3)``, their precisions ``(P, 3, 3)`` and nats ``(P,)``."""

    shapes: Tensor
    poses: Tensor
    precisions: Tensor
    costs: Tensor

    def take(self, rows: Tensor) -> _Particles:
        return _Particles(*(field[rows] for field in self))


class MismatchEstimator(Estimator):
    """Uses the haptic-mismatch likelihood.

    A batch is dropped once it has been fitted. All that is left of it is each particle's pose,
    covariance and log weight.
    """

    def _prepare(self) -> None:
        if not self._torque:
            raise InputError(
                "method=paper needs the torque, and the log has none. "
                + _REMEDY.format("the column tau")
            )
        tensor, size = self.proximity.tensor, self._size
        self._likelihood = HapticMismatch(self.proximity, self.settings, size)
        self._before: deque[Sample] = deque(maxlen=self.settings.batch)
        self._waiting: list[Sample] = []
        self._particles: _Particles | None = None
        self._symmetry = tensor([each.symmetry for each in self.objects])
        self._reach = tensor([0.1 * size, 0.1 * size, 0.2])
        self._vague = tensor([0.15 * size, 0.15 * size, 0.3]).pow(-2).diag()
        drift = self.settings.drift
        self._drift = tensor([drift, drift, 2 * drift / size]).square().diag()

        rest = np.zeros(3)
        still = Sample(0.0, rest, rest, 0.0, False, True, rest, np.eye(3))
        shape = torch.zeros(1, dtype=torch.int64, device=self.proximity.device)
        self._likelihood(self._likelihood.window([still], rest[:2]), tensor(np.eye(3)[:1]), shape)

    def add(self, sample: Sample) -> None:
        if sample.command is None or sample.stiffness is None:
            # An agent's first reading comes before any command.
            if not sample.touching:
                return
            missing = "command" if sample.command is None else "stiffness"
            raise InputError(
                "method=paper predicts the wrench from the command and its stiffness, and the log "
                f"has no {missing}. " + _REMEDY.format("ux, uy, uphi and kx, ky, kphi")
            )
        if self._waiting or self._particles is not None or sample.touching:
            self._waiting.append(sample)
        else:
            self._before.append(sample)

    def update(self, *, thorough: bool = False) -> Work[None]:
        if self._particles is None:
            if not self._waiting:
                return
            self._publish(self._start())
        size = self.settings.batch
        for _ in range(len(self._waiting) // size):
            assert self._particles is not None
            particles = yield from self._fit(self._particles, self._waiting[:size])
            del self._waiting[:size]
            self._publish(particles)

    def track(self, samples: Sequence[Sample], pose: Array) -> Work[Array]:
        assert self.belief is not None
        tensor, found = self.proximity.tensor, self.belief.pose
        window = self._likelihood.window(samples, found[:2])
        # The screw turns on its axis, so only the angle is free.
        anchor = tensor(np.append(found[:2], pose[2]))[None]
        precision = tensor([self.settings.drift, self.settings.drift, 0.1]) ** -2

        def objective(poses: Tensor, shapes: Tensor) -> Quadratic:
            cost, gradient, curvature = self._likelihood(window, poses, shapes)
            pull = (poses - anchor) * precision
            cost += (pull * (poses - anchor)).sum(-1) / 2
            return Quadratic(cost, gradient + pull, curvature + precision.diag())

        shape = self.belief.shapes[self.belief.best][None]
        poses, _ = yield from minimise(
            objective, anchor, shape, self._reach, iterations=4, samples=_SOLVE * len(samples)
        )
        return poses[0].cpu().numpy()

    def _start(self) -> _Particles:
        """Spread particles over the poses that the first contact allows."""
        settings, tensor = self.settings, self.proximity.tensor
        # The first readings of a touch are the weakest, so their wrench axes are the least sure.
        first = self._waiting[: settings.batch // 4 + 1]
        touch = max(first, key=lambda sample: sample.load)
        tools = tensor(np.array([sample.pose for sample in (*self._before, touch)]))
        shapes, poses = self._draw(tools[-1:], tensor(touch.wrench)[None], 4 * settings.starts)
        overlap = -self.proximity.gaps(tools, poses, shapes, 0.0).amin(0)
        costs = (overlap / _OVERLAP).square() / 2 + self._outside(poses).cost
        keep = cheapest(shapes, costs, settings.starts)
        drawn = _Particles(shapes, poses, self._vague.expand(len(shapes), 3, 3), costs)
        return self._survivors(drawn.take(keep), 0.15 * self._size)

    def _draw(self, tools: Tensor, wrenches: Tensor, count: int) -> tuple[Tensor, Tensor]:
        shapes = torch.arange(len(self.objects), device=tools.device).repeat_interleave(count)
        return shapes, self._starts.draw(tools, wrenches, shapes, self._generator)

    def _fit(self, old: _Particles, samples: Sequence[Sample]) -> Work[_Particles]:
        """The M-step and the E-step for one batch."""
        assert self.belief is not None
        settings = self.settings
        window = self._likelihood.window(samples, self.belief.pose[:2])
        parents, poses = torch.arange(len(old.shapes), device=old.shapes.device), old.poses
        if window.touching.any():
            old = old._replace(precisions=(old.precisions.inverse() + self._drift).inverse())
            adopted, fresh = self._redraw(old, window)
            parents, poses = torch.cat([parents, adopted]), torch.cat([poses, fresh])
        poses, fit = yield from minimise(
            partial(self._objective, window, old),
            poses,
            parents,
            self._reach,
            iterations=settings.iterations,
            samples=_SOLVE * len(samples),
            tolerance=0.05,
        )
        old = old.take(parents)
        # A particle that had to jump keeps little of its precision, but is never vaguer than new.
        kept = student(self._moved(poses, old)[0], _MOVE_FREEDOM)[1]
        precisions = fit.curvature + (1 - kept)[:, None, None] * self._vague
        new = _Particles(old.shapes, poses, precisions, old.costs + fit.cost)
        return self._survivors(new, 0.03 * self._size)

    def _objective(
        self, window: Window, old: _Particles, poses: Tensor, parents: Tensor
    ) -> Quadratic:
        """The batch's mismatch, the move from each pose's parent, and the guess."""
        old = old.take(parents)
        squares, pull = self._moved(poses, old)
        cost, weight = student(squares, _MOVE_FREEDOM)
        move = cost, weight[:, None] * pull, weight[:, None, None] * old.precisions
        terms = zip(
            self._likelihood(window, poses, old.shapes), move, self._outside(poses), strict=True
        )
        return Quadratic(*(a + b + c for a, b, c in terms))

    def _moved(self, poses: Tensor, old: _Particles) -> tuple[Tensor, Tensor]:
        """Squared Mahalanobis distances of ``poses`` from ``old``, and half their gradients."""
        off = difference(poses, old.poses, self._symmetry[old.shapes])
        pull = (old.precisions @ off[..., None])[..., 0]
        return (pull * off).sum(-1), pull

    def _outside(self, poses: Tensor) -> Quadratic:
        """The cost of ``poses`` ``(P, 3)`` for leaving the guess's disc."""
        slope, excess = torch.zeros_like(poses), poses.new_zeros(len(poses))
        if self._guess is not None:
            off = poses[:, :2] - self.proximity.tensor(self._guess[:2])
            distance = off.norm(dim=-1).clamp(min=1e-9)
            excess = (distance - self._guess[2]).clamp(min=0) / _GUESS_EDGE
            slope[:, :2] = off * ((excess > 0) / (distance * _GUESS_EDGE))[:, None]
        cost, weight = student(excess.square(), _MOVE_FREEDOM)
        pull = weight[:, None] * slope
        return Quadratic(cost, excess[:, None] * pull, pull[:, :, None] * slope[:, None])

    def _redraw(self, old: _Particles, window: Window) -> tuple[Tensor, Tensor]:
        """Fresh poses from this batch's wrench axes, after the index of each one's parent."""
        touching = window.touching
        shapes, poses = self._draw(
            window.tools[touching], window.wrenches[touching], self.settings.starts
        )
        stride = max(len(touching) // 5, 1)
        gaps = self.proximity.gaps(window.tools[::stride], poses, shapes, 0.2 * self._size)
        misses = gaps.where(touching[::stride, None], gaps.clamp(max=0)) / (2 * _OVERLAP)
        inherited = old.costs + student(self._moved(poses[:, None], old)[0], _MOVE_FREEDOM)[0]
        costs, parents = inherited.where(shapes[:, None] == old.shapes, math.inf).min(1)
        costs += self._outside(poses).cost + misses.square().sum(0) / 2
        keep = cheapest(shapes, costs, _REDRAWN)
        return parents[keep], poses[keep]

    def _survivors(self, particles: _Particles, radius: float) -> _Particles:
        """The best of each cluster of ``radius`` m, and no more than a shape's share."""
        shapes, poses, _, costs = particles
        leaders = shapes.new_tensor(np.unique(distinct(self.objects, shapes, poses, costs, radius)))
        keep = cheapest(shapes[leaders], costs[leaders], self.settings.particles)
        return particles.take(leaders[keep])

    def _publish(self, particles: _Particles) -> None:
        shapes, poses, precisions, costs = particles
        costs = costs - costs.min()
        least = costs.new_full((len(self.objects),), math.inf)
        least = least.scatter_reduce(0, shapes, costs, "amin")
        costs = costs - (least - _HOPELESS).clamp(min=0)[shapes]
        self._particles = particles._replace(costs=costs)
        self.belief = Belief(self.objects, shapes, poses, precisions.inverse(), -costs)
