"""How a simulated trial went, judged against the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtri

from hapticx.errors import InputError
from hapticx.experiments.trial import Step
from hapticx.geometry.body import Rigid
from hapticx.geometry.families import size_in
from hapticx.geometry.tool import Tool
from hapticx.records import Result, Snapshot
from hapticx.report.study.record import TURNED_DEG
from hapticx.robots.robot import Truth
from hapticx.robots.scene import Scene
from hapticx.spaces import SE3, Array
from hapticx.tasks import Loosen, Task

LOOSENED = math.radians(30)
_HOME, _CLEAR = 1e-3, 1e-3  # m
_UNLOADED = 0.5  # N
_HEAVY = 100.0  # m


class PoseError(NamedTuple):
    """Distance in m, and absolute angle in rad folded by the true head's symmetry."""

    position: float
    angle: float


@dataclass(frozen=True)
class Score:
    """The measures of one trial, in SI units. One that has no estimate behind it is ``None``.

    Attributes:
        truth: The head's name.
        true_pose: Of its origin in the base frame, before any turning.
        true_friction: The plant's Coulomb coefficient.
        identified: Whether the result names the head.
        expected_outcome: What the task calls for with this tool and head.
        loosened: Whether the head ended at least 30° counter-clockwise of where it began. In space
            that is as seen from the tool.
        turned: That angle, in rad.
        position_error: m.
        angle_error: rad, folded by the head's symmetry.
        tracking_position_error: m, mean over the samples of the turn.
        tracking_angle_error: rad, likewise.
        peak_force: N, of the true contact force at the control rate.
        mean_force: N, over all samples, those in free space included.
        peak_torque: N·m, about the tool frame's origin.
        mean_torque: N·m, of its magnitude.
        peak_impact: The greatest contact force at any physics step, in N.
        task_time: s from the first sample to the last.
        slip: m that the tool slid over the head.
        friction_error: Absolute error of the estimated coefficient.
        inside_ellipse: Whether the true position lies in the result's 95 % ellipse or ellipsoid.
        ellipse_semi_axis: That ellipse's long semi-axis, in m.
        home_error: m from home at the end, of the tool's seat or its origin, whichever is
            further; ``None`` for a task without a goal.
        withdrawn: Whether the convex hulls of tool and head ended over 1 mm apart.
        success: Whether the result has the expected outcome, and the true state bears it out.
        disturbed: rad; the most that the head had turned either way before the task's last move.
        true_size: m, if the head is one of the sizes of a candidate that has a range of them.
        size_miss: m; the estimate less that size.
    """

    truth: str
    true_pose: tuple[float, ...]
    true_friction: float
    identified: bool
    expected_outcome: str
    loosened: bool
    turned: float
    position_error: float | None
    angle_error: float | None
    tracking_position_error: float | None
    tracking_angle_error: float | None
    peak_force: float
    mean_force: float
    peak_torque: float
    mean_torque: float
    peak_impact: float
    task_time: float
    slip: float
    friction_error: float | None
    inside_ellipse: bool | None
    ellipse_semi_axis: float | None
    home_error: float | None = None
    withdrawn: bool = False
    success: bool = False
    disturbed: float = 0.0
    true_size: float | None = None
    size_miss: float | None = None


def pose_error(head: Rigid, estimate: Array, truth: Array) -> PoseError:
    """The error between two poses ``(S,)`` of the origin of ``head``."""
    miss, linear = pose_miss(head, estimate, truth), head.space.linear
    return PoseError(math.hypot(*miss[:linear]), math.hypot(*miss[linear:]))


def pose_miss(head: Rigid, estimate: Array, truth: Array) -> Array:
    """``(D,)`` the step to ``estimate`` from the least turned symmetric copy of ``truth``."""
    space = head.space
    turns = space.moved(space.copies(head.symmetry), head.centre)
    misses = space.difference(estimate, space.compose(truth, space.shifted(turns, -head.centre)))
    return np.asarray(misses[np.linalg.norm(misses[:, space.linear :], axis=1).argmin()])


def snapshot_error(
    scene: Scene, snapshot: Snapshot, truth: Truth | None = None
) -> PoseError | None:
    """The pose error of one snapshot; ``None`` while it has no pose.

    A tracked pose is compared with the head's present pose if ``truth`` is given. Otherwise the
    pose as found is compared with the pose before any turning.
    """
    if snapshot.tracked is not None and truth is not None:
        return pose_error(scene.head, snapshot.tracked, truth.head_pose)
    return _found_error(scene, snapshot.result)


