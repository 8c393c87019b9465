"""Pose particles from the wrench axis of a single contact."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.geometry.body import Rigid
from hapticx.geometry.field import contact_points
from hapticx.geometry.outline import Outline
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE2, Array
from hapticx.spaces.se2 import cross, rotate

_POINTS = 256


class WrenchAxis:
    """Places objects so that they would have pushed the tool as it was pushed.

    Args:
        proximity: The tool and the candidates.
        cone: rad; how far friction may tilt the force off the normal.
        torque: Whether wrenches have one. Without, any side of the tool that faces the force may
            have been touched.
    """

    def __init__(self, proximity: Proximity, cone: float, torque: bool) -> None:
        self._cone, self._torque = cone, torque
        self._tool = proximity.tensor(_boundary(proximity.tool, 2 * _POINTS))
        self._objects = proximity.tensor(
            np.stack([_boundary(outline, _POINTS) for outline in proximity.objects])
        )
        self._miss = 0.01 * proximity.tool.radius
        self._jitter = proximity.tensor([0.01 * self._miss, 0.01 * self._miss, 1e-3])

    def draw(
        self,
        tools: Tensor,
        wrenches: Tensor,
        shapes: Tensor,
        generator: torch.Generator,
        stretches: Tensor | None = None,
    ) -> Tensor:
        """``(len(shapes), 3)`` object poses in the base frame, each from one of the contacts.

        Args:
            tools: ``(N, 3)`` tool poses in contact.
            wrenches: ``(N, 3)`` there.
            shapes: The candidate that each pose is for.
            generator: On the same device.
            stretches: ``(len(shapes), 2)`` factors by which each candidate is stretched.
        """
        count = len(shapes)
        points = rotate(tools[:, None, 2], self._tool[:, :2])
        force = wrenches[:, None, :2]
        size = force.norm(dim=-1).clamp(min=1e-9)
        inward = tools[:, None, 2] + self._tool[:, 2] + math.pi
        direction = torch.atan2(force[..., 1], force[..., 0])
        # The object pushes into the tool's surface, somewhere on the line of action.
        tilt = (direction - inward).cos().acos()
        misfit = ((tilt - self._cone).clamp(min=0) / 0.1).square()
        if self._torque:
            misfit += ((cross(points, force) - wrenches[:, 2:]) / size / self._miss).square()
        chance = (-misfit / 2).softmax(-1).flatten()
        drawn = torch.multinomial(chance, count, replacement=True, generator=generator)
        contact, site = drawn // len(self._tool), drawn % len(self._tool)

        pick = torch.randint(_POINTS, (count,), generator=generator, device=shapes.device)
        surface = self._objects[shapes, pick]
        if stretches is not None:
            surface[:, :2] *= stretches
        phi = inward[contact, site] - surface[:, 2]
        touched = SE2.act(tools[contact], self._tool[site, :2])
        poses = torch.cat([touched - rotate(phi, surface[:, :2]), phi[:, None]], -1)
        # Two flats that are exactly parallel would leave it to rounding which corner touches.
        noise = torch.randn(count, 3, generator=generator, device=poses.device, dtype=poses.dtype)
        return poses + noise * self._jitter


def _boundary(outline: Rigid, count: int) -> Array:
    """``(count, 3)`` points and the directions (rad) of outward normals there.

    Half are spread along the edges, and half over the fans of normals at the convex corners.
    """
    assert isinstance(outline, Outline)
    points, normals = outline.resample(count // 2)
    edges = np.column_stack([points, np.arctan2(normals[:, 1], normals[:, 0])])
    corners, turns, _ = contact_points(outline, math.inf)
    arriving = corners - np.roll(corners, 1, axis=0)
    ends = np.cumsum(turns)
    swept = (np.arange(count // 2) + 0.5) * ends[-1] / (count // 2)
    at = np.searchsorted(ends, swept)
    angles = np.arctan2(-arriving[at, 0], arriving[at, 1]) + swept - ends[at] + turns[at]
    return np.vstack([edges, np.column_stack([corners[at], angles])])
