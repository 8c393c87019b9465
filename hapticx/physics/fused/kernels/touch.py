"""What a contact's kernels report at one pose of the tool, in either space."""

# Warp takes a bare literal for a constant, so a variable starts as `int(0)`.

import functools
import math
from types import SimpleNamespace

import warp as wp

from hapticx.physics.constants import KNEE, LEVER

SLOTS = 8  # contacts that friction tells apart
FAINT = 1e-4  # N of normal force below which friction is left out
EXP_KNEE = math.exp(KNEE)


@functools.cache
def touch_functions(real, make_algebra):
    """The struct and its Warp functions, for the scalar type ``real`` and a space's algebra."""
    algebra = make_algebra(real)
    Step, Matrix, dof, tangents = algebra.Step, algebra.Matrix, algebra.dof, algebra.tangents
    vec3, last = wp.types.vector(3, real), tangents * dof
    # A slot holds a contact's rows of `Touches.tangent`, and last its normal force.
    Slot, Slots = wp.types.vector(last + 1, real), wp.types.matrix((SLOTS, last + 1), real)
    Rows = wp.types.matrix((tangents, dof), real)
    scale = Slot(*[1 if k % dof < algebra.linear else 1 / LEVER for k in range(last)], 0)

    @wp.struct
    class Touch:
        energy: real
        gradient: Step
        pressing: Matrix  # the part of the Hessian that is never negative
        bending: Matrix  # the rest, from curvature and from the turning of levers
        gap: real  # a lower bound
        count: int
        points: Slots

    @wp.func
    def empty(touch: wp.ref[Touch]):
        """Take all contact out of ``touch``, in a fraction of the time that a new one takes."""
        touch.energy = real(0)
        touch.gradient = Step()
        touch.pressing = Matrix()
        touch.bending = Matrix()
        touch.count = 0

    @wp.func
    def wall(settings: vec3, penetration: real, slope: real, curvature: real):
        """``Barrier``'s energy and two derivatives, from those of the smoothed penetration."""
        k, depth = settings[0], settings[1]
        sunk = penetration / depth
        beyond = wp.max(sunk - real(KNEE), real(0))
        second = wp.exp(sunk - beyond)
        first = depth * second * (real(1) + beyond)
        value = second - real(1) + real(EXP_KNEE) * beyond * (real(1) + real(0.5) * beyond)
        return k * vec3(
            depth * depth * value, first * slope, second * slope * slope + first * curvature
        )

    @wp.func_native("return points.get_row(slot);")
    def slot_of(points: wp.ref[Slots], slot: int) -> Slot:
        """``points[slot]``, for which Warp would copy all of a struct's ``points``."""
        ...

    @wp.func
    def add_point(touch: wp.ref[Touch], point: Slot):
        """Give ``point`` a slot, or merge it with the contact that changes friction least."""
        slot, entry = int(touch.count), Slot(point)
        if slot < SLOTS:
            touch.count = slot + 1
        else:
            least, other = real(wp.inf), int(0)
            while other < SLOTS:
                held = slot_of(touch.points, other)
                change = wp.min(held[last], point[last]) * wp.length(wp.cw_mul(held - point, scale))
                if other == 0 or change < least:
                    slot, least = other, change
                other += 1
            merged = slot_of(touch.points, slot)
            total = merged[last] + point[last]
            entry = wp.lerp(merged, point, point[last] / total)
            entry[last] = total
        touch.points[slot] = entry

    @wp.func
    def unpack(point: Slot):
        """A contact's slip for a step of the tool, and its normal force."""
        rows = Rows()
        for i in range(tangents):
            for j in range(dof):
                rows[i, j] = point[i * dof + j]
        return rows, point[last]

    return SimpleNamespace(
        Touch=Touch, Slot=Slot, Slots=Slots, wall=wall, add_point=add_point,
        slot_of=slot_of, unpack=unpack, empty=empty,
    )  # fmt: skip
