"""TensorBoard events. A step is one millisecond of the task."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from hapticx.report.animation import spaced
from hapticx.report.escaping import for_tensorboard
from hapticx.report.frame import (
    WRENCH_NAMES,
    Frame,
    Parts,
    principal,
    spread,
    tilt_spread,
    with_unit,
)
from hapticx.report.mapped import figures
from hapticx.report.renderer import Renderer
from hapticx.report.scene_mesh import CONFIG, scene_mesh
from hapticx.report.sizes import size_curves
from hapticx.report.solid_view import SolidView
from hapticx.spaces import SE3

_PERIOD = 0.055  # s; every third sample at 50 Hz keeps a run within TensorBoard's 1,000 points
_SCENES = 10  # as many as TensorBoard shows by default
_FLUSH = 5  # s


class EventWriter:
    """Writes a run under ``folder`` as it goes.

    TensorBoard overlays curves that share a tag and lie in different folders, so each candidate's
    weight goes to a folder named after it, and all of them appear on one chart.
    """

    def __init__(self, folder: Path, parts: Parts) -> None:
        self._parts = parts
        self._main = SummaryWriter(str(folder), flush_secs=_FLUSH)
        self._shapes = {
            name: SummaryWriter(str(folder / safe), flush_secs=_FLUSH)
            for name, safe in for_tensorboard(part.name for part in parts.objects).items()
        }
        self._written = -math.inf
        self._held: Frame | None = None

    def add(self, frame: Frame) -> None:
        """Add the next frame. Frames are subsampled in time, and the last is always written."""
        self._held = frame
        if frame.t >= self._written + _PERIOD:
            self._write(frame)

    def add_scenes(self, frames: Sequence[Frame]) -> None:
        """Add pictures of a few of ``frames``, which span the run; in space, meshes too."""
        renderer = Renderer(self._parts, frames)
        for index in spaced(len(frames), _SCENES):
            picture = np.array(renderer.draw(index))
            self._main.add_image("scene", picture, _step(frames[index]), dataformats="HWC")
            if isinstance(renderer.scene, SolidView):
                mesh = scene_mesh(renderer.scene, frames[index])
                vertices, colours, faces = (torch.from_numpy(each)[None] for each in mesh)
                self._main.add_mesh("mesh", vertices, colours, faces, CONFIG, _step(frames[index]))

    def close(self) -> None:
        """Write the last frame, and close the files."""
        if self._held is not None:
            self._write(self._held)
        for writer in (self._main, *self._shapes.values()):
            writer.close()

    def _write(self, frame: Frame) -> None:
        self._written, self._held = frame.t, None
        for name, weight in frame.snapshot.result.weights.items():
            self._shapes[name].add_scalar("belief/shape_weights", weight, _step(frame))
        for tag, value in _scalars(frame):
            self._main.add_scalar(tag, value, _step(frame))


def _step(frame: Frame) -> int:
    return round(1e3 * frame.t)


def _scalars(frame: Frame) -> Iterator[tuple[str, float]]:
    result, costs = frame.snapshot.result, frame.snapshot.rollout_costs
    if result.covariance is not None:
        position, angle = spread(result.covariance)
        yield "covariance/position_std_mm", 1e3 * position
        yield "covariance/angle_std_deg", math.degrees(angle)
        if frame.space is SE3 and result.pose is not None:
            tilt = tilt_spread(result.pose, result.covariance)
            yield "covariance/tilt_std_deg", math.degrees(tilt)
    if result.outline is not None and result.outline.known.any():
        yield from zip(
            ("outline/known_percent", "outline/band_mm"), figures(result.outline), strict=True
        )
    if result.friction is not None:
        yield "belief/friction", result.friction
    if result.size is not None:
        yield from ((f"shape/{name}", value) for name, value in size_curves(result).items())
    parameters = result.parameters or {}
    for name, safe in for_tensorboard(parameters).items():
        yield from zip((f"shape/{safe}", f"shape/{safe}_std"), parameters[name], strict=True)
    if frame.error is not None:
        yield "pose_error/position_mm", 1e3 * frame.error[0]
        yield "pose_error/angle_deg", math.degrees(abs(frame.error[1]))
    for name, value in zip(WRENCH_NAMES[frame.space], frame.wrench, strict=False):
        yield f"wrench/{with_unit(name)}", value
    if frame.stiffness is not None:
        shift, turn = principal(frame.stiffness)
        yield "stiffness/softest_N_per_m", shift[0]
        yield "stiffness/stiffest_N_per_m", shift[-1]
        if frame.space is SE3:
            yield "stiffness/softest_Nm_per_rad", turn[0]
            yield "stiffness/stiffest_Nm_per_rad", turn[-1]
        else:
            yield "stiffness/rotation_Nm_per_rad", turn[0]
    if costs is not None and (finite := costs[np.isfinite(costs)]).size:
        yield "rollout_cost/best", finite.min()
        yield "rollout_cost/median", float(np.median(finite))
