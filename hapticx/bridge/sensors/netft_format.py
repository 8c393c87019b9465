"""The RDT datagrams and the XML configuration of the Net F/T. No I/O."""

from __future__ import annotations

import re
import struct
from typing import NamedTuple

from hapticx.bridge.devices import Array, DeviceError
from hapticx.bridge.sensors.framing import Record
from hapticx.bridge.sensors.settings import LOW_PASSES, QUICK_LOW_PASSES
from hapticx.bridge.sensors.units import FORCE_UNITS, TORQUE_UNITS, per_axis, unit_named

HEADER = 0x1234
STOP, STREAM, BUFFERED, RESET_LATCH, BIAS = 0x00, 0x02, 0x03, 0x41, 0x42
REQUEST = struct.Struct(">HHI")
RECORD = struct.Struct(">IIIiiiiii")
SAMPLE_RATE = 7000
"""Hz at which the device's sample counter runs, whatever the output rate."""

_WRAP, _HALF = 0xFFFFFFFF, 0x7FFFFFFF
_SLACK = 10.0  # s by which the device's counters may run ahead of our clock.


class Configuration(NamedTuple):
    """What the driver needs of the box's configuration.

    Attributes:
        scale: ``(6,)`` N and N·m for each count.
        rate: Hz of output.
    """

    scale: Array
    rate: float


def request(command: int, count: int = 0) -> bytes:
    """An RDT request for ``count`` records, where 0 means without end."""
    return REQUEST.pack(HEADER, command, count)


def parse_configuration(xml: bytes) -> Configuration:
    """Read ``netftapi2.xml``. Fields are matched as text, so no entity is ever expanded.

    Raises:
        DeviceError: A field is missing, repeated or senseless, or the box is set not to stream,
            or to transform or filter its readings so that the guards would misjudge them.
    """
    head, *commented = xml.decode("latin-1").split("<!--")
    text = head + "".join(part.partition("-->")[2] for part in commented)
    force = unit_named(_field(text, "scfgfu"), FORCE_UNITS) / _number(text, "cfgcpf")
    torque = unit_named(_field(text, "scfgtu"), TORQUE_UNITS) / _number(text, "cfgcpt")
    rate = _number(text, "comrdtrate") if "<comrdtrate>" in text else SAMPLE_RATE
    if "<comrdte>" in text and _field(text, "comrdte").lower() in ("disabled", "0"):
        raise DeviceError(
            "The Net F/T's RDT interface is switched off, so it would send nothing. Enable it on "
            "the box's web page, under Communications."
        )
    if "<cfgtfx" in text:
        _check_transform(_field(text, "cfgtfx"))
    if "<setuserfilter" in text:
        _check_filter(_field(text, "setuserfilter"))
    return Configuration(per_axis(force, torque), rate)


def _check_transform(field: str) -> None:
    # It is refused, not undone: an order of turns taken wrongly would turn the forces unnoticed.
    if not re.fullmatch(r"(?:[-+]?0+(?:\.0*)?(?:[;,\s]+|$)){6}", field):
        raise DeviceError(
            f"The Net F/T applies the tool transform {field!r}, so its readings are not in the "
            "sensor's frame. On its web page, set that to zero or select another configuration."
        )


def _check_filter(field: str) -> None:
    cutoffs = {str(code): cutoff for code, cutoff in enumerate(LOW_PASSES)}
    if (cutoff := cutoffs.get(field)) not in QUICK_LOW_PASSES:
        what = f"the unknown filter {field!r}" if cutoff is None else f"a filter of {cutoff} Hz"
        raise DeviceError(
            f"The Net F/T applies {what}, which would hide a peak of force from the guards. "
            "Add sensor.low_pass=0 to turn it off."
        )


def _field(text: str, tag: str) -> str:
    found: list[str] = re.findall(f"<{tag}>([^<]{{0,128}})</{tag}>", text)
    if len(found) != 1:
        raise DeviceError(f"The Net F/T's configuration has {len(found)} <{tag}>, not one.")
    return found[0].strip()


def _number(text: str, tag: str) -> float:
    field = _field(text, tag)
    try:
        if 1e-6 <= (value := float(field)) <= 1e12:
            return value
    except ValueError:
        pass
    raise DeviceError(f"The Net F/T's <{tag}> is {field!r}, not a usable positive number.")


class Sequencer:
    """Keeps only the datagrams that carry a later sample than any before.

    Args:
        now: s, when the stream was asked for.
    """

    def __init__(self, now: float = 0.0) -> None:
        self._last: tuple[int, int] | None = None
        self._sampled_after = now

    def feed(self, datagrams: list[bytes], now: float) -> tuple[Record | None, int]:
        """The newest record among ``datagrams``, found at ``now`` s, and how many were new."""
        # Without a limit, one stray datagram from the far future would shut out all true ones.
        reach = (now - self._sampled_after + _SLACK) * SAMPLE_RATE
        reach = reach if reach < _HALF else _HALF
        last, newest, count = self._last, None, 0
        for datagram in datagrams:
            if len(datagram) != RECORD.size:
                continue
            fields = RECORD.unpack(datagram)
            if last is None:
                new = any(datagram)
            else:
                sent, sampled = (fields[0] - last[0]) & _WRAP, (fields[1] - last[1]) & _WRAP
                new = 0 < sent <= reach and 0 < sampled <= reach
            if new:
                last, newest, count = (fields[0], fields[1]), fields, count + 1
        if newest is None:
            return None, 0
        if self._last is not None:
            # Not simply now: the end of a backlog is old, and the stream will be far ahead of it.
            after = self._sampled_after + ((newest[1] - self._last[1]) & _WRAP) / SAMPLE_RATE
            self._sampled_after = after if after < now else now
        self._last = last
        return Record(newest[3:], newest[2]), count
