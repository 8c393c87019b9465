"""What the sensor emulators share: the transducer, the output rate, faults and the thread."""

from __future__ import annotations

import math
import os
import select
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hapticx.bridge.devices import Array
from hapticx.bridge.sensors import SensorSettings

RANGES = np.array([80.0, 80.0, 240.0, 4.0, 4.0, 4.0])
"""N and N·m, of an SI-80-4."""
RESOLUTION = np.array([1 / 50, 1 / 50, 1 / 25, 1 / 2000, 1 / 2000, 1 / 2000])
"""N and N·m, of an SI-80-4."""
GARBAGE = bytes((73 * index * index + 41 * index + 201) % 256 for index in range(36))

Handlers = dict[int, Callable[[], None]]
"""What to call when each file descriptor has input."""

_TIMEOUT = 2.0  # s; on a busy machine, a thread answers later than a device would
_LASTING = ("silent", "saturated", "fault")


def quantise(wrench: Array) -> Array:
    """``wrench`` ``(6,)`` N and N·m, to the resolution of an SI-80-4."""
    return np.asarray(np.rint(wrench / RESOLUTION) * RESOLUTION)


class SensorEmulator(ABC):
    """A sensor that answers commands in a thread, and streams what it is told to measure.

    Attributes:
        faults: The names that :meth:`inject` takes on this link.
        streaming: Whether the device has been told to stream.
    """

    faults: tuple[str, ...] = (*_LASTING, "garbage", "lose_bytes", "drop")

    def __init__(self) -> None:
        self.streaming = False
        self._lock = threading.RLock()
        self._injected: set[str] = set()
        self._due = -math.inf
        self._wrench: Array = np.zeros(6)
        self._overloaded = False
        self._settings: SensorSettings | None = None
        self._resources = ExitStack()

    @property
    def settings(self) -> SensorSettings:
        """The settings with which a driver reaches this emulator."""
        if self._settings is None:
            raise RuntimeError("A sensor emulator has an address only inside its `with` block.")
        return self._settings

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            settings, handlers = self._open(stack)
            self._settings = replace(settings, timeout=_TIMEOUT)
            woken, wake = os.pipe()
            stack.callback(os.close, woken)
            stack.callback(os.close, wake)
            thread = threading.Thread(
                target=_serve, args=(handlers, woken), name="sensor-emulator", daemon=True
            )
            thread.start()
            stack.callback(thread.join)
            stack.callback(os.write, wake, b"\0")
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._settings = None
        self._resources.close()

    def publish(self, wrench: ArrayLike, t: float) -> None:
        """Measure ``wrench`` ``(6,)``, N and N·m in the sensor's frame, at ``t`` s.

        If a record is due at the device's output rate, one is written before this returns.
        """
        load = np.asarray(wrench, dtype=np.float64)
        if load.shape != (6,):
            raise ValueError(f"A wrench has shape (6,), not {load.shape}.")
        with self._lock:
            if self._settings is None:
                return
            self._overloaded = not (np.abs(load) <= RANGES).all()
            self._wrench = (
                np.clip(np.nan_to_num(load), -RANGES, RANGES) if self._overloaded else load.copy()
            )
            self._catch_up()
            if not self.streaming or t < self._due - 1e-9:
                return
            period = self._period()
            self._due = self._due + period if self._due + period > t else t + period
            record = self._record(t)
            if "silent" in self._injected or self._strikes("drop"):
                return
            if self._strikes("garbage"):
                self._send(GARBAGE)
            self._send(record[:4] + record[7:] if self._strikes("lose_bytes") else record)

    def inject(self, fault: str) -> None:
        """Cause one of :attr:`faults`.

        ``silent``, ``saturated`` and ``fault`` last until :meth:`clear`. The others affect the
        next record only.
        """
        if fault not in self.faults:
            raise ValueError(f"This link's faults are {', '.join(self.faults)}, not {fault!r}.")
        with self._lock:
            self._injected.add(fault)

    def clear(self) -> None:
        """End every injected fault."""
        with self._lock:
            self._injected.clear()

    @property
    def _saturated(self) -> bool:
        return self._overloaded or "saturated" in self._injected

    def _strikes(self, fault: str) -> bool:
        struck = fault in self._injected
        self._injected.discard(fault)
        return struck

    def _start_stream(self) -> None:
        self.streaming, self._due = True, -math.inf

    def _catch_up(self) -> None:  # noqa: B027
        """Obey any command that a driver may have sent without waiting for a reply."""

    @abstractmethod
    def _open(self, stack: ExitStack) -> tuple[SensorSettings, Handlers]:
        """Open the link, leaving ``stack`` to close it."""

    @abstractmethod
    def _period(self) -> float:
        """s between records."""

    @abstractmethod
    def _record(self, t: float) -> bytes:
        """The record of the present load, at ``t`` s."""

    @abstractmethod
    def _send(self, data: bytes) -> None:
        """Write without blocking. What does not fit is lost, as on a wire."""


def _serve(handlers: Handlers, woken: int) -> None:
    poller = select.poll()
    for descriptor in (*handlers, woken):
        poller.register(descriptor, select.POLLIN)
    while True:
        for descriptor, _ in poller.poll():
            if descriptor == woken:
                return
            handlers[descriptor]()
