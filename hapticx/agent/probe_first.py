"""The default strategy: touch for information until the belief is good enough, then go in."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from hapticx.agent.strategy import NOTHING_THERE, Parts, Strategy
from hapticx.control.arm import Steps
from hapticx.planning import Plan
from hapticx.planning.dipping import entry, walls
from hapticx.planning.probes import Prober, ProbeSettings
from hapticx.planning.routes import Route, detours, retracted
from hapticx.spaces import SE3, Array
from hapticx.tasks import Ending

_BORDERLINE = "Its size is too near the limit of a fit to be sure."
_STRETCH = 0.05  # share of its length by which the object may be longer than the candidate
_USUAL_RADIUS = 0.012  # m, below which that and the tolerance of angle grow
_SLIDE = 2e-3  # m of standard deviation in position, below which a probe may slide
_SHORT = 1.5e-3  # m short of the goal that still counts as seated
_INSERTIONS = 4
_PATIENCE = 6  # probes
_STRIKES = 2  # touches after which a thorough search still finds no fit
_HYPOTHESES = 6, 3  # that an insertion is planned over, in the plane and in space
_ROUND = 24  # symmetric turns, beyond which an outline counts as round
_DIP_PRESS = 0.6  # share of the press with which a dipped edge is held against the wall


class ProbeFirst(Strategy):
    """Identifies the object, and goes in if the task allows. A jam sends it back to probing."""

    def __init__(self, parts: Parts, settings: ProbeSettings) -> None:
        super().__init__(parts)
        self._settings, self._leaning = settings, self.arm.space is SE3
        self._random = np.random.default_rng(parts.generator.initial_seed())
        self._confirmations = settings.confirmations

    def run(self) -> Steps[Ending]:
        if not (yield from self.moves.approach(self.arm.tool.lanes)):
            return NOTHING_THERE
        self.phase = "explore"
        yield from self.moves.feel()
        settings, space = self._settings, self.workspace
        probes, speeds = settings.most, self.arm.pace[:2]
        prober = Prober(space.tool, space.proximity, settings, speeds, self._random, space.sites)
        for attempt in range(_INSERTIONS):
            least, most = (1, max(probes // 4, 1)) if attempt and probes else (0, probes)
            if not (yield from self._explore(prober, least, most)):
                return NOTHING_THERE if self.estimator.belief is None else Ending("unknown")
            shape, (outcome, chance) = self.belief.shape, self.verdict()
            if outcome != self.task.success:
                borderline = _BORDERLINE if chance < settings.certainty else None
                return Ending(outcome, self._verdicts[shape].reason or borderline)
            self.phase = "insert"
            seated = yield from self._insert()
            yield from self.update()
            same = self.belief.shape == shape and self.verdict()[0] == outcome
            if seated and same and self._credible():
                return (yield from self.finish())
            self.phase = "explore"
            yield from self.moves.withdraw(1e-3)
        return Ending("aborted", f"The tool jammed in each of {_INSERTIONS} insertions.")

    def _explore(self, prober: Prober, least: int, most: int) -> Steps[bool]:
        """Probe ``least`` to ``most`` times, until the object is known; false if none fits."""
        arm, estimator, moves = self.arm, self.estimator, self.moves
        strikes = 0
        for count in range(most):
            yield from self.update()
            if estimator.belief is None:
                # The touch was too brief to learn from: make it again.
                if not (yield from moves.approach(arm.tool.lanes)):
                    return False
                yield from moves.feel()
                continue
            settled = self._settled(count) and count >= least
            confirming = settled and not estimator.refuted and self._unconfirmed()
            if estimator.refuted or (settled and not confirming):
                yield from self.update(thorough=True)
                if self._settled(count):
                    return True
            strikes = strikes + 1 if estimator.refuted else 0
            if strikes == _STRIKES:
                return False
            yield
            choice = prober.choose(
                arm.goal,
                (arm.home, max(arm.limits.heading - 0.08, 0.0)),
                self.belief,
                None if self._trying() else estimator.deviation,
                self.workspace.obstacles(),
                shapes_only=self._verified(count),
                confirming=confirming,
            )
            probe = yield from arm.hold(choice)
            self._confirmations -= confirming
            if confirming and not probe.gain:  # all that is left is out of reach
                self._confirmations = 0
                continue
            self.plans = arm.wrist(probe.candidates), -probe.scores
            yield
            if (yield from moves.probe(probe.path)):
                slide = estimator.friction is None and self._spread()[0] < _SLIDE
                yield from moves.feel(probe.normal if slide else None)
        yield from self.update(thorough=True)
        return estimator.belief is not None and (self._credible() or self._trying())

    @cached_property
    def _walls(self) -> Array:
        return walls(self.workspace.tool)

    def _spread(self) -> tuple[float, float]:
        """Standard deviations of the believed position (m) and angle (rad) that matter."""
        space = self.arm.space
        if not self._leaning:
            shift, turn = np.split(self.uncertainty().diagonal(), [space.linear])
            round_ = len(space.copies(self.belief.part.symmetry)) > _ROUND
            return math.sqrt(shift.sum()), 0.0 if round_ else math.sqrt(turn.sum())
        # What counts at the mouth is how far the walls may be off. Round ones allow any twist.
        corridor = self.workspace.obstacles().corridor
        covariance = self.uncertainty(corridor.depth if corridor else 0.0)
        walls = (self._walls @ covariance * self._walls).sum(1).max(initial=0.0)
        return math.sqrt(walls), math.sqrt(covariance.diagonal()[space.linear : -1].sum())

    def _trying(self) -> bool:
        """Whether going in will be the test of the best shape, which nothing has refuted."""
        fits = self.verdict()[0] == self.task.success
        return self._leaning and fits and not self.estimator.refuted

    def _unconfirmed(self) -> bool:
        """Whether a look-alike could still hide between the touches, and is worth a probe.

        In a corridor, going in is that test.
        """
        deviation, belief, workspace = self.estimator.deviation, self.belief, self.workspace
        if deviation is None or workspace.corridor is not None or not self._confirmations:
            return False
        stretch = workspace.proximity.stretches(belief.placement, belief.shape)
        sites = belief.space.act(belief.pose, workspace.sites[belief.shape, 0] * stretch)
        return bool(deviation.unconfirmed(sites).any())

    def _credible(self) -> bool:
        """Whether the best shape is more likely than all else, unlisted shapes included."""
        deviation = self.estimator.deviation
        plausible = deviation is None or deviation.evidence > self._settings.evidence / 2
        return plausible and self.belief.shape_weights.max() > 0.5

    def _settled(self, probes: int) -> bool:
        """Whether the belief is good enough to act on, after this many ``probes``."""
        return self.belief.certainty >= self._settings.certainty and self._verified(probes)

    def _verified(self, probes: int) -> bool:
        """Whether the best shape is placed, and has beaten the unlisted shapes like it."""
        settings, deviation, belief = self._settings, self.estimator.deviation, self.belief
        # What counts of an angle or a stretch is how far it moves the outline.
        small = max(_USUAL_RADIUS / belief.part.centred.radius, 1.0)
        tolerance = np.multiply(self.task.tolerance, (1, small))
        if self._leaning:
            # An attempt does no harm and tells much, so more is risked as the probes add up.
            tolerance = np.maximum(tolerance, settings.capture) * max(1.0, probes / _PATIENCE)
        position, angle = np.less(self._spread(), tolerance)
        if not (position and angle):
            return False
        # A size at the very limit of a fit never becomes clear.
        rough = self.estimator.size_error > settings.size_error and not self._trying()
        if (rough or self.verdict()[1] < settings.certainty) and probes < settings.most / 2:
            return False
        if deviation is None or self._trying():
            return True
        # The far end of a long object may be out of reach, so its length is not pursued for ever.
        hidden = self.workspace.corridor is not None or probes >= settings.most / 2
        measured = hidden or deviation.stretch_error < _STRETCH * small
        sized = deviation.size_error < settings.size_error
        return measured and sized and deviation.evidence > settings.evidence

    def _insert(self) -> Steps[bool]:
        """Line up and go in; false if something is in the way."""
        arm, motion, workspace, space = self.arm, self.arm.motion, self.workspace, self.arm.space
        target, obstacles = self.target(arm.seat, 0.02), workspace.obstacles()
        ahead, yielding, leaning = space.ahead(target), math.inf, None
        if self._leaning:
            poses, shapes = (x.cpu().numpy() for x in self._hypotheses())
            found = entry(workspace.tool, workspace.proximity, target, poses, shapes, obstacles)
            leaning = yield from arm.hold(found)
        first = retracted(workspace.tool, target if leaning is None else leaning.dipped, obstacles)
        touched = yield from self.moves.reach(self._way_to(first))
        if touched and self._leaning:
            # A slow arm may still be dipped from its last probe when its goal moves across.
            yield from self.moves.withdraw(1e-3)
            yield from self.moves.arrive(lambda: False)
            touched = yield from self.moves.reach(self._way_to(first))
        if touched:
            return False
        self.comply()

        def short() -> float:
            return float(arm.towards(target) @ ahead)

        def jammed() -> bool:
            nonlocal yielding
            # On a sticky drive, the limit of the spring comes first and stops the clock.
            if arm.force <= motion.push and (arm.dt or not arm.sample.touching):
                yielding = arm.sample.t
            return arm.sample.t - yielding > 0.05

        plan, speed, horizons = None, 0.0, [(target, 2), (target, 1)]
        if leaning is not None:
            press = arm.offset(_DIP_PRESS * motion.press * leaning.side)
            for end in (leaning.dipped, space.moved(leaning.caught, press)):
                yield from self.moves.arrive(lambda: arm.sample.touching)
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
            part = len(route.travel) // remaining
            if (yield from arm.follow(Route(*(row[:part] for row in route)), jammed, speed)):
                if leaning is None or not _SHORT <= short() < reached - _SHORT:
                    return short() < _SHORT
                # It is still getting on: ease off, let it straighten, and go on from there.
                reached, horizons, speed = short(), [(target, 1)], 0.0
                arm.goal = space.advanced(target, -reached)
            else:
                speed = 2 * motion.touch_speed
            if leaning is not None and horizons:
                yield from self.moves.arrive(lambda: False, pressing=True)
                yielding = arm.sample.t
        yield from arm.wait(0.0 if self.task.bottoms_out else 0.1)
        # Friction may hold the tool back of its goal, and a stop there is worth feeling anyway.
        lead = arm.offset(0.8 * motion.push * ahead)
        for _ in arm.glide(space.moved(target, lead), math.hypot(*lead) / motion.touch_speed):
            yield
            stopped = arm.force > motion.press / 2 and short() < _SHORT
            if stopped if self.task.bottoms_out else short() < _SHORT / 3:
                break
        yield from arm.wait(0.1)
        return short() < _SHORT

    def _way_to(self, end: Array) -> Array:
        """The quickest of a few detours to ``end`` that the likely hypotheses leave clear."""
        workspace, obstacles = self.workspace, self.workspace.obstacles()
        tool, proximity = workspace.tool, workspace.proximity
        if self._leaning:  # a dipped edge has to come all the way out
            return np.asarray(
                detours(tool, self.arm.goal, end[None], obstacles, np.ones((1, 1)))[0]
            )
        shares = np.linspace(0.2, 1, 5)
        ends = np.tile(end, (len(shares), 1))
        paths, times = detours(tool, self.arm.goal, ends, obstacles, shares[:, None]), []
        for route in (workspace.route(path, obstacles, self.arm.pace) for path in paths):
            wrists = proximity.tensor(workspace.space.shifted(route.poses[2:], -tool.seat))
            least = float(proximity.gaps(wrists, obstacles.poses, obstacles.shapes, 1e-3).min())
            times.append(round(route.times[-1] + 1e4 * (1e-3 - least), 6))
        return np.asarray(paths[int(np.argmin(times))])

    def _hypotheses(self) -> tuple[Tensor, Tensor]:
        """Placements ``(H, S + K)`` and shapes ``(H,)`` drawn from the belief."""
        belief, generator, count = self.belief, self.parts.generator, _HYPOTHESES[self._leaning]
        # The planner has one size of a family at a time.
        alike = belief.shapes == belief.shape
        weights = belief.weights if belief.sizes is None else belief.weights * alike
        drawn = torch.multinomial(weights, count, replacement=True, generator=generator)
        noise = self._random.standard_normal((count, belief.space.dof, 1))
        roots = torch.linalg.cholesky(belief.covariances[drawn])
        steps = roots @ self.estimator.model.tensor(noise)
        placements = belief.placements[drawn]
        placements[:, : belief.space.size] = belief.space.retract(
            belief.poses[drawn], steps[..., 0]
        )
        return placements, belief.shapes[drawn]

    def _plan(self, target: Array, previous: Plan | None) -> tuple[Plan, Array]:
        """Plan over poses drawn from the belief."""
        distance = math.dist(*(x[: self.arm.space.linear] for x in (target, self.arm.goal)))
        duration = 0.1 + distance / self.arm.motion.touch_speed
        return self.plan(target, *self._hypotheses(), duration, previous)
