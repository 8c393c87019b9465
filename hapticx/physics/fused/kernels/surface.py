"""Signed distance to a triangle mesh: exactly, or from a grid of its tangent planes."""

import warp as wp

wp.set_module_options({"enable_backward": False})

real, vec3 = wp.float64, wp.vec3d
Cell = wp.types.vector(5, wp.float32)  # gradient, distance at the cell's centre, error bound
NEAR = real(2.5)  # cells from the surface within which a cell's error is measured
DIAGONAL = real(3**0.5)


@wp.struct
class Surface:
    """One solid. All but ``centre`` is about its centroid; the functions take its own frame."""

    centre: vec3
    mesh: wp.uint64
    triangles: wp.array[wp.mat33d]  # a corner in each row
    normals: wp.array2d[vec3]  # of the face, its three edges and its three corners
    cells: wp.array3d[Cell]  # NaN until first read
    origin: vec3  # the grid's least corner
    cell: real
    # The points that can touch another body first, in a tree of spheres. See `Skeleton`.
    points: wp.array[wp.vec4d]
    spheres: wp.array[wp.vec4d]
    nodes: wp.array[wp.vec3i]
    rates: vec3  # as in `Stretches`
    nominal: real


@wp.func
def to_face(surface: Surface, face: int, point: vec3):
    """The signed distance of a centred ``point`` whose nearest face is ``face``, and its slope."""
    corners, normal = surface.triangles[face], surface.normals[face, 0]
    height = wp.dot(point - corners[0], normal)
    least, off, side = real(wp.inf), vec3(), int(0)
    for k in range(3):
        edge, arm = corners[(k + 1) % 3] - corners[k], point - corners[k]
        if wp.dot(wp.cross(edge, arm), normal) < real(0):
            share = wp.clamp(wp.dot(arm, edge) / wp.length_sq(edge), real(0), real(1))
            if wp.length_sq(arm - share * edge) < least:
                off = arm - share * edge
                least = wp.length_sq(off)
                side = wp.where(share == real(0), 4 + k, 1 + k)
                side = wp.where(share == real(1), 4 + (k + 1) % 3, side)
    outward = surface.normals[face, side]
    # The search is in float32, and may have chosen a neighbour in the same plane.
    if side == 0 or wp.dot(outward, normal) > real(1.0 - 1e-10) or least < real(1e-24):
        return height, normal
    distance = wp.sign(wp.dot(off, outward)) * wp.sqrt(least)
    return distance, off / distance


@wp.func
def exact(surface: Surface, point: vec3):
    """The signed distance (negative inside), its unit gradient and the nearest face."""
    own = point - surface.centre
    found = wp.mesh_query_point_no_sign(surface.mesh, wp.vec3f(own), 1.0e9)
    face = wp.where(found.result, found.face, 0)
    distance, slope = to_face(surface, face, own)
    return distance, slope, face


@wp.func
def measured(surface: Surface, middle: vec3):
    """The entry of the cell at ``middle``. Its error is that of the plane at its corners."""
    distance, slope, error = real(0), vec3(), real(0)
    k = int(0)
    while k < 9:
        step = vec3(real(k % 2), real(k // 2 % 2), real(k // 4 % 2)) - vec3(real(0.5))
        step *= wp.where(k == 0, real(0), surface.cell)
        there, normal, _face = exact(surface, middle + step)
        if k == 0:
            distance, slope = there, normal
        error = wp.max(error, wp.abs(there - distance - wp.dot(slope, step)))
        k += 1
        if wp.abs(distance) > NEAR * surface.cell:
            error = DIAGONAL * surface.cell
            break
    return Cell(float(slope[0]), float(slope[1]), float(slope[2]), float(distance), float(error))


@wp.func
def approximate(surface: Surface, point: vec3):
    """The signed distance, its gradient and a bound on its error, from one cell of the grid.

    It is exact over a flat face. Near a convex edge, the cell's plane contains that edge.
    """
    cells = surface.cells
    grid = (point - surface.centre - surface.origin) * (real(1) / surface.cell)
    # Clamped as integers, so that a NaN cannot index outside the table.
    i = wp.clamp(int(grid[0]), 0, cells.shape[0] - 1)
    j = wp.clamp(int(grid[1]), 0, cells.shape[1] - 1)
    k = wp.clamp(int(grid[2]), 0, cells.shape[2] - 1)
    middle = vec3(real(i), real(j), real(k)) + vec3(real(0.5))
    entry = cells[i, j, k]
    # Threads that fill one cell write the same numbers, and a half-written entry still has a NaN.
    if wp.isnan(entry[0] + entry[1] + entry[2] + entry[3] + entry[4]):
        entry = measured(surface, surface.centre + surface.origin + middle * surface.cell)
        cells[i, j, k] = entry
    slope, off = vec3(real(entry[0]), real(entry[1]), real(entry[2])), grid - middle
    inside = wp.min(wp.max(off, vec3(real(-0.5))), vec3(real(0.5)))
    distance, error = real(entry[3]) + wp.dot(slope, inside) * surface.cell, real(entry[4])
    beyond = (off - inside) * surface.cell
    if wp.length_sq(beyond) > real(0):
        # The grid's nearest point of the surface gives an upper bound, and the grid a lower one.
        away = distance * slope + beyond
        lower = wp.sqrt(distance * distance + wp.length_sq(beyond))
        distance = wp.length(away)
        slope = away * (real(1) / distance)
        error += distance - lower
    return distance, slope, error


@wp.kernel
def distances(
    first: int,
    stride: int,
    tables: wp.array[Surface],
    points: wp.array[vec3],
    bodies: wp.array[wp.int64],
    tolerance: real,
    values: wp.array[wp.vec4d],
    faces: wp.array[wp.int64],
):
    at = first + stride * wp.tid()
    surface = tables[wp.clamp(int(bodies[at]), 0, tables.shape[0] - 1)]
    distance, slope, error, face = real(0), vec3(), real(wp.inf), int(-1)
    if tolerance > real(0):
        distance, slope, error = approximate(surface, points[at])
    if error > tolerance:
        distance, slope, face = exact(surface, points[at])
    values[at] = wp.vec4d(distance, slope[0], slope[1], slope[2])
    faces[at] = wp.int64(face)
