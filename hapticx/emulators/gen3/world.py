"""What the emulated arm holds and what it works on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

Pieces = tuple[tuple[tuple[float, float], ...], ...]


@dataclass(frozen=True, kw_only=True)
class World:
    """Plain numbers: ``World(**json.loads(json.dumps(dataclasses.asdict(world))))`` is equal.

    Attributes:
        tool: Convex polygons, in m in the tool frame.
        head: Convex polygons, in m in the head's axes, measured from the screw's axis.
        axis: m, where the screw's axis meets the work plane.
        angle: rad, of the head's axes in the work plane.
        friction: Coulomb coefficient between tool and head.
        breakaway: N·m that the screw resists.
        start: The tool's first pose in the work plane (m, m, rad).
    """

    tool: Pieces
    head: Pieces
    axis: tuple[float, float]
    angle: float
    friction: float
    breakaway: float
    start: tuple[float, float, float]

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, _plain(value))


def _plain(value: Any) -> Any:
    return tuple(map(_plain, value)) if hasattr(value, "__len__") else float(value)
