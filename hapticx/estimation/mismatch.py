"""The paper's likelihood: the sensed wrench against the one that the potential predicts."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.likelihood import Likelihood, Linearised
from hapticx.estimation.memory import working_end
from hapticx.estimation.model import Model
from hapticx.estimation.observations import Observations
from hapticx.physics import Impedance, equilibrium
from hapticx.physics.proximity import Proximity
from hapticx.spaces import Array

_TOLERANCE = 2e-6  # m, of an equilibrium
_NEWTON_STEPS = 25
_REACH = 0.15  # share of the objects' size over which a virtual spring still finds a surface
_ACROSS = 6.0  # times its usual stiffness, across the wrench
_GAP = 1e-3  # m by which a start may miss a contact, or cut into the tool, for half a nat


class WrenchLikelihood(Likelihood):
    """The haptic mismatch: the sensed wrench less that of the frictionless equilibrium.

    It takes any potential. Where an observation has no command, it gets that of a virtual spring
    which would hold the tool at the measured pose against the measured wrench.
    """

    def parameters(self, model: Model) -> Array:
        if not model.torque:
            raise InputError(
                "The wrench likelihood needs the torque, and the log has none. Record the column "
                "tau (tx, ty and tz in space), or use method=hapticx with the built-in contact, "
                "which does without."
            )
        if model.outlines is not None:
            return np.zeros(0)
        # Without free space the sensor cannot be tared, so its bias is fitted with the pose.
        return model.settings.force_noise * model.space.tangent(1, model.lever)

    def linearised(self, model: Model, observations: Observations) -> Linearised:
        space, tools, proximity = model.space, observations.pose, _exact_outlines(model)
        commanded = observations.command is not None
        springs = (_commanded if commanded else _virtual)(model, observations)
        commands, stiffness, whitening = springs

        def evaluate(states: Tensor, shapes: Tensor) -> tuple[Tensor, Tensor]:
            poses, bias = model.origins(states, shapes), states[:, None, model.placed :]
            pairs = observations.touching.expand(len(states), -1)
            if commanded or proximity is None:
                rows, columns = (slice(None), None), slice(None)
            else:
                # A tool that was free, and that is clear of the outline, is predicted to be free.
                near = 0.05 * model.size > proximity.gaps(tools, states, shapes, 0.1 * model.size).T
                rows, columns = (pairs | near).nonzero(as_tuple=True)  # type: ignore[assignment]
            found = equilibrium(
                Impedance(stiffness[columns]) + model.potential,
                tools[columns],
                commands[columns],
                poses[rows],
                shapes[rows],
                tolerance=_TOLERANCE,
                max_iterations=_NEWTON_STEPS,
                jacobian=True,
            )
            assert found.jacobian is not None
            # Only a stable equilibrium has an implicit derivative.
            wrenches, slopes = (
                found.wrench,
                found.jacobian.where(found.converged[..., None, None], 0),
            )
            if isinstance(columns, Tensor):
                wrenches, slopes = (
                    x.new_zeros(*pairs.shape, *x.shape[1:]).index_put((rows, columns), x)
                    for x in (wrenches, slopes)
                )
            offsets = poses[:, : space.linear] - states[:, : space.linear]
            slopes = -whitening @ slopes
            slopes[..., : space.dof] = slopes[..., : space.dof] @ space.transfer(offsets)[:, None]
            mismatch = observations.wrench - wrenches
            if bias.numel():
                mismatch = mismatch - bias
                slopes = torch.cat([slopes, -whitening.expand(len(states), -1, -1, -1)], -1)
            return (whitening @ mismatch[..., None])[..., 0], slopes

        return evaluate

    def screen(
        self, model: Model, observations: Observations, scale: Array
    ) -> Callable[[Tensor, Tensor], Tensor]:
        if (proximity := _exact_outlines(model)) is None:
            return super().screen(model, observations, scale)
        # Gaps cost far less than equilibria, and still rank the starts that touch nothing.
        tools, touching = observations.pose, observations.touching[:, None]

        def misses(states: Tensor, shapes: Tensor) -> Tensor:
            gaps = proximity.gaps(tools, states, shapes, 0.2 * model.size)
            squares = (gaps.where(touching, gaps.clamp(max=0)) / _GAP).square()
            return observations.weight @ squares / 2

        return misses


def _exact_outlines(model: Model) -> Proximity | None:
    """The model's, unless the potential has shape parameters by which it departs from them."""
    return None if model.shape_parameters else model.proximity


