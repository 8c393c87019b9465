"""A result in plain words, for the terminal and the page."""

from __future__ import annotations

import math

from hapticx.records import Result
from hapticx.report.frame import spread, tilt_spread
from hapticx.report.mapped import summary
from hapticx.report.sizes import size_text
from hapticx.spaces import SE3, Array, space_of

_HEADLINES = {
    "loosened": ("Loosened {shape}.", "green"),
    "oversized": ("Found {shape}: too large for the tool, so left alone.", "green"),
    "undersized": ("Found {shape}: too small for the tool, so left alone.", "green"),
    "inserted": ("Inserted the tool into {shape}.", "green"),
    "misfit": ("Found {shape}: it does not admit the tool, which was withdrawn.", "green"),
    "unknown": ("No candidate fits, so the object was left alone.", "yellow"),
    "aborted": ("Aborted.", "red"),
}
_CELL = (
    ("force_noise", 1, "force noise {:.2f} N"),
    ("pose_noise", 1e3, "pose noise {:.2f} mm"),
    ("bias", 1, "changing bias {:.2f} N"),
    ("rate", 1, "rate {:.0f} Hz"),
    ("mass", 1, "mass {:.1f} kg"),
    ("tool_mass", 1, "tool {:.2f} kg"),
    ("lag", 1e3, "lag {:.0f} ms"),
    ("stiction", 1, "stiction {:.1f} N"),
)


def headline(outcome: str | None, shape: str | None, mapped: bool = False) -> tuple[str, str]:
    """One sentence on how it ended, and its colour: green, yellow or red."""
    if mapped and outcome in (None, "unknown"):
        return "Mapped the outline.", "green"
    if outcome is not None and outcome not in _HEADLINES:
        return f"Outcome: {outcome}." + (f" Found {shape}." if shape else ""), "green"
    if outcome is not None:
        text, colour = _HEADLINES[outcome]
        return text.format(shape=shape), colour
    return ("No shape or pose.", "yellow") if shape is None else (f"Found {shape}.", "green")


def title_of(result: Result) -> tuple[str, str]:
    """The :func:`headline` of ``result``. Without candidates, an outline is all that was asked."""
    return headline(result.outcome, result.shape, result.outline is not None and not result.weights)


def findings(result: Result) -> dict[str, str]:
    """The weights, the pose, the friction and the measured cell as text, by label."""
    known = result.cell or {}
    figures = [text.format(scale * known[name]) for name, scale, text in _CELL if name in known]
    cell = {"measured": ", ".join(figures)} if figures else {}
    if result.pose is None:
        return cell if result.outline is None else {"outline": summary(result.outline), **cell}
    pose = _pose_text(result.pose, result.covariance)
    friction = {} if result.friction is None else {"friction": f"{result.friction:.2f}"}
    return {"weights": top_weights(result), **_shape_text(result), "pose": pose, **friction, **cell}


def _shape_text(result: Result) -> dict[str, str]:
    """The size and the other shape parameters, each with its standard deviation."""
    found = (result.parameters or {}).items()
    texts = {name: f"{value:.5g} (std {error:.2g})" for name, (value, error) in found}
    if result.size is None:
        return texts
    return {"size": f"{size_text(result)}, nearest to the standard {result.standard}", **texts}


def _pose_text(pose: Array, covariance: Array | None) -> str:
    space = space_of(pose)
    place = zip("xyz", pose[: space.linear], strict=False)
    text = "".join(f"{axis} {1e3 * value:.2f} mm, " for axis, value in place)
    if space is SE3:
        text += "quaternion xyzw " + " ".join(f"{value:z.4f}" for value in pose[3:])
    else:
        text += f"phi {math.degrees(pose[2]):.1f} deg"
    if covariance is None:
        return text
    position, angle = spread(covariance)
    std = f"std {1e3 * position:.2f} mm, {math.degrees(angle):.1f} deg"
    if space is SE3:
        std += f"; of its z axis {math.degrees(tilt_spread(pose, covariance)):.1f} deg"
    return f"{text} ({std})"


def top_weights(result: Result) -> str:
    """The three likeliest candidates with their weights."""
    ranked = sorted(result.weights.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {weight:.1%}" for name, weight in ranked[:3])
