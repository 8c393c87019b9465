"""Rigid geometry in space: where two solids are nearest, crossing edges included."""

import warp as wp

from hapticx.physics.fused.kernels.surface import NEAR, Surface, approximate, exact, real, vec3

Pose, Point, Bodies = wp.transformd, vec3, wp.array[Surface]  # body 0 is the tool
SLOTS = 8
# A row is a gap, a point, and the normal from the object to the tool.
Features = wp.types.matrix((SLOTS, 7), real)
Feature = wp.types.vector(7, real)
Sample = Feature  # the same of one point in a field, in that field's frame
ROUNDS = 3
SLIGHT = real(1e-9)  # m over an edge's length; a smaller slope is rounding
TOLERANCE = real(0.04)  # cells by which a distance near zero may be off


@wp.struct
class Body:
    """One of the objects, at one of its sizes."""

    index: int
    stretch: vec3
    growth: vec3  # the share by which it grows along each axis, for each m of size


@wp.func
def placed(bodies: Bodies, shape: wp.int64, row: wp.array[real], sized: bool):
    """The candidate ``shape`` and its pose, from a ``row`` with the pose and maybe a size."""
    body = Body()
    body.index = int(shape) + 1
    body.stretch = vec3(real(1))
    if sized:
        surface = bodies[body.index]
        body.stretch += (row[7] - surface.nominal) * surface.rates
        body.growth = wp.cw_div(surface.rates, body.stretch)
    return body, Pose(vec3(row[0], row[1], row[2]), wp.quatd(row[3], row[4], row[5], row[6]))


@wp.func
def head(row: wp.vec4d):
    return vec3(row[0], row[1], row[2])


@wp.func
def point_of(feature: Feature):
    return vec3(feature[1], feature[2], feature[3])


@wp.func
def normal_of(feature: Feature):
    return vec3(feature[4], feature[5], feature[6])


@wp.func
def sampled(field: Surface, shrink: vec3, point: vec3, wanted: real):
    """The distance and its gradient: from the grid, unless that is too rough where it matters.

    In a stretched solid, whose inverse stretch is ``shrink``, it is that from a tangent plane.
    """
    own = wp.cw_mul(point, shrink)
    distance, slope, error = approximate(field, own)
    rough = error > wp.max(TOLERANCE * field.cell, real(0.25) * wp.abs(distance))
    wanted *= wp.where(wanted > real(0), wp.max(shrink), wp.min(shrink))
    if rough and distance - error < wanted and wp.abs(distance) < NEAR * field.cell:
        distance, slope, _face = exact(field, own)
    if shrink[0] != real(1):
        slope = wp.cw_mul(slope, shrink)
        gain = real(1) / wp.max(wp.length(slope), real(1e-9))
        distance, slope = gain * distance, gain * slope
    return Sample(distance, point[0], point[1], point[2], slope[0], slope[1], slope[2])


@wp.func
def crossing(field: Surface, shrink: vec3, first: Sample, second: Sample, wanted: real):
    """The nearest point of an edge that runs towards ``field`` at one end, and away at the other.

    The tangent planes at its ends meet in a convex edge, which gives the gap at once. Over a
    curved surface they meet beneath it, and the search goes on in the part that holds the minimum.
    """
    start, end, found = Sample(first), Sample(second), Sample()
    rounds = int(0)
    while rounds < ROUNDS:
        edge = point_of(end) - point_of(start)
        down, up = wp.dot(normal_of(start), edge), wp.dot(normal_of(end), edge)
        share = wp.clamp((end[0] - up - start[0]) / (down - up), real(0), real(1))
        slope = (up * normal_of(start) - down * normal_of(end)) / (up - down)
        height = wp.max(start[0] + down * share, end[0] - up * (real(1) - share))
        gap = height / wp.max(wp.length(slope), real(0.5))
        point, normal = point_of(start) + share * edge, wp.normalize(slope)
        found = Sample(gap, point[0], point[1], point[2], normal[0], normal[1], normal[2])
        if gap >= wanted:
            break
        middle = sampled(field, shrink, point, wanted)
        if middle[0] - wp.max(gap, height) < wp.max(TOLERANCE * field.cell, real(0.1) * gap):
            break
        if wp.dot(normal_of(middle), edge) < real(0):
            start = middle
        else:
            end = middle
        rounds += 1
    return found


@wp.func
def slot_for(features: Features, count: int, point: vec3, normal: vec3, apart: real):
    """The slot of a like feature; or else a free one, or that of the widest gap."""
    worst = int(0)
    for slot in range(count):
        close = wp.length_sq(point_of(features[slot]) - point) < apart * apart
        if close and wp.dot(normal_of(features[slot]), normal) > real(0.8):
            return slot
        if features[slot, 0] > features[worst, 0]:
            worst = slot
    return wp.where(count < SLOTS, count, worst)


