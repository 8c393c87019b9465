"""A grid over a solid that lists, for each cell, the faces and the convex edges that matter there.

Coordinates are about the solid's centroid, as in ``Surface``.
"""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import warp as wp

from hapticx.physics.constants import SHEET
from hapticx.physics.fused.kernels.surface import Surface, exact

wp.set_module_options({"enable_backward": False})

real, vec3, vec4 = wp.float64, wp.vec3d, wp.vec4d
Edge = wp.types.matrix((6, 3), real)  # see `Features`
START, ALONG, NORMAL, ACROSS, HEAD, TAIL = range(6)
MARGIN = real(2e-4)  # m round a cell within which an edge's sheet is listed
TIE = real(1e-13)  # m within which two distances are the same
MOST_FACES = 64  # in a cell's list; with more, the tree of boxes is faster


@wp.struct
class Body:
    """A solid's features and its grid. A sheet is the plane that halves an edge, within it."""

    surface: Surface
    vertices: wp.array[vec4]
    edges: wp.array[Edge]
    planes: wp.array[wp.mat44d]  # of each face, then those that stand on its sides, facing out
    low: vec3  # the least corner of the solid's box
    high: vec3
    origin: vec3  # that of the grid
    cell: real
    clear: wp.array3d[wp.vec2f]  # from the cell to the material and to the sheets, at least
    spans: wp.array3d[wp.vec4i]  # where its faces start and end in `lists`, then its edges
    lists: wp.array[int]


@wp.func
def from_face(body: Body, face: int, point: vec3):
    """The way from a face to ``point``, and its nearest part, numbered as the pseudo-normals."""
    planes = body.planes[face]
    heights = planes * vec4(point[0], point[1], point[2], real(1))
    way, part = heights[0] * vec3(planes[0, 0], planes[0, 1], planes[0, 2]), int(0)
    if wp.max(heights[1], wp.max(heights[2], heights[3])) > TIE:
        corners, least = body.surface.triangles[face], real(wp.inf)
        for k in range(3):
            if heights[k + 1] > TIE:
                side, arm = corners[(k + 1) % 3] - corners[k], point - corners[k]
                share = wp.dot(arm, side) / wp.max(wp.length_sq(side), TIE * TIE)
                off = arm - wp.clamp(share, real(0), real(1)) * side
                if wp.length_sq(off) < least:
                    way, least = off, wp.length_sq(off)
                    part = wp.where(share <= real(0), 4 + k, 1 + k)
                    part = wp.where(share >= real(1), 4 + (k + 1) % 3, part)
    return way, part


@wp.func
def cell_of(body: Body, point: vec3):
    # Clamped as integers, so that a NaN cannot index outside the table.
    place = (point - body.origin) * (real(1) / body.cell)
    return wp.vec3i(
        wp.clamp(int(place[0]), 0, body.clear.shape[0] - 1),
        wp.clamp(int(place[1]), 0, body.clear.shape[1] - 1),
        wp.clamp(int(place[2]), 0, body.clear.shape[2] - 1),
    )


