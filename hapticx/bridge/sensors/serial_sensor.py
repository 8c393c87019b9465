"""What the two serial drivers share: finding the baud, and reading the stream."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress

from hapticx.bridge.devices import Clock, DeviceError, ForceSample
from hapticx.bridge.sensors.framing import Parser, Record
from hapticx.bridge.sensors.serial_link import SerialLink
from hapticx.bridge.sensors.settings import SensorSettings
from hapticx.bridge.sensors.timestamps import Arrivals, link_lost


class SerialSensor(ABC):
    """A :class:`~hapticx.bridge.devices.ForceSensor` on a serial line."""

    _NAME: str
    _BAUDS: Sequence[int]
    _STOP: bytes
    _HAS_PARITY: bool

    def __init__(self, settings: SensorSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._baud = settings.baud or self._BAUDS[0]
        self._stream: tuple[SerialLink, Parser, Arrivals] | None = None
        self._sample: ForceSample | None = None

    def start(self) -> None:
        """Find the device, whatever state it was left in, set it up and start its stream."""
        self.close()
        self._sample, settings = None, self._settings
        parity = self._HAS_PARITY and settings.even_parity
        link = SerialLink(
            settings.address or "", self._baud, even_parity=parity, timeout=settings.timeout
        )
        try:
            # The wanted baud comes again at the end, as a first Stop can collide with a sample.
            others = [baud for baud in self._BAUDS if baud != self._baud]
            if self._find(link, [self._baud, *others, self._baud]) != self._baud:
                self._switch_baud(link)
                link.discard()
                self._find(link, [self._baud] * 2)
            parser, period = self._begin(link)
        except BaseException:
            self._hang_up(link)
            raise
        self._stream = link, parser, Arrivals(period, self._clock())

    def latest(self) -> ForceSample | None:
        """Drain the link without blocking. The newest good sample so far; ``None`` before any."""
        if self._stream is None:
            return self._sample
        link, parser, arrivals = self._stream
        now = self._clock()
        try:
            data, emptied = link.drain()
        except OSError as error:
            self._sample = link_lost(self._sample, error)
            return self._sample
        if data and (record := parser.feed(data)) is not None:
            time = arrivals.stamp(now, len(data) / parser.size, parser.behind)
            self._sample = self._convert(record, time)
        if emptied:
            arrivals.emptied(now)
        return self._sample

    def close(self) -> None:
        """Stop the stream and disconnect. It never raises, and may be called twice."""
        stream, self._stream = self._stream, None
        if stream is not None:
            self._hang_up(stream[0])

    def _hang_up(self, link: SerialLink) -> None:
        with suppress(DeviceError):
            link.write(self._STOP)
            link.discard()
        link.close()

    def _find(self, link: SerialLink, bauds: Sequence[int]) -> int:
        failure = None
        for baud in bauds:
            try:
                link.set_baud(baud)
                link.write(self._STOP)
                link.discard()
                self._probe(link)
            except DeviceError as error:
                failure = error
            else:
                return baud
        raise DeviceError(
            f"No {self._NAME} answers on {self._settings.address} at "
            f"{', '.join(map(str, dict.fromkeys(bauds)))} baud: check power and wiring. {failure}"
        )

    @abstractmethod
    def _probe(self, link: SerialLink) -> None:
        """Raise :class:`DeviceError` unless the device answers."""

    @abstractmethod
    def _switch_baud(self, link: SerialLink) -> None:
        """Ask the device for the wanted baud, until it next loses power."""

    @abstractmethod
    def _begin(self, link: SerialLink) -> tuple[Parser, float]:
        """Start the stream. Its parser, and the least time between its records in s."""

    @abstractmethod
    def _convert(self, record: Record, time: float) -> ForceSample:
        """``record`` in SI, stamped ``time``."""
