"""Finding fixed-size records in a byte stream that has no start marker. No I/O."""

from __future__ import annotations

from collections.abc import Callable
from operator import sub
from typing import NamedTuple, Protocol

RUN = 5
"""Good records in a row that establish an alignment."""


class Record(NamedTuple):
    """Six readings in counts, and the device's error flag."""

    counts: tuple[int, ...]
    flag: int


class Parser(Protocol):
    """Turns a byte stream, cut anywhere, into its newest record, in bounded time and memory."""

    size: int
    """Bytes in a record."""
    behind: int
    """Whole records that had already arrived after the one last returned."""

    def feed(self, data: bytes) -> Record | None:
        """The newest record that can be trusted and has not been returned before."""


class Framer:
    """A :class:`Parser` of checksummed binary records, for a stream that starts on a record.

    A checksum alone is too weak: a wrong alignment passes a 7-bit one once in 128 tries, and
    under a steady load may pass it every time. So a record is taken at once only if it lies where
    one is expected and either continues the last reading or came in a read of whole records.
    A new alignment needs two good records that continue the last reading, or else ``RUN`` in a
    row and no rival.

    Args:
        size: Bytes in a record.
        check: Whether ``size`` bytes pass as a record. It must refuse all zeros.
        decode: The record in bytes that passed.
        step: Counts by which a reading may differ from another and still continue it.
    """

    def __init__(
        self,
        size: int,
        check: Callable[[bytes], bool],
        decode: Callable[[bytes], Record],
        step: float,
    ) -> None:
        self.size = size
        self.behind = 0
        self._check, self._decode, self._step = check, decode, step
        self._tail = b""
        self._unread = 0  # Bytes since the end of the last record returned.
        self._last: Record | None = None

    def feed(self, data: bytes) -> Record | None:
        """The newest record that can be trusted and has not been returned before."""
        if not data:
            return None
        size, whole = self.size, self._unread == 0
        self._unread += len(data)
        self._tail = tail = (self._tail + data)[-(RUN + 1) * size :]
        end = len(tail) - self._unread % size
        if end >= size and self._good(end, min(end // size, 2)):
            record = self._decode(tail[end - size : end])
            if (whole and end == len(tail)) or self._continues(record, self._last):
                return self._take(record, end)
        return self._search()

    def _search(self) -> Record | None:
        size, length = self.size, len(self._tail)
        stop = max(length - size, 2 * size - 1)
        ends = [end for end in range(length, stop, -1) if self._good(end, 2)]
        near = [end for end in ends if self._continues(self._before(end), self._last)]
        if len(near) == 1:
            return self._take(self._before(near[0]), near[0])
        if len(ends) != 1 or ends[0] < RUN * size or not self._good(ends[0], RUN):
            return None
        # The run's first record may be a splice that passed by luck, and so may its last three:
        # after a loss in those, the true alignment cannot yet show the two records of a rival.
        newest, second = ends[0], ends[0] - (RUN - 2) * size
        end = newest if self._continues(self._before(newest), self._before(second)) else second
        return self._take(self._before(end), end)

    def _good(self, end: int, count: int) -> bool:
        size, tail = self.size, self._tail
        for stop in range(end, end - count * size, -size):
            if not self._check(tail[stop - size : stop]):
                return False
        return True

    def _before(self, end: int) -> Record:
        return self._decode(self._tail[end - self.size : end])

    def _continues(self, record: Record, other: Record | None) -> bool:
        return (
            other is not None
            and record.flag == other.flag
            and max(map(abs, map(sub, record.counts, other.counts))) <= self._step
        )

    def _take(self, record: Record, end: int) -> Record:
        self._last, self._tail = record, self._tail[end:]
        self._unread = len(self._tail)
        self.behind = self._unread // self.size
        return record
