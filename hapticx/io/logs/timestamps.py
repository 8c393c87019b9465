"""Time stamps of any kind as seconds."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from hapticx.io.logs.vectors import Column
from hapticx.spaces import Array

DAY = 86_400.0
EPOCH = (9e8, 4.2e9)  # s since 1970 of the years 1998 to 2103
_DAY_NUMBERS = {"a spreadsheet": 25_569, "MATLAB": 719_529}  # of 1 January 1970
_TIME_OF_DAY = (
    r"^(?:.*[\sT_])?(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)(?![\d:.])"
    r"\s*(?:([AaPp])\.?[Mm]?\.?(?![A-Za-z]))?"
)
# The order of ISO 8601 with other punctuation, as in the names of files.
_SORTED = r"^(\d{4})-?(\d\d)-?(\d\d)[ T_-](\d\d)[-:_]?(\d\d)[-:_]?(\d\d(?:\.\d+)?)(?: [A-Z]{3,5})?$"
_TICK = 0.1  # s; stamps are coarse if they repeat, and are all multiples of this
_FEWEST = 10  # rows, below which stamps may repeat for other reasons


def is_dated(cell: str) -> bool:
    """Whether ``cell`` is meant as a date or a time of day."""
    return bool(re.search(rf"\d:\d|{_SORTED}", cell))


def from_text(cells: Any) -> Array:
    """Seconds since 1970 for ISO 8601 dates, and since midnight for anything else with a time.

    Other dates are left out, so that it does not matter whether 01/02 is in January.
    """
    import pandas as pd

    cells = cells.str.replace(",", ".", regex=False)
    cells = cells.str.replace(_SORTED, r"\1-\2-\3 \4:\5:\6", regex=True)
    if cells.str.match(r"\d{4}-\d\d-\d\d").any():
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        return np.asarray((dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1), float)
    parts = cells.str.extract(_TIME_OF_DAY)
    hours, minutes, seconds = (parts[i].astype(float).to_numpy() for i in range(3))
    half = parts[3].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    return np.asarray(3600 * np.nan_to_num(hours) + 60 * minutes + seconds, float)


def past_midnight(t: Array) -> Array:
    """Times of day (s) that go on counting into the next day."""
    return t + DAY * np.cumsum(np.diff(t, prepend=t[0]) < 3600 - DAY)


def from_numbers(
    values: Array, column: Column, *, rostopic: bool = False
) -> tuple[Array, str, str | None]:
    """Seconds, the unit that was assumed, and an error message if that unit is implausible."""
    if column.unit:
        return values * column.scale, column.unit, None
    if rostopic and not (values % 1).any():
        return values / 1e9, "ns", None
    t, unit = values, "s"
    for name, count in (("s", 1.0), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if EPOCH[0] < values[0] / count < EPOCH[1]:
            t, unit = values / count, f"{name} since 1970"
    for name, start in _DAY_NUMBERS.items():
        # As seconds, these would be tens of kilohertz.
        if EPOCH[0] < (t[0] - start) * DAY < EPOCH[1] and 0 < np.ptp(t) < 2e-5 * len(t):
            t, unit = ((t - start) * DAY).round(3), f"days, as {name} counts them"
    steps = np.diff(t)
    if len(t) < 3 or (step := float(np.median(steps))) < 1:
        return t, unit, None
    error = (
        f"{column.label or 'the time'} states no unit, and rises by {step:g} a row, which is slow "
        "for seconds. Give read.units.t=s, ms, us or ns; or read.rate=HZ if it counts rows."
    )
    return t, unit, error


def is_coarse(t: Array) -> bool:
    """Whether ``t`` (s) was cut to tenths of a second or worse, so that many rows share a stamp."""
    if len(t) < _FEWEST or (np.diff(t) == 0).mean() < 0.3:
        return False
    ticks = (t - t[0]) / _TICK
    return bool(np.abs(ticks - ticks.round()).max() < 1e-3)


def paced(t: Array, elapsed: Array) -> Array | None:
    """``elapsed`` (s) set on the clock of the coarse stamps ``t``; ``None`` if they disagree."""
    steps, starts = np.diff(t), t - elapsed
    tick = steps[steps > 0].min() if steps.any() else 1.0
    # A stamp is cut, not rounded, so the latest start is the closest.
    return elapsed + starts.max() if np.ptp(starts) < 1.2 * tick else None


def spread(t: Array) -> Array | None:
    """Rows evenly within the tick of their coarse stamp; ``None`` if no tick is seen whole."""
    stamps, first, counts = np.unique(t, return_index=True, return_counts=True)
    if len(stamps) < 3:
        return None
    tick = np.diff(stamps).min()
    follows = np.diff(stamps, prepend=-np.inf) < 1.5 * tick
    followed = np.append(follows[1:], False)
    if not (whole := follows & followed).any():
        return None
    # A recording begins late in its first tick, and ends early in its last.
    places = np.where(whole, counts, np.maximum(counts, np.median(counts[whole])))
    skipped = np.where(followed & ~follows, places - counts, 0)
    within = np.arange(len(t)) + (skipped - first).repeat(counts)
    return np.asarray(t + tick * within / places.repeat(counts))
