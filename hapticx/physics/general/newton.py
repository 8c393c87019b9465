"""One iteration of Newton's method for a list of elements, each at its own step of a rollout.

An iteration calls the potential once. No size in it needs a tensor's value, so it can be compiled.
"""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from hapticx.physics.batch import axis_lengths
from hapticx.physics.charts import SPATIAL
from hapticx.physics.constants import DESCENT, LEVER, ROUNDING
from hapticx.physics.friction import Dissipation
from hapticx.physics.general.balance import Balance, Elements, Local
from hapticx.physics.general.implicit import solve
from hapticx.physics.results import Status
from hapticx.physics.tracing import known

_IDLE = 1e-9  # N of friction that change no result
_SLIDING = 1e-5  # N of friction from which a tool is expected to repeat its last step
_WORTH_CULLING = 32  # points of friction
_CONVERGED, _UNSTABLE, _UNCONVERGED, _INVALID = (int(status) for status in Status)

Fields = TypeVar("Fields", Local, Dissipation)


class Limits(NamedTuple):
    """Scalars, as tensors so that a new value compiles nothing.

    Attributes:
        tolerance: m, on the Newton step.
        iterations: The most in one pass.
        passes: In each step.
        fluidity: m/N; ``dt / b``.
    """

    tolerance: Tensor
    iterations: Tensor
    passes: Tensor
    fluidity: Tensor


class Search(NamedTuple):
    """How far each of ``B`` elements has got.

    Attributes:
        state: The lowest so far.
        command: That of the present step.
        rest: The expansion at ``state`` of the terms without a closed form.
        total: That of all terms.
        friction: In the present pass.
        step: Newton's, from ``state``.
        definite: Whether the Hessian is positive definite. If not, ``step`` needs :func:`mirrored`.
        trend: The step to try first instead, or zeros.
        fraction: The share of the step to try.
        iterations: So far in this pass.
        passes: Still to come in this step.
    """

    state: Tensor
    command: Tensor
    rest: Local
    total: Local
    friction: Dissipation | None
    step: Tensor
    definite: Tensor
    trend: Tensor
    fraction: Tensor
    iterations: Tensor
    passes: Tensor


class Outcome(NamedTuple):
    """Whether each element has ``ended`` its step, and if so its state, status and iterations."""

    ended: Tensor
    state: Tensor
    status: Tensor
    iterations: Tensor


def iterate(
    balance: Balance, each: Elements, limits: Limits, at: Search, commands: Tensor, going: Tensor
) -> tuple[Search, Outcome]:
    """Try one step for every element, so that one which backtracks holds up no other.

    One that converges, and is ``going``, begins its next pass or step. ``commands`` ``(C, B, K)``
    ends with that of the next step, and begins with the present one.
    """
    steps, lengths = balance.steps, axis_lengths(at.step)
    rounding = ROUNDING * torch.finfo(at.state.dtype).eps
    # A quaternion's numbers round about as much as the angles that they stand for.
    size = at.state[:, : len(lengths)].abs()

    def short(step: Tensor) -> Tensor:
        return ~(((step.abs() - rounding * size) * lengths).amax(-1) >= limits.tolerance)

    # The last step is taken whole. So is one of NaN, which ends an invalid element.
    spent = at.iterations >= limits.iterations
    last = spent | short(at.step)
    guessing = at.trend.any(-1) & ~last
    step = choose(guessing, at.trend, at.step.masked_fill(spent[:, None], 0.0))
    fraction = at.fraction.minimum(balance.safe_fraction(at.state, step, each))
    if at.friction is not None:
        fraction = fraction.minimum(at.friction.safe_fraction(at.state, step, steps))
    step = step * fraction.masked_fill(last, 1.0)[:, None]
    moved = steps.retract(at.state, step)
    rest, ahead = balance.expansions(moved, commands, each)
    here, there = at.total, balance.total(rest, moved, at.command, each, at.friction)

    slope, rise = (here.gradient * step).sum(-1), there.energy - here.energy
    noise = rounding * (here.energy.abs() + here.load * ((size * lengths).amax(-1) + LEVER))
    if steps is SPATIAL:
        for end in (at.state, moved):
            rise = rise + (balance.surplus(end, at.command, each) * step).sum(-1) / 2
    finite = (there.energy + (moved.sum(-1) + there.gradient.sum(-1))) + there.hessian.sum((1, 2))
    finite = finite.abs() < torch.inf
    accept = last | (finite & (rise <= DESCENT * slope.clamp(max=0) + noise))
    shrink = _retreat(rise - slope, (there.gradient * step).sum(-1) - slope)
    left, definite = _newton_step(there, steps is SPATIAL)
    near = accept & ~last & definite & short(left)
    tried = Search(
        choose(accept, moved, at.state),
        at.command,
        _chosen(accept, rest, at.rest),
        _chosen(accept, there, here),
        at.friction,
        choose(accept, left, at.step),
        torch.where(accept, definite, True),
        torch.zeros_like(at.trend),
        (fraction * shrink).masked_fill(accept | guessing, 1.0),
        at.iterations + 1,
        at.passes,
    )
    solved = (last | near) & going
    if known(solved.any()) is False:
        return tried, Outcome(solved, moved, at.iterations, at.iterations)

    state = choose(near, steps.retract(moved, left), moved).masked_fill(~finite[:, None], torch.nan)
    status = torch.where(definite, _CONVERGED, _UNSTABLE)
    status = status.masked_fill(spent, _UNCONVERGED).masked_fill(~finite, _INVALID)
    tried = tried._replace(state=tried.state.masked_fill((solved & ~finite)[:, None], torch.nan))
    tried, ended = _begin(balance, each, limits, tried, solved, state, ahead, commands[-1])
    return tried, Outcome(ended, state, status, at.iterations + ~spent)


