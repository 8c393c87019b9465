"""The search for the points at which two solids overlap.

A site is a convex vertex of one inside the other, or the point at which a convex edge of the object
passes through the sheet of one of the tool. Each feature keeps the reading that an odometer of
the tool's motion must reach before it can touch, and is not looked at until then.
"""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import warp as wp

from hapticx.physics.constants import SHEET
from hapticx.physics.fused.kernels.algebra import space_algebra
from hapticx.physics.fused.kernels.cells import (
    ACROSS,
    ALONG,
    HEAD,
    MARGIN,
    NORMAL,
    START,
    TAIL,
    TIE,
    Body,
    Edge,
    cell_of,
    depth_of,
)

real, vec3, mat33 = wp.float64, wp.vec3d, wp.mat33d
_ALGEBRA = space_algebra(real)
Pose, Step, difference = _ALGEBRA.Pose, _ALGEBRA.Step, _ALGEBRA.difference
load = _ALGEBRA.load
OWN, OTHER, CROSSING = range(3)  # a vertex of the tool, one of the object, or two edges
HEADER = 8  # a row of `memory` holds the tool's last pose and the odometer, then the readings
COLUMNS = 2 + 3 * (6 + 2 * 6)  # of a site, as `list_sites` writes it


@wp.struct
class Tables:
    bodies: wp.array[Body]  # the tool, then the objects
    centre: vec3  # of the tool
    girth: real  # from there to its farthest point
    radius: real  # the same from its origin
    memory: wp.array2d[real]
    shared: int  # whether the elements of one launch run in turn, and so can share a row


@wp.struct
class Site:
    """About the centroid of the body that it is inside, and in its axes."""

    kind: int
    weight: real
    point: vec3
    depth: real
    slope: vec3
    curving: mat33
    edge: Edge  # the object's, about its own centroid
    sheet: Edge  # the tool's
    along: real  # from the start of `edge`


@wp.struct
class Placed:
    """The tool about the object's centroid."""

    turn: mat33
    origin: vec3
    centre: vec3


@wp.func
def travel(tables: Tables, state: Pose, step: Step):
    """A bound on how far any point of the tool moves in a step."""
    turn = vec3(step[3], step[4], step[5])
    arm = wp.quat_rotate(wp.quatd(state[3], state[4], state[5], state[6]), tables.centre)
    shift = wp.length(vec3(step[0], step[1], step[2]) + wp.cross(turn, arm))
    angle = wp.length(turn)
    return shift + angle * (tables.girth + real(0.5) * angle * wp.length(arm))


@wp.func
def begin(tables: Tables, first: int, at: int):
    """The row of memory for a new element, wiped."""
    row = wp.where(tables.shared == 1, first, at)
    for column in range(tables.memory.shape[1]):
        tables.memory[row, column] = real(0)
    tables.memory[row, 6] = real(1)
    return row


@wp.func
def clipped(body: Body, start: vec3, along: vec3, low: real, high: real):
    """The part of a segment in the grid, and how far the rest is from the solid at least."""
    pad = body.low - body.origin
    a, b = start + low * along, start + high * along
    apart = wp.max(wp.max(body.low - wp.max(a, b), wp.min(a, b) - body.high), vec3())
    if wp.length(apart) > MARGIN:
        return real(1), real(0), wp.length(apart)
    enter, leave = real(low), real(high)
    for k in range(3):
        if wp.abs(along[k]) > TIE:
            one = (body.origin[k] - start[k]) / along[k]
            two = (body.high[k] + pad[k] - start[k]) / along[k]
            enter, leave = wp.max(enter, wp.min(one, two)), wp.min(leave, wp.max(one, two))
    return enter, leave, wp.where(enter > low or leave < high, wp.min(pad), real(wp.inf))


