"""Sampling of the tables in ``DistanceFields``."""

import functools
from types import SimpleNamespace

import warp as wp


@functools.cache
def field_functions(real):
    """Warp functions for the scalar type ``real``.

    Each takes the ``values`` buffer, one row of ``layout`` and of ``frames``, and a point.
    ``distance`` gives the value; ``slope`` also the gradient; ``curvature`` also the Hessian.
    """
    vec2, vec3, vec4 = (wp.types.vector(n, real) for n in (2, 3, 4))
    mat22, mat44 = (wp.types.matrix((n, n), real) for n in (2, 4))
    sixth = real(1 / 6)
    flat = (1e-5 if real is wp.float32 else 1e-11) ** 2  # cells squared: the entries' rounding

    @wp.func
    def basis(t: real):
        s = real(1) - t
        return (
            vec4(
                s * s * s,
                real(4) + t * t * (real(3) * t - real(6)),
                real(4) + s * s * (real(3) * s - real(6)),
                t * t * t,
            )
            * sixth
        )

    @wp.func
    def basis_slope(t: real):
        s = real(1) - t
        return real(0.5) * vec4(
            -s * s, t * (real(3) * t - real(4)), s * (real(4) - real(3) * s), t * t
        )

    @wp.func
    def basis_curvature(t: real):
        return vec4(real(1) - t, real(3) * t - real(2), real(1) - real(3) * t, t)

    @wp.func_native("auto* p = values.data + at; return {p[0], p[1], p[2], p[3]};")
    def row(values: wp.array[real], at: int) -> vec4:
        """Four entries of contiguous ``values`` in one load, which Warp's strides would forbid."""
        ...

    @wp.func
    def locate(values: wp.array[real], layout: wp.vec3i, frame: vec3, point: vec2):
        """The 4 x 4 entries round a point, its place in their cell, and its way off the grid."""
        grid = vec2(point[0] - frame[0], point[1] - frame[1]) * (real(1) / frame[2])
        x = wp.clamp(grid[0], real(1), real(layout[1] - 3))
        y = wp.clamp(grid[1], real(1), real(layout[2] - 3))
        # Clamped again as integers, so that a NaN cannot index outside the table.
        i = wp.clamp(int(x), 1, layout[1] - 3)
        j = wp.clamp(int(y), 1, layout[2] - 3)
        at = layout[0] + (j - 1) * layout[1] + i - 1
        patch = mat44()
        for k in range(4):
            patch[k] = row(values, at + k * layout[1])
        return patch, vec2(x - real(i), y - real(j)), (grid - vec2(x, y)) * frame[2]

    @wp.func
    def distance(values: wp.array[real], layout: wp.vec3i, frame: vec3, point: vec2):
        patch, t, off = locate(values, layout, frame, point)
        d = wp.dot(basis(t[1]) * patch, basis(t[0]))
        if wp.length_sq(off) > real(0):
            d = wp.sqrt(d * d + wp.length_sq(off))
        return d

    @wp.func
    def curvature(values: wp.array[real], layout: wp.vec3i, frame: vec3, point: vec2):
        patch, t, off = locate(values, layout, frame, point)
        # Beside a straight edge, where most contacts are, the spline is the entries' own plane.
        across, up = patch[1, 2] - patch[1, 1], patch[2, 1] - patch[1, 1]
        line = vec4(patch[1, 1]) + across * vec4(real(-1), real(0), real(1), real(2))
        rough = vec4()
        for k in range(4):
            miss = patch[k] - line - vec4(real(k - 1) * up)
            rough += wp.cw_mul(miss, miss)
        if wp.dot(rough, vec4(real(1))) + wp.length_sq(off) < real(flat) * frame[2] * frame[2]:
            tilt = vec2(across, up)
            return patch[1, 1] + wp.dot(tilt, t), tilt * (real(1) / frame[2]), mat22()
        sx = wp.where(off[0] == real(0), real(1) / frame[2], real(0))
        sy = wp.where(off[1] == real(0), real(1) / frame[2], real(0))
        bx, dx = basis(t[0]), basis_slope(t[0]) * sx
        level, rise = basis(t[1]) * patch, (basis_slope(t[1]) * sy) * patch
        d = wp.dot(level, bx)
        g = vec2(wp.dot(level, dx), wp.dot(rise, bx))
        xy = wp.dot(rise, dx)
        h = mat22(
            wp.dot(level, basis_curvature(t[0])) * sx * sx,
            xy,
            xy,
            wp.dot(basis_curvature(t[1]) * patch, bx) * sy * sy,
        )
        if wp.length_sq(off) > real(0):
            far = wp.sqrt(d * d + wp.length_sq(off))
            away = (d * g + off) / far
            clamped = wp.diag(vec2(real(1) - sx * frame[2], real(1) - sy * frame[2]))
            h = (d * h + wp.outer(g, g) + clamped - wp.outer(away, away)) / far
            d = far
            g = away
        return d, g, h

    @wp.func
    def slope(values: wp.array[real], layout: wp.vec3i, frame: vec3, point: vec2):
        d, g, _h = curvature(values, layout, frame, point)
        return d, g

    return SimpleNamespace(distance=distance, slope=slope, curvature=curvature)
