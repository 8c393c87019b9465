"""The impedance that the arm is given: the client's commands, checked, clamped and interpolated."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hapticx.bridge import poses
from hapticx.bridge.devices import Array
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.poses import PLANAR, STILL
from hapticx.bridge.protocol import Command, Floats

_PUSH, _PACE = 0.75, 0.6  # shares of the limits on load and on speed that a command may use
_LARGEST = 1e9  # no sum or product of such numbers overflows
_HOLD, _HOLD_TURN = 1000.0, 10.0  # N/m, N·m/rad
_SHORTEST = 0.01  # s over which a late command is spread
_RETREAT, _RETREAT_TURN, _RETREAT_TIME = 0.002, 0.01, 0.05  # m, rad, s
_TOUCH = 0.5  # N above which there is a contact to back away from
_MASS, _INERTIA = 15.0, 0.3  # kg, kg·m²; about the most that the arm shows at the tool
_IN_PLANE = np.ravel_multi_index(np.ix_(PLANAR, PLANAR), (6, 6)).ravel()
# Out of the plane the controller holds the tool. This only keeps the matrix positive definite.
_SLACK = 1e-9 * np.eye(6)


class Spring:
    """Starts at rest at ``pose`` ``(7,)``. Times are in s.

    Six-vectors and matrices are in the work frame's axes, about the tool frame's origin.
    If it is ``planar``, it takes planar commands, and its rest pose stays in the work plane.

    Attributes:
        rest: ``(7,)`` the rest pose.
    """

    def __init__(self, limits: SafetyLimits, pose: Floats, planar: bool = True) -> None:
        self._limits, self._planar = limits, planar
        self._home = self.rest = self._allowed(pose)
        self._velocity: Floats = STILL
        self._moving = self._changing = self._turn = self._left = 0.0
        self._pending: Iterator[bool] = iter(())
        hold = [_HOLD, _HOLD, _HOLD_TURN] if planar else [_HOLD] * 3 + [_HOLD_TURN] * 3
        self._asked: Floats = tuple(np.diag(hold).ravel().tolist())
        # The wanted stiffness, above the way from it to the one before; `_left` is the share of
        # that way which remains. So one product gives the pull, and no cycle mixes matrices.
        self._ends = np.vstack([self._lifted(self._asked), np.zeros((6, 6))])
        self._sizes = _HOLD, _HOLD_TURN, 0.0, 0.0  # the linear and angular, and their ways

    def command(self, command: Command, now: float, *, hurried: bool = False) -> bool:
        """Head for ``command``; false if it is too old to obey. A senseless one raises ``Stop``.

        If ``hurried``, its stiffness is left to :meth:`catch_up`, and until then has no effect.
        """
        (t, pose, stiffness), limits = command, self._limits
        if (len(pose), len(stiffness)) != ((3, 9) if self._planar else (7, 36)):
            raise Stop("The client sent a command for another space than that of its session.")
        # A NaN fails every comparison, so this refuses it as well.
        if not math.hypot(t, *pose, *stiffness) < _LARGEST:
            raise Stop("The client sent a value that is not finite, or is absurdly large.")
        goal = poses.lifted(pose) if self._planar else _normalised(pose)
        if abs(t - now) > limits.client_silence:
            return False
        duration = max(t - now, _SHORTEST)
        self._pending = iter(()) if stiffness == self._asked else self._want(stiffness, duration)
        while not hurried and self.catch_up():
            pass
        self._turn = poses.turn_and_tilt(self.rest, self._home, self._turn)[0]
        goal = poses.confined(goal, self._home, self._turn, limits.travel, limits.turn, limits.lean)
        self._aim(poses.difference(goal, self.rest), duration)
        return True

    def catch_up(self) -> bool:
        """Do a slice of the work on a stiffness that waits; whether there was one."""
        return next(self._pending, False)

    def stiffness(self) -> Array:
        """``(6, 6)`` the present one."""
        matrix: Array = self._ends[:6] + self._left * self._ends[6:]
        return matrix

    def relax(self, pose: Floats, wrench: Floats) -> None:
        """Let go at the measured ``pose`` ``(7,)``, and back away from the ``wrench`` ``(6,)``.

        Letting go alone is not enough, as friction in the joints would keep part of the load.
        """
        self.rest, self._moving, self._changing = self._allowed(pose), 0.0, 0.0
        load = [w if i in PLANAR or not self._planar else 0.0 for i, w in enumerate(wrench)]
        if math.hypot(*load[:3]) > _TOUCH:
            way = np.linalg.solve(self.stiffness(), load)
            most = max(math.hypot(*way[:3]) / _RETREAT, math.hypot(*way[3:]) / _RETREAT_TURN, 0.5)
            self._aim(tuple((way / most).tolist()), _RETREAT_TIME)

    def advance(
        self, dt: float, pose: Floats, velocity: Sequence[float] = STILL
    ) -> tuple[Floats, Floats]:
        """The spring ``dt`` later, for a tool at ``pose`` ``(7,)`` with ``velocity`` ``(6,)``.

        It gives its pull on the tool ``(6,)``, cut back to the limits, and the velocity of its rest
        pose ``(6,)``. The damper pushes too while that outruns the tool, and gets only what the
        spring leaves.
        """
        lead, limits = STILL, self._limits
        if step := dt if dt < self._moving else self._moving:
            self._moving -= step
            self.rest = poses.moved(self.rest, lead := self._velocity, step)
        if dt < self._changing:
            # A mix of two positive definite matrices within the limits is another.
            self._left -= self._left * dt / self._changing
            self._changing -= dt
        elif self._changing:
            self._left = self._changing = 0.0

        left, both = self._left, self._ends.dot(poses.difference(self.rest, pose)).tolist()
        fx, fy, fz, tx, ty, tz, x, y, z, a, b, c = both
        fx, fy, fz = fx + left * x, fy + left * y, fz + left * z
        tx, ty, tz = tx + left * a, ty + left * b, tz + left * c
        force, torque = (
            math.hypot(fx, fy, fz) / limits.force,
            math.hypot(tx, ty, tz) / limits.torque,
        )
        used, pull = torque if torque > force else force, (fx, fy, fz, tx, ty, tz)
        if used > _PUSH:
            return _scaled(pull, _PUSH / used), STILL
        if lead is not STILL:
            (x, y, z, a, b, c), (u, v, w, p, q, r) = lead, velocity
            linear, angular, linear_way, angular_way = self._sizes
            push = math.sqrt(_MASS * (linear + left * linear_way)) / limits.force
            twist = math.sqrt(_INERTIA * (angular + left * angular_way)) / limits.torque
            push *= math.hypot(x - u, y - v, z - w)
            twist *= math.hypot(a - p, b - q, c - r)
            if (damper := 2.0 * (twist if twist > push else push)) > _PUSH - used:
                lead = _scaled(lead, (_PUSH - used) / damper)
        return pull, lead

    def _allowed(self, pose: Floats) -> Floats:
        return poses.lifted(poses.projected(pose)) if self._planar else pose

    def _aim(self, way: Floats, duration: float) -> None:
        (x, y, z, a, b, c), limits = way, self._limits
        shift, turn = math.hypot(x, y, z) / limits.speed, math.hypot(a, b, c) / limits.angular_speed
        self._moving = duration = max(duration, shift / _PACE, turn / _PACE)
        self._velocity = _scaled(way, 1 / duration)

    def _lifted(self, stiffness: Floats) -> Array:
        if not self._planar:
            return np.array(stiffness).reshape(6, 6)
        (matrix := _SLACK.copy()).put(_IN_PLANE, stiffness)
        return matrix

    def _want(self, stiffness: Floats, duration: float) -> Iterator[bool]:
        """Check ``stiffness``, bring it within the limits, and head for it, in two slices."""
        wanted, limits = self._lifted(stiffness), self._limits
        rows = wanted.tolist()
        if not _positive_definite(rows):
            raise Stop("The client sent a stiffness that is not symmetric positive definite.")
        found = _size(rows, 0), _size(rows, 3)
        sizes = min(found[0], limits.stiffness), min(found[1], limits.angular_stiffness)
        yield True
        if sizes != found:
            # One diagonal matrix on both sides keeps it positive definite.
            scale = np.sqrt(np.repeat([sizes[0] / found[0], sizes[1] / found[1]], 3))
            wanted *= np.outer(scale, scale)
        way, left, (a, b, c, d) = self.stiffness() - wanted, self._left, self._sizes
        self._ends[:6], self._ends[6:], self._left, self._asked = wanted, way, 1.0, stiffness
        self._sizes = *sizes, a + left * c - sizes[0], b + left * d - sizes[1]
        self._changing = max(duration, self._time_to_change(way.tolist()))
        yield True

    def _time_to_change(self, rows: list[list[float]]) -> float:
        """s that the stiffness needs to change by ``rows``, at the limits on its rate."""
        linear, angular = self._limits.stiffness_rate, self._limits.angular_stiffness_rate
        mixed = math.hypot(*rows[0][3:], *rows[1][3:], *rows[2][3:]) / math.sqrt(linear * angular)
        return max(_size(rows, 0) / linear, mixed, _size(rows, 3) / angular)


def _scaled(vector: Floats, share: float) -> Floats:
    x, y, z, a, b, c = vector
    return share * x, share * y, share * z, share * a, share * b, share * c


def _normalised(pose: Floats) -> Floats:
    length = math.hypot(*pose[3:])
    if not abs(length - 1) < 0.01:
        raise Stop(f"The client sent a quaternion of length {length:.3g}, which is no rotation.")
    return *pose[:3], *[each / length for each in pose[3:]]


def _positive_definite(rows: list[list[float]]) -> bool:
    """Whether elimination meets only positive pivots. It is quicker than a call to LAPACK."""
    slack, lower = 1e-6 * max(map(max, rows)), [row.copy() for row in rows]
    for i, row in enumerate(lower):
        # Row i of the factors L D Lᵀ: L takes the place of the lower triangle, and L D the upper.
        for j in range(i):
            entry, above = row[j], lower[j]
            if not -slack <= entry - above[i] <= slack:
                return False
            for k in range(j):
                entry -= lower[k][i] * above[k]
            above[i], row[j] = entry, entry / above[j]
            row[i] -= entry * row[j]
        if not row[i] > 0.0:
            return False
    return True


def _size(rows: list[list[float]], first: int) -> float:
    """The greatest absolute eigenvalue of the 3 x 3 block on the diagonal at ``first``.

    It is the trigonometric solution of the characteristic cubic.
    """
    i, j, k = first, first + 1, first + 2
    a, b, c, d, e, f = rows[i][i], rows[j][j], rows[k][k], rows[i][j], rows[i][k], rows[j][k]
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = math.hypot(a, b, c, d, d, e, e, f, f) / math.sqrt(6)
    if not (cube := spread**3):
        return abs(mean)
    determinant = a * (b * c - f * f) - d * (d * c - e * f) + e * (d * f - b * e)
    angle = math.acos(min(max(determinant / cube / 2, -1.0), 1.0)) / 3
    highest, lowest = math.cos(angle), math.cos(angle + math.tau / 3)
    return max(mean + 2 * spread * highest, -mean - 2 * spread * lowest)
