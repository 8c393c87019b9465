"""Residuals of the measured-pose likelihood, and their exact Jacobians."""

from typing import Any

import warp as wp

from hapticx.physics.fused.kernels.proximity import (
    FAR,
    SLOTS,
    Bodies,
    Body,
    Feature,
    cross,
    facing,
    feature,
    nearest,
    perp,
    placed,
    real,
    turned,
    unturned,
    vec2,
    vec3,
    xy,
)

wp.set_module_options({"enable_backward": False})

TAIL = real(4)  # degrees of freedom of Student's t, which every residual follows
MANY = real(1.3)  # growth that makes one contact the choice when several explain no more
SPAN = 1.5  # radii of an outline that the grid of its doubts covers, to either side
vec6 = wp.types.vector(6, real)
Step = wp.types.vector(7, real)  # the object's pose and size, the tool's mount and its compliance
Curvature, Jacobian = wp.types.matrix((7, 7), real), wp.types.matrix((5, 7), real)
Keyframe = wp.types.vector(10, real)  # pose, wrench, weight, load, noise of force and of moment
Corners = wp.types.matrix((SLOTS, 4), real)
Report = wp.types.matrix((3, 6), real)


@wp.struct
class Scales:
    gap: real  # m
    line: real  # m; zero without torque
    cone: real  # rad, half angle
    slant: real  # rad
    band: real  # m
    apart: real  # m between the features of solids
    doubts: wp.array3d[real]  # m by which each mapped outline errs, on a grid; else empty


@wp.func
def growth(residual: real):
    """A residual's cost is proportional to the logarithm of this."""
    return real(1) + residual * residual / TAIL


@wp.func
def loss(grown: real):
    """The nats of one growth, or of a product of them."""
    return real(0.5) * (TAIL + real(1)) * wp.log(grown)


@wp.func
def pull(residual: real):
    """A residual's weight in the normal equations."""
    return (TAIL + real(1)) / (TAIL * growth(residual))


@wp.func
def stored(
    gradient: Any,
    curvature: Any,
    dof: int,
    gradients: wp.array[real],
    curvatures: wp.array2d[real],
):
    """Write out the sums. The size, which follows the pose, is left out if they have no room."""
    skip = len(gradient) - gradients.shape[0]
    for j in range(gradients.shape[0]):
        row = wp.where(j < dof, j, j + skip)
        gradients[j] = gradient[row]
        for k in range(gradients.shape[0]):
            curvatures[j, k] = curvature[row, wp.where(k < dof, k, k + skip)]


@wp.func
def motion(near: Feature, direction: vec2, tool: vec3, pose: vec3, body: Body, force: vec2):
    """How the tool moves along ``direction``, relative to the object, with each parameter."""
    mount = unturned(facing(tool), direction)
    arm = cross(near.point - xy(pose), direction)
    axis, flex = facing(pose), wp.dot(direction, force)
    foot = near.point - wp.where(near.of_tool, near.gap, real(0)) * near.normal
    swell = wp.dot(
        wp.cw_mul(unturned(axis, foot - xy(pose)), body.growth), unturned(axis, direction)
    )
    return Step(-direction[0], -direction[1], -arm, -swell, mount[0], mount[1], flex)


@wp.func
def gap_noise(bodies: Bodies, body: Body, pose: vec3, point: vec2, scales: Scales):
    """m by which a gap at ``point`` errs: more where the outline itself is not well known."""
    grid, shape = scales.doubts, body.index - 1
    if grid.shape[0] == 0:
        return scales.gap
    own = wp.cw_mul(unturned(facing(pose), point - xy(pose)), body.shrink)
    cells = real(grid.shape[1] - 1)
    at = (own / (real(SPAN) * bodies.radii[body.index]) + vec2(real(1))) * (real(0.5) * cells)
    x = wp.clamp(at[0], real(0), cells - real(1e-6))
    y = wp.clamp(at[1], real(0), cells - real(1e-6))
    i, j = int(x), int(y)
    low = wp.lerp(grid[shape, i, j], grid[shape, i, j + 1], y - real(j))
    high = wp.lerp(grid[shape, i + 1, j], grid[shape, i + 1, j + 1], y - real(j))
    return wp.length(vec2(scales.gap, wp.lerp(low, high, x - real(i)) * wp.max(body.stretch)))