@wp.func
def nearest(
    bodies: Bodies, body: Body, tool: Pose, pose: Pose, ceiling: real, band: real, apart: real
):
    """The nearest feature, and a count of features; in the frame that the poses are given in.

    If no gap is under ``ceiling``, the nearest has that gap and no normal. With a ``band`` above
    zero, the features are the nearest ones at least ``apart`` from each other, in no order. They
    hold all within the band of the nearest or of touching, and may hold some beyond it.
    """
    least, features, count = Feature(), Features(), int(0)
    least[0] = ceiling
    wanted = ceiling
    side = int(0)
    while side < 2:
        own = bodies[wp.where(side == 0, 0, body.index)]
        field, one = bodies[wp.where(side == 0, body.index, 0)], vec3(real(1))
        stretch = wp.where(side == 0, one, body.stretch)
        shrink = wp.where(side == 0, wp.cw_div(one, body.stretch), one)
        swell, gains = wp.max(stretch), wp.vec2d(real(1) / wp.max(shrink), real(1) / wp.min(shrink))
        frame = wp.where(side == 0, pose, tool)
        relative = wp.transform_inverse(frame) * wp.where(side == 0, tool, pose)
        turn = wp.quat_to_matrix(relative.q) * wp.diag(stretch)
        outward = wp.quat_to_matrix(frame.q)
        shift, sign = relative.p + turn * own.centre, wp.where(side == 0, real(1), real(-1))
        node = int(0)
        while node < own.nodes.shape[0]:
            sphere, span = own.spheres[node], own.nodes[node]
            gap, _slope, error = approximate(field, wp.cw_mul(turn * head(sphere) + shift, shrink))
            gap = (gap - error) * wp.where(gap > error, gains[0], gains[1]) - swell * sphere[3]
            node = wp.where(gap > wanted, span[0], node + 1)
            if gap > wanted:
                continue
            last = Sample()
            for index in range(span[1], span[2]):
                entry = own.points[index]
                here = sampled(field, shrink, turn * head(entry) + shift, wanted)
                best, edge = Sample(here), point_of(here) - point_of(last)
                passes = (
                    wp.dot(normal_of(last), edge) < -SLIGHT
                    and wp.dot(normal_of(here), edge) > SLIGHT
                )
                if entry[3] > real(0) and passes:
                    between = crossing(field, shrink, last, here, wanted)
                    if between[0] < wp.min(last[0], here[0]):
                        best = between
                last = here
                gap, point, normal = best[0], point_of(best), normal_of(best)
                if gap >= wanted:
                    continue
                # The point is on the object's surface, which is where a force would act.
                point = frame.p + outward * wp.where(side == 0, point - gap * normal, point)
                normal = sign * (outward * normal)
                found = Feature(gap, point[0], point[1], point[2], normal[0], normal[1], normal[2])
                if gap < least[0]:
                    least = found
                    wanted = wp.where(band > real(0), wp.max(gap, real(0)) + band, gap)
                if band > real(0):
                    slot = slot_for(features, count, point, normal, apart)
                    if slot == count or gap < features[slot, 0]:
                        features[slot] = found
                        count = wp.max(count, slot + 1)
        side += 1
    return least, features, count


@wp.func
def least_gap(bodies: Bodies, body: Body, tool: Pose, pose: Pose, ceiling: real):
    least, _features, _count = nearest(bodies, body, tool, pose, ceiling, real(0), real(0))
    return least[0]


@wp.func
def contact(bodies: Bodies, body: Body, tool: Pose, pose: Pose):
    least, _features, _count = nearest(bodies, body, tool, pose, real(1e3), real(0), real(0))
    return point_of(least), normal_of(least)


@wp.func
def leg(start: Pose, end: Pose):
    """The shift from one pose to the other, and the rotation vector."""
    turn = end.q * wp.quat_inverse(start.q)
    vector = vec3(turn[0], turn[1], turn[2]) * wp.sign(turn[3])
    angle = real(2) * wp.atan2(wp.length(vector), wp.abs(turn[3]))
    return end.p - start.p, wp.normalize(vector) * angle


@wp.func
def wrist(start: Pose, shift: vec3, turn: vec3, pivot: vec3):
    """The tool's pose once its ``pivot`` has moved from ``start``, and where the pivot then is."""
    rotation = wp.quat_from_axis_angle(wp.normalize(turn), wp.length(turn)) * start.q
    return Pose(start.p + shift - wp.quat_rotate(rotation, pivot), rotation), start.p + shift


@wp.func
def swing(turn: vec3, arm: vec3):
    return wp.cross(turn, arm)
