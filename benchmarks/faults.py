"""``python -m benchmarks.faults [--trials 1000] [--noise workshop]``: short trials with faults."""

from __future__ import annotations

import argparse
import math
from typing import NamedTuple

import numpy as np
import torch
from joblib import Parallel, delayed

import hapticx
from hapticx.experiments.scoring import LOOSENED
from hapticx.report.study.record import TURNED_DEG
from hapticx.robots.faults import FAULTS, Fault, FaultyRobot
from hapticx.robots.scene import draw_scene
from hapticx.robots.sensor import NOISES

_HEADS = "hex-36", "hex-34", "squ-19"
_ONSET = 0.0, 4.0  # s
_AFTER = 0.5  # s for which the last command is watched


class Outcome(NamedTuple):
    """One trial: its peak force (N), how far the screw moved unbidden (degrees), and its end.

    It is ``wrong`` if the agent turned a head that it should have left, or only claimed to.
    """

    fault: Fault
    seed: int
    force: float
    moved: float
    reason: str
    wrong: bool


def trial(fault: Fault, seed: int, noise: str = "clean", watch: float = 2.5) -> Outcome:
    """Run an agent into ``fault``. Its time limit comes ``watch`` s after the onset."""
    tool = hapticx.tasks.Loosen().tool(hapticx.load_part("spanner-34"))
    random = np.random.default_rng(seed)
    scene = draw_scene(tool, hapticx.load_part(str(random.choice(_HEADS))), seed)
    onset = random.uniform(*_ONSET)
    robot = FaultyRobot(scene, NOISES[noise], seed, fault=fault, onset=onset)
    limits = hapticx.Limits(time=onset + watch)
    agent = hapticx.Agent(tool.outline, _HEADS, scene.guess, seed=seed, limits=limits)
    end, moved, decided = math.inf, 0.0, False
    while (reading := robot.read()).t < end:
        robot.apply(*agent.step(*reading))
        decided |= agent.snapshot.phase == "turn"
        moved = moved if decided else max(moved, abs(math.degrees(robot.truth().turned)))
        end = min(end, reading.t + _AFTER) if agent.done else end
    claimed = agent.result.outcome == "loosened" and robot.truth().turned < LOOSENED
    wrong = claimed or (decided and tool.fit(scene.head) != "matched")
    return Outcome(fault, seed, robot.most_force, moved, agent.result.reason or "", wrong)


def _alone(fault: Fault, seed: int, noise: str, watch: float) -> Outcome:
    torch.set_num_threads(1)
    return trial(fault, seed, noise, watch)


def main() -> None:
    """Print a row for each fault, and a line for each trial that broke a bound."""
    parser = argparse.ArgumentParser(description="Short MuJoCo trials with injected faults.")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1000, help="lower ones are kept for tuning")
    parser.add_argument("--noise", choices=list(NOISES), default="workshop")
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--watch", type=float, default=2.5, help="s from onset to time limit")
    asked, limit = parser.parse_args(), hapticx.Limits().force
    outcomes = Parallel(-1)(
        delayed(_alone)(
            asked.faults[i % len(asked.faults)], asked.seed + i, asked.noise, asked.watch
        )
        for i in range(asked.trials)
    )
    for each in outcomes:
        if each.force > limit or each.moved >= TURNED_DEG or each.wrong:
            print(f"{each.fault} {each.seed}: {each.force:.0f} N, {each.moved:.1f}°. {each.reason}")
    print("| Fault | Trials | Stopped early | Over the limit | Peak force | Most moved | Wrong |")
    print("|---|---|---|---|---|---|---|")
    for fault in dict.fromkeys(each.fault for each in outcomes):
        _, _, forces, moved, reasons, wrong = zip(
            *(o for o in outcomes if o.fault == fault), strict=True
        )
        early = sum("time limit" not in reason for reason in reasons)
        over = sum(force > limit for force in forces)
        figures = fault, len(forces), early, over, f"{max(forces):.1f} N", f"{max(moved):.1f}°"
        print("|", " | ".join(map(str, [*figures, sum(wrong)])), "|")


if __name__ == "__main__":
    main()
