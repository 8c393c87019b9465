"""One whole rollout in each thread."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools

import warp as wp

from hapticx.physics.constants import GUARD_ROUNDS, GUARD_TOLERANCE, MOST_ITERATIONS
from hapticx.physics.fused.kernels.newton import CONVERGED, INVALID, OPTIONS, newton_functions


@functools.cache
def rollout_kernel(real, space):
    """The kernel for the scalar type ``real`` and the built-in contact of a ``Space``."""
    return rollout_of(newton_functions(real, space))


def rollout_of(newton):
    """The kernel for the functions of ``solver_functions``.

    A row of ``integers`` holds the worst status, the stop, and the status of each step.
    """
    real, contact, algebra = newton.real, newton.contact, newton.contact.algebra
    Tables, Touch, Problem = contact.Tables, contact.shared.Touch, newton.Problem
    Memory, begin, travel, widths = contact.Memory, contact.begin, contact.travel, contact.cull
    Pose, Step, size, dof = algebra.Pose, algebra.Step, algebra.size, algebra.dof
    axes, load, into, out_of = algebra.axes, algebra.load, algebra.into, algebra.out_of
    wound, force, difference, retract = (
        algebra.wound,
        algebra.force,
        algebra.difference,
        algebra.retract,
    )
    pose_problem, usable, touching = newton.pose_problem, newton.usable, newton.touching
    descend, arrive, pull = newton.descend, newton.arrive, newton.pull

    @wp.func
    def advance(
        tables: Tables,
        memory: wp.ref[Memory],
        problem: wp.ref[Problem],
        start: Pose,
        touch: wp.ref[Touch],
        trend: Step,
        passes: int,
    ):
        """One implicit step. Each pass takes its normal forces from the one before."""
        state = Pose(start)
        guess = Step(trend)
        rest = Step()
        status = int(CONVERGED)
        for done in range(passes):
            count = wp.where(problem.mu > real(0), touch.count, 0)
            if done > 0 and count == 0 and problem.count == 0:
                break
            problem.count = count
            problem.points = touch.points
            state, rest, status, _iterations = descend(
                tables, memory, problem, state, touch, guess, MOST_ITERATIONS
            )
            arrive(tables, memory, problem, state, touch)
            guess = Step()
        return state, rest, status

    @wp.kernel(module="unique", module_options=OPTIONS)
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
        memory = begin(tables, first, at)
        problem.mu = mus[at]
        problem.fluidity = fluidity
        cull = real(widths) * problem.settings[2]

        # `touch` belongs to `evaluated`, which is within the tolerance of `state`.
        state = into(pose, turn, load(starts, at))
        evaluated = Pose(state)
        command = Pose(state)
        wrench = Step()
        trend = Step()
        touch = Touch()
        cost = real(0)
        status = int(CONVERGED)
        worst = int(CONVERGED)
        stop = int(steps)
        if usable(tables, problem, state):
            touching(tables, memory, problem, state, touch)
            arrive(tables, memory, problem, state, touch)

        for step in range(steps):
            if stop == steps and worst != INVALID:
                target = wound(into(pose, turn, load(path, step)), state)
                problem.command = target
                problem.anchor = state
                new_wrench = Step()
                gap = touch.gap - travel(tables, evaluated, difference(target, evaluated))
                if not usable(tables, problem, state) or not wp.isfinite(touch.energy):
                    status = INVALID
                    state = Pose(real(wp.nan))
                    new_wrench = Step(real(wp.nan))
                    cost = real(wp.nan)
                elif gap >= cull:
                    status = CONVERGED
                    touch.gap = gap
                    state = target
                    evaluated = target
                else:
                    # Later rounds search the step, by secants, for the command at the limit.
                    start = Pose(evaluated)
                    known = touch
                    share = real(1)
                    moved = real(0)
                    slope = force(problem.stiffness * difference(target, command))
                    rounds = int(0)
                    while True:
                        evaluated, rest, status = advance(
                            tables, memory, problem, start, touch, share * trend, passes
                        )
                        state = retract(evaluated, rest)
                        before = force(new_wrench)
                        new_wrench = pull(problem, state)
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
                        problem.command = retract(command, share * difference(target, command))
                        touch = known
                        rounds += 1
                    # A sliding tool tends to repeat its last step.
                    sliding = known.count > 0 and touch.count > 0
                    trend = wp.where(sliding, difference(state, problem.anchor), Step())

                worst = wp.max(worst, status)
                if step > 0:
                    change = new_wrench - wrench
                    work = wp.max(wp.dot(difference(command, problem.command), change), real(0))
                    cost += wp.sqrt(wp.where(metric == 1, work, wp.length_sq(change)))
                command = problem.command
                wrench = new_wrench

            integers[at, 2 + step] = status
            placed = out_of(pose, turn, state)
            felt = turn * wrench
            for i in range(size):
                states[at, step, i] = placed[i]
            for i in range(dof):
                wrenches[at, step, i] = felt[i]
        costs[at] = cost
        integers[at, 0] = worst
        integers[at, 1] = stop

    return rollout