@wp.func
def vagueness(noise: real, scales: Scales):
    """The growth that pays for a wider density, or any touch would suit an unknown stretch."""
    if noise == scales.gap:
        return real(1)
    return wp.pow(noise / scales.gap, real(2) / (TAIL + real(1)))


@wp.func
def outside_cone(normal: vec2, force: vec2, cone: real):
    angle = wp.atan2(cross(normal, force), wp.dot(normal, force))
    return angle - wp.clamp(angle, -cone, cone)


@wp.func
def unshared(a: wp.vec4d, b: wp.vec4d, force: vec2, torque: real, cone: real):
    """By how many newtons two contacts fail to carry a wrench within their friction cones.

    ``a`` and ``b`` are points about the wrist, and normals. The wrench fixes the two forces but
    for a squeeze along the line between them, which is chosen to do best.
    """
    line = vec2(b[0] - a[0], b[1] - a[1])
    along = wp.normalize(line)
    on_b = perp(along) * (torque - cross(vec2(a[0], a[1]), force)) / (wp.length(line) + real(1e-9))
    margin, rate = wp.vec4d(), wp.vec4d()
    for k in range(4):
        normal = wp.where(k < 2, vec2(a[2], a[3]), vec2(b[2], b[3]))
        inward = wp.sin(cone) * normal + real(2 * (k % 2) - 1) * wp.cos(cone) * perp(normal)
        margin[k] = wp.dot(inward, wp.where(k < 2, force - on_b, on_b))
        rate[k] = wp.dot(inward, wp.where(k < 2, -along, along))
    short = real(0)
    for j in range(4):
        for k in range(4):
            if rate[j] >= real(0) and rate[k] < real(0):
                best = (margin[k] * rate[j] - margin[j] * rate[k]) / (rate[j] - rate[k])
                short = wp.max(short, -best)
    return short


@wp.func
def pair_misfit(a: wp.vec4d, b: wp.vec4d, key: Keyframe, scales: Scales):
    force = vec2(key[3], key[4])
    noise = scales.slant * key[7] + key[8]
    if scales.line > real(0):
        return unshared(a, b, force, key[5], scales.cone) / noise
    first, second = vec2(a[2], a[3]), vec2(b[2], b[3])
    spread = real(0.5) * wp.acos(wp.dot(first, second))
    return outside_cone(first + second, force, scales.cone + spread) * key[7] / noise


