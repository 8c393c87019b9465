"""One equilibrium and its derivatives in each thread."""

import functools

import warp as wp

from hapticx.physics.fused.kernels.contact import CULL, contact_functions
from hapticx.physics.fused.kernels.newton import INVALID, newton_functions


@functools.cache
def equilibrium_kernel(real):
    """The kernel for the scalar type ``real``.

    A row of ``reals`` holds state, wrench, gradient, Hessian, Jacobian and energy, in base axes,
    and a row of ``integers`` the status and the iterations.
    """
    vec3 = wp.types.vector(3, real)
    contact, newton = contact_functions(real), newton_functions(real)
    Tables, query = contact.Tables, contact.query
    axes, load, wound, solve = newton.axes, newton.load, newton.wound, newton.solve
    pose_problem, usable = newton.pose_problem, newton.usable
    descend, total = newton.descend, newton.total

    @wp.kernel(module="unique", module_options={"enable_backward": False})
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
        start = (load(starts, at) - pose) * turn
        problem = pose_problem(settings, stiffness[at], turn, shapes[at], tolerance)
        problem.command = wound((load(commands, at) - pose) * turn, start)
        if not usable(tables, problem, start):
            for column in range(reals.shape[1]):
                reals[at, column] = real(wp.nan)
            integers[at, 0] = INVALID
            integers[at, 1] = 0
            return

        touch = query(tables, problem.settings, problem.shape, start)
        state, touch, rest, status, iterations = descend(
            tables, problem, start, touch, vec3(), most
        )
        state = state + rest
        if touch.gap < real(CULL) * problem.settings[2]:
            touch = query(tables, problem.settings, problem.shape, state)
        energy, gradient, convex = total(problem, state, touch)
        hessian = convex + touch.bending

        # Moving the object is moving the tool the other way, so the contact's Hessian also gives
        # the mixed derivative. Turning the object turns the contact force as well.
        own = touch.pressing + touch.bending
        swing = own * vec3(-state[1], state[0], real(1))
        by_x, _x = solve(hessian, own[0])
        by_y, _y = solve(hessian, own[1])
        by_angle, _angle = solve(
            hessian, swing + vec3(touch.gradient[1], -touch.gradient[0], real(0))
        )
        follows = wp.matrix_from_cols(by_x, by_y, by_angle)

        jacobian = turn * problem.stiffness * follows * wp.transpose(turn)
        hessian = turn * hessian * wp.transpose(turn)
        wrench = turn * (problem.stiffness * (state - problem.command))
        gradient = turn * gradient
        state = pose + turn * state
        for i in range(3):
            reals[at, i] = state[i]
            reals[at, 3 + i] = wrench[i]
            reals[at, 6 + i] = gradient[i]
            for j in range(3):
                reals[at, 9 + 3 * i + j] = hessian[i, j]
                reals[at, 18 + 3 * i + j] = jacobian[i, j]
        reals[at, 27] = energy
        integers[at, 0] = status
        integers[at, 1] = iterations

    return equilibrium
