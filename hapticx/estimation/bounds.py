"""How far poses lie beyond the bounds of a guess."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.likelihood import student
from hapticx.estimation.model import Model
from hapticx.estimation.solver import Quadratic
from hapticx.records import Guess
from hapticx.spaces import SE3, se3

LEAST_EDGE = 1e-4, 2e-3  # m and rad
_EDGE = 0.15  # share of a bound over which the prior falls off beyond it
_FREEDOM = 8.0  # of Student's t


def add_bound(
    total: Quadratic, off: Tensor, slopes: Tensor | None, bound: float, edge: float
) -> None:
    """Add the cost of ``off`` ``(P, K)`` being longer than ``bound``.

    ``slopes`` ``(P, K, dof)`` is its Jacobian, or None if it is the first numbers of the state.
    ``edge`` is the least width over which the cost rises.
    """
    edge = max(_EDGE * bound, edge)
    length = off.norm(dim=-1, keepdim=True).clamp(min=1e-12)
    slope = (off / (length * edge))[:, None]
    _add_excess(total, (length - bound) / edge, slope if slopes is None else slope @ slopes)


def _add_excess(total: Quadratic, excess: Tensor, slopes: Tensor) -> None:
    """Add the cost of each positive ``excess`` ``(P, B)``, whose Jacobian is ``(P, B, dof)``."""
    excess, size = excess.clamp(min=0), slopes.shape[-1]
    cost, weight = student(excess.square(), _FREEDOM)
    weighted = slopes.mT * (weight * excess.sign())[:, None]
    total.cost.add_(cost.sum(-1))
    total.gradient[:, :size].add_((weighted * excess[:, None]).sum(-1))
    total.curvature[:, :size, :size].add_(weighted @ slopes)


class TiltBounds:
    """A guess in space, where a turn is a tilt of the z axis and a twist about it.

    It is worked out in the guess's axes, from tables, since every step of a fit pays for it.
    """

    def __init__(self, model: Model, guess: Guess) -> None:
        tilt, tensor = min(guess.tilt, math.pi), model.tensor
        self._model, self._pose = model, tensor(guess.pose)
        self._turn, self._axes = SE3.rotation(self._pose), SE3.axes(self._pose).T
        # From a pose's quaternion to that of each symmetric copy, as seen from the guess.
        seen = se3.product(se3.conjugate(self._pose[3:]), tensor(np.eye(4)))
        self._copies = se3.product(seen, model.symmetries[:, :, None])
        self._weights = tensor([*np.maximum([tilt, tilt, guess.twist], LEAST_EDGE[1]) ** -2, 0])
        bounds = np.array([guess.position, 2 * math.sin(tilt / 2), guess.twist])
        self._bounds, self._z = tensor(bounds), tensor([0, 0, 1])
        self._edges = tensor(np.maximum(_EDGE * bounds, [*LEAST_EDGE, LEAST_EDGE[1]]))

    def nearest(self, poses: Tensor, shapes: Tensor) -> Tensor:
        """``(P, 7)`` of each pose's symmetric copies, the one that suits the bounds best."""
        return torch.cat([poses[:, :3], se3.product(self._pose[3:], self._seen(poses, shapes))], 1)

    def add_to(self, total: Quadratic, states: Tensor, shapes: Tensor) -> None:
        """Add the cost of the poses in ``states`` ``(P, D)``."""
        poses, centres = states[:, : SE3.size], self._model.centres_at(states, shapes)
        seen = self._seen(poses, shapes)
        turn = SE3.rotation(torch.cat([poses[:, :3], seen], 1))
        arm, axis = (turn @ centres[..., None])[..., 0], turn[..., 2]
        off, lean = (poses[:, :3] - self._pose[:3]) @ self._turn - arm, axis - self._z
        twist = 2 * (seen[:, 2] / seen[:, 3]).nan_to_num(0.0).atan()
        lengths = torch.stack([off.norm(dim=1), lean.norm(dim=1), twist.abs()], 1).clamp(min=1e-12)
        slopes = off.new_zeros(len(off), 3, SE3.dof)
        slopes[:, 0, :3], slopes[:, 0, 3:] = off, torch.linalg.cross(off, arm)
        slopes[:, 1, 3:] = torch.linalg.cross(axis, lean)
        slopes[:, 2, 3:] = (axis + self._z) * (twist / (1 + axis[:, 2]).clamp(min=1e-6))[:, None]
        slopes = slopes / (lengths * self._edges)[..., None] @ self._axes
        _add_excess(total, (lengths - self._bounds) / self._edges, slopes)

    def _seen(self, poses: Tensor, shapes: Tensor) -> Tensor:
        """``(P, 4)`` the turn from the guess to the copy whose tilt and twist are least."""
        turns = torch.einsum("pi,sgij->psgj", poses[:, 3:], self._copies)
        rows = torch.arange(len(shapes), device=shapes.device)
        turns = turns[rows, shapes]
        return turns[rows, (turns.square() @ self._weights).round(decimals=6).argmin(1)]
