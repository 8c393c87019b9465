"""Our strategy: touch for information until the belief is good enough, then act on it."""

from __future__ import annotations

import math

import numpy as np

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.agent.ending import NOTHING_THERE, Ending
from hapticx.agent.inserting import insert
from hapticx.agent.touching import approach, feel, reach, withdraw
from hapticx.agent.turning import turn
from hapticx.geometry.se2 import shifted

_POSITION, _ANGLE = 5e-4, 0.02  # m and rad of standard deviation that are enough to act on
_STRETCH = 0.05  # share of its length by which the head may be longer than the candidate
_INSERTIONS = 4
_STRIKES = 2  # touches after which a thorough search still finds no fit


def probe_then_insert(context: Context) -> Steps[Ending]:
    """Identify the head, and loosen it if it is matched. A jam sends the tool back to probing."""
    # The tip of a jaw goes first, since the opening could pass round a small head.
    jaw = context.tool.opening / 2 + 3e-3
    if not (yield from approach(context, (jaw, 0.0, -jaw, 2 * jaw, -2 * jaw))):
        return NOTHING_THERE
    context.phase = "explore"
    yield from feel(context)
    probes = context.method.probes.most
    for attempt in range(_INSERTIONS):
        least, most = (1, max(probes // 4, 1)) if attempt else (0, probes)
        if not (yield from _explore(context, least, most)):
            return Ending("unknown")
        shape = context.belief.shape
        if (fit := context.tool.fit(context.heads[shape])) != "matched":
            return Ending(fit)
        context.phase = "insert"
        seated = yield from insert(context)
        yield from context.think(context.estimator.update())
        if seated and context.belief.shape == shape and _credible(context):
            return (yield from turn(context))
        context.phase = "explore"
        yield from withdraw(context, 1e-3)
    return Ending("aborted", f"The tool jammed in each of {_INSERTIONS} insertions.")


def _explore(context: Context, least: int, most: int) -> Steps[bool]:
    """Probe ``least`` to ``most`` times, until the head is known; false if none fits."""
    arm, estimator = context.arm, context.estimator
    strikes = 0
    for count in range(most):
        yield from context.think(estimator.update())
        if estimator.belief is None:
            # The touch was too brief to learn from: make it again.
            if (yield from reach(context, shifted(arm.goal, np.array([[0, 0], [0.02, 0]])))):
                yield from feel(context)
            continue
        if estimator.refuted or (_settled(context, count) and count >= least):
            yield from context.think(estimator.update(thorough=True))
            if _settled(context, count):
                return True
        strikes = strikes + 1 if estimator.refuted else 0
        if strikes == _STRIKES:
            return False
        yield
        choice = context.prober.choose(
            arm.goal, arm.headings(0.08), context.belief, estimator.deviation, context.obstacles()
        )
        probe = yield from context.think(choice)
        context.show(probe.candidates, -probe.scores)
        yield
        if (yield from reach(context, probe.path)):
            slide = estimator.friction is None and _spread(context)[0] < 4 * _POSITION
            yield from feel(context, probe.normal if slide else None)
    yield from context.think(estimator.update(thorough=True))
    return estimator.belief is not None and _credible(context)


def _spread(context: Context) -> tuple[float, float]:
    """Standard deviations of the believed position (m) and angle (rad)."""
    covariance = context.belief.covariance
    return math.sqrt(covariance[0, 0] + covariance[1, 1]), math.sqrt(covariance[2, 2])


def _credible(context: Context) -> bool:
    """Whether the best shape is more likely than all else, other shapes of head included."""
    deviation = context.estimator.deviation
    plausible = deviation is None or deviation.evidence > context.method.probes.evidence / 3
    return plausible and context.belief.shape_weights.max() > 0.5


def _settled(context: Context, probes: int) -> bool:
    """Whether the belief is good enough to act on, after this many ``probes``."""
    settings, deviation, belief = context.method.probes, context.estimator.deviation, context.belief
    position, angle = _spread(context)
    round_head = context.heads[belief.shape].symmetry > 24
    placed = position < _POSITION and (angle < _ANGLE or round_head)
    if not placed or belief.shape_weights.max() < settings.certainty:
        return False
    if deviation is None:
        return True
    # The far end of a long head may be out of reach, so its length is not pursued for ever.
    measured = deviation.stretch_error < _STRETCH or probes >= settings.most / 2
    sized = deviation.size_error < settings.size_error
    return measured and sized and deviation.evidence > settings.evidence
