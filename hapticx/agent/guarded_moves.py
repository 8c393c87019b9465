"""Guarded moves: making, holding and ending a touch."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hapticx.control.arm import Arm, Steps
from hapticx.planning.routes import Pace, detours, retracted, steady
from hapticx.planning.trail import Trail
from hapticx.planning.workspace import Workspace
from hapticx.spaces import SE3, Array

_HOLD, _SAMPLES, _PATIENCE = 0.12, 6, 0.3  # s and samples of unbroken contact, and s at most
_BRIEF = 0.6  # share of those two that a precise arm needs in the plane
_LEAN = 0.06  # s in which it doubles its press meanwhile
_RAMP = 0.2  # s in which a gradual lean doubles its force
_UNLOADS, _UNLOAD_TIME = 3, 0.06  # s each
_SAME_PACE = 0.03  # share by which the arm's figures may change before a route is paced again
_SHORTFALL = 0.4  # s
_BACK, _BACKS = 1.5e-3, 4  # m, and how often a tool that is caught tries to back off so far
_LAGS, _ASKEW = 4, 0.025  # times the lag for which a tool is waited for, and rad that it may trail
_DRAG, _DRAG_TIME = 2.5e-3, 0.28  # m beyond what friction can hold, and s


class GuardedMoves:
    """Motions of ``arm`` that end on contact, at the speeds that ``workspace`` allows.

    Attributes:
        trail: Where the tool has been. The loop keeps it.
    """

    def __init__(self, arm: Arm, workspace: Workspace) -> None:
        self._arm, self._workspace, self.trail = arm, workspace, Trail(workspace.tool)
        self._empty: set[float] = set()

    def approach(self, lanes: Iterable[float]) -> Steps[bool]:
        """Advance on the guess until something is touched; false if nothing is.

        Each of ``lanes`` is tried in turn: the seat's offset (m) from the guess along its y. After
        a false touch, a further call goes on in the lane where that was.
        """
        arm, workspace = self._arm, self._workspace
        yield from arm.wait(0.16)  # the sensor's zero is taken at rest
        while math.isinf(arm.threshold):
            yield
        for lane in (each for each in lanes if each not in self._empty):
            end = arm.space.shifted(workspace.first_target(), lane * np.eye(arm.space.linear)[1:2])
            path = detours(workspace.tool, arm.goal, end, workspace.obstacles(), np.ones((1, 1)))
            if (yield from self.reach(path[0])):
                return True
            self._empty.add(lane)
        return False

    def reach(self, path: Array, *, passing: bool = False) -> Steps[bool]:
        """Follow the seat's ``path`` ``(N, S)`` until the tool touches; false if it never does.

        In space, a leaning tool may graze the rim that it backs out past. That is not a touch.
        If it is only ``passing`` the end, no late touch is waited for.
        """
        arm, obstacles, pace = self._arm, self._workspace.obstacles(), self._arm.pace
        route = self._workspace.route(path, obstacles, pace)

        inward, leaving = obstacles.inward(path[0]), arm.space is SE3

        def touched() -> bool:
            nonlocal pace, leaving
            if not _alike(pace, arm.pace):  # the arm is measured during its first move
                route.speeds[:] = self._workspace.route(path, obstacles, pace := arm.pace).speeds
            leaving = leaving and float(arm.towards(path[1]) @ inward) < -_BACK / 2
            return arm.sample.touching and not (leaving and arm.force < arm.motion.push)

        if (yield from arm.follow(route, touched)):
            return True
        return (yield from self.arrive(touched) if passing else arm.wait(0.06, touched))

    def probe(self, path: Array) -> Steps[bool]:
        """As :meth:`reach`. In space, the last leg begins only once the tool is lined up for it."""
        if self._arm.space is not SE3:
            return (yield from self.reach(path))
        # A dip is shallower than the distance by which the tool trails its goal.
        lined_up = np.allclose(path[0], path[-2]) or not (
            yield from self.reach(path[:-1], passing=True)
        )
        return not lined_up or (yield from self.reach(path[-2:]))

    def arrive(self, until: Callable[[], bool], *, pressing: bool = False) -> Steps[bool]:
        """Let the tool catch up, in angle alone if ``pressing``; true if ``until`` stopped it."""
        arm = self._arm
        deadline = arm.sample.t + _LAGS * arm.pace.lag
        while arm.sample.t < deadline:
            there = pressing or math.hypot(*arm.towards(arm.goal)) < _BACK / 3
            if there and arm.space.angle(arm.goal, arm.seat) < _ASKEW:
                break
            yield
            if until():
                return True
        return False

    def feel(self, normal: Array | None = None, *, gradual: bool = False) -> Steps[None]:
        """Lean on what was just touched, then back off for as long as there is force.

        Given the surface's ``normal`` ``(L,)``, also slide along it, which shows the friction.
        A ``gradual`` lean shows how far the tool flexes.
        """
        arm, press, space = self._arm, self._arm.motion.press, self._arm.space
        # Pressing against the force stays inside the friction cone, so the contact does not slip.
        away, half = arm.away, arm.offset(press * arm.away) / 2
        arm.goal = space.moved(
            space.confined(arm.goal, arm.seat, 0.01), -arm.towards(arm.goal) - half
        )
        # If it slips all the same, the tool meets the next surface at the speed of its goal.
        leaning = float(np.linalg.norm(half)) / (2 * max(arm.safe_speed, arm.motion.touch_speed))
        leaning, end = max(leaning, _RAMP * gradual), space.moved(arm.goal, -half)
        rising: Iterator[None] = iter(())
        brief = arm.precise and space is not SE3  # with brief touches, thin pegs jam more often
        if leaning > arm.dt:
            yield from arm.glide(end, leaning)
        elif brief:  # the lighter press is felt too, so the hold need not wait
            rising = arm.glide(end, _LEAN)
        else:
            arm.goal = end
        # A heavy arm bounces first. A touch that never sets in is given up.
        since, count, deadline = arm.sample.t, 0, arm.sample.t + _PATIENCE + 2 * arm.pace.lag
        hold, samples = (x * (_BRIEF if brief else 1) for x in (_HOLD, _SAMPLES))
        while arm.sample.t < deadline and (arm.sample.t < since + hold - 1e-6 or count < samples):
            next(rising, None)
            yield
            since, count = (since, count + 1) if arm.sample.touching else (arm.sample.t, 0)
        # A tool that slips as it slides strikes again at up to three times the speed of the slide.
        sliding = arm.sample.touching and arm.safe_speed > 3 * _DRAG / _DRAG_TIME
        if normal is not None and sliding and normal @ away > 0.7:
            yield from self._slide(normal, away)
            away = normal
        arm.goal = space.moved(arm.seat, _BACK * away)
        pressed = arm.seat
        for count in range(1, 3 * _BACKS):
            yield from arm.wait(0.1, lambda: not arm.sample.touching)
            # A load that follows the tool is a bias, and the tare will soon take it for one.
            following = -arm.towards(pressed) @ away > count * _BACK / 4
            if not arm.sample.touching or (count >= _BACKS and not following):
                return
            away = arm.sample.wrench[: space.linear] / arm.sample.load
            arm.goal = space.moved(arm.seat, _BACK * away)

    def _slide(self, normal: Array, away: Array) -> Steps[None]:
        """Drag the tool along a surface, if that goes on. It would snap off a corner."""
        arm, press, space = self._arm, self._arm.motion.press, self._arm.space
        onward = normal * (normal @ away) - away
        onward /= max(float(np.linalg.norm(onward)), 1e-12)
        for along in (onward, -onward):
            drag = _DRAG * along + arm.offset(0.6 * press * along)
            if self._workspace.even(space.moved(arm.seat, np.linspace(0 * drag, drag, 5))):
                end = space.moved(arm.seat, drag - arm.offset(press * normal))
                for _ in arm.glide(end, _DRAG_TIME):
                    yield
                    if arm.sample.free:
                        break
                yield from arm.wait(0.04, lambda: arm.sample.free)
                return

    def withdraw(self, spare: float = 4e-3) -> Steps[bool]:
        """Unload the tool and draw it straight back, ``spare`` m clear; false if it is stuck.

        A tool whose shoulder has got behind the object leaves by the way that it came.
        """
        arm, workspace = self._arm, self._workspace
        arm.gains = arm.firm * (1, 0.5, 0.5)
        arm.goal = arm.seat
        ahead, distance = self._way_back(spare)
        if self.trail and workspace.hooked(arm.goal, -distance * ahead):
            if (yield from self._retrace()) is None:
                return False
            ahead, distance = self._way_back(spare)
        snug = workspace.snug(arm.goal, -distance * ahead)
        return (yield from self._draw_back(ahead, distance, snug))

    def retreat(self, spare: float = 4e-3) -> Steps[bool]:
        """As :meth:`withdraw`, but without the belief: unload, and leave by known free space."""
        arm = self._arm
        arm.gains = arm.firm * (1, 0.5, 0.5)
        # The goal follows the tool until that has come to rest.
        for _ in range(_UNLOADS):
            arm.goal = arm.seat
            yield from arm.wait(_UNLOAD_TIME)
        if (distance := (yield from self._retrace())) is None:
            return False
        return (yield from self._draw_back(arm.space.ahead(arm.goal), distance + spare))

    def _way_back(self, spare: float) -> tuple[Array, float]:
        """The direction ``(L,)`` to draw back against, and the m to be ``spare`` m clear."""
        arm, obstacles = self._arm, self._workspace.obstacles()
        ahead = obstacles.inward(arm.goal)
        end = retracted(self._workspace.tool, arm.goal, obstacles, spare)
        return ahead, max(float((arm.goal - end)[: len(ahead)] @ ahead), spare)

    def _retrace(self) -> Steps[float | None]:
        """Go back along the trail until the way out is straight. Gives its m, or None if stuck."""
        arm = self._arm
        poses, distance = self.trail.way_out(arm.seat, self._workspace.guessed())
        speed = 2 * arm.motion.touch_speed
        route = steady(self._workspace.tool, poses, speed)
        deadline = arm.sample.t + 1.5 + 3 * route.travel[-1] / speed
        if (yield from arm.follow(route, lambda: arm.sample.t > deadline)):
            arm.goal = arm.seat
            return None
        arm.goal = poses[-1]
        return distance

    def _draw_back(self, ahead: Array, distance: float, snug: float = 0.0) -> Steps[bool]:
        """Move ``distance`` m against ``ahead`` ``(L,)``; false if the tool is stuck.

        For the first ``snug`` m it may graze the object, and friction makes a graze an impact.
        """
        arm, motion, start = self._arm, self._arm.motion, self._arm.goal
        along = arm.local_stiffness.diagonal()[arm.space.approach]
        pull = min(motion.push, arm.limits.force / 2) / float(along)
        speed, back, deadline = 0.0, 0.0, arm.sample.t + 1.5 + distance / motion.touch_speed
        arrived = arm.sample.t
        while (gone := float(arm.towards(start) @ ahead)) < distance - 1e-3:
            if arm.sample.t > deadline:
                arm.goal = arm.seat
                return False
            grazing = arm.sample.touching or gone < snug
            top = 3 * motion.touch_speed if grazing else 0.6 * motion.free_speed
            speed = min(speed + 0.6 * arm.acceleration * arm.dt, top)
            # The goal's lead is bounded, so a tool that is caught pulls no harder than it may push.
            # A drive that stops short of its goal is led on past it.
            arrived = arm.sample.t if back < distance else arrived
            end = distance if arm.sample.t < arrived + _SHORTFALL else math.inf
            back = min(back + speed * arm.dt, end, gone + pull)
            arm.goal = arm.space.moved(start, -back * ahead)
            yield
        yield from arm.wait(0.3, lambda: not arm.sample.touching)
        return True


def _alike(one: Pace, other: Pace) -> bool:
    return all(math.isclose(a, b, rel_tol=_SAME_PACE) for a, b in zip(one, other, strict=True))
