"""What a touch would tell, in nats."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from hapticx.estimation.belief import Belief
from hapticx.physics.device import upload
from hapticx.physics.proximity import Sweep
from hapticx.spaces import Array

_RESOLUTIONS = (0.4e-3, 1.5e-3, 5e-3)  # m; far-apart outcomes are worth more than close ones
_GAP = 2e-4  # m to which a touch measures a gap


def placing(belief: Belief, points: Array, normals: Array) -> Array:
    """``(M,)`` what a touch at each of ``points`` ``(M, L)`` tells of the pose and the size."""
    slopes = _slopes(belief, points, normals)
    covariance = belief.placement_covariance[: slopes.shape[1], : slopes.shape[1]]
    return np.asarray(np.log1p((slopes @ covariance * slopes).sum(1) / _GAP**2) / 2)


def sizing(belief: Belief, points: Array, normals: Array, tools: Array) -> Array:
    """``(M,)`` what they tell of the size alone, with the tool turned as in ``tools`` ``(M, S)``.

    Touches that are all made with the tool's front cannot tell a larger object from a tool that
    sits further out in its mount. One with its side can.
    """
    mounts = -(normals[:, None] @ belief.space.rotation(tools))[:, 0]
    slopes, size = np.hstack([_slopes(belief, points, normals), mounts]), belief.space.dof
    covariance = belief.host.joint[belief.best, : slopes.shape[1], : slopes.shape[1]]
    shared = slopes @ covariance
    share = shared[:, size] ** 2 / ((shared * slopes).sum(1) + _GAP**2) / covariance[size, size]
    return np.asarray(-np.log1p(-share) / 2)


def discrimination(swept: Sweep) -> Tensor:
    """``(M,)`` the mutual information of each motion's outcome and the hypothesis."""
    # A graze stops the tool at a poorly defined place, so it is the gap that is compared.
    rate = torch.minimum(swept.rate[:, :, None], swept.rate[:, None]).clamp(min=0.3)
    stop = (swept.travel[:, :, None] - swept.travel[:, None]).mul_(rate)
    touch = torch.cat([swept.point / 10, swept.normal * 1e-3], -1)
    squares = torch.cdist(touch, touch).square_().addcmul_(stop, stop)
    scales = upload(-0.5 / np.square(_RESOLUTIONS), stop.device)[:, None, None, None]
    alike = (squares * scales).clamp_(min=-30).exp_()
    return -alike.mean(-1).log().mean((0, 2)) * math.sqrt(len(_RESOLUTIONS))


def _slopes(belief: Belief, points: Array, normals: Array) -> Array:
    """``(M, D)`` how each gap closes with the best particle's pose, and with a fitted size."""
    space, arms = belief.space, points - belief.pose[: belief.space.linear]
    slopes = np.hstack([normals, space.cross(arms, normals)])
    if belief.size is None or (sizes := belief.objects[belief.shape].sizes) is None:
        return slopes
    turn = space.rotation(belief.pose)
    swell = (arms @ turn * (normals @ turn)) @ (sizes.rates / sizes.stretch(belief.size))
    return np.column_stack([slopes, swell])
