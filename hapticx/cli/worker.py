"""What a study's worker process does first. It imports nothing heavy, so that this is at once."""

from __future__ import annotations

import os
import signal
import threading
import time

from hapticx.cli.loading import load

_PERIOD = 0.1  # s


def start_worker(parent: int) -> None:
    """Follow the process ``parent``, and then load what the trials need."""
    follow_parent(parent)
    load("hapticx.cli.jobs")


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the process ``parent``, and exit when it has gone, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PERIOD)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