@wp.func
def depth_of(body: Body, point: vec3):
    """How deep ``point`` is, the gradient of that, and the projection along which it curves.

    Outside, the depth is minus a lower bound on the distance, and the rest is zero.
    """
    off = wp.max(wp.max(body.low - point, point - body.high), vec3())
    if wp.length_sq(off) > real(0):
        return -wp.length(off), vec3(), wp.mat33d()
    at = cell_of(body, point)
    span, clear = body.spans[at[0], at[1], at[2]], real(body.clear[at[0], at[1], at[2]][0])
    way, part, face, least = vec3(), int(0), int(0), real(wp.inf)
    if span[0] == span[1]:
        if clear > real(0):
            return -clear, vec3(), wp.mat33d()
        _distance, _slope, face = exact(body.surface, point + body.surface.centre)
        way, part = from_face(body, face, point)
    else:
        # A point that is over the planes of all its faces is outside.
        lifted, lowest = vec4(point[0], point[1], point[2], real(1)), real(wp.inf)
        for entry in range(span[0], span[1]):
            lowest = wp.min(lowest, wp.dot(body.planes[body.lists[entry]][0], lifted))
        if lowest > real(0):
            return -lowest, vec3(), wp.mat33d()
        for entry in range(span[0], span[1]):
            other = body.lists[entry]
            heights = body.planes[other] * lifted
            if wp.max(wp.max(heights), -heights[0]) < least:
                its_way, its_part = from_face(body, other, point)
                distance = wp.length(its_way) + wp.where(its_part == 0, real(0), TIE)
                if distance < least:
                    way, part, face, least = its_way, its_part, other, distance
    depth, outward = wp.length(way), body.surface.normals[face, part]
    if depth < TIE or wp.dot(way, outward) >= real(0):
        return -depth, vec3(), wp.mat33d()
    normal = body.surface.normals[face, 0]
    if part == 0 or wp.dot(outward, normal) > real(1.0 - 1e-10):
        return -wp.dot(way, normal), -normal, wp.mat33d()
    slope = way / depth
    curving = wp.identity(3, real) - wp.outer(slope, slope)
    if part < 4:
        corners = body.surface.triangles[face]
        side = wp.normalize(corners[part % 3] - corners[part - 1])
        curving -= wp.outer(side, side)
    return depth, slope, curving


@wp.func
def corner(k: int, cell: real):
    return (vec3(real(k % 2), real(k // 2 % 2), real(k // 4)) - vec3(real(0.5))) * cell


@wp.kernel
def list_faces(
    first: int,
    stride: int,
    body: Body,
    middles: wp.array[vec3],
    nearest: wp.array[wp.int64],
    found: wp.array2d[int],
):
    """Fill a row of ``found`` with the faces that can be nearest in a cell, or leave it."""
    at = first + stride * wp.tid()
    middle, best = middles[at], int(nearest[at])
    farthest = wp.vector(length=8, dtype=real)
    k = int(0)
    while k < 8:
        way, _part = from_face(body, best, middle + corner(k, body.cell))
        farthest[k] = wp.length(way) + real(1e-9)
        k += 1
    reach = vec3(wp.max(farthest) + real(0.5) * body.cell + real(1e-6))
    found[at, 0] = best
    count = int(1)
    query = wp.mesh_query_aabb(
        body.surface.mesh, wp.vec3f(middle - reach), wp.vec3f(middle + reach)
    )
    face = int(0)
    while wp.mesh_query_aabb_next(query, face):
        # A distance is convex: above its tangent plane, and below its mean over the corners.
        way, _part = from_face(body, face, middle)
        distance, slope, matters = wp.length(way), wp.normalize(way), bool(False)
        for j in range(8):
            if distance + wp.dot(slope, corner(j, body.cell)) <= farthest[j]:
                matters = True
        if matters and face != best:
            if count == found.shape[1]:
                found[at, 0] = -1
                return
            found[at, count] = face
            count += 1


@wp.kernel
def list_edges(
    first: int,
    stride: int,
    body: Body,
    tree: wp.uint64,
    middles: wp.array[vec3],
    starts: wp.array[int],
    counts: wp.array[int],
    found: wp.array[int],
):
    """Count the edges whose sheets pass a cell, and list them if ``found`` is not empty."""
    at = first + stride * wp.tid()
    middle, half = middles[at], real(0.5) * body.cell + MARGIN
    query = wp.bvh_query_aabb(tree, wp.vec3f(middle - vec3(half)), wp.vec3f(middle + vec3(half)))
    index, count = int(0), int(0)
    while wp.bvh_query_next(query, index):
        edge = body.edges[index]
        frame = wp.matrix_from_rows(edge[ALONG], wp.normalize(edge[NORMAL]), edge[ACROSS])
        place = frame * (middle - edge[START])
        low = vec3(edge[HEAD, 0], -real(SHEET), real(0))
        high = vec3(edge[HEAD, 2] - edge[TAIL, 0], real(0), real(0))
        apart, near = wp.max(low - place, place - high), bool(True)
        for k in range(3):
            if apart[k] > half * wp.dot(wp.abs(frame[k]), vec3(real(1))):
                near = False
        if near:
            if found.shape[0] > 0:
                found[starts[at] + count] = index
            count += 1
    counts[at] = count
