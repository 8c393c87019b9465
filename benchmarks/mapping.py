"""``python -m benchmarks.mapping [--trials 2] [--noise rough] [--logs DIR]``: mapping strangers."""

from __future__ import annotations

import argparse
import json
import math
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
import torch

import hapticx
from hapticx.experiments.scoring import Score, score
from hapticx.experiments.trial import run_trial
from hapticx.io import write_outline
from hapticx.records import OutlineMap
from hapticx.robots import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.robots.sensor import NOISES
from hapticx.spaces import Array

SIX = "hex-36", "hex-34", "hex-30", "squ-19", "rec-20", "flw-33"
_NEXT = 500  # from the seed of the run that maps a head to that of the run that meets it again


class Accuracy(NamedTuple):
    """An outline against the truth. Shares are of its length, and distances are in mm.

    Attributes:
        known: The share that is marked so.
        error: The mean distance of those stretches from the true boundary.
        band: Their mean band, to either side.
        held: The share of them whose band holds the true boundary.
        held_all: The same for the whole outline.
    """

    known: float
    error: float
    band: float
    held: float
    held_all: float


def accuracy(outline: OutlineMap, truth: Array) -> Accuracy:
    """``truth`` is ``(N, 2)`` m: the true corners in the base frame."""
    misses = shapely.distance(shapely.points(outline.points), shapely.LinearRing(truth))
    known, held = outline.known, misses <= outline.band
    means = [each[known].mean() for each in (1e3 * misses, 1e3 * outline.band, held)]
    return Accuracy(known.mean(), *means, held.mean())


def heads() -> list[hapticx.Outline]:
    """Five convex heads, and five that are not. None is among ``SIX``."""

    def ring(radii: list[float], count: int) -> Array:
        turns = np.exp(2j * np.pi * np.arange(len(radii) * count) / (len(radii) * count))
        return np.tile(radii, count)[:, None] * np.column_stack([turns.real, turns.imag])

    drawn = {
        "pentagon": ring([18], 5),
        "oval": ring([1], 64) * (20, 13),
        "dee": np.minimum(ring([16], 64), (10, 16)),
        "star": ring([20, 13], 5),
        "cross": shapely.get_coordinates(shapely.box(-18, -7, 18, 7) | shapely.box(-7, -18, 7, 18)),
        "ell": np.array([(0, 0), (36, 0), (36, 16), (16, 16), (16, 30), (0, 30)]),
        "waisted": np.array([(-20, -13), (0, -8), (20, -13), (20, 13), (0, 8), (-20, 13)]),
    }
    made = [hapticx.Outline(name, 1e-3 * vertices) for name, vertices in drawn.items()]
    return [*map(hapticx.load_part, ("hex-27", "squ-25")), *made, hapticx.load_part("flw-36")]


def trial(
    head: hapticx.Outline,
    objects: Sequence[str | Path | hapticx.Outline],
    seed: int,
    noise: str = "clean",
) -> tuple[hapticx.Result, Score]:
    """One run of ``spanner-34`` on ``head``, in MuJoCo."""
    tool = hapticx.tasks.Loosen().tool(hapticx.load_part("spanner-34"))
    scene = draw_scene(tool, head, seed)
    agent = hapticx.Agent(tool.outline, objects, scene.guess, seed=seed)
    steps = run_trial(agent, MujocoRobot(scene, NOISES[noise], seed))
    return agent.result, score(scene, tool, agent.result, steps)


def _line(name: str, rows: Iterable[Accuracy], more: str = "") -> None:
    known, error, band, held, held_all = np.mean(list(rows), axis=0)
    figures = f"{known:5.0%} {error:6.2f} {band:6.2f} {held:6.1%} {held_all:6.1%}"
    print(f"{name:<16}{figures}  {more}", flush=True)


def _heads(seeds: range, noise: str, listed: bool, folder: Path) -> None:
    """With ``listed``, the first run has the six standard heads, and there is no second."""
    rows, scores, recognised, harmed = [], [], 0, 0
    for head in heads():
        for seed in seeds:
            result, marks = trial(head, SIX if listed else (), seed, noise)
            scores.append(marks)
            if result.outline is None:
                print(f"{head.name} {seed}: no outline; {result.outcome}, {result.shape}")
                continue
            rows.append(accuracy(result.outline, head.placed(marks.true_pose)))
            more = f"{result.outcome} in {marks.task_time:.0f} s"
            if not listed:
                write_outline(path := folder / "mapped.csv", result.outline)
                again, marks = trial(head, [*SIX, path], seed + _NEXT, noise)
                recognised += again.shape == path.stem
                harmed += again.outcome == "loosened" != marks.expected_outcome
                more += f"; next: {again.shape}, {again.outcome} for {marks.expected_outcome}"
            _line(f"{head.name} {seed}", rows[-1:], more)
    after = f"recognised in {recognised} of {len(scores)}, wrongly turned in {harmed}"
    _line("mean", rows, "" if listed else after)
    print(
        f"Mean time {np.mean([each.task_time for each in scores]):.1f} s, peak force "
        f"{max(each.peak_force for each in scores):.1f} N, most turned "
        f"{math.degrees(max(each.disturbed for each in scores)):.2f} deg"
    )


def _logs(folder: Path, parts: Path | None) -> None:
    def part(name: str) -> str:
        return name if parts is None else f"{parts / name}.csv@unit=mm"

    rows = []
    for name, truth in json.loads((folder / "truth.json").read_text()).items():
        outline = hapticx.estimate(folder / name, part(truth.get("tool", "spanner-34")), []).outline
        assert outline is not None
        corners = hapticx.load_part(part(truth["shape"])).placed(truth["pose"])
        rows.append(accuracy(outline, corners))
        _line(name, rows[-1:])
    _line("mean", rows)


def main() -> None:
    """Print a line for each run or log, and their mean."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2, help="for each head")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--noise", choices=NOISES, default="clean")
    parser.add_argument("--listed", action="store_true", help="default runs that end as unknown")
    parser.add_argument("--logs", type=Path, help="in place of runs: logs and their truth.json")
    parser.add_argument("--parts", type=Path, help="the outlines that it names, in mm")
    given = parser.parse_args()
    torch.set_num_threads(1)
    print(f"{'':<16}known  error   band   held of all  (mm)")
    if given.logs:
        return _logs(given.logs, given.parts)
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(given.seed, given.seed + given.trials)
        return _heads(seeds, given.noise, given.listed, Path(folder))


if __name__ == "__main__":
    main()
