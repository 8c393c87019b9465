"""How a strategy ends."""

from __future__ import annotations

from typing import NamedTuple

from hapticx.estimation.result import Outcome


class Ending(NamedTuple):
    """An outcome, and one sentence on why if it was not the usual way."""

    outcome: Outcome
    reason: str | None = None


NOTHING_THERE = Ending("aborted", "Nothing was touched near the guess.")
SLIPPED = Ending("aborted", "The jaws slipped round the head without turning it.")
