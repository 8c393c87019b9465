"""The closed loop: readings in, commands out."""

from __future__ import annotations

import dataclasses
import logging
import math

from numpy.typing import ArrayLike

from hapticx.agent.senses import PERIOD, Senses
from hapticx.agent.strategy import Strategy
from hapticx.agent.warm_up import warm_up
from hapticx.checks import checked_array
from hapticx.control.arm import Steps
from hapticx.control.faults import PoseCheck, WrenchCheck
from hapticx.control.governor import Governor
from hapticx.errors import InputError
from hapticx.estimation.sensing import Tare
from hapticx.physics.fused.runtime import threads_to_kernels
from hapticx.records import Command, Result, Snapshot
from hapticx.spaces import Array, checked_pose
from hapticx.tasks import Ending

_LONGEST_STEP, _MOST_STEPS = 0.1, 2.5  # s and usual periods that one late call may make up for
_GLITCH = 0.1  # s within which a pose that has jumped may come back
_STALL = 0.6  # s for which a limit may hold the command back without a break


class ControlLoop:
    """Runs a strategy within the limits. Building it loads every kernel.

    Every command passes a :class:`Governor`. An exception in any part aborts the task.
    The ``sequel`` takes over if ``strategy`` finds that no candidate fits.
    """

    def __init__(self, strategy: Strategy, sequel: Strategy | None = None) -> None:
        self._sequel = sequel
        self._strategy, self._arm, self._estimator = strategy, strategy.arm, strategy.estimator
        model = self._estimator.model
        self._tare = Tare(
            self._arm.tool.outline.radius, track=model.settings.tare, space=model.space
        )
        self._senses = Senses(self._arm, (self._tare, self._estimator.tare))
        arm = self._arm
        self._governor = Governor(arm.tool, arm.limits, arm.motion.push, arm.takes)
        self._limits, self._unbound = self._arm.limits, -math.inf
        self._poses = PoseCheck(arm.tool.travel, self._limits.speed)
        self._wrenches, self._jumped = WrenchCheck(self._arm), math.inf
        self._steps: Steps[None] = self._run()
        self._snapshot: Snapshot
        self._start = 0.0
        self._last: tuple[float, Array] | None = None
        self._command: Command | None = None
        self._ending: Ending | None = None
        self._overloads, self._failed = 0, False
        self._shown: tuple[object, ...] = ()
        self._refresh(0.0)
        warm_up(strategy.parts)

    @property
    def done(self) -> bool:
        """Whether the task has ended, and the tool is withdrawn unless the task leaves it."""
        return self._strategy.phase == "done"

    @property
    def result(self) -> Result:
        """The answer so far. It has an ``outcome`` once the agent is done."""
        return self._snapshot.result

    @property
    def snapshot(self) -> Snapshot:
        """The belief and the plan, for displays. It is the same object until either changes."""
        return self._snapshot

    def step(self, t: float, pose: ArrayLike, wrench: ArrayLike) -> Command:
        """Answer one reading. A reading that is refused leaves the agent as it was.

        Args:
            t: s, never decreasing. The first readings must be free of contact.
            pose: Measured tool pose in the base frame: ``(3,)``; in space ``(7,)`` or 4 x 4.
            wrench: ``(3,)`` or ``(6,)``: what the object applies to the tool (N, N·m), in base
                axes, the torque about the tool frame's origin.
        """
        space = self._estimator.model.space
        now = float(checked_array("t", t, ()))
        given = measured = checked_pose("pose", pose, space)
        sensed = checked_array("wrench", wrench, (space.dof,))
        dt = 0.0
        if self._last is not None:
            then, before = self._last
            if now < then:
                raise InputError(f"Time runs backwards: {then:g} s, then {now:g} s.")
            # Within the agent, angles do not wrap.
            measured = space.retract(before, space.difference(given, before))
            dt = min(now - then, _LONGEST_STEP)
        self._last = now, measured
        with threads_to_kernels():
            command = self._held(now, measured) or self._answer(now, measured, sensed, dt)
        # The command's angle follows the caller's own wrapping.
        goal = space.retract(given, space.difference(command.pose, measured))
        return Command(goal, command.stiffness.copy())

    def _held(self, t: float, pose: Array) -> Command | None:
        """The command for as long as the measured ``pose`` cannot be true."""
        last, lost = self._command, self._jumped == -math.inf
        if last is None:
            self._poses.jump(t, pose, None)
            return None
        if not lost:
            if not (jump := self._poses.jump(t, pose, last.pose)):
                self._jumped = math.inf
                return None
            self._jumped = min(self._jumped, t)
            if t - self._jumped > _GLITCH:
                self._jumped = -math.inf
                self._stop(t, f"The measured pose jumped by {1e3 * jump:.1f} mm")
        return self._governor.softened(Command(self._poses.trusted, last.stiffness), pose)

    def _stop(self, t: float, cause: str) -> None:
        """End the task where the tool is."""
        if not self.done:
            reason = f"{cause}, so the tool was unloaded and not withdrawn."
            self._ending, self._strategy.phase = Ending("aborted", reason), "done"
            self._refresh(t)

    def _answer(self, t: float, pose: Array, wrench: Array, dt: float) -> Command:
        try:
            self._wrenches.add(t, wrench)
            if (mean := self._senses.averaged(t, wrench)) is not None:
                # The parts get a copy, so that nothing they do to it reaches the governor.
                self._advance(t, pose.copy(), mean)
            self._command = self._governor(self._arm.command(), pose, dt)
        except Exception as error:
            self._fail(error)
            if self.done:  # no further step will come
                self._refresh(t)
            self._command = self._governor(self._arm.command(), pose, dt)
        return self._command

    def _advance(self, t: float, pose: Array, wrench: Array) -> None:
        strategy, arm, command = self._strategy, self._arm, self._command
        sample = self._tare.sample(t, pose, wrench)
        if command is None:
            self._start = t
            arm.start(sample)
            strategy.workspace.home = arm.home
        else:
            longest = min(_MOST_STEPS * max(self._senses.period, PERIOD), _LONGEST_STEP)
            arm.dt = 0.0 if self._governor.bound else min(t - arm.sample.t, longest)
            arm.sample = sample._replace(command=command.pose, stiffness=command.stiffness)
        self._senses.learn(arm.sample)
        if strategy.observing:
            strategy.moves.trail.add(arm.seat)
            self._estimator.observe(t, pose, wrench, command)
        if self._ending is None and (reason := self._breach(t - self._start)):
            self._steps = self._end(Ending("aborted", reason))
        next(self._steps, None)
        self._refresh(t)

    def _fail(self, error: Exception) -> None:
        """Unload at once, and retreat from the next step on; or stay there if that has failed."""
        logging.getLogger("hapticx").error("The task is aborted.", exc_info=error)
        strategy, arm, before = self._strategy, self._arm, self._ending
        arm.goal, arm.gains = arm.seat, arm.firm
        reason = f"{type(error).__name__}: {str(error).rstrip('.')}."
        retreating = before is not None and before.outcome == "aborted"
        if before is not None and retreating:
            reason = f"{before.reason} The tool was not withdrawn, because of {reason}"
        self._ending = Ending("aborted", reason, withdraw=not (retreating or self.done))
        self._steps, self._failed, strategy.observing = self._end(self._ending), True, False

    def _run(self) -> Steps[None]:
        ending = yield from self._strategy.run()
        if not isinstance(ending, Ending):
            raise InputError(f"A task's finish must return a tasks.Ending, not {ending!r}.")
        # A strategy that no longer observes may have moved the object.
        if ending.outcome == "unknown" and self._sequel is not None and self._strategy.observing:
            self._sequel.moves.trail, self._strategy = self._strategy.moves.trail, self._sequel
            ending = yield from self._sequel.run()
        yield from self._end(ending)

    def _end(self, ending: Ending) -> Steps[None]:
        strategy, moves = self._strategy, self._strategy.moves
        self._ending, strategy.phase, strategy.observing = ending, "withdraw", False
        self._arm.compensating |= ending.withdraw
        leave = moves.retreat if ending.outcome == "aborted" else moves.withdraw
        if ending.withdraw and not (yield from leave()):
            reason = f"{ending.reason or ''} The tool is caught, and could not be withdrawn."
            self._ending = Ending("aborted", reason.strip())
        if ending.outcome == "unknown":
            yield from self._arm.hold(self._estimator.stepwise_map())
        strategy.phase = "done"

    def _breach(self, elapsed: float) -> str | None:
        arm, limits, bound = self._arm, self._limits, self._governor.bound
        if bound is None:
            self._unbound = elapsed
        elif elapsed - self._unbound > _STALL:
            return f"The tool could not follow its command within the limit of {bound}."
        if reason := self._senses.unfit(self._governor.force) or self._wrenches.fault():
            return reason
        if elapsed > limits.time:
            return f"The time limit of {limits.time:g} s was reached."
        torque = 0.0 if arm.sample.free else math.hypot(*arm.wrench[arm.space.linear :])
        for name, size, limit, unit in (
            ("force", arm.force, limits.force, "N"),
            ("torque", torque, limits.torque, "N·m"),
        ):
            if size > limit:
                self._overloads += 1
                reason = f"The {name} reached {size:.3g} {unit}, over the limit of {limit:g}."
                # One reading alone may be the click of an impact.
                return reason if self._overloads > 1 or size > 3 * limit else None
        self._overloads = 0
        return None

    def _refresh(self, t: float) -> None:
        strategy, estimator, model = self._strategy, self._estimator, self._estimator.model
        if self._failed:
            # The estimator may be what failed, so the last answer stands.
            if (old := self._snapshot).phase != strategy.phase and self._ending is not None:
                result = self._concluded(old.result, self._ending) if self.done else old.result
                last = old.particles, old.tracked
                self._snapshot = Snapshot(t, strategy.phase, result, *last, sizes=old.sizes)
            return
        belief, tracked = estimator.belief, estimator.tracked
        shown: tuple[object, ...]
        shown = strategy.phase, belief, estimator.deviation, tracked, strategy.plans
        shown += (estimator.contour,)
        if self._shown and all(a is b for a, b in zip(shown, self._shown, strict=True)):
            return
        self._shown, result = shown, estimator.result
        if self._ending is not None and self.done:
            result = self._concluded(result, self._ending)
        particles = sizes = None
        if belief is not None:
            particles = belief.origins(model.settings.particles)
            sizes = belief.leading_sizes(model.settings.particles)
            if tracked is not None:
                tracked = model.space.shifted(tracked, -belief.part.centre)
        paths, costs = strategy.plans or (None, None)
        self._snapshot = Snapshot(
            t, strategy.phase, result, particles, tracked, paths, costs, sizes
        )

    def _concluded(self, result: Result, ending: Ending) -> Result:
        reason, cell = ending.reason or result.reason, self._senses.measured() or {}
        if ending.outcome == "unknown":
            reason = ending.reason or self._estimator.refusal()
            result = Result(None, result.weights, outline=result.outline)
        cell |= result.cell or {}
        return dataclasses.replace(result, outcome=ending.outcome, reason=reason, cell=cell or None)
