"""The arm under a spring and its guards, one cycle at a time, from the tare to the unloading."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable

import numpy as np

from hapticx.bridge.arm.control import Controller
from hapticx.bridge.arm.geometry import JOINT_EFFORTS
from hapticx.bridge.devices import Array, DeviceError, JointState
from hapticx.bridge.guard import Guard
from hapticx.bridge.limits import Stop
from hapticx.bridge.rig import Rig
from hapticx.bridge.settings import BridgeSettings
from hapticx.bridge.spring import Spring
from hapticx.bridge.timing import PERIOD
from hapticx.bridge.wrench import Wrist

Exchange = Callable[[Array], JointState]
_TARE_CYCLES = 200
_UNLOAD_TIME = 0.4  # s
_GRACE = 0.15  # s of that for which the guard that stopped the arm is not asked
_TARE_SPEED, _ENTRY_SPEED = 0.05, 0.15  # rad/s of any joint, above which the arm is not at rest
_LOST_CYCLES = 10  # of the unloading, after which the arm is taken not to listen
_QUICK = 1.25 * PERIOD  # a cycle that is shorter is at full rate
_LONGEST_STEP = 5 * PERIOD  # so that a late cycle makes no jump
_EFFORTS = JOINT_EFFORTS.tolist()


class Cycle:
    """Each cycle is ``rig.tick``, :meth:`move` and :meth:`check`. A guard raises ``Stop``.

    Attributes:
        checks: The guards by topic. Each judges the last move.
        state: The joints' latest.
        tool: The tool's, as of the last renewal of the impedance.
        sample: The force sensor's latest that was sound.
        now: s on the rig's clock, at the start of the last move.
        gap: s from the move before to that one.
        exchange: s that the arm took to answer it.
    """

    def __init__(self, rig: Rig, settings: BridgeSettings) -> None:
        self._rig, self._settings = rig, settings
        self.controller = Controller(settings.cell, settings.control, settings.planar)
        self.wrist, self.guard = Wrist(settings.cell), Guard(settings.limits, settings.planar)
        self.checks: dict[str, Callable[[], None]] = {
            "pace": lambda: self.guard.check_pace(self.gap),
            "joints": lambda: self.guard.check_joints(self.state),
            "posture": lambda: self.guard.check_posture(*self.controller.posture()),
            "oscillation": lambda: self.guard.check_oscillation(self.state, self.now),
            "tool": lambda: self.guard.check_tool(self.tool),
            "load": lambda: self.guard.check_load(*self.sense()),
        }
        self._tripped = ""
        self.now = self.gap = self.exchange = 0.0
        self._dt = _LONGEST_STEP

    def tare(self, heed: Callable[[], None]) -> None:
        """Zero the force sensor and the joints' own, and refuse a cell that is not fit to run."""
        rig, readings, torques, times = self._rig, [], [], []
        rig.arm.survey()
        self._listen()
        for _ in range(_TARE_CYCLES):
            heed()
            rig.tick()
            times.append(rig.clock())
            state = rig.arm.read()
            self._still(state, _TARE_SPEED, "so the force sensor cannot be tared")
            self.sample = self.guard.check_sample(rig.sensor.latest(), rig.clock())
            readings.append(self.sample.wrench.copy())
            torques.append(state.torque)
        self.guard.check_rate(float(np.median(np.diff(times))))
        self.observe(state._replace(torque=np.mean(torques, axis=0)))
        self.guard.check_posture(*self.controller.posture())
        self.guard.check_tool(self.tool)
        self.controller.zero()
        self.guard.check_torques(self.controller.unexplained())
        self.wrist.tare(np.mean(readings, axis=0), self.tool.rotation)
        self.wrist.add(self.sample.wrench, self.tool.rotation)

    def check_ready(self) -> None:
        """Refuse an arm that has been disturbed since the tare."""
        self.observe(self._rig.arm.read())
        self._still(self.state, _TARE_SPEED, "so it cannot be taken")
        self.guard.check_torques(self.controller.unexplained())

    def engage(self) -> None:
        """Enter effort control, at rest under a spring."""
        why = "as its actuators enter effort control: the sign or scale of the effort may be wrong"

        def watch(state: JointState) -> None:
            self._still(state, _ENTRY_SPEED, why)
            self._listen()
            self.guard.check_load(*self.sense())

        self.start(self._rig.arm.engage(watch))

    def start(self, state: JointState) -> None:
        """Begin to cycle from ``state``."""
        self.controller.reset(state)
        self.observe(state)
        self.spring = Spring(self._settings.limits, self.tool.pose, self._settings.planar)
        self._rig.idle()
        self._listen()
        self._renewed = self.now - _QUICK

    def observe(self, state: JointState) -> None:
        """Take the arm's feedback."""
        self.state, tool = state, self.controller.observe(state)
        if not math.isfinite(sum(tool.pose)):
            raise Stop("The arm reports a position that is not finite.")
        self.tool = tool

    def move(self, exchange: Exchange, busy: float = math.inf) -> bool:
        """Give ``exchange`` the next torque, and keep its answer; whether there is time left.

        The joints' loops run in every cycle. At full rate the tool's state and the impedance are
        renewed in every other one, so that the rest have time for packets and slow work. The first
        cycle after ``busy``, in s on the rig's clock, is made one of those.
        """
        now = self._rig.clock()
        gap, age = now - self.now, now - self._renewed
        slow = gap >= _QUICK and self.gap >= _QUICK  # and not just late once
        self.now, self.gap = now, gap
        self._dt = dt = gap if gap < _LONGEST_STEP else _LONGEST_STEP
        holding = gap < _QUICK and age < (2 * _QUICK if now > busy else _QUICK)
        controller, limp = self.controller, self._tripped == "oscillation"
        if holding and not limp:
            torque = controller.hold(self.state, dt)
        else:
            self.observe(self.state)
            self._renewed, tool, spring = now, self.tool, self.spring
            step = age if age < _LONGEST_STEP else _LONGEST_STEP
            pull, lead = spring.advance(step, tool.pose, tool.velocity)
            if limp:
                torque = controller.weight()
            else:
                torque = controller.torque(pull, spring.stiffness, lead, dt)
        for joint, effort in enumerate(torque.tolist()):
            if not -_EFFORTS[joint] <= effort <= _EFFORTS[joint]:
                raise Stop("The controller gave a torque that is not finite, or beyond a joint's.")
        began = time.perf_counter()
        self.state = exchange(torque)
        self.exchange = time.perf_counter() - began
        return holding or slow

    def check(self) -> None:
        """Ask every guard."""
        for topic, check in self.checks.items():
            try:
                check()
            except Stop:
                self._tripped = topic
                raise

    def sense(self) -> tuple[float, float]:
        """Read the force sensor. It gives the sizes of the contact's force (N) and torque (N·m)."""
        self.sample = self.guard.check_sample(self._rig.sensor.latest(), self.now)
        return self.wrist.add(self.sample.wrench, self.tool.rotation, self._dt)

    def unload(self) -> None:
        """Let go, and back away from the contact. A guard that trips cuts it short.

        An arm that has oscillated is given its weight alone, as feedback might keep it going.
        """
        self.spring.relax(self.tool.pose, self.wrist.recent)
        checks = self.checks | {"load": self._load_if_known}
        del checks["posture"]  # letting go takes the arm no nearer to a singularity
        began, lost = self._rig.clock(), 0
        while self.now - began < _UNLOAD_TIME:
            if self.state.fault is not None:
                raise Stop("An arm in fault takes no commands.")
            self._rig.tick()
            try:
                self.move(self._rig.arm.exchange)
            except DeviceError:
                if (lost := lost + 1) >= _LOST_CYCLES:
                    raise Stop("The arm does not answer.") from None
                continue
            for topic, check in checks.items():
                try:
                    check()
                except Stop:
                    if topic != self._tripped or self.now - began > _GRACE:
                        raise

    def _listen(self) -> None:
        """Go back to the force sensor after a pause, and give it the time to send a fresh sample.

        The newest of a backlog may be old, as a full queue drops what comes later.
        """
        rig, oldest = self._rig, self._settings.limits.sensor_age
        self.now = began = rig.clock()
        while self.now - began <= oldest:
            if (sample := rig.sensor.latest()) and self.now - sample.time <= oldest / 2:
                return
            rig.tick()
            self.now = rig.clock()

    def _still(self, state: JointState, speed: float, why: str) -> None:
        self.guard.check_joints(state)
        if np.abs(state.velocity).max() > speed:
            raise Stop(f"The arm is moving, {why}.")

    def _load_if_known(self) -> None:
        """A sensor that has failed must not stop the unloading."""
        load = None
        with contextlib.suppress(Exception):
            load = self.sense()
        if load is not None and math.isfinite(sum(load)):
            self.guard.check_load(*load)
