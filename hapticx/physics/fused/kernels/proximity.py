"""Rigid geometry in the plane: where two outlines are nearest."""

import warp as wp

from hapticx.physics.fused.kernels.field import field_functions

wp.set_module_options({"enable_backward": False})

real, vec2, vec3 = wp.float64, wp.vec2d, wp.vec3d
Pose, Point, Turn = vec3, vec2, wp.types.vector(1, real)
SLOTS = 8
Gaps = wp.types.vector(SLOTS, real)
Indices = wp.types.vector(SLOTS, wp.int32)
FAR = real(1e3)
_distance, _curvature = field_functions(real).distance, field_functions(real).curvature


@wp.struct
class Bodies:
    """Body 0 is the tool. ``points`` holds x, y, arc length and turn; ``spans`` indexes it."""

    values: wp.array[real]
    layout: wp.array[wp.vec3i]
    frames: wp.array[vec3]
    points: wp.array[wp.vec4d]
    spans: wp.array[wp.vec2i]
    radii: wp.array[real]
    sizes: wp.array[vec3]  # as in `Stretches`: the two rates, and the nominal size


@wp.struct
class Body:
    """One of the objects, at one of its sizes."""

    index: int
    stretch: vec2
    shrink: vec2  # the inverse of the stretch
    growth: vec2  # the share by which it grows along each axis, for each m of size


@wp.struct
class Feature:
    """A point of one body near the other. The normal points from the object to the tool."""

    gap: real
    point: vec2
    normal: vec2
    steepness: real
    bend: vec2  # how the normal turns as the tool moves against the object
    of_tool: bool


@wp.func
def xy(pose: vec3):
    return vec2(pose[0], pose[1])


@wp.func
def perp(v: vec2):
    return vec2(-v[1], v[0])


@wp.func
def cross(a: vec2, b: vec2):
    return a[0] * b[1] - a[1] * b[0]


@wp.func
def turned(by: vec2, v: vec2):
    return by[0] * v + by[1] * perp(v)


@wp.func
def unturned(by: vec2, v: vec2):
    return by[0] * v - by[1] * perp(v)


@wp.func
def facing(pose: vec3):
    return vec2(wp.cos(pose[2]), wp.sin(pose[2]))


@wp.func
def distance_to(bodies: Bodies, body: int, point: vec2):
    return _distance(bodies.values, bodies.layout[body], bodies.frames[body], point)


@wp.func
def placed(bodies: Bodies, shape: wp.int64, row: wp.array[real], sized: bool):
    """The candidate ``shape`` and its pose, from a ``row`` with the pose and maybe a size."""
    body = Body()
    body.index = int(shape) + 1
    sizes = bodies.sizes[body.index]
    body.stretch = vec2(real(1))
    if sized:
        body.stretch += (row[3] - sizes[2]) * xy(sizes)
    body.shrink = wp.cw_div(vec2(real(1)), body.stretch)
    body.growth = wp.cw_mul(xy(sizes), body.shrink)
    return body, vec3(row[0], row[1], row[2])


