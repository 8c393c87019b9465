"""The residuals of the measured-pose likelihood between solids.

Only gaps have a Jacobian. The wrench chooses which gaps must be zero, and adds to the cost.
"""

import warp as wp

from hapticx.estimation.kernels import MANY, Scales, growth, loss, pull, stored
from hapticx.physics.fused.kernels.solid_proximity import (
    SLOTS,
    Bodies,
    Feature,
    Features,
    Pose,
    nearest,
    normal_of,
    placed,
    point_of,
)
from hapticx.physics.fused.kernels.surface import real, vec3

wp.set_module_options({"enable_backward": False, "max_unroll": 3})

Step = wp.types.vector(11, real)  # the object's pose and size, the tool's mount and its compliance
Curvature = wp.types.matrix((11, 11), real)
Keyframe = wp.types.vector(17, real)  # pose, wrench, weight, load, noise of force and of moment
Report = wp.types.matrix((4, 8), real)
Loads = wp.types.vector(SLOTS, real)
mat3 = wp.mat33d
_FAR = real(1e3)
_SOLVES = 12
_SQUEEZE = real(0.3)  # precision of a contact's force, in units of the load
_SHARE = real(3)  # a contact's gap counts in full if it carries one part in this many


@wp.func
def outside_cone(normal: vec3, force: vec3, cone: real):
    return wp.max(
        wp.atan2(wp.length(wp.cross(normal, force)), wp.dot(normal, force)) - cone, real(0)
    )


@wp.func
def onto_cone(v: vec3, normal: vec3, friction: real):
    """The derivative of the projection on a friction cone. Times ``v``, it is the projection."""
    along = wp.dot(v, normal)
    across = wp.length(v - along * normal)
    if across <= friction * along:
        return wp.identity(3, real)
    if friction * across <= -along:
        return mat3()
    tangent = (v - along * normal) / across
    edge, side = normal + friction * tangent, wp.cross(normal, tangent)
    bend = friction * (along + friction * across) / across
    return (wp.outer(edge, edge) + bend * wp.outer(side, side)) / (real(1) + friction * friction)


@wp.func
def shared(
    features: Features,
    ease: Loads,
    pivot: vec3,
    force: vec3,
    torque: vec3,
    noise: wp.vec2d,
    friction: real,
):
    """The size of each contact's force, and the deviations by which they miss the wrench.

    The forces lie in their cones, and minimise the squared miss plus the sum of ``f² / ease``.
    Newton's method solves the dual of that problem, whose unknown is one twist about ``pivot``.
    """
    eye, variance = wp.identity(3, real), wp.cw_mul(noise, noise)
    shift, turn, kept_shift, kept_turn = vec3(), vec3(), vec3(), vec3()
    best, lowest, loads, miss = real(wp.inf), real(0), Loads(), real(wp.inf)
    for attempt in range(_SOLVES):
        a, b, c = eye * variance[0], mat3(), eye * variance[1]
        short, twisted, sizes, effort = vec3(force), vec3(torque), Loads(), real(0)
        for k in range(SLOTS):
            if ease[k] > real(0):
                arm, normal = point_of(features[k]) - pivot, normal_of(features[k])
                v = shift + wp.cross(turn, arm)
                slope = ease[k] * onto_cone(v, normal, friction)
                push, lever = slope * v, wp.skew(arm)
                a, b, c = a + slope, b - slope * lever, c - lever * slope * lever
                short, twisted = short - push, twisted - wp.cross(arm, push)
                sizes[k] = wp.length(push)
                effort += wp.length_sq(push) / ease[k]
        squares = wp.length_sq(short) / variance[0] + wp.length_sq(twisted) / variance[1]
        if squares + effort < best:
            best, loads, miss = squares + effort, sizes, squares
        dual = variance[0] * wp.length_sq(shift) + variance[1] * wp.length_sq(turn) + effort
        dual -= real(2) * (wp.dot(force, shift) + wp.dot(torque, turn))
        if best + dual < real(0.02) * best + real(0.01):
            break
        if attempt > 0 and dual > lowest:
            shift = kept_shift + real(0.3) * (shift - kept_shift)
            turn = kept_turn + real(0.3) * (turn - kept_turn)
        else:
            lowest, kept_shift, kept_turn = dual, shift, turn
            inverse = wp.inverse(a)
            back = wp.transpose(b) * inverse
            turn = wp.inverse(c - back * b) * (torque - back * force)
            shift = inverse * (force - b * turn)
    return loads, wp.sqrt(miss)


