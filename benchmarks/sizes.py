"""How well a size is estimated from a log of blind pokes: ``python -m benchmarks.sizes``."""

from __future__ import annotations

import argparse
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

import hapticx
from benchmarks.scenes import TOOL, poke
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.robots.sensor import NOISES
from hapticx.tasks.spanner import Spanner

FAMILIES = {"hex-10..45": (10, 45), "squ-10..35": (10, 35)}
_SWINGS = {5: 1.05, 10: 1.5}  # rad to either side over which so many pokes are spread
_ASIDE = 0.02  # m from the head's centre, at most


class Sized(NamedTuple):
    """Whether the family was right, and the error of the size and its stated deviation, in m."""

    named: bool
    error: float
    deviation: float


def probed(seed: int, noise: str, pokes: int = 5) -> tuple[str, float, hapticx.Log]:
    """A family, a size (m) drawn from it, and a MuJoCo log of such a head."""
    random, family = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
    size = round(random.uniform(*FAMILIES[family]), 3)
    tool = Spanner.from_outline(hapticx.load_part(TOOL))
    scene = draw_scene(tool, hapticx.load_part(f"{family[:3]}-{size}"), seed)
    headings = _SWINGS[pokes] * np.linspace(-1, 1, pokes) + random.uniform(-0.08, 0.08, pokes)
    # Offsets are from the head, as a person aims who sees it; the estimator gets no guess.
    off, turns = scene.head_pose[:2] - scene.guess, scene.start[2] + headings
    sides = off @ np.stack([-np.sin(turns), np.cos(turns)])
    sides += random.uniform(-_ASIDE, _ASIDE, len(headings))
    robot = MujocoRobot(scene, NOISES[noise], seed)
    log = poke(scene, robot, zip(headings, sides, strict=True), force=8.0, stroke=0.1)
    return family, 1e-3 * size, log


def measure(seed: int, noise: str, pokes: int) -> Sized:
    """Estimate the head of :func:`probed`."""
    family, size, log = probed(seed, noise, pokes)
    result = hapticx.estimate(log, TOOL, list(FAMILIES))
    if result.shape != family or result.size is None or result.size_error is None:
        return Sized(False, np.inf, np.nan)
    return Sized(True, result.size - size, result.size_error)


def summary(rows: list[Sized]) -> str:
    """One line on ``rows``. A log with the wrong family counts against every figure."""
    named, errors, deviations = np.abs(np.array(rows, dtype=float)).T
    held = errors <= ndtri(0.975) * deviations
    return (
        f"{len(rows)} logs: family right in {named.sum():.0f}, and within 0.5 mm in "
        f"{(errors <= 5e-4).sum()}; median error {1e3 * np.median(errors):.3f} mm; "
        f"95 % interval holds in {held.sum()}, with a median half width of "
        f"{1e3 * ndtri(0.975) * np.nanmedian(deviations):.2f} mm"
    )


def main() -> None:
    """Print a line for each number of pokes and each cell."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=60, help="for each line")
    parser.add_argument(
        "--pokes", type=int, nargs="+", default=list(_SWINGS), choices=list(_SWINGS)
    )
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    parser.add_argument("--noise", nargs="+", default=["clean", "rough"], choices=list(NOISES))
    options = parser.parse_args()
    for pokes, noise in product(options.pokes, options.noise):
        rows = [measure(options.seed + each, noise, pokes) for each in range(options.logs)]
        print(f"{pokes} pokes, {noise}: {summary(rows)}", flush=True)


if __name__ == "__main__":
    main()
