"""One whole rollout in each thread."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools

import warp as wp

from hapticx.physics.constants import GUARD_ROUNDS, GUARD_TOLERANCE, MOST_ITERATIONS
from hapticx.physics.fused.kernels.contact import CULL, contact_functions
from hapticx.physics.fused.kernels.newton import CONVERGED, INVALID, newton_functions


@functools.cache
def rollout_kernel(real):
    """The kernel for the scalar type ``real``.

    A row of ``integers`` holds the worst status, the stop, and the status of each step.
    """
    vec2, vec3 = (wp.types.vector(n, real) for n in (2, 3))
    contact, newton = contact_functions(real), newton_functions(real)
    Tables, Touch, query, travel = contact.Tables, contact.Touch, contact.query, contact.travel
    Problem, axes, load, wound = newton.Problem, newton.axes, newton.load, newton.wound
    pose_problem, usable, descend = newton.pose_problem, newton.usable, newton.descend

    @wp.func
    def force(wrench: vec3):
        return wp.length(vec2(wrench[0], wrench[1]))

    @wp.func
    def advance(
        tables: Tables, given: Problem, start: vec3, known: Touch, trend: vec3, passes: int
    ):
        """One implicit step. Each pass takes its normal forces from the one before."""
        problem = given
        state = vec3(start)
        touch = known
        guess = vec3(trend)
        rest = vec3()
        status = int(CONVERGED)
        for done in range(passes):
            count = wp.where(problem.mu > real(0), touch.count, 0)
            if done > 0 and count == 0 and problem.count == 0:
                break
            problem.count = count
            problem.points = touch.points
            state, touch, rest, status, _iterations = descend(
                tables, problem, state, touch, guess, MOST_ITERATIONS
            )
            guess = vec3()
        return state, touch, rest, status

    @wp.kernel(module="unique", module_options={"enable_backward": False})
    def rollout(
        first: int,
        stride: int,
        tables: Tables,
        settings: wp.array[real],
        stiffness: wp.array3d[real],
        starts: wp.array2d[real],
        poses: wp.array2d[real],
        shapes: wp.array[int],
        commands: wp.array3d[real],
        rows: wp.array[int],
        mus: wp.array[real],
        states: wp.array3d[real],
        wrenches: wp.array3d[real],
        costs: wp.array[real],
        integers: wp.array2d[int],
        fluidity: real,
        passes: int,
        limit: real,
        metric: int,
        tolerance: real,
    ):
        at = first + stride * wp.tid()
        path = commands[rows[at]]
        steps = commands.shape[1]
        pose = load(poses, at)
        turn = axes(pose)
        problem = pose_problem(settings, stiffness[at], turn, shapes[at], tolerance)
        problem.mu = mus[at]
        problem.fluidity = fluidity
        cull = real(CULL) * problem.settings[2]

        # `touch` belongs to `evaluated`, which is within the tolerance of `state`.
        state = (load(starts, at) - pose) * turn
        evaluated = vec3(state)
        command = vec3(state)
        wrench = vec3()
        trend = vec3()
        touch = Touch()
        cost = real(0)
        status = int(CONVERGED)
        worst = int(CONVERGED)
        stop = int(steps)
        if usable(tables, problem, state):
            touch = query(tables, problem.settings, problem.shape, state)

        for step in range(steps):
            if stop == steps and worst != INVALID:
                target = wound((load(path, step) - pose) * turn, state)
                problem.command = target
                problem.anchor = state
                new_wrench = vec3()
                gap = touch.gap - travel(tables, target - evaluated)
                if not usable(tables, problem, state):
                    status = INVALID
                    state = vec3(real(wp.nan))
                    new_wrench = vec3(real(wp.nan))
                    cost = real(wp.nan)
                elif gap >= cull:
                    status = CONVERGED
                    touch.gap = gap
                    state = target
                    evaluated = target
                else:
                    # Later rounds search the step, by secants, for the command at the limit.
                    start = vec3(evaluated)
                    known = touch
                    share = real(1)
                    moved = real(0)
                    slope = force(problem.stiffness * (target - command))
                    rounds = int(0)
                    while True:
                        evaluated, touch, rest, status = advance(
                            tables, problem, start, known, share * trend, passes
                        )
                        state = evaluated + rest
                        before = force(new_wrench)
                        new_wrench = problem.stiffness * (state - problem.command)
                        excess = force(new_wrench) - limit
                        if rounds == 0:
                            if excess <= real(0):
                                break
                            stop = step
                        elif (force(new_wrench) - before) * moved > real(0):
                            slope = (force(new_wrench) - before) / moved
                        lower = wp.clamp(
                            share - excess / wp.max(slope, real(1e-6)), real(0), real(1)
                        )
                        near = wp.abs(excess) <= real(GUARD_TOLERANCE) * limit
                        if near or lower == share or rounds == GUARD_ROUNDS:
                            break
                        moved = lower - share
                        share = lower
                        problem.command = wp.lerp(command, target, share)
                        rounds += 1
                    # A sliding tool tends to repeat its last step.
                    sliding = known.count > 0 and touch.count > 0
                    trend = wp.where(sliding, state - problem.anchor, vec3())

                worst = wp.max(worst, status)
                if step > 0:
                    change = new_wrench - wrench
                    work = wp.max(wp.dot(command - problem.command, change), real(0))
                    cost += wp.sqrt(wp.where(metric == 1, work, wp.length_sq(change)))
                command = problem.command
                wrench = new_wrench

            integers[at, 2 + step] = status
            placed = pose + turn * state
            felt = turn * wrench
            for i in range(3):
                states[at, step, i] = placed[i]
                wrenches[at, step, i] = felt[i]
        costs[at] = cost
        integers[at, 0] = worst
        integers[at, 1] = stop

    return rollout
