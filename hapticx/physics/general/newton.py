"""A batched Newton search for a minimum of the energy."""

from __future__ import annotations

import torch
from torch import Tensor

from hapticx.physics.batch import axis_lengths, finished
from hapticx.physics.charts import chart
from hapticx.physics.constants import DESCENT, LEVER, ROUNDING
from hapticx.physics.general.derivatives import Expansion, Point, expand, surpluses
from hapticx.physics.general.implicit import solve
from hapticx.physics.general.narrowing import narrowed
from hapticx.physics.potential import Potential
from hapticx.physics.results import Equilibrium, Status
from hapticx.spaces import SE3

_WORTH_NARROWING = 32  # elements; a smaller batch costs little more than its calls


def minimise(
    potential: Potential,
    point: Point,
    tolerance: float,
    max_iterations: int,
    resumed: tuple[Expansion, Tensor] | None = None,
) -> Equilibrium:
    """Descend from a spread ``point`` until the Newton step is shorter than ``tolerance`` (m).

    Each iteration tries one step for every element, so one that backtracks holds up no other.
    Once most have converged, the rest go on alone: ``resumed`` is their expansion and step length.
    """
    state, steps = point.state, chart(potential, point.state)
    rounding = ROUNDING * torch.finfo(state.dtype).eps
    here, fraction = resumed or (expand(potential, point), torch.ones_like(state[..., 0]))
    lengths = axis_lengths(here.gradient)
    done = invalid = ~_finite(here)
    rest, narrowing = None, done.numel() >= _WORTH_NARROWING
    iterations = torch.zeros_like(done, dtype=torch.int32)
    for left in reversed(range(max_iterations)):
        step = _newton_step(here, lengths)
        # A quaternion's numbers round about as much as the angles that they stand for.
        size = state[..., : len(lengths)].abs()
        last = ((step.abs() - rounding * size) * lengths).amax(-1) < tolerance
        fraction = fraction.minimum(potential.safe_fraction(state, step, point.pose, point.shape))
        step = step * torch.where(last, 1.0, fraction)[..., None]
        moved = point._replace(state=steps.retract(state, step))
        there = expand(potential, moved)

        slope = (here.gradient * step).sum(-1)
        reach = (size * lengths).amax(-1) + LEVER
        noise = rounding * (here.energy.abs() + here.wrench.abs().sum(-1) * reach)
        rise = there.energy - here.energy
        for end in (point._replace(state=state), moved):
            for surplus, _ in surpluses(potential, end):
                rise = rise + (surplus * step).sum(-1) / 2
        accept = ~done & _finite(there) & (last | (rise <= DESCENT * slope + noise))
        shrink = _retreat(rise - slope, (there.gradient * step).sum(-1) - slope)
        fraction = torch.where(accept, 1.0, fraction * shrink)
        state = choose(accept, moved.state, state)
        here = Expansion(*(choose(accept, *pair) for pair in zip(there, here, strict=True)))
        iterations = iterations + ~done
        done = done | last
        if finished(done):
            break
        if narrowing and left and 2 * int(done.sum()) > done.numel():
            narrowing = False
            if few := narrowed(potential, point._replace(state=state), ~done):
                resumed = Expansion(*(x[~done] for x in here)), fraction[~done]
                rest = minimise(*few, tolerance, left, resumed)
                break

    stable = torch.linalg.cholesky_ex(here.by_state + here.by_state.mT).info == 0
    status = torch.where(stable, Status.CONVERGED, Status.UNSTABLE)
    status = torch.where(invalid, Status.INVALID, torch.where(done, status, Status.UNCONVERGED))
    state, wrench, energy, gradient, hessian = (
        choose(invalid, x.new_full((), torch.nan), x)
        for x in (state, here.wrench, here.energy, here.gradient, here.by_state)
    )
    found = Equilibrium(state, wrench, status.int(), iterations, energy, gradient, hessian)
    if rest is not None:
        rest.iterations.add_(iterations[~done])
        for name, values in vars(rest).items():
            if values is not None:
                getattr(found, name)[~done] = values
    return found


def choose(mask: Tensor, chosen: Tensor, otherwise: Tensor) -> Tensor:
    """``torch.where`` with a ``mask`` that covers only the leading axes."""
    return torch.where(mask[(..., *[None] * (otherwise.ndim - mask.ndim))], chosen, otherwise)


def _finite(at: Expansion) -> Tensor:
    return (at.energy + at.gradient.sum(-1) + at.by_state.sum((-1, -2))).isfinite()


def _newton_step(at: Expansion, lengths: Tensor) -> Tensor:
    """The step for the Hessian with its negative curvatures mirrored, so that it goes downhill."""
    hessian = (at.by_state / (lengths * lengths[:, None])).nan_to_num(0.0, 0.0, 0.0)
    values, vectors = torch.linalg.eigh((hessian + hessian.mT) / 2)
    values = values.abs()
    floor = torch.finfo(values.dtype).eps * values.amax(-1, keepdim=True).clamp(min=1)
    along = (vectors * (at.gradient / lengths)[..., None]).sum(-2) / values.maximum(floor)
    if len(lengths) == SE3.dof:
        # In space, the derivative of an unbalanced torque has a part that is not symmetric.
        skew = vectors.mT @ (hessian - hessian.mT) @ vectors / 2
        scaled = torch.eye(SE3.dof).to(skew) + skew / values.maximum(floor)[..., None]
        along = solve(scaled, along[..., None])[..., 0]
    step: Tensor = -(vectors * along[..., None, :]).sum(-1) / lengths
    return step


def _retreat(excess: Tensor, steepening: Tensor) -> Tensor:
    """The share of a rejected step at which a quadratic wall with that rise and slope begins."""
    return (1 - 2 * excess / steepening).nan_to_num(0.1).clamp(0.1, 0.9)
