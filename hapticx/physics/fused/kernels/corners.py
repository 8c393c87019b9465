"""The corners of ``OutlineContact`` that are near touching, listed for the general path."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import warp as wp

from hapticx.physics.fused.kernels.contact import LIPSCHITZ
from hapticx.physics.fused.kernels.field import field_functions

real = wp.float64
# The distance, its slope by the tool's pose, r . n, the weight, and which corner it is.
Row = wp.types.vector(7, real)
_slope = field_functions(real).slope


@wp.kernel(module="unique", module_options={"enable_backward": False})
def near_corners(
    first: int,
    stride: int,
    values: wp.array[real],
    layout: wp.array[wp.vec3i],
    frames: wp.array[wp.vec3d],
    corners: wp.array2d[wp.vec3d],
    counts: wp.array[int],
    inputs: wp.array2d[real],
    reach: real,
    rows: wp.array2d[Row],
    found: wp.array[int],
):
    """A row of ``inputs`` is the tool's pose, the object's, and the shape.

    An element's ``rows`` are its nearest corner, then those within ``reach`` as far as there is
    room, then weightless copies of the nearest. ``found`` is how many are within reach.
    """
    at = first + stride * wp.tid()
    given = inputs[at]
    shape = wp.clamp(int(given[6]), 0, counts.shape[0] - 2) + 1
    apart = wp.vec2d(given[0] - given[3], given[1] - given[4])
    nearest = Row()
    nearest[0] = real(wp.inf)
    count = int(0)
    # First the tool's corners in the object's field, then the other way round.
    side = int(0)
    while side < 2:
        owner, sign = side * shape, real(1 - 2 * side)
        own, other = given[2 + 3 * side], given[5 - 3 * side]
        turn = wp.mat22d(wp.cos(own), -wp.sin(own), wp.sin(own), wp.cos(own))
        axes = wp.mat22d(wp.cos(other), -wp.sin(other), wp.sin(other), wp.cos(other))
        centre = wp.vec2d()
        clear = real(-1)  # corners within this of `centre` cannot matter
        for index in range(counts[owner]):
            corner = corners[owner, index]
            place = wp.vec2d(corner[0], corner[1])
            if wp.length(place - centre) < clear:
                continue
            arm = turn * place
            offset = arm + sign * apart
            d, n = _slope(values, layout[shape - owner], frames[shape - owner], offset * axes)
            d = wp.where(wp.isfinite(offset * axes), d, real(wp.nan))
            n = sign * (axes * n)
            arm = wp.where(side == 0, arm, offset)
            torque, column = arm[0] * n[1] - arm[1] * n[0], real(side * counts[0] + index)
            row = Row(d, n[0], n[1], torque, wp.dot(arm, n), corner[2], column)
            if not d >= nearest[0]:  # so a NaN is kept, here and below
                nearest = row
            if not d > reach:
                count += 1
                if count < rows.shape[1]:
                    rows[at, count] = row
            centre = place
            clear = (d - wp.max(reach, nearest[0])) / real(LIPSCHITZ)
        side += 1
    found[at] = count
    rows[at, 0] = nearest
    nearest[5] = real(0)
    for slot in range(count + 1, rows.shape[1]):
        rows[at, slot] = nearest
