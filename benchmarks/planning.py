"""One planning iteration, against ``pytorch-mppi`` with the same model in plain torch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import torch
from pytorch_mppi import MPPI
from torch import Tensor

from benchmarks.measure import Options, Row, duration, number, timed
from benchmarks.own_contacts import OWN, Contact, FromScratch, Subclassed
from benchmarks.scenes import HEADS, TOOL
from benchmarks.torch_contact import FusibleContact, TorchContact
from benchmarks.torch_model import TorchModel
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, rollout
from hapticx.planning.dmp import trajectories
from hapticx.planning.mppi import MppiSettings, plan
from hapticx.tasks.spanner import Spanner

_DURATION = 2.0  # s
_TOLERANCE = 1e-9  # m; that of `rollout` in float64
_TEMPERATURES = (0.001, 0.01, 0.1, 1.0, 3.0, 10.0)

Cost = Callable[[Tensor], Tensor]
"""From DMP weights ``(K, B, 3)`` to costs ``(K,)``."""


class Insertion:
    """A spanner that starts beside the line of a matched head, so that the straight path rubs.

    ``own`` makes the contact that ``ours`` and ``fused_cost`` use in place of the built-in one.
    ``compiled`` is for the peer's model.
    """

    def __init__(
        self, options: Options, own: Contact | None = None, *, compiled: bool = False
    ) -> None:
        like = torch.zeros(0, dtype=torch.float64, device=options.device)
        tool, head = Spanner.from_outline(standard_part(TOOL)), standard_part(HEADS[0])
        contact = OutlineContact(tool.outline, [head]).to(options.device)
        stiffness = like.new_tensor([1200, 1200, 10]).diag()
        used = own(tool.outline, [head]).to(options.device) if own else contact
        self._potential, self._friction = Impedance(stiffness) + used, Friction(0.3)
        self._settings, self._pose = MppiSettings(), like.new_zeros(3)
        self._target = like.new_tensor([-tool.seat[0] - 1e-3, -tool.seat[1], 0])
        self._start = self._target - like.new_tensor([tool.reach + head.radius, 4e-3, 0.02])
        self._dt = _DURATION / (self._settings.steps - 1)
        theirs = (FusibleContact if compiled else TorchContact)(contact, like)
        self._model = TorchModel(theirs, stiffness, self._friction, self._dt, _TOLERANCE)
        if compiled:
            self._model.compile()

    def fused_cost(self, weights: Tensor) -> Tensor:
        """The common evaluator."""
        moved = rollout(
            self._potential,
            self._start,
            self._commands(weights),
            self._pose,
            dt=self._dt,
            friction=self._friction,
        )
        return moved.cost + self._miss(moved.states[:, -1])

    def torch_cost(self, weights: Tensor) -> Tensor:
        """The same cost, from the plain torch model."""
        with torch.inference_mode():
            state, cost = self._model.rollout(self._start, self._commands(weights))
            return cost + self._miss(state)

    def ours(self, rollouts: int, iterations: int = 1, seed: int = 0) -> Tensor:
        """``(B, 3)`` weights from ``plan``."""
        return plan(
            self._potential,
            self._start,
            self._start,
            self._target,
            self._pose[None],
            self._pose[:1].long(),
            self._pose[:1] + 1,
            duration=_DURATION,
            friction=self._friction,
            settings=MppiSettings(rollouts=rollouts, iterations=iterations),
            generator=torch.Generator(self._pose.device).manual_seed(seed),
        ).weights

    def peer(self, cost: Cost, rollouts: int, temperature: float = 1.0) -> MPPI:
        """Its one action is the DMP's weights, so it searches the same smooth trajectories."""
        variances = (
            self._pose.new_tensor(self._settings.noise).square().repeat(self._settings.basis)
        )
        return MPPI(
            lambda state, action: state,
            lambda state, action: cost(action.unflatten(1, (-1, 3))),
            3,
            variances.diag(),
            num_samples=rollouts,
            horizon=1,
            device=self._pose.device,
            lambda_=temperature,
            U_init=torch.zeros_like(variances)[None],
            sample_null_action=True,
        )

    def refine(self, peer: MPPI, iterations: int = 1, seed: int = 0) -> Tensor:
        """``(B, 3)`` weights from ``peer``."""
        torch.manual_seed(seed)
        peer.U = torch.zeros_like(peer.U)
        for _ in range(iterations):
            action: Tensor = peer.command(self._start, shift_nominal_trajectory=False)
        return action.view(-1, 3)

    def _commands(self, weights: Tensor) -> Tensor:
        return trajectories(self._start, self._target, weights, self._settings.steps)

    def _miss(self, state: Tensor) -> Tensor:
        return ((state - self._target) / state.new_tensor(self._settings.tolerance)).square().sum(1)


