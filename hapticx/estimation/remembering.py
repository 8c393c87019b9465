"""The default estimator: every particle is fitted to every touch so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.belief import Belief, cheapest, distinct
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.estimator import Estimator
from hapticx.estimation.friction import Slides
from hapticx.estimation.measured import Contacts, MeasuredPose
from hapticx.estimation.memory import POSE, WEIGHT, WRENCH, Memory
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Quadratic, Work, minimise
from hapticx.geometry.se2 import Array

_HOPELESS = 25.0  # nats behind the best, beyond which a shape is no longer searched
_SKETCH = 14  # keyframes of each kind that new starts are first judged on


class RememberingEstimator(Estimator):
    """Uses the measured-pose likelihood.

    Each update refines the particles and draws fresh ones from the wrench axes. Weights come from
    the whole memory rather than from a running product, so a wrong early belief leaves no trace.
    """

    def _prepare(self) -> None:
        settings, proximity, size = self.settings, self.proximity, self._size
        spread = np.array([settings.mount_error, settings.mount_error, settings.compliance])
        self._spread = np.maximum(spread, 1e-9)
        self._likelihood = MeasuredPose(
            proximity,
            cone=self._cone,
            torque=self._torque,
            spread=self._spread,
            band=0.075 * size,
            guess=self._guess,
        )
        self._memory = Memory(proximity.tool, 0.075 * size, settings.keyframes)
        self._slides = Slides(proximity.tool.radius, settings.keyframes)
        self._reach = proximity.tensor([0.1 * size, 0.1 * size, 0.25, *(4 * self._spread)])
        self._states = proximity.tensor(np.zeros((0, 6)))
        self._shapes = torch.zeros(0, dtype=torch.int64, device=proximity.device)
        self._costs = self._states[:, 0]
        self._noise, self._touching = settings.least_noise, False

        # The prior over poses is flat; a Gaussian of its width bounds what no touch has fixed.
        width = self._size / 4 if self._guess is None else self._guess[2] / 2
        symmetry = proximity.tensor([each.symmetry for each in self.objects])
        self._prior = proximity.tensor(
            np.tile([width**-2, width**-2, 0, 0, 0, 0], (len(symmetry), 1))
        )
        self._prior[:, 2] = symmetry.square() / (2 * math.pi)
        self._likelihood(
            self._states.new_zeros(1, 10), 1.0, self._reach[None], self._shapes.new_zeros(1)
        )

    def add(self, sample: Sample) -> None:
        if not self.settings.memory and sample.touching and not self._touching:
            self._memory.forget()
        self._touching = sample.touching or (self._touching and not sample.free)
        self._memory.add(sample)
        self._slides.add(sample)

    def update(self, *, thorough: bool = False) -> Work[None]:
        contacts, free = map(self.proximity.tensor, self._memory.keyframes(self._tare.noise))
        if not len(contacts):
            return
        free = self._near(free, contacts) if self.settings.free_space else free[:0]
        keys = torch.cat([contacts, free])
        searched = torch.ones(len(self.objects), dtype=torch.bool, device=keys.device)
        if len(self._costs) and not thorough:
            # More evidence only adds cost, so an old cost is a bound on the new one.
            leader = self._costs.argmin()[None]
            cost = self._likelihood(keys, self._noise, self._states[leader], self._shapes[leader])[
                0
            ]
            least = self._costs.new_full(searched.shape, math.inf)
            searched = least.scatter_reduce(0, self._shapes, self._costs, "amin") < cost + _HOPELESS
        states, shapes = yield from self._search(contacts, free, searched, 3 if thorough else 1)
        yield from self._refine(keys, states, shapes, searched)
        noise = self._noise
        explained = self._judge(keys)
        if not 0.8 < self._noise / noise < 1.25:
            yield from self._refine(keys, states[:0], shapes[:0], torch.ones_like(searched))
            explained = self._judge(keys)
        assert self.belief is not None
        outline = self.proximity.objects[self.belief.shape]
        host = keys.cpu().numpy()
        self.deviation = Deviation(outline, self.belief.pose, host, explained, self._noises())
        if len(slides := self._slides.keyframes(self._tare.noise)):
            explained = self._explain(self.proximity.tensor(slides))
            self.friction = self._slides.coefficient(slides, explained, self._noise)

    def track(self, samples: Sequence[Sample], pose: Array) -> Work[Array]:
        assert self.belief is not None
        memory = Memory(self.proximity.tool, 1e-6, len(samples))
        for sample in (samples[0], *samples, samples[-1]):
            memory.add(sample)
        keys = self.proximity.tensor(np.vstack(memory.keyframes(self._tare.noise)))
        if not len(keys):
            return pose
        start = self._states[self.belief.best][None].clone()
        start[0, :3] = self.proximity.tensor(pose)
        # The screw turns on its axis: all but the angle is held to what the touches found.
        anchor = start.clone()
        anchor[0, :2] = self.belief.poses[self.belief.best, :2]
        precision = self.proximity.tensor([*[self._noise / 2] * 2, 0.3, *self._spread / 2]) ** -2

        def objective(states: Tensor, shapes: Tensor) -> Quadratic:
            cost, gradient, curvature = self._likelihood(keys, self._noise, states, shapes)
            pull = (states - anchor) * precision
            cost += (pull * (states - anchor)).sum(-1) / 2
            return Quadratic(cost, gradient + pull, curvature + precision.diag())

        shape = self._shapes[self.belief.best][None]
        state, _ = yield from minimise(
            objective, start, shape, self._reach, iterations=6, samples=len(keys)
        )
        return state[0, :3].cpu().numpy()

    def _near(self, free: Tensor, contacts: Tensor) -> Tensor:
        """The free keyframes at which the tool could have reached a touched object."""
        reach = 2 * self.proximity.tool.radius + max(each.greatest_width for each in self.objects)
        return free[torch.cdist(free[:, :2], contacts[:, :2]).amin(1) < reach]

    def _search(
        self, contacts: Tensor, free: Tensor, searched: Tensor, effort: int
    ) -> Work[tuple[Tensor, Tensor]]:
        """Draw starts, and bring the most promising into their basins on a sketch of the memory."""
        settings = self.settings
        shapes = searched.nonzero()[:, 0].repeat_interleave(effort * settings.starts)
        touches = self._sketch(contacts, effort * _SKETCH)
        poses = self._starts.draw(touches[:, POSE], touches[:, WRENCH], shapes, self._generator)
        states = torch.cat([poses, torch.zeros_like(poses)], -1)
        if len(free):
            # Only free space that came close to a touch can tell the starts apart.
            centre = poses[:, :2].mean(0, keepdim=True)
            ahead = torch.cat([centre, centre[:, :1] * 0], -1)
            gaps = self.proximity.gaps(free[:, POSE], ahead, shapes[:1])[:, 0]
            free = free[gaps < self._size / 2]
        keys = torch.cat([touches, self._sketch(free, effort * _SKETCH)])
        blurred = partial(self._likelihood, keys, max(self._size / 40, self._noise))
        costs = []
        for part in torch.arange(len(shapes), device=shapes.device).split(1 + 4_000 // len(keys)):
            costs.append(blurred(states[part], shapes[part]).cost)
            yield len(part) * len(keys)
        keep = cheapest(shapes, torch.cat(costs), effort * settings.particles)
        states, shapes = states[keep], shapes[keep]
        states, fit = yield from minimise(
            blurred, states, shapes, self._reach, iterations=6, samples=len(keys), tolerance=0.05
        )
        keep = self._survivors(states, shapes, fit.cost, effort * settings.particles, 8.0)
        return states[keep], shapes[keep]

    def _sketch(self, keys: Tensor, count: int) -> Tensor:
        """About ``count`` keyframes that stand for all of ``keys``."""
        if len(keys) <= count:
            return keys
        ends = keys[:, WEIGHT].cumsum(0)
        offset = torch.rand(1, generator=self._generator, device=keys.device, dtype=keys.dtype)
        marks = (torch.arange(count, device=keys.device) + offset) * ends[-1] / count
        rows, repeats = torch.searchsorted(ends, marks).unique(return_counts=True)
        sketch = keys[rows.clamp(max=len(keys) - 1)]
        sketch[:, WEIGHT] = repeats * ends[-1] / count
        return sketch

    def _refine(self, keys: Tensor, states: Tensor, shapes: Tensor, searched: Tensor) -> Work[None]:
        """Fit new particles and the old ones of the ``searched`` shapes, and weigh them all."""
        redo = searched[self._shapes]
        states = torch.cat([self._states[redo], states])
        shapes = torch.cat([self._shapes[redo], shapes])
        states, fit = yield from minimise(
            partial(self._likelihood, keys, self._noise),
            states,
            shapes,
            self._reach,
            iterations=self.settings.iterations,
            samples=len(keys),
        )
        keep = self._survivors(states, shapes, fit.cost, self.settings.particles, 15.0)
        states, shapes, costs = states[keep], shapes[keep], fit.cost[keep]
        prior = self._prior[shapes]
        factor = torch.linalg.cholesky_ex(fit.curvature[keep] + prior.diag_embed()).L
        covariances = torch.cholesky_inverse(factor)[:, :3, :3]
        # Laplace's approximation: a hypothesis that had to be placed finely is worth less.
        volume = prior[:, 2].log() / 2 - factor.diagonal(dim1=1, dim2=2).log().sum(-1)
        parts = [states, shapes, costs, covariances, volume - costs]
        if (old := self.belief) is not None:
            stale = (self._states, self._shapes, self._costs, old.covariances, old.log_weights)
            parts = [torch.cat([new, was[~redo]]) for new, was in zip(parts, stale, strict=True)]
        self._states, self._shapes, self._costs, covariances, log_weights = parts
        self.belief = Belief(
            self.objects, self._shapes, self._states[:, :3], covariances, log_weights
        )

    def _survivors(
        self, states: Tensor, shapes: Tensor, costs: Tensor, count: int, margin: float
    ) -> Tensor:
        """The best of each cluster, if within ``margin`` nats of the best of its shape."""
        leaders = distinct(self.objects, shapes, states[:, :3], costs, 0.03 * self._size)
        keep = shapes.new_tensor(np.unique(leaders))
        least = costs.new_full((len(self.objects),), math.inf).scatter_reduce(
            0, shapes, costs, "amin"
        )
        keep = keep[costs[keep] <= least[shapes[keep]] + margin]
        return keep[cheapest(shapes[keep], costs[keep], count)]

    def _explain(self, keys: Tensor) -> Contacts:
        assert self.belief is not None
        best = self.belief.best
        return self._likelihood.contacts(keys, self._noise, self._states[best], self._shapes[best])

    def _noises(self) -> tuple[float, float]:
        """The least and the most by which the gaps of the true shape may err, in m."""
        assert self.belief is not None
        settings, width = self.settings, self.objects[self.belief.shape].greatest_width
        return settings.least_noise, max(settings.least_noise, settings.most_noise, width / 150)

    def _judge(self, keys: Tensor) -> Contacts:
        """Explain the keyframes by the best particle, and take the gaps' noise from its misses."""
        contacts = self._explain(keys)
        touching = contacts.present[:, 1]
        weights = keys[:, WEIGHT].cpu().numpy()[touching]
        least, most = self._noises()
        squares = np.minimum(contacts.gap[touching, 1] ** 2, (2 * most) ** 2)
        # Three touches are spent on the pose; two imagined ones keep the first estimates sober.
        variance = (weights @ squares + 2 * (most / 2) ** 2) / (max(weights.sum() - 3, 0) + 2)
        self._noise = max(min(math.sqrt(variance), most), least)
        return contacts