@wp.func
def carried(
    features: Features, count: int, least: real, wrist: vec3, key: Keyframe, scales: Scales
):
    """How much each feature's gap counts, and the growth of what is left of the wrench.

    One contact must lie on the line of action, with the force in its cone. Several share it.
    """
    force, torque = vec3(key[7], key[8], key[9]), vec3(key[10], key[11], key[12])
    moment_noise = wp.where(scales.line > real(0), key[16] + scales.line * wp.length(force), _FAR)
    slant_noise = scales.slant + key[15] / (wp.length(force) + real(1e-9))
    best, misfit, first, nearness = real(wp.inf), real(1), int(0), Loads()
    closest = growth(wp.max(least, real(0)) / scales.gap)
    for k in range(count):
        near = features[k]
        if near[0] <= wp.max(least, real(0)) + scales.band:
            nearness[k] = growth(wp.max(near[0], real(0)) / scales.gap)
            line = wp.length(torque - wp.cross(point_of(near) - wrist, force)) / moment_noise
            slant = outside_cone(normal_of(near), force, scales.cone) / slant_noise
            if nearness[k] * growth(line) * growth(slant) < best:
                misfit, first = growth(line) * growth(slant), k
                best = nearness[k] * misfit
    weights = Loads()
    weights[first] = real(1)
    if count < 2 or best <= MANY * closest:
        return weights, misfit
    pivot, ease = point_of(features[first]), Loads()
    torque = wp.where(scales.line > real(0), torque - wp.cross(pivot - wrist, force), vec3())
    # In units of the load and of the features' spacing, the problem is well scaled.
    load = wp.sqrt(wp.length_sq(force) + wp.length_sq(torque / scales.apart)) + real(1e-9)
    for k in range(count):
        if nearness[k] > real(0):
            ease[k] = real(1) / (_SQUEEZE + real(8) * loss(nearness[k] / closest))
    noise = wp.vec2d(scales.slant * key[14] + key[15], moment_noise) / load
    friction = wp.tan(scales.cone)
    loads, miss = shared(features, ease, pivot, force / load, torque / load, noise, friction)
    total = real(1e-12)
    for k in range(count):
        total += loads[k]
    cost, counted = MANY * growth(miss), real(0)
    for k in range(count):
        loads[k] = wp.min(wp.pow(_SHARE * loads[k] / total, real(2)), real(1))
        counted += loads[k]
        if loads[k] > real(0):
            cost *= wp.pow(nearness[k], loads[k])
    if counted >= real(1) and cost < best:
        return loads, MANY * growth(miss)
    return weights, misfit


@wp.func
def entry(near: Feature):
    return wp.vector(
        real(1), near[0], near[1], near[2], near[3], near[4], near[5], near[6], dtype=real
    )


@wp.kernel
def normal_equations(
    first: int,
    stride: int,
    bodies: Bodies,
    states: wp.array2d[real],
    shapes: wp.array[wp.int64],
    keys: wp.array[Keyframe],
    scales: Scales,
    costs: wp.array2d[real],
    gradients: wp.array3d[real],
    curvatures: wp.array4d[real],
    reports: wp.array2d[Report],
):
    """Each element sums the robust cost of one particle over one share of the keyframes."""
    element = first + stride * wp.tid()
    shares = costs.shape[1]
    i, share = element // shares, element % shares
    state, last = states[i], states.shape[1] - 1
    if wp.isnan(state[0]):
        costs[i, share] = state[0]
        return
    body, pose = placed(bodies, shapes[i], state, last > 10)
    mount, compliance = vec3(state[last - 3], state[last - 2], state[last - 1]), state[last]
    cost, gradient, curvature = real(0), Step(), Curvature()
    for row in range(share, keys.shape[0], shares):
        key = keys[row]
        wrist, turn = vec3(key[0], key[1], key[2]), wp.quatd(key[3], key[4], key[5], key[6])
        force, touching = vec3(key[7], key[8], key[9]), key[14] > real(0)
        tool = Pose(wrist + wp.quat_rotate(turn, mount) + compliance * force, turn)
        band = wp.where(touching, scales.band, real(0))
        least, features, count, ceiling = Feature(), Features(), int(0), real(band)
        # A low ceiling culls most of the search, and most touches are under it.
        while ceiling <= _FAR:
            least, features, count = nearest(bodies, body, tool, pose, ceiling, band, scales.apart)
            ceiling = wp.where(touching and count == 0, real(8) * ceiling, real(wp.inf))
        weights, misfit = Loads(), real(1)
        if count > 0:
            weights, misfit = carried(features, count, least[0], wrist, key, scales)
        cost += key[13] * loss(misfit)
        for k in range(-1, count):
            near, weight = Feature(least), wp.where(least[0] < real(0), key[13], real(0))
            if k >= 0:
                near = features[k]
                deepest = least[0] < real(0) and near[0] == least[0]
                weight = wp.where(deepest, real(0), key[13] * weights[k])
            if weight > real(1e-3) * key[13]:
                residual, n = near[0] / scales.gap, normal_of(near)
                spoke = point_of(near) - pose.p
                arm, own = wp.cross(n, spoke), wp.quat_rotate_inv(turn, n)
                grown = wp.cw_mul(wp.quat_rotate_inv(pose.q, spoke), body.growth)
                size, flex = -wp.dot(wp.quat_rotate(pose.q, grown), n), wp.dot(n, force)
                slope = Step(
                    -n[0], -n[1], -n[2], arm[0], arm[1], arm[2], size, own[0], own[1], own[2], flex
                )
                slope /= scales.gap
                cost += weight * loss(growth(residual))
                gradient += slope * (weight * pull(residual) * residual)
                curvature += wp.outer(slope * (weight * pull(residual)), slope)
        if reports.shape[0] > 0:
            report = Report()
            report[0] = entry(least)
            report[0, 0] = misfit
            for place in range(1, 4):
                k = int(wp.argmax(weights))
                if weights[k] > real(0.1):
                    report[place] = entry(features[k])
                    weights[k] = real(0)
            reports[i, row] = report
    costs[i, share] = cost
    stored(gradient, curvature, 6, gradients[i, share], curvatures[i, share])
