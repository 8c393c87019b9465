"""Ctrl-C and SIGTERM as one exception, so that both leave the files in order."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE = 2.0  # s; `timeout` and impatient fingers signal twice, which would cut the clean-up short


class Interrupted(KeyboardInterrupt):
    """The process was asked to stop by ``signal``."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.signal = signal.Signals(number)

    def __str__(self) -> str:
        return f"Interrupted by {self.signal.name}."


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise :class:`Interrupted` inside the block when SIGINT or SIGTERM arrives."""
    raised = -math.inf

    def stop(number: int, _: object) -> None:
        nonlocal raised
        if time.monotonic() > raised + _GRACE:
            raised = time.monotonic()
            raise Interrupted(number)

    # Only the main thread may set handlers, and only it receives signals.
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
