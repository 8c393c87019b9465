"""Is the object really this candidate, or only something like it?

The rival to each candidate is the same outline made larger or smaller, stretched, and given smooth
bumps. Both are linear and Gaussian in the gaps, so their evidence has a closed form. A touch where
the rival is still unsure, and the candidate turns out right, counts for the candidate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from hapticx.estimation.measured import Contacts
from hapticx.estimation.memory import LOAD, WEIGHT
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, rotation

# Standard deviations and lengths, as shares of the outline's radius.
_OFFSET, _STRETCH, _BUMP, _BUMP_LENGTH = 0.06, 0.12, 0.04, 0.45
# Parts of a gap's noise: a touch's own, the arm's, and the outline's.
_OWN, _SHARED, _WAVY = 0.6, 1.5, 0.35
_SWING = 0.8  # rad of heading over which the arm's error changes
_WORST = 5  # times the most noise; larger gaps say no more
_GLANCING = 0.4  # a smaller share of a normal does not count as measuring along that axis
_USUAL_MISFIT = 2.5  # nats that a well-explained wrench may cost


class Deviation:
    """The test of one particle.

    Args:
        outline: The candidate, centred.
        pose: ``(3,)`` in the base frame.
        keys: ``(N, 10)`` keyframes.
        contacts: How the particle explains them.
        noises: m; the least and the most by which a gap may err. Each side takes what suits it.

    Attributes:
        evidence: nats in favour of the candidate as drawn; negative if against.
        size_error: m; by how much the whole outline could be larger or smaller, unnoticed.
        stretch_error: The same for a stretch along either axis, as a share of the radius.
    """

    def __init__(
        self,
        outline: Outline,
        pose: Array,
        keys: Array,
        contacts: Contacts,
        noises: tuple[float, float],
    ) -> None:
        self._pose, self._radius = pose, outline.radius
        least, most = noises
        used = contacts.present.copy()
        # An overlap is news only if it is not at a contact that is counted anyway.
        carried = np.where(used[:, 1:], contacts.gap[:, 1:], np.inf).min(axis=1)
        used[:, 0] &= contacts.gap[:, 0] < np.minimum(carried, 0) - least
        weights = np.broadcast_to(keys[:, WEIGHT, None], used.shape)[used]
        gaps = contacts.gap[used].clip(-_WORST * most, _WORST * most)
        self._points, self._features = self._describe(contacts.point[used], contacts.normal[used])

        placement, shape = self._features[:, :3], self._features[:, 3:]
        bumps = self._bumps(self._points)
        moved, reshaped = placement @ placement.T, shape @ shape.T + bumps
        # Most of the noise is the arm's, which shifts the tool alike at nearby headings.
        headings = np.broadcast_to(keys[:, 2, None], used.shape)[used]
        normals = contacts.normal[used]
        shift = normals @ normals.T * np.exp((np.cos(headings[:, None] - headings) - 1) / _SWING**2)
        unit = _OWN**2 * np.diag(1 / weights) + _SHARED**2 * shift
        unit += bumps * (_WAVY / (_BUMP * outline.radius)) ** 2
        levels = np.geomspace(least, most, 3)
        known = [_log_density(gaps, moved + level**2 * unit) for level in levels]
        rival = [_log_density(gaps, moved + reshaped + level**2 * unit) for level in levels]
        excess = (contacts.misfit - _USUAL_MISFIT).clip(min=0) * (keys[:, LOAD] > 0)
        self.evidence = float(logsumexp(known) - logsumexp(rival) - excess @ keys[:, WEIGHT])

        # What has been measured is judged strictly, since one misread touch at a corner would
        # otherwise pass for a touch of the far side.
        self._noise = float(softmax(rival) @ levels)
        _, self._features = self._describe(contacts.point[used], contacts.normal[used], strict=True)
        placement, shape = self._features[:, :3], self._features[:, 3:]
        doubt = np.broadcast_to(np.expm1(2 * excess.clip(max=5))[:, None], used.shape)[used]
        errors = placement @ placement.T + self._noise**2 * (unit + np.diag(10 * doubt))
        self._factor = np.linalg.cholesky(errors + shape @ shape.T + bumps)
        precision = np.eye(3) + shape.T @ np.linalg.solve(errors, shape)
        self.size_error = _OFFSET * outline.radius / math.sqrt(precision[0, 0])
        self.stretch_error = _STRETCH * math.sqrt(np.linalg.inv(precision[1:, 1:]).diagonal().max())

    def gain(self, points: Array, normals: Array) -> Array:
        """``(M,)`` nats that a touch at each of ``points`` with ``normals`` ``(M, 2)`` is worth."""
        points, features = self._describe(points, normals, strict=True)
        shared = self._features @ features.T + self._bumps(points)
        seen = solve_triangular(self._factor, shared, lower=True)
        prior = np.square(features).sum(axis=1) + (_BUMP * self._radius) ** 2
        gain: Array = np.log1p((prior - np.square(seen).sum(0)).clip(min=0) / self._noise**2) / 2
        return gain

    def _describe(self, points: Array, normals: Array, strict: bool = False) -> tuple[Array, Array]:
        """Points in the object's frame, and the gap that one deviation of each kind makes there."""
        turn = rotation(self._pose[2])
        points, normals = (points - self._pose[:2]) @ turn, normals @ turn
        if strict:
            normals = normals * (np.abs(normals) > _GLANCING)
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
