"""Going in: lining up with the believed goal, and following plans to it."""

from __future__ import annotations

import math

import numpy as np

from hapticx.agent.strategy import Strategy
from hapticx.control.arm import Steps
from hapticx.physics.device import upload
from hapticx.planning import Plan
from hapticx.planning.dipping import Entry, entry
from hapticx.planning.routes import Obstacles, Route, detours, paced, retracted
from hapticx.spaces import SE3, Array

_SHORT = 1.5e-3  # m short of the goal that still counts as seated
_LINED_UP = 2e-3, 0.05  # m and rad off the way in, within which the tool goes on from where it is
_HYPOTHESES = 6, 3  # that an insertion is planned over, in the plane and in space
_DIP_PRESS = 0.6  # share of the press with which a dipped edge is held against the wall


class Insertion:
    """Takes the arm of ``strategy`` to the goal of its belief. In space the tool leans to enter."""

    def __init__(self, strategy: Strategy, random: np.random.Generator) -> None:
        self._strategy, self._random = strategy, random
        self._arm, self._moves, self._workspace = strategy.arm, strategy.moves, strategy.workspace
        self._leaning = strategy.arm.space is SE3

    def run(self, most: float) -> Steps[bool]:
        """Line up and go in; false if something is in the way that ``most`` N do not get past."""
        strategy, arm, workspace, space = (
            self._strategy,
            self._arm,
            self._workspace,
            self._arm.space,
        )
        target, obstacles = strategy.target(arm.seat, 0.02), workspace.obstacles()
        ahead, motion, yielding, leaning = space.ahead(target), arm.motion, math.inf, None
        if self._leaning:
            found = entry(workspace.tool, workspace.proximity, target, *self._drawn(), obstacles)
            leaning = yield from arm.hold(found)
        inside = not self._leaning and self._on_the_way(target, obstacles)
        if not inside and not (yield from self._line_up(target, leaning, obstacles)):
            return False
        strategy.comply()

        def short() -> float:
            return float(arm.towards(target) @ ahead)

        def jammed() -> bool:
            nonlocal yielding
            # On a sticky drive, the limit of the spring comes first and stops the clock.
            if arm.force <= most and (arm.dt or not arm.sample.touching):
                yielding = arm.sample.t
            return arm.sample.t - yielding > 0.05

        plan, speed, horizons = None, 0.0, [(target, 1)] if inside else [(target, 2), (target, 1)]
        if leaning is not None:
            press = arm.offset(_DIP_PRESS * motion.press * leaning.side)
            for end in (leaning.dipped, space.moved(leaning.caught, press)):
                yield from self._moves.arrive(lambda: arm.sample.touching)
                route = workspace.route(np.array([arm.goal, end]), obstacles, arm.pace)
                if (yield from arm.follow(route, jammed)):
                    return False
            horizons[0] = space.moved(leaning.upright, press / 2), 1
        reached = math.inf
        while horizons:
            end, remaining = horizons.pop(0)
            plan, goals = self._plan(end, None if leaning else plan)
            if not plan.feasible:
                return False
            yield
            route = workspace.route(goals, obstacles, arm.pace)
            part = Route(*(row[: len(route.travel) // remaining] for row in route))
            if (yield from arm.follow(part, jammed, speed)):
                if leaning is None or not _SHORT <= short() < reached - _SHORT:
                    return short() < _SHORT
                # It is still getting on: ease off, let it straighten, and go on from there.
                reached, horizons, speed = short(), [(target, 1)], 0.0
                arm.goal = space.advanced(target, -reached)
            else:
                speed = 2 * motion.touch_speed
            if leaning is not None and horizons:
                yield from self._moves.arrive(lambda: False, pressing=True)
                yielding = arm.sample.t
        bottoms_out = strategy.task.bottoms_out
        yield from arm.wait(0.0 if bottoms_out else 0.1)
        # Friction may hold the tool back of its goal, and a stop there is worth feeling anyway.
        lead = arm.offset(0.8 * most * ahead)
        for _ in arm.glide(space.moved(target, lead), math.hypot(*lead) / motion.touch_speed):
            yield
            stopped = arm.force > motion.press / 2 and short() < _SHORT
            if stopped if bottoms_out else short() < _SHORT / 3:
                break
        yield from arm.wait(0.1)
        return short() < _SHORT

    def _on_the_way(self, target: Array, obstacles: Obstacles) -> bool:
        """Whether the tool is already between the mouth and ``target``."""
        arm, ahead = self._arm, self._arm.space.ahead(target)
        way, mouth = arm.towards(target), retracted(self._workspace.tool, target, obstacles)
        off = math.hypot(*way - (way @ ahead) * ahead), float(arm.space.angle(arm.seat, target))
        return bool(arm.towards(mouth) @ ahead < 0 and np.less(off, _LINED_UP).all())

    def _line_up(self, target: Array, leaning: Entry | None, obstacles: Obstacles) -> Steps[bool]:
        """Go to the mouth; false if the tool touches on the way."""
        moves, end = self._moves, target if leaning is None else leaning.dipped
        mouth = retracted(self._workspace.tool, end, obstacles)
        touched = yield from moves.reach(self._way_to(mouth))
        if touched and self._leaning:
            # A slow arm may still be dipped from its last probe when its goal moves across.
            yield from moves.withdraw(1e-3)
            yield from moves.arrive(lambda: False)
            touched = yield from moves.reach(self._way_to(mouth))
        return not touched

    def _way_to(self, end: Array) -> Array:
        """The quickest of a few detours to ``end`` that the likely hypotheses leave clear."""
        arm, tool, obstacles = self._arm, self._workspace.tool, self._workspace.obstacles()
        if self._leaning:  # a dipped edge has to come all the way out
            return np.asarray(detours(tool, arm.goal, end[None], obstacles, np.ones((1, 1)))[0])
        shares = np.linspace(0.2, 1, 5)[:, None]
        paths = detours(tool, arm.goal, np.tile(end, (len(shares), 1)), obstacles, shares)
        routes = paced(tool, self._workspace.proximity, paths, obstacles, arm.pace)
        times = [each.times[-1] + 1e4 * max(1e-3 - each.gaps[2:].min(), 0.0) for each in routes]
        return np.asarray(paths[int(np.round(times, 6).argmin())])

    def _drawn(self) -> tuple[Array, np.ndarray]:
        """Placements ``(H, S + K)`` and shapes ``(H,)`` drawn from the belief."""
        belief, count = self._strategy.belief, _HYPOTHESES[self._leaning]
        host, space = belief.host, belief.space
        # The planner has one size of a family at a time.
        weights = host.weights * (True if belief.sizes is None else host.shapes == belief.shape)
        drawn = self._random.choice(len(weights), count, p=weights / weights.sum())
        roots = np.linalg.cholesky(host.covariances[drawn])
        steps = roots @ self._random.standard_normal((count, space.dof, 1))
        placements = host.placements[drawn]
        placements[:, : space.size] = space.retract(host.poses[drawn], steps[..., 0])
        return placements, host.shapes[drawn]

    def _plan(self, target: Array, previous: Plan | None) -> tuple[Plan, Array]:
        """Plan over poses drawn from the belief."""
        arm, device = self._arm, self._strategy.estimator.model.device
        distance = math.dist(*(x[: arm.space.linear] for x in (target, arm.goal)))
        duration, (poses, shapes) = 0.1 + distance / arm.motion.touch_speed, self._drawn()
        hypotheses = upload(poses, device), upload(shapes, device, np.int64)
        return self._strategy.plan(target, *hypotheses, duration, previous)
