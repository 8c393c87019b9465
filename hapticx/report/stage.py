"""What the displays show of a scene in space, and from where."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from hapticx.geometry.body import Rigid
from hapticx.geometry.families import member
from hapticx.geometry.solid import Solid
from hapticx.report import meshes
from hapticx.report.frame import Frame, Parts
from hapticx.report.models import EVERYWHERE, Budget, Model, model
from hapticx.report.sizes import last_size, stretch
from hapticx.spaces import SE3, Array

CAMERA: Array = Rotation.from_euler("zx", [-24, -66], degrees=True).as_matrix()
"""Its rows are the picture's right, its up and the way to the viewer, in the stage's axes."""

_ONE_SIDED = math.cos(math.radians(45))  # further from its mean, a tool works from several sides
_SQUARE = math.cos(math.radians(25))  # an object's axis that is this close to upright is made so
_PRESSED = 0.2  # share of the greatest force from which a frame counts as a touch
_FRONT, _FLUSH = 0.2, 0.02  # shares of the tool's length: its front end, and its very tip
_WHOLE = 1.3  # an object up to this many times the size of the touched region is not cropped


class Stage:
    """Frames the region that is touched in ``frames``, and opens up what would hide it.

    A tool that works from one side is shown pointing down, with a large object cropped to what
    is near it. If the tool's tip goes out of sight, the object's near half is made of glass. So is
    the near half of a hollow tool. With touches from all sides, the object is whole and z is up.

    Args:
        parts: Solids.
        frames: At least one.
        budget: For each model.

    Attributes:
        pose: ``(7,)`` of the stage in the base frame. Its z is up, and cuts lie in its xz plane.
        points: ``(N, 3)`` m, on the stage: what a picture has to hold.
        seat: ``(3,)`` m, tool frame.
        tool: Its model.
        truth: That of the simulated object, if there is one.
    """

    def __init__(self, parts: Parts, frames: Sequence[Frame], budget: Budget) -> None:
        self._parts, self._frames, self._budget = parts, frames, budget
        self._shapes: dict[int, tuple[Model, Array | None]] = {}
        self._resized: dict[tuple[int, float], Model] = {}
        self._sizes = [last_size(frames, *each) for each in enumerate(parts.objects)]
        self._crop, self._opened = EVERYWHERE, False
        tool = _solid(parts.tool)
        rim = _ahead(tool, _FLUSH)
        tip = np.append((rim.min(axis=0) + rim.max(axis=0))[:2] / 2, rim[:, 2].max())
        width = max(np.ptp(_ahead(tool, _FRONT)[:, :2], axis=0).max(), _FLUSH * tool.radius)
        poses = np.array([frame.pose for frame in frames])
        forces = np.array([frame.force for frame in frames])
        touches = poses[forces >= _PRESSED * forces.max()]
        part, place = self._subject()
        self.pose, deepest = _placement(touches, poses, tip, place)
        self.seat = tip if parts.seat is None else parts.seat
        self.tool = model(tool, budget)
        hull = np.empty((0, 3)) if part is None else self._staged(place, part.corners)
        points = self._staged(touches[:, None], rim).reshape(-1, 3)
        if deepest is not None:
            points = np.vstack([points, self._staged(deepest, rim)])
            hull = self._crop_around(points, hull, width)
            # The way in and a length of the tool, but not all of a long approach.
            rise = min(self._staged(poses, tip)[:, 2].max(), points[:, 2].max() + width)
            points = np.vstack([points, (0, 0, rise + width / 2)])
            if width / 10 < (recess := meshes.first_hit(tool.mesh, tip, -np.eye(3)[2])):
                self.tool = self._opened_tool(tool, tip, deepest, recess + width / 5)
            probes = SE3.act(deepest, rim[:: len(rim) // 8 + 1] - (0, 0, width / 10))
            self._opened = part is not None and self._hides(part, place, probes)
        self.points = np.vstack([points, hull, width * np.eye(3) / 2, -width * np.eye(3) / 2])
        self.truth = None if parts.truth is None else self._object(_solid(parts.truth), place)

    def shape(self, index: int, size: float | None = None) -> Model:
        """The model of the candidate at ``index``: at ``size`` m, or as it was last held to be."""
        last = self._shape(index)[0]
        if size is None:
            return last
        if (index, size) not in self._resized:
            self._resized[index, size] = last.stretched(self.stretch(index, size))
        return self._resized[index, size]

    def stretch(self, index: int, size: float | None) -> Array:
        """``(3,)`` the factors that take that last model to ``size`` m."""
        part, last = self._parts.objects[index], self._sizes[index]
        return stretch(part, size or last) / stretch(part, last)

    def steadied(self, index: int, poses: Array) -> Array:
        """Of the copies of a candidate's ``poses`` ``(..., 7)``, those that its model was cut for.

        A belief may hop between symmetric copies, and would take the cut round with it.
        """
        part, home = _solid(self._parts.objects[index]), self._shape(index)[1]
        if home is None or not poses.size:
            return poses
        centre = part.centre * stretch(part, self._sizes[index])
        home, centres = SE3.shifted(home, centre), SE3.shifted(poses, centre)
        nearest = SE3.retract(home, SE3.difference(centres, home, part.symmetry))
        return SE3.shifted(nearest, -centre)

    def _shape(self, index: int) -> tuple[Model, Array | None]:
        if index not in self._shapes:
            part = _solid(member(self._parts.objects[index], self._sizes[index]))
            place = _believed(self._frames, index, part.name)
            whole = np.isinf(self._crop).all() and not self._opened
            self._shapes[index] = self._object(part, place), None if whole else place
        return self._shapes[index]

    def _subject(self) -> tuple[Solid | None, Array]:
        """The true object and its first pose; or else the likeliest candidate and its last."""
        parts, frames = self._parts, self._frames
        if parts.truth is not None and frames[0].truth is not None:
            return _solid(parts.truth), frames[0].truth
        weights = frames[-1].snapshot.result.weights
        index, part = max(enumerate(parts.objects), key=lambda pair: weights[pair[1].name])
        place = _believed(frames, index, part.name)
        part = member(part, self._sizes[index])
        return (None, SE3.identity) if place is None else (_solid(part), place)

    def _staged(self, pose: Array, points: Array) -> Array:
        return SE3.act(SE3.compose(SE3.inverse(self.pose), pose), points)

    def _crop_around(self, points: Array, hull: Array, width: float) -> Array:
        """Crop objects near ``points``, on the sides where ``hull`` is far larger; and ``hull``."""
        reach = np.full(3, np.abs(points[:, :2]).max() + width / 3)
        reach[2] = width / 2 - points[:, 2].min()
        below, above = -hull.min(axis=0, initial=0), hull.max(axis=0, initial=0)
        high = np.append(reach[:2], reach[0] + points[:, 2].max())
        self._crop = (
            np.where(below > _WHOLE * reach, -reach, -np.inf),
            np.where(above > _WHOLE * high, high, np.inf),
        )
        return np.array(np.clip(hull, *self._crop))

    def _hides(self, part: Solid, place: Array, points: Array) -> bool:
        """Whether ``part`` at ``place`` is between the camera and all ``points``."""
        back = SE3.inverse(place)
        outwards = SE3.rotate(SE3.compose(back, self.pose), CAMERA[2])
        return all(meshes.first_hit(part.mesh, p, outwards) < np.inf for p in SE3.act(back, points))

    def _opened_tool(self, tool: Solid, tip: Array, pose: Array, depth: float) -> Model:
        """Cut it open to ``depth`` from its ``tip``, facing as the stage's cut does at ``pose``."""
        x, y, _ = SE3.rotate(SE3.compose(SE3.inverse(pose), self.pose), np.eye(3)[0])
        turn = Rotation.from_euler("xz", [math.pi, math.atan2(y, x)]).as_quat()
        return model(tool, self._budget, SE3.inverse(np.append(tip, turn)), opened=depth)

    def _object(self, part: Solid, place: Array | None) -> Model:
        if place is None:
            return model(part, self._budget)
        pose = SE3.compose(SE3.inverse(self.pose), place)
        return model(part, self._budget, pose, self._crop, np.inf if self._opened else None)


