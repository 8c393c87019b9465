"""Runs a trial, and reduces it to a record."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hapticx.experiments.frames import sample_frame
from hapticx.experiments.friction import misaligned_insertion
from hapticx.experiments.scoring import Score, pose_miss, snapshot_error
from hapticx.experiments.simulation import Trial, build_trial
from hapticx.experiments.study.design import Case
from hapticx.experiments.trial import Step
from hapticx.geometry.families import member
from hapticx.geometry.outline import Outline
from hapticx.records import Result
from hapticx.report.animation import spaced
from hapticx.report.frame import Parts, spread
from hapticx.report.page.scene import BRIEF, plain, scene_data
from hapticx.report.sizes import size_curves
from hapticx.report.study.record import TURNED_DEG, Record
from hapticx.robots.scene import Scene
from hapticx.spaces import SE2

_MM, _DEG = ("_mm", 1e3), ("_deg", 180 / math.pi)
# The suffix and factor of each field of a score that has a unit.
_UNITS = {
    "turned": _DEG,
    "disturbed": _DEG,
    "home_error": _MM,
    "position_error": _MM,
    "angle_error": _DEG,
    "tracking_position_error": _MM,
    "tracking_angle_error": _DEG,
    "peak_force": ("_N", 1.0),
    "mean_force": ("_N", 1.0),
    "peak_torque": ("_Nm", 1.0),
    "mean_torque": ("_Nm", 1.0),
    "peak_impact": ("_N", 1.0),
    "task_time": ("_s", 1.0),
    "slip": _MM,
    "ellipse_semi_axis": _MM,
    "true_size": _MM,
    "size_miss": _MM,
}
_COLUMNS = {"size_miss": "size_error"}  # beside position_error; the deviation is size_std
_NOT_MEASURES = ("truth", "true_pose", "expected_outcome", "success")
_TRACE_POINTS, _PATHS, _PATH_POINTS = 120, 20, 24
_INTERVAL = 1.96  # standard deviations that hold 95 %
_SEATED_MM = 2.0  # the command itself stops 1 mm short


def record_case(case: Case) -> Record:
    """Run ``case``. An exception in it gives the record of a failure."""
    samples: list[Step] = []
    try:
        trial = build_trial(case.trial)
        result, marks = trial.run([samples.append])
        assert trial.scene is not None
        kept = [samples[i] for i in spaced(len(samples), _TRACE_POINTS)]
        beliefs = [sample.snapshot.result.weights for sample in kept]
        return Record(
            _row(case, result, marks),
            _trace(trial.scene, kept) | _size_trace(trial, kept),
            {name: plain([belief[name] for belief in beliefs]) for name in result.weights},
            _scene(trial.scene, result),
            _plan(trial, samples),
            _replay(trial, trial.scene, kept),
        )
    except Exception as error:
        return record_crash(case, f"{type(error).__name__}: {error}")


def record_crash(case: Case, error: str) -> Record:
    """The record of a trial that gave no result. It counts as a failure in every rate."""
    row = _row(case, Result(None, {}, outcome="aborted", reason="The trial crashed."), None)
    return Record(row | {"identified": False, "loosened": False, "error": " ".join(error.split())})


def record_friction(seed: int) -> dict[str, Record]:
    """The friction experiment by key. ``seed`` only fills its column: nothing here is random."""
    curves, records = misaligned_insertion(), {}
    for mu, depth, force in zip(curves.mu, 1e3 * curves.depth, curves.force, strict=True):
        short = 1e3 * curves.seated - depth[-1]
        row = {
            "experiment": "friction",
            "variant": f"mu-{mu:g}",
            "truth": "hex-30",
            "seed": seed,
            "shape": None,
            "outcome": "inserted" if short < _SEATED_MM else "jammed",
            "position_error_mm": None,
            "true_friction": float(mu),
            "depth_mm": plain(depth[-1]),
            "short_of_seat_mm": plain(short),
            "peak_force_N": plain(force.max()),
            "final_force_N": plain(force[-1]),
        }
        trace = {"t_s": plain(curves.t), "depth_mm": plain(depth), "force_N": plain(force)}
        records[f"friction_mu-{mu:g}"] = Record(row, trace)
    return records


def _row(case: Case, result: Result, marks: Score | None) -> dict[str, Any]:
    measures = {}
    for name in (f.name for f in dataclasses.fields(Score) if f.name not in _NOT_MEASURES):
        value, (suffix, factor) = getattr(marks, name, None), _UNITS.get(name, ("", 1.0))
        column = _COLUMNS.get(name, name) + suffix
        measures[column] = plain(factor * value, 6) if isinstance(value, float) else value
    miss, std = None if marks is None else marks.size_miss, result.size_error
    return {
        "experiment": case.experiment,
        "variant": case.variant,
        "truth": case.truth,
        "seed": case.trial.seed,
        "shape": result.shape,
        "outcome": result.outcome,
        "position_error_mm": None,
        "tool": case.trial.tool,
        "condition": case.condition,
        "success": marks is not None and _succeeded(case, result, marks),
        **measures,
        "size_std_mm": None if std is None else plain(1e3 * std, 6),
        "inside_size_interval": None if miss is None else bool(abs(miss) <= _INTERVAL * (std or 0)),
        "friction": None if result.friction is None else plain(result.friction, 6),
        "reason": result.reason,
        "error": None,
    }


def _succeeded(case: Case, result: Result, marks: Score) -> bool:
    if case.condition != "unlisted":
        return marks.success
    return result.outcome == "unknown" and bool(abs(math.degrees(marks.turned)) < TURNED_DEG)


def _trace(scene: Scene, samples: Sequence[Step]) -> dict[str, list[float | None]]:
    def values(sample: Step) -> tuple[float, ...]:
        error = snapshot_error(scene, sample.snapshot)
        covariance = sample.snapshot.result.covariance
        force, torque = np.split(sample.reading.wrench, [scene.space.linear])
        return (
            sample.reading.t - samples[0].reading.t,
            math.nan if error is None else 1e3 * error.position,
            math.nan if error is None else math.degrees(error.angle),
            math.nan if covariance is None else 1e3 * spread(covariance)[0],
            math.hypot(*force),
            torque[0] if len(torque) == 1 else math.hypot(*torque),
        )

    names = "t_s", "position_error_mm", "angle_error_deg", "position_std_mm", "force_N", "torque_Nm"
    return dict(zip(names, plain(np.array([values(s) for s in samples]).T), strict=True))


def _size_trace(trial: Trial, samples: Sequence[Step]) -> dict[str, list[float | None]]:
    if not any(part.sizes for part in trial.objects):
        return {}
    rows = [size_curves(sample.snapshot.result) for sample in samples]
    return {name: plain([row[name] for row in rows]) for name in rows[0]}


def _scene(scene: Scene, result: Result) -> dict[str, Any]:
    found, linear = {}, scene.space.linear
    if isinstance(scene.head, Outline):
        found["head_mm"] = plain(1e3 * scene.head.placed(scene.head_pose), 2)
    if result.pose is not None and result.covariance is not None:
        axes, covariance = scene.space.rotation(scene.start), result.covariance[:linear, :linear]
        miss = pose_miss(scene.head, result.pose, scene.head_pose)[:linear]
        found["miss_mm"] = plain(1e3 * miss @ axes)
        found["covariance_mm2"] = plain(1e6 * axes.T @ covariance @ axes, 8)
    return found


def _replay(trial: Trial, scene: Scene, samples: Sequence[Step]) -> dict[str, Any]:
    parts = Parts(trial.tool.outline, trial.objects, scene.head, trial.tool.seat)
    frames = [sample_frame(scene, sample, samples[0].reading.t) for sample in samples]
    return scene_data(parts, frames, BRIEF)


def _plan(trial: Trial, samples: Sequence[Step]) -> dict[str, Any]:
    """The first plan of an insertion, or else the first of any kind. In space the replay has it."""
    fresh, shown = [], None
    for sample in samples:
        if (rollouts := sample.snapshot.rollouts) is not None and rollouts is not shown:
            fresh.append((sample, shown := rollouts))
    if not fresh or not isinstance(tool := trial.tool.outline, Outline):
        return {}
    sample, rollouts = next(
        (pair for pair in fresh if pair[0].snapshot.phase == "insert"), fresh[0]
    )
    costs, belief = sample.snapshot.rollout_costs, sample.snapshot.result
    best = rollouts[:_PATHS] if costs is None else rollouts[np.argsort(costs)[:_PATHS]]
    paths = SE2.shifted(best[:, spaced(best.shape[1], _PATH_POINTS)], trial.tool.seat)[..., :2]
    head = next((part for part in trial.objects if part.name == belief.shape), None)
    believed = np.empty(0)
    if isinstance(head, Outline) and belief.pose is not None:
        believed = member(head, belief.size).placed(belief.pose)
    return {
        "t_s": plain(sample.reading.t - samples[0].reading.t),
        "shape": belief.shape,
        "tool_mm": plain(1e3 * tool.placed(sample.reading.pose), 2),
        "belief_mm": plain(1e3 * believed, 2),
        "paths_mm": plain(1e3 * paths, 2),
    }
