"""Dynamic movement primitives. They are linear in their weights, so a batch is one product."""

from __future__ import annotations

import functools

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics.device import upload
from hapticx.spaces import Array

_GAIN = 25.0  # the paper's alpha 1; alpha 2 is a quarter of it, for critical damping
_SAMPLES = 1001
_FIT_STEPS = 50


def trajectories(start: Tensor, target: Tensor, weights: Tensor, steps: int) -> Tensor:
    """``(..., steps, K)`` commands, evenly spaced in time from ``start`` to exactly ``target``.

    With zero weights the path is straight and of minimum jerk, so its speed peaks at 1.875 times
    the mean. Angles are not wrapped.

    Args:
        start: ``(..., K)`` m or rad.
        target: ``(..., K)`` in the same frame.
        weights: ``(..., B, K)`` the paper's ``β``, scaled so that each is the greatest detour that
            it causes, in the unit and along the axis of its column. They act in order of time.
        steps: Two or more.
    """
    if steps < 2 or weights.ndim < 2 or weights.shape[-2] < 1:
        raise InputError(
            "A trajectory needs two or more steps and weights of shape (..., B, K), "
            f"not {steps} and {tuple(weights.shape)}."
        )
    progress, detours = _basis(steps, weights.shape[-2], weights.dtype, weights.device)
    return torch.lerp(start[..., None, :], target[..., None, :], progress) + detours @ weights


def remaining_weights(path: Tensor, scale: Array, count: int) -> Tensor:
    """``(count, K)`` weights that reproduce ``path`` ``(T, K)`` from its point nearest to zero.

    They are the least-squares fit to its deviation from its own chord, so they suit a start and a
    target that have moved a little. Points are matched by arc length, since a DMP starts from
    rest and the remainder of one does not. ``scale`` ``(K,)`` turns each axis into m.
    """
    points = path.cpu().numpy() * scale
    edges = np.diff(points, axis=0)
    lengths = np.linalg.norm(edges, axis=1)
    shares = (-(points[:-1] * edges).sum(1) / np.maximum(lengths**2, 1e-30)).clip(0, 1)
    nearest = np.linalg.norm(points[:-1] + shares[:, None] * edges, axis=1).argmin()
    marks = np.append(0, lengths.cumsum())
    passed = marks[nearest] + shares[nearest] * lengths[nearest]
    progress, detours = _sampled_basis(_FIT_STEPS, count)
    along = passed + progress[:, 0] * (marks[-1] - passed)
    rest = np.column_stack([np.interp(along, marks, column) for column in points.T])
    deviation = rest - rest[0] - progress * (rest[-1] - rest[0])
    return upload(np.linalg.lstsq(detours, deviation / scale, rcond=1e-2)[0], path.device).to(path)


@functools.lru_cache(maxsize=64)
def _basis(
    steps: int, count: int, dtype: torch.dtype, device: torch.device
) -> tuple[Tensor, Tensor]:
    progress, detours = (upload(x, device).to(dtype) for x in _sampled_basis(steps, count))
    return progress, detours


@functools.lru_cache(maxsize=64)
def _sampled_basis(steps: int, count: int) -> tuple[Array, Array]:
    """The share of the way covered ``(steps, 1)``, and each weight's detour ``(steps, count)``."""
    fine, time = np.linspace(0, 1, _SAMPLES), np.linspace(0, 1, steps)
    impulse = fine * np.exp(-_GAIN / 2 * fine)
    detours = []
    for centre in (np.arange(count) + 0.5) / count:
        # The forcing fades towards the end, as the phase variable makes it do.
        forcing = np.exp(-2 * (count * (fine - 0.8 * centre)) ** 2) * (1 - fine) ** 2
        response = np.convolve(forcing, impulse)[:_SAMPLES]
        # The spring alone only nears its target. What remains at the end is taken out on the way.
        response -= response[-1] * _minimum_jerk(fine)
        detours.append(np.interp(time, fine, response / np.abs(response).max()))
    return _minimum_jerk(time)[:, None], np.stack(detours, -1)


def _minimum_jerk(time: Array) -> Array:
    return time**3 * (10 - 15 * time + 6 * time**2)
