"""The stiffness about the tool's seat, and the laws that adapt it to the pose's covariance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hapticx.checks import check_fields
from hapticx.errors import InputError
from hapticx.planning.stiffness import anisotropy
from hapticx.spaces import Array, Space

_SIDE_FORCE = 0.8  # N that the tool may press with, for each standard deviation of misplacement


@dataclass(frozen=True, kw_only=True)
class StiffnessSettings:
    """The stiffness about the tool's seat.

    Attributes:
        law: For going in. ``adaptive`` softens across the approach and in angle while the pose is
            unsure. ``paper`` sets the stiffness along it to κ times the angular one. ``fixed``
            never changes.
        along: N/m along the approach.
        across: N/m across it.
        angular: N·m/rad.
        kappa_min: ``paper``: 1/m²; κ while the pose is unknown.
        kappa_max: ``paper``: 1/m²; the formula takes κ halfway there as the pose becomes certain.
        inserting: ``fixed``: the three stiffnesses while going in, if they differ from the above.
    """

    law: Literal["adaptive", "paper", "fixed"] = "adaptive"
    along: float = 1200.0
    across: float = 1200.0
    angular: float = 10.0
    kappa_min: float = 80.0
    kappa_max: float = 200.0
    inserting: tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if self.kappa_min > self.kappa_max:
            raise InputError(f"kappa_min, {self.kappa_min:g}, is above kappa_max.")
        if (gains := self.inserting) is not None and not (
            len(gains) == 3 and all(0 < gain < math.inf for gain in gains)
        ):
            raise InputError(f"inserting must be three numbers above zero, not {gains!r}.")

    @property
    def firm(self) -> Array:
        """``(3,)`` along, across and angular, for all but going in."""
        return np.array([self.along, self.across, self.angular])

    def adapted(self, space: Space, covariance: Array, radius: float) -> Array:
        """The gains by the law: the same three, or a matrix ``(D, D)`` in the seat's axes.

        ``covariance`` ``(D, D)`` is the object's, in those axes, and ``radius`` its size in m.
        """
        if self.law == "fixed":
            return np.array(self.inserting or self.firm)
        if self.law == "paper":
            kappa = anisotropy(covariance, radius, least=self.kappa_min, most=self.kappa_max)
            return np.array([kappa * self.angular, self.across, self.angular])
        # As stiff as it can be while the likely misplacement costs only a light force.
        matrix, along = np.diag(space.directional(*self.firm)), space.approach
        for axes, floor, load, firm in (
            (
                np.delete(np.arange(space.linear), along),
                covariance[along, along] + 1e-3**2,
                1,
                self.across,
            ),
            (np.arange(space.linear, space.dof), 0.01**2, 4 * radius, self.angular),
        ):
            variances, directions = np.linalg.eigh(covariance[np.ix_(axes, axes)])
            gains = np.clip(load * _SIDE_FORCE / np.sqrt(variances + floor), firm / 4, firm)
            matrix[np.ix_(axes, axes)] = directions * gains @ directions.T
        return matrix
