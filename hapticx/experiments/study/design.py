"""Which trials each study holds."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any

from hapticx.api import load_candidates
from hapticx.checks import check_number, checked_seed
from hapticx.errors import InputError, unknown_name
from hapticx.experiments.components import build, is_simulated
from hapticx.experiments.configs import option, options
from hapticx.experiments.simulation import Setup, TrialSettings
from hapticx.experiments.study.variants import VARIANTS, method_name, variant_method
from hapticx.io import load_part
from hapticx.methods import METHODS, Method

_THREE = ("exp1", "exp2", "exp3", "exp4")
_UNLISTED = ("hex-32", "hex-38", "hex-27", "squ-25", "squ-33", "rec-30", "flw-30", "flw-36")
# Ten spanners, each with the standard sizes below and above its own, in mm.
_SIZES = (
    (4, 5.5, 7), (7, 8, 10), (8, 10, 12), (12, 13, 15), (15, 17, 19),
    (17, 19, 22), (21, 24, 27), (27, 30, 32), (30, 34, 36), (36, 41, 46),
)  # fmt: skip
# The experiments of each study.
STUDIES = {
    "simulation": ("simulation",),
    "friction": (),
    "three": _THREE,
    "six": ("six",),
    "unknown": ("six",),
    "ablation": _THREE,
    "cells": (),
}


@dataclass(frozen=True, kw_only=True)
class StudySettings(Setup):
    """All that decides a study.

    Attributes:
        name: A key of ``STUDIES``; or, with ``tool`` and ``objects``, any name.
        trials: How many seeds for each experiment, object and variant.
        seed: The first of them. Those below the default are kept for tuning.
        truths: The names of the objects to run; empty is all of the study's.
        variants: Of ``ablation``, the keys of ``VARIANTS`` to run; empty is all.
        tool: With ``objects``, the one experiment to run in place of the study's own.
        objects: Its candidates.
    """

    name: str
    trials: int = 10
    seed: int = 1000
    truths: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    tool: str | None = None
    objects: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.tool is None) != (self.objects is None):
            raise InputError("Give both tool and objects, or neither.")
        if self.tool is None and self.name not in STUDIES:
            names = ", ".join(dict.fromkeys([*STUDIES, *options("experiment")]))
            raise InputError(
                f"Study {self.name!r} needs experiment=NAME, or tool and objects. "
                f"Or choose a name from: {names}."
            )
        if not is_simulated(self.robot):
            names = ", ".join(name for name in options("robot") if is_simulated(name))
            raise InputError(f"A study needs a robot with truth(), such as: {names}.")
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


@dataclass(frozen=True)
class Case:
    """One trial of a study.

    Attributes:
        truth: The name of the object that is really there.
        condition: ``unlisted`` if that is no candidate, ``matched`` if it is to be loosened, and
            otherwise the outcome that the task expects, such as ``oversized`` or ``inserted``.
    """

    experiment: str
    variant: str
    truth: str
    condition: str
    trial: TrialSettings

    @property
    def key(self) -> str:
        """A file name that no other trial of the study has."""
        return f"{self.experiment}_{self.variant}_{self.truth}_{self.trial.seed}".replace("/", "_")


def list_cases(study: StudySettings) -> list[Case]:
    """The trials by variant, experiment, object and seed."""
    task, rows = build("task", study.task), []
    for name, (tool, objects) in _experiments(study).items():
        held = task.tool(load_part(tool))
        truths = _UNLISTED if study.name == "unknown" else objects
        for truth, part in zip(truths, load_candidates(truths), strict=True):
            expected = task.expected(held, part) if truth in objects else "unlisted"
            if study.name != "ablation" or expected == task.success:
                condition = "matched" if expected == "loosened" else expected
                parts: dict[str, Any] = {"tool": tool, "objects": objects, "truth": truth}
                rows.append((name, part.name, condition, parts))
    if not rows:
        raise InputError("The ablation needs an object that the tool fits.")
    _check_names("truth", study.truths, dict.fromkeys(truth for _, truth, _, _ in rows))
    setup = {f.name: getattr(study, f.name) for f in fields(Setup) if f.name != "method"}
    return [
        Case(
            name, variant, truth, condition, TrialSettings(**setup, **parts, method=how, seed=seed)
        )
        for variant, how in _methods(study).items()
        for name, truth, condition, parts in rows
        if not study.truths or truth in study.truths
        for seed in range(study.seed, study.seed + study.trials)
    ]


def _experiments(study: StudySettings) -> dict[str, tuple[str, tuple[str, ...]]]:
    if study.tool is not None and study.objects is not None:
        own = study.name in STUDIES and STUDIES[study.name] != (study.name,)
        return {"custom" if own else study.name: (study.tool, study.objects)}
    if study.name == "cells":
        return {f"size-{sizes[1]}": (f"spanner-{sizes[1]}", _heads(*sizes)) for sizes in _SIZES}
    files = {name: option("experiment", name) for name in STUDIES[study.name]}
    return {name: (values["tool"], tuple(values["objects"])) for name, values in files.items()}


def _heads(below: float, size: float, above: float) -> tuple[str, ...]:
    others = f"squ-{0.56 * size:.3g}", f"rec-{1.2 * size:.3g}x{0.6 * size:.3g}"
    return f"hex-{above}", f"hex-{size}", f"hex-{below}", *others


def _methods(study: StudySettings) -> dict[str, Method]:
    if study.name != "ablation":
        usual = study.potential == study.likelihood == study.planner == "default"
        return {method_name(study.method) if usual else "custom": study.method}
    names = [name for name in VARIANTS if not study.variants or name in study.variants]
    return {name: variant_method(name, study.method) for name in names}


def _check_names(kind: str, names: Sequence[str], valid: Collection[str]) -> None:
    for name in names:
        if name not in valid:
            raise unknown_name(kind, name, valid)
