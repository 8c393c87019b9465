"""The default strategy: touch for information until the belief is good enough, then go in."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from hapticx.agent.insertion import Insertion
from hapticx.agent.strategy import NOTHING_THERE, Parts, Strategy
from hapticx.control.arm import Steps
from hapticx.planning.dipping import walls
from hapticx.planning.probes import Prober, ProbeSettings, Wanted
from hapticx.spaces import SE3, Array
from hapticx.tasks import Ending

_BORDERLINE = "Its size is too near the limit of a fit to be sure."
_STRETCH = 0.05  # share of its length by which the object may be longer than the candidate
_USUAL_RADIUS = 0.012  # m, below which that and the tolerance of angle grow
_SLIDE = 2e-3  # m of standard deviation in position, below which a probe may slide
_SIZING = 2e-3  # m of standard deviation in size, below which the flex is worth measuring
_INSERTIONS = 4
_LOOSE = 1.6  # times the task's tolerance, within which going in may serve as a probe
_TRYING = 1.25  # times the press, at which that is given up
_BRISK = 9  # probes that may be brisk
_PATIENCE = 6  # probes
_STRIKES = 2  # touches after which a thorough search still finds no fit
_CAUGHT = 2  # probes running that would begin in a touch, at which the tool backs out
_ROUND = 24  # symmetric turns, beyond which an outline counts as round


class ProbeFirst(Strategy):
    """Identifies the object, and goes in if the task allows. A jam sends it back to probing.

    Once the object probably fits, going in gently is one of the probes to choose from.
    """

    def __init__(self, parts: Parts, settings: ProbeSettings) -> None:
        super().__init__(parts)
        self._settings, self._leaning = settings, self.arm.space is SE3
        self.sparing = not self._leaning  # a later update in space searches little anyway
        self._random = np.random.default_rng(parts.generator.initial_seed())
        self._confirmations, self._entered = settings.confirmations, False
        self._insertion, motion = Insertion(self, self._random), self.arm.motion
        self.arm.motion = replace(motion, touch_speed=settings.head_on * motion.touch_speed)

    def run(self) -> Steps[Ending]:
        if not (yield from self.moves.approach(self.arm.tool.lanes)):
            return NOTHING_THERE
        self.phase = "explore"
        yield from self.moves.feel()
        settings, space, probes = self._settings, self.workspace, self._settings.most
        prober = Prober(space.tool, space.proximity, settings, self._random, space.sites)
        for attempt in range(_INSERTIONS):
            least, most = (1, max(probes // 4, 1)) if attempt and probes else (0, probes)
            if not (yield from self._explore(prober, least, most)):
                return NOTHING_THERE if self.estimator.belief is None else Ending("unknown")
            shape, (outcome, chance) = self.belief.shape, self.verdict()
            if outcome != self.task.success:
                borderline = _BORDERLINE if chance < settings.certainty else None
                return Ending(outcome, self._verdicts[shape].reason or borderline)
            self.phase = "insert"
            seated = yield from self._insertion.run(self.arm.motion.push)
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
        strikes = caught = 0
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
            # With little play, backing off one jaw meets the other, which ends each probe at once.
            caught = caught + 1 if arm.sample.touching and not self._leaning else 0
            if caught >= _CAUGHT:
                yield from moves.withdraw(1e-3)
            choice = prober.choose(
                arm.goal,
                (arm.home, max(arm.limits.heading - 0.08, 0.0)),
                self.belief,
                None if self._trying() else estimator.deviation,
                self.workspace.obstacles(),
                arm.pace,
                self._wanted(count, confirming),
            )
            probe = yield from arm.hold(choice)
            self._confirmations -= confirming
            if confirming and not probe.gain:  # all that is left is out of reach
                self._confirmations = 0
                continue
            self.plans = arm.wrist(probe.candidates), -probe.scores
            if probe.entering:
                self._entered = True
                yield from self._insertion.run(_TRYING * arm.motion.press)
                arm.gains = arm.firm
            elif (yield from moves.probe(probe.path)):
                # A precise arm may better a rough coefficient by sliding again.
                known = estimator.result.friction if arm.precise else estimator.friction
                slide = known is None and self._spread()[0] < _SLIDE
                yield from moves.feel(probe.normal if slide else None, gradual=self._sizing())
        yield from self.update(thorough=True)
        return estimator.belief is not None and (self._credible() or self._trying())

    def _wanted(self, probes: int, confirming: bool) -> Wanted:
        """What the next probe is for, after this many ``probes``."""
        arm, estimator = self.arm, self.estimator
        # Quick touches that lie close together do not end a lasting doubt.
        brisk, precise = probes < _BRISK and not estimator.refuted, arm.precise
        wanted = Wanted(
            shapes_only=self._verified(probes),
            confirming=confirming,
            stretch=self._stretch(probes),
            brisk=brisk,
            precise=precise,
        )
        if self._leaning:
            return wanted
        wanted = wanted._replace(relative=estimator.relative(arm.wrist(arm.goal)))
        outcome, chance = self.verdict()
        chance *= self.belief.certainty * (outcome == self.task.success)
        if self._entered or estimator.refuted or not precise or chance < 0.5:
            return wanted
        if self._unconfirmed() or np.greater(self._spread(), _LOOSE * self._tolerance()).any():
            return wanted
        return wanted._replace(goal=self.target(arm.seat, 0.02), chance=chance)

    @property
    def _smallness(self) -> float:
        """What counts of an angle or a stretch is how far it moves the outline."""
        return max(_USUAL_RADIUS / self.belief.part.centred.radius, 1.0)

    def _tolerance(self) -> Array:
        """``(2,)`` the task's, for the size of the best shape."""
        return np.multiply(self.task.tolerance, (1, self._smallness))

    def _stretch(self, probes: int) -> float:
        """The share of its length to which the object still has to be measured."""
        # The far end of a long object may be out of reach, so its length is not pursued for ever.
        hidden = self.workspace.corridor is not None or probes >= self._settings.most / 2
        return 1.0 if hidden else _STRETCH * self._smallness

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

    def _sizing(self) -> bool:
        """Whether a fitted size is roughly known, but too roughly to be sure of the verdict."""
        error, settings = self.estimator.size_error, self._settings
        unclear = error > settings.size_error or self.verdict()[1] < settings.certainty
        return unclear and 0 < error < _SIZING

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
        settings, deviation, tolerance = self._settings, self.estimator.deviation, self._tolerance()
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
        measured = deviation.stretch_error < self._stretch(probes)
        sized = deviation.size_error < settings.size_error
        return measured and sized and deviation.evidence > settings.evidence
