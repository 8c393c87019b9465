"""One session: tare, take the arm, follow the client, unload, and hand the arm back."""

from __future__ import annotations

import operator
import time
from collections.abc import Callable
from typing import Any

from hapticx.bridge.cycle import Cycle
from hapticx.bridge.devices import DeviceError
from hapticx.bridge.limits import LAST_RESORT, Stop
from hapticx.bridge.link import Link
from hapticx.bridge.poses import PLANAR, projected
from hapticx.bridge.protocol import Bye, Command, End, Floats, Hello, State
from hapticx.bridge.rig import Rig
from hapticx.bridge.settings import BridgeSettings
from hapticx.bridge.spring import Spring
from hapticx.bridge.timing import PERIOD, Series, uninterrupted

_IN_PLANE = operator.itemgetter(*PLANAR)
_PERIODS = (0.002, 0.2)  # s between states that a client may ask for
_BRIEF = 0.01  # s; a period that is shorter may leave no cycle to spare
_HALF = PERIOD / 2
_POLL = 0.05  # s between looks for a signal


class _Finished(Exception):
    """The client said goodbye."""


class Session:
    """Serves one client.

    Args:
        rig: The devices, connected.
        settings: The cell, the gains and the limits.
        heed: Called each cycle. It raises ``Stop`` once the process has been told to end.
    """

    def __init__(self, rig: Rig, settings: BridgeSettings, heed: Callable[[], None]) -> None:
        self._rig, self._limits, self._heed = rig, settings.limits, heed
        self._planar, self._cycle = settings.planar, Cycle(rig, settings)
        self._gaps, self._work, self._exchanges = Series(), Series(), Series()
        self._heading = 0.0
        # An attempt to take the arm may fail halfway, so it alone calls for a release.
        self._asked = self._engaged = False

    def serve(self, link: Link, hello: Hello) -> End:
        """Run to the end. Whatever happens, the arm is handed back; the result says why."""
        reasons: list[str] = []
        with uninterrupted():
            try:
                self._follow(link, hello.period, self._prepare(link, hello))
            except _Finished:
                pass
            except Exception as error:
                reasons.append(explained(error))
            finally:
                released = self._hand_back(reasons) if self._asked else True
        report: dict[str, Any] = {
            "released": released,
            "cycles": self._work.count,
            "ignored": link.ignored,
            "gap": self._gaps.summary(),
            "work": self._work.summary(),
            "exchange": self._exchanges.summary(),
        }
        return End(" ".join(reasons) or None, report | self._rig.report())

    def _prepare(self, link: Link, hello: Hello) -> Command:
        """Tare, send the state of time zero, and wait in position mode for the first command."""
        if not _PERIODS[0] <= hello.period <= _PERIODS[1]:
            raise Stop(f"The client's period must be {_PERIODS[0]} to {_PERIODS[1]} s.")
        if hello.planar != self._planar:
            wanted = "2d" if hello.planar else "3d"
            raise Stop(f"The client's task needs a bridge that is started with space={wanted}.")
        rig, cycle = self._rig, self._cycle
        cycle.tare(self._heed)
        link.send(self._sensed(0.0, rig.clock() - cycle.sample.time, rig.truth()))
        while (command := self._receive(link)) is None:
            self._heed()
            if rig.patience:
                link.wait(_POLL)
            else:
                rig.idle()
        return command

    def _follow(self, link: Link, period: float, first: Command) -> None:
        rig, cycle, exchange = self._rig, self._cycle, self._rig.arm.exchange
        # A first command that is refused must leave the arm in position mode.
        Spring(self._limits, cycle.tool.pose, self._planar).command(first, 0.0)
        cycle.check_ready()
        self._asked = True
        cycle.engage()
        self._engaged = True
        cycle.spring.command(first, 0.0)
        start, heard, due = cycle.now, 0.0, period
        while True:
            rig.tick()
            began = time.thread_time()
            self._heed()
            spare = cycle.move(exchange, start + due - _HALF)
            self._gaps.add(cycle.gap)
            cycle.check()
            t, aside, command = cycle.now - start, rig.emulating, None
            # A state, a command, its stiffness and the slow work each get a cycle of their own.
            if t > due - _HALF:
                due = max(due + period, t + period / 2)
                aside, truth = aside - time.thread_time(), rig.truth()
                aside += time.thread_time()
                link.send(self._sensed(t, max(cycle.now - cycle.sample.time, 0.0), truth))
                if rig.patience or period < _BRIEF:
                    command = self._await(link, rig.patience if t - heard < 1.5 * period else 0.0)
                    while cycle.spring.catch_up():
                        pass
            elif spare and not cycle.spring.catch_up() and not (command := self._receive(link)):
                cycle.controller.refresh()
            if command is not None and cycle.spring.command(command, t, hurried=True):
                heard = t
            cycle.guard.check_silence(t - heard, cycle.wrist.recent)
            # Processor time: what the scheduler takes away shows in the gaps.
            self._work.add(time.thread_time() - began - aside)
            self._exchanges.add(cycle.exchange)

    def _sensed(self, t: float, age: float, truth: Floats) -> State:
        """The state since the last one, in the client's space."""
        pose, wrench = self._cycle.tool.pose, self._cycle.wrist.take_mean()
        if self._planar:
            pose, wrench = projected(pose, self._heading), _IN_PLANE(wrench)
            self._heading = pose[2]
        return State(t, age, pose, wrench, truth)

    def _receive(self, link: Link) -> Command | None:
        message = link.receive()
        if isinstance(message, Bye):
            raise _Finished
        if link.closed:
            raise Stop("The client has gone.")
        return message if isinstance(message, Command) else None

    def _await(self, link: Link, seconds: float) -> Command | None:
        """The next command, within ``seconds``. In lockstep, time stands still meanwhile."""
        deadline = time.monotonic() + seconds
        while (command := self._receive(link)) is None and time.monotonic() < deadline:
            link.wait(min(seconds, _POLL))
            self._heed()
        return command

    def _hand_back(self, reasons: list[str]) -> bool:
        """Unload, then return to position mode; whether that worked. Failures join ``reasons``."""
        try:
            if self._engaged:
                self._cycle.unload()
        except Exception as error:
            reasons.append(f"The contact could not be unloaded. {explained(error)}")
        try:
            # An actuator that waits for its turn should neither press nor follow a stale damper.
            self._rig.arm.release(self._cycle.controller.weight() if self._engaged else None)
        except Exception as error:
            advice = f"The arm may not be in position mode: {LAST_RESORT}"
            reasons.insert(0, f"{advice} {explained(error)}")
            return False
        return True


def explained(error: Exception) -> str:
    """``error`` as one sentence. One that nobody foresaw keeps its type."""
    text = " ".join(str(error).split()).rstrip(".") + "."
    known = isinstance(error, Stop | DeviceError)
    return text if known else f"The bridge failed with {type(error).__name__}: {text}"
