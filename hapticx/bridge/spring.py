"""The impedance that the arm is given: the client's commands, checked, clamped and interpolated.

It works on plain floats, which for three numbers are several times faster than arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hapticx.bridge.devices import Array
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.protocol import Command, Floats

_PUSH, _PACE = 0.75, 0.6  # shares of the limits on load and on speed that a command may use
_LARGEST = 1e9  # no sum or product of such numbers overflows
_HOLD = (1000.0, 0.0, 0.0, 0.0, 1000.0, 0.0, 0.0, 0.0, 10.0)
_SHORTEST = 0.01  # s over which a late command is spread
_RETREAT, _RETREAT_TURN, _RETREAT_TIME = 0.002, 0.01, 0.05  # m, rad, s
_TOUCH = 0.5  # N above which there is a contact to back away from
_MASS, _INERTIA = 15.0, 0.3  # kg, kg·m²; about the most that the arm shows at the tool
_STILL = (0.0, 0.0, 0.0)


class Spring:
    """Starts at rest at ``pose`` ``(3,)``. All is in the work plane's axes, and times are in s."""

    def __init__(self, limits: SafetyLimits, pose: Floats) -> None:
        self._limits, self._home = limits, pose
        self._rest, self._velocity = pose, _STILL
        self._stiffness = self._wanted = self._bounded(_HOLD)
        self._matrix = np.array(self._stiffness).reshape(3, 3)
        self._moving = self._changing = 0.0

    def command(self, command: Command, now: float) -> bool:
        """Head for ``command``; false if it is too old to obey. A senseless one raises ``Stop``."""
        t, (x, y, phi), stiffness = command
        limits = self._limits
        # A NaN fails every comparison, so this refuses it as well.
        if not all([-_LARGEST < value < _LARGEST for value in (t, x, y, phi, *stiffness)]):  # noqa: C419
            raise Stop("The client sent a value that is not finite, or is absurdly large.")
        if not _positive_definite(stiffness):
            raise Stop("The client sent a stiffness that is not symmetric positive definite.")
        if abs(t - now) > limits.client_silence:
            return False
        home_x, home_y, home_phi = self._home
        share = limits.travel / max(math.hypot(x - home_x, y - home_y), limits.travel)
        turn = self._rest[2] + math.remainder(phi - self._rest[2], math.tau) - home_phi
        turn = min(max(turn, -limits.turn), limits.turn)
        goal = home_x + share * (x - home_x), home_y + share * (y - home_y), home_phi + turn
        duration = max(t - now, _SHORTEST)
        self._aim(goal, duration)

        self._wanted = new = self._bounded(stiffness)
        xx, xy, xp, _, yy, yp, _, _, pp = [a - b for a, b in zip(new, self._stiffness, strict=True)]
        linear = (abs(xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)) / limits.stiffness_rate
        mixed = math.hypot(xp, yp) / math.sqrt(
            limits.stiffness_rate * limits.angular_stiffness_rate
        )
        change = max(linear, mixed, abs(pp) / limits.angular_stiffness_rate)
        self._changing = max(duration, change) if change else 0.0
        return True

    def relax(self, pose: Floats, wrench: Floats) -> None:
        """Let go at the measured ``pose``, and back away from the contact ``wrench``.

        Letting go alone is not enough, as friction in the joints would keep part of the load.
        """
        self._rest, self._moving, self._changing = pose, 0.0, 0.0
        if math.hypot(*wrench[:2]) > _TOUCH:
            x, y, phi = np.linalg.solve(self._matrix, wrench).tolist()
            share = 1 / max(math.hypot(x, y) / _RETREAT, abs(phi) / _RETREAT_TURN, 0.5)
            goal = pose[0] + share * x, pose[1] + share * y, pose[2] + share * phi
            self._aim(goal, _RETREAT_TIME)

    def advance(
        self, dt: float, pose: Floats, velocity: Sequence[float] = _STILL
    ) -> tuple[Array, Array, Array]:
        """The rest pose ``(3,)``, stiffness ``(3, 3)`` and rest velocity ``(3,)``, ``dt`` later.

        The rest pose is drawn towards the measured ``pose`` until its pull is within the limits.
        The damper pushes too while the rest pose outruns the measured ``velocity``, and gets only
        what the spring leaves.
        """
        step = min(dt, self._moving)
        self._moving -= step
        vx, vy, spin = self._velocity if step else _STILL
        x, y, phi = self._rest
        self._rest = x, y, phi = x + step * vx, y + step * vy, phi + step * spin
        if self._changing:
            # A mix of two positive definite matrices within the limits is another.
            step = min(dt, self._changing)
            share, self._changing = step / self._changing, self._changing - step
            pairs = zip(self._stiffness, self._wanted, strict=True)
            self._stiffness = tuple([old + share * (new - old) for old, new in pairs])
            self._matrix = np.array(self._stiffness).reshape(3, 3)

        xx, xy, xp, _, yy, yp, _, _, pp = self._stiffness
        dx, dy, turn = x - pose[0], y - pose[1], phi - pose[2]
        force = math.hypot(xx * dx + xy * dy + xp * turn, xy * dx + yy * dy + yp * turn)
        torque = abs(xp * dx + yp * dy + pp * turn)
        excess = max(force / self._limits.force, torque / self._limits.torque) / _PUSH
        if excess > 1:
            x, y, phi = pose[0] + dx / excess, pose[1] + dy / excess, pose[2] + turn / excess
        room = _PUSH * max(1 - excess, 0.0)
        push = math.sqrt(_MASS * max(xx, yy)) * math.hypot(vx - velocity[0], vy - velocity[1])
        twist = math.sqrt(_INERTIA * pp) * abs(spin - velocity[2])
        damper = 2 * max(push / self._limits.force, twist / self._limits.torque)
        if damper > room:
            vx, vy, spin = vx * room / damper, vy * room / damper, spin * room / damper
        return np.array((x, y, phi)), self._matrix, np.array((vx, vy, spin))

    def _aim(self, goal: Floats, duration: float) -> None:
        x, y, phi = goal[0] - self._rest[0], goal[1] - self._rest[1], goal[2] - self._rest[2]
        least = max(math.hypot(x, y) / self._limits.speed, abs(phi) / self._limits.angular_speed)
        self._moving = duration = max(duration, least / _PACE)
        self._velocity = x / duration, y / duration, phi / duration

    def _bounded(self, stiffness: Floats) -> Floats:
        """Scaled on both sides by one diagonal matrix, which keeps it positive definite."""
        xx, xy, xp, _, yy, yp, _, _, pp = stiffness
        greatest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        linear = min(self._limits.stiffness / greatest, 1.0)
        angular = min(self._limits.angular_stiffness / pp, 1.0)
        mixed = math.sqrt(linear * angular)
        xy, xp, yp = linear * xy, mixed * xp, mixed * yp
        return linear * xx, xy, xp, xy, linear * yy, yp, xp, yp, angular * pp


def _positive_definite(stiffness: Floats) -> bool:
    xx, xy, xp, yx, yy, yp, px, py, pp = stiffness
    skew = abs(xy - yx) + abs(xp - px) + abs(yp - py)
    minor = xx * yy - xy * xy
    determinant = pp * minor - xp * (xp * yy - xy * yp) - yp * (xx * yp - xy * xp)
    signs = xx > 0 and pp > 0 and minor > 0 and determinant > 0
    return signs and skew <= 1e-6 * (xx + yy + pp)
