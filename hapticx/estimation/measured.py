"""The measured-pose likelihood: geometry at the poses where the tool really was."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from torch import Tensor

from hapticx.estimation import kernels
from hapticx.estimation.solver import Quadratic
from hapticx.geometry.se2 import Array
from hapticx.physics.fused.runtime import launch, view
from hapticx.physics.proximity import Proximity

_SLANT = 0.12  # rad by which a force may plausibly pass the edge of the friction cone
_LINE = 0.01  # of the tool's length: what a sensor's gain errors do to the line of action
_GUESS_EDGE = 1.5e-3  # m over which the prior falls off beyond the guess's radius


class Contacts(NamedTuple):
    """How one particle explains ``N`` keyframes, in the base frame.

    The second axis holds the deepest overlap, then the one or two contacts that carry the wrench.

    Attributes:
        present: ``(N, 3)`` bool.
        gap: ``(N, 3)`` m.
        point: ``(N, 3, 2)`` m.
        normal: ``(N, 3, 2)`` from the object to the tool.
        misfit: ``(N,)`` nats; the cost of the wrench, apart from the gaps.
    """

    present: np.ndarray
    gap: Array
    point: Array
    normal: Array
    misfit: Array


class MeasuredPose:
    """The cost of states ``(P, 6)``: an object's pose, the tool's mount and its compliance.

    The mount is a shift (m) of the outline in the tool frame; the compliance is in m/N. Where
    there is force the gap is zero, the line of action passes through the touching points and the
    force lies in their friction cones. Nowhere do the outlines overlap.

    Args:
        proximity: The tool and the candidates, centred.
        cone: rad; half angle of the widest friction cone.
        torque: Whether the wrenches have one.
        spread: ``(3,)`` prior standard deviations of the mount and the compliance.
        band: m; how far from touching a corner may be and still be considered.
        guess: ``(3,)`` m: x, y and radius of a disc that holds the centroid, if one is known.
    """

    def __init__(
        self,
        proximity: Proximity,
        *,
        cone: float,
        torque: bool,
        spread: Array,
        band: float,
        guess: Array | None,
    ) -> None:
        self._proximity, self._cone, self._band = proximity, cone, band
        self._line = _LINE * proximity.tool.radius if torque else 0.0
        self._precision = proximity.tensor(np.concatenate([np.zeros(3), spread**-2]))
        self._guess = None if guess is None else proximity.tensor(guess)

    def __call__(self, keys: Tensor, noise: float, states: Tensor, shapes: Tensor) -> Quadratic:
        """The cost over keyframes ``(N, 10)``, for gaps that err by about ``noise`` m."""
        cost, gradient, curvature = self._launch(keys, noise, states, shapes, None)
        pull = states * self._precision
        cost += (pull * states).sum(-1) / 2
        gradient += pull
        curvature += self._precision.diag()
        if self._guess is not None:
            off = states[:, :2] - self._guess[:2]
            distance = off.norm(dim=-1, keepdim=True).clamp(min=1e-12)
            excess = (distance - self._guess[2]).clamp(min=0) / _GUESS_EDGE
            # Heavy-tailed, so that touches can overrule a guess that was simply wrong.
            growth = 1 + excess.square() / 8
            slope = off / distance * (excess > 0) / _GUESS_EDGE
            cost += 4 * growth[:, 0].log()
            gradient[:, :2] += slope * excess / growth
            curvature[:, :2, :2] += slope[:, :, None] * (slope / growth)[:, None, :]
        return Quadratic(cost, gradient, curvature)

    def contacts(self, keys: Tensor, noise: float, state: Tensor, shape: Tensor) -> Contacts:
        """What the particle ``state`` ``(6,)`` of ``shape`` ``()`` touches at each keyframe."""
        reports = keys.new_empty(1, len(keys), 3, 6)
        self._launch(keys, noise, state[None], shape[None], reports)
        report = reports[0].cpu().numpy()
        present = report[..., 0] > 0
        present[:, 0] = report[:, 0, 1] < 0
        misfit = (float(kernels.TAIL) + 1) / 2 * np.log(report[:, 0, 0])
        return Contacts(present, report[..., 1], report[..., 2:4], report[..., 4:6], misfit)

    def _launch(
        self, keys: Tensor, noise: float, states: Tensor, shapes: Tensor, reports: Tensor | None
    ) -> Quadratic:
        count, device = len(states), states.device
        # A GPU wants a thread for every keyframe; a CPU does better summing as it goes.
        shares = max(1, len(keys)) if device.type == "cuda" else 1
        keys, states, shapes = keys.contiguous(), states.contiguous(), shapes.contiguous()
        sums = [states.new_empty(count, shares, *size) for size in ((), (6,), (6, 6))]
        scales = kernels.Scales()
        scales.gap, scales.cone, scales.slant, scales.band = noise, self._cone, _SLANT, self._band
        scales.line = self._line and math.hypot(self._line, noise)
        arguments = [
            self._proximity.bodies,
            view(states, kernels.vec6),
            view(shapes),
            view(keys, kernels.Keyframe),
            scales,
            view(sums[0]),
            view(sums[1], kernels.vec6),
            view(sums[2], kernels.mat6),
            None if reports is None else view(reports, kernels.Report),
        ]
        grain = 1 + 1000 * shares // max(1, len(keys))
        launch(kernels.normal_equations, count * shares, arguments, device, grain=grain)
        return Quadratic(*(part.sum(1) for part in sums))
