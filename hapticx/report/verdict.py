"""A result in plain words, for the terminal and the page."""

from __future__ import annotations

import math

from hapticx.estimation.result import Result
from hapticx.report.frame import spread

_HEADLINES = {
    "loosened": ("Loosened {shape}.", "green"),
    "oversized": ("Found {shape}: too large for the tool, so left alone.", "green"),
    "undersized": ("Found {shape}: too small for the tool, so left alone.", "green"),
    "unknown": ("No candidate fits, so the object was left alone.", "yellow"),
    "aborted": ("Aborted.", "red"),
}


def headline(outcome: str | None, shape: str | None) -> tuple[str, str]:
    """One sentence on how it ended, and its colour: green, yellow or red."""
    if outcome is not None:
        text, colour = _HEADLINES[outcome]
        return text.format(shape=shape), colour
    return ("No shape or pose.", "yellow") if shape is None else (f"Found {shape}.", "green")


def findings(result: Result) -> dict[str, str]:
    """The weights, the pose and the friction as text, by label."""
    if result.pose is None:
        return {}
    x, y, phi = result.pose
    pose = f"x {1e3 * x:.2f} mm, y {1e3 * y:.2f} mm, phi {math.degrees(phi):.1f} deg"
    if result.covariance is not None:
        position, angle = spread(result.covariance)
        pose += f" (std {1e3 * position:.2f} mm, {math.degrees(angle):.1f} deg)"
    friction = {} if result.friction is None else {"friction": f"{result.friction:.2f}"}
    return {"weights": leaders(result), "pose": pose, **friction}


def leaders(result: Result) -> str:
    """The likeliest candidates with their weights."""
    ranked = sorted(result.weights.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {weight:.1%}" for name, weight in ranked[:3])
