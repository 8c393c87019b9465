"""The paper's strategy: try to insert from the first touch on, and learn on the way."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hapticx.agent.strategy import NOTHING_THERE, Parts, Strategy
from hapticx.checks import check_fields
from hapticx.control.arm import Steps
from hapticx.errors import InputError
from hapticx.planning import Plan
from hapticx.planning.routes import detours, retracted
from hapticx.spaces import Array
from hapticx.tasks import Ending

_SHORT = 2.5e-3  # m short of the goal that still counts as seated
_ASIDE, _ASKEW = 8e-3, 0.35  # m and rad off the goal's axis, beyond which the tool backs out
_SKEW = 0.7  # rad off a goal, at which an object that is believed not to fit is also touched
_PROGRESS = 1e-3  # m in a horizon; less is a stall
_STALLS = 3  # horizons in a row
_LEVER = 0.04  # m that a turn of one radian counts as
_PATIENCE = 1.8  # times the allowed time, after which an unsure belief is acted on
_OVERTIME = 2.5  # times the allowed time, for an object that is believed to fit
_LEAST_TIME = 12.0  # s that count as allowed in that case, however few the candidates

Stop = Literal["home", "jammed", "astray"]


@dataclass(frozen=True, kw_only=True)
class PressingSettings:
    """How the paper's strategy, ``insert``, goes about it.

    Attributes:
        speed: m/s at which the command follows a plan.
        time: s after which no new insertion is begun on an object that is believed not to fit.
        time_per_shape: s added to that for each candidate.
        certainty: The weight at which a seated tool finishes without another insertion.
        frozen: Keep the estimate of the first contact: the paper's pure impedance control.
    """

    speed: float = 0.025
    time: float = 3.5
    time_per_shape: float = 2.0
    certainty: float = 0.99
    frozen: bool = False

    def __post_init__(self) -> None:
        check_fields(self, zero=("time", "time_per_shape"))


class InsertFirst(Strategy):
    """Presses towards the likeliest goal until the tool is seated or the time is up.

    A heading is given as a pose, of which only the orientation counts.
    """

    def __init__(self, parts: Parts, settings: PressingSettings) -> None:
        super().__init__(parts)
        self._settings, self._skew = settings, 0.0
        if parts.estimator.model.shape_parameters.sized:
            raise InputError("A range of sizes needs method.strategy=probe. Or list each size.")
        self._outcomes = [each.judge(None, 0.0)[0] for each in self._verdicts]
        self._admitted = [self.task.admits(self.arm.tool, part) for part in parts.objects]

    def run(self) -> Steps[Ending]:
        arm, settings, begun = self.arm, self._settings, self.arm.sample.t
        if not (yield from self.moves.approach(sorted(arm.tool.lanes, key=abs))):
            return NOTHING_THERE
        self.phase = "insert"
        # Leaning on the object makes the wrench axis stand clear of the noise.
        arm.goal = arm.space.moved(arm.seat, -arm.offset(arm.motion.press * arm.away))
        yield from arm.wait(0.12)
        yield from self.update()
        if self.estimator.belief is None:
            return NOTHING_THERE
        if settings.frozen:
            return (yield from self._without_estimation())

        allowed = settings.time + settings.time_per_shape * len(self._outcomes)
        tried: list[Array] = []
        heading, believed = arm.seat, -1
        while True:
            stop = yield from self._attempt(heading)
            shape, elapsed = self.belief.shape, arm.sample.t - begun
            fits = self._outcomes[shape] == self.task.success
            sure = self.belief.shape_weights.max() >= settings.certainty
            # A verdict waits for a second insertion that bears it out.
            confirmed = sure and stop != "astray" and shape == believed
            believed = shape if sure and (stop != "astray" or shape == believed) else -1
            late = elapsed > _PATIENCE * allowed
            if fits and stop == "home" and not self._skew and (sure or late):
                return (yield from self.finish())
            if not fits and (late or (confirmed and elapsed > allowed)):
                return Ending(self._outcomes[shape], self._verdicts[shape].reason)
            if elapsed > _OVERTIME * max(allowed, _LEAST_TIME):
                return Ending("aborted", "The tool jammed in every insertion.")
            heading = arm.seat
            if stop != "astray":
                tried.append(heading)
                heading = self._next_heading(tried, exploring=not fits)
            elif fits:
                self._skew = 0.0
            yield from self._line_up(heading)

    def _without_estimation(self) -> Steps[Ending]:
        """Pure impedance control: take the object for one that fits, push once and finish."""
        belief, self.observing = self.belief, False
        unfit = self.estimator.model.tensor([each != self.task.success for each in self._outcomes])
        log_weights = belief.log_weights - 1e3 * unfit[belief.shapes]
        self.estimator.belief = dataclasses.replace(belief, log_weights=log_weights)
        if (outcome := self._outcomes[self.belief.shape]) != self.task.success:
            return Ending(outcome, self._verdicts[self.belief.shape].reason)
        heading = self.arm.seat
        yield from self._line_up(heading)
        yield from self._attempt(heading)
        # The estimate is too rough to say whether the tool is seated, so any engagement will do.
        if self._error(self._goal(heading))[0] > max(self.arm.tool.reach, _SHORT):
            return Ending("aborted", "The tool jammed at the mouth.")
        return (yield from self.finish())

    def _goal(self, heading: Array) -> Array:
        """``(S,)`` the best particle's goal nearest ``heading``, skewed about its centroid."""
        space = self.arm.space
        centre, skew = self.belief.pose[: space.linear], space.spin(self._skew)
        goal = self.target(space.retract(np.append(centre, heading[space.linear :]), -skew))
        turned = self.arm.confined(space.retract(goal, skew), 0.01)
        arm = (goal[: space.linear] - centre) @ space.rotation(goal)
        return np.append(centre + space.rotate(turned, arm), turned[space.linear :])

    def _next_heading(self, tried: list[Array], *, exploring: bool) -> Array:
        """That of the allowed goal which has been tried least, and the nearest of those.

        An object with few goals would be touched alike each time, so ``exploring`` skews them.
        """
        arm, belief, space = self.arm, self.belief, self.arm.space
        goals = self.workspace.goals(belief.shape, belief.pose)
        few = exploring and self.workspace.corridor is None and len(goals) <= 4
        skews = np.repeat([0, _SKEW, -_SKEW] if few else [0], len(goals))
        goals = space.retract(np.resize(goals, (len(skews), space.size)), space.spin(skews))
        headings = space.retract(arm.home, space.difference(goals, arm.home))
        visits = (space.angle(headings[:, None], np.array(tried)) < _ASKEW).sum(axis=1)
        beyond = (space.angle(headings, arm.home) - arm.limits.heading + 0.05).clip(min=0)
        best = np.lexsort((space.angle(headings, arm.seat), np.abs(skews), visits, beyond))[0]
        self._skew = float(skews[best])
        return np.asarray(headings[best])

    def _error(self, target: Array) -> tuple[float, float, float]:
        """From the seat to ``target``: along its axis (m), across it (m) and in angle (rad)."""
        space = self.arm.space
        local = self.arm.towards(target) @ space.rotation(target)
        across = math.hypot(*np.delete(local, space.approach))
        return float(local[space.approach]), across, float(space.angle(target, self.arm.seat))

    def _line_up(self, heading: Array) -> Steps[None]:
        """Back out, and go round to face the goal nearest ``heading``. A touch ends the move."""
        yield from self.moves.withdraw(1e-3)
        yield from self.update()
        tool, obstacles = self.workspace.tool, self.workspace.obstacles()
        mouth = retracted(tool, self._goal(heading), obstacles)
        path = detours(tool, self.arm.goal, mouth[None], obstacles, np.ones((1, 1)))[0]
        yield from self.moves.reach(path)

    def _attempt(self, heading: Array) -> Steps[Stop]:
        """Plan, move for one batch and estimate, until the tool gets no further."""
        arm, stalls, plan = self.arm, 0, None
        target = self._goal(heading)
        while stalls < _STALLS:
            self.comply()
            before = arm.seat
            plan = yield from self._horizon(target, plan)
            if not plan.feasible:
                break
            yield from self.update()
            target = self._goal(target)
            along, across, angle = self._error(target)
            off_axis = angle > _ASKEW or across > _ASIDE
            if off_axis and (not arm.sample.free or along < arm.tool.reach):
                return "astray"
            moved = arm.space.way(arm.seat, before) * arm.space.tangent(1, _LEVER)
            stalls = stalls + 1 if np.linalg.norm(moved) < _PROGRESS else 0
            if along < _SHORT and stalls:
                return "home"
        return "jammed"

    def _horizon(self, target: Array, previous: Plan | None) -> Steps[Plan]:
        """Plan to ``target`` ``(S,)`` under the best particle, and follow that for one batch."""
        arm, belief, motion = self.arm, self.belief, self.arm.motion
        speed, space, scale = self._settings.speed, arm.space, arm.space.tangent(1, _LEVER)
        # Aiming a little past the goal presses the tool home. An object that is believed to block
        # it is pushed in earnest, since one that fits after all then lets it in.
        admitted = self._admitted[belief.shape]
        force = motion.press * self.task.bottoms_out if admitted else 1.5 * motion.push
        end = space.moved(target, arm.offset(force * space.ahead(target)))
        best = slice(belief.best, belief.best + 1)
        duration = 0.1 + float(np.linalg.norm(space.way(end, arm.goal) * scale)) / speed
        plan, goals = self.plan(
            end, belief.placements[best], belief.shapes[best], duration, previous
        )
        steps = space.way(goals[1:], goals[:-1]) * scale
        marks = np.append(0, np.linalg.norm(steps, axis=1).cumsum())
        travel = 0.0
        for _ in range(self.estimator.model.settings.batch if plan.feasible else 1):
            travel += speed * arm.dt * plan.feasible
            goal = arm.confined(space.interpolated(goals, marks, travel), 0.01)
            # The goal's lead is bounded, so a tool that is blocked presses no harder than it may.
            lead = space.way(goal, arm.seat)
            spring = arm.local_stiffness @ (lead @ space.axes(goal)) / scale
            arm.goal = space.retract(arm.seat, lead / max(math.hypot(*spring) / motion.push, 1.0))
            yield
        return plan
