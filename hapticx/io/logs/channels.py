"""What every format of log yields: streams of named channels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hapticx.errors import InputError
from hapticx.io.logs.tracks import Track
from hapticx.spaces import Array

WIDEST = 256  # numbers in a row of one channel; more are an image or a scan


class Channel(NamedTuple):
    """A named number or vector over time: a column, a message's field or an array.

    Attributes:
        label: Its name in the file.
        size: How many numbers it has in a row.
        unit: As stated apart from the label.
        alias: Another name to know it by, such as the end of a path.
        dated: Whether it was written as dates or times of day. It is read as seconds.
        first: Its first number, if that is known before it is read.
    """

    label: str
    size: int = 1
    unit: str = ""
    alias: str = ""
    dated: bool = False
    first: float = math.nan


@dataclass(eq=False)
class Stream:
    """Channels that share their rows: a table, a topic, or the arrays of one length.

    Attributes:
        source: The file, and which part of it.
        channels: In the order of the file.
        load: Gives ``(N, size)`` numbers for each of some positions among them; NaN is a blank.
        place: Names a row, or the header for ``None``, in a message.
        title: What the file says besides, as lines such as ``Force Units: N``.
        named: False if the labels are only the columns' numbers.
        topic: In a bag. Its last two channels are then when each message was recorded, and the
            stamp of its header (s).
        frame: The name of the frame that the values are given in, if the file says.
        child: The name of the frame whose pose they are, likewise.
    """

    source: str
    channels: list[Channel]
    load: Callable[[Sequence[int]], Sequence[Array]]
    place: Callable[[int | None], str] = lambda row: "" if row is None else f", row {row + 1}"
    title: str = ""
    named: bool = True
    topic: str = ""
    frame: str = ""
    child: str = ""
    _loaded: dict[int, Array] = field(default_factory=dict)

    def read(self, positions: Iterable[int]) -> dict[int, Array]:
        """The numbers of at least the channels at ``positions``. Each is loaded once."""
        if new := sorted({*positions} - self._loaded.keys()):
            self._loaded.update(zip(new, self.load(new), strict=True))
        return self._loaded

    def error(self, row: int | None, cause: str) -> InputError:
        """An error that points at a row, or at the header."""
        return InputError(f"{self.source}{self.place(row)}: {cause}")


def listed(streams: Iterable[Stream]) -> str:
    """The first labels of ``streams``, for a message."""
    labels = dict.fromkeys(c.label for stream in streams for c in stream.channels if c.label)
    return ", ".join([*labels][:40])


class Recording(NamedTuple):
    """An open file.

    Attributes:
        path: As it is named in messages.
        streams: All that it holds.
        notes: Its layout, as pairs of a subject and a text.
        links: If it has a tree of frames, gives the pose of each in its parent.
        unread: A sentence on what it holds that cannot be read.
    """

    path: str
    streams: list[Stream]
    notes: list[tuple[str, str]]
    links: Callable[[], list[Track]] | None = None
    unread: str = ""
