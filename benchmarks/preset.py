"""What the thousands of particles and rollouts of ``preset=gpu`` buy, on any device."""

from __future__ import annotations

import itertools
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measure import Options, Row, duration, number
from benchmarks.scenes import HEADS, TOOL, poked
from hapticx import Estimator, Method
from hapticx.experiments.scoring import Score
from hapticx.experiments.simulation import TrialSettings, build_trial

_METHODS = Method(), Method().preset("gpu")
_POKE = 150  # samples of the log that hold its first poke
_SEEDS = 6


def run(options: Options) -> Iterator[Row]:
    """Each figure is the preset's over the default's, so one under 1 is a gain."""
    spreads = [_spread(method, options) for method in _METHODS]
    yield Row(
        work="`preset=gpu`: how far two seeds' shape weights differ after one poke",
        measured=f"{number(spreads[1])} against {number(spreads[0])} (total variation)",
        figure=spreads[1] / spreads[0],
        data={"total_variation": spreads},
    )
    if options.tiny:
        return
    scores, seconds = zip(*(_trials(method, options) for method in _METHODS), strict=True)
    usual, wide = (sum(score.success for score in each) for each in scores)
    for field, name, factor, unit in (
        ("position_error", "error of position", 1e3, "mm"),
        ("peak_force", "peak force", 1, "N"),
        ("task_time", "time of the task", 1, "s"),
    ):
        values = [[getattr(score, field) or np.nan for score in each] for each in scores]
        means = np.nanmean(values, axis=1)
        error = np.nanstd(np.diff(values, axis=0), ddof=1) / np.sqrt(len(values[0]))
        yield Row(
            work=f"`preset=gpu`: mean {name}, six hypotheses",
            measured=f"{number(factor * means[1])} against {number(factor * means[0])} {unit}; "
            f"standard error of the difference {number(factor * error)}",
            figure=float(means[1] / means[0]),
            check=f"{wide} and {usual} of {len(values[0])} trials succeed",
            agrees=min(usual, wide) >= 0.8 * len(values[0]),
            data={field: values},
        )
    yield Row(
        work="`preset=gpu`: time to run those trials, the plant included",
        measured=f"{duration(seconds[1])} against {duration(seconds[0])}",
        figure=seconds[1] / seconds[0],
        data={"seconds": list(seconds)},
    )


def _spread(method: Method, options: Options) -> float:
    """The mean distance between the shape weights that two seeds get from the same readings."""
    (scene, log), weights = poked(), []
    for seed in range(2 if options.tiny else _SEEDS):
        heads = HEADS[:2] if options.tiny else HEADS
        estimator = Estimator(scene.tool, heads, scene.guess, method, seed, str(options.device))
        for reading in zip(log.t[:_POKE].tolist(), log.pose, log.wrench, strict=False):
            estimator.observe(*reading)
        weights.append(np.array([*estimator.update().weights.values()]))
    pairs = itertools.combinations(weights, 2)
    return statistics.mean(float(np.abs(a - b).sum()) / 2 for a, b in pairs)


def _trials(method: Method, options: Options) -> tuple[list[Score], float]:
    """Two MuJoCo trials with each head as the truth, and the s that they took to run."""
    settings = TrialSettings(tool=TOOL, objects=HEADS, method=method, device=str(options.device))
    scores, seconds = [], 0.0
    for seed, truth in enumerate(2 * HEADS, 1000):
        trial = build_trial(replace(settings, truth=truth, seed=seed))
        began = time.perf_counter()
        score = trial.run()[1]
        assert score is not None
        scores.append(score)
        seconds += time.perf_counter() - began
    return scores, seconds
