"""Made-up touches that take an estimator through every operation, before a robot moves.

CUDA loads each of torch's kernels when it is first used, which would otherwise be in mid-task.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hapticx.estimation.memory import working_end
from hapticx.estimation.model import Model
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import finish

if TYPE_CHECKING:
    from hapticx.estimation.estimator import ParticleEstimator

_PERIOD, _FORCE = 0.02, 3.0  # s and N
_FREE = 5  # samples before the touch


def made_up(model: Model, count: int) -> list[Sample]:
    """Samples of a tool that stands free for a moment, and is then pushed back for ``count``."""
    space, linear = model.space, model.space.linear
    end = np.zeros(linear) if model.outlines is None else working_end(model.outlines[0])[0]
    force, pose = -_FORCE * np.eye(linear)[space.approach], np.array(space.identity)
    wrench, spring = np.append(force, space.cross(end, force)), np.diag(space.tangent(1e3, 10))
    return [
        Sample(_PERIOD * k, pose, on * wrench, on * _FORCE, on, not on, pose, spring)
        for k, on in enumerate([False] * _FREE + [True] * count)
    ]


def rehearse(estimator: ParticleEstimator) -> None:
    """Use all of a new ``estimator``, which is then good for nothing else."""
    model = estimator.model
    samples = made_up(model, model.settings.batch)
    for sample in samples:
        estimator.add(sample)
    for sparing in (False, False, True):  # the first has no old particles
        finish(estimator.stepwise_update(sparing=sparing))
    if (belief := estimator.belief) is not None:
        estimator.deviation = None  # or a refusal would cut the result short
        _ = estimator.result, estimator.relative(samples[0].pose), belief.object_poses
        finish(estimator.track(samples[-model.settings.turning_batch :], belief.pose))
