"""When a record that was found waiting can be said to have arrived."""

from __future__ import annotations

from hapticx.bridge.devices import DeviceError, ForceSample

GRACE = 0.005
"""s by which a stamp may be later than the arrival that can be proved."""


class Arrivals:
    """Stamps records so that a backlog is never passed off as fresh.

    A full queue drops the newest data, and a sensor may die while nobody reads, so the last
    record waiting can be old. All that is certain is that the n-th record since the link was
    last empty took n output periods to come.

    Args:
        period: s between records, at the least.
        now: s, a time at which the link was empty.
    """

    def __init__(self, period: float, now: float) -> None:
        self._period = period
        self._empty_at = now

    def stamp(self, now: float, records: float, behind: int = 0) -> float:
        """s, for the record ``behind`` places before the last of ``records`` found waiting."""
        proved = self._empty_at + records * self._period + GRACE
        return (proved if proved < now else now) - behind * self._period

    def emptied(self, now: float) -> None:
        """Note that nothing was left waiting at ``now``, s."""
        self._empty_at = now


def link_lost(sample: ForceSample | None, error: OSError) -> ForceSample:
    """The last sample, no younger, with the link's failure as its fault.

    Raises:
        DeviceError: There has been no sample to carry the fault.
    """
    if sample is None:
        raise DeviceError(f"The link to the force sensor failed: {error}") from error
    return sample._replace(fault=f"link failed: {error}")
