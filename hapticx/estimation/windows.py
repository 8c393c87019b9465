"""Which readings the particles are fitted to: keyframes of them all, or one batch at a time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from hapticx.errors import InputError
from hapticx.estimation.memory import Memory
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.estimation.sensing import Sample, Tare
from hapticx.spaces import SE2


class Window(ABC):
    """Turns a stream of samples into sets of observations."""

    recursive: ClassVar[bool]
    """Whether each set is new evidence on top of the last, rather than all the evidence."""

    def __init__(self, model: Model) -> None:
        self._model = model

    @abstractmethod
    def add(self, sample: Sample) -> None:
        """Take the next sample."""

    def retract(self, since: float) -> None:  # noqa: B027
        """Drop what it still can of the contacts after the time ``since``. They were a bias."""

    @abstractmethod
    def take(self, tare: Tare) -> Iterator[Observations]:
        """The sets that are ready to be fitted, with the sensor's errors as ``tare`` found them."""


class Keyframes(Window):
    """Every touch so far, and the free space near them. A wrong early belief leaves no trace."""

    recursive = False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        tool, settings = None if model.outlines is None else model.outlines[0], model.settings
        self._memory = Memory(
            tool, 0.075 * model.size, settings.keyframes, settings.lag, model.space
        )
        self._touching = False

    def add(self, sample: Sample) -> None:
        if not self._model.settings.memory and sample.touching and not self._touching:
            self._memory.forget()
        self._touching = sample.touching or (self._touching and not sample.free)
        self._memory.add(sample)

    def retract(self, since: float) -> None:
        self._memory.retract(since)

    def take(self, tare: Tare) -> Iterator[Observations]:
        model = self._model
        contacts, free = self._memory.keyframes(tare.noise, tare.wander)
        if model.outlines is not None:
            if not len(contacts):
                return
            # From farther away, the tool could not have reached an object that it has touched.
            widths = (each.greatest_width for each in model.outlines[1])
            reach = 2 * model.lever + max(widths, default=math.inf)
            linear = model.space.linear
            near = cdist(free[:, :linear], contacts[:, :linear]).min(1) < reach
            free = free[near & model.settings.free_space]
        if len(contacts) + len(free):
            table = np.vstack([contacts, free])
            yield Observations(model.tensor(table), source=table)


class Batches(Window):
    """The paper's window: the first touch, and then each batch once. It keeps the commands."""

    recursive = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._started = False
        self._before: deque[Sample] = deque(maxlen=model.settings.batch)
        self._waiting: list[Sample] = []

    def add(self, sample: Sample) -> None:
        if sample.command is None or sample.stiffness is None:
            # An agent's first reading comes before any command.
            if not sample.touching:
                return
            missing = "command" if sample.command is None else "stiffness"
            columns = "ux, uy, uphi and kx, ky, kphi" if self._model.space is SE2 else "both"
            raise InputError(
                "method=paper predicts the wrench from the command and its stiffness, and the log "
                f"has no {missing}. Record {columns}, or use method=hapticx, which does without."
            )
        if self._waiting or self._started or sample.touching:
            self._waiting.append(sample)
        else:
            self._before.append(sample)

    def retract(self, since: float) -> None:
        self._waiting = [sample for sample in self._waiting if sample.t <= since]

    def take(self, tare: Tare) -> Iterator[Observations]:
        model, size = self._model, self._model.settings.batch
        if self._waiting and not self._started:
            # The first readings of a touch are weak, so their wrench axes are unsure.
            touch = max(self._waiting[: size // 4 + 1], key=lambda sample: sample.load)
            yield Observations.of(model, [*self._before, touch], tare.noise)
            self._started = True
        for _ in range(len(self._waiting) // size):
            yield Observations.of(model, self._waiting[:size], tare.noise)
            del self._waiting[:size]
