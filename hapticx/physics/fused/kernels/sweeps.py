"""How far a tool is from an object, and where a moving tool first meets it, in either space."""

import warp as wp

from hapticx.physics.fused.kernels import proximity, solid_proximity

real = wp.float64
_TIE = 1e-9  # m; a step often lands exactly on a bound, and rounding must not decide the side


def _kernels(geometry):
    Bodies, Pose, Point = geometry.Bodies, geometry.Pose, geometry.Point
    placed, least_gap, contact = geometry.placed, geometry.least_gap, geometry.contact
    leg, wrist, swing = geometry.leg, geometry.wrist, geometry.swing
    linear = len(Point())

    @wp.kernel(module="unique", module_options={"enable_backward": False})
    def gaps(
        first: int,
        stride: int,
        bodies: Bodies,
        tools: wp.array[Pose],
        poses: wp.array2d[real],
        sized: bool,
        shapes: wp.array[wp.int64],
        ceiling: real,
        out: wp.array2d[real],
    ):
        element = first + stride * wp.tid()
        i, j = element // poses.shape[0], element % poses.shape[0]
        body, pose = placed(bodies, shapes[j], poses[j], sized)
        out[i, j] = least_gap(bodies, body, tools[i], pose, ceiling)

    @wp.kernel(module="unique", module_options={"enable_backward": False})
    def sweeps(
        first: int,
        stride: int,
        bodies: Bodies,
        paths: wp.array2d[Pose],
        poses: wp.array2d[real],
        sized: bool,
        shapes: wp.array[wp.int64],
        pivot: Point,
        lever: real,
        near: real,
        out: wp.array3d[real],
    ):
        """Advance each path by the gap itself, which cannot step through the object.

        A row of ``out`` holds the travel, the close travel, the rate, the point and the normal.
        """
        element = first + stride * wp.tid()
        i, j = element // poses.shape[0], element % poses.shape[0]
        body, pose = placed(bodies, shapes[j], poses[j], sized)
        travelled, close = real(0), real(0)
        shortest = real(0.15) * near
        level = real(0)
        for index in range(paths.shape[1] - 1):
            start = paths[i, index]
            shift, turn = leg(start, paths[i, index + 1])
            length = wp.length(shift) + wp.length(turn) * lever
            along = real(0)
            while along < length:
                tool, at = wrist(start, shift * (along / length), turn * (along / length), pivot)
                # Beyond the leg's end and the close range, the size of a gap changes nothing.
                gap = least_gap(bodies, body, tool, pose, wp.max(length - along, near))
                if travelled + along == real(0):
                    # A hypothesis that the tool already overlaps is met only by going deeper.
                    level = wp.min(gap - shortest, real(0))
                if gap < level + real(_TIE):
                    point, normal = contact(bodies, body, tool, pose)
                    rate = wp.dot(normal, shift + swing(turn, point - at)) / length
                    overshoot = wp.min((gap - level) / wp.min(rate, real(-0.1)), shortest)
                    out[i, j, 0] = travelled + along - overshoot
                    out[i, j, 1] = close
                    out[i, j, 2] = -rate
                    for axis in range(linear):
                        out[i, j, 3 + axis] = point[axis]
                        out[i, j, 3 + linear + axis] = normal[axis]
                    return
                advance = wp.max(gap - level, shortest)
                if gap < near - real(_TIE):
                    close += wp.min(advance, length - along)
                along += advance
            travelled += length
        out[i, j, 0] = travelled
        out[i, j, 1] = close
        for k in range(2, 3 + 2 * linear):
            out[i, j, k] = real(0)

    return gaps, sweeps


outline_gaps, outline_sweeps = _kernels(proximity)
solid_gaps, solid_sweeps = _kernels(solid_proximity)
