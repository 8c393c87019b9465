"""What the solvers' kernels need of a space: its poses, its steps, and small linear systems.

Both factories give the same names. The solvers work in the object's frame.
"""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
import math
from types import SimpleNamespace

import warp as wp


@functools.cache
def plane_algebra(real):
    """For SE(2), where a pose is a step from the origin and steps add."""
    vec3, mat33 = wp.types.vector(3, real), wp.types.matrix((3, 3), real)

    @wp.func
    def load(rows: wp.array2d[real], at: int):
        return vec3(rows[at, 0], rows[at, 1], rows[at, 2])

    @wp.func
    def axes(pose: vec3):
        """The matrix from the object's axes to those of the base."""
        cos, sin = wp.cos(pose[2]), wp.sin(pose[2])
        zero = real(0)
        return mat33(cos, -sin, zero, sin, cos, zero, zero, zero, real(1))

    @wp.func
    def into(pose: vec3, turn: mat33, state: vec3):
        """``state`` in the frame at ``pose``, whose :func:`axes` are ``turn``."""
        return (state - pose) * turn

    @wp.func
    def out_of(pose: vec3, turn: mat33, state: vec3):
        return pose + turn * state

    @wp.func
    def wound(command: vec3, state: vec3):
        """``command`` with its angle within half a turn of that of ``state``."""
        turns = wp.floor((command[2] - state[2]) / real(math.tau) + real(0.5))
        return vec3(command[0], command[1], command[2] - real(math.tau) * turns)

    @wp.func
    def difference(a: vec3, b: vec3):
        return a - b

    @wp.func
    def retract(pose: vec3, step: vec3):
        return pose + step

    @wp.func
    def force(wrench: vec3):
        return wp.sqrt(wrench[0] * wrench[0] + wrench[1] * wrench[1])

    @wp.func
    def carried(state: vec3, wrench: vec3, axis: int):
        """For a step of the object along ``axis``: that of the tool, and of a wrench, with it."""
        step, change = vec3(), vec3()
        step[axis] = real(1)
        if axis == 2:
            step = vec3(-state[1], state[0], real(1))
            change = vec3(-wrench[1], wrench[0], real(0))
        return step, change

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

    return SimpleNamespace(
        size=3, dof=3, linear=2, tangents=1, curved=False, Pose=vec3, Step=vec3, Matrix=mat33,
        load=load, axes=axes, into=into, out_of=out_of, wound=wound, difference=difference,
        retract=retract, force=force, carried=carried, solve=solve, unwinding=None, spin=None,
    )  # fmt: skip


