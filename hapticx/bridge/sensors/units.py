"""The units that ATI calibrates in, and counts to SI."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from operator import gt

import numpy as np

from hapticx.bridge.devices import Array, DeviceError

_KGF = 9.80665
_LBF = 0.45359237 * _KGF

FORCE_UNITS = {"lbf": _LBF, "N": 1.0, "klbf": 1e3 * _LBF, "kN": 1e3, "kgf": _KGF, "gf": _KGF / 1e3}
"""N in each unit, in the order of ATI's codes 1 to 6."""
TORQUE_UNITS = {
    "lbf-in": _LBF * 0.0254,
    "lbf-ft": _LBF * 0.3048,
    "N-m": 1.0,
    "N-mm": 1e-3,
    "kgf-cm": _KGF / 100,
    "kN-m": 1e3,
}
"""N·m in each unit, in the order of ATI's codes 1 to 6."""

_ALIASES = {"lb": "lbf", "klb": "klbf", "kg": "kgf", "g": "gf"}
_ALIASES |= {"lbin": "lbfin", "lbft": "lbfft", "kgcm": "kgfcm"}


def unit_named(name: str, units: Mapping[str, float]) -> float:
    """The SI size of a unit, however it is punctuated (``Nm``, ``N-m``, ``N·m``)."""
    letters = _letters(name)
    for known, size in units.items():
        if _letters(known) == _ALIASES.get(letters, letters):
            return size
    raise DeviceError(f"The force sensor's unit {name!r} is none of {', '.join(units)}.")


def unit_coded(code: int, units: Mapping[str, float]) -> float:
    """The SI size of the unit with ATI's ``code``."""
    if not 1 <= code <= len(units):
        raise DeviceError(f"The force sensor's calibration has the unknown unit code {code}.")
    return list(units.values())[code - 1]


def per_axis(force: float, torque: float) -> Array:
    """``(6,)``: ``force`` three times, then ``torque`` three times."""
    return np.array([force] * 3 + [torque] * 3, dtype=np.float64)


def beyond(wrench: Array, ranges: Sequence[float] | None) -> bool:
    """Whether any axis of ``wrench`` ``(6,)`` exceeds its range, both in N and N·m."""
    return ranges is not None and any(map(gt, map(abs, wrench.tolist()), ranges))


def _letters(name: str) -> str:
    return "".join(letter for letter in name.lower() if letter.isascii() and letter.isalnum())
