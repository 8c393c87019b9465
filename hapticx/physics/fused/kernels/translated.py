"""A planar potential that has been translated to C, in the place of a contact's functions."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
from types import SimpleNamespace

import warp as wp

from hapticx.physics.constants import LEVER
from hapticx.physics.fused.kernels.algebra import plane_algebra
from hapticx.physics.fused.kernels.touch import FAINT, touch_functions

NUDGE = 1e-9  # m over which the gradient is differenced


@functools.lru_cache(maxsize=16)
def translated_functions(energy: str, touches: str, fraction: str, count: int):
    """The same names as ``contact_functions`` gives, in float64 and in the base frame.

    ``energy`` sets ``out`` to the gradients at the four ``nudged`` states and then the energy at
    the first, ``touches`` to ``count`` slots, and ``fraction`` to the safe share of ``step``.
    """
    real, vec3, vec4, mat33 = wp.float64, wp.vec3d, wp.vec4d, wp.mat33d
    shared, Values = touch_functions(real, plane_algebra), wp.array[real]
    Touch, add_point, Nudged = shared.Touch, shared.add_point, wp.types.matrix((4, 3), real)
    Slopes, Rows = wp.types.vector(13, real), wp.types.vector(4 * count + 1, real)
    lengths = vec3(1, 1, LEVER)

    @wp.struct
    class Tables:
        poses: wp.array2d[real]  # of each element, with its shape parameters
        parameters: Values
        tables: Values
        shapes: int
        radius: real  # m; the size of a state, for its rounding
        # Of one element in `every`, after each pass: the state, the energy, and the sum of the
        # slots weighted by their forces.
        log: wp.array3d[real]
        every: int

    @wp.struct
    class Memory:
        at: int
        logged: int

    @wp.func_native(energy)
    def slopes_at(
        out: wp.ref[Slopes],
        nudged: Nudged,
        pose: Values,
        shape: int,
        parameters: Values,
        tables: Values,
    ): ...

    @wp.func_native(touches)
    def rows_at(
        out: wp.ref[Rows], state: vec3, pose: Values, shape: int, parameters: Values, tables: Values
    ): ...

    @wp.func_native(fraction)
    def share_of(
        out: wp.ref[vec3], state: vec3, step: vec3, pose: Values, shape: int, parameters: Values,
        tables: Values,
    ): ...  # fmt: skip

    @wp.func
    def query(
        tables: Tables,
        settings: vec3,
        shape: int,
        memory: wp.ref[Memory],
        state: vec3,
        touch: wp.ref[Touch],
    ):
        """All but the touches at ``state``. No part of the Hessian is known to be positive."""
        nudge = wp.cw_div(vec3(real(NUDGE) * (real(1) + wp.max(wp.abs(state)))), lengths)
        nudged, out, hessian = Nudged(), Slopes(), mat33()
        nudged[0] = state
        for k in range(3):
            nudged[k + 1] = state + wp.diag(nudge)[k]
        slopes_at(out, nudged, tables.poses[memory.at], shape, tables.parameters, tables.tables)
        gradient = vec3(out[0], out[1], out[2])
        for k in range(3):
            beside = vec3(out[3 * k + 3], out[3 * k + 4], out[3 * k + 5])
            hessian[k] = (beside - gradient) / nudge[k]
        touch.energy = out[12]
        touch.gradient = gradient
        touch.gap = real(-1)  # so that no state is taken to be free
        if wp.isfinite(hessian):
            touch.bending = real(0.5) * (hessian + wp.transpose(hessian))

    @wp.func
    def rub(tables: Tables, shape: int, memory: wp.ref[Memory], state: vec3, touch: wp.ref[Touch]):
        """Give ``touch`` its points of friction, and log it."""
        out, summed, at = Rows(), vec4(), int(0)
        rows_at(out, state, tables.poses[memory.at], shape, tables.parameters, tables.tables)
        touch.count = 0
        while at < 4 * count:
            point = vec4(out[at], out[at + 1], out[at + 2], out[at + 3])
            summed += point[3] * vec4(point[0], point[1], point[2], real(1))
            if point[3] > real(FAINT):
                add_point(touch, point)
            at += 4
        if memory.at % tables.every == 0 and memory.logged < tables.log.shape[1]:
            row = tables.log[memory.at // tables.every, memory.logged]
            for k in range(3):
                row[k] = state[k]
            row[3] = touch.energy
            for k in range(4):
                row[4 + k] = summed[k]
            memory.logged = memory.logged + 1

    @wp.func
    def safe(tables: Tables, shape: int, memory: wp.ref[Memory], state: vec3, step: vec3):
        out = vec3()
        share_of(out, state, step, tables.poses[memory.at], shape, tables.parameters, tables.tables)
        return out[0]

    @wp.func
    def mirrored(hessian: mat33):
        """``hessian`` with its negative curvatures made positive."""
        scale = wp.outer(lengths, lengths)
        axes, values = wp.eig3(wp.cw_div(hessian, scale))
        return wp.cw_mul(axes * wp.diag(wp.abs(values)) * wp.transpose(axes), scale)

    @wp.func
    def travel(tables: Tables, state: vec3, step: vec3):
        return real(0)

    @wp.func
    def begin(tables: Tables, first: int, at: int):
        memory = Memory()
        memory.at = at
        return memory

    @wp.func
    def shape_count(tables: Tables):
        return tables.shapes

    return SimpleNamespace(
        algebra=plane_algebra(real), shared=shared, Tables=Tables, Memory=Memory, cull=0.0,
        begin=begin, query=query, travel=travel, shape_count=shape_count,
        rub=rub, safe=safe, mirrored=mirrored,
    )  # fmt: skip
