"""What the agent may do, and how it goes about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from hapticx.checks import check_fields
from hapticx.errors import unknown_name
from hapticx.estimation.settings import EstimatorSettings
from hapticx.planning.mppi import MppiSettings
from hapticx.planning.probes import ProbeSettings


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds that hold whatever the method.

    Attributes:
        force: N. Two readings in a row above it abort the task.
        torque: N·m about the tool's seat; likewise.
        time: s until the task is aborted. The withdrawal comes on top.
        heading: rad to either side of the first heading, until the screw is turned.
        stiffness: N/m in any direction.
        angular_stiffness: N·m/rad about the tool frame's origin.
    """

    force: float = 30.0
    torque: float = 2.0
    time: float = 60.0
    heading: float = math.pi / 2
    stiffness: float = 3000.0
    angular_stiffness: float = 50.0

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class MotionSettings:
    """How the tool moves.

    Attributes:
        guess_radius: m; how far the object's centre may be from the guess.
        free_speed: m/s, well away from the object.
        touch_speed: m/s, wherever it might be hit.
        press: N with which a probe leans on it.
        push: N with which an insertion may press before it counts as jammed.
        turn: rad by which a matched screw is loosened.
        turn_speed: rad/s.
    """

    guess_radius: float = 0.010
    free_speed: float = 0.15
    touch_speed: float = 0.016
    press: float = 3.0
    push: float = 7.0
    turn: float = math.radians(36)
    turn_speed: float = 0.8

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class StiffnessSettings:
    """The stiffness about the tool's seat.

    Attributes:
        law: ``adaptive`` softens across the jaws and in angle as the tool goes in with an unsure
            pose. ``paper`` sets the stiffness along the jaws to κ times the angular one. ``fixed``
            never changes.
        along: N/m along the jaws.
        across: N/m across them.
        angular: N·m/rad.
    """

    law: Literal["adaptive", "paper", "fixed"] = "adaptive"
    along: float = 1200.0
    across: float = 1200.0
    angular: float = 10.0

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, kw_only=True)
class PressingSettings:
    """How the paper's strategy, ``insert``, goes about it.

    Attributes:
        speed: m/s at which the command follows a plan.
        time: s after which no new insertion is begun on a head that is believed not to fit.
        time_per_shape: s added to that for each candidate.
        certainty: The weight at which a seated head is turned without another insertion.
        frozen: Keep the estimate of the first contact: the paper's pure impedance control.
    """

    speed: float = 0.025
    time: float = 0.5
    time_per_shape: float = 3.6
    certainty: float = 0.99
    frozen: bool = False

    def __post_init__(self) -> None:
        check_fields(self, zero=("time", "time_per_shape"))


@dataclass(frozen=True, kw_only=True)
class Method:
    """A choice of parts. ``METHODS`` holds ours and the paper's.

    Attributes:
        strategy: ``probe`` touches for information, and inserts once it is sure. ``insert`` is
            the paper's: it tries to insert from the first touch on, and learns on the way.
    """

    strategy: Literal["probe", "insert"] = "probe"
    estimator: EstimatorSettings = field(default_factory=EstimatorSettings)
    probes: ProbeSettings = field(default_factory=ProbeSettings)
    planner: MppiSettings = field(default_factory=lambda: MppiSettings(iterations=2))
    pressing: PressingSettings = field(default_factory=PressingSettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    stiffness: StiffnessSettings = field(default_factory=StiffnessSettings)

    def __post_init__(self) -> None:
        check_fields(self)


METHODS = {
    "hapticx": Method(),
    "paper": Method(
        strategy="insert",
        estimator=EstimatorSettings(likelihood="mismatch"),
        stiffness=StiffnessSettings(law="paper"),
    ),
}


def resolve_method(method: str | Method) -> Method:
    """``method`` itself, or the one of that name."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return METHODS[method]
