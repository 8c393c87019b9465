"""Ten times the particles, rollouts, shapes or log length, in time and working memory."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.measure import Options, Row, duration, number, timed, working_memory
from benchmarks.planning import Insertion
from benchmarks.scenes import HEADS, loaded, poked
from hapticx import estimate
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.solver import finish
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part

Work = Callable[[], object]


def _update(options: Options, particles: int = 1, shapes: int = 1) -> Work:
    """A first update, which rules out no shape. Each size is a multiple of the usual one."""
    # Further shapes are the usual ones, each 0.5 % larger than the last.
    heads = [
        Outline(f"{head.name}+{i}", head.vertices * (1 + i / 200)) if i else head
        for i in range(shapes)
        for head in map(standard_part, HEADS)
    ]
    usual = EstimatorSettings()
    settings = EstimatorSettings(
        particles=particles * usual.particles, starts=particles * usual.starts
    )
    estimator = loaded(heads, settings, options.device)
    # An update replaces the particles and leaves the old ones whole, so a shallow copy will do.

    def first_update() -> None:
        fresh = copy.copy(estimator)
        fresh._set = copy.copy(estimator._set)
        finish(fresh.stepwise_update())

    return first_update


def _replay(options: Options, rounds: int) -> Work:
    scene, log = poked(rounds)
    heads = [standard_part(name) for name in HEADS]
    return partial(estimate, log, scene.tool, heads, device=str(options.device))


def run(options: Options) -> Iterator[Row]:
    """A row's figure is the greater of its two ratios."""
    task = Insertion(options)
    task.ours(20)
    planning = _measure(partial(task.ours, 20), options, 15)
    yield _row("rollouts", planning, _measure(partial(task.ours, 200), options, 15))
    if options.tiny:
        return
    usual = _measure(_update(options), options, 5)
    yield _row("particles", usual, _measure(_update(options, particles=10), options, 3))
    yield _row("shapes", usual, _measure(_update(options, shapes=10), options, 3))
    yield _row("log length", *(_measure(_replay(options, n), options) for n in (1, 10)))


def _measure(work: Work, options: Options, repeats: int = 1) -> tuple[float, int]:
    """The s and the bytes. Kernels and distance fields must be loaded already."""
    return timed(work, options, repeats)[1], working_memory(work)


def _row(name: str, usual: tuple[float, int], large: tuple[float, int]) -> Row:
    slower, larger = large[0] / usual[0], large[1] / usual[1]
    return Row(
        work=f"Ten times the {name}",
        measured=f"{duration(usual[0])} to {duration(large[0])}; "
        f"{number(usual[1] / 1e6)} to {number(large[1] / 1e6)} MB",
        figure=max(slower, larger),
        most=12,
        data={"seconds": [usual[0], large[0]], "bytes": [usual[1], large[1]]},
    )
