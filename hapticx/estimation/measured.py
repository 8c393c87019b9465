"""The default likelihood: contact geometry at the measured tool poses."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import warp as wp
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation import kernels, solid_kernels
from hapticx.estimation.arm_error import arm_step
from hapticx.estimation.bounds import add_bound
from hapticx.estimation.deviation import Contacts, Deviation, Gaps
from hapticx.estimation.flex import Presses
from hapticx.estimation.friction import Coefficient, Slides
from hapticx.estimation.likelihood import Assessment, Likelihood
from hapticx.estimation.memory import WEIGHT, working_end
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.solver import Objective, Quadratic
from hapticx.geometry.families import member
from hapticx.physics.device import fetch
from hapticx.physics.fused.runtime import launch, view
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE2, Array

SLANT = 0.12  # rad by which a force may plausibly pass the edge of the friction cone
# The variance factor, calibrated on simulated logs. An accurate cell stays far under the least
# noise and the mount's prior. Misses beyond that are the arm's, and the fit absorbs most of those.
_ACCURATE, _ABSORBED = 0.1, 4.0
_SLACK = 1.5  # times a pose noise that is stated or measured, up to which gaps may err
_APART = 0.7  # of the radius of a solid tool's end, between its features: eight go round it
_BAND = 5.0  # times the noise; between solids, a wider band costs much and changes little
LINE = 0.01  # of the tool's length: what a sensor's gain errors do to the line of action


class GeometricLikelihood(Likelihood):
    """Gap, overlap, line of action and friction cone, on the outlines that the potential states.

    It needs no commands and no friction coefficient, and uses the torque if there is one. It also
    measures friction, and tests the best candidate against unlisted shapes.
    """

    work, resizes, skips = 1, True, True

    def parameters(self, model: Model) -> Array:
        if model.potential.outlines is None:
            raise InputError(
                f"The geometric likelihood needs surfaces, and {type(model.potential).__name__} "
                "states no outlines. Give it that property, or use the wrench likelihood."
            )
        if model.potential.shape_parameters:
            raise InputError(
                f"The geometric likelihood cannot fit the shape parameters of "
                f"{type(model.potential).__name__}. Use the wrench likelihood."
            )
        settings = model.settings
        return np.maximum([*[settings.mount_error] * model.space.linear, settings.compliance], 1e-9)

    def objective(self, model: Model, observations: Observations, scale: Array) -> Objective:
        noise = float(scale[0]) * model.settings.least_noise
        geometry, width = self._geometry(model), self.parameters(model)[-1] / 2

        def objective(states: Tensor, shapes: Tensor) -> Quadratic:
            total = geometry.data_term(observations.table, noise, states, shapes)
            # No tool flexes against its load. Left free, that would explain a larger object.
            wrong = states[:, -1].clamp(max=0)
            square = wrong * wrong
            total.cost.addcmul_(square, square, value=width**-4)
            total.gradient[:, -1].addcmul_(square, wrong, value=4 * width**-4)
            total.curvature[:, -1, -1].add_(square, alpha=12 * width**-4)
            if (known := observations.compliance) is not None:
                off = (states[:, -1] - max(known.value, 0.0)) / known.error
                total.cost.add_(off**2 / 2)
                total.gradient[:, -1] += off / known.error
                total.curvature[:, -1, -1] += known.error**-2
            return total

        return objective

    def coarse(self, model: Model, scale: Array) -> Array:
        return np.maximum(scale, model.size / 40 / model.settings.least_noise)

    def assess(
        self,
        model: Model,
        observations: Observations,
        state: Tensor,
        shape: Tensor,
        scale: Array,
        slides: Slides | None = None,
    ) -> Assessment:
        assert model.proximity is not None
        geometry, keys, settings = self._geometry(model), observations.table, model.settings
        space, unit = model.space, settings.least_noise
        reports = geometry.reports(keys, float(scale[0]) * unit, state, shape)
        report, host, fitted, index = fetch(reports, keys, state, shape)
        outline, contacts = model.proximity.objects[int(index)], _contacts(report)
        mount, growth = fitted[model.placed : -1], None
        if (sizes := outline.sizes) is not None:
            outline = member(outline, size := float(fitted[space.size]))
            growth = np.array(sizes.axes) if sizes.low < size < sizes.high else None
        gaps = Gaps(outline, fitted[: space.size], host, contacts, unit, model.extent, growth)
        stated, width = settings.pose_noise, min(outline.greatest_width, model.extent)
        least = max(unit, stated or 0.0)
        usual = max(settings.most_noise, width / 150) if stated is None else _SLACK * stated
        trusted = gaps.trimmed(most := max(least, usual, model.error))
        if stated is None and (scatter := trusted.scatter(most)) > most:
            most = _SLACK * scatter
        touching = contacts.present[:, 1]
        # A miss of a stretch that is not well known says little of the noise.
        weights = host[touching, WEIGHT] / (1 + (gaps.unsure[touching, 1] / most) ** 2)
        squares = np.minimum(contacts.gap[touching, 1] ** 2, (2 * most) ** 2)
        # The pose takes its degrees of freedom. The prior is worth two touches at most / 2.
        spare = max(weights.sum() - space.dof - (growth is not None), 0)
        variance = (weights @ squares + 2 * (most / 2) ** 2) / (spare + 2)
        noise = max(min(math.sqrt(variance), most), least)
        if slides is None:
            return Assessment(np.array([noise / unit]))
        deviation = friction = None
        # A rival shape always beats outlines that are known to miss their parts.
        if model.error <= settings.most_noise:
            # On average, each coordinate of the mount costs half a nat.
            cost = float((np.square(mount / self.parameters(model)[:-1]) - 1).sum()) / 2
            deviation = Deviation.from_gaps(gaps, trusted, (least, most), max(cost, 0.0))
        if len(slid := slides.keyframes()):
            explained = geometry.contacts(model.tensor(slid), noise, state, shape)
            friction = slides.coefficient(slid, explained, noise)
        chi = weights @ squares / noise**2 + np.square(mount / self.parameters(model)[:-1]).sum()
        factor = _ACCURATE + _ABSORBED * max(float(chi) / (spare + 1) - 2 * _ACCURATE, 0.0)
        step = None
        if sizes and growth is not None and space is SE2 and settings.arm_error and touching.any():
            step = arm_step(model, trusted, fitted, sizes, observations.compliance)
            mount = mount + step[model.dof : -1]
        return Assessment(np.array([noise / unit]), deviation, friction, mount, noise, factor, step)

    def compliance(
        self, model: Model, presses: Presses, state: Tensor, shape: Tensor
    ) -> Coefficient | None:
        if not len(keys := presses.keyframes()):
            return None
        noise = model.settings.most_noise
        reports = self._geometry(model).reports(model.tensor(keys), noise, state, shape)
        report, fitted = fetch(reports, state)
        return presses.compliance(keys, _contacts(report), float(fitted[-1]))

    def _geometry(self, model: Model) -> MeasuredPose:
        assert model.proximity is not None
        return MeasuredPose(
            model.proximity,
            cone=math.atan(model.settings.most_friction),
            torque=model.torque,
            spread=self.parameters(model),
            band=0.075 * model.size,
            doubts=model.doubts,
        )


class MeasuredPose:
    """The cost of states: an object's placement, the tool's mount and its compliance.

    The mount is a shift (m) of the outline in the tool frame; the compliance is in m/N. Where
    there is force the gap is zero, the line of action passes through the touching points and the
    force lies in their friction cones. Nowhere do the outlines overlap.

    Args:
        proximity: The tool and the candidates, centred.
        cone: rad; half angle of the widest friction cone.
        torque: Whether the wrenches have one.
        spread: ``(L + 1,)`` prior standard deviations of the mount and the compliance.
        band: m; how far from touching a corner may be and still be considered.
        guess: ``(L + 1,)`` m: centre and radius of a disc that holds the centroid, if known.
        doubts: As ``Model.doubts``.
    """

    def __init__(
        self,
        proximity: Proximity,
        *,
        cone: float,
        torque: bool,
        spread: Array,
        band: float,
        guess: Array | None = None,
        doubts: Tensor | None = None,
    ) -> None:
        self._proximity, self._cone, self._band = proximity, cone, band
        self._line = LINE * proximity.tool.radius if torque else 0.0
        self._space = space = proximity.tool.space
        self._precision = np.append(np.zeros(space.dof + proximity.sized), spread**-2)
        self._guess, self._doubts = guess, doubts
        self._kernels: Any = kernels if space is SE2 else solid_kernels
        self._apart = 0.0 if space is SE2 else _APART * working_end(proximity.tool)[1]

    def __call__(self, keys: Tensor, noise: float, states: Tensor, shapes: Tensor) -> Quadratic:
        """The cost of :meth:`data_term` with the priors."""
        total, tensor = self.data_term(keys, noise, states, shapes), self._proximity.tensor
        total.add_gaussian(states[:, -len(self._precision) :], tensor(self._precision))
        if self._guess is not None:
            off = states[:, : self._space.linear] - tensor(self._guess[:-1])
            add_bound(total, off, None, self._guess[-1], 0.0)
        return total

    def contacts(self, keys: Tensor, noise: float, state: Tensor, shape: Tensor) -> Contacts:
        """What the particle ``state`` of ``shape`` ``()`` touches at each keyframe."""
        return _contacts(self.reports(keys, noise, state, shape).cpu().numpy())

    def reports(self, keys: Tensor, noise: float, state: Tensor, shape: Tensor) -> Tensor:
        """``(N, L + 1, 2 L + 2)`` the same as the kernel writes it, still on the device."""
        linear = self._space.linear
        reports = keys.new_empty(1, len(keys), linear + 1, 2 * linear + 2)
        self.data_term(keys, noise, state[None], shape[None], reports)
        return reports[0]

    def data_term(
        self,
        keys: Tensor,
        noise: float,
        states: Tensor,
        shapes: Tensor,
        reports: Tensor | None = None,
    ) -> Quadratic:
        """The cost over keyframes ``(N, S + D + 4)``, for gaps that err by about ``noise`` m."""
        count, device, kinds, free = len(states), states.device, self._kernels, len(self._precision)
        # A GPU wants a thread for every keyframe; a CPU does better summing as it goes.
        shares = max(1, len(keys)) if device.type == "cuda" else 1
        keys, states, shapes = keys.contiguous(), states.contiguous(), shapes.contiguous()
        sums = [states.new_empty(count, shares, *size) for size in ((), (free,), (free, free))]
        scales = kernels.Scales()
        scales.gap, scales.cone, scales.slant, scales.band = noise, self._cone, SLANT, self._band
        if self._apart:
            scales.band, scales.apart = min(self._band, _BAND * noise), self._apart
        scales.line = self._line and math.hypot(self._line, noise)
        if self._doubts is not None:
            scales.doubts = wp.from_torch(self._doubts)
        arguments = [
            self._proximity.bodies,
            view(states),
            view(shapes),
            view(keys, kinds.Keyframe),
            scales,
            *map(view, sums),
            None if reports is None else view(reports, kinds.Report),
        ]
        grain = 1 + (100 if self._apart else 200) * shares // max(1, len(keys))
        launch(kinds.normal_equations, count * shares, arguments, device, grain=grain)
        return Quadratic(*(part.sum(1) if shares > 1 else part[:, 0] for part in sums))


def _contacts(report: Array) -> Contacts:
    present, linear = report[..., 0] > 0, report.shape[1] - 1
    present[:, 0] = report[:, 0, 1] < 0
    misfit = (float(kernels.TAIL) + 1) / 2 * np.log(report[:, 0, 0])
    return Contacts(present, report[..., 1], report[..., 2:-linear], report[..., -linear:], misfit)
