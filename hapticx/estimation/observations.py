"""The readings that a likelihood is evaluated on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from torch import Tensor

from hapticx.estimation.friction import Coefficient
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, keyframes_of
from hapticx.estimation.model import Model
from hapticx.estimation.sensing import Sample
from hapticx.physics.device import fetch
from hapticx.spaces import SE2, SE3, Array, Space


@dataclass(frozen=True, eq=False)
class Observations:
    """``N`` samples or keyframes in base axes, with the sensor's bias taken off.

    Attributes:
        table: ``(N, S + D + 4)`` the properties below and the sensor's noise, for the kernels.
        command: ``(N, S)`` the rest pose in force at each, if known. Keyframes have none.
        stiffness: ``(N, D, D)`` likewise.
        centre: ``(L,)`` m, base frame: a point near the object, once there is an estimate.
        compliance: m/N of the tool, if that has been measured apart from these.
        source: The array that ``table`` was copied from, if that is at hand.
    """

    table: Tensor
    command: Tensor | None = None
    stiffness: Tensor | None = None
    centre: Array | None = None
    compliance: Coefficient | None = None
    source: Array | None = None

    @staticmethod
    def of(model: Model, samples: Sequence[Sample], noise: float) -> Observations:
        """One batch, from a sensor with ``noise`` N. It weighs ``batch_worth`` in all."""
        poses = np.array([sample.pose for sample in samples])
        table = keyframes_of(poses, np.array([sample.wrench for sample in samples]))
        table[:, WEIGHT] = model.settings.batch_worth / len(samples)
        table[:, LOAD] = [sample.load * sample.touching for sample in samples]
        table[:, FORCE_NOISE], table[:, MOMENT_NOISE] = noise, noise * model.lever
        if any(sample.command is None or sample.stiffness is None for sample in samples):
            return Observations(model.tensor(table))
        command = np.array([sample.command for sample in samples])
        stiffness = np.array([sample.stiffness for sample in samples])
        return Observations(*map(model.tensor, (table, command, stiffness)))  # type: ignore[arg-type]

    @cached_property
    def host(self) -> Array:
        """:attr:`table` as an array."""
        return fetch(self.table)[0] if self.source is None else self.source

    @property
    def space(self) -> Space:
        """That of the poses."""
        return SE3 if self.table.shape[1] > SE3.size + SE3.dof else SE2

    @property
    def pose(self) -> Tensor:
        """``(N, S)`` measured tool poses."""
        return self.table[:, : self.space.size]

    @property
    def wrench(self) -> Tensor:
        """``(N, D)`` what the object applies to the tool (N, N·m), about the tool's origin."""
        return self.table[:, self.space.size : WEIGHT]

    @property
    def weight(self) -> Tensor:
        """``(N,)`` how many independent samples each counts as."""
        return self.table[:, WEIGHT]

    @property
    def touching(self) -> Tensor:
        """``(N,)`` whether each is in contact."""
        return self.table[:, LOAD] > 0

    def rows(self, index: Tensor, weight: Tensor | None = None) -> Observations:
        """Those at ``index`` ``(M,)``, with another ``weight`` ``(M,)`` if one is given."""
        table, command, stiffness = self.table[index], self.command, self.stiffness
        if weight is not None:
            table[:, WEIGHT] = weight
        if command is None or stiffness is None:
            return replace(self, table=table, source=None)
        command, stiffness = command[index], stiffness[index]
        return replace(self, table=table, command=command, stiffness=stiffness, source=None)

    def __len__(self) -> int:
        return len(self.table)
