"""The terms of the control law that depend on the arm's inertia, and so change slowly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from hapticx.bridge.devices import Array

SWIVEL = 2
"""With the tool held, this joint says where the elbow is."""
_SINGULAR = 1e-4 * np.eye(6)  # 1/kg; keeps the tool's apparent mass finite at full stretch
_MOVED = 0.02  # rad of all joints together, within which the inertia counts as the same
_COUPLED = 0.05  # share of their stiffness by which two modes may couple, and still be kept


class Damper:
    """Damps each mode of a stiffness and the tool's apparent inertia.

    Args:
        rotors: ``(7,)`` kg·m².
        ratio: Of damping, where 1 is critical.
        bandwidth: rad/s at which a mode may stop the bare rotors.
        mass: Gives the links' ``(7, 7)`` inertia at the joint angles ``(7,)``.

    Attributes:
        gains: ``(12, 6)`` the identity above the damping matrix, so that one product turns a
            spring's pull and a velocity into their wrench.
        swivel: ``(7,)`` torques that turn the elbow with 1 N·m, and that the tool does not feel.
    """

    def __init__(
        self, rotors: Array, ratio: float, bandwidth: float, mass: Callable[[Array], Array]
    ) -> None:
        self._rotors, self._ratio, self._bandwidth, self._mass = rotors, ratio, bandwidth, mass
        self.gains, self.swivel = np.eye(12, 6), [0.0] * 7

    def slices(
        self, posture: Callable[[], tuple[Array, Array]], stiffness: Callable[[], Array]
    ) -> Iterator[bool]:
        """Renew the terms for ever, a slice at a time; true after the last slice of a round.

        ``posture`` gives the joint angles ``(7,)`` and the tool's Jacobian ``(6, 7)``. A
        factorisation costs as much as half a cycle, so it is kept for as long as it holds.
        """
        rotors, known, axes = np.diag(self._rotors), [math.inf] * 7, None
        while True:
            angles, latest = posture()
            if not math.dist(angles.tolist(), known) < _MOVED:
                known, jacobian, mass = angles.tolist(), latest, self._mass(angles) + rotors
                yield False
                response = np.linalg.solve(mass, jacobian.T)
                yield False
                root = np.linalg.cholesky(jacobian.dot(response) + _SINGULAR)
                yield False
                # The tool's apparent inertia is inverse.T @ inverse.
                inverse = np.linalg.inv(root)
                yield False
                self.swivel = (-inverse.dot(response[SWIVEL]).dot(inverse).dot(jacobian)).tolist()
                self.swivel[SWIVEL] += 1
                yield False
            scaled = root.T.dot(stiffness()).dot(root)
            yield False
            if axes is None or (squared_rates := _diagonal(axes.T.dot(scaled).dot(axes))) is None:
                yield False
                squared_rates, axes = np.linalg.eigh(scaled)
            yield False
            modes = inverse.T.dot(axes)
            # Beyond the gears' springs a motor feels only its rotor. Braking that too hard, with
            # feedback that is a cycle or two old, would make it ring.
            on_rotors = np.square(modes.T.dot(jacobian)).dot(1 / self._rotors)
            most = self._bandwidth / (on_rotors + 1e-12)
            yield False
            rates = np.minimum(2 * self._ratio * np.sqrt(np.abs(squared_rates)), most)
            self.gains[6:] = (modes * rates).dot(modes.T)
            yield True


def _diagonal(matrix: Array) -> Array | None:
    """The diagonal of a symmetric ``matrix``, if the rest is negligible."""
    rows, most = matrix.tolist(), _COUPLED**2
    for i, row in enumerate(rows):
        for j in range(i):
            if not row[j] * row[j] <= most * row[i] * rows[j][j]:
                return None
    return matrix.diagonal()
