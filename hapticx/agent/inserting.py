"""Bringing the jaws onto the believed head."""

from __future__ import annotations

import numpy as np
import torch

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.agent.touching import reach
from hapticx.geometry.se2 import Array, rotation, shifted
from hapticx.planning.mppi import nearest_target, plan
from hapticx.planning.routes import Route, detours, retracted

_SHORT = 1.5e-3  # m short of the grip that still counts as seated
_HYPOTHESES = 6
_HORIZONS = 2


def grip(context: Context) -> Array:
    """``(3,)`` the seat's pose, base frame, at the nearest allowed grip of the best particle."""
    arm, belief = context.arm, context.belief
    wrist = nearest_target(
        context.grips[belief.shape],
        belief.pose,
        arm.sample.pose,
        float(arm.home[2]),
        context.limits.heading - 0.02,
    )
    target = shifted(wrist, context.tool.seat)
    target[2] = target[2].clip(*arm.headings(0.005))
    return target


def shortfall(context: Context, target: Array) -> float:
    """How much deeper the tool has to go to be at ``target`` ``(3,)``, in m."""
    return float((target - context.arm.seat)[:2] @ rotation(target[2])[:, 0])


def insert(context: Context) -> Steps[bool]:
    """Line up and go in; false if something is in the way."""
    arm, tool, motion = context.arm, context.tool, context.method.motion
    target, obstacles = grip(context), context.obstacles()
    mouth = retracted(tool, target, obstacles)
    if (yield from reach(context, _way_to(context, mouth))):
        return False
    context.comply()
    jammed_for = 0.0

    def jammed() -> bool:
        nonlocal jammed_for
        jammed_for = jammed_for + arm.dt if arm.force > motion.push else 0.0
        return jammed_for > 0.05

    for remaining in range(_HORIZONS, 0, -1):
        goals = _plan(context, target)
        yield
        route = context.route(goals, obstacles)
        part = len(route.travel) // remaining
        speed = 0.0 if remaining == _HORIZONS else 2 * motion.touch_speed
        if (yield from arm.follow(Route(*(row[:part] for row in route)), jammed, speed)):
            return shortfall(context, target) < _SHORT
    # Friction may hold the tool back of its goal, and the throat is worth feeling anyway.
    home = target + arm.offset(0.8 * motion.push * rotation(target[2])[:, 0])
    for _ in arm.glide(home, float(np.linalg.norm(home - target)) / motion.touch_speed):
        yield
        if arm.force > motion.press / 2 and shortfall(context, target) < _SHORT:
            break
    yield from arm.wait(0.1)
    return shortfall(context, target) < _SHORT


def _way_to(context: Context, end: Array) -> Array:
    """The shortest of a few detours to ``end`` that the likely hypotheses leave clear."""
    tool, proximity, obstacles = context.tool, context.proximity, context.obstacles()
    shares = np.linspace(0.2, 1, 5)[:, None]
    paths = detours(tool, context.arm.goal, np.tile(end, (len(shares), 1)), obstacles, shares)
    routes = [context.route(path, obstacles) for path in paths]
    times = []
    for route in routes:
        wrists = proximity.tensor(shifted(route.poses[2:], -tool.seat))
        least = float(proximity.gaps(wrists, obstacles.poses, obstacles.shapes, 1e-3).min())
        times.append(route.times[-1] + 1e4 * (1e-3 - least))
    return paths[int(np.argmin(times))]  # type: ignore[no-any-return]


def _plan(context: Context, target: Array) -> Array:
    """``(N, 3)`` goals for the seat, scored over poses drawn from the belief."""
    arm, belief, seat = context.arm, context.belief, context.tool.seat
    generator, tensor = context.generator, context.proximity.tensor
    drawn = torch.multinomial(belief.weights, _HYPOTHESES, replacement=True, generator=generator)
    noise = tensor(context.random.standard_normal((_HYPOTHESES, 3, 1)))
    poses = belief.poses[drawn] + (torch.linalg.cholesky(belief.covariances[drawn]) @ noise)[..., 0]
    distance = float(np.linalg.norm((target - arm.goal)[:2]))
    planned = plan(
        context.potential(arm.stiffness(target[2])),
        tensor(arm.sample.pose),
        tensor(shifted(arm.goal, -seat)),
        tensor(shifted(target, -seat)),
        poses,
        belief.shapes[drawn],
        torch.ones_like(poses[:, 0]),
        duration=0.1 + distance / context.method.motion.touch_speed,
        friction=context.friction,
        settings=context.method.planner,
        generator=generator,
    )
    context.plans = planned.rollouts.cpu().numpy(), planned.costs.cpu().numpy()
    return shifted(planned.commands.cpu().numpy(), seat)
