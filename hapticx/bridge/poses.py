"""Poses ``(x, y, z, qx, qy, qz, qw)``, and the work plane as a case of them.

Six-vectors are x, y, z and the rotations about them, in the work frame's axes. All is in plain
floats, which for so few numbers are several times faster than arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from hapticx.bridge.protocol import Floats

PLANAR = (0, 1, 5)
"""The entries of a six-vector that lie in the work plane."""
STILL: Floats = (0.0,) * 6
_Quaternion = tuple[float, float, float, float]


def difference(a: Floats, b: Floats) -> Floats:
    """``(6,)`` from ``b`` to ``a``: the shift, and the shortest rotation vector."""
    (ax, ay, az, x, y, z, w), (bx, by, bz, i, j, k, s) = a, b
    x, y, z, w = _product(x, y, z, w, -i, -j, -k, s)
    sine = math.hypot(x, y, z)
    half = math.atan2(sine, w) if w >= 0.0 else -math.atan2(sine, -w)
    scale = 2.0 * half / sine if sine else 0.0
    return ax - bx, ay - by, az - bz, scale * x, scale * y, scale * z


def moved(pose: Floats, step: Sequence[float], share: float = 1.0) -> Floats:
    """``pose`` after ``share`` of the six-vector ``step``. It undoes :func:`difference`."""
    (px, py, pz, i, j, k, s), (x, y, z, a, b, c) = pose, step
    angle = math.hypot(a, b, c)
    half = 0.5 * share * angle
    scale = math.sin(half) / angle if angle else 0.0
    i, j, k, s = _product(scale * a, scale * b, scale * c, math.cos(half), i, j, k, s)
    return px + share * x, py + share * y, pz + share * z, i, j, k, s


def rotation(pose: Floats, inner: Floats) -> tuple[Floats, ...]:
    """``(3, 3)`` by rows: that of a frame whose pose is ``inner`` in the frame at ``pose``."""
    (_, _, _, x, y, z, w), (_, _, _, i, j, k, s) = pose, inner
    x, y, z, w = _product(x, y, z, w, i, j, k, s)
    i, j, k = x + x, y + y, z + z
    return (
        (1.0 - j * y - k * z, i * y - k * w, i * z + j * w),
        (i * y + k * w, 1.0 - i * x - k * z, j * z - i * w),
        (i * z - j * w, j * z + i * w, 1.0 - i * x - j * y),
    )


def turn_and_tilt(pose: Floats, home: Floats, near: float = 0.0) -> tuple[float, float]:
    """rad by which ``pose`` is turned about its own z axis, and that axis tilted, from ``home``.

    The turn is unwrapped to be nearest to ``near``.
    """
    x, y, z, w = _relative(pose, home)
    turn = near + (2.0 * math.atan2(z, w) - near + math.pi) % math.tau - math.pi
    return turn, 2.0 * math.atan2(math.hypot(x, y), math.hypot(z, w))


def confined(
    pose: Floats, home: Floats, near: float, travel: float, turn: float, tilt: float
) -> Floats:
    """``pose`` brought within ``travel`` m, ``turn`` rad and ``tilt`` rad of ``home``.

    ``near`` unwraps its turn, as in :func:`turn_and_tilt`.
    """
    if (distance := math.hypot(pose[0] - home[0], pose[1] - home[1], pose[2] - home[2])) > travel:
        pairs = zip(pose[:3], home, strict=False)
        pose = (*[b + (a - b) * travel / distance for a, b in pairs], *pose[3:])
    turned, tilted = turn_and_tilt(pose, home, near)
    if abs(turned) <= turn and tilted <= tilt:
        return pose
    x, y, _, w = _product(*_relative(pose, home), *_about_z(-turned))
    half = min(tilted, tilt) / 2
    scale = math.copysign(math.sin(half), w) / (math.hypot(x, y) or 1.0)
    _, _, _, i, j, k, s = home
    leaning = _product(i, j, k, s, scale * x, scale * y, 0.0, math.cos(half))
    return *pose[:3], *_product(*leaning, *_about_z(min(max(turned, -turn), turn)))


def lifted(planar: Sequence[float]) -> Floats:
    """``(7,)`` the pose ``(x, y, phi)`` of the work plane."""
    return planar[0], planar[1], 0.0, *_about_z(planar[2])


def projected(pose: Floats, near: float = 0.0) -> Floats:
    """``(x, y, phi)`` in the work plane, with ``phi`` unwrapped to be nearest to ``near``."""
    phi = 2 * math.atan2(pose[5], pose[6])
    return pose[0], pose[1], near + math.remainder(phi - near, math.tau)


def _about_z(angle: float) -> _Quaternion:
    return 0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)


def _relative(pose: Floats, home: Floats) -> _Quaternion:
    return _product(-home[3], -home[4], -home[5], home[6], pose[3], pose[4], pose[5], pose[6])


def _product(
    x: float, y: float, z: float, w: float, i: float, j: float, k: float, s: float
) -> _Quaternion:
    """Of two quaternions, each with its scalar last."""
    return (
        w * i + x * s + y * k - z * j,
        w * j - x * k + y * s + z * i,
        w * k + x * j - y * i + z * s,
        w * s - x * i - y * j - z * k,
    )
