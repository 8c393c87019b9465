"""Starting Warp, and launching a kernel on torch's memory."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
import warp as wp
from torch import Tensor

REALS: dict[torch.dtype, Any] = {torch.float32: wp.float32, torch.float64: wp.float64}
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


def threads() -> int:
    """How many threads a launch on the CPU may use. By default, as many as torch does."""
    return _THREADS.get() or torch.get_num_threads()


@contextmanager
def kernel_threads(count: int) -> Iterator[None]:
    """Give kernels ``count`` threads, whatever torch has. Theirs do not change any result."""
    token = _THREADS.set(count)
    try:
        yield
    finally:
        _THREADS.reset(token)


@contextmanager
def threads_to_kernels() -> Iterator[None]:
    """For work whose torch calls are small. Torch's idle threads would spin on the cores."""
    before = torch.get_num_threads()
    with kernel_threads(threads()):
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(before)


def view(tensor: Tensor, dtype: Any = None) -> Any:
    """``tensor`` as a kernel argument. It shares the memory, so keep the tensor alive."""
    _start()
    return wp.from_torch(tensor, dtype=dtype, requires_grad=False, return_ctype=True)


def launch(
    kernel: Any, count: int, arguments: Sequence[Any], device: torch.device, *, grain: int = 64
) -> None:
    """Run ``kernel`` for elements ``0`` to ``count - 1``.

    The kernel's first two parameters are ``first`` and ``stride``, and its element is
    ``first + stride * wp.tid()``. A CPU launch is one thread, so the elements are dealt out in
    turn to :func:`threads` threads, each of which gets at least ``grain``.
    """
    _start()
    if count == 0:
        return
    if device.type == "cuda":
        stream = wp.stream_from_torch(torch.cuda.current_stream(device))
        wp.launch(kernel, count, [0, 1, *arguments], stream=stream)
        return
    parts = max(1, min(threads(), count // grain))
    own, *others = shares = [_share(kernel, first, threading.get_ident()) for first in range(parts)]
    for first, share in enumerate(shares):
        share.set_dim(len(range(first, count, parts)))
        share.set_params([first, parts, *arguments])
    pending = [_workers(os.getpid()).submit(other.launch) for other in others]
    try:
        own.launch()
    finally:
        for job in pending:
            job.result()


@functools.lru_cache(maxsize=64)
def _share(kernel: Any, first: int, caller: int) -> wp.Launch:
    """A launch that one thread uses again and again, since a new one is slow to make."""
    return wp.Launch(kernel, wp.get_device("cpu"))


@functools.cache
def _workers(process: int) -> ThreadPoolExecutor:
    """A pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix=f"hapticx-{process}")


@functools.cache
def _start() -> None:
    wp.config.log_level = max(wp.config.log_level, wp.LOG_WARNING)
    if torch.cuda.is_available():
        wp.init()
        return
    # Warp's C library reports the missing CUDA driver straight to the error stream.
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        wp.init()
    finally:
        os.dup2(kept, 2)
        os.close(kept)
