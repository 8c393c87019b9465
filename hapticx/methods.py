"""Methods: choices of strategy, likelihood, window and stiffness law, with their settings."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

from hapticx.agent.insert_first import InsertFirst, PressingSettings
from hapticx.agent.probe_first import ProbeFirst
from hapticx.agent.strategy import Parts, Strategy
from hapticx.agent.survey import MappingSettings
from hapticx.checks import check_fields
from hapticx.control.settings import MotionSettings
from hapticx.control.stiffness import StiffnessSettings
from hapticx.errors import unknown_name
from hapticx.estimation import GeometricLikelihood, Likelihood, Model, WrenchLikelihood
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.windows import Batches, Keyframes, Window
from hapticx.physics import Potential
from hapticx.planning.mppi import MppiSettings
from hapticx.planning.probes import ProbeSettings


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
    mapping: MappingSettings = field(default_factory=MappingSettings)

    def __post_init__(self) -> None:
        check_fields(self)

    def preset(self, name: str) -> Method:
        """This method at other sizes: ``gpu`` has thousands of particles and rollouts."""
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        parts = PRESETS[name].items()
        return replace(self, **{key: replace(getattr(self, key), **new) for key, new in parts})

    @property
    def batch(self) -> int:
        """The most particles of a shape, or rollouts, that an agent works on at once."""
        return max(self.estimator.particles, self.planner.rollouts)

    def likelihood(self, potential: Potential) -> Likelihood:
        """The one that the settings name, if ``potential`` has the outlines that it needs."""
        geometric = self.estimator.likelihood == "measured" and potential.outlines is not None
        geometric &= not potential.shape_parameters
        return GeometricLikelihood() if geometric else WrenchLikelihood()

    def window(self, model: Model) -> Window:
        """The one that the settings name."""
        name, usual = self.estimator.window, self.estimator.likelihood == "mismatch"
        batches = name == "batches" or (name == "auto" and usual)
        return Batches(model) if batches and model.names else Keyframes(model)

    def strategy_for(self, parts: Parts) -> Strategy:
        """The one that the settings name."""
        if self.strategy == "probe":
            return ProbeFirst(parts, self.probes)
        return InsertFirst(parts, self.pressing)


METHODS = {
    "hapticx": Method(),
    "paper": Method(
        strategy="insert",
        estimator=EstimatorSettings(likelihood="mismatch"),
        stiffness=StiffnessSettings(law="paper"),
    ),
}

PRESETS: dict[str, dict[str, dict[str, int]]] = {
    "default": {},
    "gpu": {
        "estimator": {"particles": 512, "starts": 4096, "throughput": 50},
        "planner": {"rollouts": 2048},
    },
}


def resolve_method(method: str | Method) -> Method:
    """``method`` itself, or the one of that name."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return METHODS[method]
