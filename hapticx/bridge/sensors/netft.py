"""The driver of the Net F/T: its scales over HTTP, then an RDT stream over UDP."""

from __future__ import annotations

import http.client
import select
import socket
import time
from contextlib import closing, suppress
from typing import Any

import numpy as np

from hapticx.bridge.devices import Clock, DeviceError, ForceSample
from hapticx.bridge.sensors import netft_format as rdt
from hapticx.bridge.sensors.settings import LOW_PASSES, SensorSettings
from hapticx.bridge.sensors.status import netft_status
from hapticx.bridge.sensors.timestamps import Arrivals, link_lost
from hapticx.bridge.sensors.units import beyond

_MOST_DATAGRAMS = 512  # For one call; about twice what a default socket buffer holds.
_LARGEST_PAGE = 256 * 1024
_PAGE_TIMEOUTS = 6  # A whole page from the box's small web server may take this many timeouts.


class NetSensor:
    """A Mini40 behind a Net F/T box. It changes only what the settings ask for."""

    def __init__(self, settings: SensorSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._stream: tuple[socket.socket, rdt.Sequencer, Arrivals] | None = None
        self._sample: ForceSample | None = None

    def start(self) -> None:
        """Read the scales and units, and ask for the stream, taking it from any other client."""
        self.close()
        self._sample, settings = None, self._settings
        link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            # Connected, the socket is given only what comes from the device's address and port.
            link.connect((settings.address, settings.udp_port))
            link.setblocking(False)
            host = link.getpeername()[0]
            if settings.rate is not None:
                _get(host, f"/comm.cgi?comrdtrate={settings.rate}", settings)
            if settings.low_pass is not None:
                code = LOW_PASSES.index(settings.low_pass)
                _get(host, f"/setting.cgi?setuserfilter={code}", settings)
            scale, rate = rdt.parse_configuration(_get(host, "/netftapi2.xml", settings))
            self._scale = float(scale[0]), float(scale[3])
            # To ask is several times cheaper than a read that finds nothing, and raises.
            self._waiting = select.poll()
            self._waiting.register(link, select.POLLIN)
            now = self._clock()
            self._stream = link, rdt.Sequencer(now), Arrivals(1 / rate, now)
            link.send(rdt.request(rdt.STREAM))
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            self._stream = None
            raise DeviceError(f"Cannot reach a Net F/T at {settings.address}: {error}") from error
        finally:
            if self._stream is None:
                link.close()

    def latest(self) -> ForceSample | None:
        """Drain the link without blocking. The newest good sample so far; ``None`` before any."""
        if self._stream is None:
            return self._sample
        link, sequencer, arrivals = self._stream
        now, datagrams = self._clock(), []
        try:
            for _ in range(_MOST_DATAGRAMS):
                datagrams.append(link.recv(64))  # More than a record, to tell a longer datagram.
                if not self._waiting.poll(0):
                    break
        except BlockingIOError:
            pass
        except OSError as error:
            self._sample = link_lost(self._sample, error)
            return self._sample
        record, count = sequencer.feed(datagrams, now)
        if record is not None:
            ((x, y, z, u, v, w), status), (force, torque) = record, self._scale
            wrench = np.array((force * x, force * y, force * z, torque * u, torque * v, torque * w))
            saturated, fault = netft_status(status)
            saturated = saturated or beyond(wrench, self._settings.ranges)
            self._sample = ForceSample(wrench, arrivals.stamp(now, count), saturated, fault)
        if len(datagrams) < _MOST_DATAGRAMS:
            arrivals.emptied(now)
        return self._sample

    def close(self) -> None:
        """Stop the stream and disconnect. It never raises, and may be called twice."""
        stream, self._stream = self._stream, None
        if stream is not None:
            for _ in range(2):  # Nothing acknowledges a Stop, and one may be lost.
                with suppress(OSError):
                    stream[0].send(rdt.request(rdt.STOP))
            with suppress(OSError):
                stream[0].close()


class _DeadlineSocket(socket.socket):
    """Its reads share one deadline, so a reply that trickles cannot hold the start for ever."""

    deadline = 0.0

    def recv_into(self, *args: Any, **options: Any) -> int:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError("timed out")
        self.settimeout(left)
        return super().recv_into(*args, **options)


def _get(host: str, path: str, settings: SensorSettings) -> bytes:
    """A page straight from the box: no proxy is used and no redirect followed."""
    patience = _PAGE_TIMEOUTS * settings.timeout
    with closing(http.client.HTTPConnection(host, settings.http_port)) as connection:
        connection.sock = stream = _DeadlineSocket(socket.AF_INET, socket.SOCK_STREAM)
        stream.deadline = time.monotonic() + patience
        stream.settimeout(patience)
        stream.connect((host, settings.http_port))
        connection.request("GET", path)
        with connection.getresponse() as response:
            # A form may answer by pointing back to its page.
            if response.status != 200 and not (".cgi" in path and 300 <= response.status < 400):
                raise DeviceError(f"The Net F/T answered {path} with HTTP {response.status}.")
            page = response.read(_LARGEST_PAGE + 1)
    if len(page) > _LARGEST_PAGE:
        raise DeviceError(f"The Net F/T's {path} is larger than {_LARGEST_PAGE} bytes.")
    return page
