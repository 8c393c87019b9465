"""The range of real cells, from which a simulated one can be drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from hapticx.checks import checked_range

_TORQUE_ARM = 0.04  # m; a sensor's errors of torque are those of force at this arm
_INERTIA = 0.01  # kg·m² for each kg of the arm's mass


@dataclass(frozen=True, kw_only=True)
class CellRanges:
    """Ranges ``(low, high)`` for the fields of ``Noise`` and ``MujocoSettings`` of the same names.

    Each is drawn uniformly, and the rate uniformly in its logarithm. Equal ends fix a value. The
    errors of torque follow those of force, and the inertia follows the mass.

    Attributes:
        drawn: Whether a cell is drawn for each trial. If not, the ranges have no effect.
    """

    drawn: bool = False
    mass: tuple[float, float] = (1.0, 9.0)
    stiction: tuple[float, float] = (0.0, 4.0)
    tool_mass: tuple[float, float] = (0.0, 1.0)
    delay: tuple[float, float] = (0.0, 0.06)
    rate: tuple[float, float] = (20.0, 500.0)
    force: tuple[float, float] = (0.02, 0.5)
    force_pose_bias: tuple[float, float] = (0.0, 1.0)
    force_drift: tuple[float, float] = (0.0, 0.12)
    spikes: tuple[float, float] = (0.0, 0.005)
    lag: tuple[float, float] = (0.0, 0.04)
    mount: tuple[float, float] = (0.0, 5e-4)
    compliance: tuple[float, float] = (0.0, 1e-4)

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)[1:]):
            ends = checked_range(name, getattr(self, name), zero=name not in ("mass", "rate"))
            object.__setattr__(self, name, ends)

    def draw(self, random: np.random.Generator) -> dict[str, float]:
        """One cell, as values of fields by name."""
        cell = {f.name: float(random.uniform(*getattr(self, f.name))) for f in fields(self)[1:]}
        cell["rate"] = math.exp(random.uniform(*np.log(self.rate)))
        for name in ("force", "force_pose_bias", "force_drift"):
            cell[name.replace("force", "torque")] = _TORQUE_ARM * cell[name]
        return cell | {"inertia": _INERTIA * cell["mass"]}