def score(
    scene: Scene,
    tool: Tool,
    result: Result,
    samples: Sequence[Step],
    task: Task | None = None,
    objects: Sequence[Rigid] | None = None,
) -> Score:
    """Judge ``result`` and the ``samples`` of a simulated trial of ``task``, or of loosening.

    A head also counts as identified if the result names one of ``objects`` that has it among its
    sizes. If ``objects`` is empty, the right outcome is ``unknown``.
    """
    truths = [sample.truth for sample in samples if sample.truth is not None]
    if not truths:
        raise InputError("A score needs at least one sample from a simulated robot.")
    wrenches = np.array([truth.wrench for truth in truths])
    forces, torques = (np.linalg.norm(x, axis=1) for x in np.hsplit(wrenches, [scene.space.linear]))
    found, tracking = _found_error(scene, result), _tracking_error(scene, samples)
    inside, semi_axis = _ellipse(scene, result)
    task, last = task or Loosen(), truths[-1]
    expected = task.expected(tool, scene.head) if objects is None or objects else "unknown"
    sizes = {each.name: size for each in objects or () if (size := size_in(each, scene.head))}
    size = sizes.get(result.shape or "", next(iter(sizes.values()), None))
    identified = result.shape in (scene.head.name, *sizes)
    home = None if task.goal is None else _home_error(scene, tool, task, last)
    turned = _sense(scene, tool) * last.turned
    loosened, withdrawn = bool(turned >= LOOSENED), _withdrawn(scene, last)
    left_alone = identified and abs(math.degrees(last.turned)) < TURNED_DEG
    undecided = takewhile(lambda sample: sample.snapshot.phase != task.phase, samples)
    # Only the task knows what an outcome of its own would look like.
    borne_out = {
        "loosened": identified and loosened,
        "oversized": left_alone,
        "undersized": left_alone,
        "inserted": home is not None and home <= _HOME and forces[-1] <= _UNLOADED,
        "misfit": withdrawn,
        "unknown": result.outline is not None and abs(math.degrees(last.turned)) < TURNED_DEG,
    }.get(expected, True)
    return Score(
        truth=scene.head.name,
        true_pose=tuple(scene.head_pose.tolist()),
        true_friction=scene.friction,
        identified=identified,
        expected_outcome=expected,
        success=bool(result.outcome == expected and borne_out),
        loosened=loosened,
        turned=turned,
        disturbed=max((abs(s.truth.turned) for s in undecided if s.truth), default=0.0),
        true_size=size,
        size_miss=None if size is None or result.size is None else result.size - size,
        home_error=home,
        withdrawn=withdrawn,
        position_error=None if found is None else found.position,
        angle_error=None if found is None else found.angle,
        tracking_position_error=None if tracking is None else tracking.position,
        tracking_angle_error=None if tracking is None else tracking.angle,
        peak_force=float(forces.max()),
        mean_force=float(forces.mean()),
        peak_torque=float(torques.max()),
        mean_torque=float(torques.mean()),
        peak_impact=last.peak_force,
        task_time=samples[-1].reading.t - samples[0].reading.t,
        slip=last.slip,
        friction_error=None if result.friction is None else abs(result.friction - scene.friction),
        inside_ellipse=inside,
        ellipse_semi_axis=semi_axis,
    )


def _sense(scene: Scene, tool: Tool) -> float:
    """1 if a turn about the head's z is counter-clockwise as seen from the tool, or else -1."""
    if scene.space is not SE3:
        return 1.0
    approach = SE3.ahead(SE3.compose(scene.start, tool.frame))
    return -math.copysign(1.0, approach @ SE3.ahead(scene.head_pose))


def _home_error(scene: Scene, tool: Tool, task: Task, truth: Truth) -> float:
    space, points = scene.space, np.array([np.zeros_like(tool.seat), tool.seat])
    homes = space.compose(truth.head_pose, task.goals(tool, scene.head))
    misses = space.act(homes[:, None], points) - space.act(truth.tool_pose, points)
    return float(np.linalg.norm(misses, axis=-1).max(1).min())


def _withdrawn(scene: Scene, truth: Truth) -> bool:
    space = scene.space
    head = space.act(
        space.compose(space.inverse(truth.tool_pose), truth.head_pose), scene.head.corners
    )
    # The nearest points of two hulls are weighted means of their corners. Two heavy rows make
    # the weights of each body add up to one.
    ends = np.concatenate([scene.tool.corners, -head]).T
    own = np.arange(ends.shape[1]) < len(scene.tool.corners)
    sums = _HEAVY * np.array([own, ~own])
    weights = nnls(np.vstack([ends, sums]), np.append(np.zeros(len(ends)), [_HEAVY, _HEAVY]))[0]
    return bool(np.linalg.norm(ends @ weights) > _CLEAR)


def _found_error(scene: Scene, result: Result) -> PoseError | None:
    return None if result.pose is None else pose_error(scene.head, result.pose, scene.head_pose)


def _tracking_error(scene: Scene, samples: Sequence[Step]) -> PoseError | None:
    # The tracked pose outlives the turn, and counting it at rest would flatter the mean.
    errors = [
        pose_error(scene.head, sample.snapshot.tracked, sample.truth.head_pose)
        for sample in samples
        if sample.snapshot.phase == "turn"
        and sample.snapshot.tracked is not None
        and sample.truth is not None
    ]
    return PoseError(*np.mean(errors, axis=0).tolist()) if errors else None


def _ellipse(scene: Scene, result: Result) -> tuple[bool | None, float | None]:
    if result.pose is None or result.covariance is None:
        return None, None
    linear = scene.space.linear
    variances, axes = np.linalg.eigh(result.covariance[:linear, :linear])
    # A collapsed ellipse holds nothing but its centre; the floor keeps the division finite.
    semi_axes = np.sqrt(chdtri(linear, 0.05) * np.maximum(variances, 1e-30))
    miss = pose_miss(scene.head, result.pose, scene.head_pose)[:linear] @ axes
    return bool(np.linalg.norm(miss / semi_axes) <= 1), float(semi_axes.max())