def _begin(
    balance: Balance,
    each: Elements,
    limits: Limits,
    at: Search,
    solved: Tensor,
    state: Tensor,
    ahead: Local,
    command: Tensor,
) -> tuple[Search, Tensor]:
    """Start the next pass of those that are ``solved`` at ``state``, and say which end their step.

    ``ahead`` is the rest's expansion under ``command``, which is that of the next step.
    """
    ended, friction, trend, passes = solved, at.friction, at.trend, at.passes
    if friction is not None:
        new = rubbing(balance, each, limits, at.state, friction.anchor)
        before, after = friction.bound.amax(-1), new.bound.amax(-1)
        ended = solved & ((passes == 0) | ~(before + after > _IDLE))
        passes = torch.where(ended, limits.passes - 1, passes - solved.long())
        # A sliding tool tends to repeat its last step.
        sliding = ended & (before.minimum(after) > _SLIDING)
        trend = choose(sliding, balance.steps.difference(state, friction.anchor), trend)
        new = new._replace(anchor=choose(ended, state, friction.anchor))
        most = max(new.bound.shape[1], friction.bound.shape[1])
        friction = _chosen(solved, _padded(new, most), _padded(friction, most))
    command, rest = choose(ended, command, at.command), _chosen(ended, ahead, at.rest)
    total = balance.total(rest, at.state, command, each, friction)
    step, definite = _newton_step(total, balance.steps is SPATIAL)
    iterations = at.iterations.masked_fill(solved, 0)
    return Search(
        at.state, command, rest, total, friction, step, definite, trend, at.fraction,
        iterations, passes,
    ), ended  # fmt: skip


def rubbing(
    balance: Balance, each: Elements, limits: Limits, state: Tensor, anchor: Tensor
) -> Dissipation:
    """Friction since ``anchor``, under the normal forces at ``state``."""
    assert each.mu is not None
    touches = balance.touches(state, each)
    if touches is None or not touches[0].shape[1]:
        none = state.new_zeros(len(state), 1, 1, balance.steps.dof(state))
        touches = none[..., 0, 0], none
    bound, rows = each.mu[:, None] * touches[0], touches[1]
    if bound.shape[1] > _WORTH_CULLING:
        count = known((bound > _IDLE / bound.shape[1]).sum(1).max())
        if count is not None:
            bound, order = bound.topk(max(count, 1))
            rows = rows.take_along_dim(order[..., None, None], 1)
    return Dissipation.of(bound, rows, anchor, limits.fluidity)


def choose(mask: Tensor, chosen: Tensor, otherwise: Tensor) -> Tensor:
    """``torch.where`` with a ``mask`` that covers only the leading axes."""
    extra = otherwise.ndim - mask.ndim
    return torch.where(mask.view(*mask.shape, *[1] * extra) if extra else mask, chosen, otherwise)


def mirrored(at: Local, spatial: bool) -> Tensor:
    """The step for the Hessian with its negative curvatures mirrored, so that it goes downhill."""
    lengths = axis_lengths(at.gradient)
    hessian = (at.hessian / (lengths * lengths[:, None])).nan_to_num(0.0, 0.0, 0.0)
    values, vectors = torch.linalg.eigh((hessian + hessian.mT) / 2)
    values = values.abs()
    floor = torch.finfo(values.dtype).eps * values.amax(-1, keepdim=True).clamp(min=1)
    along = (vectors * (at.gradient / lengths)[..., None]).sum(-2) / values.maximum(floor)
    if spatial:
        # In space, the derivative of an unbalanced torque has a part that is not symmetric.
        skew = vectors.mT @ (hessian - hessian.mT) @ vectors / 2
        scaled = torch.eye(len(lengths)).to(skew) + skew / values.maximum(floor)[..., None]
        along = solve(scaled, along[..., None])[..., 0]
    step: Tensor = -(vectors * along[..., None, :]).sum(-1) / lengths
    return step


def _newton_step(at: Local, spatial: bool) -> tuple[Tensor, Tensor]:
    """Newton's step, and whether the Hessian is positive definite."""
    if spatial or not torch.compiler.is_compiling():
        symmetric = at.hessian + at.hessian.mT
        return -solve(at.hessian, at.gradient[..., None])[..., 0], (
            torch.linalg.cholesky_ex(symmetric).info == 0
        )
    # Gauss-Jordan elimination, as a call to LAPACK would split the kernel.
    rows = list(torch.cat([at.hessian, -at.gradient[..., None]], -1).unbind(1))
    pivots = []
    for index in range(len(rows)):
        pivots.append(rows[index][:, index])
        unit = rows[index] / pivots[-1][:, None]
        rows = [row - row[:, index, None] * unit for row in rows]
        rows[index] = unit
    return torch.stack([row[:, -1] for row in rows], -1), torch.stack(pivots).amin(0) > 0


def _chosen(mask: Tensor, chosen: Fields, otherwise: Fields) -> Fields:
    return type(chosen)(*[choose(mask, a, b) for a, b in zip(chosen, otherwise, strict=True)])


def _padded(friction: Dissipation, count: int) -> Dissipation:
    if not (extra := count - friction.bound.shape[1]):
        return friction
    rows, work, bound, anchor = friction
    return Dissipation(
        pad(rows, (0, 0, 0, 0, 0, extra)), pad(work, (0, extra)), pad(bound, (0, extra)), anchor
    )


def _retreat(excess: Tensor, steepening: Tensor) -> Tensor:
    """The share of a rejected step at which a quadratic wall with that rise and slope begins."""
    return (1 - 2 * excess / steepening).nan_to_num(0.1).clamp(0.1, 0.9)
