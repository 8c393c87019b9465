"""The two main entry points, which also take file paths."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable

from numpy.typing import ArrayLike

from hapticx.agent import agent
from hapticx.agent.settings import Limits, Method, resolve_method
from hapticx.errors import InputError
from hapticx.estimation import offline
from hapticx.estimation.log import Log
from hapticx.estimation.result import Result
from hapticx.geometry.outline import Outline
from hapticx.io import load_part, read_log

Part = str | os.PathLike[str] | Outline


class Agent(agent.Agent):
    """Finds a screw by touch, and loosens it if the tool fits. It does no I/O once built.

    Call :meth:`step` at about 50 Hz until :attr:`done`, then read :attr:`result`.

    Args:
        tool: A standard name such as ``spanner-34``, an outline file's path, or an outline.
            Its jaws face +x unless it states otherwise: ``key.dxf@approach=90deg@seat=0,80mm``,
            or the same through :func:`load_part`.
        objects: The candidate heads, each given in the same way.
        guess: ``(2,)`` m, base frame; within 10 mm of the head's centre.
        seed: The same seed and readings give the same commands.
        method: ``hapticx``, ``paper`` for the published method, or a :class:`Method`.
        limits: Bounds on force, time, heading and stiffness; ``None`` for the defaults.
        device: ``cpu``, ``cuda`` or ``auto``.
    """

    def __init__(
        self,
        tool: Part,
        objects: Iterable[Part],
        guess: ArrayLike,
        *,
        seed: int = 0,
        method: str | Method = "hapticx",
        limits: Limits | None = None,
        device: str = "cpu",
    ) -> None:
        super().__init__(
            load_part(tool),
            load_candidates(objects),
            guess,
            seed=seed,
            method=method,
            limits=limits or Limits(),
            device=device,
        )


def estimate(
    log: Log | str | os.PathLike[str],
    tool: Part,
    objects: Iterable[Part],
    *,
    method: str | Method = "hapticx",
    seed: int = 0,
    device: str = "cpu",
) -> Result:
    """Which of ``objects`` the tool touched in a recording, and where it is.

    Args:
        log: A log, or the path of one.
        tool: A standard name such as ``spanner-34``, an outline file's path, or an outline.
        objects: The candidates, each given in the same way.
        method: ``hapticx``, ``paper`` for the published method, or a :class:`Method`.
        seed: The same seed gives the same result.
        device: ``cpu``, ``cuda`` or ``auto``.

    Returns:
        A result with no shape or pose, and a ``reason``, if the log holds no contact.
    """
    return offline.estimate(
        log if isinstance(log, Log) else read_log(log),
        load_part(tool),
        load_candidates(objects),
        settings=resolve_method(method).estimator,
        seed=seed,
        device=device,
    )


def load_candidates(objects: Iterable[Part]) -> list[Outline]:
    """The outlines of one or more candidates. Results are keyed by name, so the names differ."""
    if isinstance(objects, str) or not isinstance(objects, Iterable):
        raise InputError(f"objects needs a list of parts, such as [{objects!r}].")
    outlines = [load_part(part) for part in objects]
    if not outlines:
        raise InputError("objects is empty. Name at least one candidate, such as hex-34.")
    name, count = Counter(outline.name for outline in outlines).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} of the objects are named {name!r}. Remove or rename the extra.")
    return outlines
