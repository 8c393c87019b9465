"""Curves as the data that ``charts.js`` draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hapticx.report.canvas import INK, shape_colour
from hapticx.report.page.scene import in_space, plain

Chart = dict[str, Any]
Values = Sequence[Any]  # numbers, with None or NaN for a missing one

_BLUE, _ORANGE, _GREEN = map(shape_colour, range(3))
_X, _Y, _Z = ("x", _BLUE), ("y", _ORANGE), ("z", _GREEN)
_SOFT, _STIFF = ("softest", _BLUE), ("stiffest", _ORANGE)
_STD, _TRUE = ("reported std", _BLUE), ("error", INK)
# For each chart's title and unit, the label and colour of each curve that it may hold.
_CHARTS = {
    ("Outline", "%"): {"outline_known": ("known", _BLUE)},
    ("Size", "mm"): {"true_size_mm": ("truth", INK), "size_mm": ("estimate", _BLUE)},
    ("Size's uncertainty", "mm"): {"size_std_mm": _STD},
    ("Position", "mm"): {"position_error_mm": _TRUE, "position_std_mm": _STD},
    ("Angle", "deg"): {
        "angle_error_deg": _TRUE,
        "angle_std_deg": _STD,
        "tilt_std_deg": ("std of z axis", _GREEN),
    },
    ("Depth", "mm"): {"depth_mm": ("depth", INK)},
    ("Force", "N"): {"fx_N": _X, "fy_N": _Y, "fz_N": _Z, "force_N": ("size", INK)},
    ("Torque", "N·m"): {
        "torque_Nm": ("about z", INK),
        "tx_Nm": _X,
        "ty_Nm": _Y,
        "tz_Nm": _Z,
        "torque_size_Nm": ("size", INK),
    },
    ("Stiffness", "N/m"): {"softest": _SOFT, "stiffest": _STIFF},
    ("Rotational stiffness", "N·m/rad"): {
        "rotation": ("about z", INK),
        "softest_turn": _SOFT,
        "stiffest_turn": _STIFF,
    },
}
_LOGARITHMIC = ("Size's uncertainty", "Position", "Angle")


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
    turns = ("softest_turn", "stiffest_turn") if in_space(scene) else ("direction", "rotation")
    trace = dict(zip(("softest", "stiffest", *turns), zip(*rows, strict=True), strict=True))
    return trace_charts(scene["frames"]["t"], trace)
