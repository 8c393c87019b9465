"""Writes logs in the native CSV format."""

from __future__ import annotations

from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.io.logs.names import LAYOUTS
from hapticx.io.text import PathLike
from hapticx.spaces import Space, space_of


class LogWriter:
    """Writes a log as it is recorded, so that a killed run leaves a readable file.

    Use it as a context manager. The first pose decides the space. Numbers are written in full.
    """

    def __init__(self, path: PathLike) -> None:
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            # Line buffering hands each row to the operating system whole.
            self._file = Path(path).open("w", buffering=1, encoding="utf-8", newline="")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        self._space: Space | None = None

    def write(
        self, t: float, pose: ArrayLike, wrench: ArrayLike, command: ArrayLike, stiffness: ArrayLike
    ) -> None:
        """Add a sample. Poses are ``(S,)``, the wrench ``(D,)`` and the stiffness ``(D, D)``."""
        parts = [np.asarray(part, dtype=float) for part in (pose, wrench, command, stiffness)]
        space = self._space or space_of(pose)
        wanted = [(space.size,), (space.dof,), (space.size,), (space.dof, space.dof)]
        if (shapes := [part.shape for part in parts]) != wanted:
            raise InputError(f"A log row needs shapes {wanted}, not {shapes}.")
        if self._space is None:
            self._space = space
            self._entries = tuple(np.transpose([*LAYOUTS[space].stiffness.values()]))
            self._file.write(",".join(LAYOUTS[space].columns) + "\n")
        row = np.concatenate([[t], *parts[:3], parts[3][self._entries]])
        self._file.write(",".join(map(repr, row.tolist())) + "\n")

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
