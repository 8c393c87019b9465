"""Newton's method for spring, contact and friction, in the object's frame."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
import math
from types import SimpleNamespace

import warp as wp

from hapticx.physics.constants import (
    DESCENT,
    KNEE,
    LEDGE,
    LEVER,
    OVERSHOOT,
    ROUNDING,
    SAG,
    SLIDING,
    SLIP_FLOOR,
)
from hapticx.physics.fused.kernels.contact import contact_functions
from hapticx.physics.fused.kernels.solid_contact import solid_functions
from hapticx.physics.results import Status
from hapticx.spaces import SE2

CONVERGED, UNSTABLE, UNCONVERGED, INVALID = (int(status) for status in Status)
STALLS = 16  # steps in a row that change the energy by less than its rounding end a search
ESCAPES = 20  # steps that a solid which starts deep in another may take uphill
LOG_2 = math.log(2)
# On the CPU, products fuse with sums and divisions share reciprocals. NaN and infinity are kept.
_FLAGS = f"{wp.config.cpu_compiler_flags or ''} -ffp-contract=fast -freciprocal-math"
OPTIONS = {"enable_backward": False, "cpu_compiler_flags": _FLAGS}


@functools.cache
def newton_functions(real, space):
    """The structs and Warp functions for the scalar type ``real``, which is float64 in SE(3)."""
    return solver_functions(
        real, space, contact_functions(real) if space is SE2 else solid_functions()
    )


def solver_functions(real, space, contact) -> SimpleNamespace:
    """The same for any ``contact``'s functions. A translated one has three more."""
    rub, safe, mirrored = (getattr(contact, name, None) for name in ("rub", "safe", "mirrored"))
    translated = rub is not None
    algebra, shared, vec3 = contact.algebra, contact.shared, wp.types.vector(3, real)
    Pose, Step, Matrix, dof = algebra.Pose, algebra.Step, algebra.Matrix, algebra.dof
    difference, retract, solve = algebra.difference, algebra.retract, algebra.solve
    curved, unwinding, spin = algebra.curved, algebra.unwinding, algebra.spin
    Tables, Memory, Touch = contact.Tables, contact.Memory, shared.Touch
    Slots, slot_of, unpack, empty = shared.Slots, shared.slot_of, shared.unpack, shared.empty
    query, travel, shape_count = contact.query, contact.travel, contact.shape_count
    inline = False if curved else None  # or CUDA's compiler takes many minutes
    last = algebra.tangents * dof  # the column of a slot that holds its force
    lengths, widths = Step(*space.tangent(1, LEVER)), contact.cull
    rounding = ROUNDING * 2.0 ** (-23 if real is wp.float32 else -52)

    @wp.struct
    class Problem:
        settings: vec3  # of the barrier
        shape: int
        stiffness: Matrix
        command: Pose
        tolerance: real
        # Friction acts on the motion since `anchor`, at the first `count` of `points`.
        anchor: Pose
        count: int
        points: Slots
        mu: real
        fluidity: real  # dt / b

    Given = wp.ref[Problem]  # Warp would copy the struct at each call

    @wp.func(inline=None if curved else True)  # a call would copy the tables
    def touching(
        tables: Tables, memory: wp.ref[Memory], problem: Given, state: Pose, touch: wp.ref[Touch]
    ):
        """Make ``touch`` the contact at ``state``."""
        empty(touch)
        query(tables, problem.settings, problem.shape, memory, state, touch)

    @wp.func
    def arrive(
        tables: Tables, memory: wp.ref[Memory], problem: Given, state: Pose, touch: wp.ref[Touch]
    ):
        """Complete the ``touch`` at which a search ends, if its points cost a call of their own."""
        if wp.static(translated):
            rub(tables, problem.shape, memory, state, touch)

    @wp.func
    def pull(problem: Given, state: Pose):
        """What holds the tool against the drive."""
        return problem.stiffness * difference(state, problem.command)

    @wp.func
    def spring(problem: Given, state: Pose):
        """The derivative of :func:`pull`."""
        if wp.static(curved):
            return problem.stiffness * unwinding(difference(state, problem.command))
        else:
            return problem.stiffness

    @wp.func
    def rubbing(problem: Given, slot: int):
        """A contact's tangents, the most force it resists, and the slip that saturates it."""
        tangents, force = unpack(slot_of(problem.points, slot))
        bound = problem.mu * force
        return tangents, bound, wp.max(bound * problem.fluidity, real(SLIP_FLOOR))

    @wp.func(inline=inline)
    def total(problem: Given, state: Pose, touch: wp.ref[Touch]):
        """The energy, the force left unbalanced, and its derivative without ``touch.bending``."""
        stretch = difference(state, problem.command)
        held = problem.stiffness * stretch
        energy = real(0.5) * wp.dot(held, stretch) + touch.energy
        gradient, convex = Step(), Matrix()
        if problem.count > 0:
            motion = difference(state, problem.anchor)
            for slot in range(problem.count):
                tangents, bound, width = rubbing(problem, slot)
                slid = tangents * motion
                if wp.static(curved):
                    slip = wp.max(wp.length(slid) / width, real(1e-12))
                    against = (slid / (slip * width)) * tangents
                else:
                    slip, against = wp.abs(slid[0]) / width, wp.sign(slid[0]) * tangents[0]
                log_cosh, tanh, along = slip - real(LOG_2), real(1), real(0)
                if slip < real(20):
                    small = wp.exp(real(-2) * slip)
                    log_cosh += wp.log(real(1) + small)
                    tanh = wp.where(slip < real(1e-5), slip, (real(1) - small) / (real(1) + small))
                    along = bound / width * (real(1) - tanh * tanh)
                if wp.static(curved):
                    across = bound / width * tanh / slip
                    convex += wp.transpose(tangents) * (across * tangents)
                    convex += wp.outer((along - across) * against, against)
                else:
                    convex += wp.outer(along * tangents[0], tangents[0])
                energy += bound * width * log_cosh
                gradient += (bound * tanh) * against
            if wp.static(curved):
                chain = unwinding(motion)
                gradient = gradient * chain
                convex = wp.transpose(chain) * convex * chain + spin(gradient)
        gradient += held + touch.gradient
        return energy, gradient, convex + spring(problem, state) + touch.pressing

    @wp.func
    def surplus(problem: Given, state: Pose):
        """:func:`pull` less the gradient of the spring's energy. See ``Impedance.surplus``."""
        if wp.static(curved):
            stretch = difference(state, problem.command)
            held = problem.stiffness * stretch
            return held - held * unwinding(stretch)
        else:
            return Step()

    @wp.func
    def before_reversal(problem: Given, state: Pose, step: Step):
        """The share of ``step`` at which a sliding contact first comes nearest to rest."""
        strongest, share = real(0), real(1)
        for slot in range(problem.count):
            strongest = wp.max(strongest, problem.mu * slot_of(problem.points, slot)[last])
        motion = difference(state, problem.anchor)
        for slot in range(problem.count):
            tangents, bound, width = rubbing(problem, slot)
            slip, change = tangents * motion, tangents * step
            creep = real(SLIDING) * width
            sliding = bound > real(0.1) * strongest and wp.length_sq(slip) > creep * creep
            if sliding and wp.dot(slip, slip + change) < real(0):
                share = wp.min(share, -wp.dot(slip, change) / wp.length_sq(change))
        return share

    @wp.func(inline=inline)
    def descend(
        tables: Tables,
        memory: wp.ref[Memory],
        problem: Given,
        start: Pose,
        touch: wp.ref[Touch],
        guess: Step,
        most: int,
    ):
        """Go downhill from ``start``, whose contact is ``touch``, trying the step ``guess`` first.

        Gives the last state evaluated, the step left to the minimum (under the tolerance), the
        status and the number of iterations. ``touch`` becomes the contact at that state.
        """
        state = Pose(start)
        energy, gradient, convex = total(problem, state, touch)
        cull = real(widths) * problem.settings[2]
        guessing = wp.length_sq(guess) > real(0)
        fraction = real(1)
        iterations = int(0)
        stalls = int(0)
        trial = Touch()
        while iterations < most:
            iterations += 1
            step, definite = solve(convex + touch.bending, -gradient)
            if not definite:
                if wp.static(translated):
                    step, _definite = solve(convex + mirrored(touch.bending), -gradient)
                else:
                    step, _definite = solve(convex, -gradient)
            size = wp.max(wp.abs(wp.cw_mul(step, lengths)))
            if size < problem.tolerance:
                return state, step, wp.where(definite, CONVERGED, UNSTABLE), iterations
            if stalls == STALLS:
                return state, Step(), wp.where(definite, CONVERGED, UNSTABLE), iterations
            if guessing:
                step = guess
            motion = travel(tables, state, step)
            room = wp.max(touch.gap, real(0)) + real(OVERSHOOT)
            fraction = wp.min(fraction, before_reversal(problem, state, step))
            if wp.static(translated):
                fraction = wp.min(fraction, safe(tables, problem.shape, memory, state, step))
            if fraction < real(1) or motion > room:
                fraction = wp.min(fraction, room / motion)
                step = fraction * step
            moved = retract(state, step)
            trial.gap = touch.gap - fraction * motion
            if trial.gap < cull:
                touching(tables, memory, problem, moved, trial)
            else:
                empty(trial)
            new_energy, new_gradient, new_convex = total(problem, moved, trial)

            slope = wp.dot(gradient, step)
            noise = real(rounding) * (wp.abs(energy) + tables.radius * wp.length(touch.gradient))
            rise = new_energy - energy
            if wp.static(curved):
                rise += real(0.5) * wp.dot(surplus(problem, state) + surplus(problem, moved), step)
            jumped, escaping = bool(False), bool(False)
            if wp.static(curved):
                # See `SolidContact.safe_fraction`.
                behind = real(1.0 - SAG) * trial.energy - wp.dot(trial.gradient, step)
                deep = touch.gap < -real(KNEE) * problem.settings[1]
                jumped = behind > touch.energy and fraction * motion > real(LEDGE) and not deep
                # Deep inside, each crossing that begins is a ridge, so the way out may go uphill.
                escaping = deep and iterations < ESCAPES and trial.gap > real(2) * touch.gap
            if jumped:
                fraction = wp.where(guessing, real(1), real(0.5) * fraction)
            elif escaping or rise <= real(DESCENT) * wp.min(slope, real(0)) + noise:
                stalls = wp.where(rise > -noise and not escaping, stalls + 1, 0)
                state = moved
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
        return state, Step(), UNCONVERGED, iterations

    @wp.func
    def pose_problem(
        settings: wp.array[real], stiffness: wp.array2d[real], turn: Matrix, shape: int, limit: real
    ):
        """The problem without command or friction; ``turn`` is from ``axes``."""
        problem = Problem()
        problem.settings = vec3(settings[0], settings[1], settings[2])
        problem.shape = shape
        matrix = Matrix()
        for k in range(dof * dof):
            matrix[k // dof, k % dof] = stiffness[k // dof, k % dof]
        problem.stiffness = wp.transpose(turn) * matrix * turn
        problem.tolerance = limit
        return problem

    @wp.func
    def usable(tables: Tables, problem: Given, state: Pose):
        known = problem.shape >= 0 and problem.shape < shape_count(tables)
        return known and wp.isfinite(pull(problem, state))

    return SimpleNamespace(
        contact=contact, real=real, Problem=Problem, touching=touching, pull=pull, spring=spring,
        total=total, arrive=arrive, descend=descend, pose_problem=pose_problem, usable=usable,
    )  # fmt: skip
