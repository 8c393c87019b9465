"""A last step for a fitted size, which allows for the arm's error being a smooth function of pose.

The fit takes the gaps' errors to be independent. An arm's are nearly the same throughout a touch
and differ between touches, so a slide fixes a flat's direction far better than its place. That
matters little to a listed size, but a fitted one absorbs whatever the places disagree by.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hapticx.estimation.deviation import Gaps
from hapticx.estimation.friction import Coefficient
from hapticx.estimation.model import Model
from hapticx.geometry.sizes import Sizes
from hapticx.spaces import SE2, Array

_LEVELS = 0.0, 0.5, 1.0  # shares of ``arm_error``, between which the gaps decide
_SMOOTH = 0.5  # of the tool's length: the wrist's travel over which the arm's error changes
_NEAR = 0.05  # of the object's radius: a step over which the gaps stay linear
_WHITE = 0.5  # of the least noise: what is left of it without the arm's part


def arm_step(
    model: Model, gaps: Gaps, state: Array, sizes: Sizes, flex: Coefficient | None
) -> Array:
    """``(7,)`` the generalised least-squares step from ``state`` ``(7,)``, in the plane.

    Args:
        model: Gives the priors.
        gaps: Those that ``state`` leaves.
        state: The object's pose and size, the tool's mount and its compliance.
        sizes: Of its family. The step stays within them.
        flex: The compliance, if it has been measured.
    """
    settings, keys, normals = model.settings, gaps.keys[gaps.rows], gaps.normals
    arms, turn = gaps.points - state[:2], SE2.rotation(state[:3])
    swell = (arms @ turn * (normals @ turn)) @ (sizes.rates / sizes.stretch(state[3]))
    mounts = (normals[:, None] @ SE2.rotation(keys[:, :3]))[:, 0]
    loads = (normals * keys[:, 3:5]).sum(axis=1)
    slopes = np.column_stack([-normals, -SE2.cross(arms, normals), -swell, mounts, loads])

    compliance, doubt = (0.0, settings.compliance) if flex is None else flex[:2]
    mean = np.array([0, 0, 0, 0, *-state[4:6], max(compliance, 0.0) - state[6]])
    near = _NEAR * gaps.size
    prior = np.square([near, near, _NEAR, near, *[settings.mount_error] * 2, doubt])
    values = gaps.values + slopes @ mean
    rest = slopes * prior @ slopes.T + gaps.unmapped
    rest += (_WHITE * settings.least_noise) ** 2 * gaps.own

    # The arm shifts the wrist, and turns the tool by as much at its far end.
    ways = np.column_stack([normals, SE2.cross(gaps.points - keys[:, :2], normals) / model.lever])
    squares = cdist(keys[:, :2], keys[:, :2], "sqeuclidean") / (_SMOOTH * model.lever) ** 2
    arm = settings.arm_error**2 * ways @ ways.T * np.exp(-squares / 2)
    odds, pulls = [], []
    for level in _LEVELS:
        factor = cho_factor(rest + level**2 * arm)
        pulls.append(cho_solve(factor, values))
        odds.append(-values @ pulls[-1] / 2 - np.log(factor[0].diagonal()).sum())
    # If the arm is exact, so is the fit, which has the wrenches to go by too.
    step = softmax(odds)[1:] @ (mean - prior * (np.array(pulls[1:]) @ slopes))
    room = (sizes.high if step[3] > 0 else sizes.low) - state[3]
    return np.asarray(step * (room / step[3] if abs(step[3]) > abs(room) else 1.0))
