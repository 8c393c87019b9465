"""Which trials each study holds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hapticx.agent.settings import METHODS, Limits, Method
from hapticx.checks import check_number, checked_seed
from hapticx.errors import InputError, unknown_name
from hapticx.experiments.simulation import NOISES, ROBOTS, TrialSettings
from hapticx.experiments.study.variants import VARIANTS, method_name, variant_method
from hapticx.geometry.tool import Tool
from hapticx.io import load_part
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.robots.scene import SceneSettings
from hapticx.robots.sensor import Noise

_THREE = ("exp1", "exp2", "exp3", "exp4")
_UNLISTED = ("hex-32", "hex-38", "hex-27", "squ-25", "squ-33", "rec-30", "flw-30", "flw-36")
_EXPERIMENTS = {
    "simulation": ("simulation",),
    "friction": (),
    "three": _THREE,
    "six": ("six",),
    "unknown": ("six",),
    "ablation": _THREE,
}


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """All that decides a study. The fields from ``robot`` on are those of each of its trials.

    Attributes:
        name: ``simulation``, ``friction``, ``three``, ``six``, ``unknown`` or ``ablation``.
        trials: How many seeds for each experiment, head and variant.
        seed: The first of them. Those below the default are kept for tuning.
        truths: The heads to run; empty is all of the study's.
        variants: Of ``ablation``, the keys of ``VARIANTS`` to run; empty is all.
    """

    name: str
    trials: int = 10
    seed: int = 1000
    truths: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    robot: str = "mujoco"
    device: str = "auto"
    method: Method = METHODS["hapticx"]
    limits: Limits = field(default_factory=Limits)
    noise: Noise = NOISES["clean"]
    scene: SceneSettings = field(default_factory=SceneSettings)
    mujoco: MujocoSettings = field(default_factory=MujocoSettings)
    kinova: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        _check_names("study", [self.name], _EXPERIMENTS)
        _check_names("robot", [self.robot], ROBOTS)
        _check_names("variant", self.variants, VARIANTS)
        check_number("trials", self.trials)
        checked_seed(self.seed)
        if self.variants and self.name != "ablation":
            raise InputError("Only name=ablation has variants. Use method=... for this study.")
        if self.name == "ablation" and self.method.strategy != METHODS["hapticx"].strategy:
            raise InputError(
                "The ablation sets each variant's method and strategy. Leave them out, "
                f"and choose with 'variants=[...]' from: {', '.join(VARIANTS)}."
            )


class Experiment(NamedTuple):
    """The standard names of a tool and its candidates."""

    tool: str
    objects: tuple[str, ...]


@dataclass(frozen=True)
class Case:
    """One trial of a study.

    Attributes:
        condition: ``matched``, ``oversized`` or ``undersized``; ``unlisted`` if the head is no
            candidate.
    """

    experiment: str
    variant: str
    condition: str
    trial: TrialSettings

    @property
    def key(self) -> str:
        """A name that no other trial of the study has."""
        return f"{self.experiment}_{self.variant}_{self.trial.truth}_{self.trial.seed}"


def list_cases(study: StudySettings, experiment: Callable[[str], Experiment]) -> list[Case]:
    """The trials by variant, experiment, head and seed. ``experiment`` looks one up by name."""
    heads = [
        (name, parts, truth, condition)
        for name, parts in ((name, experiment(name)) for name in _EXPERIMENTS[study.name])
        for truth in (_UNLISTED if study.name == "unknown" else parts.objects)
        if (condition := _condition(parts, truth)) == "matched" or study.name != "ablation"
    ]
    if heads:
        _check_names("truth", study.truths, dict.fromkeys(truth for _, _, truth, _ in heads))
    trial = functools.partial(
        TrialSettings,
        robot=study.robot,
        device=study.device,
        limits=study.limits,
        noise=study.noise,
        scene=study.scene,
        mujoco=study.mujoco,
        kinova=study.kinova,
    )
    return [
        Case(name, variant, condition, trial(**parts._asdict(), truth=truth, seed=seed, method=how))
        for variant, how in _methods(study).items()
        for name, parts, truth, condition in heads
        if not study.truths or truth in study.truths
        for seed in range(study.seed, study.seed + study.trials)
    ]


def _methods(study: StudySettings) -> dict[str, Method]:
    if study.name != "ablation":
        return {method_name(study.method): study.method}
    names = [name for name in VARIANTS if not study.variants or name in study.variants]
    return {name: variant_method(name, study.method) for name in names}


def _condition(parts: Experiment, truth: str) -> str:
    if truth not in parts.objects:
        return "unlisted"
    return Tool.from_outline(load_part(parts.tool)).fit(load_part(truth))


def _check_names(kind: str, names: Sequence[str], valid: Collection[str]) -> None:
    for name in names:
        if name not in valid:
            raise unknown_name(kind, name, valid)
