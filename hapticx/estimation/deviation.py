"""Goodness of fit: the Bayes factor of a candidate against the shapes that resemble it.

The rival to each candidate is the same outline made larger or smaller, stretched, and given smooth
bumps. Both are linear and Gaussian in the gaps, so their evidence has a closed form. A touch where
the rival is still unsure, and the candidate turns out right, counts for the candidate.

In the plane there is also a look-alike, such as a flower for a hexagon: the same outline with finer
bumps that repeat with its symmetry.

A stranger misses neighbouring touches alike, and noise does not. So what even a rival cannot
explain is the noise of the poses.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hapticx.estimation.memory import LOAD, WEIGHT
from hapticx.geometry.body import Rigid, band_of
from hapticx.spaces import SE3, Array

# Standard deviations and lengths, as shares of the outline's radius.
_OFFSET, _STRETCH, _BUMP, _BUMP_LENGTH = 0.06, 0.12, 0.04, 0.45
_FREE = 0.3  # the same, of what the candidate itself leaves open
_RIPPLE = 0.2  # the length of a look-alike's bumps; so far from a touch, one could go unnoticed
_UNLIKELY = 4.0  # nats by which the look-alike is less likely than the rival
_MOST_COPIES = 24  # of an outline that has a look-alike; with more it is round
_SMALLEST = 0.012  # m of radius that they go by at least, as small sizes are not spaced closer
# Parts of a gap's noise: a touch's own, the arm's, and the outline's.
_OWN, _SHARED, _WAVY = 0.6, 1.5, 0.35
# A search of all SE(3) finds a fair fit for any stranger, so there the test is stricter: this is
# the arm's part, and the nats that it costs to call a gap an outlier.
_SHARED_ANYWHERE, _EXCUSE = 0.6, 2.0
_SWING = 0.8  # rad of heading over which the arm's error changes
_WORST = 5  # times the most noise; larger gaps say no more
_GLANCING = 0.4  # a smaller share of a normal does not count as measuring along that axis
_USUAL_MISFIT = 2.5  # nats that a well-explained wrench may cost
_NOISIEST = 0.035  # share of the radius; so much scatter is taken for the corners of a stranger
_NOISY = 4.0  # nats by which the touches must show more noise than is usual
_MISREAD, _ASKEW = 0.15, 0.25  # shares of a log's gaps, and of its wrenches, that may be outliers
_OUTLIER = 3.0  # standard deviations
_STRANGE = 3.0  # times the rival's deviations, for an object that is nothing like the candidate


class Contacts(NamedTuple):
    """How one particle explains ``N`` keyframes, in the base frame.

    The second axis holds the deepest overlap, then up to ``L`` contacts that carry the wrench.

    Attributes:
        present: ``(N, L + 1)`` bool.
        gap: ``(N, L + 1)`` m.
        point: ``(N, L + 1, L)`` m.
        normal: ``(N, L + 1, L)`` from the object to the tool.
        misfit: ``(N,)`` nats; the cost of the wrench, apart from the gaps.
    """

    present: np.ndarray
    gap: Array
    point: Array
    normal: Array
    misfit: Array


class Gaps:
    """The gaps that one particle leaves, and how another pose or outline would change them.

    Args:
        outline: The candidate, centred.
        pose: ``(S,)`` in the base frame.
        keys: ``(N, S + D + 4)`` keyframes.
        contacts: How the particle explains them.
        least: m; an overlap that differs less from a contact's gap is the same news.
        extent: m; the width of as much of a large object as can be touched.
        growth: ``(L,)`` 1 for each axis along which the candidate itself may be larger or smaller.
    """

    def __init__(
        self,
        outline: Rigid,
        pose: Array,
        keys: Array,
        contacts: Contacts,
        least: float,
        extent: float = math.inf,
        growth: Array | None = None,
    ) -> None:
        self.space, self._symmetry, self._band = outline.space, outline.symmetry, band_of(outline)
        self.anywhere = self.space is SE3 and math.isinf(extent)
        self._pose, self._radius = pose, min(outline.radius, extent / 2)
        self.size = max(self._radius, _SMALLEST)
        used = contacts.present.copy()
        carried = np.where(used[:, 1:], contacts.gap[:, 1:], np.inf).min(axis=1)
        used[:, 0] &= contacts.gap[:, 0] < np.minimum(carried, 0) - least
        self.rows = used.nonzero()[0]
        self.keys, self.values = keys, contacts.gap[used]
        self.excess = (contacts.misfit - _USUAL_MISFIT).clip(min=0) * (keys[:, LOAD] > 0)
        self.points, self.normals = contacts.point[used], contacts.normal[used]
        self.unsure = unsure = self.doubts_at(contacts.point) * contacts.present
        # Where the outline is not known, neither is its normal, nor what part of the tool met it.
        self.excess /= 1 + (unsure.max(axis=1) / least) ** 2
        self.doubts = unsure[used]
        self.own = _OWN**2 * np.diag(1 / keys[self.rows, WEIGHT])
        self.bumps = self.bumps_with(self.points)
        placement, shape = np.hsplit(self.features(self.points, self.normals), [self.space.dof])
        self.moved, self.reshaped = placement @ placement.T, shape @ shape.T + self.bumps
        self.unmapped = np.outer(self.doubts, self.doubts)
        if self.doubts.any():
            self.unmapped *= np.exp(-cdist(self.points, self.points) / (_RIPPLE * self.size))
            self.moved += self.unmapped
        if growth is not None:
            swell = shape[:, 1:] @ growth * (_FREE / _STRETCH)
            self.moved += np.outer(swell, swell)

    def doubts_at(self, points: Array) -> Array:
        """``(...)`` m by which the candidate itself may be off at ``points`` ``(..., L)``."""
        if self._band is None:
            return np.zeros(points.shape[:-1])
        own = self.space.act(self.space.inverse(self._pose), points.reshape(-1, self.space.linear))
        return self._band.near(own).reshape(points.shape[:-1])

    def trimmed(self, usual: float) -> Gaps:
        """These less a few gaps far beyond the rest and ``usual`` m, and the worst wrenches."""
        sizes, excess = np.abs(self.values) / np.hypot(1, self.doubts / usual), self.excess.copy()
        worst = np.argsort(-sizes)[: int(_MISREAD * len(sizes))]
        if len(worst):
            worst = worst[sizes[worst] > _OUTLIER * max(usual, 1.48 * float(np.median(sizes)))]
        kept = np.delete(np.arange(len(sizes)), worst)
        excess[self.rows[worst]] = 0.0
        excess[np.argsort(-excess)[: int(_ASKEW * np.count_nonzero(self.keys[:, LOAD]))]] = 0.0
        rest = copy.copy(self)
        rest.excess = excess
        for name in ("rows", "values", "points", "normals", "doubts"):
            setattr(rest, name, getattr(self, name)[kept])
        for name in ("own", "bumps", "moved", "reshaped", "unmapped"):
            setattr(rest, name, getattr(self, name)[np.ix_(kept, kept)])
        return rest

    def noise(self) -> Array:
        """The covariance of the gaps' noise, for a level of 1 m."""
        space, normals = self.space, self.normals
        turns = space.rotation(self.keys[self.rows, : space.size]).reshape(-1, space.linear**2)
        # Most of the noise is the arm's, which shifts the tool alike at nearby headings.
        shift = (
            normals @ normals.T * np.exp(-cdist(turns, turns, "sqeuclidean") / (2 * _SWING) ** 2)
        )
        shift *= (_SHARED_ANYWHERE if self.anywhere else _SHARED) ** 2
        unit: Array = self.own + shift + self.bumps * (_WAVY / _BUMP / self.size) ** 2
        return unit

    def evidence(self, least: float, most: float, strict: bool = False) -> tuple[float, float]:
        """nats for the candidate against its rival, and the noise (m) that suits the rival.

        If ``strict``, it also has to beat the look-alike.
        """
        worst = _WORST * np.hypot(most, self.doubts)
        values, unit = self.values.clip(-worst, worst), self.noise()
        levels = np.geomspace(least, most, 3)

        def densities(shape: Array | float) -> list[float]:
            return [_log_density(values, self.moved + shape + x**2 * unit) for x in levels]

        against = _log_sum(rival := densities(self.reshaped))
        if strict and (ripples := self._ripples()) is not None:
            against = max(against, _log_sum(densities(ripples)) - _UNLIKELY)
        nats = _log_sum(densities(0.0)) - against - self.excess @ self.keys[:, WEIGHT]
        return float(nats), float(softmax(rival) @ levels)

    def _ripples(self) -> Array | None:
        """m²; the covariance of fine bumps that repeat with a planar candidate's symmetry."""
        if self.space is SE3 or not 1 < len(copies := self._copies()) <= _MOST_COPIES:
            return None
        squares = (
            cdist(copies[0], copies.reshape(-1, 2), "sqeuclidean") / (_RIPPLE * self.size) ** 2
        )
        ripples = np.exp(-squares / 2).reshape(len(squares), *copies.shape[:2]).sum(axis=1)
        return np.asarray((_BUMP * self.size) ** 2 * ripples)

    def _copies(self) -> Array:
        """``(G, N, L)`` the touches in the candidate's frame, and then their symmetric copies."""
        space = self.space
        own = space.act(space.inverse(self._pose), self.points)
        return np.asarray(space.act(space.copies(self._symmetry)[:, None], own))

    def scatter(self, usual: float) -> float:
        """m; the noise that neighbouring touches show between them, or ``usual`` if no more."""
        ceiling = _NOISIEST * self._radius
        if ceiling <= usual or np.abs(self.values).max(initial=0) < usual:
            return usual
        levels = np.geomspace(usual, ceiling, 8)
        gaps = self.values.clip(-2 * ceiling, 2 * ceiling)
        shapes = [self.moved + share**2 * self.reshaped for share in (1 / _STRANGE, 1, _STRANGE)]
        odds = np.array(
            [_log_sum([_log_density(gaps, s + x**2 * self.own) for s in shapes]) for x in levels]
        )
        noisy = odds.max() > odds[0] + _NOISY and odds.max() > odds[-1]
        return float(softmax(odds) @ levels) if noisy else usual

    def features(self, points: Array, normals: Array, strict: bool = False) -> Array:
        """``(M, D + 1 + L)`` the gap that each kind of deviation makes: of pose, then of shape."""
        space, turn = self.space, self.space.rotation(self._pose)
        points, normals = (points - self._pose[: space.linear]) @ turn, normals @ turn
        if strict:
            normals = normals * (np.abs(normals) > _GLANCING)
        placement = [_FREE * self._radius * normals, _FREE * space.cross(points, normals)]
        shape = [np.full(len(points), _OFFSET * self.size), _STRETCH * points * normals]
        return np.column_stack([*placement, *shape])

    def distances(self, points: Array) -> Array:
        """``(M,)`` radii from ``points`` ``(M, L)`` to a touch, or to a symmetric copy of one."""
        own = self.space.act(self.space.inverse(self._pose), points)
        apart = cdist(own, self._copies().reshape(-1, self.space.linear))
        return np.asarray(apart.min(axis=1, initial=math.inf) / self.size)

    def bumps_with(self, points: Array) -> Array:
        """m²; the covariance of the bumps at the touches and at ``points`` ``(M, L)``."""
        squares = cdist(self.points, points, "sqeuclidean") / (_BUMP_LENGTH * self._radius) ** 2
        bumps: Array = (_BUMP * self.size) ** 2 * np.exp(-squares / 2)
        return bumps


