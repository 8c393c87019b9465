"""Which trials each study holds."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from hapticx.checks import check_number, checked_seed
from hapticx.errors import InputError, unknown_name
from hapticx.experiments.components import is_simulated, simulated_robots
from hapticx.experiments.configs import option, options
from hapticx.experiments.simulation import Setup, TrialSettings, drawn_head, load_task
from hapticx.experiments.study.variants import (
    BASELINE,
    NAMED,
    VARIANTS,
    method_name,
    variant_method,
)
from hapticx.geometry.standard_solids import SECTIONS
from hapticx.methods import METHODS
from hapticx.tasks import Insert

_THREE = ("exp1", "exp2", "exp3", "exp4")
_UNLISTED = ("hex-32", "hex-38", "hex-27", "squ-25", "squ-33", "rec-30", "flw-30", "flw-36")
# Ten spanners, each with the standard sizes below and above its own, in mm.
_SIZES = (
    (4, 5.5, 7), (7, 8, 10), (8, 10, 12), (12, 13, 15), (15, 17, 19),
    (17, 19, 22), (21, 24, 27), (27, 30, 32), (30, 34, 36), (36, 41, 46),
)  # fmt: skip
_PEG_SIZES = 12, 22  # mm
# The experiments of each study.
STUDIES = {
    "simulation": ("simulation",),
    "friction": (),
    "three": _THREE,
    "six": ("six",),
    "fifty": ("fifty",),
    "unknown": ("six",),
    "ablation": _THREE,
    "cells": (),
    "pegs": (),
    "sockets": ("socket",),
    "sizes": ("sizes",),
    "socket-sizes": ("socket-sizes",),
}
_SPATIAL = ("pegs", "sockets", "socket-sizes")
# Few sizes of a whole range fit the tool, so a third of the heads are drawn near its opening.
_TRUTHS = {
    "sizes": ("hex-10..45", "squ-10..35", "hex-30..36"),
    "socket-sizes": ("bolt-hex-10..30", "bolt-square-8..20", "bolt-hex-16.5..20.5"),
}


@dataclass(frozen=True, kw_only=True)
class StudySettings(Setup):
    """All that decides a study.

    Attributes:
        name: A key of ``STUDIES``; or, with ``tool`` and ``objects``, any name.
        trials: How many seeds for each experiment, object and variant.
        seed: The first of them. Those below the default are kept for tuning.
        truths: The names of the objects to run, or of the sections of ``pegs``; empty is all.
        variants: The keys of ``NAMED`` to run. Empty is all of ``VARIANTS`` for ``ablation``, and
            otherwise the method as it is set.
        clearance: m by which each hole of ``pegs`` is wider than its peg.
        tool: With ``objects``, the one experiment to run in place of the study's own.
        objects: Its candidates.
    """

    name: str
    trials: int = 10
    seed: int = 1000
    truths: tuple[str, ...] = ()
    variants: tuple[str, ...] = ()
    clearance: float = 3e-4
    tool: str | None = None
    objects: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.tool is None) != (self.objects is None):
            raise InputError("Give both tool and objects, or neither.")
        if self.objects == ():
            raise InputError("objects is empty. A study needs a candidate, such as hex-34.")
        if self.tool is None and self.name not in STUDIES:
            names = ", ".join(dict.fromkeys([*STUDIES, *options("experiment")]))
            raise InputError(
                f"Study {self.name!r} needs experiment=NAME, or tool and objects. "
                f"Or choose a name from: {names}."
            )
        if not is_simulated(self.robot):
            names = ", ".join(simulated_robots())
            raise InputError(f"A study needs a robot with truth(), such as: {names}.")
        _check_names("variant", self.variants, NAMED if self.space == "3d" else VARIANTS)
        check_number("clearance", self.clearance)
        if self.clearance != StudySettings.clearance and (self.name != "pegs" or self.tool):
            raise InputError("Only name=pegs, with its own parts, has a clearance to set.")
        if self.tool is None and (self.name in _SPATIAL) != (self.space == "3d"):
            wanted = "3d" if self.name in _SPATIAL else "2d"
            raise InputError(f"The parts of study {self.name!r} need space={wanted}.")
        check_number("trials", self.trials)
        checked_seed(self.seed)
        if self.variants and not self.compares:
            raise InputError(
                "Only name=ablation and studies in space have variants. Use method=... instead."
            )
        usual = self.method.strategy == METHODS["hapticx"].strategy and self.controller == "agent"
        if (self.name == "ablation" or self.variants) and not usual:
            raise InputError(
                "Each variant sets its own method, strategy and controller. Leave them out, "
                f"and choose with 'variants=[...]' from: {', '.join(VARIANTS)}."
            )

    @property
    def compares(self) -> bool:
        """Whether its folder may hold several variants."""
        return self.name == "ablation" or self.space == "3d"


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


class _Row(NamedTuple):
    """A case without its variant. ``trial`` holds its own fields of ``TrialSettings``."""

    experiment: str
    truth: str
    condition: str
    trial: dict[str, Any]


def list_cases(study: StudySettings) -> list[Case]:
    """The trials by variant, experiment, object and seed."""
    drawn = study.name == "pegs" and study.tool is None
    rows = list(_peg_rows(study) if drawn else _rows(study))
    if not rows:
        raise InputError("The ablation needs an object that the tool fits.")
    names = [row.experiment if drawn else row.truth for row in rows]
    _check_names("truth", study.truths, dict.fromkeys(names))
    setup = {f.name: getattr(study, f.name) for f in fields(Setup)}
    return [
        Case(experiment, variant, truth, condition, TrialSettings(**setup | how | own))
        for variant, how in _variants(study).items()
        for name, (experiment, truth, condition, own) in zip(names, rows, strict=True)
        if not study.truths or name in study.truths
    ]


def _rows(study: StudySettings) -> Iterator[_Row]:
    for name, (tool, objects) in _experiments(study).items():
        truths = _TRUTHS.get(study.name, objects) if name != "custom" else objects
        truths = _UNLISTED if study.name == "unknown" else truths
        task, held, parts = load_task(study, tool, truths)
        for truth, part in zip(truths, parts, strict=True):
            listed, expected = truth in objects or part.sizes is not None, ""
            for seed in range(study.seed, study.seed + study.trials):
                if part.sizes is not None or not expected:
                    expected = task.expected(held, drawn_head(part, seed)) if listed else "unlisted"
                if study.name == "ablation" and expected != task.success:
                    continue
                condition = "matched" if expected == "loosened" else expected
                own = {"tool": tool, "objects": objects, "truth": truth, "seed": seed}
                yield _Row(name, part.name, condition, own)


def _peg_rows(study: StudySettings) -> Iterator[_Row]:
    """Each section is an experiment. A trial's size depends on that and its seed alone."""
    if not isinstance(load_task(study, "peg-square-16", ["hole-square-16.3"])[0], Insert):
        raise InputError("The study of pegs needs task=insert.")
    for section in SECTIONS:
        for seed in range(study.seed, study.seed + study.trials):
            random = np.random.default_rng([seed, zlib.crc32(section.encode())])
            size = round(random.uniform(*_PEG_SIZES), 1)
            tool, hole = (
                f"peg-{section}-{size:g}",
                f"hole-{section}-{size + 1e3 * study.clearance:g}",
            )
            own = {"tool": tool, "objects": (hole,), "truth": hole, "seed": seed}
            yield _Row(section, hole, Insert.success, own)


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


def _variants(study: StudySettings) -> dict[str, dict[str, Any]]:
    """By name, the fields in which each differs from the study."""
    names = study.variants or (VARIANTS if study.name == "ablation" else ())
    if not names:
        usual = study.potential == study.likelihood == study.planner == "default"
        name = method_name(study.method) if usual else "custom"
        return {BASELINE if study.controller == "spiral" else name: {}}
    return {
        name: {"controller": "spiral"}
        if name == BASELINE
        else {"method": variant_method(name, study.method)}
        for name in NAMED
        if name in names
    }


def _check_names(kind: str, names: Sequence[str], valid: Collection[str]) -> None:
    for name in names:
        if name not in valid:
            raise unknown_name(kind, name, valid)
