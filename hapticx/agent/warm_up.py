"""Loads what an agent will use, so that nothing is compiled or loaded while the robot moves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch

from hapticx.agent.strategy import Parts
from hapticx.physics import Friction, Impedance, rollout
from hapticx.planning import Mppi, Problem, StraightLine
from hapticx.planning.information import discrimination

_REHEARSED: set[object] = set()  # kinds of agent, since what is loaded stays for the process
_SWEPT = 32  # hypotheses; `cdist` changes its method above 25


def warm_up(parts: Parts) -> None:
    """Use the estimator, the planner and the choice of probes once. No state of theirs changes."""
    parts.estimator.warm_up()
    model, planner = parts.estimator.model, parts.planner
    if not model.names:
        return
    space = model.space
    far = model.tensor(space.translation(np.ones(space.linear)))
    values = model.tensor(model.shape_parameters.ranges[0].mean(-1))
    away = torch.cat([space.inverse(far), values[: len(model.potential.shape_parameters)]])
    # As a plan will call it, so that a potential which is to be compiled is compiled now.
    potential = Impedance(model.tensor(np.eye(space.dof))) + parts.potential
    friction = Friction(1.0) if potential.has_surfaces else None
    rollout(potential, far, far.expand(2, -1), away, dt=1.0, friction=friction)

    key = model.device, space, type(planner), type(parts.potential)
    if key in _REHEARSED:
        return
    poses = away.repeat(_SWEPT, 1)
    shapes = torch.zeros(_SWEPT, dtype=torch.int64, device=model.device)
    if (proximity := model.proximity) is not None:
        path, pivot = far.expand(1, 2, -1), np.zeros(space.linear)
        for count in (2, _SWEPT):
            places = poses[:count, : space.size]
            swept = proximity.sweep(path, pivot, 1.0, places, shapes[:count], 1.0)
            discrimination(swept)
            swept.travel.amin(1)
    if type(planner) in (Mppi, StraightLine):  # a user's own is not called unasked
        problem = Problem(
            potential=potential,
            state=far,
            command=far,
            target=far,
            poses=poses[:2],
            shapes=shapes[:2],
            probabilities=torch.ones_like(poses[:2, 0]),
            duration=1.0,
            friction=friction,
            space=space,
            steps=3,
        )
        generator = torch.Generator(model.device).manual_seed(0)
        planner.plan(replace(problem, previous=planner.plan(problem, generator)), generator)
    _REHEARSED.add(key)