def searcher(Sink, visit):
    """A function that calls ``visit(sink, placed, site)`` for each site, and bounds the gap."""

    @wp.func
    def crossings(sink: wp.ref[Sink], tool: Body, placed: Placed, edge: Edge):
        """Visit the sites on one edge of the object, cell by cell. Gives its clearance."""
        start, along = (edge[START] - placed.centre) * placed.turn, edge[ALONG] * placed.turn
        here, end, clearance = clipped(
            tool, start, along, edge[HEAD, 0], edge[HEAD, 2] - edge[TAIL, 0]
        )
        while here < end:
            at = cell_of(tool, start + (here + real(1e-9)) * along)
            far = real(tool.clear[at[0], at[1], at[2]][1])
            there = real(end)
            for k in range(3):
                if wp.abs(along[k]) > TIE:
                    wall = tool.origin[k] + tool.cell * real(at[k] + int(along[k] > real(0)))
                    there = wp.min(there, (wall - start[k]) / along[k])
            # Giving up a part of the clearance lets the next cells be skipped.
            kept = wp.min(clearance, MARGIN + real(0.5) * far)
            there = wp.max(there, here + real(1e-9)) + wp.min(far, far + MARGIN - kept)
            there, clearance = wp.min(there, end), kept
            span = tool.spans[at[0], at[1], at[2]]
            for entry in range(span[2], span[3]):
                sheet = tool.edges[tool.lists[entry]]
                a, b = start + here * along - sheet[START], start + there * along - sheet[START]
                side_a, side_b = wp.dot(a, sheet[ACROSS]), wp.dot(b, sheet[ACROSS])
                crosses = (side_a > real(0)) != (side_b > real(0))
                aside = wp.where(crosses, real(0), wp.min(wp.abs(side_a), wp.abs(side_b)))
                run_a, run_b = wp.dot(a, sheet[ALONG]), wp.dot(b, sheet[ALONG])
                aside = wp.max(aside, sheet[HEAD, 0] - wp.max(run_a, run_b))
                aside = wp.max(aside, wp.min(run_a, run_b) - sheet[HEAD, 2] + sheet[TAIL, 0])
                if aside >= wp.max(clearance, TIE):
                    continue
                # The height over the higher of the edge's two faces.
                cosine_sq = wp.length_sq(sheet[NORMAL])
                sine = wp.sqrt(wp.max(real(1) - cosine_sq, real(0)))
                up_a, up_b = wp.dot(a, sheet[NORMAL]), wp.dot(b, sheet[NORMAL])
                height = wp.min(up_a + sine * wp.abs(side_a), up_b + sine * wp.abs(side_b))
                if crosses:
                    share = side_a / (side_a - side_b)
                    sunk, run = -wp.lerp(up_a, up_b, share), wp.lerp(run_a, run_b, share)
                    height = wp.min(height, -sunk)
                    within = run > sheet[HEAD, 0] and run < sheet[HEAD, 2] - sheet[TAIL, 0]
                    if within and sunk > TIE and sunk * sunk < real(SHEET * SHEET) * cosine_sq:
                        site = Site()
                        site.along = wp.lerp(here, there, share)
                        site.point = start + site.along * along
                        depth, slope, curving = depth_of(tool, site.point)
                        if depth > sunk - real(1e-10):
                            depth, slope, curving = sunk, -sheet[NORMAL], mat33()
                        if depth > TIE:
                            site.kind = CROSSING
                            site.weight = edge[TAIL, 2] * sheet[TAIL, 2]
                            site.depth = depth
                            site.slope = slope
                            site.curving = curving
                            site.edge = edge
                            site.sheet = sheet
                            visit(sink, placed, site)
                            clearance = wp.min(clearance, -depth)
                clearance = wp.min(clearance, wp.max(aside, height))
            here = there
        return clearance

    @wp.func
    def search(sink: wp.ref[Sink], tables: Tables, shape: int, row: int, state: Pose):
        tool = tables.bodies[0]
        body = tables.bodies[shape + 1]
        memory, last = tables.memory[row], load(tables.memory, row)
        odometer = memory[7] + travel(tables, last, difference(state, last))
        for k in range(7):
            memory[k] = state[k]
        memory[7] = odometer
        placed = Placed()
        placed.turn = wp.quat_to_matrix(wp.quatd(state[3], state[4], state[5], state[6]))
        placed.origin = vec3(state[0], state[1], state[2]) - body.surface.centre
        placed.centre = placed.origin + placed.turn * tables.centre
        soonest, column, kind = real(wp.inf), int(HEADER), int(OWN)
        while kind < CROSSING:
            vertices = tables.bodies[wp.where(kind == OWN, 0, shape + 1)].vertices
            inside = tables.bodies[wp.where(kind == OWN, shape + 1, 0)]
            turn = wp.where(kind == OWN, placed.turn, wp.transpose(placed.turn))
            shift = wp.where(kind == OWN, placed.centre, -(placed.centre * placed.turn))
            for index in range(vertices.shape[0]):
                if memory[column] <= odometer:
                    vertex = vertices[index]
                    point = turn * vec3(vertex[0], vertex[1], vertex[2]) + shift
                    depth, slope, curving = depth_of(inside, point)
                    memory[column] = odometer - depth
                    if depth > TIE:
                        site = Site()
                        site.kind = kind
                        site.weight = vertex[3]
                        site.point = point
                        site.depth = depth
                        site.slope = slope
                        site.curving = curving
                        visit(sink, placed, site)
                soonest = wp.min(soonest, memory[column])
                column += 1
            kind += 1
        for index in range(body.edges.shape[0]):
            if memory[column] <= odometer:
                memory[column] = odometer + crossings(sink, tool, placed, body.edges[index])
            soonest = wp.min(soonest, memory[column])
            column += 1
        return soonest - odometer

    return search


@wp.struct
class Listing:
    rows: wp.array2d[real]
    count: int


@wp.func
def note(listing: wp.ref[Listing], placed: Placed, site: Site):
    """Write kind and weight; the point on its own body, the nearest on the other's surface, and
    the slope; the curving; and both edges."""
    rows, at = listing.rows, int(listing.count)
    listing.count = at + 1
    if at < rows.shape[0]:
        own = (site.point - placed.centre) * placed.turn
        if site.kind != OWN:
            own = placed.centre + placed.turn * site.point
        surface = site.point - site.depth / wp.length_sq(site.slope) * site.slope
        rows[at, 0] = real(site.kind)
        rows[at, 1] = site.weight
        for k in range(3):
            rows[at, 2 + k] = own[k]
            rows[at, 5 + k] = surface[k]
            rows[at, 8 + k] = site.slope[k]
        for k in range(18):
            rows[at, 11 + k % 9] = site.curving[k % 9 // 3, k % 3]
            rows[at, 20 + k] = site.edge[k // 3, k % 3]
            rows[at, 38 + k] = site.sheet[k // 3, k % 3]


_list = searcher(Listing, note)


@wp.kernel(module="unique", module_options={"enable_backward": False})
def list_sites(
    first: int,
    stride: int,
    tables: Tables,
    states: wp.array2d[real],
    shapes: wp.array[int],
    rows: wp.array3d[real],
    counts: wp.array[int],
    gaps: wp.array[real],
):
    """List as many sites as there are ``rows`` for. ``states`` are in the object's frame."""
    at = first + stride * wp.tid()
    state, shape = load(states, at), shapes[at]
    listing = Listing()
    listing.rows = rows[at]
    gaps[at] = real(wp.nan)
    if wp.isfinite(state) and shape >= 0 and shape < tables.bodies.shape[0] - 1:
        gaps[at] = _list(listing, tables, shape, begin(tables, first, at), state)
    counts[at] = listing.count
