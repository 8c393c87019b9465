"""The loop round Newton's iteration. Each element goes through its commands at its own pace."""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import itemgetter

import torch
from torch import Tensor

from hapticx.physics.charts import SPATIAL
from hapticx.physics.friction import Friction
from hapticx.physics.general.balance import Balance, Elements, Local
from hapticx.physics.general.compiling import Iteration, mapped
from hapticx.physics.general.derivatives import Point, expand
from hapticx.physics.general.implicit import wrench_derivative
from hapticx.physics.general.newton import Limits, Outcome, Search, choose, mirrored, rubbing
from hapticx.physics.potential import Potential
from hapticx.physics.results import Equilibrium, Status
from hapticx.physics.tracing import searching

_NARROW = 0.75  # the share of the elements still going, at which the others are dropped


def minimise(
    potential: Potential, point: Point, tolerance: float, max_iterations: int, jacobian: bool
) -> Equilibrium:
    """Descend from a spread ``point`` until the Newton step is shorter than ``tolerance`` (m)."""
    found = march(potential, point, point.command[None], tolerance, max_iterations)
    state, status, iterations = (x[0] for x in found)
    return described(potential, point._replace(state=state), status, iterations, jacobian)


def described(
    potential: Potential, point: Point, status: Tensor, iterations: Tensor, jacobian: bool
) -> Equilibrium:
    """The equilibrium, with exact derivatives, of a search that has ended at a spread ``point``."""
    at = expand(potential, point, "pose" if jacobian else "command")
    stable = torch.linalg.cholesky_ex(at.by_state + at.by_state.mT).info == 0
    ended = torch.where(stable, Status.CONVERGED, Status.UNSTABLE)
    status = torch.where(status > Status.UNSTABLE, status, ended).int()
    wrench, energy, gradient, hessian = (
        choose(status == Status.INVALID, x.new_full((), torch.nan), x)
        for x in (at.wrench, at.energy, at.gradient, at.by_state)
    )
    slopes = wrench_derivative(potential, point, "pose", at) if jacobian else None
    return Equilibrium(point.state, wrench, status, iterations, energy, gradient, hessian, slopes)


def march(
    potential: Potential,
    point: Point,
    commands: Tensor,
    tolerance: float,
    max_iterations: int,
    friction: Friction | None = None,
    dt: float = 0.0,
) -> tuple[Tensor, Tensor, Tensor]:
    """The state, status and iterations ``(T, ...)`` after each of ``commands`` ``(T, ..., K)``.

    The first search begins at a spread ``point``, and each later one where the last has ended.
    """
    state, count, batch = point.state, len(commands), point.state.shape[:-1]
    size = math.prod(batch)
    # Before its first step an element evaluates its start. After its last, it idles until dropped.
    order = torch.arange(-1, count + 2, device=state.device).clamp(0, count - 1)
    commands = commands.reshape(count, size, commands.shape[-1])[order]
    states = state.new_zeros((count + 2) * size, state.shape[-1])
    statuses, iterations = order.new_zeros(2, len(states))
    if size:
        passes, fluidity = (friction.passes, dt / friction.b) if friction else (1, 0.0)
        counts = order.new_tensor(max_iterations), order.new_tensor(passes)
        limits = Limits(state.new_tensor(tolerance), *counts, state.new_tensor(fluidity))
        iterate = Iteration(potential)
        with searching(compiled=iterate.compiled):
            balance = Balance(potential, point)
            each = _elements(balance, point, friction, iterate.compiled)
            start = state.reshape(size, -1)
            for rows, outcome in _ends(iterate, balance, each, limits, start, commands):
                states[rows], statuses[rows], iterations[rows] = outcome[1:]
    states, statuses, iterations = (
        x[size : (count + 1) * size].view((count, *batch, *x.shape[1:]))
        for x in (states, statuses.int(), iterations.int())
    )
    return states, statuses, iterations


def _ends(
    iterate: Iteration,
    balance: Balance,
    each: Elements,
    limits: Limits,
    start: Tensor,
    commands: Tensor,
) -> Iterator[tuple[Tensor, Outcome]]:
    """Iterate from ``start`` ``(B, S)`` through ``commands`` ``(T + 3, B, K)``.

    Whenever an element ends a step, it gives the outcome and each element's row of the flattened
    ``commands``. The last outcome for a row is the final one.
    """
    size, count, commands = len(start), len(commands) - 3, commands.flatten(0, 1)
    rows = torch.arange(max(size, iterate.fewest), device=start.device) % size
    each = mapped(lambda x: x[rows].contiguous(), each)
    going = torch.ones_like(rows, dtype=torch.bool)
    at = _start(balance, each, limits, start[rows], commands[rows])
    ahead = rows.new_tensor([0, size] if count > 1 else [0])[:, None]
    while True:
        at, outcome = iterate(balance, each, limits, at, commands[rows + ahead], going)
        if start.is_meta:
            return
        if outcome.ended.any():
            yield rows, outcome
            rows = rows.add(outcome.ended, alpha=size)
            going = rows < (count + 1) * size
            if not (left := int(going.sum())):
                return
            left = max(left, iterate.fewest)
            if balance.batch is None and left <= _NARROW * len(rows):
                kept = going.argsort(descending=True, stable=True)[:left]
                each, at, rows, going = mapped(itemgetter(kept), (each, at, rows, going))
        if not at.definite.all():
            step = mirrored(at.total, balance.steps is SPATIAL)
            at = at._replace(step=choose(at.definite, at.step, step))


def _elements(balance: Balance, point: Point, friction: Friction | None, spread: bool) -> Elements:
    """Those of a spread ``point``. One shape for all stays a scalar, unless ``spread``."""
    like, batch = point.state, point.state.shape[:-1]

    def listed(values: Tensor, trailing: int = 0) -> Tensor:
        own = values.shape[values.ndim - trailing :]
        return values.expand((*batch, *own)).reshape(math.prod(batch), *own)

    spring, mu = balance.spring, friction.mu if friction else None
    return Elements(
        listed(point.pose, 1),
        listed(point.shape) if spread or point.shape.ndim else point.shape,
        None if spring is None else listed(spring.stiffness.to(like), 2),
        None if mu is None else listed(torch.as_tensor(mu, dtype=like.dtype, device=like.device)),
    )


def _start(
    balance: Balance, each: Elements, limits: Limits, state: Tensor, command: Tensor
) -> Search:
    """A search whose step is zero, so that its first iteration evaluates ``state`` and ends."""
    size, dof = len(state), balance.steps.dof(state)

    def blank() -> Local:
        return Local(*(state.new_zeros(size, *[dof] * axes) for axes in (0, 0, 1, 2)))

    friction = None if each.mu is None else rubbing(balance, each, limits, state, state.clone())
    step, trend = (state.new_zeros(size, dof) for _ in range(2))
    iterations, passes = (state.new_zeros(size, dtype=torch.int64) for _ in range(2))
    definite, fraction = state.new_ones(size, dtype=torch.bool), state.new_ones(size)
    return Search(
        state, command, blank(), blank(), friction, step, definite, trend, fraction,
        iterations, passes,
    )  # fmt: skip
