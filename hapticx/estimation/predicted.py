"""The paper's likelihood: the sensed wrench against the one predicted from the command."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from hapticx.estimation.sensing import Sample
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import Quadratic
from hapticx.geometry.se2 import Array, rotation
from hapticx.physics import Impedance, OutlineContact, Potential, equilibrium
from hapticx.physics.proximity import Proximity

_FREEDOM = 4.0  # degrees of freedom of the Student loss
_TOLERANCE = 2e-6  # m, of an equilibrium
_NEWTON_STEPS = 25


class Window(NamedTuple):
    """``N`` action-observation pairs, in base axes.

    Attributes:
        potential: The contact, and each sample's impedance.
        tools: ``(N, 3)`` measured poses. The search for each equilibrium starts there.
        commands: ``(N, 3)`` rest poses of the impedance.
        wrenches: ``(N, 3)`` sensed.
        whitening: ``(N, 3, 3)`` the root of the paper's inverse ``Σ``.
        touching: ``(N,)`` whether each is in contact.
    """

    potential: Potential
    tools: Tensor
    commands: Tensor
    wrenches: Tensor
    whitening: Tensor
    touching: Tensor


class HapticMismatch:
    """The cost of object poses, by the frictionless equilibrium under each command.

    Args:
        proximity: The tool and the centred candidates.
        settings: Gives the noise and the tempering.
        size: m; a usual width of the candidates.
    """

    def __init__(self, proximity: Proximity, settings: EstimatorSettings, size: float) -> None:
        self._tensor, self._settings, self._lever = proximity.tensor, settings, size / 2
        self._contact = OutlineContact(proximity.tool, proximity.objects).to(proximity.device)

    def window(self, samples: Sequence[Sample], centre: Array) -> Window:
        """Stack ``samples``, which have commands, of an object near ``centre`` ``(2,)`` m."""
        tools = np.array([sample.pose for sample in samples])
        commands = np.array([sample.command for sample in samples])
        stiffness = np.array([sample.stiffness for sample in samples])
        wrenches = np.array([sample.wrench for sample in samples])
        commands[:, 2] -= 2 * np.pi * np.round((commands[:, 2] - tools[:, 2]) / (2 * np.pi))
        # About the wrist, the torque would mostly repeat the sideways force.
        balance = np.tile(np.eye(3), (len(samples), 1, 1))
        balance[:, 2, :2] = (tools[:, :2] - centre) @ rotation(np.pi / 2).T
        balance[:, 2] /= self._lever
        spring = np.einsum("nij,nj->ni", stiffness, tools - commands)
        load, drag = (
            np.linalg.norm(np.einsum("nij,nj->ni", balance, each), axis=1)
            for each in (wrenches, spring - wrenches)
        )
        # The prediction leaves out friction, and whatever the arm spends on its own motion.
        settings = self._settings
        noise = np.sqrt(settings.force_noise**2 + (settings.load_noise * load) ** 2 + drag**2)
        return Window(
            Impedance(self._tensor(stiffness)) + self._contact,
            self._tensor(tools),
            self._tensor(commands),
            self._tensor(wrenches),
            self._tensor(balance / noise[:, None, None]),
            self._tensor([sample.touching for sample in samples]) > 0,
        )

    def residuals(self, window: Window, poses: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
        """The whitened mismatch ``(P, N, 3)``, and its derivative ``(P, N, 3, 3)`` by the pose.

        Args:
            window: The samples.
            poses: ``(P, 3)`` of the centroids, base frame.
            shapes: ``(P,)`` indices of candidates.
        """
        found = equilibrium(
            window.potential,
            window.tools,
            window.commands,
            poses[:, None],
            shapes[:, None],
            tolerance=_TOLERANCE,
            max_iterations=_NEWTON_STEPS,
            jacobian=True,
        )
        assert found.jacobian is not None
        mismatch = (window.whitening @ (window.wrenches - found.wrench)[..., None])[..., 0]
        # Only a stable equilibrium has an implicit derivative.
        slope = found.jacobian.where(found.converged[..., None, None], 0.0)
        return mismatch.nan_to_num(1e3), -window.whitening @ slope

    def __call__(self, window: Window, poses: Tensor, shapes: Tensor) -> Quadratic:
        """The tempered robust cost of the window; the arguments are those of :meth:`residuals`."""
        mismatch, slope = self.residuals(window, poses, shapes)
        cost, weight = student(mismatch.square().sum(-1), _FREEDOM)
        share = self._settings.batch_worth / len(window.tools)
        weighted = (share * weight[..., None, None] * slope).flatten(1, 2).mT
        return Quadratic(
            share * cost.sum(-1),
            (weighted @ mismatch.flatten(1)[..., None])[..., 0],
            weighted @ slope.flatten(1, 2),
        )


def student(squares: Tensor, freedom: float) -> tuple[Tensor, Tensor]:
    """A loss in nats that is ``squares / 2`` at first and then logarithmic, and its weight."""
    return freedom / 2 * (squares / freedom).log1p(), 1 / (1 + squares / freedom)
