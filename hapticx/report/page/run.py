"""The page of a run or an estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hapticx.records import Result
from hapticx.report.animation import spaced
from hapticx.report.canvas import shape_colour
from hapticx.report.frame import WRENCH_NAMES, Frame, Parts, spread, tilt_spread, with_unit
from hapticx.report.mapped import figures
from hapticx.report.page.charts import stiffness_charts, trace_charts, weight_chart
from hapticx.report.page.document import document
from hapticx.report.page.scene import FULL, scene_data, shown_shapes
from hapticx.report.sizes import size_curves, true_sizes
from hapticx.report.verdict import findings, title_of
from hapticx.spaces import SE3


def run_page(parts: Parts, frames: Sequence[Frame], result: Result) -> bytes:
    """The HTML that states ``result`` and replays ``frames``, of which there is at least one."""
    frames = [frames[i] for i in spaced(len(frames), FULL.frames)]
    scene = scene_data(parts, frames, FULL)
    t, shown = scene["frames"]["t"], shown_shapes(parts, frames)
    names = [parts.objects[i].name for i in shown]
    weights = {name: [frame.snapshot.result.weights[name] for frame in frames] for name in names}
    sizes = true_sizes(parts)
    size = 1e3 * sizes.get(result.shape or "", next(iter(sizes.values()), math.nan))
    rows = [{**_values(frame), "true_size_mm": size} for frame in frames]
    charts = [
        *([weight_chart(t, weights, [shape_colour(i) for i in shown])] if shown else []),
        *trace_charts(t, {name: [row[name] for row in rows] for name in rows[0]}),
        *stiffness_charts(scene),
    ]
    title, tone = title_of(result)
    facts = {"tool": parts.tool.name, **findings(result), "duration": f"{frames[-1].t:.1f} s"}
    if parts.truth is not None:
        facts["truth"] = parts.truth.name + f" at {size:.2f} mm" * bool(sizes) + _miss(frames[-1])
        if result.shape not in (None, parts.truth.name, *sizes):
            title, tone = f"{title} The object was really {parts.truth.name}.", "red"
    verdict = {"title": title, "tone": tone, "reason": result.reason, "facts": list(facts.items())}
    data = {"verdict": verdict, "replay": {"scene": scene, "charts": charts}}
    return document(title, data, solids=parts.tool.space is SE3)


def _values(frame: Frame) -> dict[str, float]:
    result, unknown = frame.snapshot.result, (math.nan, math.nan)
    covariance, tilt = result.covariance, math.nan
    if frame.space is SE3 and result.pose is not None and covariance is not None:
        tilt = tilt_spread(result.pose, covariance)
    wrench = zip(WRENCH_NAMES[frame.space], frame.wrench, strict=False)
    std, error = unknown if covariance is None else spread(covariance), frame.error or unknown
    return {
        "outline_known": figures(result.outline)[0],
        **size_curves(result),
        "position_error_mm": 1e3 * error[0],
        "position_std_mm": 1e3 * std[0],
        "angle_error_deg": math.degrees(abs(error[1])),
        "angle_std_deg": math.degrees(std[1]),
        "tilt_std_deg": math.degrees(tilt),
        "force_N": frame.force,
        **{"torque_Nm" if name == "tau" else with_unit(name): value for name, value in wrench},
    }


def _miss(last: Frame) -> str:
    if last.error is None:
        return ""
    position, angle = 1e3 * last.error[0], math.degrees(abs(last.error[1]))
    return f"; at the end the estimate is off by {position:.2f} mm and {angle:.1f} deg"
