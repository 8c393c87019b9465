"""Making, holding and ending a touch."""

from __future__ import annotations

import numpy as np

from hapticx.agent.arm import Steps
from hapticx.agent.context import Context
from hapticx.geometry.se2 import Array, rotation, shifted
from hapticx.planning.routes import detours, retracted

_HOLD = 0.12  # s, and at least as many samples as at 50 Hz
_BACK = 1.5e-3  # m
_DRAG, _DRAG_TIME = 2.5e-3, 0.2  # m beyond what friction can hold, and s


def approach(context: Context, lanes: tuple[float, ...]) -> Steps[bool]:
    """Advance on the guess until something is touched; false if nothing is.

    Each of ``lanes`` is tried in turn: the seat's offset (m) to the left of the guess.
    """
    arm, tool, obstacles = context.arm, context.tool, context.obstacles()
    yield from arm.wait(0.16)  # the sensor's zero is taken at rest
    guess = np.append(context.guess, arm.home[2])
    for lane in lanes:
        end = shifted(guess, np.array([obstacles.radius - tool.reach / 2, lane]))
        path = detours(tool, arm.goal, end[None], obstacles, np.ones((1, 1)))[0]
        if (yield from reach(context, path)):
            return True
    return False


def reach(context: Context, path: Array) -> Steps[bool]:
    """Follow the seat's ``path`` ``(N, 3)`` until the tool touches; false if it never does."""
    arm = context.arm

    def touched() -> bool:
        return arm.sample.touching

    route = context.route(path, context.obstacles())
    return (yield from arm.follow(route, touched)) or (yield from arm.wait(0.06, touched))


def feel(context: Context, normal: Array | None = None) -> Steps[None]:
    """Lean on what was just touched, then let go of it.

    Given the surface's ``normal`` ``(2,)``, also slide along it, which shows the friction.
    """
    arm, press = context.arm, context.method.motion.press
    contact, lead = arm.seat, arm.goal - arm.seat
    # Pressing against the force stays inside the friction cone, so the contact does not slip.
    away = arm.sample.wrench[:2] / max(arm.force, arm.sample.load / 2)
    arm.goal = contact - arm.offset(press * away) + (0, 0, lead[2].clip(-0.01, 0.01))
    yield from arm.wait(_HOLD)
    for _ in range(round(max(0.0, 6 - _HOLD / max(arm.dt, 1e-3)))):
        yield
    if normal is not None and arm.sample.touching and normal @ away > 0.7:
        along = rotation(np.pi / 2) @ normal
        along *= 1 if along @ away < 0 else -1
        end = arm.seat - arm.offset(press * (normal - 0.6 * along)) + np.append(_DRAG * along, 0)
        for _ in arm.glide(end, _DRAG_TIME):
            yield
            if not arm.sample.touching and arm.sample.free:
                break
        yield from arm.wait(0.04)
        away = normal
    yield from let_go(context, away)


def let_go(context: Context, away: Array) -> Steps[None]:
    """Back off in the direction ``away`` ``(2,)``, and further for as long as there is force."""
    arm = context.arm
    arm.goal = arm.seat + np.append(_BACK * away, 0)
    for _ in range(4):
        if (yield from arm.wait(0.1, lambda: not arm.sample.touching)):
            return
        arm.goal = arm.seat + np.append(_BACK * arm.sample.wrench[:2] / arm.sample.load, 0)


def withdraw(context: Context, spare: float = 4e-3) -> Steps[bool]:
    """Unload the tool and draw it straight back, ``spare`` m clear; false if it is held fast."""
    arm, motion = context.arm, context.method.motion
    arm.gains = context.firm * (1, 0.5, 0.5)
    start = arm.goal = arm.seat
    ahead = rotation(start[2])[:, 0]
    end = retracted(context.tool, start, context.obstacles(), spare)
    distance = max(float((start - end)[:2] @ ahead), spare)
    pull = min(motion.push, context.limits.force / 2) / float(arm.gains[0])
    speed, back, deadline = 0.0, 0.0, arm.sample.t + 1.5 + distance / motion.touch_speed
    while (gone := float((start - arm.seat)[:2] @ ahead)) < distance - 1e-3:
        if arm.sample.t > deadline:
            arm.goal = arm.seat
            return False
        top = 3 * motion.touch_speed if arm.sample.touching else 0.6 * motion.free_speed
        speed = min(speed + 0.5 * arm.dt, top)
        # The goal is on a leash, so a tool that is caught pulls no harder than an insertion pushes.
        back = min(back + speed * arm.dt, distance, gone + pull)
        arm.goal = start - np.append(back * ahead, 0)
        yield
    yield from arm.wait(0.3, lambda: not arm.sample.touching)
    return True
