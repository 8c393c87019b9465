"""The paper's strategy: try to insert from the first touch on, and learn on the way."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal

import numpy as np

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.agent.ending import NOTHING_THERE, Ending
from hapticx.agent.touching import approach, reach, withdraw
from hapticx.agent.turning import turn
from hapticx.geometry.se2 import Array, rotation, shifted, wrap
from hapticx.planning.mppi import nearest_target, plan
from hapticx.planning.routes import detours, retracted

_SHORT = 2.5e-3  # m short of the grip that still counts as seated
_ASIDE, _ASKEW = 8e-3, 0.35  # m and rad off the grip's axis, beyond which the tool backs out
_PROGRESS = 1e-3  # m in a horizon; less is a stall
_STALLS = 3  # horizons in a row
_LEVER = 0.04  # m that a turn of one radian counts as
_PATIENCE = 1.8  # times the allowed time, after which an unsure belief is acted on
_OVERTIME = 2.5  # times the allowed time, for a head that is believed to be matched

Stop = Literal["home", "jammed", "astray"]


def insert_and_learn(context: Context) -> Steps[Ending]:
    """Press towards the likeliest grip until a matched head is seated or the time is up."""
    arm, settings = context.arm, context.method.pressing
    begun = arm.sample.t
    allowed = settings.time + settings.time_per_shape * len(context.heads)
    jaw = context.tool.opening / 2
    if not (yield from approach(context, (0.0, jaw, -jaw, 2 * jaw, -2 * jaw))):
        return NOTHING_THERE
    context.phase = "insert"
    yield from _first_touch(context)
    if context.estimator.belief is None:
        return NOTHING_THERE
    if settings.frozen:
        return (yield from _blindly(context))

    tried: list[float] = []
    heading, believed = float(arm.seat[2]), -1
    while True:
        stop = yield from _attempt(context, heading)
        belief, elapsed = context.belief, arm.sample.t - begun
        fit = context.tool.fit(context.heads[belief.shape])
        sure = belief.shape_weights.max() >= settings.certainty
        # A verdict waits for a second insertion that bears it out.
        confirmed = sure and stop != "astray" and belief.shape == believed
        believed = belief.shape if sure and (stop != "astray" or belief.shape == believed) else -1
        late = elapsed > _PATIENCE * allowed
        if fit == "matched" and stop == "home" and (sure or late):
            return (yield from turn(context))
        if fit != "matched" and (late or (confirmed and elapsed > allowed)):
            return Ending(fit)
        if elapsed > _OVERTIME * allowed:
            return Ending("aborted", "The tool jammed in every insertion.")
        heading = float(arm.seat[2])
        if stop != "astray":
            tried.append(heading)
            heading = _next_heading(context, tried)
        yield from _line_up(context, heading)


def _first_touch(context: Context) -> Steps[None]:
    """Lean on the object, so that the wrench axis stands clear of the noise, and start there."""
    arm = context.arm
    away = arm.sample.wrench[:2] / max(arm.force, arm.sample.load / 2)
    arm.goal = arm.seat - arm.offset(context.method.motion.press * away)
    yield from arm.wait(0.12)
    yield from context.think(context.estimator.update())


def _blindly(context: Context) -> Steps[Ending]:
    """Pure impedance control: take the head for a matched one, push once and turn."""
    belief, context.listening = context.belief, False
    unfit = context.proximity.tensor([context.tool.fit(h) != "matched" for h in context.heads])
    log_weights = belief.log_weights - 1e3 * unfit[belief.shapes]
    context.estimator.belief = dataclasses.replace(belief, log_weights=log_weights)
    if (fit := context.tool.fit(context.heads[context.belief.shape])) != "matched":
        return Ending(fit)
    heading = float(context.arm.seat[2])
    yield from _line_up(context, heading)
    yield from _attempt(context, heading)
    # The estimate is too rough to say whether the tool is seated, so any grip on the head will do.
    if _error(context, _grip(context, heading))[0] > context.tool.reach:
        return Ending("aborted", "The tool jammed at the mouth of its jaws.")
    return (yield from turn(context))


def _grip(context: Context, heading: float) -> Array:
    """``(3,)`` the seat's pose, base frame, at the best particle's grip nearest ``heading``."""
    arm, belief, seat = context.arm, context.belief, context.tool.seat
    near = shifted(np.append(belief.pose[:2], heading), -seat)
    grips, home = context.grips[belief.shape], float(arm.home[2])
    target = shifted(nearest_target(grips, belief.pose, near, home, context.limits.heading), seat)
    target[2] = target[2].clip(*arm.headings(0.01))
    return target


def _next_heading(context: Context, tried: list[float]) -> float:
    """rad; that of the allowed grip which has been tried least, and the nearest of those."""
    arm, belief = context.arm, context.belief
    offsets = wrap(context.grips[belief.shape][:, 2] + belief.pose[2] - arm.home[2])
    headings = arm.home[2] + offsets
    visits = (np.abs(headings[:, None] - tried) < _ASKEW).sum(axis=1)
    beyond = (np.abs(offsets) - context.limits.heading + 0.05).clip(min=0)
    return float(headings[np.lexsort((np.abs(headings - arm.seat[2]), visits, beyond))[0]])


def _error(context: Context, target: Array) -> Array:
    """``(3,)`` from the seat to ``target``: along its axis (m), across it (m) and in angle."""
    off = target - context.arm.seat
    return np.append(off[:2] @ rotation(target[2]), off[2])


def _line_up(context: Context, heading: float) -> Steps[None]:
    """Back out, and go round to face the grip nearest ``heading``. A touch ends the move."""
    yield from withdraw(context, 1e-3)
    if context.listening:
        yield from context.think(context.estimator.update())
    tool, obstacles = context.tool, context.obstacles()
    mouth = retracted(tool, _grip(context, heading), obstacles)
    path = detours(tool, context.arm.goal, mouth[None], obstacles, np.ones((1, 1)))[0]
    yield from reach(context, path)


def _attempt(context: Context, heading: float) -> Steps[Stop]:
    """Plan, move for one batch and estimate, until the tool gets no further."""
    arm, stalls = context.arm, 0
    target = _grip(context, heading)
    while stalls < _STALLS:
        context.comply()
        before = arm.seat
        yield from _horizon(context, target)
        if context.listening:
            yield from context.think(context.estimator.update())
        target = _grip(context, float(target[2]))
        along, across, angle = _error(context, target)
        off_axis = abs(angle) > _ASKEW or abs(across) > _ASIDE
        if off_axis and (not arm.sample.free or along < context.tool.reach):
            return "astray"
        moved = (arm.seat - before) * (1, 1, _LEVER)
        stalls = stalls + 1 if np.linalg.norm(moved) < _PROGRESS else 0
        if along < _SHORT and stalls:
            return "home"
    return "jammed"


def _horizon(context: Context, target: Array) -> Steps[None]:
    """Plan to ``target`` ``(3,)`` under the best particle, and follow the plan for one batch."""
    arm, belief, seat = context.arm, context.belief, context.tool.seat
    method, tensor = context.method, context.proximity.tensor
    speed, scale = method.pressing.speed, np.array([1, 1, _LEVER])
    # Aiming a little past the grip presses the head into the throat. A head that is believed
    # to be too large is pushed in earnest, since one that fits after all then slides in.
    blocked = context.tool.fit(context.heads[belief.shape]) == "oversized"
    force = 1.5 * method.motion.push if blocked else method.motion.press
    end = target + arm.offset(force * rotation(target[2])[:, 0])
    best = slice(belief.best, belief.best + 1)
    planned = plan(
        context.potential(arm.stiffness(target[2])),
        tensor(arm.sample.pose),
        tensor(shifted(arm.goal, -seat)),
        tensor(shifted(end, -seat)),
        belief.poses[best],
        belief.shapes[best],
        tensor([1.0]),
        duration=0.1 + float(np.linalg.norm((end - arm.goal) * scale)) / speed,
        friction=context.friction,
        settings=method.planner,
        generator=context.generator,
    )
    context.plans = planned.rollouts.cpu().numpy(), planned.costs.cpu().numpy()
    goals = shifted(planned.commands.cpu().numpy(), seat)
    marks = np.append(0, np.linalg.norm(np.diff(goals, axis=0) * scale, axis=1).cumsum())
    travel = 0.0
    for _ in range(method.estimator.batch):
        travel += speed * arm.dt
        goal = np.array([np.interp(travel, marks, column) for column in goals.T])
        goal[2] = goal[2].clip(*arm.headings(0.01))
        # The goal is on a leash, so a tool that is blocked presses no harder than it may.
        lead = goal - arm.seat
        spring = arm.gains * np.append(lead[:2] @ rotation(goal[2]), lead[2]) / scale
        arm.goal = arm.seat + lead / max(math.hypot(*spring) / method.motion.push, 1.0)
        yield
