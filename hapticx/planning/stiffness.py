"""Stiffness about a centre of compliance, and the paper's law for adapting it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.spaces import Array


def about_centre(diagonal: ArrayLike, centre: ArrayLike, heading: float) -> Array:
    """``(3, 3)`` stiffness in base axes, about the tool's origin.

    A force through ``centre`` only shifts the tool, and a torque only turns it about ``centre``.

    Args:
        diagonal: Along the tool's x axis (N/m), across it (N/m), and in angle (N·m/rad).
        centre: ``(2,)`` m, tool frame: the centre of compliance.
        heading: rad; the tool's angle in the base frame.
    """
    values = np.asarray(diagonal, dtype=float)
    if values.shape != (3,) or not all(0 < value < math.inf for value in values):
        raise InputError(f"A stiffness needs three finite numbers above zero, not {diagonal!r}.")
    x, y = np.asarray(centre, dtype=float)
    cos, sin = math.cos(heading), math.sin(heading)
    # Maps a small motion of the tool to that of the centre, in the tool's axes.
    motion = np.array([[cos, sin, -y], [-sin, cos, x], [0.0, 0.0, 1.0]])
    root = np.sqrt(values)[:, None] * motion
    matrix: Array = root.T @ root
    return matrix


def bounded(matrix: Array, max_translation: float, max_rotation: float) -> Array:
    """``matrix`` ``(3, 3)``, scaled down as a whole if need be, which keeps its centre.

    Args:
        matrix: Symmetric positive definite.
        max_translation: N/m in any direction.
        max_rotation: N·m/rad about the tool's origin.
    """
    if not (max_translation > 0 and max_rotation > 0):
        raise InputError(
            f"Bounds on stiffness must be above zero, not {max_translation} and {max_rotation}."
        )
    (xx, xy), (_, yy) = matrix[:2, :2]
    stiffest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    # The margin keeps rounding from leaving the result just over a bound.
    excess = (1 + 1e-12) * max(stiffest / max_translation, float(matrix[2, 2]) / max_rotation)
    scaled: Array = matrix / max(excess, 1.0)
    return scaled


def anisotropy(
    covariance: Array,
    length: float,
    *,
    least: float = 20.0,
    most: float = 200.0,
    spread: float = 2.5e-5,
    full_range: bool = False,
) -> float:
    """The paper's ``κ`` (1/m²): stiffness along the insertion axis over rotational stiffness.

    It falls from its greatest value towards ``least`` as the pose grows uncertain.

    Args:
        covariance: ``(3, 3)`` of the object's pose (m², rad²).
        length: m that turn the angle's deviation into a distance. The paper's trace has 1.
        least: ``κ_min``.
        most: ``κ_max``.
        spread: m²; the paper's sigma 0.
        full_range: Reach ``most`` when the pose is certain. The paper's formula stops halfway.
    """
    if not (0 < least <= most and spread > 0):
        raise InputError(
            f"anisotropy needs 0 < least <= most and spread > 0, not {least}, {most} and {spread}."
        )
    trace = float(covariance[0, 0] + covariance[1, 1] + length**2 * covariance[2, 2])
    certainty = 0.0 if math.isnan(trace) else 1 - math.tanh(trace / spread)
    return least + certainty * (1.0 if full_range else 0.5) * (most - least)
