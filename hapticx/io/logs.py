"""Logs as CSV files."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hapticx.errors import InputError
from hapticx.estimation.log import Log
from hapticx.geometry.se2 import Array
from hapticx.io.table import PathLike, Table, read_table

_REQUIRED = ("t", "x", "y", "phi", "fx", "fy")
_COMMAND = ("ux", "uy", "uphi")
_DIAGONAL = ("kx", "ky", "kphi")
_COUPLING = ("kxy", "kxphi", "kyphi")
COLUMNS = (*_REQUIRED, "tau", *_COMMAND, *_DIAGONAL, *_COUPLING)
# Where the stiffness columns sit in the matrix.
_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


def read_log(path: PathLike) -> Log:
    """Read a CSV log in SI units and base axes.

    It needs the columns ``t, x, y, phi, fx, fy``. It may have ``tau``, the command ``ux, uy,
    uphi``, and its stiffness ``kx, ky, kphi`` with ``kxy, kxphi, kyphi`` unless diagonal. Other
    columns are ignored. A last line that was cut short is dropped with a warning.
    """
    table = read_table(path, COLUMNS, may_be_cut=True)
    names = _present(table)
    values = dict(zip(names, table.numbers(names).T, strict=True))

    def stack(*group: str) -> Array:
        return np.stack([values[name] for name in group if name in values], -1)

    t = values["t"]
    if (back := np.flatnonzero(np.diff(t) < 0)).size:
        row = int(back[0]) + 1
        cause = f"time runs backwards, from {t[row - 1]} s to {t[row]} s. Sort or split the log."
        raise table.error(row, cause)
    return Log(
        t,
        stack("x", "y", "phi"),
        stack("fx", "fy", "tau"),
        stack(*_COMMAND) if "ux" in values else None,
        _stiffness(table, stack(*_DIAGONAL, *_COUPLING)) if "kx" in values else None,
    )


def _present(table: Table) -> list[str]:
    """The columns to read. A group of which only a part is there is an error."""
    table.require(_REQUIRED)
    names = list(_REQUIRED)
    for group, needs in ((("tau",), ()), (_COMMAND, ()), (_DIAGONAL, ()), (_COUPLING, _DIAGONAL)):
        if any(name in table.names for name in group):
            table.require((*needs, *group))
            names += group
    for name in table.names:
        stem = name.partition("_")[0]
        if stem in COLUMNS and stem not in names:
            advice = f"Name it {stem} if it holds {stem} in SI units."
            warnings.warn(f"{table.path}: column {name} is ignored. {advice}", stacklevel=3)
    return names


def _stiffness(table: Table, entries: Array) -> Array:
    rows, columns = _ROWS[: entries.shape[1]], _COLUMNS[: entries.shape[1]]
    matrices = np.zeros((len(entries), 3, 3))
    matrices[:, rows, columns] = matrices[:, columns, rows] = entries
    if (bad := np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] <= 0)).size:
        cause = f"the stiffness {matrices[bad[0]].tolist()} is not positive definite."
        raise table.error(int(bad[0]), cause)
    return matrices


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
        row = np.concatenate([[t], *parts[:3], parts[3][_ROWS, _COLUMNS]])
        self._file.write(",".join(map(repr, row.tolist())) + "\n")

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
