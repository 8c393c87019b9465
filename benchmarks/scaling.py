"""Ten times the particles, rollouts, shapes or log length, in time and working memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.measure import Options, Row, duration, number, timed, working_memory
from benchmarks.planning import Insertion
from benchmarks.scenes import HEADS, poked
from hapticx.estimation.offline import estimate
from hapticx.estimation.settings import EstimatorSettings
from hapticx.geometry.field import DistanceFields
from hapticx.geometry.parts import standard_part

Work = Callable[[], object]


def _replay(options: Options, particles: int = 1, shapes: int = 1, rounds: int = 1) -> Work:
    """A whole ``estimate``, with each size as a multiple of the usual one."""
    scene, log = poked(rounds)
    # Further shapes are the usual ones, each 0.1 mm wider than the last.
    kinds = [name.split("-") for name in HEADS]
    names = [f"{kind}-{int(size) + i / 10:g}" for i in range(shapes) for kind, size in kinds]
    usual = EstimatorSettings()
    settings = EstimatorSettings(
        particles=particles * usual.particles, starts=particles * usual.starts
    )
    heads = [standard_part(name) for name in names]
    DistanceFields([scene.tool, *(head.centred for head in heads)])  # fills the cache
    return partial(estimate, log, scene.tool, heads, settings=settings, device=str(options.device))


def run(options: Options) -> Iterator[Row]:
    """A row's figure is the greater of its two ratios."""
    task = Insertion(options)
    task.ours(20)
    planning = _measure(partial(task.ours, 20), options, 15)
    yield _row("rollouts", planning, _measure(partial(task.ours, 200), options, 15))
    if options.tiny:
        return
    _replay(options)()
    usual = _measure(_replay(options), options, 3)
    yield _row("particles", usual, _measure(_replay(options, particles=10), options))
    yield _row("shapes", usual, _measure(_replay(options, shapes=10), options))
    yield _row("log length", usual, _measure(_replay(options, rounds=10), options))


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