class Deviation:
    """The test of one particle.

    Args:
        outline: The candidate, centred.
        pose: ``(S,)`` in the base frame.
        keys: ``(N, S + D + 4)`` keyframes.
        contacts: How the particle explains them.
        noises: m; the least and the most by which a gap may err. Each side takes what suits it.

    Attributes:
        evidence: nats in favour of the candidate as drawn; negative if against.
        lenient: The same, but with outliers left out if that is more. It takes less to name an
            object than to act on it.
        size_error: m; by how much the whole outline could be larger or smaller, unnoticed.
        stretch_error: The same for a stretch along any axis, as a share of the radius.
        miss: m; the root mean square of the gaps.
        allowed: m; the greater of the ``noises``.
        askew: The share of the wrenches that the contacts do not explain.
    """

    def __init__(
        self,
        outline: Rigid,
        pose: Array,
        keys: Array,
        contacts: Contacts,
        noises: tuple[float, float],
    ) -> None:
        gaps = Gaps(outline, pose, keys, contacts, noises[0])
        self._test(gaps, gaps.trimmed(noises[1]), *noises, 0.0)

    @classmethod
    def from_gaps(
        cls, gaps: Gaps, trusted: Gaps, noises: tuple[float, float], cost: float
    ) -> Deviation:
        """The test of ``gaps``, of which ``trusted`` are no outliers.

        ``cost`` is in nats: what the particle has paid for an unlikely mount, and a rival need not.
        """
        deviation = cls.__new__(cls)
        deviation._test(gaps, trusted, *noises, cost)
        return deviation

    def _test(self, gaps: Gaps, trusted: Gaps, least: float, most: float, cost: float) -> None:
        self._gaps, self.allowed, weights = gaps, most, gaps.keys[gaps.rows, WEIGHT]
        self.miss = math.sqrt(weights @ gaps.values**2 / max(weights.sum(), 1e-9))
        self.askew = float((gaps.excess > 0).sum() / max((gaps.keys[:, LOAD] > 0).sum(), 1))
        nats, self._noise = gaps.evidence(least, most, strict=True)
        self.evidence = self.lenient = nats - cost
        if self.evidence < 0:
            # Nor may a log that is very precise refute a candidate by misses well within the noise.
            nats = trusted.evidence(max(least, most / 2), most)[0]
            nats -= _EXCUSE * gaps.anywhere * (len(gaps.rows) - len(trusted.rows))
            self.lenient = max(self.evidence, nats - cost)

        # What has been measured is judged strictly, since one misread touch at a corner would
        # otherwise pass for a touch of the far side.
        self._features = gaps.features(gaps.points, gaps.normals, strict=True)
        placement, shape = np.hsplit(self._features, [gaps.space.dof])
        doubt = np.expm1(2 * gaps.excess.clip(max=5))[gaps.rows]
        noise = self._noise**2 * (gaps.noise() + np.diag(10 * doubt)) + gaps.unmapped
        errors = placement @ placement.T + noise
        self._known = self._features.T @ np.linalg.solve(noise, self._features)
        self._whitening = np.linalg.inv(np.linalg.cholesky(errors + shape @ shape.T + gaps.bumps))
        precision = np.eye(shape.shape[1]) + shape.T @ np.linalg.solve(errors, shape)
        self.size_error = _OFFSET * gaps.size / math.sqrt(precision[0, 0])
        self.stretch_error = _STRETCH * math.sqrt(np.linalg.inv(precision[1:, 1:]).diagonal().max())

    @property
    def doubtful(self) -> bool:
        """Whether it is the best of a search of all SE(3), yet the touches count against it."""
        return self._gaps.anywhere and self.lenient < 0

    def gain(self, points: Array, normals: Array) -> Array:
        """``(M,)`` nats that a touch at each of ``points`` with ``normals`` ``(M, L)`` is worth."""
        features = self._gaps.features(points, normals, strict=True)
        shared = self._features @ features.T + self._gaps.bumps_with(points)
        seen = self._whitening @ shared
        prior = np.square(features).sum(axis=1) + (_BUMP * self._gaps.size) ** 2
        noise = self._noise**2 + self._gaps.doubts_at(points) ** 2
        gain: Array = np.log1p((prior - np.square(seen).sum(0)).clip(min=0) / noise) / 2
        return gain

    def measuring(self, points: Array, normals: Array, size: float, stretch: float) -> Array:
        """``(M,)`` nats by which touches bring the errors of size and stretch nearer these bounds.

        ``points`` and ``normals`` are ``(M, L)``. The bounds are as for :attr:`size_error` and
        :attr:`stretch_error`, and an error that is within its bound counts for nothing.
        """
        gaps, dof = self._gaps, self._gaps.space.dof
        noise = np.hypot(self._noise, gaps.doubts_at(points))[:, None]
        new = np.pad(gaps.features(points, normals, strict=True) / noise, ((0, 1), (0, 0)))
        joint = np.linalg.inv(np.eye(new.shape[1]) + self._known + new[:, :, None] * new[:, None])
        shape = np.linalg.inv(joint[:, dof:, dof:])
        sizes = _OFFSET * gaps.size / np.sqrt(shape[:, :1, 0])
        stretches = _STRETCH * np.sqrt(np.linalg.inv(shape[:, 1:, 1:]).diagonal(0, 1, 2))
        lacking = np.log(np.hstack([sizes / size, stretches / stretch])).clip(min=0).sum(axis=1)
        return np.asarray(lacking[-1] - lacking[:-1])

    def unconfirmed(self, points: Array) -> Array:
        """``(M,)`` how much too far each of ``points`` ``(M, L)`` is from any touch, in radii.

        Against the look-alike, a touch also vouches for its symmetric copies.
        """
        return (self._gaps.distances(points) - _RIPPLE).clip(0, 1)


def _log_density(values: Array, covariance: Array) -> float:
    factor = cho_factor(covariance)
    return float(-values @ cho_solve(factor, values) / 2 - np.log(np.diag(factor[0])).sum())


def _log_sum(logs: list[float]) -> float:
    return float(np.logaddexp.reduce(logs))
