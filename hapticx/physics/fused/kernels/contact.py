"""The energy of ``OutlineContact`` and its derivatives, in the object's frame."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
from types import SimpleNamespace

import warp as wp

from hapticx.physics.fused.kernels.algebra import plane_algebra
from hapticx.physics.fused.kernels.field import field_functions
from hapticx.physics.fused.kernels.touch import FAINT, touch_functions

CULL = 14.0  # smoothing widths beyond which a point carries under a millionth of k l
LIPSCHITZ = 1.02  # how much faster than a point moves its distance may change, with a margin
CELLS, DEGREE = 1024, 6  # of a `Law`: on each side of touching, and of its energy
UNIT = 1e-5  # m; that of its polynomials
NEAR = 32  # corners that are remembered; with more, all are searched each time
SKIN = 4e-4  # m beyond the cull within which a corner is remembered as near
COARSE = 1.5  # cells by which the spline can be under the nearest entry of its table


@functools.cache
def contact_functions(real):
    """The structs and Warp functions for the scalar type ``real``."""
    vec2, vec3, vec4 = (wp.types.vector(n, real) for n in (2, 3, 4))
    mat22, mat33 = (wp.types.matrix((n, n), real) for n in (2, 3))
    Piece = wp.types.vector(DEGREE + 2, real)
    Listed = wp.types.vector(NEAR, wp.int32)
    shared = touch_functions(real, plane_algebra)
    Touch, wall, add_point = shared.Touch, shared.wall, shared.add_point
    curvature = field_functions(real).curvature

    @wp.struct
    class Tables:
        values: wp.array[real]
        layout: wp.array[wp.vec3i]
        frames: wp.array[vec3]
        corners: wp.array2d[vec3]
        counts: wp.array[int]
        radius: real
        law: wp.array[Piece]
        fineness: real  # cells of the law for each root of a metre
        settings: vec3  # for which the law holds

    @wp.struct
    class Memory:
        """What the last search of all corners has found."""

        state: vec3
        far: real  # a lower bound on the distance of those that are not near
        counts: wp.vec2i  # of those that are, on the tool and on the object
        near: Listed

    @wp.func_native("return near[at];")
    def entry_of(near: wp.ref[Listed], at: int) -> int:
        """``near[at]``, for which Warp would copy the whole list."""
        ...

    @wp.func
    def barrier(settings: vec3, d: real):
        """The energy and its first two derivatives by the distance."""
        smoothing = settings[2]
        x = -d / smoothing
        small = wp.exp(-wp.abs(x))
        inverse = real(1) / (real(1) + small)
        onset = wp.where(x > real(0), inverse, small * inverse)
        sunk = (wp.max(x, real(0)) - wp.log(inverse)) * smoothing
        return wall(settings, sunk, -onset, small * inverse * inverse / smoothing)

    @wp.func
    def looked_up(law: wp.array[Piece], fineness: real, d: real):
        """The same from a table, which takes a third of the time."""
        cell = wp.clamp(int(wp.sqrt(wp.abs(d)) * fineness), 0, CELLS - 1)
        piece = law[wp.where(d < real(0), CELLS - 1 - cell, CELLS + cell)]
        t = (d - piece[DEGREE + 1]) * real(1.0 / UNIT)
        value, first, second = piece[DEGREE], real(0), real(0)
        for k in range(DEGREE):
            second = second * t + first
            first = first * t + value
            value = value * t + piece[DEGREE - 1 - k]
        return vec3(value, first * real(1.0 / UNIT), second * real(2.0 / UNIT**2.0))

    @wp.func
    def at_least(values: wp.array[real], layout: wp.vec3i, frame: vec3, scale: real, point: vec2):
        """A lower bound on the distance from one entry of the table, not sixteen."""
        x, y = (point[0] - frame[0]) * scale, (point[1] - frame[1]) * scale
        i = wp.clamp(int(x + real(0.5)), 1, layout[1] - 3)
        j = wp.clamp(int(y + real(0.5)), 1, layout[2] - 3)
        d = values[layout[0] + j * layout[1] + i]
        off = wp.length_sq(vec2(x - real(i), y - real(j)))
        if off > real(1):
            d = wp.sqrt(d * d + off * frame[2] * frame[2])
        return d - real(COARSE) * frame[2]

    @wp.func
    def travel(tables: Tables, state: vec3, step: vec3):
        """A bound on how much of the gap a step of the tool can use up."""
        shift = wp.length(vec2(step[0], step[1]))
        return real(LIPSCHITZ) * (shift + tables.radius * wp.abs(step[2]))

    @wp.func(inline=True)
    def query(
        tables: Tables,
        settings: vec3,
        shape: int,
        memory: wp.ref[Memory],
        state: vec3,
        touch: wp.ref[Touch],
    ):
        """Fill the empty ``touch`` with the contact at the tool pose ``state``."""
        values = tables.values
        cull = real(CULL) * settings[2]
        tabulated = settings == tables.settings
        far = memory.far - travel(tables, state, state - memory.state)
        searching = not far > cull
        if searching:
            far = real(wp.inf)
        reach, gap = cull + real(SKIN), real(wp.inf)
        origin = vec2(state[0], state[1])
        cos, sin = wp.cos(state[2]), wp.sin(state[2])
        turn = mat22(cos, -sin, sin, cos)
        listed = int(0)
        # First the tool's corners in the object's field, then the other way round.
        for side in range(2):
            owner = wp.where(side == 0, 0, shape + 1)
            corners = tables.corners[owner]
            layout = tables.layout[shape + 1 - owner]
            frame = tables.frames[shape + 1 - owner]
            to_field = wp.where(side == 0, turn, wp.transpose(turn))
            offset = wp.where(side == 0, origin, -(origin * turn))
            scale = real(1) / frame[2]
            centre = vec2()
            clear = real(-1)  # corners within the root of this from `centre` cannot matter
            for entry in range(wp.where(searching, tables.counts[owner], memory.counts[side])):
                index = int(entry)
                if not searching:
                    index = entry_of(memory.near, listed + entry)
                corner = corners[index]
                own = vec2(corner[0], corner[1])
                point = to_field * own + offset
                if searching:
                    if wp.length_sq(own - centre) < clear:
                        continue
                    least = at_least(values, layout, frame, scale, point)
                    if least > reach:
                        # Giving up a quarter of the gap lets far more of an arc be skipped.
                        floor = wp.max(reach, real(0.75) * least)
                        far = wp.min(far, floor)
                        centre = own
                        clear = (least - floor) * (least - floor) * real(1.0 / LIPSCHITZ**2.0)
                        continue
                d, n, bend = curvature(values, layout, frame, point)
                if searching:
                    if d > reach or listed == NEAR:
                        far = wp.min(far, d)
                    else:
                        memory.near[listed] = index
                        listed += 1
                gap = wp.min(gap, d)
                if d > cull:
                    continue
                arm = point - origin
                twist = vec2()
                sign = real(1)
                if side == 1:
                    arm = own - origin
                    n = turn * n
                    bend = turn * bend * to_field
                    twist = vec2(n[1], -n[0])  # this field turns with the tool
                    sign = real(-1)
                swing = vec2(-arm[1], arm[0])
                slope = sign * vec3(n[0], n[1], wp.dot(swing, n))
                mixed = bend * swing + twist
                spin = wp.dot(swing, bend * swing) - wp.dot(arm, n)
                e = vec3()
                if tabulated:
                    e = corner[2] * looked_up(tables.law, tables.fineness, d)
                else:
                    e = corner[2] * barrier(settings, d)
                touch.energy = touch.energy + e[0]
                touch.gradient = touch.gradient + e[1] * slope
                if e[2] > real(0):
                    touch.pressing = touch.pressing + wp.outer(e[2] * slope, slope)
                else:
                    touch.bending = touch.bending + wp.outer(e[2] * slope, slope)
                touch.bending = touch.bending + e[1] * mat33(
                    bend[0, 0], bend[0, 1], mixed[0],
                    bend[0, 1], bend[1, 1], mixed[1],
                    mixed[0], mixed[1], spin,
                )  # fmt: skip
                force = wp.abs(e[1]) * wp.length(n)
                if force > real(FAINT):
                    normal = (sign / wp.length(n)) * n
                    add_point(touch, vec4(-normal[1], normal[0], wp.dot(arm, normal), force))
            if searching:
                memory.counts[side] = listed - side * memory.counts[0]
            else:
                listed = memory.counts[0]
        if searching:
            memory.state = state
            memory.far = far
        touch.gap = wp.min(gap, far)

    @wp.func
    def begin(tables: Tables, first: int, at: int):
        """The memory of a new element."""
        return Memory()

    @wp.func
    def shape_count(tables: Tables):
        return tables.counts.shape[0] - 1

    return SimpleNamespace(
        algebra=plane_algebra(real), shared=shared, Tables=Tables, Memory=Memory, cull=CULL,
        begin=begin, query=query, travel=travel, shape_count=shape_count,
    )  # fmt: skip