def _solid(part: Rigid) -> Solid:
    assert isinstance(part, Solid)
    return part


def _ahead(tool: Solid, share: float) -> Array:
    """``(N, 3)`` the corners within ``share`` of the tool's length of its tip."""
    along = tool.corners[:, 2]
    return np.array(tool.corners[along >= along.max() - share * np.ptp(along)])


def _believed(frames: Sequence[Frame], index: int, name: str) -> Array | None:
    """Where the candidate at ``index`` was last held to be."""
    for snapshot in (frame.snapshot for frame in reversed(frames)):
        if snapshot.result.shape == name and snapshot.result.pose is not None:
            return snapshot.result.pose
        if snapshot.particles is not None and np.isfinite(snapshot.particles[index, 0]).all():
            return np.array(snapshot.particles[index, 0])
    return None


def _placement(
    touches: Array, poses: Array, tip: Array, place: Array
) -> tuple[Array, Array | None]:
    """The stage's pose; and the tool's where it is deepest, if it works from one side."""
    aheads = SE3.ahead(touches)
    up, axes = -aheads.mean(axis=0), SE3.rotation(place).T
    if (aheads @ -up).min() <= _ONE_SIDED * max(math.hypot(*up), _ONE_SIDED):
        return SE3.translation(SE3.act(touches, tip).mean(axis=0)), None
    up /= np.linalg.norm(up)
    if (upright := np.abs(shares := axes @ up)).max() > _SQUARE:
        up = np.sign(shares[upright.argmax()]) * axes[upright.argmax()]
    right = axes[np.argmax(upright < 0.6)]
    right = right - (right @ up) * up
    turn = Rotation.align_vectors([up, right], [(0, 0, 1), (1, 0, 0)], [np.inf, 1])[0]
    tips = SE3.act(poses, tip)
    deepest = int((tips @ up).argmin())
    return np.append(tips[deepest], turn.as_quat()), poses[deepest]
