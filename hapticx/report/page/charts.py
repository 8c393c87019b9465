"""Curves as the data that ``charts.js`` draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hapticx.report.canvas import INK, shape_colour
from hapticx.report.page.scene import plain

Chart = dict[str, Any]
Values = Sequence[Any]  # numbers, with None or NaN for a missing one

_BLUE, _ORANGE = shape_colour(0), shape_colour(1)
_STD, _TRUE = ("reported std", _BLUE), ("error", INK)
# For each chart's title and unit, the label and colour of each curve that it may hold.
_CHARTS = {
    ("Position", "mm"): {"position_error_mm": _TRUE, "position_std_mm": _STD},
    ("Angle", "deg"): {"angle_error_deg": _TRUE, "angle_std_deg": _STD},
    ("Depth", "mm"): {"depth_mm": ("depth", INK)},
    ("Force", "N"): {"fx_N": ("x", _BLUE), "fy_N": ("y", _ORANGE), "force_N": ("size", INK)},
    ("Torque", "N·m"): {"torque_Nm": ("about z", INK)},
    ("Stiffness", "N/m"): {"softest": ("softest", _BLUE), "stiffest": ("stiffest", _ORANGE)},
    ("Rotational stiffness", "N·m/rad"): {"rotation": ("about z", INK)},
}
_LOGARITHMIC = ("Position", "Angle")


def weight_chart(t: Values, weights: Mapping[str, Values], colours: Sequence[str]) -> Chart:
    """Each candidate's weight over ``t``."""
    curves = [
        {"label": name, "colour": colour, "values": plain([100 * w for w in values], 1)}
        for (name, values), colour in zip(weights.items(), colours, strict=True)
    ]
    return {"title": "Shape weights", "unit": "%", "scale": "share", "t": t, "curves": curves}


def trace_charts(t: Values, trace: Mapping[str, Values]) -> list[Chart]:
    """The charts of those curves of ``trace`` that have any value."""
    known = {name: plain(values, 3) for name, values in trace.items()}
    charts = []
    for (title, unit), styles in _CHARTS.items():
        curves = [
            {"label": label, "colour": colour, "values": known[name]}
            for name, (label, colour) in styles.items()
            if any(value is not None for value in known.get(name, ()))
        ]
        if curves:
            scale = "log" if title in _LOGARITHMIC else "linear"
            charts.append({"title": title, "unit": unit, "scale": scale, "t": t, "curves": curves})
    return charts


def stiffness_charts(scene: Mapping[str, Any]) -> list[Chart]:
    """The commanded stiffness, from what :func:`~hapticx.report.page.scene.scene_data` gave."""
    rows = [row or [None] * 4 for row in scene["frames"]["stiffness"]]
    softest, stiffest, _, rotation = zip(*rows, strict=True)
    trace = {"softest": softest, "stiffest": stiffest, "rotation": rotation}
    return trace_charts(scene["frames"]["t"], trace)
