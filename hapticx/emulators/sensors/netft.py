"""An emulated Net F/T box on loopback."""

from __future__ import annotations

import math
import re
import socket
import socketserver
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler

import numpy as np

from hapticx.bridge.arm.geometry import transform as pose
from hapticx.bridge.devices import Array
from hapticx.bridge.sensors import SensorSettings
from hapticx.bridge.sensors import netft_format as rdt
from hapticx.bridge.sensors.settings import LOW_PASSES
from hapticx.bridge.sensors.units import FORCE_UNITS, TORQUE_UNITS, per_axis, unit_named
from hapticx.emulators.sensors.base import Handlers, SensorEmulator, quantise

_LOOPBACK = "127.0.0.1"
_SATURATED, _SUPPLY_LOW = 0x80020000, 0x80000020
_PAGE = """<?xml version="1.0" encoding="UTF-8"?>
<netft>
<prodname>Net F/T emulator</prodname>
<cfgcpf>{}</cfgcpf><cfgcpt>{}</cfgcpt>
<scfgfu>{}</scfgfu><scfgtu>{}</scfgtu>
<cfgtfx>{}</cfgtfx><scfgtdu>mm</scfgtdu><scfgtau>degrees</scfgtau>
<setuserfilter>{}</setuserfilter>
<comrdte>{}</comrdte><comrdtrate>{}</comrdtrate>
</netft>
"""


class NetEmulator(SensorEmulator):
    """A Net F/T on ports of the system's choice. Its fault is a low supply.

    Its buffer for a buffered stream holds one record.

    Args:
        units: The names of its units of force and torque.
        counts: Its counts for each of those units.
        transform: A tool transform that was left on it: three shifts in mm, then three angles in
            degrees. The order of the turns is assumed.
        low_pass: Hz of a filter that was left on it, assumed to be of first order; 0 is none.
        streams: Whether its RDT interface is switched on. If not, it ignores every request.
    """

    faults = (*SensorEmulator.faults, "repeat", "reorder")

    def __init__(
        self,
        *,
        units: tuple[str, str] = ("N", "Nm"),
        counts: tuple[int, int] = (1_000_000, 1_000_000),
        transform: tuple[float, ...] = (0.0,) * 6,
        low_pass: int = 0,
        streams: bool = True,
    ) -> None:
        super().__init__()
        self._transform, self._filter = transform, LOW_PASSES.index(low_pass)
        self._streams = streams
        self._filtered: tuple[Array, float] | None = None
        self._scales = (*counts, *units)
        sizes = per_axis(unit_named(units[0], FORCE_UNITS), unit_named(units[1], TORQUE_UNITS))
        self._counts_per_unit = per_axis(*counts) / sizes
        self._rate = rdt.SAMPLE_RATE
        self._bias: Array = np.zeros(6)
        self._client = (_LOOPBACK, 0)
        self._sent = self._wanted = 0
        self._held: bytes | None = None

    def _open(self, stack: ExitStack) -> tuple[SensorSettings, Handlers]:
        page = self._page

        class Handler(BaseHTTPRequestHandler):
            timeout = 1.0

            def do_GET(self) -> None:
                status, body = page(self.path)
                with suppress(OSError):
                    self.send_response(status)
                    self.send_header("Content-Length", str(len(body)))
                    self.end_headers()
                    self.wfile.write(body)

            def log_message(self, *_: object) -> None:
                """Keep quiet."""

        # Not HTTPServer, which looks its own name up in the DNS.
        web = stack.enter_context(socketserver.TCPServer((_LOOPBACK, 0), Handler))
        web.timeout = 0
        self._socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self._socket.bind((_LOOPBACK, 0))
        self._socket.setblocking(False)
        settings = SensorSettings(
            kind="netft",
            address=_LOOPBACK,
            udp_port=self._socket.getsockname()[1],
            http_port=web.socket.getsockname()[1],
        )
        return settings, {self._socket.fileno(): self._catch_up, web.fileno(): web.handle_request}

    def _page(self, path: str) -> tuple[int, bytes]:
        with self._lock:
            if path == "/netftapi2.xml":
                shown = ";".join(f"{value:g}" for value in self._transform)
                switch = "Enabled" if self._streams else "Disabled"
                page = _PAGE.format(*self._scales, shown, self._filter, switch, self._rate)
                return 200, page.encode()
            rate = re.fullmatch(r"/comm\.cgi\?comrdtrate=([0-9]{1,4})", path)
            if rate and 1 <= int(rate[1]) <= rdt.SAMPLE_RATE:
                self._rate = int(rate[1])
            elif bias := re.fullmatch(r"/setting\.cgi\?setbias([0-5])=0", path):
                self._bias[int(bias[1])] = 0.0
            elif code := re.fullmatch(r"/setting\.cgi\?setuserfilter=([0-9]|1[0-2])", path):
                self._filter = int(code[1])
            else:
                return 400 if path.startswith(("/comm.cgi", "/setting.cgi")) else 404, b""
            return 200, b""

    def _catch_up(self) -> None:
        with self._lock, suppress(OSError):
            for _ in range(64):
                self._obey(*self._socket.recvfrom(64))

    def _obey(self, request: bytes, sender: tuple[str, int]) -> None:
        if len(request) != rdt.REQUEST.size:
            return
        header, command, count = rdt.REQUEST.unpack(request)
        if header != rdt.HEADER or not self._streams:
            return
        if command in (rdt.STREAM, rdt.BUFFERED):
            self._client, self._sent, self._wanted, self._held = sender, 0, count, None
            self._start_stream()
        elif command == rdt.STOP:
            self.streaming = False
        elif command == rdt.BIAS:
            self._bias = self._wrench.copy()

    def _period(self) -> float:
        return 1 / self._rate

    def _record(self, t: float) -> bytes:
        self._sent += 1
        self.streaming = self._sent != self._wanted
        status = _SATURATED * self._saturated | _SUPPLY_LOW * ("fault" in self._injected)
        exact = (quantise(self._resolved(t)) * self._counts_per_unit).tolist()
        counts = [max(-(2**31), min(2**31 - 1, round(count))) for count in exact]
        sampled = round(t * rdt.SAMPLE_RATE)
        return rdt.RECORD.pack(self._sent % 2**32, sampled % 2**32, status, *counts)

    def _resolved(self, t: float) -> Array:
        """``(6,)`` the load at ``t`` s, less the bias, filtered, and in the transform's frame."""
        wrench = self._wrench - self._bias
        if self._filter and self._filtered is not None:
            before, then = self._filtered
            wrench += (before - wrench) * math.exp(math.tau * LOW_PASSES[self._filter] * (then - t))
        self._filtered = wrench, t
        if not any(self._transform):
            return wrench
        shift, (x, y, z) = 1e-3 * np.array(self._transform[:3]), np.radians(self._transform[3:])
        inverse = pose((0, 0, 0), (-x, -y, -z))[:3, :3]
        force, torque = wrench[:3], wrench[3:] - np.cross(shift, wrench[:3])
        return np.append(inverse @ force, inverse @ torque)

    def _send(self, data: bytes) -> None:
        held, self._held = self._held, None
        datagrams = [data] * (2 if self._strikes("repeat") else 1)
        if self._strikes("reorder"):
            self._held = datagrams.pop()
        for datagram in datagrams if held is None else [*datagrams, held]:
            with suppress(OSError):
                self._socket.sendto(datagram, self._client)
