"""The energy of ``SolidContact`` and its derivatives, in the object's frame."""

import functools
from types import SimpleNamespace

import warp as wp

from hapticx.physics.constants import PARALLEL, SHEET, SHEET_FADE
from hapticx.physics.fused.kernels.algebra import space_algebra
from hapticx.physics.fused.kernels.cells import ACROSS, ALONG, HEAD, NORMAL, START, TAIL, Edge
from hapticx.physics.fused.kernels.sites import (
    CROSSING,
    OWN,
    Placed,
    Site,
    Tables,
    begin,
    searcher,
    travel,
)
from hapticx.physics.fused.kernels.touch import FAINT, touch_functions


@functools.cache
def solid_functions():
    """The same names as ``contact_functions`` gives, in float64."""
    real, vec3, mat33 = wp.float64, wp.vec3d, wp.mat33d
    algebra, shared = space_algebra(real), touch_functions(real, space_algebra)
    Pose, Step, Matrix = algebra.Pose, algebra.Step, algebra.Matrix
    joined, blocks, spin = algebra.joined, algebra.blocks, algebra.spin
    Touch, Slot, wall, add_point = shared.Touch, shared.Slot, shared.wall, shared.add_point

    @wp.struct
    class Tally:
        touch: Touch
        settings: vec3

    @wp.func
    def ramp(x: real, width: real):
        """A smooth step from 0 to ``width``, and the first two derivatives of its logarithm."""
        s = x / width
        if s >= real(1) or s < real(1e-9):
            return vec3(wp.where(s >= real(1), real(1), real(0)), real(0), real(0))
        near, far = real(2) / x, real(2) / (real(3) * width - real(2) * x)
        return vec3(s * s * (real(3) - real(2) * s), near - far, -near / x - far * far)

    @wp.func
    def ends(edge: Edge, along: real):
        """The same for the weight of an edge along its length."""
        head = ramp(along - edge[HEAD, 0], edge[HEAD, 1])
        tail = ramp(edge[HEAD, 2] - along - edge[TAIL, 0], edge[TAIL, 1])
        return vec3(head[0] * tail[0], head[1] - tail[1], head[2] + tail[2])

    @wp.func
    def at_arm(arm: vec3, push: vec3):
        return joined(push, wp.cross(arm, push))

    @wp.func
    def lever(arm: vec3, push: vec3):
        """The Hessian of ``push . arm`` by a turn of ``arm``."""
        both = real(0.5) * (wp.outer(arm, push) + wp.outer(push, arm))
        return both - wp.identity(3, real) * wp.dot(arm, push)

    @wp.func(inline=False)
    def press(tally: wp.ref[Tally], placed: Placed, site: Site):
        """Add one site. One inside the tool is taken to move itself, which is then undone."""
        smoothing = tally.settings[2]
        root = wp.sqrt(site.depth * site.depth + smoothing * smoothing)
        curvature = smoothing * smoothing / (root * root * root)
        sunk = site.depth * site.depth / (root + smoothing)
        e = site.weight * wall(tally.settings, sunk, site.depth / root, curvature)
        arm, inward, curving = site.point - placed.origin, vec3(site.slope), mat33(site.curving)
        if site.kind != OWN:
            arm = placed.centre + placed.turn * site.point - placed.origin
            inward = placed.turn * inward
            curving = placed.turn * curving * wp.transpose(placed.turn)
        # How the site moves in a step: `moves[k]` is the gradient of its coordinate k.
        one, swing = wp.identity(3, real), -wp.skew(arm)
        moves = wp.matrix_from_rows(
            joined(one[0], swing[0]), joined(one[1], swing[1]), joined(one[2], swing[2])
        )
        push, normal, gradient = e[1] * inward, vec3(inward), Step()
        pressing, bending = Matrix(), Matrix()
        if site.kind == CROSSING:
            along, across = site.edge[ALONG], placed.turn * site.sheet[ACROSS]
            runs = placed.turn * site.sheet[ALONG]
            up = placed.turn * wp.normalize(site.sheet[NORMAL])
            off, sine = placed.turn * (site.point - site.sheet[START]), wp.dot(along, across)
            own, other = ends(site.edge, site.along), ends(site.sheet, wp.dot(off, runs))
            deep = ramp(real(SHEET) + wp.dot(off, up), real(SHEET_FADE))
            steep = ramp(wp.abs(sine), real(PARALLEL))
            e *= own[0] * other[0] * deep[0] * steep[0]
            if e[0] == real(0):
                return
            # The site slides along its edge so as to stay in the sheet.
            slides = at_arm(arm, across) * (real(-1) / sine)
            moves += wp.outer(along, slides)
            normal = inward - across * (wp.dot(along, inward) / sine)
            push = e[1] * inward + e[0] * (other[1] * runs + deep[1] * up)
            push -= across * ((wp.dot(along, push) + e[0] * own[1]) / sine)
            twist = joined(vec3(), wp.cross(along, push))
            bending = wp.outer(twist, slides) + wp.outer(slides, twist)
            if own[0] * other[0] * deep[0] * steep[0] < real(1):
                facing = wp.sign(sine) * across
                by_run, by_up = runs * moves, up * moves
                by_sine = joined(vec3(), wp.cross(along, facing))
                gates = own[1] * slides + other[1] * by_run + deep[1] * by_up + steep[1] * by_sine
                mixed = wp.outer(e[1] * (inward * moves) + real(0.5) * e[0] * gates, gates)
                bending += mixed + wp.transpose(mixed)
                bending += wp.outer(e[0] * own[2] * slides, slides)
                bending += wp.outer(e[0] * other[2] * by_run, by_run)
                if deep[0] * steep[0] < real(1):
                    bending += wp.outer(e[0] * deep[2] * by_up, by_up)
                    bending += wp.outer(e[0] * steep[2] * by_sine, by_sine)
                    bending += blocks(
                        mat33(), mat33(), mat33(), e[0] * steep[1] * lever(along, facing)
                    )
                    gradient = e[0] * steep[1] * by_sine
        slope = inward * moves
        pressing = wp.outer(e[2] * slope, slope)
        if wp.trace(curving) > real(0):
            pressing += wp.transpose(moves) * (curving * (e[1] / site.depth)) * moves
        gradient += at_arm(arm, push)
        turning = mat33()
        if site.kind != OWN:
            gradient, turning = -gradient, wp.skew(push)
        bending += blocks(mat33(), turning, -turning, lever(arm, push))
        tally.touch.energy = tally.touch.energy + e[0]
        tally.touch.gradient = tally.touch.gradient + gradient
        tally.touch.pressing = tally.touch.pressing + pressing
        tally.touch.bending = tally.touch.bending + bending

        force = e[1] * wp.length(normal)
        if force > real(FAINT):
            flat = one - wp.outer(normal, normal) / wp.length_sq(normal)
            point = Slot()
            for i in range(3):
                row = at_arm(arm, flat[i])
                for j in range(6):
                    point[6 * i + j] = row[j]
            point[18] = force
            add_point(tally.touch, point)

    search = searcher(Tally, press)

    @wp.func(inline=False)  # or CUDA's compiler takes many minutes
    def query(
        tables: Tables,
        settings: vec3,
        shape: int,
        row: wp.ref[int],
        state: Pose,
        touch: wp.ref[Touch],
    ):
        """Fill the empty ``touch`` with the contact at the tool pose ``state``."""
        tally = Tally()
        tally.settings = settings
        gap = search(tally, tables, shape, row, state)
        touch = tally.touch
        touch.gap = gap
        touch.bending = touch.bending + spin(touch.gradient)

    @wp.func
    def shape_count(tables: Tables):
        return tables.bodies.shape[0] - 1

    return SimpleNamespace(
        algebra=algebra, shared=shared, Tables=Tables, Memory=int, cull=0.0,
        begin=begin, query=query, travel=travel, shape_count=shape_count,
    )  # fmt: skip
