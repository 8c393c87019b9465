"""How a simulated trial went, judged against the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapticx.errors import InputError
from hapticx.estimation.result import Outcome, Result
from hapticx.estimation.snapshot import Snapshot
from hapticx.experiments.trial import Sample
from hapticx.geometry.outline import Outline
from hapticx.geometry.se2 import Array, wrap
from hapticx.geometry.tool import Tool
from hapticx.robots.robot import Truth
from hapticx.robots.scene import Scene

LOOSENED = math.radians(30)
_CHI2_95 = -2 * math.log(0.05)  # 95 % quantile of chi-squared with two degrees of freedom


class PoseError(NamedTuple):
    """Distance in m, and absolute angle in rad folded by the true head's symmetry."""

    position: float
    angle: float


@dataclass(frozen=True)
class Score:
    """The measures of one trial, in SI units. One that has no estimate behind it is ``None``.

    Attributes:
        truth: The head's name.
        true_pose: Of its outline's origin in the base frame, before any turning.
        true_friction: The plant's Coulomb coefficient.
        identified: Whether the result names the head.
        expected_outcome: What the fit of tool and head calls for.
        loosened: Whether the head ended at least 30° counter-clockwise of where it began.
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
        inside_ellipse: Whether the true position lies in the result's 95 % ellipse.
        ellipse_semi_axis: That ellipse's long semi-axis, in m.
    """

    truth: str
    true_pose: tuple[float, ...]
    true_friction: float
    identified: bool
    expected_outcome: Outcome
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


def pose_error(head: Outline, estimate: Array, truth: Array) -> PoseError:
    """The error between two poses ``(3,)`` of the origin of ``head``."""
    x, y, phi = (estimate - truth).tolist()
    return PoseError(math.hypot(x, y), abs(wrap(float(phi), head.symmetry)))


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


def score(scene: Scene, tool: Tool, result: Result, samples: Sequence[Sample]) -> Score:
    """Judge ``result`` and the ``samples`` of a simulated trial in ``scene``."""
    truths = [sample.truth for sample in samples if sample.truth is not None]
    if not truths:
        raise InputError("A score needs at least one sample from a simulated robot.")
    wrenches = np.array([truth.wrench for truth in truths])
    forces, torques = np.linalg.norm(wrenches[:, :2], axis=1), np.abs(wrenches[:, 2])
    found, tracking = _found_error(scene, result), _tracking_error(scene, samples)
    inside, semi_axis = _ellipse(scene, result)
    fit, last = tool.fit(scene.head), truths[-1]
    return Score(
        truth=scene.head.name,
        true_pose=tuple(scene.head_pose.tolist()),
        true_friction=scene.friction,
        identified=result.shape == scene.head.name,
        expected_outcome="loosened" if fit == "matched" else fit,
        loosened=bool(last.turned >= LOOSENED),
        turned=last.turned,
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


def _found_error(scene: Scene, result: Result) -> PoseError | None:
    return None if result.pose is None else pose_error(scene.head, result.pose, scene.head_pose)


def _tracking_error(scene: Scene, samples: Sequence[Sample]) -> PoseError | None:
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
    variances, axes = np.linalg.eigh(result.covariance[:2, :2])
    # A collapsed ellipse holds nothing but its centre; the floor keeps the division finite.
    semi_axes = np.sqrt(_CHI2_95 * np.maximum(variances, 1e-30))
    miss = (scene.head_pose - result.pose)[:2] @ axes
    return bool(np.linalg.norm(miss / semi_axes) <= 1), float(semi_axes.max())
