"""A trial as the displays take it."""

from __future__ import annotations

from hapticx.experiments.scoring import snapshot_error
from hapticx.experiments.trial import Step
from hapticx.report.frame import Frame
from hapticx.robots.scene import Scene


def sample_frame(scene: Scene | None, sample: Step, start: float) -> Frame:
    """``sample`` of a trial that began at ``start`` s. A real robot has no ``scene``."""
    t, pose, wrench = sample.reading
    return Frame(
        t - start,
        pose,
        wrench,
        sample.snapshot,
        sample.command.pose,
        sample.command.stiffness,
        None if sample.truth is None else sample.truth.head_pose,
        None if scene is None else snapshot_error(scene, sample.snapshot, sample.truth),
    )
