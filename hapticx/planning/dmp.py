"""Dynamic movement primitives. They are linear in their weights, so a batch is one product."""

from __future__ import annotations

import functools

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.geometry.se2 import Array

_GAIN = 25.0  # the paper's alpha 1; alpha 2 is a quarter of it, for critical damping
_SAMPLES = 1001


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


@functools.lru_cache(maxsize=64)
def _basis(
    steps: int, count: int, dtype: torch.dtype, device: torch.device
) -> tuple[Tensor, Tensor]:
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
    return (
        torch.tensor(_minimum_jerk(time)[:, None], dtype=dtype, device=device),
        torch.tensor(np.stack(detours, -1), dtype=dtype, device=device),
    )


def _minimum_jerk(time: Array) -> Array:
    return time**3 * (10 - 15 * time + 6 * time**2)