@wp.func
def explain(bodies: Bodies, body: Body, pose: vec3, held: vec3, key: Keyframe, scales: Scales):
    """Five whitened residuals of one keyframe with their Jacobian, and a report of its contacts.

    They are: overlap; the gaps of the one or two corners that best explain the wrench; the miss
    of its line of action; and the force's excess over the friction cones. ``held`` is the tool's
    mount and its compliance. A sixth number is the growth that a vague outline costs.
    """
    residual, jacobian, report = vec6(), Jacobian(), Report()
    residual[5] = real(1)
    force, touching = vec2(key[3], key[4]), key[7] > real(0)
    wrist = vec3(key[0], key[1], key[2])
    shift = turned(facing(wrist), xy(held)) + held[2] * force
    tool = wrist + vec3(shift[0], shift[1], real(0))
    least, deepest, gaps, indices = nearest(
        bodies,
        body,
        tool,
        pose,
        wp.where(touching, FAR, real(0)),
        wp.where(touching, scales.band, real(0)),
    )
    first, second = int(-1), int(-1)
    moment_noise = key[9] + scales.line * wp.length(force)
    slant_noise = scales.slant + key[8] / (wp.length(force) + real(1e-9))
    if touching:
        first = deepest
        best, corners, apart = FAR * FAR * FAR * FAR, Corners(), gaps
        for k in range(SLOTS):
            if indices[k] >= 0 and gaps[k] < wp.max(least, real(0)) + scales.band:
                near = feature(bodies, body, tool, pose, indices[k])
                arm = near.point - xy(wrist)
                corners[k] = wp.vec4d(arm[0], arm[1], near.normal[0], near.normal[1])
                noise = gap_noise(bodies, body, pose, near.point, scales)
                apart[k] = growth(wp.max(near.gap, real(0)) / noise) * vagueness(noise, scales)
                cost = apart[k] * growth(
                    outside_cone(near.normal, force, scales.cone) / slant_noise
                )
                if scales.line > real(0):
                    cost *= growth((key[5] - cross(arm, force)) / moment_noise)
                if cost < best:
                    best, first = cost, indices[k]
            else:
                apart[k] = best
                indices[k] = -1
        for j in range(SLOTS):
            for k in range(j):
                cost = MANY * apart[j] * apart[k]
                if indices[j] >= 0 and indices[k] >= 0 and cost < best:
                    misfit = pair_misfit(corners[j], corners[k], key, scales)
                    if cost * growth(misfit) < best:
                        best, first, second = cost * growth(misfit), indices[j], indices[k]
                        residual[3] = real(0.55) * wp.sqrt(TAIL)
                        residual[4] = misfit
    for row in range(3):
        index = wp.where(row == 0, wp.where(least < real(0), deepest, -1), first)
        index = wp.where(row == 2, second, index)
        if index < 0:
            continue
        near = feature(bodies, body, tool, pose, index)
        report[row] = vec6(
            real(1), near.gap, near.point[0], near.point[1], near.normal[0], near.normal[1]
        )
        noise = gap_noise(bodies, body, pose, near.point, scales)
        if row > 0:
            residual[5] *= vagueness(noise, scales)
        if row == 0 or near.gap > real(0):
            residual[row] = near.gap / noise
            jacobian[row] = (
                motion(near, near.normal, tool, pose, body, force) * near.steepness / noise
            )
        if row == 1 and second < 0:
            if scales.line > real(0):
                residual[3] = (key[5] - cross(near.point - xy(wrist), force)) / moment_noise
                moved = motion(near, perp(force), tool, pose, body, force) / moment_noise
                for k in range(7):
                    if near.of_tool == (k >= 4):
                        jacobian[3, k] = wp.where(near.of_tool, moved[k], -moved[k])
            residual[4] = outside_cone(near.normal, force, scales.cone) / slant_noise
            if residual[4] != real(0):
                tilt = motion(near, near.bend, tool, pose, body, force)
                tilt[2] += wp.where(near.of_tool, real(1), real(0))
                jacobian[4] = -tilt / slant_noise
    return residual, jacobian, report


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
    if wp.isnan(state[0]):  # the solver has no more use for this particle
        costs[i, share] = state[0]
        return
    body, pose = placed(bodies, shapes[i], state, last > 5)
    held = vec3(state[last - 2], state[last - 1], state[last])
    cost, gradient, curvature = real(0), Step(), Curvature()
    for k in range(share, keys.shape[0], shares):
        key = keys[k]
        residual, jacobian, report = explain(bodies, body, pose, held, key, scales)
        product = residual[5]
        for row in range(5):
            if residual[row] != real(0):
                product *= growth(residual[row])
                weight = key[6] * pull(residual[row])
                gradient += jacobian[row] * (weight * residual[row])
                curvature += wp.outer(jacobian[row] * weight, jacobian[row])
        if product > real(1):
            cost += key[6] * loss(product)
        if reports.shape[0] > 0:
            report[0, 0] = growth(residual[3]) * growth(residual[4])
            reports[i, k] = report
    costs[i, share] = cost
    stored(gradient, curvature, 3, gradients[i, share], curvatures[i, share])
