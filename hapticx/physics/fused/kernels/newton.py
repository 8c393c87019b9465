"""Newton's method for spring, contact and friction, in the object's frame."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
import math
from types import SimpleNamespace

import warp as wp

from hapticx.physics.constants import DESCENT, LEVER, OVERSHOOT, ROUNDING, SLIDING, SLIP_FLOOR
from hapticx.physics.fused.kernels.contact import CULL, contact_functions
from hapticx.physics.results import Status

CONVERGED, UNSTABLE, UNCONVERGED, INVALID = (int(status) for status in Status)
STALLS = 16  # steps in a row that change the energy by less than its rounding end a search
LOG_2 = math.log(2)


@functools.cache
def newton_functions(real):
    """The structs and Warp functions for the scalar type ``real``."""
    vec3, mat33 = wp.types.vector(3, real), wp.types.matrix((3, 3), real)
    contact = contact_functions(real)
    Tables, Touch, slots = contact.Tables, contact.Touch, contact.slots
    query, travel = contact.query, contact.travel
    rounding = ROUNDING * 2.0 ** (-23 if real is wp.float32 else -52)

    @wp.struct
    class Problem:
        settings: vec3  # of the barrier
        shape: int
        stiffness: mat33
        command: vec3
        tolerance: real
        # Friction acts on the motion since `anchor`, at the first `count` of `points`.
        anchor: vec3
        count: int
        points: slots
        mu: real
        fluidity: real  # dt / b

    @wp.func
    def axes(pose: vec3):
        """The matrix from the object's axes to those of the base."""
        cos, sin = wp.cos(pose[2]), wp.sin(pose[2])
        zero = real(0)
        return mat33(cos, -sin, zero, sin, cos, zero, zero, zero, real(1))

    @wp.func
    def load(rows: wp.array2d[real], at: int):
        return vec3(rows[at, 0], rows[at, 1], rows[at, 2])

    @wp.func
    def wound(command: vec3, state: vec3):
        """``command`` with its angle within half a turn of that of ``state``."""
        turns = wp.floor((command[2] - state[2]) / real(math.tau) + real(0.5))
        return vec3(command[0], command[1], command[2] - real(math.tau) * turns)

    @wp.func
    def solve(a: mat33, b: vec3):
        """``a^-1 b`` by LDL', and whether ``a`` is positive definite."""
        l10, l20 = a[1, 0] / a[0, 0], a[2, 0] / a[0, 0]
        d1, cross = a[1, 1] - l10 * a[1, 0], a[2, 1] - l20 * a[1, 0]
        l21 = cross / d1
        d2 = a[2, 2] - l20 * a[2, 0] - l21 * cross
        y1 = b[1] - l10 * b[0]
        x2 = (b[2] - l20 * b[0] - l21 * y1) / d2
        x1 = y1 / d1 - l21 * x2
        definite = a[0, 0] > real(0) and d1 > real(0) and d2 > real(0)
        return vec3(b[0] / a[0, 0] - l10 * x1 - l20 * x2, x1, x2), definite

    @wp.func
    def rubbing(problem: Problem, slot: int):
        """A contact's tangent, the most force it resists, and the slip that saturates it."""
        point = problem.points[slot]
        bound = problem.mu * point[3]
        width = wp.max(bound * problem.fluidity, real(SLIP_FLOOR))
        return vec3(point[0], point[1], point[2]), bound, width

    @wp.func
    def total(problem: Problem, state: vec3, touch: Touch):
        """The energy, its gradient, and its Hessian without ``touch.bending``."""
        pull = problem.stiffness * (state - problem.command)
        energy = real(0.5) * wp.dot(pull, state - problem.command) + touch.energy
        gradient = pull + touch.gradient
        convex = problem.stiffness + touch.pressing
        for slot in range(problem.count):
            tangent, bound, width = rubbing(problem, slot)
            slip = wp.dot(tangent, state - problem.anchor) / width
            log_cosh = wp.abs(slip) - real(LOG_2)
            tanh = wp.sign(slip)
            if wp.abs(slip) < real(20):
                small = wp.exp(real(-2) * wp.abs(slip))
                log_cosh += wp.log(real(1) + small)
                tanh = tanh * (real(1) - small) / (real(1) + small)
                convex += (bound / width * (real(1) - tanh * tanh)) * wp.outer(tangent, tangent)
            energy += bound * width * log_cosh
            gradient += (bound * tanh) * tangent
        return energy, gradient, convex

    @wp.func
    def before_reversal(problem: Problem, state: vec3, step: vec3):
        """The share of ``step`` at which a sliding contact first comes to rest."""
        strongest = real(0)
        for slot in range(problem.count):
            strongest = wp.max(strongest, problem.mu * problem.points[slot][3])
        share = real(1)
        for slot in range(problem.count):
            tangent, bound, width = rubbing(problem, slot)
            slip, change = wp.dot(tangent, state - problem.anchor), wp.dot(tangent, step)
            sliding = bound > real(0.1) * strongest and wp.abs(slip) > real(SLIDING) * width
            if sliding and slip * (slip + change) < real(0):
                share = wp.min(share, -slip / change)
        return share

    @wp.func
    def descend(
        tables: Tables, problem: Problem, start: vec3, known: Touch, guess: vec3, most: int
    ):
        """Go downhill from ``start``, whose contact is ``known``, trying the step ``guess`` first.

        Gives the last state evaluated, its contact, the step left to the minimum (under the
        tolerance), the status and the number of iterations.
        """
        state = vec3(start)
        touch = known
        energy, gradient, convex = total(problem, state, touch)
        cull = real(CULL) * problem.settings[2]
        guessing = wp.length_sq(guess) > real(0)
        fraction = real(1)
        iterations = int(0)
        stalls = int(0)
        while iterations < most:
            iterations += 1
            step, definite = solve(convex + touch.bending, -gradient)
            if not definite:
                step, _definite = solve(convex, -gradient)
            size = wp.max(wp.abs(vec3(step[0], step[1], real(LEVER) * step[2])))
            if size < problem.tolerance:
                return state, touch, step, wp.where(definite, CONVERGED, UNSTABLE), iterations
            if stalls == STALLS:
                return state, touch, vec3(), wp.where(definite, CONVERGED, UNSTABLE), iterations
            if guessing:
                step = guess
            motion = travel(tables, step)
            fraction = wp.min(fraction, (wp.max(touch.gap, real(0)) + real(OVERSHOOT)) / motion)
            fraction = wp.min(fraction, before_reversal(problem, state, step))
            step = fraction * step
            trial = Touch()
            trial.gap = touch.gap - fraction * motion
            if trial.gap < cull:
                trial = query(tables, problem.settings, problem.shape, state + step)
            new_energy, new_gradient, new_convex = total(problem, state + step, trial)

            slope = wp.dot(gradient, step)
            noise = real(rounding) * (energy + tables.radius * wp.length(touch.gradient))
            rise = new_energy - energy
            if rise <= real(DESCENT) * wp.min(slope, real(0)) + noise:
                stalls = wp.where(rise > -noise, stalls + 1, 0)
                state = state + step
                touch = trial
                energy = new_energy
                gradient = new_gradient
                convex = new_convex
                fraction = real(1)
            elif guessing:
                fraction = real(1)
            else:
                # Where a quadratic wall with this rise and slope would begin.
                wall = real(1) - real(2) * (rise - slope) / (wp.dot(new_gradient, step) - slope)
                fraction *= wp.where(wall > real(0.1), wp.min(wall, real(0.9)), real(0.1))
            guessing = False
        return state, touch, vec3(), UNCONVERGED, iterations

    @wp.func
    def pose_problem(
        settings: wp.array[real], stiffness: wp.array2d[real], turn: mat33, shape: int, limit: real
    ):
        """The problem without command or friction; ``turn`` is from :func:`axes`."""
        problem = Problem()
        problem.settings = vec3(settings[0], settings[1], settings[2])
        problem.shape = shape
        matrix = wp.matrix_from_rows(load(stiffness, 0), load(stiffness, 1), load(stiffness, 2))
        problem.stiffness = wp.transpose(turn) * matrix * turn
        problem.tolerance = limit
        return problem

    @wp.func
    def usable(tables: Tables, problem: Problem, state: vec3):
        known = problem.shape >= 0 and problem.shape < tables.counts.shape[0] - 1
        return known and wp.isfinite(problem.stiffness * (state - problem.command))

    return SimpleNamespace(
        Problem=Problem,
        axes=axes,
        load=load,
        wound=wound,
        solve=solve,
        total=total,
        descend=descend,
        pose_problem=pose_problem,
        usable=usable,
    )
