"""A planner of one's own, which Hydra builds from ``planner/line_up.yaml``.

hapticx run --config-dir examples/hydra_planner planner=line_up planner.share=0.3
"""

import math

import torch

from hapticx import InputError
from hapticx.planning import Plan, Planner, Problem


class LineUp(Planner):
    """Removes the lateral and angular error in the first ``share`` of the time, as it advances."""

    def __init__(self, share: float, steps: int = 25) -> None:
        if not 0 < share <= 1:
            raise InputError(f"planner.share must be above 0 and at most 1, not {share}.")
        self.share, self.steps = share, steps

    def plan(self, problem: Problem, generator: torch.Generator) -> Plan:
        way = problem.target - problem.command
        way[2] = (way[2] + math.pi) % math.tau - math.pi
        heading = problem.target[2]
        ahead = torch.stack([heading.cos(), heading.sin(), torch.zeros_like(heading)])
        advance = (way @ ahead) * ahead
        time = torch.linspace(0, 1, self.steps).to(way)[:, None]
        lined_up = (time / self.share).clamp(max=1)
        return Plan(problem.command + smooth(time) * advance + smooth(lined_up) * (way - advance))


def smooth(time: torch.Tensor) -> torch.Tensor:
    """From 0 to 1, starting and ending at rest."""
    return time**2 * (3 - 2 * time)