@functools.cache
def space_algebra(real):
    """For SE(3). It is ``curved``: a turn changes the axes in which the next one is measured."""
    vec3, Step, Pose = (wp.types.vector(n, real) for n in (3, 6, 7))
    Matrix, quat = wp.types.matrix((6, 6), real), wp.types.quaternion(real)
    mat33 = wp.types.matrix((3, 3), real)

    @wp.func
    def place(pose: Pose):
        return vec3(pose[0], pose[1], pose[2])

    @wp.func
    def attitude(pose: Pose):
        return quat(pose[3], pose[4], pose[5], pose[6])

    @wp.func
    def posed(p: vec3, q: quat):
        return Pose(p[0], p[1], p[2], q[0], q[1], q[2], q[3])

    @wp.func
    def joined(a: vec3, b: vec3):
        return Step(a[0], a[1], a[2], b[0], b[1], b[2])

    @wp.func
    def blocks(a: mat33, b: mat33, c: mat33, d: mat33):
        """The matrix ``[[a, b], [c, d]]``."""
        return wp.matrix_from_rows(
            joined(a[0], b[0]), joined(a[1], b[1]), joined(a[2], b[2]),
            joined(c[0], d[0]), joined(c[1], d[1]), joined(c[2], d[2]),
        )  # fmt: skip

    @wp.func
    def load(rows: wp.array2d[real], at: int):
        pose = Pose()
        for k in range(7):
            pose[k] = rows[at, k]
        return pose

    @wp.func
    def axes(pose: Pose):
        turn = wp.quat_to_matrix(attitude(pose))
        return blocks(turn, mat33(), mat33(), turn)

    @wp.func
    def into(pose: Pose, turn: Matrix, state: Pose):
        back = wp.quat_inverse(attitude(pose))
        return posed(wp.quat_rotate(back, place(state) - place(pose)), back * attitude(state))

    @wp.func
    def out_of(pose: Pose, turn: Matrix, state: Pose):
        q = attitude(pose)
        return posed(place(pose) + wp.quat_rotate(q, place(state)), q * attitude(state))

    @wp.func
    def wound(command: Pose, state: Pose):
        """``command`` with the sign of its quaternion nearest to that of ``state``."""
        q = attitude(command)
        return posed(place(command), wp.where(wp.dot(q, attitude(state)) < real(0), -q, q))

    @wp.func
    def difference(a: Pose, b: Pose):
        q = attitude(a) * wp.quat_inverse(attitude(b))
        vector = vec3(q[0], q[1], q[2]) * wp.where(q[3] < real(0), real(-2), real(2))
        sine = real(0.5) * wp.length(vector)
        if sine > real(1e-8):
            vector *= wp.atan2(sine, wp.abs(q[3])) / sine
        return joined(place(a) - place(b), vector)

    @wp.func
    def retract(pose: Pose, step: Step):
        half = real(0.5) * vec3(step[3], step[4], step[5])
        angle = wp.length(half)
        if angle > real(1e-8):
            half *= wp.sin(angle) / angle
        turned = wp.normalize(quat(half[0], half[1], half[2], wp.cos(angle)) * attitude(pose))
        return posed(place(pose) + vec3(step[0], step[1], step[2]), turned)

    @wp.func
    def unwinding(way: Step):
        """The derivative of ``way = difference(a, b)`` by a step of ``a``."""
        turn = vec3(way[3], way[4], way[5])
        square, cross, one = wp.length_sq(turn), wp.skew(turn), wp.identity(3, real)
        factor = real(1.0 / 12.0) + square / real(720)
        if square > real(1e-4):
            half = real(0.5) * wp.sqrt(square)
            factor = (real(1) - half / wp.tan(half)) / square
        return blocks(one, mat33(), mat33(), one - real(0.5) * cross + factor * cross * cross)

    @wp.func
    def spin(gradient: Step):
        """What the derivative of a ``gradient`` has beyond the symmetric Hessian."""
        torque = vec3(gradient[3], gradient[4], gradient[5])
        return blocks(mat33(), mat33(), mat33(), wp.skew(real(-0.5) * torque))

    @wp.func
    def force(wrench: Step):
        return wp.length(vec3(wrench[0], wrench[1], wrench[2]))

    @wp.func
    def carried(state: Pose, wrench: Step, axis: int):
        step = Step()
        step[axis] = real(1)
        turn = vec3(step[3], step[4], step[5])
        push, torque = vec3(wrench[0], wrench[1], wrench[2]), vec3(wrench[3], wrench[4], wrench[5])
        change = joined(wp.cross(turn, push), wp.cross(turn, torque))
        return step + joined(wp.cross(turn, place(state)), vec3()), change

    @wp.func(inline=False)
    def solve(matrix: Matrix, column: Step):
        """By elimination, and whether all pivots are positive. ``matrix`` is nearly symmetric."""
        a, x, definite = matrix * real(1), column * real(1), bool(True)
        for k in range(6):
            definite = definite and a[k, k] > real(0)
            scale = real(1) / a[k, k]
            row, known = a[k] * scale, x[k] * scale
            for i in range(6):
                factor = a[i, k]
                a[i] = a[i] - factor * row
                x[i] = x[i] - factor * known
            a[k] = row
            x[k] = known
        return x, definite

    return SimpleNamespace(
        size=7, dof=6, linear=3, tangents=3, curved=True, Pose=Pose, Step=Step, Matrix=Matrix,
        load=load, axes=axes, into=into, out_of=out_of, wound=wound, difference=difference,
        retract=retract, force=force, carried=carried, solve=solve, unwinding=unwinding, spin=spin,
        joined=joined, blocks=blocks,
    )  # fmt: skip