class _Springs(NamedTuple):
    """Rest poses ``(N, S)``, stiffnesses ``(N, D, D)`` and roots of the paper's inverse ``Σ``."""

    commands: Tensor
    stiffness: Tensor
    whitening: Tensor


def _commanded(model: Model, observations: Observations) -> _Springs:
    """The springs that the arm had."""
    space, settings, tools = model.space, model.settings, observations.pose
    assert observations.command is not None
    assert observations.stiffness is not None
    stretch = space.difference(observations.command, tools)
    arms = torch.zeros_like(tools[:, : space.linear])
    if observations.centre is not None and model.outlines is not None:
        # About the wrist, the torque would mostly repeat the sideways force.
        arms = tools[:, : space.linear] - model.tensor(observations.centre)
    balance, wrenches = _balance(model, arms, model.size / 2), observations.wrench[..., None]
    load = (balance @ wrenches).norm(dim=(1, 2))
    drag = (balance @ (wrenches + observations.stiffness @ stretch[..., None])).norm(dim=(1, 2))
    # The prediction leaves out friction, and whatever the arm spends on its own motion.
    noise = (settings.force_noise**2 + (settings.load_noise * load) ** 2 + drag**2).sqrt()
    commands = space.retract(tools, stretch)
    return _Springs(commands, observations.stiffness, balance / noise[:, None, None])


def _virtual(model: Model, observations: Observations) -> _Springs:
    """Springs that would hold the tool at its measured pose against its measured wrench."""
    space, settings, tools = model.space, model.settings, observations.pose
    arms, lever = torch.zeros_like(tools[:, : space.linear]), model.lever
    if model.outlines is not None:
        arms = -space.rotate(tools, model.tensor(working_end(model.outlines[0])[0]))
        lever = model.size / 2
    balance = _balance(model, arms, lever)
    loads = (balance @ observations.wrench[..., None])[..., 0]
    # At this stiffness, the pose's noise and the force's weigh alike.
    gains = torch.full_like(loads, settings.force_noise / settings.least_noise)
    noise = torch.full_like(loads, settings.force_noise)
    if model.outlines is not None:
        # On a surface, the spring is soft along the wrench, so that the mismatch there measures
        # the gap. Across it the spring is stiff, and the mismatch is friction.
        touching = observations.touching
        axes, lengths = torch.linalg.qr(loads[touching, :, None], mode="complete")
        load = lengths[:, :1, 0].abs().clamp(min=settings.force_noise)
        balance[touching] = axes.mT @ balance[touching]
        gains[touching] *= _ACROSS
        gains[touching, :1] = load / (_REACH * model.size)
        noise[touching] = (settings.force_noise**2 + (settings.load_noise * load) ** 2).sqrt()
        noise[touching, :1] = gains[touching, :1] * settings.most_noise
    compliance = balance.mT @ (balance / gains[..., None])
    commands = space.retract(tools, -(compliance @ observations.wrench[..., None])[..., 0])
    return _Springs(commands, compliance.inverse(), balance / noise[..., None])


def _balance(model: Model, arms: Tensor, lever: float) -> Tensor:
    """``(N, D, D)`` takes wrenches at ``arms`` ``(N, L)`` from a point to forces (N) about it."""
    return model.space.transfer(arms).mT / model.tensor(model.space.tangent(1, lever))[:, None]
