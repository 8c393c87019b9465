"""Time stamps of any kind as seconds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hapticx.io.logs.columns import Column
from hapticx.spaces import Array

DAY = 86_400.0
EPOCH = (9e8, 4.2e9)  # s since 1970 of the years 1998 to 2103
_TIME_OF_DAY = r"(?:^|[\sT_])(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?)\s*([AaPp])?\.?[Mm]?\.?\s*\w{0,4}$"


def from_text(cells: Any) -> Array:
    """Seconds since 1970 for ISO 8601 dates, and since midnight for anything else with a time.

    Other dates are left out, so that it does not matter whether 01/02 is in January.
    """
    cells = cells.str.replace(",", ".", regex=False)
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


def from_numbers(values: Array, column: Column, *, rostopic: bool) -> tuple[Array, str, str | None]:
    """Seconds, the unit that was assumed, and an error message if that unit is implausible."""
    if column.unit:
        return values * column.scale, column.unit, None
    if rostopic and not (values % 1).any():
        return values / 1e9, "ns", None
    t, unit = values, "s"
    for name, count in (("s", 1.0), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if EPOCH[0] < values[0] / count < EPOCH[1]:
            t, unit = values / count, f"{name} since 1970"
    steps = np.diff(t)
    if len(t) < 3 or (step := float(np.median(steps))) < 1:
        return t, unit, None
    error = (
        f"{column.label or 'the time'} states no unit, and rises by {step:g} a row, which is slow "
        "for seconds. Give read.units.t=s, ms, us or ns; or read.rate=HZ if it counts rows."
    )
    return t, unit, error
