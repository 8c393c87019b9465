"""How a head fits a tool, and how it is held. Both follow from geometry, never from names."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from hapticx.spaces import Array

Fit = Literal["matched", "oversized", "undersized"]

ANGLES = np.linspace(0, np.pi / 3, 241)  # rad at which a tool is tried on a head
_MOST_PLAY = 3e-3  # m between a matched head and the opening
_BITE = 1.05  # of the opening; a head that is less across its corners would be rounded off


def classify(opening: float, least_width: float, greatest_width: float) -> Fit:
    """Whether an ``opening`` (m) turns such a head, cannot take it, or slips round it."""
    if (play := opening - least_width) < 0:
        return "oversized"
    holds = play <= _MOST_PLAY + 1e-9 and greatest_width > _BITE * opening
    return "matched" if holds else "undersized"


class Hold(NamedTuple):
    """A tool that is seated on a head.

    Attributes:
        hub: ``(S,)`` base frame; the head is loosened by a positive turn about its z axis.
        plays: rad that the tool turns until it grips, for each of several wider openings.
        opening: m across the tool's flats.
        depth: m by which the tool can back off before it loses the head.
        lever: m that the jaws swing for each rad by which the tool turns about its wrist.
        sensor: m; the arm at which an error of the force shows in the torque about the hub.
    """

    hub: Array
    plays: Array
    opening: float
    depth: float
    lever: float
    sensor: float
