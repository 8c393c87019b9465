"""The overrides that a choice of robot implies."""

from __future__ import annotations

from collections.abc import Sequence

from hapticx.errors import InputError
from hapticx.experiments.simulation import KINOVAS
from hapticx.robots.gen3_world import GEN3_MOTION


def robot_defaults(lines: Sequence[str]) -> list[str]:
    """The Gen3's speeds if ``lines`` choose one, but for those that they set themselves."""
    given = {key.lstrip("+"): value for key, _, value in (line.partition("=") for line in lines)}
    robots = {name.strip("'\" ") for name in given.get("robot", "").split(",")}
    if robots.isdisjoint(KINOVAS):
        return []
    speeds = {f"method.motion.{name}": value for name, value in GEN3_MOTION.items()}
    implied = [f"{key}={value}" for key, value in speeds.items() if key not in given]
    if len(robots) > 1 and implied:
        raise InputError("A Gen3 has its own default speeds. Sweep it apart from other robots.")
    return implied
