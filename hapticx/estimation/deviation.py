"""Is the object really this candidate, or only something like it?

The rival to each candidate is the same outline made larger or smaller, stretched, and given smooth
bumps. Both are linear and Gaussian in the gaps, so their evidence has a closed form. A touch where
the rival is still unsure, and the candidate turns out right, counts for the candidate.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from hapticx.estimation.measured import Contacts
from hapticx.estimation.memory import LOAD, WEIGHT
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation

# Standard deviations and lengths, as shares of the outline's radius.
_OFFSET, _STRETCH, _BUMP, _BUMP_LENGTH = 0.06, 0.10, 0.04, 0.45
_WORST = 12  # times the noise; larger gaps say no more
_USUAL_MISFIT = 2.5  # nats that a well-explained wrench may cost


class Deviation:
    """The test of one particle.

    Args:
        outline: The candidate, centred.
        pose: ``(3,)`` in the base frame.
        keys: ``(N, 10)`` keyframes.
        contacts: How the particle explains them.
        noise: m, of a gap.

    Attributes:
        evidence: nats in favour of the candidate as drawn; negative if against.
        size_error: m; by how much the whole outline could be larger or smaller, unnoticed.
    """

    def __init__(
        self, outline: Outline, pose: Array, keys: Array, contacts: Contacts, noise: float
    ) -> None:
        self._pose, self._radius, self._noise = pose, outline.radius, noise
        used = contacts.present.copy()
        # An overlap is news only if it is not at a contact that is counted anyway.
        carried = np.where(used[:, 1:], contacts.gap[:, 1:], np.inf).min(axis=1)
        used[:, 0] &= contacts.gap[:, 0] < np.minimum(carried, 0) - noise
        weights = np.broadcast_to(keys[:, WEIGHT, None], used.shape)[used]
        gaps = contacts.gap[used].clip(-_WORST * noise, _WORST * noise)
        self._points, self._features = self._describe(contacts.point[used], contacts.normal[used])

        placement = self._features[:, :3]
        known = placement @ placement.T + np.diag(noise**2 / weights)
        shape = self._features[:, 3:]
        rival = known + shape @ shape.T + self._bumps(self._points)
        self._factor = np.linalg.cholesky(rival)
        excess = (contacts.misfit - _USUAL_MISFIT).clip(min=0) * (keys[:, LOAD] > 0)
        self.evidence = _log_density(gaps, known) - _log_density(gaps, rival)
        self.evidence -= float(excess @ keys[:, WEIGHT])

        offset = shape[:, 0]
        self.size_error = (
            _OFFSET * outline.radius / np.sqrt(1 + offset @ np.linalg.solve(known, offset))
        )

    def gain(self, points: Array, normals: Array) -> Array:
        """``(M,)`` nats that a touch at each of ``points`` with ``normals`` ``(M, 2)`` is worth."""
        points, features = self._describe(points, normals)
        shared = self._features @ features.T + self._bumps(points)
        seen = solve_triangular(self._factor, shared, lower=True)
        prior = np.square(features).sum(axis=1) + (_BUMP * self._radius) ** 2
        gain: Array = np.log1p((prior - np.square(seen).sum(0)).clip(min=0) / self._noise**2) / 2
        return gain

    def _describe(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """Points in the object's frame, and the gap that one deviation of each kind makes there."""
        turn = rotation(self._pose[2])
        points, normals = (points - self._pose[:2]) @ turn, normals @ turn
        (x, y), (nx, ny), radius = points.T, normals.T, self._radius
        placement = [0.3 * radius * nx, 0.3 * radius * ny, 0.3 * (x * ny - y * nx)]
        shape = [np.full_like(x, _OFFSET * radius), _STRETCH * x * nx, _STRETCH * y * ny]
        return points, np.column_stack([*placement, *shape])

    def _bumps(self, points: Array) -> Array:
        squares = cdist(self._points, points, "sqeuclidean") / (_BUMP_LENGTH * self._radius) ** 2
        bumps: Array = (_BUMP * self._radius) ** 2 * np.exp(-squares / 2)
        return bumps


def _log_density(values: Array, covariance: Array) -> float:
    factor = cho_factor(covariance)
    return float(-values @ cho_solve(factor, values) / 2 - np.log(np.diag(factor[0])).sum())