def run(options: Options) -> Iterator[Row]:
    """The time of one iteration, and the cost after the usual number of them."""
    task = Insertion(options)
    for rollouts in (4,) if options.tiny else (20, 1000):
        yield _against_peer(task, rollouts, options, "", 30)
        yield _quality(task, rollouts, 1 if options.tiny else 30 if rollouts < 100 else 3)
    if not options.tiny:
        yield from _own(options)


def run_compiled(options: Options) -> Iterator[Row]:
    """The peer's model under ``torch.compile``, which takes a minute or two the first time."""
    task = Insertion(options, compiled=True)
    for rollouts in (1000, 20):
        yield _against_peer(task, rollouts, options, " with its model compiled", None)


def _against_peer(
    task: Insertion, rollouts: int, options: Options, how: str, least: float | None
) -> Row:
    peer = task.peer(task.torch_cost, rollouts)
    task.ours(rollouts)
    if not options.tiny:
        task.refine(peer)
    _, fast = timed(partial(task.ours, rollouts), options, 15)
    _, slow = timed(partial(task.refine, peer), options, 3)
    expected = task.fused_cost(peer.perturbed_action.view(rollouts, -1, 3))
    same = (peer.cost_total - expected).abs() < 0.01 * expected + 1e-3
    return Row(
        work=f"One planning iteration, {rollouts:,} rollouts, against `pytorch-mppi`{how}",
        measured=f"{duration(fast)} against {duration(slow)}",
        figure=slow / fast,
        least=least,
        check=f"{int(same.sum()):,} costs within 1 %",
        agrees=bool(same.float().mean() >= 0.95),
        data={"seconds": fast, "peer_seconds": slow},
    )


def _own(options: Options) -> Iterator[Row]:
    """They have one energy, so each is checked against a contact that is written the other way."""
    rollouts, fused = 20, Insertion(options)
    weights = fused.ours(rollouts)
    for name, contact in OWN.items():
        task = Insertion(options, contact)
        other = Insertion(options, FromScratch if contact is Subclassed else Subclassed)
        cost, expected = (x.fused_cost(weights[None]) for x in (task, other))
        _, fast = timed(partial(fused.ours, rollouts), options, 15)
        _, slow = timed(partial(task.ours, rollouts), options, 1 if contact is FromScratch else 15)
        yield Row(
            work=f"One planning iteration with {name}, over the built-in contact",
            measured=f"{duration(slow)} against {duration(fast)}",
            figure=slow / fast,
            most=10,
            check=f"A path costs {number(float(cost))}, against {number(float(expected))}",
            agrees=bool((cost - expected).abs() < 0.01 * expected + 1e-3),
            data={"seconds": slow, "fused_seconds": fast},
        )


def _quality(task: Insertion, rollouts: int, seeds: int) -> Row:
    """The peer runs on the fused model here, which gives the same costs sooner."""
    iterations = MppiSettings().iterations

    def judged(search: Callable[[int, int], Tensor]) -> float:
        found = torch.stack([search(iterations, seed) for seed in range(seeds)])
        return float(task.fused_cost(found).mean())

    ours = judged(partial(task.ours, rollouts))
    theirs = {
        each: judged(partial(task.refine, task.peer(task.fused_cost, rollouts, each)))
        for each in _TEMPERATURES
    }
    straight = float(task.fused_cost(torch.zeros_like(task.ours(1))[None]))
    best = min(theirs.values())
    return Row(
        work=f"Cost after {iterations} iterations of {rollouts:,}, against its best temperature",
        measured=f"{number(ours)} against {number(best)}",
        figure=ours / best,
        most=1,
        check=f"The straight path costs {number(straight)}",
        data={"cost": ours, "peer_costs": theirs, "straight_cost": straight, "seeds": seeds},
    )