@wp.func
def nearest(bodies: Bodies, body: Body, tool: vec3, pose: vec3, ceiling: real, band: real):
    """The least gap and its point's index; or ``ceiling`` and -1 if no gap is smaller.

    With a ``band`` above zero, also the closest corners within it, at least half a band apart.
    """
    least, where = ceiling, int(-1)
    gaps, indices = Gaps(FAR), Indices(-1)
    to_tool, to_object = facing(tool), facing(pose)
    middle = distance_to(bodies, 0, unturned(to_tool, xy(pose) - xy(tool)))
    if middle - bodies.radii[body.index] * wp.max(body.stretch) > ceiling:
        return least, where, gaps, indices
    turn = unturned(to_object, to_tool)
    shift = unturned(to_object, xy(tool) - xy(pose))
    # The tool's points go first: most are ruled out by the object's circle, without a look-up,
    # and the gap that they find culls the object's own.
    for side in range(2):
        span = bodies.spans[wp.where(side == 0, 0, body.index)]
        field, one = wp.where(side == 0, body.index, 0), vec2(real(1))
        own, other = wp.where(side == 0, one, body.stretch), wp.where(side == 0, body.stretch, one)
        shrink = wp.where(side == 0, body.shrink, one)
        # A stretched field is zero in the right place, and never says more than the distance.
        radius, gain, pace = bodies.radii[field] * wp.max(other), wp.min(other), wp.max(own)
        pace = real(1) / pace
        clear_to = -FAR
        last, last_slot = vec2(FAR), int(0)
        i = span[0] - 1
        while i + 1 < span[1]:
            i += 1
            if i + 8 < span[1] and bodies.points[i + 8][2] < clear_to:
                i += 8
                continue
            entry = bodies.points[i]
            if entry[2] < clear_to:
                continue
            point = wp.cw_mul(vec2(entry[0], entry[1]), own)
            there = turned(turn, point) + shift
            wanted = wp.where(band > real(0), wp.max(least, real(0)) + band, least)
            gap = wp.length(there) - radius
            if gap < wanted:
                gap = gain * distance_to(bodies, field, wp.cw_mul(there, shrink))
            if gap < least:
                least, where = gap, i
            spare = gap - wp.where(band > real(0), wp.max(least, real(0)) + band, least)
            clear_to = entry[2] + spare * pace
            if band > real(0) and spare < real(0) and entry[3] > real(0):
                slot = int(wp.argmax(gaps))
                if wp.length_sq(point - last) < real(0.25) * band * band:
                    slot = last_slot
                if gap < gaps[slot]:
                    gaps[slot] = gap
                    indices[slot] = i
                    last, last_slot = point, slot
        shift = -unturned(turn, shift)
        turn = vec2(turn[0], -turn[1])
    return least, where, gaps, indices


@wp.func
def feature(bodies: Bodies, body: Body, tool: vec3, pose: vec3, index: int):
    """The point numbered ``index``, in the frame that the poses are given in."""
    out = Feature()
    out.of_tool = index < bodies.spans[0][1]
    own, other = wp.where(out.of_tool, tool, pose), wp.where(out.of_tool, pose, tool)
    field, one = wp.where(out.of_tool, body.index, 0), vec2(real(1))
    shrink = wp.where(out.of_tool, body.shrink, one)
    entry, axis = bodies.points[index], facing(other)
    point = wp.cw_mul(vec2(entry[0], entry[1]), wp.where(out.of_tool, one, body.stretch))
    out.point = xy(own) + turned(facing(own), point)
    gap, slope, hessian = _curvature(
        bodies.values,
        bodies.layout[field],
        bodies.frames[field],
        wp.cw_mul(unturned(axis, out.point - xy(other)), shrink),
    )
    out.steepness = wp.max(wp.length(slope), real(1e-9))
    slope = wp.cw_mul(slope, shrink)
    steepness = wp.max(wp.length(slope), real(1e-9))
    out.gap = gap * (out.steepness / steepness)
    normal = slope / steepness
    bend = wp.cw_mul(hessian * wp.cw_mul(perp(normal), shrink), shrink) / steepness
    out.bend = turned(axis, wp.where(out.of_tool, bend, -bend))
    out.normal = turned(axis, wp.where(out.of_tool, normal, -normal))
    return out


@wp.func
def least_gap(bodies: Bodies, body: Body, tool: vec3, pose: vec3, ceiling: real):
    gap, _where, _gaps, _indices = nearest(bodies, body, tool, pose, ceiling, real(0))
    return gap


@wp.func
def contact(bodies: Bodies, body: Body, tool: vec3, pose: vec3):
    _gap, where, _gaps, _indices = nearest(bodies, body, tool, pose, FAR, real(0))
    met = feature(bodies, body, tool, pose, where)
    return met.point, met.normal


@wp.func
def leg(start: vec3, end: vec3):
    """The shift from one pose to the other, and the turn."""
    return xy(end - start), Turn(end[2] - start[2])


@wp.func
def wrist(start: vec3, shift: vec2, turn: Turn, pivot: vec2):
    """The tool's pose once its ``pivot`` has moved from ``start``, and where the pivot then is."""
    at = start + vec3(shift[0], shift[1], turn[0])
    place = xy(at) - turned(facing(at), pivot)
    return vec3(place[0], place[1], at[2]), xy(at)


@wp.func
def swing(turn: Turn, arm: vec2):
    return turn[0] * perp(arm)
