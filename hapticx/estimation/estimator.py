"""The estimator: a likelihood and a window, over a potential."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.estimation.belief import Belief
from hapticx.estimation.deviation import Deviation
from hapticx.estimation.flex import Presses
from hapticx.estimation.friction import Coefficient, Slides
from hapticx.estimation.likelihood import Assessment, Likelihood
from hapticx.estimation.mapping.contour import Contour, fit_contour
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.particles import ParticleSet
from hapticx.estimation.prior import Disc, GuessPrior
from hapticx.estimation.rehearsal import made_up, rehearse
from hapticx.estimation.sensing import Sample, Tare
from hapticx.estimation.solver import Work, finish
from hapticx.estimation.windows import Window
from hapticx.geometry.sizes import standard_size
from hapticx.records import Command, Guess, Result, check_stiffness
from hapticx.spaces import SE2, Array, checked_pose

_REFUTED = -6.0  # nats of evidence for a candidate, below which it is not the object
_ROUGHEST = 0.075  # standard error of a friction coefficient that is still reported
_FOREIGN = (
    "No touch of this tool explains the wrenches. Check its outline, and their axes and sign."
)
_SHARED = 0.6  # part of the gaps' noise that no number of touches averages out of a size
_THOROUGH, _CHECKING = 3, 2  # times the usual effort of a search, and of one for a better fit
_REHEARSED: set[object] = set()  # kinds of estimator, since what is loaded stays for the process


class ParticleEstimator:
    """The estimator for parts that are already built; ``hapticx.Estimator`` builds them.

    Attributes:
        model: The potential, the candidates and the settings.
        belief: The particles, as tensors; ``None`` until an update has seen contact.
        friction: The Coulomb coefficient, if it has been measured, however roughly.
        deviation: The test of the best particle against unlisted shapes, if there is one.
        tracked: ``(S,)`` the pose of the object's centroid, base frame, while it is turned.
        mount: ``(L,)`` m, tool frame: the tool's shift in its mount, if that is fitted.
        contour: The outline that the touches show, in the plane, if no candidate fits them.
        tare: Takes the sensor's bias off the readings.
    """

    def __init__(
        self,
        model: Model,
        likelihood: Likelihood,
        window: Window,
        guess: Guess | Disc | None,
        generator: torch.Generator,
    ) -> None:
        self.model, self._likelihood, self._generator = model, likelihood, generator
        self._window, self._sized = window, any(each.sizes for each in model.objects)
        if model.names:  # without candidates there are no particles, only a contour
            self._prior = GuessPrior(model, guess)
            self._set = ParticleSet(model, likelihood, self._prior, generator)
        track = model.settings.tare and model.outlines is not None
        self.tare = Tare(model.lever, track=track, space=model.space)
        self._slides = Slides(model.lever, model.settings.keyframes, model.space)
        self._presses = Presses(model.lever, 0.05 * model.size, model.settings.lag, model.space)
        self._compliance: Coefficient | None = None
        self.belief: Belief | None = None
        self.friction: Coefficient | None = None
        self.deviation: Deviation | None = None
        self.tracked: Array | None = None
        self.mount: Array | None = None
        self.contour: Contour | None = None
        self._noise: float | None = None
        self._variance_factor = 1.0
        self._time, self._seen, self._fitted = -np.inf, 0, 0
        self._mapped, self._unmapped = (0, False), "There was no contact."

    def observe(
        self, t: float, pose: ArrayLike, wrench: ArrayLike, command: Command | None = None
    ) -> None:
        """Take one reading. It is cheap; the belief changes only with :meth:`update`.

        A reading that is refused leaves the estimator as it was.

        Args:
            t: s, never decreasing. With a tool's outline, the first readings must be free of
                contact: they give the sensor's zero.
            pose: Measured tool pose in the base frame: ``(3,)`` in the plane (m, m, rad), and
                ``(7,)`` or 4 x 4 in space.
            wrench: ``(3,)`` or ``(6,)``: what the object applies to the tool (N, N·m), in base
                axes, the torque about the tool frame's origin; or the force alone throughout.
            command: The one in force when the reading was taken. Only ``method="paper"`` needs it.
        """
        space, now = self.model.space, float(checked_array("t", t, ()))
        measured = checked_pose("pose", pose, space)
        torque = self.model.torque if self._seen else np.shape(wrench) != (space.linear,)
        sensed = checked_array("wrench", wrench, (space.dof if torque else space.linear,))
        if now < self._time:
            raise InputError(f"Time runs backwards: {self._time:g} s, then {now:g} s.")
        rest = stiffness = None
        if command is not None:
            rest = checked_pose("The command's pose", command[0], space)
            stiffness = checked_array("The command's stiffness", command[1], (space.dof,) * 2)
            check_stiffness(stiffness)
        self.expect_torque(torque)
        if not torque:
            sensed = np.pad(sensed, (0, space.dof - space.linear))
        self.add(
            self.tare.sample(now, measured, sensed)._replace(command=rest, stiffness=stiffness)
        )

    def update(self) -> Result:
        """Fit the belief to the readings so far, and give the answer."""
        seen, fitted = self._seen if self.model.names else 0, self._fitted
        # What was ruled out on little evidence is searched again once there is much more.
        rounds = [True, True] if seen > 2 * fitted else [False] if seen > fitted else []
        for thorough in rounds:
            finish(self._update(thorough))
        if rounds == [False] and self.refuted:
            finish(self._update(thorough=True))
        if self.result.shape is None:
            finish(self.stepwise_map())
        return self.result

    @property
    def result(self) -> Result:
        """The answer as of the last update, for the object's own origin."""
        named = self._named() if self.model.names else Result(None, {}, reason=self.refusal())
        return named if self.contour is None else replace(named, outline=self.contour.outline)

    def _named(self) -> Result:
        model, names, belief = self.model, self.model.names, self.belief
        if belief is None:
            weights = dict.fromkeys(names, 1 / len(names))
            return Result(None, weights, reason="There was no contact.")
        weights, name = (
            dict(zip(names, belief.shape_weights.tolist(), strict=True)),
            names[belief.shape],
        )
        if self.deviation is not None and self.deviation.lenient < _REFUTED:
            return Result(None, weights, reason=self.refusal())
        space, pose = model.space, self._set.nearest(belief)
        origin, sizes = space.shifted(pose, -belief.part.centre), model.objects[belief.shape].sizes
        arm = model.settings.arm_error * space.tangent(1, 1 / max(model.lever, model.size))
        to_origin = np.zeros((space.dof, model.dof))
        to_origin[:, : space.dof] = space.transfer((origin - pose)[: space.linear])
        covariance = to_origin[:, : space.dof] * arm**2 @ to_origin[:, : space.dof].T
        if sizes is not None:
            drift = sizes.rates * model.objects[belief.shape].centre
            to_origin[: space.linear, -1] = -space.rotate(pose, drift)
        covariance += to_origin @ belief.placement_covariance @ to_origin.T
        covariance = (covariance + covariance.T) / 2
        cell = None if self._noise is None else {"pose_noise": self._noise}
        mu = self.friction
        friction = mu.value if mu is not None and mu.error < _ROUGHEST else None
        reason = "A few touches do not fit, and were taken for outliers." if self.refuted else None
        if self.deviation is not None and self.deviation.doubtful:
            reason = f"{name} fits best, but is off by {1e3 * self.deviation.miss:.2f} mm (RMS). "
            reason += "The object may be none of the candidates."
        found = Result(name, weights, origin, covariance, friction, reason=reason, cell=cell)
        return self._with_parameters(found, belief) if model.shape_parameters else found

    @property
    def size_error(self) -> float:
        """m; the standard deviation of the best particle's size, or 0 for a fixed candidate."""
        if (belief := self.belief) is None or belief.size is None:
            return 0.0
        assert belief.host.joint is not None
        joint, size = belief.host.joint[belief.best], belief.space.dof
        # The compliance comes last. Its error is measured apart, and so takes no factor.
        own, flex = joint[size, size], joint[size, -1] ** 2 / joint[-1, -1]
        among = max(belief.placement_covariance[-1, -1] - own, 0.0)
        # Where the touches leave the size open, their accuracy says nothing of it.
        factor = max(self._variance_factor, float(among > own))
        shared = _SHARED * (self._noise or 0.0)
        return math.sqrt(factor * (own - flex + shared**2) + flex + among)

    @property
    def refuted(self) -> bool:
        """Whether even the best candidate does not fit every touch."""
        return self.deviation is not None and self.deviation.evidence < _REFUTED

    # The rest serves the agent and the replay of logs.

    def refusal(self) -> str:
        """Which candidate comes closest and by how much, once there is a belief."""
        if not self.model.names:
            return self._unmapped if self.contour is None else "No candidates were given."
        assert self.belief is not None
        name, test = self.model.names[self.belief.shape], self.deviation
        if test is None:
            return f"The touches do not bear out {name}, the best candidate."
        verdict = "No candidate fits the touches" if self.refuted else "No candidate is borne out"
        askew = f" It does not explain {test.askew:.0%} of the wrenches." if test.askew else ""
        return (
            f"{verdict}; {name} comes closest, and misses them by {1e3 * test.miss:.2f} mm (RMS), "
            f"with up to {1e3 * test.allowed:.2f} mm allowed for the pose's noise.{askew}"
        )

    def relative(self, tool: Array) -> Belief | None:
        """The belief as a tool near the pose ``tool`` ``(S,)`` has to aim for it.

        An error of the mount shifts the tool and the believed object alike, so here it cancels.
        """
        return self.belief if self.mount is None else self._set.belief(tool)

    def expect_torque(self, torque: bool) -> None:
        """Say whether the readings have a torque, before the first of them."""
        if torque != self.model.torque:
            model = replace(self.model, torque=torque)
            if model.names:
                self._set = ParticleSet(model, self._likelihood, self._prior, self._generator)
            self.model = model

    def warm_up(self) -> None:
        """Load the kernels of the likelihood and of torch, before anything moves."""
        model, space, likelihood, window = (
            self.model,
            self.model.space,
            self._likelihood,
            self._window,
        )
        if not model.names:
            return
        guess, kinds = self._prior.guess, map(type, (likelihood, window, model.potential))
        key = (model.device, space, model.dof, type(guess), *kinds)
        if key not in _REHEARSED:
            generator = torch.Generator(model.device).manual_seed(0)
            rehearse(ParticleEstimator(model, likelihood, type(window)(model), guess, generator))
            _REHEARSED.add(key)
        touch = made_up(model, 1)[-1]
        if not window.recursive:
            touch = touch._replace(command=None)
        still = Observations.of(model, [touch], 1)
        extra = np.zeros(len(likelihood.parameters(model)))
        extra = np.append(model.shape_parameters.ranges[0].mean(-1), extra)
        far = model.tensor(np.append(space.translation(np.ones(space.linear)), extra))[None]
        first = far.new_zeros(1, dtype=torch.int64)
        self._set.objective(still, np.ones(1))(far, first)
        if model.surfaces is not None:
            model.surfaces.distances(far[:, : space.linear], first)

    def add(self, sample: Sample) -> None:
        """Take a sample that has been through :attr:`tare`."""
        if self.tare.mistaken is not None:
            self._window.retract(self.tare.mistaken)
        self._window.add(sample)
        self._slides.add(sample)
        if self._sized:
            self._presses.add(sample)
        self._time, self._seen = sample.t, self._seen + 1

    def stepwise_update(self, *, thorough: bool = False, sparing: bool = False) -> Work[None]:
        """An update that can be paused. One that a subclass has replaced is run whole.

        It may be ``sparing`` with its search if a thorough one will follow before it is acted on.
        """
        if getattr(self.update, "__func__", None) is ParticleEstimator.update:
            yield from self._update(thorough, sparing)
        else:
            self.update()

    def stepwise_map(self, *, final: bool = True) -> Work[None]:
        """Fit :attr:`contour` to the readings so far, if they are keyframes of a tool's outline."""
        model, before, self._mapped = self.model, self._mapped, (self._seen, final)
        planar = model.space is SE2 and model.outlines is not None
        if planar and before != self._mapped and not self._window.recursive:
            for observations in self._window.take(self.tare):
                keys, self._unmapped = observations.table.cpu().numpy(), _FOREIGN
                self.contour = yield from fit_contour(model, keys, final=final)

    def track(self, samples: Sequence[Sample], pose: Array) -> Work[Array]:
        """Follow the believed object as it turns, from ``pose`` ``(S,)``; see :attr:`tracked`."""
        assert self.belief is not None
        observations = self._located(Observations.of(self.model, samples, self.tare.noise))
        self.tracked = yield from self._set.track(observations, self.belief.best, pose)
        return self.tracked

    def _update(self, thorough: bool, sparing: bool = False) -> Work[None]:
        if not self.model.names:
            return (yield from self.stepwise_map(final=False))
        particles, self._fitted = self._set, self._seen
        self.contour, self._mapped = None, (0, False)
        for observations in map(self._located, self._window.take(self.tare)):
            if self._window.recursive:
                yield from particles.advance(observations)
                self.belief = particles.belief()
                continue
            sparing = sparing and not self.refuted
            effort = (_CHECKING if sparing else _THOROUGH) if thorough else 1
            yield from particles.refit(observations, effort, sparing)
            before, particles.scale = particles.scale, self._assess(observations).scale
            if np.abs(np.log(particles.scale / before)).max() > np.log(1.25):
                yield from particles.refit(observations, 0)
            found = self._assess(observations, self._slides)
            particles.scale, self.deviation, self.friction, self.mount = found[:4]
            self._noise, self._variance_factor = found.pose_noise, found.variance_factor
            if found.step is not None:
                self._move_best(found.step)

    def _move_best(self, step: Array) -> None:
        """Move the best particle by ``step``. The next fit may start from there."""
        particles = self._set.particles
        assert particles is not None
        assert self.belief is not None
        states, best = particles.states.clone(), self.belief.best
        states[best] = self.model.retract(states[best], self.model.tensor(step))
        self._set.particles = particles._replace(states=states)
        self.belief = self._set.belief()

    def _assess(self, observations: Observations, slides: Slides | None = None) -> Assessment:
        """Publish the particles, and judge the best of them."""
        self.belief = belief = self._set.belief()
        assert self._set.particles is not None
        state, shape = self._set.particles.states[belief.best], belief.shapes[belief.best]
        self._slides.noise, self._slides.bias = self.tare.noise, self.tare.error
        if self._sized and slides is not None:
            self._presses.noise = self.tare.noise
            self._compliance = self._likelihood.compliance(self.model, self._presses, state, shape)
        return self._likelihood.assess(
            self.model, observations, state, shape, self._set.scale, slides
        )

    def _located(self, observations: Observations) -> Observations:
        if self.belief is None:
            return observations
        centre = self.belief.pose[: self.model.space.linear]
        return replace(observations, centre=centre, compliance=self._compliance)

    def _with_parameters(self, result: Result, belief: Belief) -> Result:
        """``result`` with the best particle's size, or the potential's shape parameters."""
        space, own = self.model.space, self.model.shape_parameters
        if not own.sized:
            errors = np.sqrt(belief.placement_covariance.diagonal()[space.dof :])
            found, warning = own.described(belief.shape, belief.placement[space.size :], errors)
            return replace(result, parameters=found, reason=result.reason or warning)
        if (size := belief.size) is None or (sizes := belief.objects[belief.shape].sizes) is None:
            return result
        error, drawn = self.size_error, sizes.drawn
        scale = None if drawn is None else {"scale": (size / drawn, error / drawn)}
        named = standard_size(size)
        return replace(result, size=size, size_error=error, standard=named, parameters=scale)
