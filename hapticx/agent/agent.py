"""The closed loop: readings in, commands out."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike

from hapticx.agent.arm import Arm, Command, Steps
from hapticx.agent.context import Context
from hapticx.agent.ending import Ending
from hapticx.agent.pressing import insert_and_learn
from hapticx.agent.probing import probe_then_insert
from hapticx.agent.settings import Limits, Method, resolve_method
from hapticx.agent.touching import withdraw
from hapticx.checks import checked_array, checked_seed
from hapticx.errors import InputError
from hapticx.estimation.result import Result
from hapticx.estimation.snapshot import Snapshot
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, shifted, wrap
from hapticx.geometry.tool import Tool
from hapticx.physics.device import resolve_device

_STRATEGIES: dict[str, Callable[[Context], Steps[Ending]]] = {
    "probe": probe_then_insert,
    "insert": insert_and_learn,
}
_LONGEST_STEP = 0.1  # s of motion that one late call may make up for


class Agent:
    """The agent for outlines that are already loaded; ``hapticx.Agent`` describes the arguments."""

    def __init__(
        self,
        tool: Outline,
        objects: Sequence[Outline],
        guess: ArrayLike,
        *,
        seed: int = 0,
        method: str | Method = "hapticx",
        limits: Limits | None = None,
        device: str = "cpu",
    ) -> None:
        held = Tool.from_outline(tool)
        # Within the agent the jaws face +x. That frame is turned about the sensor, so only the
        # heading differs: wrenches and stiffnesses are in base axes.
        self._turn = np.array([0.0, 0.0, held.approach])
        self._context = Context(
            held.aligned,
            objects,
            _vector("guess", guess, 2),
            resolve_method(method),
            limits or Limits(),
            torch.Generator(resolve_device(device)).manual_seed(checked_seed(seed)),
        )
        self._steps: Steps[None] = self._task()
        self._start: float | None = None
        self._command: Command | None = None
        self._ending: Ending | None = None
        self._overloads = 0
        self._shown: tuple[object, ...] = ()
        self._refresh(0.0)

    @property
    def done(self) -> bool:
        """Whether the task has ended and the tool is withdrawn."""
        return self._context.phase == "done"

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
            pose: ``(3,)`` measured tool pose in the base frame (m, m, rad).
            wrench: ``(3,)`` what the object applies to the tool (N, N, N·m), in base axes, the
                torque about the tool frame's origin.
        """
        context = self._context
        now = float(_vector("t", t, None))
        measured, sensed = _vector("pose", pose, 3), _vector("wrench", wrench, 3)
        measured += self._turn
        turns = 0.0
        if self._start is None or self._command is None:
            self._start, sample = now, context.tare.sample(now, measured, sensed)
            context.arm = Arm(context.tool, context.limits, context.firm, sample)
        else:
            last = context.arm.sample
            if now < last.t:
                raise InputError(f"Time runs backwards: {last.t:g} s, then {now:g} s.")
            heading = last.pose[2] + wrap(float(measured[2] - last.pose[2]))
            turns, measured[2] = measured[2] - heading, heading
            context.arm.sample = context.tare.sample(now, measured, sensed)._replace(
                command=self._command.pose, stiffness=self._command.stiffness
            )
            context.arm.dt = min(now - last.t, _LONGEST_STEP)
        if context.listening:
            context.estimator.add(context.arm.sample)
        if self._ending is None and (reason := self._breach(now - self._start)):
            self._steps = self._end(Ending("aborted", reason))
        next(self._steps, None)
        self._refresh(now)
        self._command = context.arm.command()
        # The command's angle follows the caller's own wrapping.
        goal = self._command.pose + np.array([0, 0, turns]) - self._turn
        return Command(goal, self._command.stiffness.copy())

    def _task(self) -> Steps[None]:
        ending = yield from _STRATEGIES[self._context.method.strategy](self._context)
        yield from self._end(ending)

    def _end(self, ending: Ending) -> Steps[None]:
        context = self._context
        self._ending, context.phase, context.listening = ending, "withdraw", False
        if not (yield from withdraw(context)):
            reason = f"{ending.reason or ''} The tool is caught, and could not be withdrawn."
            self._ending = Ending("aborted", reason.strip())
        context.phase = "done"

    def _breach(self, elapsed: float) -> str | None:
        arm, limits = self._context.arm, self._context.limits
        if elapsed > limits.time:
            return f"The time limit of {limits.time:g} s was reached."
        for name, size, limit, unit in (
            ("force", arm.force, limits.force, "N"),
            ("torque", abs(arm.wrench[2]), limits.torque, "N·m"),
        ):
            if size > limit:
                self._overloads += 1
                reason = f"The {name} reached {size:.3g} {unit}, over the limit of {limit:g}."
                # One reading alone may be the click of an impact.
                return reason if self._overloads > 1 or size > 3 * limit else None
        self._overloads = 0
        return None

    def _refresh(self, t: float) -> None:
        context, estimator = self._context, self._context.estimator
        belief, tracked = estimator.belief, context.tracked
        shown = context.phase, belief, estimator.deviation, tracked, context.plans
        if self._shown and all(a is b for a, b in zip(shown, self._shown, strict=True)):
            return
        self._shown, result = shown, estimator.result()
        if self._ending is not None and self.done:
            result = _concluded(result, self._ending)
        particles = None
        if belief is not None:
            particles = belief.origins(context.method.estimator.particles)
            if tracked is not None:
                tracked = shifted(tracked, -belief.objects[belief.shape].centre)
        plans = (context.plans[0] - self._turn, context.plans[1]) if context.plans else (None, None)
        self._snapshot = Snapshot(t, context.phase, result, particles, tracked, *plans)


def _concluded(result: Result, ending: Ending) -> Result:
    if ending.outcome == "unknown":
        doubt = f"The touches do not bear out {result.shape}, the best candidate."
        reason = ending.reason or result.reason or doubt
        return Result(None, result.weights, outcome="unknown", reason=reason)
    return dataclasses.replace(
        result, outcome=ending.outcome, reason=ending.reason or result.reason
    )


def _vector(name: str, value: ArrayLike, size: int | None) -> Array:
    if isinstance(value, torch.Tensor):
        value = value.detach().cpu().tolist()
    return checked_array(name, value, () if size is None else (size,))
