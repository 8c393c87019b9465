"""Settings of the estimator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hapticx.checks import check_fields


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings:
    """How shape and pose are inferred.

    Attributes:
        likelihood: ``measured`` is the geometric likelihood, for a potential that states its
            outlines. ``mismatch`` is the paper's wrench likelihood, which any other potential gets.
        window: ``keyframes`` fits every touch so far; ``batches``, the paper's, each batch once.
            ``auto`` is ``batches`` for ``mismatch``, and else ``keyframes``.
        particles: Poses kept for each shape.
        starts: Poses drawn from the wrench axis for each shape, in one search.
        batch: Samples in a batch.
        turning_batch: The same while the screw turns.
        iterations: Of Levenberg-Marquardt, at most.
        tare: Whether to estimate the sensor's bias and follow its drift.
        most_friction: The largest Coulomb coefficient that is expected.
        arm_error: m; standard deviation of the arm's own position error. No touch can reveal it,
            so it is added to the covariance.
        keyframes: ``keyframes``: how many to remember of contact, and again of free space.
        memory: ``keyframes``: if false, only the latest touch is remembered.
        free_space: ``keyframes``: whether swept free space counts as evidence.
        mount_error: ``measured``: m; standard deviation of the tool's shift in its mount.
        compliance: ``measured``: m/N; how much the tool may flex.
        least_noise: ``measured``: m; gaps are never trusted more than this.
        most_noise: ``measured``: m; nor less than this, or 1/150 of the object's width if that is
            more, unless neighbouring touches scatter by more between them.
        force_noise: ``mismatch``: N; standard deviation of the haptic mismatch without load.
        load_noise: ``mismatch``: what it grows by, as a share of the load.
        batch_worth: ``batches``: how many independent samples a batch counts as.
        drift: ``batches``: m by which a particle may move freely from one batch to the next.
        lag: ``keyframes``: s by which the wrench may be older than the pose.
        pose_noise: ``measured``: m; standard deviation of the pose's error from touch to touch,
            if it is known. It replaces ``most_noise`` and the estimate from the touches.
        throughput: Multiplies the work of one launch, and of one ``Agent.step``.
    """

    likelihood: Literal["measured", "mismatch"] = "measured"
    particles: int = 10
    starts: int = 128
    batch: int = 20
    turning_batch: int = 5
    iterations: int = 8
    tare: bool = True
    most_friction: float = 0.7
    arm_error: float = 3e-4
    keyframes: int = 192
    memory: bool = True
    free_space: bool = True
    mount_error: float = 3e-4
    compliance: float = 6e-5
    least_noise: float = 1.2e-4
    most_noise: float = 3e-4
    force_noise: float = 0.4
    load_noise: float = 0.3
    batch_worth: float = 4.0
    drift: float = 1e-4
    window: Literal["auto", "keyframes", "batches"] = "auto"
    lag: float = 0.04
    pose_noise: float | None = None
    throughput: int = 1

    def __post_init__(self) -> None:
        check_fields(self, zero=("arm_error", "mount_error", "compliance", "load_noise", "lag"))
