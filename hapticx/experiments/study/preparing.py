"""What is done once, before a study's trials go to its workers."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing

import warp as wp

from hapticx.experiments.simulation import build_trial
from hapticx.experiments.study.design import Case
from hapticx.physics.fused.kernels.equilibrium import equilibrium_kernel
from hapticx.physics.fused.kernels.rollout import rollout_kernel
from hapticx.spaces import SPACES


def prepare(cases: Sequence[Case]) -> None:
    """Raise for a setting that every trial would fail on, and fill the cache of kernels.

    With an empty cache, each worker would otherwise compile the same kernels.
    """
    trial = build_trial(cases[0].trial)
    with closing(trial.robot):
        trial.agent.step(*trial.robot.read())
    device, space = trial.settings.device, SPACES[trial.settings.space]
    # The block size is part of the cache's key, and a CPU launch always has one thread.
    block = 1 if device == "cpu" else None
    for kernel in (equilibrium_kernel(wp.float64, space), rollout_kernel(wp.float64, space)):
        wp.load_module(kernel.module, device, block_dim=block)
