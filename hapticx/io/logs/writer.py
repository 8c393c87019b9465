"""Writes logs in the native CSV format."""

from __future__ import annotations

from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.io.logs.names import COMMAND, STIFFNESS, STIFFNESS_ENTRIES
from hapticx.io.text import PathLike

COLUMNS = ("t", "x", "y", "phi", "fx", "fy", "tau", *COMMAND, *STIFFNESS)


class LogWriter:
    """Writes a log as it is recorded, so that a killed run leaves a readable file.

    Use it as a context manager. Numbers are written in full, and read back bit for bit.
    """

    def __init__(self, path: PathLike) -> None:
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            # Line buffering hands each row to the operating system whole.
            self._file = Path(path).open("w", buffering=1, encoding="utf-8", newline="")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        self._file.write(",".join(COLUMNS) + "\n")

    def write(
        self, t: float, pose: ArrayLike, wrench: ArrayLike, command: ArrayLike, stiffness: ArrayLike
    ) -> None:
        """Add a sample: ``pose``, ``wrench`` and ``command`` ``(3,)``, ``stiffness`` ``(3, 3)``."""
        parts = [np.asarray(part, dtype=float) for part in (pose, wrench, command, stiffness)]
        if (shapes := [part.shape for part in parts]) != [(3,), (3,), (3,), (3, 3)]:
            raise InputError(f"A log row needs shapes (3,), (3,), (3,) and (3, 3), not {shapes}.")
        row = np.concatenate([[t], *parts[:3], parts[3][STIFFNESS_ENTRIES]])
        self._file.write(",".join(map(repr, row.tolist())) + "\n")

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
