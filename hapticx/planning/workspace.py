"""Where the object may be, where the tool may go, and how fast."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import torch

from hapticx.estimation.belief import Belief
from hapticx.estimation.estimator import ParticleEstimator
from hapticx.estimation.memory import working_end
from hapticx.estimation.prior import Disc
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.tool import Tool
from hapticx.physics.proximity import Proximity
from hapticx.planning.mppi import nearest_target
from hapticx.planning.routes import Corridor, Obstacles, Pace, Route, paced
from hapticx.records import Guess
from hapticx.spaces import SE2, SE3, Array

_PLAUSIBLE = 7.0  # nats behind the best particle, within which one is still steered round
_MARGIN = 1e-3  # m of clearance that is never trusted
_SPREAD = 7e-4  # m more, at most, for a particle's own spread; the others cover the rest
_EVEN = 2e-4  # m by which the gap may vary along a surface that counts as even
_STATIONS = 16  # at which a way out is checked
_FEW = 3  # hypotheses that a route among solids is checked against
_ANGLES = 16  # at which the object is supposed, until it is touched
_SITES = 96  # points of an outline, or of as much of it as is within reach


class Workspace:
    """The geometry of moving near the believed object. Poses are the seat's, in the base frame.

    Args:
        tool: What is moved.
        goals: For a candidate's index and its size in m, if it has a range of them, ``(G, S)``
            poses of the tool in its frame.
        estimator: Its belief says where the object is. Its model has outlines.
        guess: Where the object is until there is a belief.
        corridor: m from its starting axis that the seat keeps within, or ``None`` if it may go
            round the object.

    Attributes:
        tool: In the frame whose axes are those of its seat.
        proximity: That tool against the centred candidates.
        sites: ``(shapes, 2, K, L)`` points (m) of those candidates, and their normals.
        home: ``(S,)`` the first pose. It has to be set before anything is asked.
    """

    home: Array

    def __init__(
        self,
        tool: Tool,
        goals: Callable[[int, float | None], Array],
        estimator: ParticleEstimator,
        guess: Guess | Disc,
        corridor: float | None,
    ) -> None:
        model, self.tool = estimator.model, tool.aligned
        assert model.outlines is not None
        parts = model.outlines[1]
        self.proximity = Proximity(self.tool.outline, [p.centred for p in parts], model.device)
        self._estimator, self._guess, self.corridor = estimator, guess, corridor
        self._relative: tuple[Belief | None, Belief | None] = None, None
        self._centres = np.array([part.centre for part in parts])
        self.space = space = tool.space

        @functools.lru_cache(maxsize=2 * len(parts) + _FEW)
        def centred(shape: int, size: float | None) -> Array:
            centre, sizes = self._centres[shape], parts[shape].sizes
            centre = centre if sizes is None or size is None else centre * sizes.stretch(size)
            return space.compose(space.moved(goals(shape, size), -centre), tool.frame)

        self._goals = centred
        for shape in range(len(parts)):
            centred(shape, None)
        self._girth = working_end(self.tool.outline)[1]
        self._radii = np.array([each.radius for each in self.proximity.objects])
        around = max(_boundary(part, model.size) for part in parts)
        count = _SITES if corridor is None else min(round(_SITES * around), 40 * _SITES)
        self.sites = np.array([each.resample(count) for each in self.proximity.objects])
        self._load_kernels()

    def _load_kernels(self) -> None:
        space = self.space
        far = self.proximity.tensor(space.translation(np.eye(space.linear)))
        first = far.new_zeros(1, dtype=torch.int64)
        self.proximity.gaps(far[:1], far[1:2], first)  # these load the kernels
        self.proximity.sweep(far[None, :1], far[0, : space.linear], 1.0, far[1:2], first, 1.0)

    @property
    def belief(self) -> Belief | None:
        """The estimator's. In space, where the tool hardly turns, it is relative to the tool."""
        if (belief := self._estimator.belief) is None or self.space is SE2:
            return belief
        if self._relative[0] is not belief:
            self._relative = belief, self._estimator.relative(self.home)
        return self._relative[1]

    def target(self, shape: int, pose: Array, near: Array, swing: float) -> Array:
        """``(S,)`` of the goals within ``swing`` rad of the first heading, the nearest to ``near``.

        They are those of the candidate ``shape`` with its centroid at the placement ``pose``.
        """
        space, seat = self.space, self.tool.seat
        goals, near = (space.shifted(poses, -seat) for poses in (self._own(shape, pose), near))
        wrist = nearest_target(goals, pose[: space.size], near, self.home[space.linear :], swing)
        return space.shifted(wrist, seat)

    def goals(self, shape: int, pose: Array) -> Array:
        """``(G, S)`` all the goals, as for :meth:`target`."""
        return self.space.compose(pose[: self.space.size], self._own(shape, pose))

    def _own(self, shape: int, placement: Array) -> Array:
        sized = self.proximity.objects[shape].sizes is not None
        return self._goals(shape, float(placement[self.space.size]) if sized else None)

    def _reaches(self, placements: Array, shapes: np.ndarray) -> Array:
        """``(H,)`` m from each object's centroid, at most, to its farthest point."""
        return np.asarray(self._radii[shapes] * self.proximity.stretches(placements, shapes).max(1))

    def first_target(self) -> Array:
        """``(S,)`` a pose beyond which an advance on the guess can meet nothing."""
        space, obstacles = self.space, self.obstacles()
        if obstacles.corridor is None:
            middle = np.append(obstacles.centre, self.home[space.linear :])
            return space.advanced(middle, obstacles.radius - self.tool.reach / 2)
        return space.advanced(obstacles.corridor.goal, obstacles.margins[0])

    def route(self, path: Array, obstacles: Obstacles, pace: Pace) -> Route:
        """``path`` ``(N, S)`` with the speeds at which it is safe."""
        return paced(self.tool, self.proximity, path[None], obstacles, pace)[0]

    def even(self, seats: Array) -> bool:
        """Whether the best hypothesis keeps about one gap from a tool at ``seats`` ``(N, S)``."""
        gaps = self._gaps(seats)
        return bool(gaps[0] < 2 * _MARGIN and np.ptp(gaps) < _EVEN)

    def snug(self, start: Array, way: Array) -> float:
        """m of ``way`` ``(L,)`` from the seat ``start`` over which the tool may graze it."""
        shares = np.linspace(0, 1, _STATIONS)
        near = self._gaps(self.space.moved(start, shares[:, None] * way)) < _MARGIN
        return float(shares[1:][near[:-1]].max(initial=0.0) * np.linalg.norm(way))

    def hooked(self, start: Array, way: Array) -> bool:
        """Whether ``way`` ``(L,)`` from the seat ``start`` leads through the best hypothesis."""
        if self.corridor is not None:  # then the tool never gets round the object
            return False
        gaps = self._gaps(self.space.moved(start, np.linspace(0, 1, 2 * _STATIONS)[:, None] * way))
        return bool(gaps.min() < min(gaps[0], 0.0) - _EVEN)

    def _gaps(self, seats: Array) -> Array:
        """``(N,)`` m to the best hypothesis, up to a few margins."""
        ceiling = 5 * _MARGIN
        if (belief := self.belief) is None:
            return np.full(len(seats), ceiling)
        wrists, best = self.space.shifted(seats, -self.tool.seat), np.array([belief.shape])
        gaps = self.proximity.gaps(wrists, belief.placement[None], best, ceiling)
        return np.asarray(gaps.cpu().numpy()[:, 0])

    def obstacles(self) -> Obstacles:
        """Every place where the object may well be."""
        belief, deviation = self.belief, self._estimator.deviation
        if belief is None:
            return self.guessed()
        host = belief.host
        likely = host.log_weights > host.log_weights.max() - _PLAUSIBLE
        poses, shapes = host.placements[likely], host.shapes[likely]
        covariances = host.covariances[likely]
        if self.space is SE2:
            variances = covariances.diagonal(axis1=1, axis2=2)
            radii = self._reaches(poses, shapes)
            spread = np.sqrt(variances[:, :2].sum(1) + radii**2 * variances[:, 2])
            if belief.sizes is not None:
                widths = np.sqrt(host.placement_covariances[likely, -1, -1])
                spread = np.hypot(spread, widths / 2)
            unsized = 0.0 if deviation is None else min(deviation.size_error, 5e-4)
        else:
            # The tool comes from above, so what counts is the height of the surface round the goal.
            goal = self.target(belief.shape, belief.placement, self.home, math.pi)
            change = SE3.axes(goal).T @ SE3.transfer(goal[:3] - poses[:, :3])
            variances = (change @ covariances @ change.mT).diagonal(axis1=1, axis2=2)
            spread = np.sqrt(variances[:, 2] + self._girth**2 * variances[:, 3:5].sum(1))
            unsized = 0.0
        margins = _MARGIN + spread.clip(max=_SPREAD)
        if deviation is not None:
            margins += unsized + 3e-3 * (deviation.evidence < -2)
        found = self._bounded(poses, shapes, margins, belief.shape, belief.placement)
        if self.space is SE2:
            return found
        # Meshes are costly, and the plane in front of them all already slows the tool.
        few = np.argsort(-host.log_weights[likely].round(6), kind="stable")[:_FEW]
        return found._replace(poses=poses[few], shapes=shapes[few], margins=margins[few])

    def guessed(self) -> Obstacles:
        """The largest candidate at the guess, at any angle that it allows, with its error."""
        space, guess, model = self.space, self._guess, self._estimator.model
        ranges, every = model.shape_parameters.ranges, np.arange(len(self._radii))
        largest = np.hstack([np.zeros((len(every), space.size)), ranges[..., 1]])
        shape = int(self._reaches(largest, every).argmax())
        centre = self._centres[shape] * self.proximity.stretches(largest[shape], shape)
        if isinstance(guess, Guess):
            turns = space.spin(np.linspace(-1, 1, _ANGLES) * min(guess.twist, math.pi))
            # In space, each also leans as far as it may, in another direction.
            leans = np.exp(3j * np.linspace(0, math.tau, _ANGLES, endpoint=False))[:, None]
            turns[:, space.linear : -1] = guess.tilt * leans.view(float)[:, : space.angular - 1]
            poses = space.compose(guess.pose, space.retract(space.identity, turns))
            poses, pose = (space.shifted(x, centre) for x in (poses, guess.pose))
            error = guess.position
        else:
            period = math.tau / len(space.copies(self.proximity.objects[shape].symmetry))
            turns = space.spin(np.linspace(0, period, _ANGLES, endpoint=False))
            poses = space.retract(space.translation(guess.centre), turns)
            pose, error = poses[0], guess.radius
        shapes = np.full(_ANGLES, shape)
        margins = np.full(_ANGLES, max(error, _MARGIN))
        values = largest[shape, space.size :]
        poses, pose = np.hstack([poses, np.tile(values, (_ANGLES, 1))]), np.append(pose, values)
        return self._bounded(poses, shapes, margins, shape, pose)

    def _bounded(
        self, poses: Array, shapes: np.ndarray, margins: Array, shape: int, pose: Array
    ) -> Obstacles:
        """The hypotheses in a ball or behind a plane. ``shape`` at ``pose`` is the likeliest."""
        space, centre = self.space, pose[: self.space.linear]
        # An outline that has been turned no longer faces the corridor.
        if self.corridor is None or (self._estimator.tracked is not None and space is SE2):
            reach = np.linalg.norm(poses[:, : space.linear] - centre, axis=1)
            reach += self._reaches(poses, shapes) + margins
            return Obstacles(poses, shapes, margins, centre, float(reach.max()))
        goal = self.target(shape, pose, self.home, math.pi)
        corridor, axis = Corridor(self.home, self.corridor, goal), space.ahead(goal)
        places, index = np.vstack([poses, pose]), np.append(shapes, shape)
        points = self.sites[index, 0, ::4] * self.proximity.stretches(places, index)[:, None]
        points = points @ space.rotation(places[:, : space.size]).mT
        points += places[:, None, : space.linear]
        within, centre = corridor.holds(points, -self._girth), goal[: space.linear]
        depths = np.where(within, (points - centre) @ axis, 0.0).min(axis=1)
        corridor = corridor._replace(depth=-float(depths[-1]))
        front = centre + (depths[:-1] - margins).min() * axis
        return Obstacles(poses, shapes, margins, front, 0.0, corridor)


def _boundary(part: Rigid, size: float) -> float:
    """The length or the area of the boundary of ``part``, in units of ``size`` m."""
    return float(
        part.polygon.length / size if isinstance(part, Outline) else part.mesh.area / size**2
    )
