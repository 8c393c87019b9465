"""One equilibrium and its derivatives in each thread."""

import functools

import warp as wp

from hapticx.physics.fused.kernels.newton import INVALID, OPTIONS, newton_functions


@functools.cache
def equilibrium_kernel(real, space):
    """The kernel for the scalar type ``real`` and the built-in contact of a ``Space``."""
    return equilibrium_of(newton_functions(real, space))


def equilibrium_of(newton):
    """The kernel for the functions of ``solver_functions``.

    A row of ``reals`` holds state, wrench, gradient, Hessian, Jacobian and energy, in base axes,
    and a row of ``integers`` the status and the iterations.
    """
    real, contact, algebra = newton.real, newton.contact, newton.contact.algebra
    Tables, Touch, arrive = contact.Tables, contact.shared.Touch, newton.arrive
    begin, widths = contact.begin, contact.cull
    Step, Matrix, size, dof = algebra.Step, algebra.Matrix, algebra.size, algebra.dof
    axes, load, into, out_of = algebra.axes, algebra.load, algebra.into, algebra.out_of
    wound, retract, carried, solve = algebra.wound, algebra.retract, algebra.carried, algebra.solve
    pose_problem, usable, touching = newton.pose_problem, newton.usable, newton.touching
    descend, total, pull, spring = newton.descend, newton.total, newton.pull, newton.spring

    @wp.kernel(module="unique", module_options=OPTIONS)
    def equilibrium(
        first: int,
        stride: int,
        tables: Tables,
        settings: wp.array[real],
        stiffness: wp.array3d[real],
        starts: wp.array2d[real],
        poses: wp.array2d[real],
        shapes: wp.array[int],
        commands: wp.array2d[real],
        reals: wp.array2d[real],
        integers: wp.array2d[int],
        tolerance: real,
        most: int,
    ):
        at = first + stride * wp.tid()
        pose = load(poses, at)
        turn = axes(pose)
        start = into(pose, turn, load(starts, at))
        problem = pose_problem(settings, stiffness[at], turn, shapes[at], tolerance)
        problem.command = wound(into(pose, turn, load(commands, at)), start)
        memory, touch = begin(tables, first, at), Touch()
        touch.energy = real(wp.nan)
        if usable(tables, problem, start):
            touching(tables, memory, problem, start, touch)
        if not wp.isfinite(touch.energy):
            for column in range(reals.shape[1]):
                reals[at, column] = real(wp.nan)
            integers[at, 0] = INVALID
            integers[at, 1] = 0
            return

        state, rest, status, iterations = descend(
            tables, memory, problem, start, touch, Step(), most
        )
        state = retract(state, rest)
        if touch.gap < real(widths) * problem.settings[2]:
            touching(tables, memory, problem, state, touch)
        arrive(tables, memory, problem, state, touch)
        energy, gradient, convex = total(problem, state, touch)
        hessian = convex + touch.bending

        # Moving the object is moving the tool the other way, so the contact's Hessian also gives
        # the mixed derivative. Turning the object turns the contact force as well.
        own = touch.pressing + touch.bending
        follows = Matrix()
        axis = int(0)
        while axis < dof:
            step, change = carried(state, touch.gradient, axis)
            response, _definite = solve(hessian, own * step - change)
            follows[axis] = response
            axis += 1

        jacobian = turn * spring(problem, state) * wp.transpose(turn * follows)
        hessian = turn * hessian * wp.transpose(turn)
        wrench = turn * pull(problem, state)
        gradient = turn * gradient
        state = out_of(pose, turn, state)
        for i in range(size):
            reals[at, i] = state[i]
        for i in range(dof):
            reals[at, size + i] = wrench[i]
            reals[at, size + dof + i] = gradient[i]
        for k in range(dof * dof):
            reals[at, size + 2 * dof + k] = hessian[k // dof, k % dof]
            reals[at, size + (2 + dof) * dof + k] = jacobian[k // dof, k % dof]
        reals[at, reals.shape[1] - 1] = energy
        integers[at, 0] = status
        integers[at, 1] = iterations

    return equilibrium
